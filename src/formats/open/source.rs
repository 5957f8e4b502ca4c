//! Where a model comes from: a file, standard input, or the program itself.

use std::borrow::Cow;
use std::ffi::OsStr;
use std::io::IsTerminal;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::error::{Error, Result};
use crate::formats::format::Format;
use crate::formats::io::archive::Archive;
use crate::formats::io::built_in;
use crate::formats::io::input::{self, Input};
use crate::formats::io::paths::has_extension;
use crate::formats::io::sidecars::Sidecars;
use crate::formats::splats::sog;
use crate::tasks::Progress;

/// Where a model's bytes come from.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Source {
    /// A file or a SOG's folder on disk, or a path that leads into a ZIP, such as `pack.zip/parts/a.obj`.
    File(PathBuf),
    /// The bytes that were piped in. They are kept, because a pipe can be read only once.
    StandardInput(Arc<Vec<u8>>),
    /// The embedded model that is shown when none is given.
    BuiltIn,
}

impl Source {
    /// Reads all of standard input. Fails if that is a terminal.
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

    /// The path that messages show for the model; `-` for standard input.
    pub(crate) fn path(&self) -> &Path {
        match self {
            Self::File(path) => path,
            Self::StandardInput(_) => Path::new("-"),
            Self::BuiltIn => Path::new(built_in::MODEL_NAME),
        }
    }

    pub(crate) fn file_name(&self) -> Cow<'_, str> {
        self.path().file_name().unwrap_or_default().to_string_lossy()
    }

    /// The name that output files are based on: the file name without its extension, and `a` for `a.obj.gz` or for a
    /// SOG's `a/meta.json`.
    pub(crate) fn stem(&self) -> &OsStr {
        if matches!(self, Self::StandardInput(_)) {
            return "stdin".as_ref();
        }
        let path = self.path();
        let named = path.parent().filter(|_| path.ends_with(sog::META_NAME)).unwrap_or(path);
        // Only a SOG in the current folder or above it has no name.
        let stem = named.file_stem().unwrap_or("meta".as_ref());
        let is_gzipped_model =
            has_extension(self.path(), ["gz"]) && Format::from_extension(stem.as_ref()).is_some();
        if is_gzipped_model { Path::new(stem).file_stem().unwrap_or(stem) } else { stem }
    }

    /// Returns the file to open: this one, or the `meta.json` of a SOG's folder.
    pub(in crate::formats) fn main_file(&self) -> Self {
        let meta = self.path().join(sog::META_NAME);
        if matches!(self, Self::File(_)) && meta.is_file() { Self::File(meta) } else { self.clone() }
    }

    /// Opens the model's bytes, and a finder for the files that it refers to. For a piped model, those are looked
    /// for in the current folder.
    pub(crate) fn open<'a>(&'a self, progress: &'a Progress) -> Result<(Input<'a>, Sidecars)> {
        let (input, sidecars) = match self {
            Self::File(path) => {
                if !path.exists()
                    && let Some(archive) = Archive::enclosing(path)
                {
                    let input = archive.read(path).and_then(|bytes| Input::from_bytes(bytes, progress));
                    (input, Sidecars::within(archive, path))
                } else {
                    (Input::open(path, progress), Sidecars::beside(path))
                }
            }
            Self::StandardInput(bytes) => {
                (Input::from_bytes(bytes.as_slice(), progress), Sidecars::beside(self.path()))
            }
            Self::BuiltIn => {
                let bytes = built_in::file(built_in::MODEL_NAME).unwrap_or_default();
                (Input::from_bytes(bytes, progress), Sidecars::built_in())
            }
        };
        Ok((input.map_err(|cause| Error::file(self.path(), cause))?, sidecars))
    }
}
