//! The declaration of a file format. Each reader has one, and [`registry`](super::registry) lists them.

use std::fmt;
use std::path::Path;

use super::context::ReadContext;
use super::detect::{Confidence, FileStart};
use super::io::input::Input;
use super::io::paths::has_extension;
use crate::error::Result;
use crate::options::UpAxis;
use crate::scene::ImportedScene;

/// Everything that the rest of orbview knows about a file format. Two are equal if their names are.
#[derive(Clone, Copy)]
pub(crate) struct Format {
    /// The unique identifier that `--info` and the library report, in lower case.
    pub(super) name: &'static str,
    /// Each file extension, in lower case and without its dot, with its MIME type.
    pub(super) extensions: &'static [(&'static str, &'static str)],
    /// The up axis of a file that does not state one.
    pub(super) default_up: UpAxis,
    /// Returns how strongly the start of a file suggests this format, or `None` if it does not.
    pub(super) detect: fn(&FileStart<'_>) -> Option<Confidence>,
    /// Parses a file that was detected as this format. The file may still be damaged, or of another format.
    pub(super) read: fn(Input<'_>, &mut ReadContext<'_>) -> Result<ImportedScene>,
    pub(super) quirks: Quirks,
}

/// The ways in which the code around a reader treats its format specially.
#[derive(Clone, Copy)]
pub(super) struct Quirks {
    /// Whether the CAD helper process tessellates the files, so that the tolerance option applies.
    pub is_cad: bool,
    /// Whether file managers should describe the files as point clouds instead of 3D models.
    #[cfg_attr(not(test), expect(dead_code, reason = "only the generator of the MIME data reads it"))]
    pub is_point_cloud: bool,
    /// Whether the reader itself selects the requested scene and material variant.
    pub selects_scene: bool,
    /// Whether a model that is black all over is a choice of the author's, and deserves no warning.
    pub black_is_deliberate: bool,
    /// Whether the extension alone is too little to select this reader, because other kinds of file often have it.
    pub needs_content_match: bool,
    /// For a format whose files are ZIP packages, the extension of the member that marks a ZIP as one. Such a ZIP
    /// goes to the reader whole, and is not searched for models.
    pub package_member_extension: Option<&'static str>,
    /// Whether the format's files may be gzip files or ZIPs, which go to the reader as they are once its detector has
    /// recognised them.
    pub unpacks_itself: bool,
    pub generic_extensions: Option<GenericExtensions>,
}

/// Extensions such as `.txt` that a format's files may have, but that mostly belong to other files. They get no
/// MIME type, and in a folder or an archive such a file counts as a model only if its content matches.
#[derive(Clone, Copy)]
pub(super) struct GenericExtensions {
    pub extensions: &'static [&'static str],
    /// Whether a file that starts with `head` is of the format. `is_whole` says that `head` is the whole file.
    pub matches: fn(head: &[u8], is_whole: bool) -> bool,
}

impl Quirks {
    /// No special treatment.
    pub const NONE: Self = Self {
        is_cad: false,
        is_point_cloud: false,
        selects_scene: false,
        black_is_deliberate: false,
        needs_content_match: false,
        package_member_extension: None,
        unpacks_itself: false,
        generic_extensions: None,
    };
}

impl Format {
    /// The placeholder format of a model that a program assembled from arrays. No file is detected as it.
    pub(crate) const MEMORY: Self = Self {
        name: "memory",
        extensions: &[],
        default_up: UpAxis::PlusY,
        detect: |_| None,
        read: |_, context| Err(context.error("it is in no format that orbview reads")),
        quirks: Quirks::NONE,
    };

    /// The identifier that `--info` and the library report, such as "gltf".
    pub(crate) fn name(self) -> &'static str {
        self.name
    }

    /// The up axis of a file that does not state one.
    pub(crate) fn default_up(self) -> UpAxis {
        self.default_up
    }

    /// Whether the CAD helper process tessellates files of this format, so that the tolerance option applies.
    pub(crate) fn is_cad(self) -> bool {
        self.quirks.is_cad
    }

    /// Whether `path` has one of this format's own extensions, in any letter case. Generic ones do not count.
    pub(super) fn matches_extension(self, path: &Path) -> bool {
        has_extension(path, self.extensions.iter().map(|(extension, _)| *extension))
    }
}

impl PartialEq for Format {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name
    }
}

impl Eq for Format {}

impl fmt::Debug for Format {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(self.name)
    }
}
