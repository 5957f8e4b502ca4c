//! Parses one model part of a 3MF: its objects, property groups and build items.

use glam::{DAffine3, DVec3};

use super::beams::Lattice;
use super::object::{Object, ObjectReference, PropertyRef, TriangleProperties};
use super::package::{Package, normalize_part_path};
use super::paint::PaintedTriangle;
use super::palette::Palette;
use super::properties::PropertyGroups;
use super::xml::Tag;
use crate::formats::ReadContext;
use crate::formats::common::limits;
use crate::formats::text::numbers::NumberParser;
use crate::text::{excerpt, grouped};

/// The 3MF specifications that are fully drawn, by the word that identifies each in its namespace URI.
const SUPPORTED_SPECIFICATIONS: [&str; 5] = ["core", "material", "production", "beamlattice", "trianglesets"];
/// The triangle attributes in which Bambu Studio and PrusaSlicer, respectively, store multi-material painting.
const PAINT_ATTRIBUTES: [&str; 2] = ["paint_color", "mmu_segmentation"];
/// The settings with which Cura turns an object into a support blocker or a modifier.
const CURA_MODIFIER_SETTINGS: [&str; 3] = ["anti_overhang_mesh", "infill_mesh", "cutting_mesh"];
/// The depth of an `<object>`, which is inside `<model>` and `<resources>`.
const OBJECT_DEPTH: usize = 2;
/// The most beams and balls in one model part.
const MAX_BEAMS: usize = 1_000_000;

/// The unit of length of a model part's coordinates.
#[derive(Clone, Copy)]
pub(super) struct Unit {
    pub symbol: &'static str,
    /// The unit's length in millimetres.
    pub millimeters: f64,
}

impl Unit {
    /// Parses the `unit` attribute of `<model>`. A missing or unknown unit is the millimetre.
    fn parse(name: Option<&str>) -> Self {
        let (symbol, millimeters) = match name {
            Some("micron") => ("µm", 0.001),
            Some("centimeter") => ("cm", 10.0),
            Some("inch") => ("in", 25.4),
            Some("foot") => ("ft", 304.8),
            Some("meter") => ("m", 1000.0),
            _ => ("mm", 1.0),
        };
        Self { symbol, millimeters }
    }
}

/// The contents of one `.model` file in the package.
pub(super) struct ModelPart {
    /// The part's normalised path in the package.
    pub path: String,
    pub unit: Unit,
    pub objects: Vec<Object>,
    /// The build items, which are the objects to be printed. Only the root part's are used.
    pub build: Vec<ObjectReference>,
}

impl ModelPart {
    /// Parses the part at `path`, meshes its beam lattices, and applies its colours and materials to its triangles.
    pub fn parse(
        package: &mut Package<'_>,
        path: &str,
        palette: &mut Palette,
        context: &mut ReadContext<'_>,
    ) -> Result<Self, String> {
        let part =
            Self { path: path.to_owned(), unit: Unit::parse(None), objects: Vec::new(), build: Vec::new() };
        let mut parser = ModelParser { part, lattices: Vec::new(), groups: PropertyGroups::default() };
        // While inside an element of a foreign namespace, that element's depth. Its whole subtree is skipped.
        let mut foreign_depth = None;
        package.for_each_tag(path, |tag| {
            if context.progress.is_cancelled() {
                return Err("cancelled".into());
            }
            if foreign_depth.is_some_and(|depth| tag.depth <= depth) {
                foreign_depth = None;
            }
            if tag.depth > OBJECT_DEPTH + 1
                && marks_cura_modifier(tag)
                && let Some(object) = parser.part.objects.last_mut()
            {
                object.is_modifier = true;
            }
            if tag.depth == 0 {
                parser.part.unit = Unit::parse(tag.attribute("unit").as_deref());
                warn_about_required_extensions(tag, context);
            } else if foreign_depth.is_none() {
                match specification_name(tag.namespace()) {
                    Some(specification) => parser.read_element(specification, tag, palette, context)?,
                    None => foreign_depth = Some(tag.depth),
                }
            }
            limits::check(
                parser.part.objects.len().max(palette.materials.len()),
                limits::MAX_NAMES,
                "objects or materials",
            )
        })?;

        let ModelParser { mut part, lattices, mut groups } = parser;
        limits::check(lattices.iter().flatten().map(Lattice::element_count).sum(), MAX_BEAMS, "beams")?;
        groups.load_textures(package, context);
        for (object, lattice) in part.objects.iter_mut().zip(lattices) {
            if let Some(lattice) = lattice {
                add_lattice(object, lattice, context);
            }
            object.mesh.file_indices = (0..object.mesh.positions.len() as u32).collect();
            groups.apply_to(object, palette, context);
        }
        Ok(part)
    }
}

/// A model part that is being parsed, with the data that is applied to its objects once all tags are read.
struct ModelParser {
    part: ModelPart,
    /// The beam lattice, if any, of each of the part's objects.
    lattices: Vec<Option<Lattice>>,
    groups: PropertyGroups,
}

impl ModelParser {
    /// Reads one element that belongs to a 3MF `specification`. Geometry is added to the latest object.
    fn read_element(
        &mut self,
        specification: &str,
        tag: &Tag<'_>,
        palette: &mut Palette,
        context: &mut ReadContext<'_>,
    ) -> Result<(), String> {
        let mut warn = |message: &str| context.warn("not drawn", message);
        match (specification, tag.name(), self.part.objects.last_mut(), self.lattices.last_mut()) {
            ("core" | "displacement", "vertex", Some(object), _) => {
                object.mesh.positions.push(DVec3::from(tag.floats(["x", "y", "z"])));
            }
            ("core" | "displacement", "triangle", Some(object), _) => read_triangle(tag, object),
            ("core", "component", Some(object), _) => object.components.push(parse_reference(tag)?),
            ("core", "item", ..) => self.part.build.push(parse_reference(tag)?),
            ("core", "object", ..) => {
                let [id, group, index] = tag.integers(["id", "pid", "pindex"]);
                let name = tag.attribute("name").filter(|name| !name.is_empty());
                let default_property = PropertyRef { group, index };
                self.part.objects.push(Object { id, name, default_property, ..Object::default() });
                self.lattices.push(None);
            }
            (_, "beamlattice", _, Some(lattice)) => *lattice = Some(Lattice::new(tag)),
            (_, "beam", _, Some(Some(lattice))) => lattice.add_beam(tag),
            (_, "ball", _, Some(Some(lattice))) => lattice.add_ball(tag),
            (_, "booleanshape", Some(object), _) => {
                warn("its boolean operations are not carried out: only their base objects are shown");
                object.components.push(parse_reference(tag)?);
            }
            (_, "displacementmesh", ..) => warn("its displacement maps are not applied"),
            (_, "slicestack", ..) => {
                warn("its slices are not drawn: only the meshes that stand for them are")
            }
            (_, "levelset" | "volumedata", ..) => warn("its volumetric and implicit shapes are not drawn"),
            (_, name, ..) if name.ends_with("displayproperties") => {
                warn("its metallic, specular or translucent finishes are drawn as plain colours");
            }
            ("core" | "material", ..) => self.groups.read_element(tag, palette),
            _ => {}
        }
        Ok(())
    }
}

/// Whether a tag switches on one of [`CURA_MODIFIER_SETTINGS`]: as `<metadata name="cura:...">`, or as the
/// `<setting key="...">` of older versions.
fn marks_cura_modifier(tag: &Tag<'_>) -> bool {
    let is_modifier_setting =
        |name: String| CURA_MODIFIER_SETTINGS.contains(&name.trim_start_matches("cura:"));
    (tag.text.trim().eq_ignore_ascii_case("true") || tag.text.trim() == "1")
        && tag.attribute("name").or_else(|| tag.attribute("key")).is_some_and(is_modifier_setting)
}

/// Adds a `<triangle>` to `object`, with its properties and any slicer paint.
fn read_triangle(tag: &Tag<'_>, object: &mut Object) {
    let [a, b, c, group, indices @ ..] = tag.integers(["v1", "v2", "v3", "pid", "p1", "p2", "p3"]);
    let paint_attributes = PAINT_ATTRIBUTES.into_iter().filter(|name| tag.may_have_attribute(name));
    if let Some(digits) =
        paint_attributes.filter_map(|name| tag.attribute(name)).find(|digits| !digits.is_empty())
    {
        object.paint.push(PaintedTriangle { triangle: object.mesh.triangles.len(), digits: digits.into() });
    }
    object.add_triangle([a, b, c], TriangleProperties { group, indices });
}

/// Parses an `<item>`, `<component>` or `<booleanshape>`, each of which places an object.
fn parse_reference(tag: &Tag<'_>) -> Result<ObjectReference, String> {
    let transform = match tag.attribute("transform") {
        Some(text) if !text.trim().is_empty() => {
            parse_transform(&text).ok_or("a transform is not twelve numbers")?
        }
        _ => DAffine3::IDENTITY,
    };
    let [object_id] = tag.integers(["objectid"]);
    let path = tag.attribute("path").map(|path| normalize_part_path(&path));
    Ok(ObjectReference { object_id, path, transform })
}

/// Parses the twelve numbers of a 4x3 matrix.
fn parse_transform(text: &str) -> Option<DAffine3> {
    let numbers: Vec<f64> = text
        .split_whitespace()
        .map(|word| NumberParser::default().parse(word.as_bytes()))
        .collect::<Option<_>>()?;
    // 3MF lists rows and uses row vectors, which is the same as listing columns for column vectors.
    Some(DAffine3::from_cols_array(&numbers.try_into().ok()?))
}

/// Returns the name of the 3MF Consortium specification that a namespace belongs to, or `None` for a foreign one.
/// Careless writers declare no namespace, which counts as "core".
fn specification_name(namespace: Option<&str>) -> Option<&str> {
    let Some(namespace) = namespace else { return Some("core") };
    let prefixes =
        ["http://schemas.microsoft.com/3dmanufacturing/", "http://schemas.3mf.io/3dmanufacturing/"];
    prefixes.into_iter().find_map(|prefix| namespace.strip_prefix(prefix))?.split('/').next()
}

/// Warns about each extension that the `<model>` tag requires and that is not fully drawn.
fn warn_about_required_extensions(model: &Tag<'_>, context: &mut ReadContext<'_>) {
    for prefix in model.attribute("requiredextensions").unwrap_or_default().split_whitespace() {
        let namespace = model.resolve_prefix(prefix).unwrap_or(prefix);
        if specification_name(Some(namespace)).is_none_or(|name| !SUPPORTED_SPECIFICATIONS.contains(&name)) {
            let namespace = excerpt(namespace, 120);
            context
                .warn("extension", format_args!("it requires the extension {namespace}, which is not drawn"));
        }
    }
}

/// Adds a beam lattice's triangles to its object, and warns about the ways in which they are approximate.
fn add_lattice(object: &mut Object, lattice: Lattice, context: &mut ReadContext<'_>) {
    if lattice.element_count() == 0 {
        return;
    }
    let clipping = if lattice.is_clipped { ", and are not clipped" } else { "" };
    context.warn(
        "beams",
        format_args!(
            "its beams are separate bodies that overlap, which the area and volume count twice{clipping}"
        ),
    );
    let skipped = lattice.tessellate_into(object);
    if skipped > 0 {
        context.warn(
            "beams",
            format_args!("left out {} beams whose vertices are missing", grouped(skipped as u64)),
        );
    }
}
