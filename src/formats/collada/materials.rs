//! The effects of COLLADA's common profile.

use std::sync::Arc;

use foldhash::HashMap;
use glam::{Vec3, Vec4};

use super::document::{Document, Element, below, child, children, numbers, text};
use crate::formats::Reading;
use crate::formats::textures::images;
use crate::formats::textures::map_image::{MapImage, set_opacity};
use crate::math::color;
use crate::scene::{Map, Material, Slot, Wrap};

/// What a material is used on.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Usage {
    pub has_colors: bool,
    pub is_one_sided: bool,
}

#[derive(Default)]
pub(super) struct Library {
    pub materials: Vec<Material>,
    numbers: HashMap<(Option<roxmltree::NodeId>, Usage), u32>,
    images: HashMap<roxmltree::NodeId, Option<Arc<MapImage>>>,
}

fn parameter<'a>(effect: Element<'a>, name: &str) -> Option<Element<'a>> {
    below(effect, "newparam").find(|own| own.attribute("sid") == Some(name))
}

impl Library {
    pub fn number<'a>(
        &mut self,
        document: &Document<'a>,
        own: Option<Element<'a>>,
        usage: Usage,
        reading: &mut Reading<'_>,
    ) -> u32 {
        let key = (own.map(|own| own.id()), usage);
        if !self.numbers.contains_key(&key) {
            let effect = own.and_then(|own| document.follow(child(own, "instance_effect")?, "url", "effect"));
            let material =
                effect.and_then(|effect| self.convert(document, effect, usage.has_colors, reading));
            let name = own.and_then(|own| own.attribute("name").or(own.attribute("id"))).map(str::to_owned);
            self.numbers.insert(key, self.materials.len() as u32);
            self.materials.push(Material {
                name,
                is_one_sided: usage.is_one_sided,
                ..material.unwrap_or(Material::plain(usage.has_colors))
            });
        }
        self.numbers[&key]
    }

    /// A texture names a sampler, which names a surface, which names an image. Exporters skip any of those steps.
    fn map<'a>(
        &mut self,
        document: &Document<'a>,
        effect: Element<'a>,
        value: Element<'a>,
        reading: &mut Reading<'_>,
    ) -> Option<(Arc<MapImage>, Map)> {
        let name = child(value, "texture")?.attribute("texture")?;
        let sampler = parameter(effect, name).and_then(|own| child(own, "sampler2D"));
        let name = sampler
            .and_then(|own| {
                child(own, "source").map(text).or_else(|| child(own, "instance_image")?.attribute("url"))
            })
            .unwrap_or(name);
        let name = parameter(effect, name).and_then(|own| child(own, "surface/init_from")).map_or(name, text);
        let Some((image, file)) = document
            .find(name, "image")
            .and_then(|own| Some((own, child(own, "init_from/ref").or(child(own, "init_from"))?)))
        else {
            reading.warn(
                "image",
                format_args!("it names no file for the image '{}'", crate::text::excerpt(name, 80)),
            );
            return None;
        };
        let open = || {
            let name = text(file).strip_prefix("file://").unwrap_or(text(file));
            images::named(name.as_bytes(), reading).map(|texture| Arc::new(MapImage::new(texture)))
        };
        let image = self.images.entry(image.id()).or_insert_with(open).clone()?;
        let wrap =
            ["wrap_s", "wrap_t"].map(|side| match sampler.and_then(|own| child(own, side)).map(text) {
                Some("CLAMP" | "BORDER") => Wrap::Clamp,
                Some("MIRROR") => Wrap::Mirror,
                _ => Wrap::Repeat,
            });
        Some((image.clone(), Map { wrap, ..Map::new(image.texture.clone()) }))
    }

    fn convert<'a>(
        &mut self,
        document: &Document<'a>,
        effect: Element<'a>,
        has_colors: bool,
        reading: &mut Reading<'_>,
    ) -> Option<Material> {
        let technique = child(effect, "profile_COMMON/technique")?;
        let shading = ["phong", "blinn", "lambert", "constant"]
            .into_iter()
            .find_map(|name| children(technique, name).next())?;
        let finite =
            |own: Element<'_>| Some(numbers(own)).filter(|all| all.iter().all(|value| value.is_finite()));
        let values = |name: &'static str| {
            let own = child(shading, name)?;
            let named = child(own, "param").and_then(|own| own.attribute("ref"));
            let own = named.and_then(|name| parameter(effect, name)).unwrap_or(own);
            ["color", "float", "float4", "float3"].into_iter().find_map(|kind| finite(child(own, kind)?))
        };
        let number = |name| values(name)?.first().map(|&value| value as f32);
        let rgba = |name| {
            values(name).map(|own| {
                Vec4::from([0, 1, 2, 3].map(|at| own.get(at).map_or(1.0, |&value| value as f32))).saturate()
            })
        };
        let is_linear = child(document.root, "asset")
            .is_some_and(|asset| below(asset, "authoring_tool").any(|tool| text(tool).contains("Blender")));
        let linear =
            |own: Vec4| if is_linear { own.truncate() } else { own.truncate().map(color::to_linear) };

        let (mut material, kind) = (Material::plain(has_colors), shading.tag_name().name());
        let main = if kind == "constant" { "emission" } else { "diffuse" };
        // SketchUp gives the colour of its lines as that of a constant's transparency.
        let tint = rgba(main).or(rgba("transparent").filter(|_| kind == "constant")).map(linear);
        let is_default_grey = |own: &Vec3| has_colors && own.max_element() - own.min_element() < 0.01;
        material.base_color =
            tint.filter(|own| !is_default_grey(own)).map_or(material.base_color, |own| own.extend(1.0));
        material.emissive = rgba("emission").filter(|_| kind != "constant").map_or(Vec3::ZERO, linear);
        material.unlit = kind == "constant";
        (material.roughness, material.specular) = match (kind, number("shininess").unwrap_or(20.0)) {
            ("lambert", _) => (0.7, 0.3),
            // Up to 1, some exporters mean how wide the highlight is.
            (_, exponent) => (
                (2.0 / (if exponent <= 1.0 { 20.0 } else { exponent } + 2.0)).powf(0.25),
                rgba("specular").map_or(1.0, |own| (2.0 * own.truncate().max_element()).min(1.5)),
            ),
        };
        let (share, filter) =
            (number("transparency").unwrap_or(1.0), rgba("transparent").unwrap_or(Vec4::ONE));
        material.base_color.w = match child(shading, "transparent").map(|own| own.attribute("opaque")) {
            Some(Some("RGB_ZERO")) => 1.0 - share * filter.truncate().element_sum() / 3.0,
            Some(Some("RGB_ONE")) => share * filter.truncate().element_sum() / 3.0,
            Some(Some("A_ZERO")) => 1.0 - share * filter.w,
            _ => share * filter.w,
        };

        let mut found = [None, None];
        let sources = [
            (Slot::BaseColor, child(shading, main)),
            (Slot::Opacity, child(shading, "transparent")),
            (Slot::Emissive, child(shading, "emission").filter(|_| kind != "constant")),
            (Slot::Normal, below(effect, "bump").next()),
        ];
        for (slot, value) in sources {
            let Some((image, mut map)) = value.and_then(|value| self.map(document, effect, value, reading))
            else {
                continue;
            };
            match slot {
                Slot::BaseColor => {
                    (material.base_color, material.vertex_colors, found[0]) =
                        (Vec4::ONE.with_w(material.base_color.w), false, Some(image))
                }
                Slot::Opacity => found[1] = Some(image),
                Slot::Emissive => material.emissive = Vec3::ONE,
                _ => map.texture = image.normals().clone(),
            }
            material.maps.set(slot, map);
        }
        set_opacity(&mut material, found[0].as_ref(), found[1].as_ref());
        Some(material)
    }
}
