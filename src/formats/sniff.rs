//! Tells what a file is, by its first bytes and then by its name, or why it is not a model.

use std::path::Path;

use super::{Format, foreign, stl, text};

pub(super) fn format(head: &[u8], length: u64, path: &Path) -> Result<Format, String> {
    if head.is_empty() {
        return Err("the file is empty".into());
    }
    let start = text::to_utf8_lossy(head);
    let first_word = text::lines::words(&start).next().unwrap_or_default().to_ascii_lowercase();
    let (is_binary, named) = (text::is_binary(&start), Format::of_name(path));
    let words: Vec<_> = start.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty()).collect();
    let has_words = |first: &[u8], second: &[u8]| {
        words.array_windows().any(|[a, b]| a.eq_ignore_ascii_case(first) && b.eq_ignore_ascii_case(second))
    };
    // A binary STL may start with anything, so its length is the stronger sign.
    if stl::length_fits(head, length) {
        Ok(Format::Stl)
    } else if head.starts_with(b"glTF") || (first_word.starts_with(b"{") && !is_binary) {
        Ok(Format::Gltf)
    } else if [&b"Kaydara FBX"[..], b"; FBX", b"FBXHeaderExtension"]
        .iter()
        .any(|magic| head.starts_with(magic) || start.trim_ascii_start().starts_with(magic))
    {
        Ok(Format::Fbx)
    } else if first_word == b"ply" {
        Ok(Format::Ply)
    } else if head.starts_with(b"PK\x03\x04")
        && (named == Some(Format::ThreeMf) || foreign::by_name(path).is_none())
    {
        Ok(Format::ThreeMf)
    } else if let Some(name) = foreign::by_content(start.trim_ascii_start())
        .filter(|_| !(is_binary && named == Some(Format::Stl)))
        .or(foreign::by_name(path).filter(|_| is_binary))
    {
        Err(foreign::refusal(name))
    } else if let Some(cause) = not_a_model(head, start.trim_ascii_start()) {
        Err(cause.into())
    } else if first_word.starts_with(b"solid")
        || first_word == b"facet"
        || (!is_binary && has_words(b"facet", b"normal") && has_words(b"outer", b"loop"))
        || (is_binary && named == Some(Format::Stl))
    {
        Ok(Format::Stl)
    } else if named == Some(Format::Fbx) {
        Ok(Format::Fbx)
    } else if !is_binary {
        Ok(Format::Obj)
    } else if named == Some(Format::Obj) {
        Err("this is binary data and not a Wavefront OBJ; it may be a compiler's object file".into())
    } else {
        Err("this is binary data that is not STL, PLY, GLB, FBX or 3MF, or its start is damaged".into())
    }
}

fn not_a_model(head: &[u8], start: &[u8]) -> Option<&'static str> {
    let begins = |prefix: &str| {
        start.get(..prefix.len()).is_some_and(|found| found.eq_ignore_ascii_case(prefix.as_bytes()))
    };
    let archives: [&[u8]; 5] =
        [b"\x1f\x8b\x08", b"7z\xbc\xaf", b"Rar!\x1a", b"\x28\xb5\x2f\xfd", b"\xfd7zXZ"];
    if begins("version https://git-lfs") {
        Some("this is a Git LFS pointer, not the model itself; fetch it with `git lfs pull`")
    } else if begins("<!doctype html") || begins("<html") {
        Some("this is a web page, not a model; download the raw file again")
    } else if archives.iter().any(|magic| head.starts_with(magic)) {
        Some("this is a compressed binary archive; unpack it and open the model inside")
    } else if head.starts_with(b"\x89PNG") || head.starts_with(b"\xff\xd8\xff") {
        Some("this is a binary image, not a model; put it on a model with --texture")
    } else if head.get(257..262) == Some(b"ustar") {
        Some("this is a tar archive; unpack it and open the model inside")
    } else {
        None
    }
}
