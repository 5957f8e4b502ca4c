//! One model part of a 3MF: its objects and its build.

use glam::{DAffine3, DVec3};

use super::Fallible;
use super::beams::Lattice;
use super::package::{Package, Tag, part_path};
use super::paint::Paint;
use super::properties::{Groups, Palette};
use crate::formats::Reading;
use crate::formats::common::limits;
use crate::formats::text::numbers::Numbers;
use crate::scene::{MISSING, MeshDraft};
use crate::text::{excerpt, grouped};

/// By its name in the file: the unit's symbol, and its length in millimetres.
const UNITS: [(&str, (&str, f64)); 6] = [
    ("millimeter", ("mm", 1.0)),
    ("micron", ("µm", 0.001)),
    ("centimeter", ("cm", 10.0)),
    ("inch", ("in", 25.4)),
    ("foot", ("ft", 304.8)),
    ("meter", ("m", 1000.0)),
];
/// The specifications that are drawn in full, by a word in their namespaces.
const DRAWN: [&str; 5] = ["core", "material", "production", "beamlattice", "trianglesets"];
const MOST_BEAMS: usize = 1_000_000;

/// A triangle's group of properties, and the place in it of each corner's.
pub(super) type Properties = [u32; 4];

pub(super) struct Reference {
    pub object: u32,
    /// Of the part that has the object, if it is not this one.
    pub path: Option<String>,
    pub transform: DAffine3,
}

#[derive(Default)]
pub(super) struct Object {
    pub id: u32,
    pub name: Option<String>,
    pub mesh: MeshDraft,
    pub components: Vec<Reference>,
    pub paint: Paint,
    /// For each triangle. May stop short where none has any.
    pub properties: Vec<Properties>,
    /// The group and the place in it for triangles that name none.
    usual_property: [u32; 2],
    lattice: Option<Lattice>,
}

pub(super) struct Model {
    pub unit: (&'static str, f64),
    pub objects: Vec<Object>,
    pub build: Vec<Reference>,
    groups: Groups,
}

fn reference(tag: &Tag<'_>) -> Fallible<Reference> {
    let transform = tag.attribute("transform").filter(|text| !text.trim().is_empty()).map(|text| {
        let numbers: Option<Vec<f64>> =
            text.split_whitespace().map(|word| Numbers::default().parse(word.as_bytes())).collect();
        // Rows for row vectors, which are the columns for column vectors.
        numbers
            .and_then(|numbers| numbers.try_into().ok())
            .map(|numbers| DAffine3::from_cols_array(&numbers))
            .ok_or("a transform is not twelve numbers")
    });
    let path = tag.attribute("path").map(|path| part_path(&path));
    Ok(Reference {
        object: tag.integers(["objectid"])[0],
        path,
        transform: transform.transpose()?.unwrap_or_default(),
    })
}

/// Which of the 3MF Consortium's specifications a namespace is, if any. Careless writers declare none.
fn specification(namespace: Option<&str>) -> Option<&str> {
    let Some(namespace) = namespace else { return Some("core") };
    let prefixes =
        ["http://schemas.microsoft.com/3dmanufacturing/", "http://schemas.3mf.io/3dmanufacturing/"];
    prefixes.into_iter().find_map(|prefix| namespace.strip_prefix(prefix))?.split('/').next()
}

impl Model {
    pub fn parse(
        package: &mut Package<'_>,
        path: &str,
        palette: &mut Palette,
        reading: &mut Reading<'_>,
    ) -> Fallible<Self> {
        let mut model =
            Self { unit: UNITS[0].1, objects: Vec::new(), build: Vec::new(), groups: Groups::default() };
        // The depth of an element of some other specification, while inside it.
        let mut foreign = None;
        package.each_tag(path, |tag| {
            foreign.take_if(|depth| tag.depth <= *depth);
            if reading.progress.is_cancelled() {
                return Err("cancelled".into());
            } else if tag.depth == 0 {
                model.start(tag, reading);
            } else if foreign.is_none() && !model.take(tag, palette, reading)? {
                foreign = Some(tag.depth);
            }
            limits::check(
                model.objects.len().max(palette.materials.len()),
                limits::NAMES,
                "objects or materials",
            )
        })?;
        limits::check(
            model.objects.iter().flat_map(|object| &object.lattice).map(Lattice::len).sum(),
            MOST_BEAMS,
            "beams",
        )?;
        model.groups.load_textures(package, reading);
        for object in &mut model.objects {
            object.add_lattice(reading);
            model.groups.apply(object, palette, reading);
        }
        Ok(model)
    }

    fn start(&mut self, tag: &Tag<'_>, reading: &mut Reading<'_>) {
        let unit = tag.attribute("unit");
        self.unit = UNITS.iter().find(|(name, _)| Some(*name) == unit.as_deref()).unwrap_or(&UNITS[0]).1;
        for prefix in tag.attribute("requiredextensions").unwrap_or_default().split_whitespace() {
            let namespace = tag.namespace_of(prefix).unwrap_or(prefix);
            if specification(Some(namespace)).is_none_or(|name| !DRAWN.contains(&name)) {
                let namespace = excerpt(namespace, 120);
                reading.warn(
                    "extension",
                    format_args!("it requires the extension {namespace}, which is not drawn"),
                );
            }
        }
    }

    /// Returns false if the element is of no use, with all that is in it.
    fn take(&mut self, tag: &Tag<'_>, palette: &mut Palette, reading: &mut Reading<'_>) -> Fallible<bool> {
        let Some(specification) = specification(tag.namespace()) else { return Ok(false) };
        let mut warn = |what: &str| reading.warn("not drawn", what);
        match (specification, tag.name(), self.objects.last_mut()) {
            ("core" | "displacement", "vertex", Some(object)) => {
                object.mesh.positions.push(DVec3::from(tag.values(["x", "y", "z"])))
            }
            ("core" | "displacement", "triangle", Some(object)) => {
                let [a, b, c, properties @ ..] = tag.integers(["v1", "v2", "v3", "pid", "p1", "p2", "p3"]);
                let paint = ["paint_color", "mmu_segmentation"].into_iter().filter(|name| tag.may_have(name));
                let digits = paint.filter_map(|name| tag.attribute(name)).find(|digits| !digits.is_empty());
                object.paint.extend(digits.map(|digits| (object.mesh.triangles.len(), digits.into())));
                object.add_triangle([a, b, c], properties);
            }
            ("core", "component", Some(object)) => object.components.push(reference(tag)?),
            ("core", "item", _) => self.build.push(reference(tag)?),
            ("core", "object", _) => {
                let [id, group, place] = tag.integers(["id", "pid", "pindex"]);
                let name = tag.attribute("name").filter(|name| !name.is_empty());
                self.objects.push(Object { id, name, usual_property: [group, place], ..Object::default() });
            }
            (_, "beamlattice", Some(object)) => object.lattice = Some(Lattice::new(tag)),
            (_, "beam", Some(Object { lattice: Some(lattice), .. })) => lattice.add_beam(tag),
            (_, "ball", Some(Object { lattice: Some(lattice), .. })) => lattice.add_ball(tag),
            (_, "booleanshape", Some(object)) => {
                warn("its boolean operations are not carried out: only their base objects are shown");
                object.components.push(reference(tag)?);
            }
            (_, "displacementmesh", _) => warn("its displacement maps are not applied"),
            (_, "slicestack", _) => warn("its slices are not drawn: only the meshes that stand for them are"),
            (_, "levelset" | "volumedata", _) => warn("its volumetric and implicit shapes are not drawn"),
            (_, name, _) if name.ends_with("displayproperties") => {
                warn("its metallic, specular or translucent finishes are drawn as plain colours")
            }
            ("core" | "material", ..) => self.groups.take(tag, palette),
            _ => {}
        }
        Ok(true)
    }
}

impl Object {
    pub fn add_triangle(&mut self, corners: [u32; 3], [group, first, second, third]: Properties) {
        let given = |value: u32, usual: u32| if value == MISSING { usual } else { value };
        let (group, first) = (given(group, self.usual_property[0]), given(first, self.usual_property[1]));
        if group != MISSING {
            self.properties.resize(self.mesh.triangles.len(), [MISSING; 4]);
            self.properties.push([group, first, given(second, first), given(third, first)]);
        }
        self.mesh.triangles.indices.push(corners);
    }

    fn add_lattice(&mut self, reading: &mut Reading<'_>) {
        let Some(lattice) = self.lattice.take().filter(|lattice| lattice.len() > 0) else { return };
        let clipping = if lattice.is_clipped { ", and are not clipped" } else { "" };
        reading.warn(
            "beams",
            format_args!(
                "its beams are separate bodies that overlap, which the area and volume count twice{clipping}"
            ),
        );
        if let broken @ 1.. = lattice.add_to(self) {
            reading.warn(
                "beams",
                format_args!("left out {} beams whose vertices are missing", grouped(broken as u64)),
            );
        }
    }
}
