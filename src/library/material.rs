//! Materials that a program gives to its own meshes.

use std::sync::Arc;

use foldhash::HashMap;
use glam::{Vec3, Vec4};
use image::RgbaImage;

use super::Image;
use crate::scene::{self, AlphaMode, Texture, TextureMap, TextureSlot};

/// glTF's metallic-roughness material, for [`Mesh::material`](crate::Mesh::material). Factors are linear, and each
/// texture multiplies its factor. Both sides of a face are drawn.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Material {
    /// The name that the facts list, unless it is empty.
    pub name: String,
    /// Red, green, blue and alpha, from 0 to 1. Vertex colours multiply it.
    pub base_color: [f32; 4],
    /// From 0 for a dielectric to 1 for a metal.
    pub metallic: f32,
    /// From 0 for a mirror to 1.
    pub roughness: f32,
    /// The red, green and blue light that the surface gives off.
    pub emissive: [f32; 3],
    /// `None` blends by alpha. Otherwise the surface is opaque, with a hole wherever alpha is below this.
    pub alpha_cutoff: Option<f32>,
    /// An sRGB colour and alpha.
    pub base_color_texture: Option<Image>,
    /// Roughness in green, and metalness in blue.
    pub metallic_roughness_texture: Option<Image>,
    /// Normals in tangent space, with green pointing up in the image.
    pub normal_texture: Option<Image>,
    /// Ambient occlusion in red.
    pub occlusion_texture: Option<Image>,
    /// An sRGB colour.
    pub emissive_texture: Option<Image>,
}

impl Default for Material {
    /// An opaque white satin.
    fn default() -> Self {
        Self {
            name: String::new(),
            base_color: [1.0; 4],
            metallic: 0.0,
            roughness: 0.55,
            emissive: [0.0; 3],
            alpha_cutoff: None,
            base_color_texture: None,
            metallic_roughness_texture: None,
            normal_texture: None,
            occlusion_texture: None,
            emissive_texture: None,
        }
    }
}

/// The textures made so far by the address of their image, so that materials which share an image share its upload.
/// Each image is kept, so that no other can take its address.
pub(super) type SharedTextures = HashMap<*const RgbaImage, (Arc<RgbaImage>, Arc<Texture>)>;

impl Material {
    /// Yields each texture that is set, with its slot and the channel that the slot reads.
    pub(super) fn textures(&self) -> impl Iterator<Item = (TextureSlot, &Image, usize)> {
        [
            (TextureSlot::BaseColor, &self.base_color_texture, TextureMap::ALPHA),
            (TextureSlot::Roughness, &self.metallic_roughness_texture, 1),
            (TextureSlot::Metallic, &self.metallic_roughness_texture, 2),
            (TextureSlot::Normal, &self.normal_texture, 0),
            (TextureSlot::Occlusion, &self.occlusion_texture, 0),
            (TextureSlot::Emissive, &self.emissive_texture, 0),
        ]
        .into_iter()
        .filter_map(|(slot, image, channel)| Some((slot, image.as_ref()?, channel)))
    }

    /// Whether every factor is within its range.
    pub(super) fn has_valid_factors(&self) -> bool {
        let others = [self.metallic, self.roughness, self.alpha_cutoff.unwrap_or(0.0)];
        self.base_color.iter().chain(&others).all(|factor| (0.0..=1.0).contains(factor))
            && self.emissive.iter().all(|factor| (0.0..=1e4).contains(factor))
    }

    /// Converts to the renderer's material. `has_vertex_alpha` says that some vertex of the mesh is not opaque.
    pub(super) fn import(&self, has_vertex_alpha: bool, shared: &mut SharedTextures) -> scene::Material {
        let alpha_of = |image: &Image| AlphaMode::from_channel(&image.pixels, TextureMap::ALPHA);
        let mut material = scene::Material {
            name: Some(self.name.clone()).filter(|name| !name.is_empty()),
            base_color: Vec4::from(self.base_color),
            metallic: self.metallic,
            roughness: self.roughness,
            emissive: Vec3::from(self.emissive),
            alpha: match self.alpha_cutoff {
                Some(cutoff) if cutoff > 0.0 => AlphaMode::Cutout(cutoff),
                Some(_) => AlphaMode::Opaque,
                None if has_vertex_alpha || self.base_color[3] < 1.0 => AlphaMode::Blend,
                None => self.base_color_texture.as_ref().map_or(AlphaMode::Opaque, alpha_of),
            },
            alpha_means_glass: false,
            ..scene::Material::plain(false)
        };
        for (slot, Image { pixels, .. }, channel) in self.textures() {
            let (_, texture) = shared.entry(Arc::as_ptr(pixels)).or_insert_with(|| {
                (pixels.clone(), Arc::new(Texture::new(&format!("{slot} texture"), RgbaImage::clone(pixels))))
            });
            material.maps.set(slot, TextureMap { channel, ..TextureMap::new(texture.clone()) });
        }
        material
    }
}
