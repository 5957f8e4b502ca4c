//! Writes a file whole or not at all, and never over an input.

use std::collections::HashSet;
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use crate::error::{Error, Result};

/// The files that a run reads, by their real paths.
#[derive(Clone, Default)]
pub(crate) struct Inputs(HashSet<PathBuf>);

impl Inputs {
    pub(crate) fn new<'a>(paths: impl IntoIterator<Item = &'a PathBuf>) -> Self {
        let mut inputs = Self::default();
        inputs.extend(paths);
        inputs
    }

    pub(crate) fn extend<'a>(&mut self, paths: impl IntoIterator<Item = &'a PathBuf>) {
        self.0.extend(paths.into_iter().filter_map(|path| path.canonicalize().ok()));
    }

    pub(crate) fn protect(&self, output: &Path) -> Result<()> {
        // Folders that are still to be made may be left again by `..`.
        let mut resolved = PathBuf::new();
        for step in std::path::absolute(output).unwrap_or_default().components() {
            match resolved.join(step).canonicalize() {
                Ok(real) => resolved = real,
                Err(_) if step == std::path::Component::ParentDir => drop(resolved.pop()),
                Err(_) => resolved.push(step),
            }
        }
        if self.0.contains(&resolved) {
            return Err(Error::file(
                output,
                "this is one of the input files, which are never overwritten; choose another output name",
            ));
        }
        Ok(())
    }
}

pub(crate) fn unwritable(path: &Path, cause: impl std::fmt::Display) -> Error {
    Error::file(
        path,
        format_args!("cannot write this file ({cause}); choose another place or free some space"),
    )
}

pub(crate) fn check_writable(path: &Path) -> Result<()> {
    if path.metadata().is_ok_and(|found| !found.is_file() || found.permissions().readonly()) {
        return Err(unwritable(path, "a folder, a device or a read-only file has its name"));
    }
    beside(path).map(drop).map_err(|cause| unwritable(path, cause.kind()))
}

/// Copies to a file beside `path` and renames that. The contents are complete before this starts,
/// so an interrupted render leaves nothing behind.
pub(crate) fn write(path: &Path, mut contents: impl Read) -> Result<()> {
    let mut write = || {
        let mut file = beside(path)?;
        io::copy(&mut contents, file.as_file_mut())?;
        file.persist(path).map(drop).map_err(|failure| failure.error)
    };
    write().map_err(|cause| unwritable(path, cause.kind()))
}

/// For a file that people keep. A link to it stays a link, its permissions stay, and it survives a power cut.
pub(crate) fn replace(path: &Path, contents: &[u8]) -> Result<()> {
    let linked = || Some(path.parent()?.join(path.read_link().ok()?));
    let path = &path.canonicalize().ok().or_else(linked).unwrap_or_else(|| path.to_owned());
    check_writable(path)?;
    let write = || {
        let mut file = beside(path)?;
        file.write_all(contents)?;
        path.metadata().into_iter().try_for_each(|old| file.as_file().set_permissions(old.permissions()))?;
        file.as_file().sync_all()?;
        file.persist(path).map(drop).map_err(|failure| failure.error)
    };
    write().map_err(|cause| unwritable(path, cause.kind()))
}

fn beside(path: &Path) -> io::Result<NamedTempFile> {
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    std::fs::create_dir_all(folder)?;
    let mut builder = tempfile::Builder::new();
    // An ordinary file's permissions, less the umask, in place of a temporary file's private ones.
    #[cfg(unix)]
    builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o666));
    builder.prefix(".orbview-").suffix(".part").tempfile_in(folder)
}

/// The first of `stem-001.ending`, `stem-002.ending` and so on that nothing in the current folder has.
pub(crate) fn unused_name(stem: &std::ffi::OsStr, ending: &str) -> PathBuf {
    let name = |number: u64| {
        PathBuf::from(
            [stem, format!("-{number:03}.{ending}").as_ref()].into_iter().collect::<std::ffi::OsString>(),
        )
    };
    (1..).map(name).find(|path| path.symlink_metadata().is_err()).expect("numbers do not run out")
}
