//! Navigates a COLLADA file's XML: finds elements by name or ID, and parses lists of numbers.

use std::cell::{Cell, OnceCell, RefCell};
use std::rc::Rc;

use foldhash::HashMap;
use glam::{DAffine3, DMat4};

use crate::formats::common::limits;
use crate::formats::text::numbers::NumberParser;

/// How many numbers even the smallest file may expand to: the floor of [`Document::value_budget`].
const MIN_VALUE_BUDGET: usize = 16 << 20;

/// An XML element.
pub(super) type Element<'a> = roxmltree::Node<'a, 'a>;

/// Yields the direct children that have this tag name.
pub(super) fn children<'a>(element: Element<'a>, name: &'a str) -> impl Iterator<Item = Element<'a>> {
    element.children().filter(move |child| child.tag_name().name() == name)
}

/// Follows a path of tag names such as "asset/unit", taking the first matching child at each step.
pub(super) fn child<'a>(element: Element<'a>, path: &'a str) -> Option<Element<'a>> {
    path.split('/').try_fold(element, |element, name| children(element, name).next())
}

/// Yields the elements at any depth that have this tag name, including `element` itself.
pub(super) fn descendants<'a>(element: Element<'a>, name: &'a str) -> impl Iterator<Item = Element<'a>> {
    element.descendants().filter(move |node| node.tag_name().name() == name)
}

pub(super) fn trimmed_text<'a>(element: Element<'a>) -> &'a str {
    element.text().unwrap_or_default().trim()
}

/// Yields the whitespace-separated words of an element's text, skipping any XML comments between them.
pub(super) fn words<'a>(element: Element<'a>) -> impl Iterator<Item = &'a str> {
    element
        .children()
        .filter(|node| node.is_text())
        .filter_map(|node| node.text())
        .flat_map(str::split_ascii_whitespace)
}

/// Parses an element's text as numbers. An invalid word becomes NaN.
pub(super) fn numbers(element: Element<'_>) -> Vec<f64> {
    let mut parser = NumberParser::default();
    words(element).map(|word| parser.parse(word.as_bytes()).unwrap_or(f64::NAN)).collect()
}

/// Parses an element's text as indices. An invalid word becomes `u32::MAX`.
pub(super) fn indices(element: Element<'_>) -> Vec<u32> {
    words(element).map(|word| word.parse().unwrap_or(u32::MAX)).collect()
}

/// Parses an attribute as a non-negative integer.
pub(super) fn integer_attribute(element: Element<'_>, attribute: &str) -> Option<usize> {
    element.attribute(attribute)?.trim().parse().ok()
}

/// Converts a row-major 4x4 matrix to an affine transform, if it has all sixteen numbers and is finite.
pub(super) fn matrix_from_rows(values: &[f64]) -> Option<DAffine3> {
    let matrix = DAffine3::from_mat4(DMat4::from_cols_array(values.first_chunk()?).transpose());
    matrix.is_finite().then_some(matrix)
}

/// The numbers of a `<source>` element: items of `stride` numbers each, starting at `offset`.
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

/// A parsed COLLADA file, indexed for resolving the references between its elements.
pub(super) struct Document<'a> {
    pub root: Element<'a>,
    /// Elements by their `id` and tag name, in document order. IDs are not unique in real files.
    elements_by_id: HashMap<(&'a str, &'a str), Vec<Element<'a>>>,
    /// The elements that have a `url` or a `target`, by that reference and their tag name, in document order. It is
    /// made only if an ID is ambiguous.
    referrers: OnceCell<HashMap<(&'a str, &'a str), Vec<Element<'a>>>>,
    /// An ID that several geometries share, with nothing to tell which of them is meant.
    ambiguous_geometry: Cell<Option<&'a str>>,
    /// A cache of the `<source>` elements that have been parsed.
    sources: RefCell<HashMap<roxmltree::NodeId, Rc<Source>>>,
    /// How many more numbers may be produced. It ties memory use to the size of the file, however often the file
    /// refers to the same data.
    value_budget: Cell<usize>,
}

impl<'a> Document<'a> {
    pub fn new(xml: &'a roxmltree::Document<'a>) -> Self {
        let mut elements_by_id = HashMap::<_, Vec<_>>::default();
        for (id, element) in xml.descendants().filter_map(|element| Some((element.attribute("id")?, element)))
        {
            elements_by_id.entry((id.trim(), element.tag_name().name())).or_default().push(element);
        }
        let value_budget = (xml.input_text().len().saturating_mul(limits::MAX_EXPANSION_RATIO / 10)
            + MIN_VALUE_BUDGET)
            .min(limits::MAX_ELEMENTS);
        Self {
            root: xml.root_element(),
            elements_by_id,
            referrers: OnceCell::new(),
            ambiguous_geometry: Cell::new(None),
            sources: RefCell::default(),
            value_budget: value_budget.into(),
        }
    }

    /// Takes `values` numbers from the value budget, and fails if fewer are left.
    pub fn charge(&self, values: usize) -> Result<(), String> {
        let left = self
            .value_budget
            .get()
            .checked_sub(values)
            .ok_or("its counts are far larger than a file of its size could hold")?;
        self.value_budget.set(left);
        Ok(())
    }

    /// Finds the element with tag name `kind` that a reference such as "#box" in `referrer` names. The tag name is
    /// needed because exporters give one ID to elements of several kinds.
    ///
    /// Scripts also repeat an ID within a kind. Then the one in the same mesh, effect or the like is meant. Failing
    /// that, if there are as many references as elements, they pair up in order, and otherwise the first is taken.
    pub fn find(&self, referrer: Element<'a>, reference: &str, kind: &str) -> Option<Element<'a>> {
        let id = reference.trim().trim_start_matches('#');
        let decoded = percent_encoding::percent_decode_str(id).decode_utf8_lossy();
        let elements_by_id: &HashMap<(&str, &str), _> = &self.elements_by_id;
        let candidates =
            elements_by_id.get(&(id, kind)).or_else(|| elements_by_id.get(&(&*decoded, kind)))?;
        if let [only] = candidates[..] {
            return Some(only);
        }
        for ancestor in referrer.ancestors().take_while(|&ancestor| ancestor != self.root) {
            let first_inside =
                candidates.partition_point(|other| other.range().start < ancestor.range().start);
            if let Some(&inside) =
                candidates.get(first_inside).filter(|other| other.range().start < ancestor.range().end)
            {
                return Some(inside);
            }
        }
        if let Some((rank, count)) = self.rank_among_referrers(referrer)
            && count == candidates.len()
        {
            return Some(candidates[rank]);
        }
        if kind == "geometry" {
            self.ambiguous_geometry.set(candidates[0].attribute("id"));
        }
        Some(candidates[0])
    }

    /// Returns the position of `referrer` among the elements of its tag name that have its reference, and their count.
    fn rank_among_referrers(&self, referrer: Element<'a>) -> Option<(usize, usize)> {
        let key = |element: Element<'a>| {
            Some((element.attribute("url").or(element.attribute("target"))?, element.tag_name().name()))
        };
        let referrers = self.referrers.get_or_init(|| {
            let mut referrers = HashMap::<_, Vec<_>>::default();
            for element in self.root.descendants() {
                if let Some(key) = key(element) {
                    referrers.entry(key).or_default().push(element);
                }
            }
            referrers
        });
        let alike = referrers.get(&key(referrer)?)?;
        Some((alike.partition_point(|other| other.range().start < referrer.range().start), alike.len()))
    }

    /// Returns an ID that several geometries share, if a reference to it could not be settled.
    pub fn ambiguous_geometry(&self) -> Option<&'a str> {
        self.ambiguous_geometry.get()
    }

    /// Finds the element with tag name `kind` that the reference in `element`'s `attribute` names.
    pub fn follow(&self, element: Element<'a>, attribute: &str, kind: &str) -> Option<Element<'a>> {
        self.find(element, element.attribute(attribute)?, kind)
    }

    /// Returns the numbers of the `<source>` that an `<input>` names. It is empty if it exceeds the value budget.
    pub fn source(&self, input: Element<'a>) -> Option<Rc<Source>> {
        let source = self.follow(input, "source", "source")?;
        let accessor = descendants(source, "accessor").next();
        let array =
            child(source, "float_array").or_else(|| self.follow(accessor?, "source", "float_array"))?;
        let accessor_field = |name| accessor.and_then(|accessor| integer_attribute(accessor, name));
        let read = || {
            let values =
                if self.charge(array.range().len() / 8).is_ok() { numbers(array) } else { Vec::new() };
            Rc::new(Source {
                values,
                offset: accessor_field("offset").unwrap_or(0),
                stride: accessor_field("stride").unwrap_or(1).max(1),
            })
        };
        Some(self.sources.borrow_mut().entry(source.id()).or_insert_with(read).clone())
    }

    /// Returns the line number, counted from 1, on which an element starts.
    pub fn line_of(&self, element: Element<'_>) -> u32 {
        element.document().text_pos_at(element.range().start).row
    }
}
