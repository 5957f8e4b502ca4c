//! What a glTF material and its extensions say.

use std::sync::Arc;

use foldhash::HashMap;
use glam::{Affine2, DVec2, DVec3, DVec4, Vec3};
use serde_json::Value;

use super::{Document, index, numbers};
use crate::formats::Reading;
use crate::scene::{AlphaMode, Layers, Map, Material, Recipe, Slot, Texture, Wrap};

const SPECULAR_GLOSSINESS: &str = "pbrSpecularGlossiness";
/// OpenGL's numbers, as samplers use them.
const NEAREST: u64 = 9728;
const CLAMP_TO_EDGE: u64 = 33071;
const MIRRORED_REPEAT: u64 = 33648;

/// The file's numbers for the first set of UVs that a material uses, and for the second.
pub(super) type UvSets = (usize, Option<usize>);

/// The maps of `KHR_materials_` extensions: the rest of the name, the key, and the channel that is read.
const LAYER_MAPS: [(Slot, &str, &str, usize); 14] = [
    (Slot::Transmission, "transmission", "transmissionTexture", 0),
    (Slot::SpecularColor, "specular", "specularColorTexture", 0),
    (Slot::Specular, "specular", "specularTexture", Map::ALPHA),
    (Slot::SheenColor, "sheen", "sheenColorTexture", 0),
    (Slot::SheenRoughness, "sheen", "sheenRoughnessTexture", Map::ALPHA),
    (Slot::Clearcoat, "clearcoat", "clearcoatTexture", 0),
    (Slot::ClearcoatRoughness, "clearcoat", "clearcoatRoughnessTexture", 1),
    (Slot::ClearcoatNormal, "clearcoat", "clearcoatNormalTexture", 0),
    (Slot::Thickness, "volume", "thicknessTexture", 1),
    (Slot::Iridescence, "iridescence", "iridescenceTexture", 0),
    (Slot::IridescenceThickness, "iridescence", "iridescenceThicknessTexture", 1),
    (Slot::Anisotropy, "anisotropy", "anisotropyTexture", 0),
    (Slot::DiffuseTransmission, "diffuse_transmission", "diffuseTransmissionTexture", Map::ALPHA),
    (Slot::DiffuseTransmissionColor, "diffuse_transmission", "diffuseTransmissionColorTexture", 0),
];

/// Null if the material does not have it.
fn extension<'a>(material: &'a Value, name: &str) -> &'a Value {
    let mut all = material["extensions"].as_object().into_iter().flatten();
    all.find(|(key, _)| key.strip_prefix("KHR_materials_") == Some(name)).map_or(&Value::Null, |(_, own)| own)
}

/// Each map's slot, texture reference and channel, the most visible first.
pub(super) fn references(material: &Value) -> Vec<(Slot, &Value, usize)> {
    let (metal, older) = (&material["pbrMetallicRoughness"], extension(material, SPECULAR_GLOSSINESS));
    let mut all = match older.is_object() {
        true => vec![
            (Slot::BaseColor, &older["diffuseTexture"], Map::ALPHA),
            (Slot::SpecularColor, &older["specularGlossinessTexture"], 0),
            (Slot::Roughness, &older["specularGlossinessTexture"], Map::ALPHA),
        ],
        false => vec![
            (Slot::BaseColor, &metal["baseColorTexture"], Map::ALPHA),
            (Slot::Metallic, &metal["metallicRoughnessTexture"], 2),
            (Slot::Roughness, &metal["metallicRoughnessTexture"], 1),
        ],
    };
    all.extend(
        [
            (Slot::Emissive, "emissiveTexture"),
            (Slot::Normal, "normalTexture"),
            (Slot::Occlusion, "occlusionTexture"),
        ]
        .map(|(slot, key)| (slot, &material[key], 0)),
    );
    all.extend(LAYER_MAPS.map(|(slot, name, key, channel)| (slot, &extension(material, name)[key], channel)));
    all.retain(|(_, reference, _)| reference.is_object());
    all.sort_by_key(|(slot, _, _)| *slot);
    all
}

fn uv_set(reference: &Value) -> usize {
    index(&reference["extensions"]["KHR_texture_transform"]["texCoord"])
        .or(index(&reference["texCoord"]))
        .unwrap_or(0)
}

/// Those of the most visible maps, the lower first.
pub(super) fn uv_sets(material: &Value) -> UvSets {
    let mut sets = references(material).into_iter().map(|(_, reference, _)| uv_set(reference));
    let first = sets.next().unwrap_or(0);
    sets.find(|&set| set != first).map_or((first, None), |other| (first.min(other), Some(first.max(other))))
}

pub(super) fn image_of(document: &Document, reference: &Value) -> Option<usize> {
    let texture = &document.json["textures"][index(&reference["index"])?];
    let of_extension = |name: &str| index(&texture["extensions"][name]["source"]);
    index(&texture["source"]).or_else(|| {
        ["EXT_texture_webp", "KHR_texture_basisu", "MSFT_texture_dds"].into_iter().find_map(of_extension)
    })
}

fn within(value: &Value, usual: f64, [least, most]: [f64; 2]) -> f32 {
    value.as_f64().unwrap_or(usual).clamp(least, most) as f32
}

fn share(value: &Value, usual: f64) -> f32 {
    within(value, usual, [0.0, 1.0])
}

fn color(value: &Value, usual: f64) -> Vec3 {
    numbers(value).map_or(DVec3::splat(usual), DVec3::from).clamp(DVec3::ZERO, DVec3::splat(1e6)).as_vec3()
}

/// All but its name and its maps.
fn factors(json: &Value) -> Material {
    let (metal, older) = (&json["pbrMetallicRoughness"], extension(json, SPECULAR_GLOSSINESS));
    let rgba = |value| numbers(value).map_or(DVec4::ONE, DVec4::from).saturate().as_vec4();
    let (specular, layers) = (extension(json, "specular"), layers(json));
    let ior = within(&extension(json, "ior")["ior"], 1.5, [0.0, 100.0]);
    let material = Material {
        base_color: rgba(&metal["baseColorFactor"]),
        metallic: share(&metal["metallicFactor"], 1.0),
        roughness: share(&metal["roughnessFactor"], 1.0),
        specular: share(&specular["specularFactor"], 1.0),
        specular_color: color(&specular["specularColorFactor"], 1.0),
        ior: if ior == 0.0 { ior } else { ior.max(1.0) },
        emissive: color(&json["emissiveFactor"], 0.0).saturate()
            * within(&extension(json, "emissive_strength")["emissiveStrength"], 1.0, [0.0, 1e4]),
        normal_scale: within(&json["normalTexture"]["scale"], 1.0, [-10.0, 10.0]),
        occlusion_strength: share(&json["occlusionTexture"]["strength"], 1.0),
        alpha: match json["alphaMode"].as_str() {
            Some("MASK") => AlphaMode::Cutout(within(&json["alphaCutoff"], 0.5, [0.0, 2.0])),
            Some("BLEND") => AlphaMode::Blend,
            _ => AlphaMode::Opaque,
        },
        // The front of a volume stands for all the way through it.
        is_one_sided: json["doubleSided"] != true || layers.thickness * layers.transmission > 0.0,
        is_glazed: false,
        unlit: extension(json, "unlit").is_object(),
        layers,
        ..Material::plain(false)
    };
    if older.is_null() {
        return material;
    }
    // This is exact: KHR_materials_specular describes it.
    Material {
        base_color: rgba(&older["diffuseFactor"]),
        metallic: 0.0,
        roughness: 1.0 - share(&older["glossinessFactor"], 1.0),
        specular_color: color(&older["specularFactor"], 1.0),
        ior: 0.0,
        ..material
    }
}

fn layers(json: &Value) -> Layers {
    let [coat, sheen, volume, film, grain, leaf] =
        ["clearcoat", "sheen", "volume", "iridescence", "anisotropy", "diffuse_transmission"]
            .map(|name| extension(json, name));
    let distance =
        volume["attenuationDistance"].as_f64().filter(|&distance| distance > 0.0).unwrap_or(f64::INFINITY);
    let absorption = |left: f32| (-f64::from(left.clamp(1e-9, 1.0)).ln() / distance).min(1e20) as f32;
    Layers {
        clearcoat: share(&coat["clearcoatFactor"], 0.0),
        clearcoat_roughness: share(&coat["clearcoatRoughnessFactor"], 0.0),
        clearcoat_normal_scale: within(&coat["clearcoatNormalTexture"]["scale"], 1.0, [-10.0, 10.0]),
        sheen_color: color(&sheen["sheenColorFactor"], 0.0).saturate(),
        sheen_roughness: share(&sheen["sheenRoughnessFactor"], 0.0),
        transmission: share(&extension(json, "transmission")["transmissionFactor"], 0.0),
        thickness: within(&volume["thicknessFactor"], 0.0, [0.0, 1e7]),
        absorption: color(&volume["attenuationColor"], 1.0).map(absorption),
        dispersion: within(&extension(json, "dispersion")["dispersion"], 0.0, [0.0, 100.0]),
        iridescence: share(&film["iridescenceFactor"], 0.0),
        iridescence_ior: within(&film["iridescenceIor"], 1.3, [1.0, 10.0]),
        iridescence_thickness: [
            ("iridescenceThicknessMinimum", 100.0),
            ("iridescenceThicknessMaximum", 400.0),
        ]
        .map(|(key, usual)| within(&film[key], usual, [0.0, 1e5])),
        anisotropy: share(&grain["anisotropyStrength"], 0.0),
        anisotropy_rotation: within(&grain["anisotropyRotation"], 0.0, [-1e3, 1e3]),
        diffuse_transmission: share(&leaf["diffuseTransmissionFactor"], 0.0),
        diffuse_transmission_color: color(&leaf["diffuseTransmissionColorFactor"], 1.0).saturate(),
    }
}

pub(super) fn material(
    document: &Document,
    number: usize,
    textures: &HashMap<usize, Arc<Texture>>,
    reading: &mut Reading<'_>,
) -> Material {
    let json = &document.json["materials"][number];
    let name = json["name"].as_str().map_or_else(|| format!("material {number}"), str::to_owned);
    let (first_set, second_set) = uv_sets(json);
    let material = with_maps(json, |slot, reference, channel| {
        let uses_second_uvs = uv_set(reference) != first_set;
        let (kind, fault) = match image_of(document, reference).map(|image| textures.get(&image)) {
            _ if uses_second_uvs && Some(uv_set(reference)) != second_set => {
                ("UV set", format!("left out the {slot} map of '{name}', which needs a third set of UVs"))
            }
            Some(texture) => {
                return Some(Map { uses_second_uvs, ..map(document, reference, texture?, channel) });
            }
            None => {
                ("image", format!("the {slot} map of '{name}' has no image in a format that orbview reads"))
            }
        };
        reading.warn(kind, fault);
        None
    });
    Material { name: Some(name), recipe: Some(number as u32), ..material }
}

/// Whether a path leads to a number of a material, and not to a choice of map or mode.
pub(super) fn can_animate(path: &str) -> bool {
    path.split('/').count() <= 6
        && !["index", "texCoord", "doubleSided", "alphaMode"].iter().any(|last| path.ends_with(last))
}

/// Reads the material again with the clip's values written into it, so that any of its numbers can be animated.
pub(super) fn recipe(json: &Value) -> Recipe {
    let json = json.clone();
    Box::new(move |at_rest, changes| {
        let mut json = json.clone();
        for (path, values) in changes {
            let place = path.split('/').fold(&mut json, |value, key| {
                if !value.is_object() {
                    *value = Value::Null;
                }
                &mut value[key]
            });
            *place = if let [only] = values[..] { only.into() } else { values.as_slice().into() };
        }
        let moved = |slot, reference: &Value, _| {
            Some(Map { transform: transform(reference), ..at_rest.map(slot)?.clone() })
        };
        Material {
            name: at_rest.name.clone(),
            lift: at_rest.lift,
            recipe: at_rest.recipe,
            ..with_maps(&json, moved)
        }
    })
}

fn with_maps(json: &Value, mut map_for: impl FnMut(Slot, &Value, usize) -> Option<Map>) -> Material {
    let (mut material, is_glossiness) = (factors(json), extension(json, SPECULAR_GLOSSINESS).is_object());
    for (slot, reference, channel) in references(json) {
        map_for(slot, reference, channel).into_iter().for_each(|map| material.maps.set(slot, map));
        match (slot, material.maps.get_mut(slot)) {
            (Slot::Roughness, Some(map)) if is_glossiness => {
                (map.offset, map.gain, material.roughness) = (1.0, material.roughness - 1.0, 1.0)
            }
            // These factors are at their fullest only because a map says where they apply.
            (Slot::Emissive, None) => material.emissive = Vec3::ZERO,
            (Slot::Metallic, None) => material.metallic = 0.0,
            (Slot::Transmission, None) => material.layers.transmission = 0.0,
            (Slot::SheenColor, None) => material.layers.sheen_color = Vec3::ZERO,
            (Slot::SpecularColor, None) if is_glossiness => (material.ior, material.roughness) = (1.5, 0.5),
            _ => {}
        }
    }
    material
}

fn transform(reference: &Value) -> Affine2 {
    let change = &reference["extensions"]["KHR_texture_transform"];
    let pair = |key: &str, usual| numbers(&change[key]).map_or(usual, DVec2::from).as_vec2();
    // Counter-clockwise in an image whose v runs down, as the extension's example has it.
    let angle = -change["rotation"].as_f64().unwrap_or(0.0) as f32;
    Affine2::from_scale_angle_translation(pair("scale", DVec2::ONE), angle, pair("offset", DVec2::ZERO))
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
    let plain = Map::new(texture.clone());
    let nearest = sampler["magFilter"].as_u64().map_or(plain.nearest, |filter| filter == NEAREST);
    Map { transform: transform(reference), wrap, channel, nearest, ..plain }
}
