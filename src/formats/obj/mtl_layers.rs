//! An MTL's coat, sheen and glass, where exporters agree on what they mean.

use glam::Vec3;

use super::material::number;
use super::mtl::Library;
use crate::math::color;
use crate::scene::{Material, Slot};

pub(super) fn set(material: &mut Material, library: &Library, values: &tobj::Material) {
    let factor = |keyword, slot| {
        if material.map(slot).is_some() { 1.0 } else { number(values, keyword).unwrap_or(0.0) }
    };
    let (coat, coat_roughness) = (factor("Pc", Slot::Clearcoat), factor("Pcr", Slot::ClearcoatRoughness));
    let sheen = factor("Ps", Slot::SheenColor);
    let layers = &mut material.layers;
    (layers.clearcoat, layers.clearcoat_roughness) = (coat, coat_roughness);
    (layers.sheen_color, layers.sheen_roughness) = (Vec3::splat(sheen), 0.5);
    layers.anisotropy = number(values, "aniso").unwrap_or(0.0);
    layers.anisotropy_rotation = number(values, "anisor").unwrap_or(0.0) * std::f32::consts::TAU;

    // Many exporters write `Ni 1` and `Tf 1 1 1` on everything, and mean nothing by them.
    let ior = values.optical_density.filter(|ior| (1.01..=4.0).contains(ior));
    let filter = values.unknown_param.get("Tf").and_then(|text| {
        let parts: Vec<f32> = text.split(' ').filter_map(|part| part.parse().ok()).collect();
        Some(Vec3::from(<[f32; 3]>::try_from(parts).ok()?).saturate())
            .filter(|filter| filter.max_element() > 0.0)
    });
    match filter {
        // Blender's is the weight of transmission, which its colour then tints.
        Some(filter) if library.from_blender => layers.transmission = filter.max_element(),
        Some(filter) if matches!(values.illumination_model, Some(6 | 7)) && ior.is_some() => {
            (layers.transmission, material.base_color) = (1.0, filter.map(color::to_linear).extend(1.0));
            (material.specular, material.metallic) = (1.0, 0.0);
            if values.shininess.is_none()
                && number(values, "Pr").is_none()
                && material.maps.get(Slot::Roughness).is_none()
            {
                material.roughness = 0.0;
            }
        }
        _ => {}
    }
    if let Some(ior) = ior.filter(|_| layers.transmission > 0.0 || number(values, "Pr").is_some()) {
        material.ior = ior;
    }
}
