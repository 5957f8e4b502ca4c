//! Assigns a material's texture maps to texture samples.
//!
//! Maps that read one texture at the same coordinates share a sample, as metalness, roughness and occlusion
//! usually do.

use std::sync::Arc;

use crate::render::RenderContext;
use crate::render::pipeline::material_specialization::MaterialSpecialization;
use crate::render::pipeline::shaders::*;
use crate::scene::{Material, TextureMap, TextureSlot};

/// One read of a texture at one set of coordinates, which several maps may share.
pub(crate) struct TextureSample<'a> {
    /// The first map that uses the sample.
    pub map: &'a TextureMap,
    /// The slot of `map`.
    pub slot: TextureSlot,
}

impl TextureSample<'_> {
    /// Whether the texture is decoded from sRGB.
    pub fn is_srgb(&self) -> bool {
        self.slot.is_color()
    }

    /// Whether `map`, in `slot`, can take its value from this sample.
    fn can_serve(&self, slot: TextureSlot, map: &TextureMap) -> bool {
        let source = |map: &TextureMap| {
            (Arc::as_ptr(&map.texture), map.uses_second_uvs, map.transform, map.wrap, map.nearest)
        };
        // Alpha is linear in an sRGB image too.
        let is_alpha = !slot.is_color() && map.channel == TextureMap::ALPHA;
        source(self.map) == source(map) && (self.is_srgb() == slot.is_color() || is_alpha)
    }
}

/// The texture samples that shading one material takes.
pub(crate) struct TextureSamples<'a> {
    /// The samples, in the order of the shader's array of textures.
    pub list: Vec<TextureSample<'a>>,
    /// The material's layers, and which sample each slot uses, as specialization constants.
    pub specialization: MaterialSpecialization,
    /// The slots whose maps are not drawn, because the device cannot bind enough textures.
    pub dropped: Vec<TextureSlot>,
}

impl<'a> TextureSamples<'a> {
    /// Assigns the maps of the material's active layers to at most `max_samples` samples.
    pub fn of(material: &'a Material, max_samples: u32) -> Self {
        let mut samples: Vec<TextureSample<'_>> = Vec::new();
        let mut dropped = Vec::new();
        let mut specialization = MaterialSpecialization::with_layers(layer_bits(material));
        for (slot, map) in material.maps.iter() {
            if specialization.layers & layer_of(slot) != layer_of(slot) {
                continue;
            }
            let index =
                samples.iter().position(|sample| sample.can_serve(slot, map)).unwrap_or(samples.len());
            if index == max_samples as usize {
                dropped.push(slot);
                continue;
            }
            if index == samples.len() {
                samples.push(TextureSample { map, slot });
                specialization.add_sample(map.uses_second_uvs);
            }
            specialization.assign_slot(slot, index);
        }
        Self { list: samples, specialization, dropped }
    }
}

/// The first map of each of a material's texture samples, and whether its texture is decoded from sRGB.
pub(crate) fn sampled_maps<'a>(
    context: &RenderContext,
    material: &'a Material,
) -> impl Iterator<Item = (&'a TextureMap, bool)> + use<'a> {
    TextureSamples::of(material, context.max_material_textures)
        .list
        .into_iter()
        .map(|sample| (sample.map, sample.is_srgb()))
}

/// The layer bits of a material, as in `constants.glsl`. An unlit material has none.
fn layer_bits(material: &Material) -> u32 {
    let layers = &material.layers;
    let is_volume = layers.thickness > 0.0 && layers.transmission + layers.diffuse_transmission > 0.0;
    let bits = bits_if(layers.clearcoat > 0.0, CLEARCOAT)
        | bits_if(layers.sheen_color.max_element() > 0.0, SHEEN)
        | bits_if(layers.transmission > 0.0, TRANSMISSION)
        | bits_if(is_volume, VOLUME)
        | bits_if(is_volume && layers.transmission * layers.dispersion > 0.0, DISPERSION)
        | bits_if(layers.iridescence > 0.0, IRIDESCENCE)
        | bits_if(layers.anisotropy > 0.0, ANISOTROPY)
        | bits_if(layers.diffuse_transmission > 0.0, DIFFUSE_TRANSMISSION);
    bits_if(!material.unlit, bits)
}

/// The bit of the layer that a slot belongs to, or 0 for the base layer.
fn layer_of(slot: TextureSlot) -> u32 {
    use TextureSlot::*;
    match slot {
        Clearcoat | ClearcoatRoughness | ClearcoatNormal => CLEARCOAT,
        SheenColor | SheenRoughness => SHEEN,
        Transmission => TRANSMISSION,
        Thickness => VOLUME,
        Iridescence | IridescenceThickness => IRIDESCENCE,
        Anisotropy => ANISOTROPY,
        DiffuseTransmission | DiffuseTransmissionColor => DIFFUSE_TRANSMISSION,
        BaseColor | Opacity | Emissive | SpecularColor | Metallic | Roughness | Normal | Occlusion
        | Specular => 0,
    }
}
