//! Tells what a file is, by its first bytes and then by its name, or why it is not a model.

use std::path::Path;

use super::unsupported;
use crate::formats::clouds::table;
use crate::formats::format::ends_in;
use crate::formats::{Format, off, stl, text};

pub(crate) fn format(head: &[u8], length: u64, path: &Path) -> Result<Format, String> {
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
    } else if let Some(format) = by_signature(head, start.trim_ascii_start(), named) {
        Ok(format)
    } else if head.starts_with(b"PK\x03\x04")
        && (named == Some(Format::ThreeMf) || unsupported::by_name(path).is_none())
    {
        Ok(Format::ThreeMf)
    } else if let Some(name) = unsupported::by_content(start.trim_ascii_start())
        .filter(|_| !(is_binary && named == Some(Format::Stl)))
        .or(unsupported::by_name(path).filter(|_| is_binary))
    {
        Err(unsupported::refusal(name))
    } else if let Some(cause) = not_a_model(head, start.trim_ascii_start()) {
        Err(cause.into())
    } else if first_word.starts_with(b"solid")
        || first_word == b"facet"
        || (!is_binary && has_words(b"facet", b"normal") && has_words(b"outer", b"loop"))
        || (is_binary && named == Some(Format::Stl))
    {
        Ok(Format::Stl)
    } else if let Some(format) = named.filter(|named| {
        ![Format::Obj, Format::Stl, Format::Ply, Format::Gltf, Format::ThreeMf].contains(named)
    }) {
        // Its own reader can best say what is wrong with it.
        Ok(format)
    } else if (named.is_none() && table::is_cloud(head, head.len() as u64 == length))
        || ends_in(path, ["csv"])
    {
        Ok(Format::Xyz)
    } else if !is_binary {
        Ok(Format::Obj)
    } else if named == Some(Format::Obj) {
        Err("this is binary data and not a Wavefront OBJ; it may be a compiler's object file".into())
    } else {
        Err("this is binary data in no format that orbview reads, or its start is damaged".into())
    }
}

/// `start` is the head as text.
fn by_signature(head: &[u8], start: &[u8], named: Option<Format>) -> Option<Format> {
    let signatures: [(&[u8], _); 7] = [
        (b"Kaydara FBX", Format::Fbx),
        (b"; FBX", Format::Fbx),
        (b"FBXHeaderExtension", Format::Fbx),
        (b"LASF", Format::Las),
        (b"ASTM-E57", Format::E57),
        (b"# .PCD", Format::Pcd),
        (b"ISO-10303-21", Format::Step),
    ];
    let has = |text: &[u8]| memchr::memmem::find(start, text).is_some();
    // An IGES is made of cards, with the letter of their section in column 73.
    let is_card = |line: &[u8]| matches!(line.get(72..80), Some([b'S' | b'G', b' ' | b'0', .., b'1']));
    match signatures.iter().find(|(magic, _)| head.starts_with(magic) || start.starts_with(magic)) {
        // An IFC has the syntax of STEP, and none of its shapes.
        Some((_, Format::Step)) if has(b"('IFC") => None,
        Some((_, format)) => Some(*format),
        None if text::lines::words(start).next().is_some_and(|word| word.eq_ignore_ascii_case(b"ply")) => {
            Some(Format::Ply)
        }
        None if start.starts_with(b"<") && has(b"<COLLADA") => Some(Format::Collada),
        None if off::keyword(start).is_some() && named != Some(Format::Stl) => Some(Format::Off),
        None if has(b"\nFIELDS ") && has(b"\nDATA ") => Some(Format::Pcd),
        None => is_card(head).then_some(Format::Iges),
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
