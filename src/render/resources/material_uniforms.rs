//! Converts a scene's materials to the uniform blocks that the shaders read.

use glam::{Mat3, Vec2, Vec4};

use super::texture_samples::TextureSamples;
use crate::render::pipeline::uniforms::{
    Factors, LayerUniforms, MapUniforms, MaterialUniforms, TextureSampleUniforms,
};
use crate::scene::{AlphaMode, Material};

impl Factors {
    pub fn from_material(material: &Material) -> Self {
        let &Material {
            base_color,
            emissive,
            metallic,
            roughness,
            specular,
            normal_scale,
            occlusion_strength,
            ior,
            ..
        } = material;
        Self {
            base_color,
            emissive,
            alpha_cutoff: if let AlphaMode::Cutout(alpha_cutoff) = material.alpha {
                alpha_cutoff
            } else {
                0.0
            },
            dielectric_f0: material.specular_color * ((ior - 1.0) / (ior + 1.0)).powi(2),
            specular,
            metallic,
            roughness,
            normal_scale,
            occlusion_strength,
        }
    }
}

impl LayerUniforms {
    pub fn from_material(material: &Material) -> Self {
        let layers = &material.layers;
        Self {
            sheen_color: layers.sheen_color,
            sheen_roughness: layers.sheen_roughness,
            absorption: layers.absorption,
            thickness: layers.thickness,
            diffuse_transmission_color: layers.diffuse_transmission_color,
            diffuse_transmission: layers.diffuse_transmission,
            anisotropy_direction: Vec2::from_angle(layers.anisotropy_rotation),
            iridescence_thickness: layers.iridescence_thickness.into(),
            anisotropy: layers.anisotropy,
            iridescence: layers.iridescence,
            iridescence_ior: layers.iridescence_ior,
            transmission: layers.transmission,
            ior: material.ior.max(1.0),
            dispersion: layers.dispersion,
            clearcoat: layers.clearcoat,
            clearcoat_roughness: layers.clearcoat_roughness,
            clearcoat_normal_scale: layers.clearcoat_normal_scale,
            _padding: [0.0; 3],
        }
    }
}

impl MaterialUniforms {
    pub fn from_material(material: &Material, samples: &TextureSamples<'_>) -> Self {
        let mut uniforms = Self { layers: LayerUniforms::from_material(material), ..Default::default() };
        for (uniforms, sample) in uniforms.samples.iter_mut().zip(&samples.list) {
            let rows = Mat3::from(sample.map.texture.udim_transform() * sample.map.transform).transpose();
            *uniforms =
                TextureSampleUniforms { u_row: rows.x_axis, v_row: rows.y_axis, ..Default::default() };
        }
        for (slot, map) in material.maps.iter() {
            uniforms.maps[slot as usize] = MapUniforms {
                channel: Vec4::AXES[map.channel],
                offset: map.offset,
                gain: map.gain,
                _padding: [0.0; 2],
            };
        }
        uniforms
    }
}
