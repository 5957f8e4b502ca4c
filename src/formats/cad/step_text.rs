//! Scans and rewrites the text of a STEP file, for what OpenCASCADE would miss or get wrong: the names of part
//! files, strings in legacy code pages, and tessellated geometry.

use std::ops::Range;

use encoding_rs::UTF_8;
use memchr::memmem;

use crate::formats::text::NameDecoder;

/// The entities that name an external file, each with the arguments that may hold the name, in order of preference.
/// AP203 uses `DOCUMENT`, and the later protocols the other two.
const FILE_REFERENCES: [(&str, &[usize]); 3] =
    [("DOCUMENT", &[1]), ("DOCUMENT_FILE", &[0, 1]), ("APPLIED_EXTERNAL_IDENTIFICATION_ASSIGNMENT", &[0])];

/// Yields the position after the opening parenthesis of each entity of the type `keyword`.
fn find_entities<'a>(text: &'a [u8], keyword: &'a str) -> impl Iterator<Item = usize> + 'a {
    memmem::find_iter(text, keyword).filter_map(move |start| {
        let ends_a_longer_keyword =
            text[..start].last().is_some_and(|&byte| byte == b'_' || byte.is_ascii_alphanumeric());
        let arguments = text[start + keyword.len()..].trim_ascii_start().strip_prefix(b"(")?;
        (!ends_a_longer_keyword).then_some(text.len() - arguments.len())
    })
}

/// Returns the range inside the quotes of argument `index`, of the arguments that start at `position`. `None`
/// unless that argument and all before it are strings.
fn string_argument(text: &[u8], position: usize, index: usize) -> Option<Range<usize>> {
    let after_quote = text[position..].trim_ascii_start().strip_prefix(b"'")?;
    let start = text.len() - after_quote.len();
    let mut length = memchr::memchr(b'\'', after_quote)?;
    // A doubled quote is an escaped quote, and does not end the string.
    while after_quote.get(length + 1) == Some(&b'\'') {
        length += 2 + memchr::memchr(b'\'', &after_quote[length + 2..])?;
    }
    if index == 0 {
        return Some(start..start + length);
    }
    let later_arguments = after_quote[length + 1..].trim_ascii_start().strip_prefix(b",")?;
    string_argument(text, text.len() - later_arguments.len(), index - 1)
}

/// Returns the byte ranges of the external file names, in order and without overlaps.
pub(super) fn find_file_references(text: &[u8]) -> Vec<Range<usize>> {
    let mut found = Vec::new();
    for (keyword, arguments) in FILE_REFERENCES {
        found.extend(find_entities(text, keyword).filter_map(|position| {
            let mut names = arguments.iter().filter_map(|&index| string_argument(text, position, index));
            names.find(|name| !name.is_empty())
        }));
    }
    found.sort_by_key(|range| range.start);
    found.dedup_by(|later, earlier| later.start < earlier.end);
    found
}

/// Decodes a STEP string: removes line breaks, and resolves `''`, `\\` and UTF-16 runs between `\X2\` and `\X0\`.
pub(super) fn unescape(name: &[u8]) -> Vec<u8> {
    let Ok(name) = str::from_utf8(name) else { return without_line_breaks(name) };
    let name = name.replace(['\r', '\n'], "").replace("''", "'");
    let parse_code_unit = |digits: &[u8]| u16::from_str_radix(str::from_utf8(digits).ok()?, 16).ok();
    let mut segments = name.split("\\X2\\");
    let mut decoded = segments.next().unwrap_or_default().to_owned();
    for (digits, rest) in segments.filter_map(|segment| segment.split_once("\\X0\\")) {
        let code_units: Vec<_> = digits.as_bytes().chunks(4).filter_map(parse_code_unit).collect();
        decoded += &String::from_utf16_lossy(&code_units);
        decoded += rest;
    }
    decoded.replace("\\\\", "\\").into_bytes()
}

/// Removes the line breaks with which writers wrap a string, even in the middle of a character.
fn without_line_breaks(string: &[u8]) -> Vec<u8> {
    string.iter().copied().filter(|byte| !b"\r\n".contains(byte)).collect()
}

/// Transcodes the strings of a file that is in a legacy code page to UTF-8. No such code page has a quote's byte
/// inside a character, so the text can be split at quotes before it is decoded.
pub(super) fn transcode_to_utf8(text: Vec<u8>, decoder: &mut NameDecoder) -> Vec<u8> {
    if str::from_utf8(&text).is_ok() {
        return text;
    }
    let pieces = || text.split(|&byte| byte == b'\'');
    let strings: Vec<_> = pieces().filter(|piece| !piece.is_ascii()).map(without_line_breaks).collect();
    decoder.learn_from(strings.iter().map(Vec::as_slice));
    // A short name in a double-byte code page can be valid UTF-8 by chance, so the majority decides.
    let is_mostly_utf8 =
        2 * strings.iter().filter(|string| str::from_utf8(string).is_ok()).count() > strings.len();
    let mut transcoded = Vec::with_capacity(text.len());
    for piece in pieces() {
        if piece.is_ascii() {
            transcoded.extend(piece);
        } else {
            let mut decodings = decoder.decodings(&without_line_breaks(piece)).into_iter();
            let likeliest = decodings.find(|(encoding, _)| is_mostly_utf8 || *encoding != UTF_8);
            transcoded.extend(likeliest.unwrap_or((UTF_8, String::new())).1.bytes());
        }
        transcoded.push(b'\'');
    }
    transcoded.pop();
    transcoded
}

/// Counts the bodies that an AP242 file has only as triangles. Those that link to an exact body, and the triangles
/// of annotations, do not count.
pub(super) fn count_tessellated_bodies(text: &[u8]) -> usize {
    let mut bodies: Vec<_> =
        find_entities(text, "TESSELLATED_SOLID").chain(find_entities(text, "TESSELLATED_SHELL")).collect();
    if bodies.is_empty() {
        // A representation may also hold bare sets of triangles.
        let has_annotations = find_entities(text, "TESSELLATED_ANNOTATION_OCCURRENCE").next().is_some();
        return if has_annotations {
            0
        } else {
            find_entities(text, "TESSELLATED_SHAPE_REPRESENTATION").count()
        };
    }
    bodies.sort_unstable();
    bodies.push(text.len());
    // The link is the last argument, after the name and the list of faces.
    let is_unlinked = |&&[start, next]: &&[usize; 2]| {
        let after_name = string_argument(&text[..next], start, 0).map_or(start, |name| name.end);
        let mut arguments = text[after_name..next].split(|&byte| byte == b')');
        arguments.nth(1).is_none_or(|link| !link.contains(&b'#'))
    };
    bodies.array_windows().filter(is_unlinked).count()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_names_of_part_files_are_found_and_unescaped() {
        let text = br"#1=DOCUMENT_FILE ( 'it''s\\t\X2\00FC\X0\r.stp','',#2); #3=DOCUMENT_FILE_X('no');
            #4=DOCUMENT('id', 'a.stp',''); #5=MY_DOCUMENT('','no'); #6=DOCUMENT_FILE('','b.stp'); DOCUMENT_FILE('cut";
        let names: Vec<_> =
            find_file_references(text).into_iter().map(|range| unescape(&text[range])).collect();
        assert_eq!(names, [r"it's\tür.stp", "a.stp", "b.stp"].map(str::as_bytes));
    }

    #[test]
    fn strings_in_legacy_code_pages_become_utf8() {
        // In GBK the third name is valid UTF-8, and in Shift JIS the first character ends in a backslash's byte.
        for (encoding, text) in [
            (encoding_rs::GBK, "#1=A('底板零件','支架装配体','图');"),
            (encoding_rs::SHIFT_JIS, "#1=A('ソケット','部品の表面');"),
            (encoding_rs::WINDOWS_1251, "#1=A('Корпус','Крышка редуктора');"),
            (encoding_rs::WINDOWS_1252, "#1=A('Gehäuse','it''s');"),
        ] {
            let transcoded = transcode_to_utf8(encoding.encode(text).0.into(), &mut NameDecoder::default());
            assert_eq!(String::from_utf8(transcoded).unwrap(), text);
        }
    }

    #[test]
    fn only_triangles_that_stand_for_no_exact_body_are_counted() {
        let count = |text: &str| count_tessellated_bodies(text.as_bytes());
        assert_eq!(
            count("#1=TESSELLATED_SOLID('a (1)',(#2,#3),$);#4=TESSELLATED_SHELL('',(#5),$);#6=A(#1);"),
            2
        );
        assert_eq!(
            count("#1=TESSELLATED_SOLID('',(#2),#9);#3=TESSELLATED_SHAPE_REPRESENTATION('',(#1),#4);"),
            0
        );
        assert_eq!(count("#3=TESSELLATED_SHAPE_REPRESENTATION('',(#1),#4);"), 1);
        assert_eq!(count("#1=TESSELLATED_ANNOTATION_OCCURRENCE('',(#2),#3);"), 0);
    }
}
