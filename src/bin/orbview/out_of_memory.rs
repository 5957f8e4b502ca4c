//! A clean exit when the host's memory runs out, on Linux.
//!
//! Large allocations are made fallibly and need no help, but Rust aborts when any other fails. Under a cap such as
//! `ulimit -v`, threads also fail to start, and a driver that does not check `malloc` crashes.

use std::process::ExitCode;
use std::sync::OnceLock;
use std::sync::atomic::Ordering::SeqCst;

use crate::allocator::ALLOCATION_FAILED;

/// With less room than this under a cap, a crash is put down to the cap.
const CRASH_MARGIN_BYTES: usize = 256 << 20;
/// About the address space that loading and starting the drivers takes.
const DRIVER_BYTES: usize = 1 << 30;
/// The exit status for the lack of a usable Vulkan device or display.
const UNAVAILABLE_STATUS: u8 = 3;

/// The handler of `SIGSEGV` that was there before: Rust's own, which reports stack overflows.
static PREVIOUS_FAULT_ACTION: OnceLock<libc::sigaction> = OnceLock::new();

/// Makes a crash for lack of memory end in a message and exit status 1. Call it before any thread starts.
pub(super) fn install_handlers() {
    // SAFETY: the handler only reads an atomic and makes system calls.
    unsafe { set_handler(libc::SIGABRT, on_abort) };
    if cap_bytes().is_none() {
        return;
    }
    // glibc would otherwise reserve 64 MiB of address space for each thread that allocates.
    #[cfg(target_env = "gnu")]
    // SAFETY: no other thread is allocating.
    unsafe {
        libc::mallopt(libc::M_ARENA_MAX, 1)
    };
    // SAFETY: the handler only reads atomics and makes system calls.
    let _ = PREVIOUS_FAULT_ACTION.set(unsafe { set_handler(libc::SIGSEGV, on_fault) });
    let report_panic = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        exit_if_short_of_memory();
        report_panic(panic);
    }));
}

/// Adds a note to a run that found no device under a tight cap. The loader skips a driver that it has no room to load,
/// so the error alone would advise installing one.
pub(super) fn explain_failure(status: ExitCode) {
    if status == ExitCode::from(UNAVAILABLE_STATUS)
        && let Some(cap) = cap_bytes()
        && !can_map(DRIVER_BYTES)
    {
        eprintln!(
            "note: this process may use only {} MB of memory, which may be too little for a driver",
            cap / 1_000_000
        );
    }
}

/// The lower of the caps on the process's address space and on its data, if there is one.
fn cap_bytes() -> Option<libc::rlim_t> {
    let caps = [libc::RLIMIT_AS, libc::RLIMIT_DATA].map(|resource| {
        let mut limit = libc::rlimit { rlim_cur: libc::RLIM_INFINITY, rlim_max: libc::RLIM_INFINITY };
        // SAFETY: `limit` is valid for writing. If the call fails, it is left as it is.
        unsafe { libc::getrlimit(resource, &mut limit) };
        limit.rlim_cur
    });
    caps.into_iter().filter(|&cap| cap != libc::RLIM_INFINITY).min()
}

/// Whether the process could get `bytes` more of memory.
fn can_map(bytes: usize) -> bool {
    let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_NORESERVE;
    // SAFETY: this makes a new mapping, and removes it untouched.
    unsafe {
        let start = libc::mmap(std::ptr::null_mut(), bytes, libc::PROT_READ | libc::PROT_WRITE, flags, -1, 0);
        start != libc::MAP_FAILED && libc::munmap(start, bytes) == 0
    }
}

/// Ends the process with a message if an allocation has failed, or a cap leaves little room. It allocates nothing.
fn exit_if_short_of_memory() {
    const MESSAGE: &[u8] = b"error: there is not enough memory for this model\n";
    let has_just_failed = std::io::Error::last_os_error().raw_os_error() == Some(libc::ENOMEM);
    if ALLOCATION_FAILED.load(SeqCst) || has_just_failed || !can_map(CRASH_MARGIN_BYTES) {
        // SAFETY: `write` and `_exit` are async-signal-safe, and `MESSAGE` is valid for its length.
        unsafe {
            libc::write(libc::STDERR_FILENO, MESSAGE.as_ptr().cast(), MESSAGE.len());
            libc::_exit(1)
        }
    }
}

/// Handles `SIGABRT`. If it returns, the abort goes on.
extern "C" fn on_abort(_: libc::c_int) {
    exit_if_short_of_memory();
}

/// Handles `SIGSEGV`. If it returns, the instruction faults again and the previous handler takes over.
extern "C" fn on_fault(signal: libc::c_int) {
    exit_if_short_of_memory();
    if let Some(previous) = PREVIOUS_FAULT_ACTION.get() {
        // SAFETY: the action is one that `sigaction` returned, and the call is async-signal-safe.
        unsafe { libc::sigaction(signal, previous, std::ptr::null_mut()) };
    }
}

/// Installs `handler` for `signal`, and returns the action that it replaces.
///
/// # Safety
/// The handler must be async-signal-safe.
unsafe fn set_handler(signal: libc::c_int, handler: extern "C" fn(libc::c_int)) -> libc::sigaction {
    // SAFETY: zeros are a valid `sigaction`, and the caller vouches for the handler.
    unsafe {
        let [mut action, mut previous]: [libc::sigaction; 2] = std::mem::zeroed();
        action.sa_sigaction = handler as libc::sighandler_t;
        // The fault may be that the thread's own stack cannot grow.
        action.sa_flags = libc::SA_ONSTACK;
        libc::sigaction(signal, &action, &mut previous);
        previous
    }
}
