//! Maps: what a texture controls in a material, and how it is laid on the surface.

use std::sync::Arc;

use glam::Affine2;

use super::Texture;

/// What a map controls, from the most visible to the least.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Slot {
    BaseColor,
    Opacity,
    Emissive,
    Transmission,
    SpecularColor,
    Metallic,
    Roughness,
    Normal,
    SheenColor,
    DiffuseTransmissionColor,
    Clearcoat,
    Iridescence,
    DiffuseTransmission,
    Anisotropy,
    IridescenceThickness,
    Occlusion,
    Thickness,
    ClearcoatNormal,
    Specular,
    ClearcoatRoughness,
    SheenRoughness,
}

impl Slot {
    pub(crate) const COUNT: usize = Self::SheenRoughness as usize + 1;

    /// Colours are stored as sRGB, and all other data as it is.
    pub(crate) fn is_color(self) -> bool {
        use Slot::*;
        matches!(self, BaseColor | Emissive | SpecularColor | SheenColor | DiffuseTransmissionColor)
    }
}

/// In words, like "base color".
impl std::fmt::Display for Slot {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let spaced =
            |letter: char| letter.is_uppercase().then_some(' ').into_iter().chain(letter.to_lowercase());
        formatter.write_str(format!("{self:?}").chars().flat_map(spaced).collect::<String>().trim_start())
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Wrap {
    Repeat,
    Mirror,
    Clamp,
}

#[derive(Clone, Debug)]
pub(crate) struct Map {
    pub texture: Arc<Texture>,
    pub uses_second_uvs: bool,
    pub transform: Affine2,
    pub wrap: [Wrap; 2],
    /// Magnify with hard texels, as pixel art and palettes want.
    pub nearest: bool,
    /// Which of red, green, blue and alpha a map of one value reads. For a base colour map,
    /// [`Map::ALPHA`] means that its alpha counts.
    pub channel: usize,
    /// A texel's value is `offset + gain * texel`.
    pub offset: f32,
    pub gain: f32,
}

impl Map {
    pub(crate) const ALPHA: usize = 3;

    pub(crate) fn new(texture: Arc<Texture>) -> Self {
        Self {
            nearest: texture.is_pixel_art,
            texture,
            uses_second_uvs: false,
            transform: Affine2::IDENTITY,
            wrap: [Wrap::Repeat; 2],
            channel: 0,
            offset: 0.0,
            gain: 1.0,
        }
    }
}

/// The maps of one material, in the order of their slots.
#[derive(Clone, Debug, Default)]
pub(crate) struct Maps(Vec<(Slot, Map)>);

impl Maps {
    pub(crate) fn get(&self, slot: Slot) -> Option<&Map> {
        self.iter().find(|(own, _)| *own == slot).map(|(_, map)| map)
    }

    pub(crate) fn get_mut(&mut self, slot: Slot) -> Option<&mut Map> {
        self.0.iter_mut().find(|(own, _)| *own == slot).map(|(_, map)| map)
    }

    pub(crate) fn set(&mut self, slot: Slot, map: Map) {
        self.remove(slot);
        self.0.insert(self.0.partition_point(|(own, _)| *own < slot), (slot, map));
    }

    pub(crate) fn remove(&mut self, slot: Slot) {
        self.0.retain(|(own, _)| *own != slot);
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = (Slot, &Map)> {
        self.0.iter().map(|(slot, map)| (*slot, map))
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}
