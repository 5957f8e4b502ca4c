//! A composed prim, and value resolution: which of its specs has the say on each property.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::rc::Rc;

use glam::DQuat;
use openusd::{pcp, sdf};

use super::files::LayerFile;
use crate::formats::usd::layer::{Property, Spec, Stored, Value};

/// Numbers that are equal for two things only if they convert to the same result.
pub(in crate::formats::usd) type Identity = Vec<[u64; 3]>;

/// One of the specs that make up a prim.
#[derive(Clone)]
pub(in crate::formats::usd) struct Site {
    pub file: Rc<LayerFile>,
    pub spec: Rc<Spec>,
    /// From the layer's time codes to the stage's.
    pub offset: sdf::LayerOffset,
    /// From the layer's paths to the stage's. `None` if they are the same.
    pub to_stage: Option<Rc<pcp::MapFunction>>,
    /// Whether an arc of the prim itself brings it in, and not one of an ancestor.
    pub is_from_own_arc: bool,
    pub is_in_variant: bool,
}

impl Site {
    /// Returns the site of the child prim `name`, if the layer has one.
    pub(super) fn child(&self, name: &str) -> Option<Self> {
        let spec = self.file.layer.specs.get(&self.spec.child_path(name))?.clone();
        Some(Self { spec, is_from_own_arc: false, ..self.clone() })
    }

    pub(super) fn path_in_stage(&self, path: &sdf::Path) -> Option<sdf::Path> {
        let path = path.strip_all_variant_selections();
        self.to_stage.as_ref().map_or(Some(path.clone()), |map| map.translate_to_target(&path))
    }

    /// Whether it says anything about a gprim besides its place, its visibility and its material.
    pub fn shapes_geometry(&self) -> bool {
        !self.spec.properties.keys().all(|name| is_about_placement(name))
    }

    /// Whether it has properties that the gprims below it inherit.
    pub fn has_inherited_properties(&self) -> bool {
        self.spec.properties.keys().any(|name| name.starts_with("primvars:") || name.starts_with("skel:"))
    }

    /// As [`Self::identity`], for geometry or a material. Their time offset matters only if they change over time.
    pub fn content_identity(&self) -> [u64; 3] {
        let mut properties = self.spec.properties.iter();
        let changes = properties.any(|(name, property)| property.has_samples() && !is_about_placement(name));
        if changes { self.identity() } else { [self.identity()[0], 0, 0] }
    }

    /// Returns numbers that are equal for two sites only if they give the same values.
    pub fn identity(&self) -> [u64; 3] {
        [Rc::as_ptr(&self.spec).addr() as u64, self.offset.offset.to_bits(), self.offset.scale.to_bits()]
    }
}

fn is_about_placement(property: &str) -> bool {
    ["xformOp", "visibility", "purpose", "material:"].iter().any(|start| property.starts_with(start))
}

/// The time at which a stage is shown at rest, and what was frozen at that time.
pub(in crate::formats::usd) struct RestTime {
    /// The stage's start, as a time code. Minus infinity selects each attribute's first sample.
    pub time_code: f64,
    /// The names of the attributes that change over time, and were read at this time only.
    pub frozen: RefCell<BTreeSet<String>>,
}

/// A prim of the composed stage.
pub(in crate::formats::usd) struct Prim {
    pub path: String,
    pub parent: Option<Rc<Prim>>,
    /// Its specs, from the strongest.
    pub sites: Vec<Site>,
    pub(super) rest_time: Rc<RestTime>,
}

impl Prim {
    pub fn name(&self) -> &str {
        self.path.rsplit('/').next().unwrap_or_default()
    }

    /// Returns the prim and then its ancestors, up to the pseudo-root.
    pub fn ancestry(&self) -> impl Iterator<Item = &Self> {
        std::iter::successors(Some(self), |prim| prim.parent.as_deref())
    }

    /// Returns every opinion on one of its metadata, from the strongest.
    pub fn fields<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a sdf::Value> {
        self.sites.iter().filter_map(move |site| site.spec.field(name))
    }

    /// The name of its schema, such as `Mesh`, or an empty one.
    pub fn type_name(&self) -> &str {
        let names = self.fields("typeName").filter_map(sdf::Value::try_as_token_ref);
        names.map(|name| name.as_str()).find(|name| !name.is_empty()).unwrap_or_default()
    }

    /// Whether it is part of the scene: neither a class, nor only an override of a prim that does not exist.
    pub fn is_defined(&self) -> bool {
        let mut specifiers = self.fields("specifier").filter_map(sdf::Value::try_as_specifier_ref);
        specifiers.find(|specifier| **specifier != sdf::Specifier::Over) == Some(&sdf::Specifier::Def)
    }

    pub fn is_active(&self) -> bool {
        self.fields("active").next() != Some(&sdf::Value::Bool(false))
    }

    /// Returns the IDs of the instances that a point instancer has deactivated.
    pub fn inactive_ids(&self) -> Vec<u32> {
        let mut ids = Vec::new();
        for site in self.sites.iter().rev() {
            match site.spec.field("inactiveIds") {
                Some(sdf::Value::Int64ListOp(edit)) => ids = edit.compose_over(&ids),
                Some(sdf::Value::Int64Vec(all)) => ids.clone_from(all),
                _ => {}
            }
        }
        ids.into_iter().map(|id| id as u32).collect()
    }

    fn is_instance(&self) -> bool {
        self.fields("instanceable").next() == Some(&sdf::Value::Bool(true))
            && self.sites.iter().any(|site| site.is_from_own_arc)
    }

    /// Returns the sites that its children come from, and those that are ignored below it. An instance's children
    /// come from its arcs alone.
    pub fn sites_for_children(&self) -> (Vec<&Site>, Vec<&Site>) {
        let is_instance = self.is_instance();
        self.sites.iter().partition(|site| site.is_from_own_arc || !is_instance)
    }

    /// Returns the names of its properties that start with `prefix`, sorted.
    pub fn property_names(&self, prefix: &str) -> BTreeSet<&str> {
        let names = self.sites.iter().flat_map(|site| site.spec.properties.keys());
        names.map(String::as_str).filter(|name| name.starts_with(prefix)).collect()
    }

    fn opinions<'a>(&'a self, name: &str) -> impl DoubleEndedIterator<Item = (&'a Site, &'a Property)> {
        self.sites.iter().filter_map(move |site| Some((site, site.spec.properties.get(name)?)))
    }

    /// Returns the strongest time samples or default value of an attribute.
    pub fn attribute(&self, name: &str) -> Option<Attribute> {
        self.opinions(name).find_map(|(site, property)| {
            let mut samples = site.file.layer.samples(property);
            samples.iter_mut().for_each(|(time, _)| *time = site.offset.apply(*time));
            samples.retain(|(time, _)| time.is_finite());
            samples.sort_by(|a, b| a.0.total_cmp(&b.0));
            if samples.is_empty() {
                if property.has_spline {
                    self.note_frozen(&format!("{name} (a spline)"));
                }
                samples.push((0.0, property.default.clone()?));
            } else if samples.iter().all(|(_, value)| *value == samples[0].1) {
                samples.truncate(1);
            }
            Some(Attribute { file: site.file.clone(), samples })
        })
    }

    /// Notes an animation that is not played, for a warning.
    pub fn note_frozen(&self, what: &str) {
        self.rest_time.frozen.borrow_mut().insert(what.into());
    }

    pub fn rest_time(&self) -> f64 {
        self.rest_time.time_code
    }

    /// Returns the value of an attribute at rest, and notes it if that leaves out an animation.
    pub fn value(&self, name: &str) -> Option<Rc<Value>> {
        let attribute = self.attribute(name)?;
        if attribute.is_animated() {
            self.note_frozen(name);
        }
        Some(attribute.held_at(self.rest_time())).filter(|value| **value != Value::Blocked)
    }

    /// Converts the value of an attribute to a list, which is empty if it has none.
    pub fn list<T>(&self, name: &str, convert: impl FnOnce(&Value) -> Vec<T>) -> Vec<T> {
        self.value(name).map(|value| convert(&value)).unwrap_or_default()
    }

    pub fn texts(&self, name: &str) -> Vec<String> {
        self.list(name, |value| value.texts().to_vec())
    }

    pub fn text(&self, name: &str) -> Option<String> {
        self.texts(name).into_iter().next()
    }

    /// Returns an attribute that is one finite number, or a boolean.
    pub fn number(&self, name: &str) -> Option<f64> {
        self.list(name, Value::numbers).first().copied().filter(|number| number.is_finite())
    }

    /// Returns one of the metadata of a property, such as its `interpolation`.
    pub fn metadata(&self, property: &str, key: &str) -> Option<Rc<Value>> {
        self.opinions(property).find_map(|(site, property)| {
            property
                .metadata
                .iter()
                .find(|(name, _)| *name == key)
                .map(|(_, value)| site.file.layer.decode(value))
        })
    }

    pub fn text_metadata(&self, property: &str, key: &str) -> Option<String> {
        self.metadata(property, key)?.texts().first().cloned()
    }

    /// Returns the targets of a relationship or the connections of an attribute, as paths of the stage.
    pub fn targets(&self, name: &str) -> Vec<String> {
        let mut targets = Vec::new();
        for (site, property) in self.opinions(name).rev() {
            if let Some(edit) = &property.targets {
                targets = edit.clone().filter_map(|path| site.path_in_stage(&path)).compose_over(&targets);
            }
        }
        targets.iter().map(|path| path.as_str().to_owned()).collect()
    }
}

/// The values of an attribute over time.
pub(in crate::formats::usd) struct Attribute {
    /// The layer that gives them, to which an asset path is relative.
    pub file: Rc<LayerFile>,
    /// The values, in the order of their time codes on the stage. A constant has one.
    samples: Vec<(f64, Stored)>,
}

impl Attribute {
    pub fn is_animated(&self) -> bool {
        self.samples.len() > 1
    }

    /// Returns the time codes of its samples, or none if it is constant.
    pub fn times(&self) -> impl Iterator<Item = f64> {
        self.samples.iter().filter(|_| self.is_animated()).map(|(time, _)| *time)
    }

    /// Returns the index of the last sample up to `time`, or else of the first.
    fn index_at(&self, time: f64) -> usize {
        self.samples.partition_point(|(key, _)| *key <= time).saturating_sub(1)
    }

    /// Returns the value at `time` without interpolating.
    pub fn held_at(&self, time: f64) -> Rc<Value> {
        self.file.layer.decode(&self.samples[self.index_at(time)].1)
    }

    /// Converts the samples around `time` to lists, and interpolates those. Lists of different lengths are held.
    fn interpolate<T: Copy>(
        &self,
        time: f64,
        convert: fn(&Value) -> Vec<T>,
        mix: fn(T, T, f64) -> T,
    ) -> Vec<T> {
        let index = self.index_at(time);
        let (start, mut values) = (self.samples[index].0, convert(&self.held_at(time)));
        if let Some((end, next)) = self.samples.get(index + 1).filter(|_| time > start) {
            let next = convert(&self.file.layer.decode(next));
            if next.len() == values.len() {
                for (value, next) in values.iter_mut().zip(next) {
                    *value = mix(*value, next, (time - start) / (end - start));
                }
            }
        }
        values
    }

    /// Returns all components at `time`, interpolated linearly.
    pub fn numbers_at(&self, time: f64) -> Vec<f64> {
        self.interpolate(time, Value::numbers, |from, to, fraction| from + (to - from) * fraction)
    }

    /// Returns quaternions at `time`, interpolated spherically. One of length zero does not rotate.
    pub fn rotations_at(&self, time: f64) -> Vec<DQuat> {
        let convert = |value: &Value| {
            let unit = |xyzw: &[f64; 4]| glam::DVec4::from(*xyzw).try_normalize().map(DQuat::from_vec4);
            value.numbers().as_chunks().0.iter().map(|xyzw| unit(xyzw).unwrap_or_default()).collect()
        };
        self.interpolate(time, convert, DQuat::slerp)
    }
}
