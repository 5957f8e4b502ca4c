//! The ZIP package of a 3MF: finds its parts (the files inside) and decompresses them within a size budget.

use std::io::{BufReader, Cursor, Read};

use foldhash::HashMap;
use zip::ZipArchive;

use super::xml::{self, Tag};
use crate::formats::common::limits;
use crate::formats::text;

/// The part that lists the package's relationships, one of which names the root model.
const RELATIONSHIPS_PATH: &str = "_rels/.rels";
/// The conventional path of the root model, used if no relationship names one that exists.
const DEFAULT_ROOT_PATH: &str = "3d/3dmodel.model";
/// How much of an XML part is examined to detect its text encoding.
const ENCODING_SAMPLE_BYTES: u64 = 512;

/// An open 3MF archive. Its methods take paths in the form that [`normalize_part_path`] returns.
pub(super) struct Package<'a> {
    archive: ZipArchive<Cursor<&'a [u8]>>,
    /// Each part's index in `archive`, by its normalised path.
    entries: HashMap<String, usize>,
    /// How many more bytes may be decompressed. This guards against ZIP bombs.
    byte_budget: u64,
}

/// Converts a part's name, which is a case-insensitive URI, to a decoded lower-case path with no leading slash.
pub(super) fn normalize_part_path(name: &str) -> String {
    percent_encoding::percent_decode_str(name)
        .decode_utf8_lossy()
        .replace('\\', "/")
        .trim_start_matches(['/', '.'])
        .to_lowercase()
}

impl<'a> Package<'a> {
    pub fn open(file: &'a [u8]) -> Result<Self, String> {
        let mut archive = ZipArchive::new(Cursor::new(file))
            .map_err(|cause| format!("its ZIP archive is truncated or damaged ({cause})"))?;
        let mut entries = HashMap::default();
        for index in 0..archive.len() {
            if let Ok(entry) = archive.by_index_raw(index) {
                entries.insert(normalize_part_path(&String::from_utf8_lossy(entry.name_raw())), index);
            }
        }
        Ok(Self { archive, entries, byte_budget: limits::max_decompressed_bytes(file.len() as u64) })
    }

    pub fn has_part(&self, path: &str) -> bool {
        self.entries.contains_key(path)
    }

    pub fn has_part_with_extension(&self, extension: &str) -> bool {
        self.entries.keys().any(|path| path.ends_with(extension))
    }

    /// Returns the path of the model part that holds the build.
    pub fn root_model_path(&mut self) -> Result<String, String> {
        let mut declared = None;
        if self.has_part(RELATIONSHIPS_PATH) {
            self.for_each_tag(RELATIONSHIPS_PATH, |tag| {
                if declared.is_none() && tag.attribute("Type").is_some_and(|kind| kind.ends_with("/3dmodel"))
                {
                    declared = tag.attribute("Target").map(|target| normalize_part_path(&target));
                }
                Ok(())
            })?;
        }
        let found = declared.into_iter().chain([DEFAULT_ROOT_PATH.into()]).find(|path| self.has_part(path));
        found.ok_or_else(|| {
            "this is a ZIP archive with no 3MF model in it; rename it to .zip, or unpack it".into()
        })
    }

    /// Returns a stream of a part's decompressed bytes, and charges its declared size against the budget.
    fn open_part(&mut self, path: &str) -> Result<impl Read + Send, String> {
        let index = *self.entries.get(path).ok_or_else(|| format!("its part {path} is missing"))?;
        let entry = self.archive.by_index(index).map_err(|cause| format!("cannot unpack {path}: {cause}"))?;
        let size = entry.size();
        let too_large = || {
            format!(
                "its part {path} would unpack to {} MB, which is past the limit for an archive of this size",
                size / 1_000_000
            )
        };
        self.byte_budget = self.byte_budget.checked_sub(size).ok_or_else(too_large)?;
        // An entry that is larger than it declares is cut off, and then fails to parse.
        Ok(entry.take(size))
    }

    /// Decompresses a whole part into memory.
    pub fn read_part(&mut self, path: &str) -> Result<Vec<u8>, String> {
        let mut bytes = Vec::new();
        self.open_part(path)?
            .read_to_end(&mut bytes)
            .map_err(|cause| format!("cannot unpack {path}: {cause}"))?;
        Ok(bytes)
    }

    /// Calls `visit` with each opening tag of an XML part, while the part is being decompressed.
    pub fn for_each_tag(
        &mut self,
        path: &str,
        visit: impl FnMut(&Tag<'_>) -> Result<(), String>,
    ) -> Result<(), String> {
        let mut stream = self.open_part(path)?;
        let mut head = Vec::new();
        let mut sample = stream.by_ref().take(ENCODING_SAMPLE_BYTES);
        sample.read_to_end(&mut head).map_err(|cause| format!("cannot unpack {path}: {cause}"))?;
        let decoded = text::transcode_stream(&head, head.as_slice().chain(stream));
        xml::for_each_tag(BufReader::new(decoded), path, visit)
    }
}
