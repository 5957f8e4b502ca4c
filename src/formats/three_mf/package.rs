//! The ZIP package around a 3MF's parts, and their XML.

use std::io::{BufReader, Cursor, Read};

use foldhash::HashMap;
use quick_xml::events::{BytesStart, Event};
use zip::ZipArchive;

use super::Fallible;
use crate::formats::{limits, text};

const USUAL_ROOT: &str = "3d/3dmodel.model";

pub(super) struct Package<'a> {
    archive: ZipArchive<Cursor<&'a [u8]>>,
    /// By [`part_path`].
    entries: HashMap<String, usize>,
    /// How many more bytes may be unpacked.
    allowance: u64,
}

/// Names of parts are URIs, in any letter case.
pub(super) fn part_path(name: &str) -> String {
    percent_encoding::percent_decode_str(name)
        .decode_utf8_lossy()
        .replace('\\', "/")
        .trim_start_matches(['/', '.'])
        .to_lowercase()
}

/// Ignores the namespace, whose prefix is the writer's choice.
pub(super) fn attribute(tag: &BytesStart<'_>, name: &str) -> Option<String> {
    let found = tag
        .attributes()
        .with_checks(false)
        .flatten()
        .find(|attribute| attribute.key.local_name().as_ref() == name)?;
    Some(
        found
            .normalized_value(quick_xml::XmlVersion::Implicit1_0)
            .map_or_else(|_| found.value.to_string(), Into::into),
    )
}

impl<'a> Package<'a> {
    pub fn open(file: &'a [u8]) -> Fallible<Self> {
        let mut archive = ZipArchive::new(Cursor::new(file))
            .map_err(|cause| format!("its ZIP archive is truncated or damaged ({cause})"))?;
        let count = archive.len();
        let entry = |index| {
            Some((part_path(&String::from_utf8_lossy(archive.by_index_raw(index).ok()?.name_raw())), index))
        };
        let entries = (0..count).filter_map(entry).collect();
        let allowance =
            (file.len() as u64 * limits::EXPANSION as u64 + (32 << 20)).min(limits::BUFFERED_BYTES);
        Ok(Self { archive, entries, allowance })
    }

    pub fn has(&self, path: &str) -> bool {
        self.entries.contains_key(path)
    }

    pub fn root_path(&mut self) -> Fallible<String> {
        let mut named = None;
        if self.has("_rels/.rels") {
            self.each_tag("_rels/.rels", |tag| {
                let is_model = attribute(tag, "Type").is_some_and(|kind| kind.ends_with("/3dmodel"));
                named = named
                    .take()
                    .or(attribute(tag, "Target").filter(|_| is_model).map(|target| part_path(&target)));
                Ok(())
            })?;
        }
        let found = named.into_iter().chain([USUAL_ROOT.into()]).find(|path| self.has(path));
        found.ok_or_else(|| {
            "this is a ZIP archive with no 3MF model in it; unpack it and open the model inside".into()
        })
    }

    /// Calls `visit` with each opening tag of a part, as it is unpacked.
    pub fn each_tag(
        &mut self,
        path: &str,
        mut visit: impl FnMut(&BytesStart<'_>) -> Fallible<()>,
    ) -> Fallible<()> {
        let index = *self.entries.get(path).ok_or_else(|| format!("its part {path} is missing"))?;
        let entry = self.archive.by_index(index).map_err(|cause| format!("cannot unpack {path}: {cause}"))?;
        let size = entry.size();
        let too_large = || {
            format!(
                "its part {path} would unpack to {} MB, which is past the limit for an archive of this size",
                size / 1_000_000
            )
        };
        self.allowance = self.allowance.checked_sub(size).ok_or_else(too_large)?;

        // An entry that unpacks to more than it said is cut off, and then fails as broken XML.
        let (mut stream, mut head) = (entry.take(size), Vec::new());
        stream
            .by_ref()
            .take(512)
            .read_to_end(&mut head)
            .map_err(|cause| format!("cannot unpack {path}: {cause}"))?;
        let mut xml = quick_xml::Reader::from_reader(BufReader::new(text::ascii_compatible(
            &head,
            head.as_slice().chain(stream),
        )));
        let (mut buffer, mut open) = (Vec::new(), 0_usize);
        loop {
            match xml
                .read_event_into(&mut buffer)
                .map_err(|cause| format!("{path} is damaged at byte {}: {cause}", xml.error_position()))?
            {
                Event::Start(tag) => {
                    open += 1;
                    visit(&tag)?;
                }
                Event::Empty(tag) => visit(&tag)?,
                Event::End(_) => open = open.saturating_sub(1),
                Event::Eof if open > 0 => return Err(format!("{path} is truncated")),
                Event::Eof => return Ok(()),
                _ => {}
            }
            buffer.clear();
        }
    }
}
