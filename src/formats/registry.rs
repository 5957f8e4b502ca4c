//! The list of all formats, and the questions that are answered from it: which format a file is in, and which
//! extensions `--help`, the file dialog, folders and archives accept.

use std::io::Read;
use std::path::Path;

use super::clouds::{e57, las, pcd, ptx, table};
use super::detect::{Confidence, FileStart, not_a_model, unsupported};
use super::format::Format;
use super::io::input::HEAD_BYTES;
use super::io::paths::has_extension;
use super::splats::{dot_splat, sog, spz};
use super::{cad, collada, fbx, gltf, obj, off, ply, stl, three_mf};

/// Every format that orbview reads. Lists for users are in this order, and the earlier wins a tie in detection.
pub(super) const FORMATS: &[Format] = &[
    obj::FORMAT,
    stl::FORMAT,
    ply::FORMAT,
    gltf::FORMAT,
    three_mf::FORMAT,
    fbx::FORMAT,
    #[cfg(feature = "usd")]
    super::usd::FORMAT,
    collada::FORMAT,
    off::FORMAT,
    cad::STEP,
    cad::IGES,
    las::FORMAT,
    e57::FORMAT,
    pcd::FORMAT,
    ptx::FORMAT,
    table::FORMAT,
    dot_splat::FORMAT,
    spz::FORMAT,
    sog::FORMAT,
];

impl Format {
    /// Returns every extension that a model file may have, without dots. Generic ones such as `txt` come last.
    pub(crate) fn all_extensions() -> Vec<&'static str> {
        let own = FORMATS.iter().flat_map(|format| format.extensions).map(|(extension, _)| *extension);
        let generic = FORMATS.iter().filter_map(|format| format.quirks.generic_extensions);
        own.chain(generic.flat_map(|generic| generic.extensions.iter().copied())).collect()
    }

    /// Returns the format that the extension of `path` suggests. Generic extensions suggest none.
    pub(crate) fn from_extension(path: &Path) -> Option<Self> {
        FORMATS.iter().copied().find(|format| format.matches_extension(path))
    }
}

/// Returns the format of the file at `path`, which has `length` bytes and starts with `head`, or else the
/// reason why it cannot be read. The strongest [`Confidence`] wins, so content counts for more than the
/// extension.
pub(super) fn detect(head: &[u8], length: u64, path: &Path) -> Result<Format, String> {
    if head.is_empty() {
        return Err("the file is empty".into());
    }
    let file = file_start(head, length, path);
    let best = best_match(&file);
    let is_conclusive = best.is_some_and(|(_, confidence)| confidence.overrides_refusals());
    if !is_conclusive {
        if let Some(name) = unsupported::identify(&file) {
            return Err(unsupported::error_message(name));
        }
        if let Some(cause) = not_a_model::explain(&file) {
            return Err(cause.into());
        }
    }
    match best {
        Some((format, _)) => Ok(format),
        None => Err(not_a_model::explain_unknown_binary(path).into()),
    }
}

/// Whether a file is exactly as long as the header of some format says. If so, a signature at its start, such
/// as an archive's, is a coincidence.
pub(super) fn has_exact_length(head: &[u8], length: u64, path: &Path) -> bool {
    matches!(best_match(&file_start(head, length, path)), Some((_, Confidence::ExactLength)))
}

/// Whether the first bytes of a ZIP or a gzip file show it to be a single model in a format that is packed so.
pub(super) fn has_package_layout(head: &[u8], length: u64, path: &Path) -> bool {
    match best_match(&file_start(head, length, path)) {
        Some((format, confidence)) if format.quirks.unpacks_itself => confidence >= Confidence::Layout,
        Some((format, Confidence::Layout)) => format.quirks.package_member_extension.is_some(),
        _ => false,
    }
}

/// Whether a file in a folder or an archive should be listed as a model. This goes by its extension, and calls
/// `open` to look at its first bytes only if that is a generic one.
pub(super) fn is_model_file<R: Read>(path: &Path, open: impl FnOnce() -> Option<R>) -> bool {
    if Format::from_extension(path).is_some() {
        return true;
    }
    let candidates: Vec<_> = FORMATS
        .iter()
        .filter_map(|format| format.quirks.generic_extensions)
        .filter(|generic| has_extension(path, generic.extensions.iter().copied()))
        .collect();
    if candidates.is_empty() {
        return false;
    }
    let Some(file) = open() else { return false };
    let mut head = Vec::new();
    if file.take(HEAD_BYTES).read_to_end(&mut head).is_err() {
        return false;
    }
    let is_whole = (head.len() as u64) < HEAD_BYTES;
    candidates.iter().any(|generic| (generic.matches)(&head, is_whole))
}

/// Whether a member of a ZIP marks that ZIP as a single model in a package format, such as 3MF.
pub(super) fn marks_a_package(member: &Path) -> bool {
    has_extension(member, FORMATS.iter().filter_map(|format| format.quirks.package_member_extension))
}

/// Prepares the start of a file for the detectors.
fn file_start<'a>(head: &'a [u8], length: u64, path: &'a Path) -> FileStart<'a> {
    FileStart::new(head, length, path, Format::from_extension(path).map(Format::name))
}

/// Returns the format with the strongest evidence, and that evidence. Of equals, the first in [`FORMATS`] wins.
fn best_match(file: &FileStart<'_>) -> Option<(Format, Confidence)> {
    // An IFC file has the syntax of STEP and none of its shapes, so what its text resembles is no evidence.
    let is_ifc = unsupported::is_ifc(file);
    let mut best = None;
    for &format in FORMATS {
        let mut confidence = (format.detect)(file);
        if is_ifc
            && matches!(confidence, Some(Confidence::Layout | Confidence::Header | Confidence::Signature))
        {
            confidence = None;
        }
        if file.is_named_as(format.name) && !format.quirks.needs_content_match {
            confidence = confidence.max(Some(Confidence::Extension));
        }
        if let Some(confidence) = confidence
            && best.is_none_or(|(_, strongest)| confidence > strongest)
        {
            best = Some((format, confidence));
        }
    }
    best
}
