//! Converts an MTL's Phong values and texture maps to a metallic-roughness material.

use std::sync::Arc;

use foldhash::HashMap;
use glam::Vec3;

use super::map_statement::MapStatement;
use super::mtl::{MtlLibrary, MtlMaterial, unit_factor};
use super::mtl_layers;
use crate::formats::common::warnings::Warnings;
use crate::formats::textures::map_image::{Coverage, MIN_VISIBLE_OPACITY, MapImage, OPAQUE_THRESHOLD};
use crate::math::color;
use crate::scene::{AlphaMode, Material, TextureMap, TextureSlot, WrapMode};

/// The loaded image of each texture map statement, by [`MapStatement::id`].
pub(super) type MapImages = HashMap<usize, Arc<MapImage>>;

/// A texture map statement whose image was loaded, with that image.
type LoadedMap<'a> = (&'a MapStatement, &'a Arc<MapImage>);

/// Returns the texture map statements of a material, each with the slot that it fills.
pub(super) fn map_statements<'a>(
    library: &'a MtlLibrary,
    definition: &'a MtlMaterial,
) -> impl Iterator<Item = (TextureSlot, &'a MapStatement)> {
    let values = &definition.values;
    let other = |keyword| values.unknown_param.get(keyword);
    let map_indices = [
        (TextureSlot::BaseColor, values.diffuse_texture.as_ref()),
        (TextureSlot::Opacity, values.dissolve_texture.as_ref()),
        (TextureSlot::Metallic, other("map_Pm")),
        (TextureSlot::Roughness, other("map_Pr").or(values.shininess_texture.as_ref())),
        (TextureSlot::Specular, values.specular_texture.as_ref()),
        (TextureSlot::Normal, other("norm").or(values.normal_texture.as_ref())),
        (TextureSlot::Emissive, other("map_Ke")),
        (TextureSlot::SheenColor, other("map_Ps")),
        (TextureSlot::Clearcoat, other("map_Pc")),
        (TextureSlot::ClearcoatRoughness, other("map_Pcr")),
    ];
    map_indices
        .into_iter()
        .filter_map(|(slot, index)| Some((slot, library.maps.get(index?.parse::<usize>().ok()?)?)))
}

/// Converts a material's definition, leaving out the maps that have no image in `map_images`.
pub(super) fn convert(
    library: &MtlLibrary,
    definition: &MtlMaterial,
    map_images: &MapImages,
    has_vertex_colors: bool,
    warnings: &mut Warnings,
) -> Material {
    let mut material = Material::plain(has_vertex_colors);
    let mut loaded: [Option<LoadedMap<'_>>; TextureSlot::COUNT] = Default::default();
    for (slot, statement) in map_statements(library, definition) {
        if let Some(image) = map_images.get(&statement.id()) {
            loaded[slot as usize] = Some((statement, image));
            set_map(&mut material, slot, statement, image);
        }
    }
    let values = &definition.values;
    set_colors(&mut material, library, values, has_vertex_colors);
    set_reflectance(&mut material, library, values);
    mtl_layers::set_layers(&mut material, library, values);
    if material.layers.transmission == 0.0 {
        let is_visible = set_opacity(
            &mut material,
            values,
            loaded[TextureSlot::BaseColor as usize],
            loaded[TextureSlot::Opacity as usize],
        );
        if !is_visible {
            let location = format!("{}:{}", library.path.display(), definition.line);
            warnings.add_distinct(
                "invisible",
                format!("{location}: this material would be wholly invisible, so it is drawn opaque"),
            );
        }
    }
    material
}

/// Puts an image into one of the material's slots, with the options of its statement.
fn set_map(material: &mut Material, slot: TextureSlot, statement: &MapStatement, image: &MapImage) {
    let texture = match slot {
        TextureSlot::Normal => {
            material.normal_scale = statement.bump_scale.clamp(-10.0, 10.0);
            image.normal_map()
        }
        _ => &image.texture,
    };
    let [offset, gain] = statement.offset_and_gain;
    let map = TextureMap {
        transform: statement.uv_transform(),
        wrap: [if statement.clamp { WrapMode::Clamp } else { WrapMode::Repeat }; 2],
        channel: if slot.is_color() { 0 } else { statement.channel.unwrap_or(0) },
        offset,
        gain,
        ..TextureMap::new(texture.clone())
    };
    material.maps.set(slot, map);
}

/// Sets the base colour from `Kd`, the emission from `Ke`, and whether vertex colours apply. The maps must be
/// set first.
fn set_colors(
    material: &mut Material,
    library: &MtlLibrary,
    values: &tobj::Material,
    has_vertex_colors: bool,
) {
    let linear = |color: Vec3| if library.from_blender { color } else { color.map(color::to_linear) };
    let has_map = material.map(TextureSlot::BaseColor).is_some();
    // Scanners write the same colours both as a map and on the vertices, and using both would darken them.
    material.vertex_colors = !has_map;
    // A few exporters write 0 to 255.
    let diffuse = values.diffuse.map(Vec3::from).map(|color| {
        let color = if color.max_element() > 2.0 { color / 255.0 } else { color };
        color.clamp(Vec3::ZERO, Vec3::ONE)
    });
    // Exporters put any grey beside a map, black included, and do not mean it to dim the map.
    let is_grey = diffuse.is_none_or(|color| color.max_element() - color.min_element() < 0.01);
    if is_grey && (has_map || has_vertex_colors) {
        material.base_color = glam::Vec4::ONE;
    } else if is_grey && values.diffuse_texture.is_some() && diffuse.is_some_and(|color| color.x < 0.1) {
        // The map is missing, and the black beside it was never meant to be seen, so the default colour stays.
    } else if let Some(diffuse) = diffuse {
        material.base_color = linear(diffuse).extend(1.0);
    }
    material.emissive =
        linear(Vec3::from(values.emissive.unwrap_or_default()).clamp(Vec3::ZERO, Vec3::splat(100.0)));
    if material.map(TextureSlot::Emissive).is_some() && material.emissive == Vec3::ZERO {
        material.emissive = Vec3::ONE;
    } else if material.map(TextureSlot::Emissive).is_none() && values.unknown_param.contains_key("map_Ke") {
        // The map is missing, and without it the whole surface would emit.
        material.emissive = Vec3::ZERO;
    }
}

/// Sets the roughness, the specular strength and the metalness: from `Pr` and `Pm` if there are any, and otherwise
/// from the Phong values. The maps must be set first.
fn set_reflectance(material: &mut Material, library: &MtlLibrary, values: &tobj::Material) {
    let roughness_from_exponent = |exponent: f32| {
        if library.from_blender {
            1.0 - (exponent / 1000.0).min(1.0).sqrt()
        } else {
            // The GGX roughness whose highlight is as wide as that of Blinn-Phong.
            (2.0 / (exponent + 2.0)).powf(0.25)
        }
    };
    let exponent = values.shininess.map(|exponent| exponent.max(0.0));
    let pbr_roughness = unit_factor(values, "Pr");
    material.roughness = pbr_roughness.or(exponent.map(roughness_from_exponent)).unwrap_or(0.6);

    let has_pbr_roughness_map = values.unknown_param.contains_key("map_Pr");
    let is_matte = exponent == Some(0.0) || values.illumination_model.is_some_and(|model| model < 2);
    // Blender's neutral `Ks` of 0.5 is an ordinary non-metal.
    let strength =
        values.specular.map_or(1.0, |color| (Vec3::from(color).max_element() * 2.0).clamp(0.0, 1.5));
    material.specular = match material.map(TextureSlot::Specular) {
        _ if pbr_roughness.is_some() || has_pbr_roughness_map => 1.0,
        Some(_) => 1.5,
        None if is_matte => 0.0,
        None => strength,
    };
    if let Some(map) = material.maps.get_mut(TextureSlot::Roughness) {
        if !has_pbr_roughness_map && !library.from_blender {
            // `map_Ns` is gloss: white is as shiny as `Ns` says, and black is rough.
            let gloss = 1.0 - material.roughness.min(0.4);
            (map.offset, map.gain) = (1.0 - gloss * map.offset, -gloss * map.gain);
        }
        material.roughness = 1.0;
    }
    // `Ka` adds no light. Blender uses it for how metallic a reflecting material is.
    let reflects = library.from_blender && matches!(values.illumination_model, Some(3 | 6));
    let blender_metallic = values.ambient.filter(|_| reflects).map(|ambient| ambient[0].clamp(0.0, 1.0));
    material.metallic = if material.map(TextureSlot::Metallic).is_some() {
        1.0
    } else {
        unit_factor(values, "Pm").or(blender_metallic).unwrap_or(0.0)
    };
}

/// Sets the alpha mode and opacity from `d`, `Tr`, the base colour map (`color`) and the opacity map (`mask`).
/// Returns false if the material had to be made opaque to be seen at all.
fn set_opacity(
    material: &mut Material,
    values: &tobj::Material,
    color: Option<LoadedMap<'_>>,
    mask: Option<LoadedMap<'_>>,
) -> bool {
    let opacity_from_tr = unit_factor(values, "Tr").map(|transparency| 1.0 - transparency);
    let stated_opacity = values.dissolve.or(opacity_from_tr);
    let mut visible = true;
    match (color, mask) {
        // A colour image that is also its own mask means its alpha channel, even if it has none.
        (Some((_, color)), Some((statement, mask)))
            if Arc::ptr_eq(color, mask) && statement.channel.is_none() && !mask.has_alpha() => {}
        (_, Some((statement, mask))) => {
            let channel = statement.channel.unwrap_or(if mask.has_alpha() { TextureMap::ALPHA } else { 0 });
            let coverage = mask.coverage(channel);
            material.alpha =
                if statement.offset_and_gain == [0.0, 1.0] { coverage.mode } else { AlphaMode::Blend };
            visible = coverage.is_visible;
            if let Some(map) = material.maps.get_mut(TextureSlot::Opacity) {
                map.channel = channel;
            }
        }
        // A material that says that it is opaque keeps other data in its image's alpha, such as a paint mask.
        (Some(_), None) if stated_opacity.is_some_and(|opacity| opacity >= OPAQUE_THRESHOLD) => {}
        // Otherwise fully clear texels are meant as holes. Partial alpha is more often some other data.
        (Some((_, color)), None) => {
            if let Coverage { mode: mode @ AlphaMode::Cutout(_), is_visible: true } =
                color.coverage(TextureMap::ALPHA)
            {
                material.alpha = mode;
                if let Some(map) = material.maps.get_mut(TextureSlot::BaseColor) {
                    map.channel = TextureMap::ALPHA;
                }
            }
        }
        (None, None) => {}
    }
    if !visible || material.alpha == AlphaMode::Opaque {
        material.alpha = AlphaMode::Opaque;
        material.maps.remove(TextureSlot::Opacity);
    }
    let opacity = stated_opacity.unwrap_or(1.0);
    if opacity < MIN_VISIBLE_OPACITY {
        visible = false;
    } else if opacity < OPAQUE_THRESHOLD {
        material.alpha = AlphaMode::Blend;
        material.base_color.w = opacity;
    }
    visible
}
