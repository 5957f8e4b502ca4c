//! A streaming XML reader for 3MF parts. It reports opening tags only, since 3MF keeps nearly all its data in
//! attributes.

use std::io::BufRead;
use std::str::FromStr;

use quick_xml::events::{BytesStart, Event};

use crate::formats::common::limits;
use crate::formats::text::numbers::NumberParser;
use crate::scene::MISSING_INDEX;

/// The most namespace declarations that may be in scope at once.
const MAX_NAMESPACES: usize = 1000;

/// The elements whose text is reported with their opening tags.
const ELEMENTS_WITH_TEXT: [&str; 2] = ["metadata", "setting"];

/// An `xmlns` declaration.
struct NamespaceBinding {
    /// Empty for the default namespace.
    prefix: String,
    uri: String,
    /// The depth of the element that declares the binding.
    depth: usize,
}

/// An XML element's opening tag, with its attributes.
pub(super) struct Tag<'a> {
    start: &'a BytesStart<'a>,
    /// How many elements enclose this one. The root element's depth is 0.
    pub depth: usize,
    /// For one of [`ELEMENTS_WITH_TEXT`], its text up to any entity or child. Otherwise empty.
    pub text: &'a str,
    /// The namespace declarations in scope, innermost last.
    bindings: &'a [NamespaceBinding],
}

impl Tag<'_> {
    /// Returns the element's name without its namespace prefix.
    pub fn name(&self) -> &str {
        self.start.local_name().into_inner()
    }

    /// Returns the URI of the element's namespace, if one is declared.
    pub fn namespace(&self) -> Option<&str> {
        self.resolve_prefix(self.start.name().prefix().map_or("", |prefix| prefix.into_inner()))
    }

    /// Returns the namespace URI that `prefix` is bound to at this element.
    pub fn resolve_prefix(&self, prefix: &str) -> Option<&str> {
        self.bindings.iter().rfind(|binding| binding.prefix == prefix).map(|binding| binding.uri.as_str())
    }

    /// A substring test that rules out an attribute much faster than [`Self::attribute`] does.
    pub fn may_have_attribute(&self, name: &str) -> bool {
        self.start.attributes_raw().contains(name)
    }

    /// Returns the unescaped value of the attribute with this local name. An unprefixed one is preferred.
    pub fn attribute(&self, name: &str) -> Option<String> {
        let mut attributes = self.start.attributes();
        let named = attributes
            .with_checks(false)
            .flatten()
            .filter(|attribute| attribute.key.local_name().as_ref() == name);
        let found = named.min_by_key(|attribute| attribute.key.prefix().is_some())?;
        let unescaped = found.normalized_value(quick_xml::XmlVersion::Implicit1_0);
        Some(unescaped.map_or_else(|_| found.value.to_string(), Into::into))
    }

    /// Parses an attribute as one number.
    pub fn number<T: FromStr>(&self, name: &str) -> Option<T> {
        self.attribute(name)?.trim().parse().ok()
    }

    /// Parses an attribute as a whitespace-separated list, up to its first invalid item.
    pub fn list<T: FromStr>(&self, name: &str) -> Vec<T> {
        self.attribute(name)
            .unwrap_or_default()
            .split_whitespace()
            .map_while(|word| word.parse().ok())
            .collect()
    }

    /// Parses several numeric attributes in one pass, for tags that occur millions of times. One that is missing or
    /// invalid is NaN.
    pub fn floats<const N: usize>(&self, names: [&str; N]) -> [f64; N] {
        let mut values = [f64::NAN; N];
        for attribute in self.start.attributes().with_checks(false).flatten() {
            if let Some(index) = names.iter().position(|name| *name == attribute.key.as_ref()) {
                values[index] =
                    NumberParser::default().parse(attribute.value.trim().as_bytes()).unwrap_or(f64::NAN);
            }
        }
        values
    }

    /// Parses several IDs or indices in one pass. One that is missing, invalid or negative is [`MISSING_INDEX`].
    pub fn integers<const N: usize>(&self, names: [&str; N]) -> [u32; N] {
        self.floats(names).map(|value| if value >= 0.0 { value as u32 } else { MISSING_INDEX })
    }
}

/// Calls `visit` with each opening tag of a document, in order. `path` names the document in error messages.
pub(super) fn for_each_tag(
    stream: impl BufRead,
    path: &str,
    mut visit: impl FnMut(&Tag<'_>) -> Result<(), String>,
) -> Result<(), String> {
    let mut reader = quick_xml::Reader::from_reader(stream);
    let mut buffer = Vec::new();
    let mut bindings = Vec::new();
    let mut depth = 0_usize;
    let mut enter = |start: &BytesStart<'_>, depth: usize, text: &str| {
        update_bindings(&mut bindings, start, depth)?;
        visit(&Tag { start, depth, text, bindings: &bindings })
    };
    let mut awaiting_text: Option<BytesStart<'static>> = None;
    loop {
        let event = reader
            .read_event_into(&mut buffer)
            .map_err(|cause| format!("{path} is damaged at byte {}: {cause}", reader.error_position()))?;
        if let Some(start) = awaiting_text.take() {
            enter(&start, depth - 1, if let Event::Text(text) = &event { text } else { "" })?;
        }
        match event {
            Event::Start(start) => {
                if ELEMENTS_WITH_TEXT.contains(&start.local_name().into_inner()) {
                    awaiting_text = Some(start.into_owned());
                } else {
                    enter(&start, depth, "")?;
                }
                depth += 1;
            }
            Event::Empty(start) => enter(&start, depth, "")?,
            Event::End(_) => depth = depth.saturating_sub(1),
            Event::Eof if depth > 0 => return Err(format!("{path} is truncated")),
            Event::Eof => return Ok(()),
            _ => {}
        }
        buffer.clear();
    }
}

/// Drops the namespace bindings of elements that have closed, and adds those that the tag `start` declares.
#[inline]
fn update_bindings(
    bindings: &mut Vec<NamespaceBinding>,
    start: &BytesStart<'_>,
    depth: usize,
) -> Result<(), String> {
    while bindings.pop_if(|binding| binding.depth >= depth).is_some() {}
    if !start.attributes_raw().contains("xmlns") {
        return Ok(());
    }
    for attribute in start.attributes().with_checks(false).flatten() {
        let key: &str = attribute.key.as_ref();
        if let Some(rest) = key.strip_prefix("xmlns") {
            let prefix = rest.trim_start_matches(':').to_owned();
            bindings.push(NamespaceBinding { prefix, uri: attribute.value.to_string(), depth });
        }
    }
    limits::check(bindings.len(), MAX_NAMESPACES, "XML namespaces")
}
