//! A COLLADA's XML: its elements by their ids, and its lists of numbers.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use foldhash::HashMap;
use glam::{DAffine3, DMat4};

use crate::formats::common::limits;
use crate::formats::text::numbers::Numbers;

pub(super) type Element<'a> = roxmltree::Node<'a, 'a>;

pub(super) fn children<'a>(element: Element<'a>, name: &'a str) -> impl Iterator<Item = Element<'a>> {
    element.children().filter(move |child| child.tag_name().name() == name)
}

/// By names with slashes between them.
pub(super) fn child<'a>(element: Element<'a>, path: &'a str) -> Option<Element<'a>> {
    path.split('/').try_fold(element, |element, name| children(element, name).next())
}

pub(super) fn below<'a>(element: Element<'a>, name: &'a str) -> impl Iterator<Item = Element<'a>> {
    element.descendants().filter(move |own| own.tag_name().name() == name)
}

pub(super) fn text<'a>(element: Element<'a>) -> &'a str {
    element.text().unwrap_or_default().trim()
}

/// Comments may lie between them.
pub(super) fn words<'a>(element: Element<'a>) -> impl Iterator<Item = &'a str> {
    element
        .children()
        .filter(|own| own.is_text())
        .filter_map(|own| own.text())
        .flat_map(str::split_ascii_whitespace)
}

pub(super) fn numbers(element: Element<'_>) -> Vec<f64> {
    let mut parser = Numbers::default();
    words(element).map(|word| parser.parse(word.as_bytes()).unwrap_or(f64::NAN)).collect()
}

pub(super) fn indices(element: Element<'_>) -> Vec<u32> {
    words(element).map(|word| word.parse().unwrap_or(u32::MAX)).collect()
}

pub(super) fn count(element: Element<'_>, attribute: &str) -> Option<usize> {
    element.attribute(attribute)?.trim().parse().ok()
}

/// From sixteen numbers in rows.
pub(super) fn matrix(values: &[f64]) -> Option<DAffine3> {
    Some(DAffine3::from_mat4(DMat4::from_cols_array(values.first_chunk()?).transpose()))
        .filter(DAffine3::is_finite)
}

/// The numbers of a `source`, in items of one length.
pub(super) struct Source {
    values: Vec<f64>,
    offset: usize,
    stride: usize,
}

impl Source {
    pub fn items(&self) -> impl Iterator<Item = &[f64]> {
        self.values.get(self.offset..).unwrap_or_default().chunks_exact(self.stride)
    }

    pub fn item(&self, index: u32) -> Option<&[f64]> {
        self.values.get(self.offset..)?.chunks_exact(self.stride).nth(index as usize)
    }
}

pub(super) struct Document<'a> {
    pub root: Element<'a>,
    ids: HashMap<&'a str, Vec<Element<'a>>>,
    sources: RefCell<HashMap<roxmltree::NodeId, Rc<Source>>>,
    /// How many more values may be made, however often the file refers to the same ones.
    allowance: Cell<usize>,
}

impl<'a> Document<'a> {
    pub fn new(xml: &'a roxmltree::Document<'a>) -> Self {
        let mut ids = HashMap::<_, Vec<_>>::default();
        for (id, element) in xml.descendants().filter_map(|element| Some((element.attribute("id")?, element)))
        {
            ids.entry(id.trim()).or_default().push(element);
        }
        let allowance = (xml.input_text().len().saturating_mul(limits::EXPANSION / 10) + (16 << 20))
            .min(limits::ELEMENTS);
        Self { root: xml.root_element(), ids, sources: RefCell::default(), allowance: allowance.into() }
    }

    pub fn spend(&self, values: usize) -> Result<(), String> {
        let left = self
            .allowance
            .get()
            .checked_sub(values)
            .ok_or("its counts are far larger than a file of its size could hold")?;
        self.allowance.set(left);
        Ok(())
    }

    /// The element of that `kind` which a reference names. Exporters give one id to several kinds.
    pub fn find(&self, reference: &str, kind: &str) -> Option<Element<'a>> {
        let id = reference.trim().trim_start_matches('#');
        let all = self
            .ids
            .get(id)
            .or_else(|| self.ids.get(&*percent_encoding::percent_decode_str(id).decode_utf8_lossy()))?;
        all.iter().copied().take(16).find(|element| element.tag_name().name() == kind)
    }

    /// What an element's `attribute` names.
    pub fn follow(&self, element: Element<'_>, attribute: &str, kind: &str) -> Option<Element<'a>> {
        self.find(element.attribute(attribute)?, kind)
    }

    /// That of an `input`.
    pub fn source(&self, input: Element<'_>) -> Option<Rc<Source>> {
        let source = self.follow(input, "source", "source")?;
        let accessor = below(source, "accessor").next();
        let array =
            child(source, "float_array").or_else(|| self.follow(accessor?, "source", "float_array"))?;
        let number = |name| accessor.and_then(|accessor| count(accessor, name));
        let read = || {
            let values =
                if self.spend(array.range().len() / 8).is_ok() { numbers(array) } else { Vec::new() };
            Rc::new(Source {
                values,
                offset: number("offset").unwrap_or(0),
                stride: number("stride").unwrap_or(1).max(1),
            })
        };
        Some(self.sources.borrow_mut().entry(source.id()).or_insert_with(read).clone())
    }

    pub fn line_of(&self, element: Element<'_>) -> u32 {
        element.document().text_pos_at(element.range().start).row
    }
}
