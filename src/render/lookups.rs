//! What a pipeline needs to know of a material: its layers, and the texture look-ups that its maps share.

use std::sync::Arc;

use super::Context;
use super::shaders::*;
use crate::scene::{Map, Material, Slot};

/// Specialization constants 1 to 6, as `common.glsl` and `maps.glsl` describe them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct MaterialCode {
    pub layers: u32,
    lookups: u32,
    slots: [u32; 4],
}

impl MaterialCode {
    pub fn words(self) -> impl Iterator<Item = u32> {
        [self.layers, self.lookups].into_iter().chain(self.slots)
    }

    pub fn has_maps(self) -> bool {
        self.lookups != 0
    }

    pub fn has_map(self, slot: Slot) -> bool {
        self.slots[slot as usize / 6] >> (slot as usize % 6 * 5) & 31 != 0
    }

    pub fn uses_second_uvs(self) -> bool {
        self.lookups >> 5 != 0
    }

    /// The smallest that can shade it.
    pub fn shader(self) -> Shader {
        match (self.layers, self.lookups & 31) {
            (0, 0) => Shader::MeshBareFragment,
            (0, ..=PLAIN_LOOKUPS) => Shader::MeshFragment,
            _ => Shader::MeshLayeredFragment,
        }
    }

    pub fn without_maps(self) -> Self {
        Self { layers: self.layers, ..Self::default() }
    }
}

/// A texture, read at one place.
pub(super) struct Lookup<'a> {
    /// The first of those that share it.
    pub map: &'a Map,
    pub slot: Slot,
}

impl Lookup<'_> {
    pub fn is_srgb(&self) -> bool {
        self.slot.is_color()
    }

    fn serves(&self, slot: Slot, map: &Map) -> bool {
        let place = |map: &Map| {
            (Arc::as_ptr(&map.texture), map.uses_second_uvs, map.transform, map.wrap, map.nearest)
        };
        // Alpha is linear in an sRGB image too.
        let is_alpha = !slot.is_color() && map.channel == Map::ALPHA;
        place(self.map) == place(map) && (self.is_srgb() == slot.is_color() || is_alpha)
    }
}

pub(super) struct Lookups<'a> {
    pub all: Vec<Lookup<'a>>,
    pub code: MaterialCode,
    /// The maps that there was no room for.
    pub dropped: Vec<Slot>,
}

impl<'a> Lookups<'a> {
    pub fn of(material: &'a Material, most: u32) -> Self {
        let (mut all, mut dropped) = (Vec::<Lookup<'_>>::new(), Vec::new());
        let mut code = MaterialCode { layers: layers(material), ..Default::default() };
        for (slot, map) in material
            .maps
            .iter()
            .filter(|(slot, _)| code.layers & layer_of(*slot) == layer_of(*slot))
            .collect::<Vec<_>>()
        {
            let lookup = all.iter().position(|lookup| lookup.serves(slot, map)).unwrap_or(all.len());
            if lookup == most as usize {
                dropped.push(slot);
                continue;
            }
            if lookup == all.len() {
                all.push(Lookup { map, slot });
                code.lookups += 1 + when(map.uses_second_uvs, 32 << lookup);
            }
            code.slots[slot as usize / 6] |= (lookup as u32 + 1) << (slot as usize % 6 * 5);
        }
        Self { all, code, dropped }
    }
}

/// The maps of a material that are read from textures of their own, and whether as sRGB.
pub(crate) fn drawn_maps<'a>(
    context: &Context,
    material: &'a Material,
) -> impl Iterator<Item = (&'a Map, bool)> + use<'a> {
    Lookups::of(material, context.material_textures)
        .all
        .into_iter()
        .map(|lookup| (lookup.map, lookup.is_srgb()))
}

fn layers(material: &Material) -> u32 {
    let layers = &material.layers;
    let is_volume = layers.thickness > 0.0 && layers.transmission + layers.diffuse_transmission > 0.0;
    let all = when(layers.clearcoat > 0.0, CLEARCOAT)
        | when(layers.sheen_color.max_element() > 0.0, SHEEN)
        | when(layers.transmission > 0.0, TRANSMISSION)
        | when(is_volume, VOLUME)
        | when(is_volume && layers.transmission * layers.dispersion > 0.0, DISPERSION)
        | when(layers.iridescence > 0.0, IRIDESCENCE)
        | when(layers.anisotropy > 0.0, ANISOTROPY)
        | when(layers.diffuse_transmission > 0.0, DIFFUSE_TRANSMISSION);
    when(!material.unlit, all)
}

/// The layer without which a map does nothing.
fn layer_of(slot: Slot) -> u32 {
    use Slot::*;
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
