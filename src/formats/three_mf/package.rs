//! The ZIP package around a 3MF's parts, and their XML.

use std::io::{BufReader, Cursor, Read};
use std::str::FromStr;

use foldhash::HashMap;
use quick_xml::events::{BytesStart, Event};
use zip::ZipArchive;

use super::Fallible;
use crate::formats::common::limits;
use crate::formats::text;
use crate::formats::text::numbers::Numbers;
use crate::scene::MISSING;

const MOST_NAMESPACES: usize = 1000;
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

/// An element's opening tag.
pub(super) struct Tag<'a> {
    start: &'a BytesStart<'a>,
    /// The root element's is 0.
    pub depth: usize,
    /// Each prefix in scope with its namespace and the depth that declared it, the innermost last.
    bindings: &'a [(String, String, usize)],
}

impl Tag<'_> {
    pub fn name(&self) -> &str {
        self.start.local_name().into_inner()
    }

    pub fn namespace(&self) -> Option<&str> {
        self.namespace_of(self.start.name().prefix().map_or("", |prefix| prefix.into_inner()))
    }

    pub fn namespace_of(&self, prefix: &str) -> Option<&str> {
        self.bindings.iter().rfind(|(known, ..)| known == prefix).map(|(_, namespace, _)| namespace.as_str())
    }

    /// Much quicker than [`Self::attribute`].
    pub fn may_have(&self, name: &str) -> bool {
        self.start.attributes_raw().contains(name)
    }

    /// One with no prefix wins over one from any other namespace.
    pub fn attribute(&self, name: &str) -> Option<String> {
        let mut all = self.start.attributes();
        let named =
            all.with_checks(false).flatten().filter(|attribute| attribute.key.local_name().as_ref() == name);
        let found = named.min_by_key(|attribute| attribute.key.prefix().is_some())?;
        Some(
            found
                .normalized_value(quick_xml::XmlVersion::Implicit1_0)
                .map_or_else(|_| found.value.to_string(), Into::into),
        )
    }

    pub fn number<T: FromStr>(&self, name: &str) -> Option<T> {
        self.attribute(name)?.trim().parse().ok()
    }

    pub fn list<T: FromStr>(&self, name: &str) -> Vec<T> {
        self.attribute(name)
            .unwrap_or_default()
            .split_whitespace()
            .map_while(|word| word.parse().ok())
            .collect()
    }

    /// The attributes with these names, in one pass: there are millions of tags like this.
    pub fn values<const N: usize>(&self, names: [&str; N]) -> [f64; N] {
        let mut values = [f64::NAN; N];
        for attribute in self.start.attributes().with_checks(false).flatten() {
            if let Some(place) = names.iter().position(|name| *name == attribute.key.as_ref()) {
                values[place] =
                    Numbers::default().parse(attribute.value.trim().as_bytes()).unwrap_or(f64::NAN);
            }
        }
        values
    }

    pub fn integers<const N: usize>(&self, names: [&str; N]) -> [u32; N] {
        self.values(names).map(|value| if value >= 0.0 { value as u32 } else { MISSING })
    }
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
        Ok(Self { archive, entries, allowance: limits::unpacked_bytes(file.len() as u64) })
    }

    pub fn has(&self, path: &str) -> bool {
        self.entries.contains_key(path)
    }

    pub fn has_ending(&self, ending: &str) -> bool {
        self.entries.keys().any(|path| path.ends_with(ending))
    }

    pub fn root_path(&mut self) -> Fallible<String> {
        let mut named = None;
        if self.has("_rels/.rels") {
            self.each_tag("_rels/.rels", |tag| {
                let is_model = tag.attribute("Type").is_some_and(|kind| kind.ends_with("/3dmodel"));
                named = named
                    .take()
                    .or(tag.attribute("Target").filter(|_| is_model).map(|target| part_path(&target)));
                Ok(())
            })?;
        }
        let found = named.into_iter().chain([USUAL_ROOT.into()]).find(|path| self.has(path));
        found.ok_or_else(|| {
            "this is a ZIP archive with no 3MF model in it; rename it to .zip, or unpack it".into()
        })
    }

    fn unpacked(&mut self, path: &str) -> Fallible<impl Read + Send> {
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
        // An entry that unpacks to more than it said is cut off, and then fails as broken.
        Ok(entry.take(size))
    }

    pub fn bytes(&mut self, path: &str) -> Fallible<Vec<u8>> {
        let mut bytes = Vec::new();
        self.unpacked(path)?
            .read_to_end(&mut bytes)
            .map_err(|cause| format!("cannot unpack {path}: {cause}"))?;
        Ok(bytes)
    }

    /// Calls `visit` with each opening tag of a part, as it is unpacked.
    pub fn each_tag(&mut self, path: &str, mut visit: impl FnMut(&Tag<'_>) -> Fallible<()>) -> Fallible<()> {
        let (mut stream, mut head) = (self.unpacked(path)?, Vec::new());
        stream
            .by_ref()
            .take(512)
            .read_to_end(&mut head)
            .map_err(|cause| format!("cannot unpack {path}: {cause}"))?;
        let mut xml = quick_xml::Reader::from_reader(BufReader::new(text::ascii_compatible(
            &head,
            head.as_slice().chain(stream),
        )));
        let (mut buffer, mut open, mut bindings) = (Vec::new(), 0_usize, Vec::new());
        let mut visit = |start: &BytesStart<'_>, depth: usize| {
            while bindings.pop_if(|(_, _, declared)| *declared >= depth).is_some() {}
            if start.attributes_raw().contains("xmlns") {
                for attribute in start.attributes().with_checks(false).flatten() {
                    let prefix = attribute
                        .key
                        .as_ref()
                        .strip_prefix("xmlns")
                        .map(|rest: &str| rest.trim_start_matches(':'));
                    bindings
                        .extend(prefix.map(|prefix| (prefix.to_owned(), attribute.value.to_string(), depth)));
                }
                limits::check(bindings.len(), MOST_NAMESPACES, "XML namespaces")?;
            }
            visit(&Tag { start, depth, bindings: &bindings })
        };
        loop {
            match xml
                .read_event_into(&mut buffer)
                .map_err(|cause| format!("{path} is damaged at byte {}: {cause}", xml.error_position()))?
            {
                Event::Start(tag) => {
                    visit(&tag, open)?;
                    open += 1;
                }
                Event::Empty(tag) => visit(&tag, open)?,
                Event::End(_) => open = open.saturating_sub(1),
                Event::Eof if open > 0 => return Err(format!("{path} is truncated")),
                Event::Eof => return Ok(()),
                _ => {}
            }
            buffer.clear();
        }
    }
}
