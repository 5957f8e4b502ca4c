//! Tells what a file is from its first bytes, or why it is not a model.

use std::path::Path;

use super::{Format, text};

pub(super) fn format(head: &[u8], _length: u64, _path: &Path) -> Result<Format, String> {
    if head.is_empty() {
        return Err("the file is empty".into());
    }
    let start = text::to_utf8_lossy(head);
    if let Some(cause) = not_a_model(head, start.trim_ascii_start()) {
        return Err(cause.into());
    }
    if text::is_binary(&start) {
        return Err("this is binary data in no format that orbview reads. If its name ends in .obj, it may be a compiler's object file".into());
    }
    Ok(Format::Obj)
}

fn not_a_model(head: &[u8], start: &[u8]) -> Option<&'static str> {
    let begins = |prefix: &str| {
        start.get(..prefix.len()).is_some_and(|found| found.eq_ignore_ascii_case(prefix.as_bytes()))
    };
    let archives: [&[u8]; 6] =
        [b"PK\x03\x04", b"\x1f\x8b\x08", b"7z\xbc\xaf", b"Rar!\x1a", b"\x28\xb5\x2f\xfd", b"\xfd7zXZ"];
    if begins("version https://git-lfs") {
        Some("this is a Git LFS pointer, not the model itself; fetch it with `git lfs pull`")
    } else if begins("<!doctype html") || begins("<html") {
        Some("this is a web page, not a model; download the raw file again")
    } else if archives.iter().any(|magic| head.starts_with(magic)) {
        Some("this is a compressed binary archive; unpack it and open the model inside")
    } else if head.starts_with(b"\x89PNG") || head.starts_with(b"\xff\xd8\xff") {
        Some("this is a binary image, not a model; put it on a model with --texture")
    } else if begins("Kaydara FBX") || begins("; FBX") || begins("BLENDER") || begins("ISO-10303") {
        Some("orbview does not read FBX, Blender or STEP files; export the model as a mesh first")
    } else {
        None
    }
}
