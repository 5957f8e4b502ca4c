//! Makes glibc's allocator give freed memory back. It otherwise keeps that in the arena of the thread that used it, where
//! other threads cannot. With any other C library these functions do nothing.

/// Returns the free pages of every arena to the system.
pub(crate) fn trim_heap() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: this touches no allocated memory.
    let _ = unsafe { libc::malloc_trim(0) };
}

/// Keeps all later blocks of a megabyte or more out of the arenas, so that they are returned when they are freed.
pub(crate) fn map_large_blocks() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: this sets a parameter of the allocator, under its lock.
    let _ = unsafe { libc::mallopt(libc::M_MMAP_THRESHOLD, 1 << 20) };
}
