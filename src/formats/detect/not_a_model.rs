//! Recognises files that are often mistaken for models, so that the error says what to do about them.

use std::path::Path;

use super::evidence::FileStart;
use crate::formats::io::archive::GZIP_MAGIC;
use crate::formats::io::paths::has_extension;

/// The signatures of gzip, 7-Zip, RAR, Zstandard and XZ. A gzip file gets this far only from inside another
/// archive.
const ARCHIVE_SIGNATURES: [&[u8]; 5] =
    [GZIP_MAGIC, b"7z\xbc\xaf", b"Rar!\x1a", b"\x28\xb5\x2f\xfd", b"\xfd7zXZ"];
/// The signatures of PNG and JPEG.
const IMAGE_SIGNATURES: [&[u8]; 2] = [b"\x89PNG", b"\xff\xd8\xff"];
/// Where a tar header has the word `ustar`.
const TAR_SIGNATURE_RANGE: std::ops::Range<usize> = 257..262;

/// Returns the error message for a Git LFS pointer, a web page, an archive or an image, and `None` for other
/// files.
pub(in crate::formats) fn explain(file: &FileStart<'_>) -> Option<&'static str> {
    let text_starts_with = |prefix: &str| {
        file.text.get(..prefix.len()).is_some_and(|start| start.eq_ignore_ascii_case(prefix.as_bytes()))
    };
    if text_starts_with("version https://git-lfs") {
        Some("this is a Git LFS pointer, not the model itself; fetch it with `git lfs pull`")
    } else if text_starts_with("<!doctype html") || text_starts_with("<html") {
        Some("this is a web page, not a model; download the raw file again")
    } else if ARCHIVE_SIGNATURES.iter().any(|signature| file.head.starts_with(signature)) {
        Some("this is a compressed binary archive; unpack it and open the model inside")
    } else if IMAGE_SIGNATURES.iter().any(|signature| file.head.starts_with(signature)) {
        Some("this is a binary image, not a model; put it on a model with --texture")
    } else if file.head.get(TAR_SIGNATURE_RANGE) == Some(b"ustar") {
        Some("this is a tar archive; unpack it and open the model inside")
    } else {
        None
    }
}

/// Returns the error message for binary data that nothing recognises.
pub(in crate::formats) fn explain_unknown_binary(path: &Path) -> &'static str {
    if has_extension(path, ["obj"]) {
        "this is binary data and not a Wavefront OBJ; it may be a compiler's object file"
    } else {
        "this is binary data in no format that orbview reads, or its start is damaged"
    }
}
