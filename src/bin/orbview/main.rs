//! The `orbview` executable. It sets up the process, and leaves the rest to the library's command line.

#[cfg(target_os = "linux")]
mod allocator;
#[cfg(target_os = "linux")]
mod out_of_memory;

fn main() -> std::process::ExitCode {
    #[cfg(target_os = "linux")]
    {
        allocator::enable_huge_pages();
        out_of_memory::install_handlers();
    }
    // For `--validate`: older validation layers check hazards between submissions only if this variable is set.
    if std::env::var_os("VK_LAYER_ENABLES").is_none() {
        // SAFETY: no other thread has started yet.
        unsafe {
            std::env::set_var(
                "VK_LAYER_ENABLES",
                "VALIDATION_CHECK_ENABLE_SYNCHRONIZATION_VALIDATION_QUEUE_SUBMIT",
            )
        };
    }
    let status = orbview::run_command_line();
    #[cfg(target_os = "linux")]
    out_of_memory::explain_failure(status);
    status
}
