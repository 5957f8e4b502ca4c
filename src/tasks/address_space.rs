//! The room that is left under a cap on the process's address space, as `ulimit -v` and job schedulers set.

/// The bytes that the process can still map, or `None` if it has no cap.
#[cfg(target_os = "linux")]
pub(crate) fn address_space_left() -> Option<u64> {
    let mut limit = libc::rlimit { rlim_cur: libc::RLIM_INFINITY, rlim_max: libc::RLIM_INFINITY };
    // SAFETY: `limit` is valid for writing. If the call fails, it is left as it is.
    unsafe { libc::getrlimit(libc::RLIMIT_AS, &mut limit) };
    if limit.rlim_cur == libc::RLIM_INFINITY {
        return None;
    }
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let mapped_kibibytes: u64 = status.split_once("VmSize:")?.1.split_whitespace().next()?.parse().ok()?;
    #[allow(clippy::useless_conversion, reason = "`rlim_t` has 32 bits on some targets")]
    Some(u64::from(limit.rlim_cur).saturating_sub(mapped_kibibytes << 10))
}

/// Always `None`, since only Linux enforces a cap on the address space.
#[cfg(not(target_os = "linux"))]
pub(crate) fn address_space_left() -> Option<u64> {
    None
}
