//! The `orbview` program.

#[cfg(target_os = "linux")]
mod allocator;

fn main() -> std::process::ExitCode {
    #[cfg(target_os = "linux")]
    allocator::end_cleanly_when_out_of_memory();
    // For `--validate`. Older layers check hazards between submissions only when asked this way.
    if std::env::var_os("VK_LAYER_ENABLES").is_none() {
        // SAFETY: no other thread has started yet.
        unsafe {
            std::env::set_var(
                "VK_LAYER_ENABLES",
                "VALIDATION_CHECK_ENABLE_SYNCHRONIZATION_VALIDATION_QUEUE_SUBMIT",
            )
        };
    }
    orbview::run_command_line()
}
