//! Converts glTF materials, with their `KHR_materials_*` extensions, texture maps and samplers.

use std::sync::Arc;

use foldhash::HashMap;
use glam::{Affine2, DVec2, DVec3, DVec4, Vec3};
use serde_json::Value;

use super::document::Document;
use super::json::{index, name_or_default, numbers};
use crate::formats::ReadContext;
use crate::scene::{
    AlphaMode, Material, MaterialAnimator, MaterialLayers, Texture, TextureMap, TextureSlot, WrapMode,
};

/// The name, after `KHR_materials_`, of the older specular-glossiness workflow's extension.
const SPECULAR_GLOSSINESS: &str = "pbrSpecularGlossiness";
// The filter and wrap modes of glTF's samplers, which are OpenGL enum values.
const NEAREST: u64 = 9728;
const CLAMP_TO_EDGE: u64 = 33071;
const MIRRORED_REPEAT: u64 = 33648;
// Colour channels of a texture. Maps that use all three colours are given `RED`.
const RED: usize = 0;
const GREEN: usize = 1;
const BLUE: usize = 2;
/// The most keys in an animated property's path within a material. It bounds how deeply a clip nests the JSON.
const MAX_PATH_DEPTH: usize = 6;

/// The `n` of the `TEXCOORD_n` attributes that become a mesh's first and second UV sets.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct UvSets {
    pub first: usize,
    pub second: Option<usize>,
}

/// One use of a texture by a material.
pub(super) struct TextureReference<'a> {
    /// The material property that the texture controls.
    slot: TextureSlot,
    /// The glTF `textureInfo` object: the texture's index, UV set and transform.
    pub info: &'a Value,
    /// The colour channel that holds the property.
    channel: usize,
}

/// The texture maps of the layer extensions. Each row has the slot, the extension's name after `KHR_materials_`,
/// the JSON key of the texture, and the channel that is read.
const LAYER_MAPS: [(TextureSlot, &str, &str, usize); 14] = [
    (TextureSlot::Transmission, "transmission", "transmissionTexture", RED),
    (TextureSlot::SpecularColor, "specular", "specularColorTexture", RED),
    (TextureSlot::Specular, "specular", "specularTexture", TextureMap::ALPHA),
    (TextureSlot::SheenColor, "sheen", "sheenColorTexture", RED),
    (TextureSlot::SheenRoughness, "sheen", "sheenRoughnessTexture", TextureMap::ALPHA),
    (TextureSlot::Clearcoat, "clearcoat", "clearcoatTexture", RED),
    (TextureSlot::ClearcoatRoughness, "clearcoat", "clearcoatRoughnessTexture", GREEN),
    (TextureSlot::ClearcoatNormal, "clearcoat", "clearcoatNormalTexture", RED),
    (TextureSlot::Thickness, "volume", "thicknessTexture", GREEN),
    (TextureSlot::Iridescence, "iridescence", "iridescenceTexture", RED),
    (TextureSlot::IridescenceThickness, "iridescence", "iridescenceThicknessTexture", GREEN),
    (TextureSlot::Anisotropy, "anisotropy", "anisotropyTexture", RED),
    (
        TextureSlot::DiffuseTransmission,
        "diffuse_transmission",
        "diffuseTransmissionTexture",
        TextureMap::ALPHA,
    ),
    (TextureSlot::DiffuseTransmissionColor, "diffuse_transmission", "diffuseTransmissionColorTexture", RED),
];

/// Returns the material's `KHR_materials_<name>` object, or null if it has none.
fn extension<'a>(material: &'a Value, name: &str) -> &'a Value {
    let mut extensions = material["extensions"].as_object().into_iter().flatten();
    let found = extensions.find(|(key, _)| key.strip_prefix("KHR_materials_") == Some(name));
    found.map_or(&Value::Null, |(_, object)| object)
}

/// Lists the textures that a material uses, in slot order, which puts the most visible first.
pub(super) fn texture_references(material: &Value) -> Vec<TextureReference<'_>> {
    let mut references = Vec::new();
    let mut add = |slot, info, channel| {
        if Value::is_object(info) {
            references.push(TextureReference { slot, info, channel });
        }
    };
    let specular_glossiness = extension(material, SPECULAR_GLOSSINESS);
    if specular_glossiness.is_object() {
        add(TextureSlot::BaseColor, &specular_glossiness["diffuseTexture"], TextureMap::ALPHA);
        add(TextureSlot::SpecularColor, &specular_glossiness["specularGlossinessTexture"], RED);
        add(TextureSlot::Roughness, &specular_glossiness["specularGlossinessTexture"], TextureMap::ALPHA);
    } else {
        let metallic_roughness = &material["pbrMetallicRoughness"];
        add(TextureSlot::BaseColor, &metallic_roughness["baseColorTexture"], TextureMap::ALPHA);
        add(TextureSlot::Metallic, &metallic_roughness["metallicRoughnessTexture"], BLUE);
        add(TextureSlot::Roughness, &metallic_roughness["metallicRoughnessTexture"], GREEN);
    }
    add(TextureSlot::Emissive, &material["emissiveTexture"], RED);
    add(TextureSlot::Normal, &material["normalTexture"], RED);
    add(TextureSlot::Occlusion, &material["occlusionTexture"], RED);
    for (slot, name, key, channel) in LAYER_MAPS {
        add(slot, &extension(material, name)[key], channel);
    }
    references.sort_by_key(|reference| reference.slot);
    references
}

/// Returns the `n` of the `TEXCOORD_n` attribute that a `textureInfo` uses.
fn uv_set(info: &Value) -> usize {
    index(&info["extensions"]["KHR_texture_transform"]["texCoord"]).or(index(&info["texCoord"])).unwrap_or(0)
}

/// Chooses the one or two UV sets of the material's most visible maps. The lower-numbered one comes first.
pub(super) fn uv_sets(material: &Value) -> UvSets {
    let mut sets = texture_references(material).into_iter().map(|reference| uv_set(reference.info));
    let first = sets.next().unwrap_or(0);
    match sets.find(|&set| set != first) {
        Some(other) => UvSets { first: first.min(other), second: Some(first.max(other)) },
        None => UvSets { first, second: None },
    }
}

/// Returns the index of the image behind a `textureInfo`: the core source, or else a WebP, Basis or DDS one.
pub(super) fn image_index(document: &Document, info: &Value) -> Option<usize> {
    let texture = &document.json["textures"][index(&info["index"])?];
    let extension_source = |name: &str| index(&texture["extensions"][name]["source"]);
    index(&texture["source"]).or_else(|| {
        ["EXT_texture_webp", "KHR_texture_basisu", "MSFT_texture_dds"].into_iter().find_map(extension_source)
    })
}

/// Returns a JSON number, or else `default`, clamped to the given range.
fn clamped(value: &Value, default: f64, [min, max]: [f64; 2]) -> f32 {
    value.as_f64().unwrap_or(default).clamp(min, max) as f32
}

/// Returns a JSON number, or else `default`, clamped to 0..=1.
fn fraction(value: &Value, default: f64) -> f32 {
    clamped(value, default, [0.0, 1.0])
}

/// Returns a linear RGB colour, which may be brighter than 1, or else the grey level `default`.
fn color(value: &Value, default: f64) -> Vec3 {
    numbers(value).map_or(DVec3::splat(default), DVec3::from).clamp(DVec3::ZERO, DVec3::splat(1e6)).as_vec3()
}

/// Reads everything of a material except its name and its texture maps.
fn read_factors(json: &Value) -> Material {
    let metallic_roughness = &json["pbrMetallicRoughness"];
    let specular_glossiness = extension(json, SPECULAR_GLOSSINESS);
    let specular = extension(json, "specular");
    let rgba = |value| numbers(value).map_or(DVec4::ONE, DVec4::from).saturate().as_vec4();
    let layers = read_layer_factors(json);
    let ior = clamped(&extension(json, "ior")["ior"], 1.5, [0.0, 100.0]);
    let material = Material {
        base_color: rgba(&metallic_roughness["baseColorFactor"]),
        metallic: fraction(&metallic_roughness["metallicFactor"], 1.0),
        roughness: fraction(&metallic_roughness["roughnessFactor"], 1.0),
        specular: fraction(&specular["specularFactor"], 1.0),
        specular_color: color(&specular["specularColorFactor"], 1.0),
        ior: if ior == 0.0 { ior } else { ior.max(1.0) },
        emissive: color(&json["emissiveFactor"], 0.0).saturate()
            * clamped(&extension(json, "emissive_strength")["emissiveStrength"], 1.0, [0.0, 1e4]),
        normal_scale: clamped(&json["normalTexture"]["scale"], 1.0, [-10.0, 10.0]),
        occlusion_strength: fraction(&json["occlusionTexture"]["strength"], 1.0),
        alpha: match json["alphaMode"].as_str() {
            Some("MASK") => AlphaMode::Cutout(clamped(&json["alphaCutoff"], 0.5, [0.0, 2.0])),
            Some("BLEND") => AlphaMode::Blend,
            _ => AlphaMode::Opaque,
        },
        // A refracting volume's front faces account for the whole path through it, so back faces are culled.
        is_one_sided: json["doubleSided"] != true || layers.thickness * layers.transmission > 0.0,
        alpha_means_glass: false,
        unlit: extension(json, "unlit").is_object(),
        layers,
        ..Material::plain(false)
    };
    if specular_glossiness.is_null() {
        return material;
    }
    // This conversion from specular-glossiness is exact. KHR_materials_specular describes it.
    Material {
        base_color: rgba(&specular_glossiness["diffuseFactor"]),
        metallic: 0.0,
        roughness: 1.0 - fraction(&specular_glossiness["glossinessFactor"], 1.0),
        specular_color: color(&specular_glossiness["specularFactor"], 1.0),
        ior: 0.0,
        ..material
    }
}

/// Reads the factors of the layer extensions: clearcoat, sheen, transmission, volume, iridescence and so on.
fn read_layer_factors(json: &Value) -> MaterialLayers {
    let clearcoat = extension(json, "clearcoat");
    let sheen = extension(json, "sheen");
    let volume = extension(json, "volume");
    let iridescence = extension(json, "iridescence");
    let anisotropy = extension(json, "anisotropy");
    let diffuse_transmission = extension(json, "diffuse_transmission");
    let distance =
        volume["attenuationDistance"].as_f64().filter(|&distance| distance > 0.0).unwrap_or(f64::INFINITY);
    // The Beer-Lambert absorption coefficient that leaves this fraction of the light after `distance`.
    let absorption =
        |transmitted: f32| (-f64::from(transmitted.clamp(1e-9, 1.0)).ln() / distance).min(1e20) as f32;
    MaterialLayers {
        clearcoat: fraction(&clearcoat["clearcoatFactor"], 0.0),
        clearcoat_roughness: fraction(&clearcoat["clearcoatRoughnessFactor"], 0.0),
        clearcoat_normal_scale: clamped(&clearcoat["clearcoatNormalTexture"]["scale"], 1.0, [-10.0, 10.0]),
        sheen_color: color(&sheen["sheenColorFactor"], 0.0).saturate(),
        sheen_roughness: fraction(&sheen["sheenRoughnessFactor"], 0.0),
        transmission: fraction(&extension(json, "transmission")["transmissionFactor"], 0.0),
        thickness: clamped(&volume["thicknessFactor"], 0.0, [0.0, 1e7]),
        absorption: color(&volume["attenuationColor"], 1.0).map(absorption),
        dispersion: clamped(&extension(json, "dispersion")["dispersion"], 0.0, [0.0, 100.0]),
        iridescence: fraction(&iridescence["iridescenceFactor"], 0.0),
        iridescence_ior: clamped(&iridescence["iridescenceIor"], 1.3, [1.0, 10.0]),
        iridescence_thickness: [
            clamped(&iridescence["iridescenceThicknessMinimum"], 100.0, [0.0, 1e5]),
            clamped(&iridescence["iridescenceThicknessMaximum"], 400.0, [0.0, 1e5]),
        ],
        anisotropy: fraction(&anisotropy["anisotropyStrength"], 0.0),
        anisotropy_rotation: clamped(&anisotropy["anisotropyRotation"], 0.0, [-1e3, 1e3]),
        diffuse_transmission: fraction(&diffuse_transmission["diffuseTransmissionFactor"], 0.0),
        diffuse_transmission_color: color(&diffuse_transmission["diffuseTransmissionColorFactor"], 1.0)
            .saturate(),
    }
}

/// Converts the file's material with index `number`. `textures` holds the usable images by image index.
pub(super) fn convert(
    document: &Document,
    number: usize,
    textures: &HashMap<usize, Arc<Texture>>,
    context: &mut ReadContext<'_>,
) -> Material {
    let json = &document.json["materials"][number];
    let name = name_or_default(json, "material", number);
    let available_sets = uv_sets(json);
    let material = read_with_maps(json, |&TextureReference { slot, info, channel }| {
        let uses_second_uvs = uv_set(info) != available_sets.first;
        if uses_second_uvs && Some(uv_set(info)) != available_sets.second {
            context.warn(
                "UV set",
                format!("left out the {slot} map of '{name}', which needs a third set of UVs"),
            );
            return None;
        }
        let Some(image) = image_index(document, info) else {
            context.warn(
                "image",
                format!("the {slot} map of '{name}' has no image in a format that orbview reads"),
            );
            return None;
        };
        // An image that failed to load has already had its warning.
        let texture = textures.get(&image)?;
        Some(TextureMap { uses_second_uvs, ..texture_map(document, info, texture, channel) })
    });
    Material { name: Some(name), animation_id: Some(number as u32), ..material }
}

/// Whether a path within a material can be animated. Those that select a texture, UV set or mode cannot.
pub(super) fn can_animate(path: &str) -> bool {
    path.split('/').count() <= MAX_PATH_DEPTH
        && !["index", "texCoord", "doubleSided", "alphaMode"].iter().any(|last| path.ends_with(last))
}

/// Returns a function that evaluates an animated material. It writes the clip's values into a copy of the
/// material's JSON and reads that again, so that any numeric property can be animated.
pub(super) fn material_animation(json: &Value) -> MaterialAnimator {
    let json = json.clone();
    Box::new(move |at_rest, changes| {
        let mut json = json.clone();
        for (path, values) in changes {
            let mut property = &mut json;
            for key in path.split('/') {
                if !property.is_object() {
                    // Indexing null with a key creates an object, while indexing other values would panic.
                    *property = Value::Null;
                }
                property = &mut property[key];
            }
            *property = if let [scalar] = values[..] { scalar.into() } else { values.as_slice().into() };
        }
        let animated = read_with_maps(&json, |reference| {
            Some(TextureMap {
                transform: uv_transform(reference.info),
                ..at_rest.map(reference.slot)?.clone()
            })
        });
        Material {
            name: at_rest.name.clone(),
            depth_bias: at_rest.depth_bias,
            animation_id: at_rest.animation_id,
            ..animated
        }
    })
}

/// Reads a material, with `resolve_map` supplying each texture map, or `None` for one that is unavailable.
fn read_with_maps(
    json: &Value,
    mut resolve_map: impl FnMut(&TextureReference<'_>) -> Option<TextureMap>,
) -> Material {
    let mut material = read_factors(json);
    let is_glossiness = extension(json, SPECULAR_GLOSSINESS).is_object();
    for reference in texture_references(json) {
        let slot = reference.slot;
        if let Some(map) = resolve_map(&reference) {
            material.maps.set(slot, map);
        }
        match (slot, material.maps.get_mut(slot)) {
            (TextureSlot::Roughness, Some(map)) if is_glossiness => {
                // roughness = 1 - glossiness factor * texel
                map.offset = 1.0;
                map.gain = material.roughness - 1.0;
                material.roughness = 1.0;
            }
            // These factors are high only because the map masks them. Without it they would cover everything.
            (TextureSlot::Emissive, None) => material.emissive = Vec3::ZERO,
            (TextureSlot::Metallic, None) => material.metallic = 0.0,
            (TextureSlot::Transmission, None) => material.layers.transmission = 0.0,
            (TextureSlot::SheenColor, None) => material.layers.sheen_color = Vec3::ZERO,
            (TextureSlot::SpecularColor, None) if is_glossiness => {
                material.ior = 1.5;
                material.roughness = 0.5;
            }
            _ => {}
        }
    }
    material
}

/// Returns the `KHR_texture_transform` of a `textureInfo`, which is the identity if there is none.
fn uv_transform(info: &Value) -> Affine2 {
    let transform = &info["extensions"]["KHR_texture_transform"];
    let pair = |key: &str, default| numbers(&transform[key]).map_or(default, DVec2::from).as_vec2();
    // The rotation is counter-clockwise in an image whose v runs down, as in the extension's example.
    let angle = -transform["rotation"].as_f64().unwrap_or(0.0) as f32;
    Affine2::from_scale_angle_translation(pair("scale", DVec2::ONE), angle, pair("offset", DVec2::ZERO))
}

/// Builds the texture map for a `textureInfo`, with its sampler's wrap modes and filter, and its UV transform.
fn texture_map(document: &Document, info: &Value, texture: &Arc<Texture>, channel: usize) -> TextureMap {
    let sampler =
        index(&info["index"]).and_then(|texture| index(&document.json["textures"][texture]["sampler"]));
    let sampler = sampler.map_or(&Value::Null, |sampler| &document.json["samplers"][sampler]);
    let wrap = ["wrapS", "wrapT"].map(|key| match sampler[key].as_u64() {
        Some(CLAMP_TO_EDGE) => WrapMode::Clamp,
        Some(MIRRORED_REPEAT) => WrapMode::Mirror,
        _ => WrapMode::Repeat,
    });
    let defaults = TextureMap::new(texture.clone());
    let nearest = sampler["magFilter"].as_u64().map_or(defaults.nearest, |filter| filter == NEAREST);
    TextureMap { transform: uv_transform(info), wrap, channel, nearest, ..defaults }
}
