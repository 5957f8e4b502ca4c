//! Fills the CAD helper's temporary folder with copies of the model and of the STEP part files that it references.
//!
//! orbview finds the part files, and not OpenCASCADE, so that they are found like any model's other files: also in
//! an archive, or in another letter case.

use std::io;
use std::path::{Path, PathBuf};

use foldhash::HashMap;

use super::step_text::{count_tessellated_bodies, find_file_references, transcode_to_utf8, unescape};
use crate::formats::{ReadContext, text};
use crate::text::grouped;

/// The name of the model's copy. Each copy is named by its number, and the model is the first.
pub(super) const MAIN_FILE_NAME: &str = "0";
/// The kind of the warnings about missing or unreadable part files.
pub(super) const PART_FILE_WARNING: &str = "part file";
/// The most files that one assembly may consist of.
const MAX_FILES: usize = 100_000;
/// A missing file with one of these extensions deserves a warning. Other references may be mere documents.
const STEP_EXTENSIONS: [&[u8]; 4] = [b".stp", b".step", b".stpz", b".p21"];

/// Writes the model's `bytes` to `folder` and, for STEP, every file that it references directly or indirectly.
/// References are rewritten to the copies' numeric names, and strings to UTF-8. Warns of tessellated bodies, and
/// returns the total bytes written.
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
    let mut tessellated_bodies = 0;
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
        if is_step {
            tessellated_bodies += count_tessellated_bodies(&copy);
            copy = transcode_to_utf8(copy, &mut context.sidecars.name_decoder);
        }
        total_bytes += copy.len();
        std::fs::write(folder.join(number.to_string()), copy)?;
    }
    if tessellated_bodies > 0 {
        context.warn_not_drawn(format_args!(
            "left out {} of its bodies, which AP242 stores tessellated, with no exact surfaces; export them as \
             B-rep, or as glTF or STL",
            grouped(tessellated_bodies as u64)
        ));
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
