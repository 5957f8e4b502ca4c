//! One USD file, text or binary, as its prim specs with their properties. Nothing is composed yet.

mod binary;
mod binary_values;
mod bytes;
mod materialx;
mod text;
mod text_numbers;
mod value;

use std::cell::OnceCell;
use std::collections::BTreeMap;
use std::rc::Rc;

use foldhash::HashMap;
use openusd::sdf;

pub(super) use binary::MAGIC as BINARY_MAGIC;
use binary_values::{CrateFile, ValueRep};
pub(super) use value::{Value, matrix};

/// The longest path or string that is kept. The composition engine recurses on both.
const MAX_TEXT_BYTES: usize = 4096;

/// The contents of one file.
pub(super) struct Layer {
    /// The specs of the pseudo-root, prims, variant sets and variants, by path.
    pub specs: HashMap<String, Rc<Spec>>,
    /// The binary file that [`Stored::Packed`] values are in.
    file: Option<CrateFile>,
    /// What was wrong with the first packed value that could not be decoded.
    pub damage: OnceCell<&'static str>,
}

/// What one layer says about one prim or variant.
pub(super) struct Spec {
    pub path: String,
    pub kind: sdf::SpecType,
    /// Metadata, composition arcs and lists of children, under USD's names for those fields.
    pub fields: Vec<(String, sdf::Value)>,
    pub properties: BTreeMap<String, Property>,
}

/// What one layer says about an attribute or a relationship.
#[derive(Default)]
pub(super) struct Property {
    pub default: Option<Stored>,
    samples: Option<Samples>,
    /// A relationship's targets, or an attribute's connections.
    pub targets: Option<sdf::PathListOp>,
    /// The fields of [`PROPERTY_METADATA`] that it has.
    pub metadata: Vec<(&'static str, Stored)>,
    /// Whether it is animated by a spline, which is not evaluated.
    pub has_spline: bool,
}

/// The metadata of properties that affects what is drawn.
const PROPERTY_METADATA: [&str; 4] = ["interpolation", "elementSize", "colorSpace", "bindMaterialAs"];

/// A value as its layer holds it. Those of a binary file are decoded only when they are needed.
#[derive(Clone, PartialEq)]
pub(super) enum Stored {
    Decoded(Rc<Value>),
    Packed(ValueRep),
}

/// The time samples of an attribute.
enum Samples {
    Decoded(Vec<(f64, Stored)>),
    Packed(ValueRep),
}

impl Layer {
    /// Parses a file, whose kind is told from its content.
    pub fn parse(bytes: Vec<u8>) -> Result<Self, ParseError> {
        if bytes.starts_with(BINARY_MAGIC) {
            binary::parse(bytes).map_err(|cause| ParseError { line: None, cause: describe_damage(cause) })
        } else if is_xml(&bytes) {
            materialx::parse(&bytes)
        } else {
            text::parse(&bytes)
        }
    }

    /// Joins each property, given with its full path, to the spec of its prim.
    fn new(specs: Vec<Spec>, properties: Vec<(String, Property)>, file: Option<CrateFile>) -> Self {
        let mut specs: HashMap<_, _> = specs.into_iter().map(|spec| (spec.path.clone(), spec)).collect();
        for (path, property) in properties {
            if let Some((prim, name)) = path.rsplit_once('.')
                && let Some(spec) = specs.get_mut(prim)
            {
                spec.properties.insert(name.into(), property);
            }
        }
        let specs = specs.into_iter().map(|(path, spec)| (path, Rc::new(spec))).collect();
        Self { specs, file, damage: OnceCell::new() }
    }

    /// Returns one of the layer's own metadata, such as `upAxis`.
    pub fn metadata(&self, name: &str) -> Option<&sdf::Value> {
        self.specs.get("/")?.field(name)
    }

    /// Returns one of the layer's own metadata that is a finite number.
    pub fn number(&self, name: &str) -> Option<f64> {
        let sdf::Value::Double(number) = self.metadata(name)? else { return None };
        Some(*number).filter(|number| number.is_finite())
    }

    /// Decodes a value. A damaged one is blocked, and noted in [`Self::damage`].
    pub fn decode(&self, stored: &Stored) -> Rc<Value> {
        match stored {
            Stored::Decoded(value) => value.clone(),
            Stored::Packed(rep) => Rc::new(self.unpack(|file| file.value(*rep)).unwrap_or(Value::Blocked)),
        }
    }

    /// Returns the time samples of a property of this layer, in the layer's own time codes.
    pub fn samples(&self, property: &Property) -> Vec<(f64, Stored)> {
        match &property.samples {
            None => Vec::new(),
            Some(Samples::Decoded(samples)) => samples.clone(),
            Some(Samples::Packed(rep)) => {
                let samples = self.unpack(|file| file.time_samples(*rep)).unwrap_or_default();
                samples.into_iter().map(|(time, rep)| (time, Stored::Packed(rep))).collect()
            }
        }
    }

    fn unpack<T>(&self, decode: impl FnOnce(&CrateFile) -> bytes::Result<T>) -> Option<T> {
        decode(self.file.as_ref()?).inspect_err(|cause| _ = self.damage.set(cause)).ok()
    }
}

impl Property {
    pub fn has_samples(&self) -> bool {
        self.samples.is_some()
    }
}

impl Spec {
    pub fn field(&self, name: &str) -> Option<&sdf::Value> {
        self.fields.iter().find(|(field, _)| field == name).map(|(_, value)| value)
    }

    /// Returns a field that lists names, such as `primChildren`.
    pub fn names(&self, field: &str) -> &[openusd::tf::Token] {
        if let Some(sdf::Value::TokenVec(names)) = self.field(field) { names } else { &[] }
    }

    /// Returns the path of the child prim `name`. No slash follows a variant selection.
    pub fn child_path(&self, name: &str) -> String {
        child_path(&self.path, name)
    }
}

/// Whether a file starts as XML does. MaterialX is the only such format that a stage can refer to.
fn is_xml(bytes: &[u8]) -> bool {
    ["<?xml", "<materialx"].iter().any(|start| bytes.trim_ascii_start().starts_with(start.as_bytes()))
}

/// Appends a prim's name to a path.
pub(super) fn child_path(parent: &str, name: &str) -> String {
    [parent, if parent.ends_with(['/', '}']) { "" } else { "/" }, name].concat()
}

/// Why a file is no layer.
pub(super) struct ParseError {
    pub line: Option<usize>,
    pub cause: String,
}

/// Words a fault of a binary file for the user.
pub(super) fn describe_damage(cause: &str) -> String {
    format!("its binary USD cannot be read: {cause}")
}
