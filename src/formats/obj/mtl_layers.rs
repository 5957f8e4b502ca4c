//! Converts an MTL's clear coat, sheen, anisotropy and transmission, where exporters agree on what they mean.

use glam::Vec3;

use super::mtl::{MtlLibrary, unit_factor};
use crate::math::color;
use crate::scene::{Material, TextureSlot};

/// Sets the material's clear coat, sheen, anisotropy, transmission and index of refraction. Its maps must be
/// set first.
pub(super) fn set_layers(material: &mut Material, library: &MtlLibrary, values: &tobj::Material) {
    // A map takes the place of its factor.
    let factor = |keyword, slot| {
        if material.map(slot).is_some() { 1.0 } else { unit_factor(values, keyword).unwrap_or(0.0) }
    };
    let clearcoat = factor("Pc", TextureSlot::Clearcoat);
    let clearcoat_roughness = factor("Pcr", TextureSlot::ClearcoatRoughness);
    let sheen = factor("Ps", TextureSlot::SheenColor);
    let layers = &mut material.layers;
    layers.clearcoat = clearcoat;
    layers.clearcoat_roughness = clearcoat_roughness;
    layers.sheen_color = Vec3::splat(sheen);
    layers.sheen_roughness = 0.5;
    layers.anisotropy = unit_factor(values, "aniso").unwrap_or(0.0);
    layers.anisotropy_rotation = unit_factor(values, "anisor").unwrap_or(0.0) * std::f32::consts::TAU;
    set_transmission(material, library, values);
}

/// Sets the material's transmission from `Tf`, and its index of refraction from `Ni`.
fn set_transmission(material: &mut Material, library: &MtlLibrary, values: &tobj::Material) {
    // Many exporters write `Ni 1` and `Tf 1 1 1` on everything, and mean nothing by them.
    let ior = values.optical_density.filter(|ior| (1.01..=4.0).contains(ior));
    let has_pbr_roughness = unit_factor(values, "Pr").is_some();
    // Illumination models 6 and 7 are those with refraction.
    let refracts = matches!(values.illumination_model, Some(6 | 7)) && ior.is_some();
    match transmission_filter(values) {
        // Blender's `Tf` is the weight of transmission, which the base colour then tints.
        Some(filter) if library.from_blender => material.layers.transmission = filter.max_element(),
        Some(filter) if refracts => {
            material.layers.transmission = 1.0;
            material.base_color = filter.map(color::to_linear).extend(1.0);
            material.specular = 1.0;
            material.metallic = 0.0;
            if values.shininess.is_none()
                && !has_pbr_roughness
                && material.maps.get(TextureSlot::Roughness).is_none()
            {
                material.roughness = 0.0;
            }
        }
        _ => {}
    }
    if let Some(ior) = ior
        && (material.layers.transmission > 0.0 || has_pbr_roughness)
    {
        material.ior = ior;
    }
}

/// Returns the colour of `Tf`, clamped to 0..1, unless it is absent or black.
fn transmission_filter(values: &tobj::Material) -> Option<Vec3> {
    let text = values.unknown_param.get("Tf")?;
    let channels: Vec<f32> = text.split(' ').filter_map(|channel| channel.parse().ok()).collect();
    let filter = Vec3::from(<[f32; 3]>::try_from(channels).ok()?).saturate();
    (filter.max_element() > 0.0).then_some(filter)
}
