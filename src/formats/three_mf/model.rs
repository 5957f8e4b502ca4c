//! One model part of a 3MF: its objects, its colours and its build.

use foldhash::HashMap;
use glam::{DAffine3, DVec3};
use quick_xml::events::BytesStart;

use super::Fallible;
use super::package::{Package, attribute, part_path};
use crate::formats::text::numbers::Numbers;
use crate::formats::{Reading, limits};
use crate::math::color;
use crate::scene::{AlphaMode, Label, MISSING, Material, MeshDraft};

/// By its name in the file: the unit's symbol, and its length in millimetres.
const UNITS: [(&str, (&str, f64)); 6] = [
    ("millimeter", ("mm", 1.0)),
    ("micron", ("µm", 0.001)),
    ("centimeter", ("cm", 10.0)),
    ("inch", ("in", 25.4)),
    ("foot", ("ft", 304.8)),
    ("meter", ("m", 1000.0)),
];
const PLAIN: u32 = 0;
const UNDER_COLORS: u32 = 1;

/// The materials of all parts.
pub(super) struct Palette {
    pub materials: Vec<Material>,
}

impl Default for Palette {
    fn default() -> Self {
        Self { materials: vec![Material::plain(false), Material::plain(true)] }
    }
}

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
    /// The group and the place in it for triangles that name none.
    usual_property: [u32; 2],
    corner_colors: Vec<[[u8; 4]; 3]>,
}

#[derive(Clone, Copy)]
enum Property {
    Material(u32),
    Color([u8; 4]),
}

pub(super) struct Model {
    pub unit: (&'static str, f64),
    pub objects: Vec<Object>,
    pub build: Vec<Reference>,
    groups: HashMap<u32, Vec<Property>>,
    current_group: u32,
    has_textures: bool,
}

/// The attributes with these names, in one pass: there are millions of tags like this.
fn values<const N: usize>(tag: &BytesStart<'_>, names: [&str; N]) -> [f64; N] {
    let mut values = [f64::NAN; N];
    for attribute in tag.attributes().with_checks(false).flatten() {
        if let Some(place) = names.iter().position(|name| *name == attribute.key.as_ref()) {
            values[place] = Numbers::default().parse(attribute.value.trim().as_bytes()).unwrap_or(f64::NAN);
        }
    }
    values
}

fn integers<const N: usize>(tag: &BytesStart<'_>, names: [&str; N]) -> [u32; N] {
    values(tag, names).map(|value| if value >= 0.0 { value as u32 } else { MISSING })
}

fn color(tag: &BytesStart<'_>, name: &str) -> [u8; 4] {
    attribute(tag, name)
        .and_then(|text| csscolorparser::parse(&text).ok())
        .map_or([200, 200, 200, 255], |color| color.to_rgba8())
}

fn reference(tag: &BytesStart<'_>) -> Fallible<Reference> {
    let transform = attribute(tag, "transform").filter(|text| !text.trim().is_empty()).map(|text| {
        let numbers: Option<Vec<f64>> =
            text.split_whitespace().map(|word| Numbers::default().parse(word.as_bytes())).collect();
        // Rows for row vectors, which are the columns for column vectors.
        numbers
            .and_then(|numbers| numbers.try_into().ok())
            .map(|numbers| DAffine3::from_cols_array(&numbers))
            .ok_or("a transform is not twelve numbers")
    });
    let path = attribute(tag, "path").map(|path| part_path(&path));
    Ok(Reference {
        object: integers(tag, ["objectid"])[0],
        path,
        transform: transform.transpose()?.unwrap_or_default(),
    })
}

impl Model {
    pub fn parse(
        package: &mut Package<'_>,
        path: &str,
        palette: &mut Palette,
        reading: &mut Reading<'_>,
    ) -> Fallible<Self> {
        let mut model = Self {
            unit: UNITS[0].1,
            objects: Vec::new(),
            build: Vec::new(),
            groups: HashMap::default(),
            current_group: 0,
            has_textures: false,
        };
        package.each_tag(path, |tag| {
            if reading.progress.is_cancelled() { Err("cancelled".into()) } else { model.take(tag, palette) }
        })?;
        for object in model.objects.iter_mut().filter(|object| !object.corner_colors.is_empty()) {
            object.corner_colors.resize(object.mesh.triangles.len(), [[255; 4]; 3]);
            object.mesh.color_corners(&object.corner_colors);
        }
        if model.has_textures {
            reading.warn("3MF textures", "its textures and mixed materials are not drawn");
        }
        Ok(model)
    }

    fn take(&mut self, tag: &BytesStart<'_>, palette: &mut Palette) -> Fallible<()> {
        match (tag.local_name().as_ref(), self.objects.last_mut()) {
            ("vertex", Some(object)) => object.mesh.positions.push(DVec3::from(values(tag, ["x", "y", "z"]))),
            ("triangle", Some(object)) => object.add_triangle(tag, &self.groups),
            ("component", Some(object)) => object.components.push(reference(tag)?),
            ("item", _) => self.build.push(reference(tag)?),
            ("object", _) => {
                let [id, group, place] = integers(tag, ["id", "pid", "pindex"]);
                let name = attribute(tag, "name").filter(|name| !name.is_empty());
                self.objects.push(Object { id, name, usual_property: [group, place], ..Object::default() });
            }
            ("model", _) => {
                let unit = attribute(tag, "unit");
                self.unit =
                    UNITS.iter().find(|(name, _)| Some(*name) == unit.as_deref()).unwrap_or(&UNITS[0]).1;
            }
            ("basematerials" | "colorgroup", _) => [self.current_group] = integers(tag, ["id"]),
            ("color", _) => {
                self.groups.entry(self.current_group).or_default().push(Property::Color(color(tag, "color")))
            }
            ("base", _) => {
                let [red, green, blue, alpha] = color(tag, "displaycolor");
                self.groups
                    .entry(self.current_group)
                    .or_default()
                    .push(Property::Material(palette.materials.len() as u32));
                palette.materials.push(Material {
                    name: Some(attribute(tag, "name").unwrap_or_default()),
                    base_color: color::from_bytes([red, green, blue]).extend(f32::from(alpha) / 255.0),
                    // Wholly clear is what some writers mean by "no alpha".
                    alpha: if (1..255).contains(&alpha) { AlphaMode::Blend } else { AlphaMode::Opaque },
                    ..Material::plain(false)
                });
            }
            ("texture2dgroup" | "multiproperties" | "compositematerials", _) => self.has_textures = true,
            _ => {}
        }
        limits::check(self.objects.len().max(palette.materials.len()), limits::NAMES, "objects or materials")
    }
}

impl Object {
    fn add_triangle(&mut self, tag: &BytesStart<'_>, groups: &HashMap<u32, Vec<Property>>) {
        let [a, b, c, group, first, second, third] =
            integers(tag, ["v1", "v2", "v3", "pid", "p1", "p2", "p3"]);
        let given = |value: u32, usual: u32| if value == MISSING { usual } else { value };
        let (group, first) =
            (groups.get(&given(group, self.usual_property[0])), given(first, self.usual_property[1]));
        let material = match [first, given(second, first), given(third, first)]
            .map(|place| group?.get(place as usize).copied())
        {
            [Some(Property::Material(material)), ..] => material,
            [Some(Property::Color(a)), Some(Property::Color(b)), Some(Property::Color(c))] => {
                self.corner_colors.resize(self.mesh.triangles.len(), [[255; 4]; 3]);
                self.corner_colors.push([a, b, c]);
                UNDER_COLORS
            }
            _ => PLAIN,
        };
        self.mesh.triangles.extend(Label { material, part: 0 }, [[a, b, c]]);
    }
}
