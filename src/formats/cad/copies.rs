//! Gives the helper a folder of its own, with a copy of the file and of the part files that it names.
//!
//! So those are found as any model's files are, also in an archive or in another letter case.

use std::io;
use std::ops::Range;
use std::path::{Path, PathBuf};

use foldhash::HashMap;
use memchr::memmem;

use crate::formats::{Reading, text};

pub(super) const FIRST: &str = "0";
const MOST_FILES: usize = 100_000;

/// Where the names of other files are in a STEP's text.
fn references(text: &[u8]) -> Vec<Range<usize>> {
    let first_string = |start: usize| {
        let opened =
            text[start..].trim_ascii_start().strip_prefix(b"(")?.trim_ascii_start().strip_prefix(b"'")?;
        let (start, mut length) = (text.len() - opened.len(), memchr::memchr(b'\'', opened)?);
        // Two quotes stand for one.
        while opened.get(length + 1) == Some(&b'\'') {
            length += 2 + memchr::memchr(b'\'', &opened[length + 2..])?;
        }
        Some(start..start + length)
    };
    let keywords = [&b"DOCUMENT_FILE"[..], b"APPLIED_EXTERNAL_IDENTIFICATION_ASSIGNMENT"];
    let after = |keyword: &'static [u8]| memmem::find_iter(text, keyword).map(move |at| at + keyword.len());
    let mut found: Vec<_> = keywords.into_iter().flat_map(after).filter_map(first_string).collect();
    found.sort_by_key(|range| range.start);
    found.dedup_by(|later, earlier| later.start < earlier.end);
    found
}

/// Without STEP's line breaks and escapes.
fn unescaped(name: &[u8]) -> Vec<u8> {
    let Ok(name) = str::from_utf8(name) else { return name.to_vec() };
    let name = name.replace(['\r', '\n'], "").replace("''", "'");
    let mut pieces = name.split("\\X2\\");
    let mut plain = pieces.next().unwrap_or_default().to_owned();
    for (digits, rest) in pieces.filter_map(|piece| piece.split_once("\\X0\\")) {
        let unit = |digits: &[u8]| u16::from_str_radix(str::from_utf8(digits).ok()?, 16).ok();
        plain +=
            &(String::from_utf16_lossy(&digits.as_bytes().chunks(4).filter_map(unit).collect::<Vec<_>>())
                + rest);
    }
    plain.replace("\\\\", "\\").into_bytes()
}

/// Each file is named by its number, also in the text of the others. Returns the bytes of all.
pub(super) fn write(
    folder: &Path,
    first: Vec<u8>,
    is_step: bool,
    reading: &mut Reading<'_>,
) -> io::Result<usize> {
    let mut numbers = HashMap::<PathBuf, usize>::default();
    numbers.insert(reading.path.to_owned(), 0);
    let (mut waiting, mut total) = (vec![(0, reading.path.to_owned(), Some(first))], 0);
    while let Some((number, path, bytes)) = waiting.pop() {
        let bytes = match bytes.map_or_else(|| reading.sidecars.read(&path).map(Vec::from), Ok) {
            Ok(bytes) => text::to_utf8_lossy(&bytes),
            Err(cause) => {
                reading
                    .warn("part file", format_args!("cannot read the part file {}: {cause}", path.display()));
                continue;
            }
        };
        let (mut copy, mut copied) = (Vec::with_capacity(bytes.len()), 0);
        for range in if is_step { references(&bytes) } else { Vec::new() } {
            let name = unescaped(&bytes[range.clone()]);
            let is_step = [&b".stp"[..], b".step", b".stpz", b".p21"]
                .iter()
                .any(|ending| name.to_ascii_lowercase().ends_with(ending));
            let found = reading.sidecars.find(&name, &path).filter(|_| numbers.len() < MOST_FILES);
            if found.is_none() && is_step {
                let name = reading.sidecars.names.decode(&name);
                reading.warn(
                    "part file",
                    format_args!("cannot find the part file {name}; put it beside the model"),
                );
            }
            let (next, found) = (numbers.len(), found.map(|found| found.path));
            let own = found.map(|path| {
                *numbers.entry(path).or_insert_with_key(|path| {
                    waiting.push((next, path.clone(), None));
                    next
                })
            });
            copy.extend(&bytes[copied..range.start]);
            copy.extend(own.map_or("absent".into(), |own| own.to_string()).bytes());
            copied = range.end;
        }
        copy.extend(&bytes[copied..]);
        total += copy.len();
        std::fs::write(folder.join(number.to_string()), copy)?;
    }
    Ok(total)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_names_of_part_files_are_found_and_unescaped() {
        let text = br"#1=DOCUMENT_FILE ( 'it''s\\t\X2\00FC\X0\r.stp','',#2); #3=DOCUMENT_FILE_X('no'); DOCUMENT_FILE('cut";
        let names: Vec<_> = references(text).into_iter().map(|range| unescaped(&text[range])).collect();
        assert_eq!(names, [r"it's\tür.stp".as_bytes()]);
    }
}
