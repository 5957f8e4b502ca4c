//! Where a model comes from.

use std::borrow::Cow;
use std::ffi::OsStr;
use std::io::IsTerminal;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::archive::Archive;
use super::built_in;
use super::input::{self, Input};
use crate::error::{Error, Result};
use crate::formats::Sidecars;
use crate::tasks::Progress;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Source {
    File(PathBuf),
    /// Kept, because it can be read only once.
    StandardInput(Arc<Vec<u8>>),
    BuiltIn,
}

impl Source {
    pub(crate) fn standard_input() -> Result<Self> {
        if std::io::stdin().is_terminal() {
            return Err(Error::usage(
                "- reads a model from standard input, which is a terminal: pipe a file into it",
            ));
        }
        input::read_pipe(std::io::stdin())
            .map(|bytes| Self::StandardInput(bytes.into()))
            .map_err(|cause| Error::file("-", cause))
    }

    /// What messages call it.
    pub(crate) fn path(&self) -> &Path {
        match self {
            Self::File(path) => path,
            Self::StandardInput(_) => Path::new("-"),
            Self::BuiltIn => Path::new(built_in::MODEL),
        }
    }

    pub(crate) fn file_name(&self) -> Cow<'_, str> {
        self.path().file_name().unwrap_or_default().to_string_lossy()
    }

    /// What outputs are named after.
    pub(crate) fn stem(&self) -> &OsStr {
        if matches!(self, Self::StandardInput(_)) {
            "stdin".as_ref()
        } else {
            let (path, stem) = (self.path(), self.path().file_stem().unwrap_or_default());
            let is_packed_model = super::unpack::without_gz(path) != path
                && crate::formats::Format::of_name(stem.as_ref()).is_some();
            if is_packed_model { Path::new(stem).file_stem().unwrap_or(stem) } else { stem }
        }
    }

    /// The files that a piped model names are looked for in the current folder.
    pub(crate) fn open<'a>(&'a self, progress: &'a Progress) -> Result<(Input<'a>, Sidecars)> {
        let (input, sidecars) = match self {
            Self::File(path) => match (!path.exists()).then(|| Archive::around(path)).flatten() {
                Some(archive) => (
                    archive.read(path).and_then(|bytes| Input::from_bytes(bytes, progress)),
                    Sidecars::within(archive, path),
                ),
                None => (Input::open(path, progress), Sidecars::beside(path)),
            },
            Self::StandardInput(bytes) => {
                (Input::from_bytes(bytes.as_slice(), progress), Sidecars::beside(self.path()))
            }
            Self::BuiltIn => (
                Input::from_bytes(built_in::file(built_in::MODEL).unwrap_or_default(), progress),
                Sidecars::built_in(),
            ),
        };
        Ok((input.map_err(|cause| Error::file(self.path(), cause))?, sidecars))
    }
}
