//! Atomic file writes, through a temporary file and a rename, and a guard against overwriting an input file.

use std::collections::HashSet;
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use tempfile::NamedTempFile;

use crate::error::{Error, Result};

/// The canonical paths of the files that a run reads, none of which may be overwritten. One thread may add to them
/// while another writes.
#[derive(Default)]
pub(crate) struct InputFiles(Mutex<HashSet<PathBuf>>);

impl InputFiles {
    pub(crate) fn new<'a>(paths: impl IntoIterator<Item = &'a PathBuf>) -> Self {
        let inputs = Self::default();
        inputs.extend(paths);
        inputs
    }

    /// Adds more input files. Paths that do not exist are ignored.
    pub(crate) fn extend<'a>(&self, paths: impl IntoIterator<Item = &'a PathBuf>) {
        self.paths().extend(paths.into_iter().filter_map(|path| path.canonicalize().ok()));
    }

    fn paths(&self) -> MutexGuard<'_, HashSet<PathBuf>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Fails if writing to `output` would overwrite one of the input files.
    pub(crate) fn check_not_input(&self, output: &Path) -> Result<()> {
        // The path is resolved a component at a time, because `..` may lead out of a folder that does not exist yet.
        let mut resolved = PathBuf::new();
        for component in std::path::absolute(output).unwrap_or_default().components() {
            match resolved.join(component).canonicalize() {
                Ok(canonical) => resolved = canonical,
                Err(_) if component == std::path::Component::ParentDir => {
                    resolved.pop();
                }
                Err(_) => resolved.push(component),
            }
        }
        if self.paths().contains(&resolved) {
            return Err(Error::file(
                output,
                "this is one of the input files, which are never overwritten; choose another output name",
            ));
        }
        Ok(())
    }
}

/// Returns the error for a file that cannot be written.
pub(crate) fn write_error(path: &Path, cause: impl std::fmt::Display) -> Error {
    Error::file(
        path,
        format_args!("cannot write this file ({cause}); choose another place or free some space"),
    )
}

/// Fails unless a regular file could be written at `path`. It creates any missing parent folders.
pub(crate) fn check_writable(path: &Path) -> Result<()> {
    if path.metadata().is_ok_and(|found| !found.is_file() || found.permissions().readonly()) {
        return Err(write_error(path, "a folder, a device or a read-only file has its name"));
    }
    temp_file_beside(path).map(drop).map_err(|cause| write_error(path, cause.kind()))
}

/// Writes `contents` to a temporary file beside `path`, and renames that to `path`. Callers finish the contents
/// first, so that an interrupted render leaves nothing behind.
pub(crate) fn write(path: &Path, mut contents: impl Read) -> Result<()> {
    write_with(path, |file| io::copy(&mut contents, file).map(drop))
}

/// Like [`write()`], for contents that `fill` produces as it writes them.
pub(crate) fn write_with(path: &Path, fill: impl FnOnce(&mut std::fs::File) -> io::Result<()>) -> Result<()> {
    let write = || {
        let mut file = temp_file_beside(path)?;
        fill(file.as_file_mut())?;
        file.persist(path).map(drop).map_err(|failure| failure.error)
    };
    write().map_err(|cause| write_error(path, cause.kind()))
}

/// Atomically replaces a file that the user keeps, such as the settings. Unlike [`write()`], it follows a symbolic
/// link instead of replacing it, keeps the file's permissions, and syncs to disk so as to survive a power cut.
pub(crate) fn replace(path: &Path, contents: &[u8]) -> Result<()> {
    let dangling_link_target = || Some(path.parent()?.join(path.read_link().ok()?));
    let path = &path.canonicalize().ok().or_else(dangling_link_target).unwrap_or_else(|| path.to_owned());
    check_writable(path)?;
    let write = || {
        let mut file = temp_file_beside(path)?;
        file.write_all(contents)?;
        if let Ok(old) = path.metadata() {
            file.as_file().set_permissions(old.permissions())?;
        }
        file.as_file().sync_all()?;
        file.persist(path).map(drop).map_err(|failure| failure.error)
    };
    write().map_err(|cause| write_error(path, cause.kind()))
}

/// Creates a hidden temporary file in the folder of `path`, and that folder too if it is missing.
fn temp_file_beside(path: &Path) -> io::Result<NamedTempFile> {
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    std::fs::create_dir_all(folder)?;
    let mut builder = tempfile::Builder::new();
    // Use an ordinary file's permissions, less the umask, instead of a temporary file's private ones.
    #[cfg(unix)]
    builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o666));
    builder.prefix(".orbview-").suffix(".part").tempfile_in(folder)
}

/// Returns the first of `stem-001.extension`, `stem-002.extension` and so on that is free in the current folder.
pub(crate) fn unused_name(stem: &std::ffi::OsStr, extension: &str) -> PathBuf {
    let name = |number: u64| {
        let mut name = stem.to_owned();
        name.push(format!("-{number:03}.{extension}"));
        PathBuf::from(name)
    };
    (1..).map(name).find(|path| path.symlink_metadata().is_err()).expect("numbers do not run out")
}
