//! What an MTL's Phong values and maps mean as a metallic-roughness material.

use std::sync::Arc;

use foldhash::HashMap;
use glam::Vec3;

use super::map_statement::MapStatement;
use super::mtl::{Definition, Library};
use super::mtl_layers;
use crate::formats::common::warnings::Warnings;
use crate::formats::textures::map_image::{INVISIBLE, MapImage};
use crate::math::color;
use crate::scene::{AlphaMode, Map, Material, Slot, Wrap};

/// By the address of the [`MapStatement`] that names them.
pub(super) type MapImages = HashMap<usize, Arc<MapImage>>;

pub(super) fn maps<'a>(
    library: &'a Library,
    definition: &'a Definition,
) -> impl Iterator<Item = (Slot, &'a MapStatement)> {
    let (values, other) = (&definition.values, |keyword| definition.values.unknown_param.get(keyword));
    let named = [
        (Slot::BaseColor, values.diffuse_texture.as_ref()),
        (Slot::Opacity, values.dissolve_texture.as_ref()),
        (Slot::Metallic, other("map_Pm")),
        (Slot::Roughness, other("map_Pr").or(values.shininess_texture.as_ref())),
        (Slot::Specular, values.specular_texture.as_ref()),
        (Slot::Normal, other("norm").or(values.normal_texture.as_ref())),
        (Slot::Emissive, other("map_Ke")),
        (Slot::SheenColor, other("map_Ps")),
        (Slot::Clearcoat, other("map_Pc")),
        (Slot::ClearcoatRoughness, other("map_Pcr")),
    ];
    named
        .into_iter()
        .filter_map(|(slot, index)| Some((slot, library.maps.get(index?.parse::<usize>().ok()?)?)))
}

pub(super) fn convert(
    library: &Library,
    definition: &Definition,
    map_images: &MapImages,
    has_vertex_colors: bool,
    warnings: &mut Warnings,
) -> Material {
    let mut material = Material::plain(has_vertex_colors);
    let mut found: [Option<(&MapStatement, &Arc<MapImage>)>; Slot::COUNT] = Default::default();
    for (slot, statement) in maps(library, definition) {
        let Some(image) = map_images.get(&std::ptr::from_ref(statement).addr()) else { continue };
        found[slot as usize] = Some((statement, image));
        let texture = match slot {
            Slot::Normal => {
                material.normal_scale = statement.bump_scale.clamp(-10.0, 10.0);
                image.normals()
            }
            _ => &image.texture,
        };
        let (wrap, [offset, gain]) =
            ([if statement.clamp { Wrap::Clamp } else { Wrap::Repeat }; 2], statement.levels);
        let channel = statement.channel.filter(|_| !slot.is_color()).unwrap_or(0);
        material.maps.set(
            slot,
            Map {
                transform: statement.transform(),
                wrap,
                channel,
                offset,
                gain,
                ..Map::new(texture.clone())
            },
        );
    }
    set_colors(&mut material, library, &definition.values, has_vertex_colors);
    set_finish(&mut material, library, &definition.values);
    mtl_layers::set(&mut material, library, &definition.values);
    if material.layers.transmission == 0.0
        && !set_opacity(
            &mut material,
            &definition.values,
            found[Slot::BaseColor as usize],
            found[Slot::Opacity as usize],
        )
    {
        let place = format!("{}:{}", library.path.display(), definition.line);
        warnings.add_distinct(
            "invisible",
            format!("{place}: this material would be wholly invisible, so it is drawn opaque"),
        );
    }
    material
}

pub(super) fn number(values: &tobj::Material, keyword: &str) -> Option<f32> {
    Some(values.unknown_param.get(keyword)?.parse::<f32>().ok()?.clamp(0.0, 1.0))
}

fn set_colors(material: &mut Material, library: &Library, values: &tobj::Material, has_vertex_colors: bool) {
    let linear = |color: Vec3| if library.from_blender { color } else { color.map(color::to_linear) };
    let has_map = material.map(Slot::BaseColor).is_some();
    // Scanners write the same colours both ways, and using both would darken them.
    material.vertex_colors = !has_map;
    // A few exporters write 0 to 255.
    let diffuse = values.diffuse.map(Vec3::from).map(|color| {
        if color.max_element() > 2.0 { color / 255.0 } else { color }.clamp(Vec3::ZERO, Vec3::ONE)
    });
    // Exporters put any grey beside a map, black included, and do not mean it to dim the map.
    let is_grey = diffuse.is_none_or(|color| color.max_element() - color.min_element() < 0.01);
    if is_grey && (has_map || has_vertex_colors) {
        material.base_color = glam::Vec4::ONE;
    } else if is_grey && values.diffuse_texture.is_some() && diffuse.is_some_and(|color| color.x < 0.1) {
        // The map is lost, and the black beside it was never meant to be seen.
    } else if let Some(diffuse) = diffuse {
        material.base_color = linear(diffuse).extend(1.0);
    }
    material.emissive =
        linear(Vec3::from(values.emissive.unwrap_or_default()).clamp(Vec3::ZERO, Vec3::splat(100.0)));
    if material.map(Slot::Emissive).is_some() && material.emissive == Vec3::ZERO {
        material.emissive = Vec3::ONE;
    } else if material.map(Slot::Emissive).is_none() && values.unknown_param.contains_key("map_Ke") {
        // The map is lost, and it said where the glow was.
        material.emissive = Vec3::ZERO;
    }
}

fn set_finish(material: &mut Material, library: &Library, values: &tobj::Material) {
    let from_exponent = |exponent: f32| match library.from_blender {
        true => 1.0 - (exponent / 1000.0).min(1.0).sqrt(),
        // The GGX width whose highlight is as wide as Blinn-Phong's.
        false => (2.0 / (exponent + 2.0)).powf(0.25),
    };
    let (exponent, physical) = (values.shininess.map(|exponent| exponent.max(0.0)), number(values, "Pr"));
    material.roughness = physical.or(exponent.map(from_exponent)).unwrap_or(0.6);

    let has_physical_map = values.unknown_param.contains_key("map_Pr");
    let is_matte = exponent == Some(0.0) || values.illumination_model.is_some_and(|model| model < 2);
    // Blender's neutral `Ks` of 0.5 is an ordinary non-metal.
    let strength =
        values.specular.map_or(1.0, |color| (Vec3::from(color).max_element() * 2.0).clamp(0.0, 1.5));
    material.specular = match material.map(Slot::Specular) {
        _ if physical.is_some() || has_physical_map => 1.0,
        Some(_) => 1.5,
        None if is_matte => 0.0,
        None => strength,
    };
    if let Some(map) = material.maps.get_mut(Slot::Roughness) {
        if !has_physical_map && !library.from_blender {
            // `map_Ns` is gloss: white is as shiny as `Ns` says, and black is rough.
            let gloss = 1.0 - material.roughness.min(0.4);
            (map.offset, map.gain) = (1.0 - gloss * map.offset, -gloss * map.gain);
        }
        material.roughness = 1.0;
    }
    // `Ka` adds no light. Blender uses it for how metallic a reflecting material is.
    let reflects = library.from_blender && matches!(values.illumination_model, Some(3 | 6));
    let blender_metallic = values.ambient.filter(|_| reflects).map(|ambient| ambient[0].clamp(0.0, 1.0));
    material.metallic = if material.map(Slot::Metallic).is_some() {
        1.0
    } else {
        number(values, "Pm").or(blender_metallic).unwrap_or(0.0)
    };
}

/// Returns false if the material had to be made opaque to be seen at all.
fn set_opacity(
    material: &mut Material,
    values: &tobj::Material,
    color: Option<(&MapStatement, &Arc<MapImage>)>,
    mask: Option<(&MapStatement, &Arc<MapImage>)>,
) -> bool {
    let mut visible = true;
    match (color, mask) {
        // The colour image as its own mask means its alpha, even where it has none.
        (Some((_, color)), Some((statement, mask)))
            if Arc::ptr_eq(color, mask) && statement.channel.is_none() && !mask.has_alpha() => {}
        (_, Some((statement, mask))) => {
            let channel = statement.channel.unwrap_or(if mask.has_alpha() { Map::ALPHA } else { 0 });
            let (mode, shows) = mask.coverage(channel);
            material.alpha = if statement.levels == [0.0, 1.0] { mode } else { AlphaMode::Blend };
            visible = shows;
            material.maps.get_mut(Slot::Opacity).into_iter().for_each(|map| map.channel = channel);
        }
        // With no `map_d`, clear holes are meant; half-clear pixels are more often some other data.
        (Some((_, color)), None) => {
            if let (mode @ AlphaMode::Cutout(_), true) = color.coverage(Map::ALPHA) {
                material.alpha = mode;
                material.maps.get_mut(Slot::BaseColor).into_iter().for_each(|map| map.channel = Map::ALPHA);
            }
        }
        (None, None) => {}
    }
    if !visible || material.alpha == AlphaMode::Opaque {
        material.alpha = AlphaMode::Opaque;
        material.maps.remove(Slot::Opacity);
    }
    match values.dissolve.or(number(values, "Tr").map(|transparency| 1.0 - transparency)).unwrap_or(1.0) {
        ..INVISIBLE => visible = false,
        opacity @ ..0.998 => (material.alpha, material.base_color.w) = (AlphaMode::Blend, opacity),
        _ => {}
    }
    visible
}
