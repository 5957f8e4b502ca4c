//! The advisory lock that keeps two windows from losing each other's changes to a stored file.

use std::fs::{File, TryLockError};
use std::path::Path;
use std::time::{Duration, Instant};

/// How long to wait for another process's lock before writing without it.
const LOCK_TIMEOUT: Duration = Duration::from_secs(2);

/// Locks the folder of `path` until the result is dropped. Hold it from reading the file until replacing it.
///
/// Where no lock can be had, the caller goes on without: its write is still atomic.
pub(super) fn lock_folder_of(path: &Path) -> Option<File> {
    let folder = std::path::absolute(path).ok()?.parent()?.to_owned();
    std::fs::create_dir_all(&folder).ok()?;
    // Only Unix can lock the folder itself.
    let lock =
        if cfg!(unix) { File::open(folder) } else { File::create(folder.join(".orbview.lock")) }.ok()?;
    let deadline = Instant::now() + LOCK_TIMEOUT;
    while matches!(lock.try_lock(), Err(TryLockError::WouldBlock)) && Instant::now() < deadline {
        std::thread::sleep(Duration::from_millis(5));
    }
    Some(lock)
}
