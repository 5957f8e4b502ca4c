//! Fills the CAD helper's temporary folder with copies of the model and of the STEP part files that it references.
//!
//! orbview finds the part files, and not OpenCASCADE, so that they are found like any model's other files: also in
//! an archive, or in another letter case.

use std::io;
use std::ops::Range;
use std::path::{Path, PathBuf};

use foldhash::HashMap;
use memchr::memmem;

use crate::formats::{ReadContext, text};

/// The name of the model's copy. Each copy is named by its number, and the model is the first.
pub(super) const MAIN_FILE_NAME: &str = "0";
/// The kind of the warnings about missing or unreadable part files.
pub(super) const PART_FILE_WARNING: &str = "part file";
/// The most files that one assembly may consist of.
const MAX_FILES: usize = 100_000;
/// The STEP entities whose first argument is the name of an external file.
const REFERENCE_KEYWORDS: [&[u8]; 2] = [b"DOCUMENT_FILE", b"APPLIED_EXTERNAL_IDENTIFICATION_ASSIGNMENT"];
/// A missing file with one of these extensions deserves a warning. Other references may be mere documents.
const STEP_EXTENSIONS: [&[u8]; 4] = [b".stp", b".step", b".stpz", b".p21"];

/// Returns the byte ranges of the external file names in STEP text, in order and without overlaps.
fn find_file_references(text: &[u8]) -> Vec<Range<usize>> {
    let mut found = Vec::new();
    for keyword in REFERENCE_KEYWORDS {
        let keyword_ends = memmem::find_iter(text, keyword).map(|start| start + keyword.len());
        found.extend(keyword_ends.filter_map(|end| first_string_argument(text, end)));
    }
    found.sort_by_key(|range| range.start);
    found.dedup_by(|later, earlier| later.start < earlier.end);
    found
}

/// If the text at `position` opens an argument list with a quoted string, returns the range inside the quotes.
fn first_string_argument(text: &[u8], position: usize) -> Option<Range<usize>> {
    let after_quote =
        text[position..].trim_ascii_start().strip_prefix(b"(")?.trim_ascii_start().strip_prefix(b"'")?;
    let start = text.len() - after_quote.len();
    let mut length = memchr::memchr(b'\'', after_quote)?;
    // A doubled quote is an escaped quote, and does not end the string.
    while after_quote.get(length + 1) == Some(&b'\'') {
        length += 2 + memchr::memchr(b'\'', &after_quote[length + 2..])?;
    }
    Some(start..start + length)
}

/// Decodes a STEP string: removes line breaks, and resolves `''`, `\\` and UTF-16 runs between `\X2\` and `\X0\`.
fn unescape(name: &[u8]) -> Vec<u8> {
    let Ok(name) = str::from_utf8(name) else { return name.to_vec() };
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

/// Writes the model's `bytes` to `folder` as UTF-8 and, for STEP, every file that it references directly or
/// indirectly. References are rewritten to the copies' numeric names. Returns the total bytes written.
pub(super) fn populate(
    folder: &Path,
    bytes: Vec<u8>,
    is_step: bool,
    context: &mut ReadContext<'_>,
) -> io::Result<usize> {
    let mut queue = FileQueue::default();
    queue.number_for(context.path.to_owned());
    let mut main_bytes = Some(bytes);
    let mut total_bytes = 0;
    while let Some((number, path)) = queue.pending.pop() {
        // The model is the first file in the queue, and has been read already.
        let loaded = match main_bytes.take() {
            Some(bytes) => Ok(bytes),
            None => context.sidecars.read(&path).map(Vec::from),
        };
        let bytes = match loaded {
            Ok(bytes) => text::to_ascii_compatible(&bytes),
            Err(cause) => {
                context.warn(
                    PART_FILE_WARNING,
                    format_args!("cannot read the part file {}: {cause}", path.display()),
                );
                continue;
            }
        };
        let references = if is_step { find_file_references(&bytes) } else { Vec::new() };
        let mut copy = Vec::with_capacity(bytes.len());
        let mut copied_up_to = 0;
        for range in references {
            let new_name = queue.resolve(&unescape(&bytes[range.clone()]), &path, context);
            copy.extend(&bytes[copied_up_to..range.start]);
            copy.extend(new_name.bytes());
            copied_up_to = range.end;
        }
        copy.extend(&bytes[copied_up_to..]);
        total_bytes += copy.len();
        std::fs::write(folder.join(number.to_string()), copy)?;
    }
    Ok(total_bytes)
}

/// Numbers the files of an assembly as they are discovered, and tracks which are still to be copied.
#[derive(Default)]
struct FileQueue {
    /// The number of every file that has been discovered.
    numbers: HashMap<PathBuf, usize>,
    /// The number and path of each file that has not been copied yet.
    pending: Vec<(usize, PathBuf)>,
}

impl FileQueue {
    /// Returns a file's number, and queues the file if it is new.
    fn number_for(&mut self, path: PathBuf) -> usize {
        let next = self.numbers.len();
        *self.numbers.entry(path).or_insert_with_key(|path| {
            self.pending.push((next, path.clone()));
            next
        })
    }

    /// Looks for the file that `referrer` calls `name`, and returns what the reference is replaced with: the number
    /// of its copy, or a name that does not exist in the folder.
    fn resolve(&mut self, name: &[u8], referrer: &Path, context: &mut ReadContext<'_>) -> String {
        if let Some(found) = context.sidecars.find(name, referrer)
            && self.numbers.len() < MAX_FILES
        {
            return self.number_for(found.path).to_string();
        }
        if STEP_EXTENSIONS.iter().any(|extension| name.to_ascii_lowercase().ends_with(extension)) {
            let name = context.sidecars.name_decoder.decode(name);
            context.warn(
                PART_FILE_WARNING,
                format_args!("cannot find the part file {name}; put it beside the model"),
            );
        }
        "absent".into()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_names_of_part_files_are_found_and_unescaped() {
        let text = br"#1=DOCUMENT_FILE ( 'it''s\\t\X2\00FC\X0\r.stp','',#2); #3=DOCUMENT_FILE_X('no'); DOCUMENT_FILE('cut";
        let names: Vec<_> =
            find_file_references(text).into_iter().map(|range| unescape(&text[range])).collect();
        assert_eq!(names, [r"it's\tür.stp".as_bytes()]);
    }
}
