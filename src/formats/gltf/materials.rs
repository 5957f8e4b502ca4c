//! glTF's materials and their images.

use std::borrow::Cow;
use std::sync::Arc;

use foldhash::HashMap;
use glam::{Affine2, DVec2, DVec3, DVec4};
use rayon::prelude::*;
use serde_json::Value;

use super::accessors::Accessors;
use super::{Document, Fallible, buffers, index, numbers};
use crate::formats::{Reading, images};
use crate::scene::{AlphaMode, Map, Material, Slot, Texture, Wrap};

const SPECULAR_GLOSSINESS: &str = "KHR_materials_pbrSpecularGlossiness";
/// OpenGL's numbers, as samplers use them.
const NEAREST: u64 = 9728;
const CLAMP_TO_EDGE: u64 = 33071;
const MIRRORED_REPEAT: u64 = 33648;

/// The materials that are in use, in order of first use.
#[derive(Default)]
pub(super) struct Library {
    used: Vec<Choice>,
    numbers: HashMap<Choice, u32>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Choice {
    Own(usize),
    Plain { under_vertex_colors: bool },
}

/// Each slot's texture reference, which may be null, and the channel that it reads.
fn references(material: &Value) -> impl Iterator<Item = (Slot, &Value, usize)> {
    let (metal, older) = (&material["pbrMetallicRoughness"], &material["extensions"][SPECULAR_GLOSSINESS]);
    let all = [
        (Slot::BaseColor, older.get("diffuseTexture").unwrap_or(&metal["baseColorTexture"]), Map::ALPHA),
        (Slot::Emissive, &material["emissiveTexture"], 0),
        (Slot::Normal, &material["normalTexture"], 0),
        (Slot::Metallic, &metal["metallicRoughnessTexture"], 2),
        (Slot::Roughness, &metal["metallicRoughnessTexture"], 1),
        (Slot::Occlusion, &material["occlusionTexture"], 0),
    ];
    all.into_iter().filter(|(_, reference, _)| reference.is_object())
}

fn uv_set(reference: &Value) -> usize {
    index(&reference["extensions"]["KHR_texture_transform"]["texCoord"])
        .or(index(&reference["texCoord"]))
        .unwrap_or(0)
}

/// A mesh has one set of UVs here: that of the material's most visible map.
fn main_uv_set(material: &Value) -> usize {
    references(material).next().map_or(0, |(_, reference, _)| uv_set(reference))
}

fn image_of(document: &Document, reference: &Value) -> Option<usize> {
    let texture = &document.json["textures"][index(&reference["index"])?];
    let of_extension = |name: &str| index(&texture["extensions"][name]["source"]);
    index(&texture["source"])
        .or_else(|| ["EXT_texture_webp", "MSFT_texture_dds"].into_iter().find_map(of_extension))
}

impl Library {
    /// The scene's number for a primitive's material, and the set of UVs that it needs.
    pub fn number(&mut self, document: &Document, material: Option<usize>, has_colors: bool) -> (u32, usize) {
        let own = material.filter(|&material| document.json["materials"][material].is_object());
        let choice = own.map_or(Choice::Plain { under_vertex_colors: has_colors }, Choice::Own);
        let number = *self.numbers.entry(choice).or_insert_with(|| {
            self.used.push(choice);
            self.used.len() as u32 - 1
        });
        (number, own.map_or(0, |material| main_uv_set(&document.json["materials"][material])))
    }

    pub fn load(
        self,
        document: &Document,
        accessors: &Accessors<'_>,
        reading: &mut Reading<'_>,
    ) -> Vec<Material> {
        let own = self.used.iter().filter_map(|&choice| {
            if let Choice::Own(number) = choice { Some(&document.json["materials"][number]) } else { None }
        });
        let mut wanted: Vec<usize> =
            own.flat_map(references).filter_map(|(_, reference, _)| image_of(document, reference)).collect();
        wanted.sort_unstable();
        wanted.dedup();
        let encoded: Vec<_> = wanted
            .iter()
            .map(|&number| encoded_image(&document.json["images"][number], number, accessors, reading))
            .collect();
        let decode = |encoded: Fallible<(String, Cow<'_, [u8]>)>| {
            encoded.and_then(|(name, bytes)| {
                images::decode(&name, &bytes).map_err(|cause| format!("cannot use {name}: {cause}"))
            })
        };
        let decoded: Vec<_> = encoded.into_par_iter().map(decode).collect();
        let textures = wanted
            .into_iter()
            .zip(decoded)
            .filter_map(|(number, decoded)| {
                Some((number, decoded.map_err(|cause| reading.warn("image", cause)).ok()?))
            })
            .collect();

        let convert = |&choice: &Choice| match choice {
            Choice::Own(number) => material(document, number, &textures, reading),
            Choice::Plain { under_vertex_colors } => Material::plain(under_vertex_colors),
        };
        self.used.iter().map(convert).collect()
    }
}

fn encoded_image<'a>(
    image: &Value,
    number: usize,
    accessors: &'a Accessors<'_>,
    reading: &mut Reading<'_>,
) -> Fallible<(String, Cow<'a, [u8]>)> {
    let uri = image["uri"].as_str();
    let file = uri
        .filter(|uri| !uri.starts_with("data:"))
        .map(|uri| percent_encoding::percent_decode_str(uri).decode_utf8_lossy().into_owned());
    let name =
        file.or(image["name"].as_str().map(str::to_owned)).unwrap_or_else(|| format!("image {number}"));
    match (uri, index(&image["bufferView"])) {
        (Some(uri), _) => Ok((name, buffers::fetch(uri, reading)?)),
        (None, Some(view)) => Ok((name, accessors.view(view)?.into())),
        (None, None) => Err(format!("{name} has no data")),
    }
}

fn material(
    document: &Document,
    number: usize,
    textures: &HashMap<usize, Arc<Texture>>,
    reading: &mut Reading<'_>,
) -> Material {
    let json = &document.json["materials"][number];
    let (metal, extensions) = (&json["pbrMetallicRoughness"], &json["extensions"]);
    let older = &extensions[SPECULAR_GLOSSINESS];
    let factor = |value: &Value, usual: f64| value.as_f64().unwrap_or(usual).clamp(0.0, 1.0) as f32;
    let name = json["name"].as_str().map_or_else(|| format!("material {number}"), str::to_owned);
    let glow = extensions["KHR_materials_emissive_strength"]["emissiveStrength"].as_f64().unwrap_or(1.0);
    let mut material = Material {
        base_color: numbers(&older["diffuseFactor"])
            .or(numbers(&metal["baseColorFactor"]))
            .map_or(DVec4::ONE, DVec4::from)
            .saturate()
            .as_vec4(),
        metallic: if older.is_null() { factor(&metal["metallicFactor"], 1.0) } else { 0.0 },
        roughness: if older.is_null() {
            factor(&metal["roughnessFactor"], 1.0)
        } else {
            (1.0 - factor(&older["glossinessFactor"], 1.0)).max(0.35)
        },
        specular: factor(&extensions["KHR_materials_specular"]["specularFactor"], 1.0),
        emissive: (DVec3::from(numbers(&json["emissiveFactor"]).unwrap_or_default()).saturate()
            * glow.clamp(0.0, 1e4))
        .as_vec3(),
        normal_scale: json["normalTexture"]["scale"].as_f64().unwrap_or(1.0).clamp(-10.0, 10.0) as f32,
        occlusion_strength: factor(&json["occlusionTexture"]["strength"], 1.0),
        alpha: match json["alphaMode"].as_str() {
            Some("MASK") => AlphaMode::Cutout(factor(&json["alphaCutoff"], 0.5)),
            Some("BLEND") => AlphaMode::Blend,
            _ => AlphaMode::Opaque,
        },
        is_one_sided: json["doubleSided"] != true,
        unlit: extensions["KHR_materials_unlit"].is_object(),
        ..Material::plain(false)
    };
    // Refraction is not drawn, so transmission becomes plain glass.
    let transmission = &extensions["KHR_materials_transmission"];
    if let Some(share @ 0.01..) = Some(factor(&transmission["transmissionFactor"], 0.0))
        .filter(|_| transmission["transmissionTexture"].is_null())
    {
        (material.alpha, material.base_color.w) =
            (AlphaMode::Blend, material.base_color.w * (1.0 - 0.8 * share));
    }
    for (slot, reference, channel) in references(json) {
        match image_of(document, reference).map(|image| textures.get(&image)) {
            _ if uv_set(reference) != main_uv_set(json) => reading.warn(
                "UV set",
                format_args!("left out the {slot:?} map of '{name}', which needs a second set of UVs"),
            ),
            Some(texture) => {
                material.maps[slot as usize] =
                    texture.map(|texture| map(document, reference, texture, channel))
            }
            None => reading.warn(
                "image",
                format_args!("the {slot:?} map of '{name}' has no image in a format that orbview reads"),
            ),
        }
        // These factors are at their fullest only because a map says where they apply.
        match (slot, material.map(slot)) {
            (Slot::Emissive, None) => material.emissive = glam::Vec3::ZERO,
            (Slot::Metallic, None) => material.metallic = 0.0,
            _ => {}
        }
    }
    if older["specularGlossinessTexture"].is_object() {
        reading.warn("gloss", "its specular and gloss maps are not drawn");
    }
    Material { name: Some(name), ..material }
}

fn map(document: &Document, reference: &Value, texture: &Arc<Texture>, channel: usize) -> Map {
    let sampler =
        index(&reference["index"]).and_then(|texture| index(&document.json["textures"][texture]["sampler"]));
    let sampler = sampler.map_or(&Value::Null, |sampler| &document.json["samplers"][sampler]);
    let wrap = ["wrapS", "wrapT"].map(|key| match sampler[key].as_u64() {
        Some(CLAMP_TO_EDGE) => Wrap::Clamp,
        Some(MIRRORED_REPEAT) => Wrap::Mirror,
        _ => Wrap::Repeat,
    });
    let change = &reference["extensions"]["KHR_texture_transform"];
    let pair = |key: &str, usual| numbers(&change[key]).map_or(usual, DVec2::from).as_vec2();
    // Counter-clockwise in an image whose v runs down, as the extension's example has it.
    let angle = -change["rotation"].as_f64().unwrap_or(0.0) as f32;
    let transform =
        Affine2::from_scale_angle_translation(pair("scale", DVec2::ONE), angle, pair("offset", DVec2::ZERO));
    let plain = Map::new(texture.clone());
    let nearest = sampler["magFilter"].as_u64().map_or(plain.nearest, |filter| filter == NEAREST);
    Map { transform, wrap, channel, nearest, ..plain }
}
