//! Texture maps: which property of a material a texture controls, and how it is sampled.

use std::sync::Arc;

use glam::{Affine2, Vec2};

use super::Texture;

/// The material property that a texture map controls, from the most visible to the least.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum TextureSlot {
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

impl TextureSlot {
    /// The number of slots.
    pub(crate) const COUNT: usize = Self::SheenRoughness as usize + 1;

    /// Whether the slot holds a colour, which is stored as sRGB. All other data is linear.
    pub(crate) fn is_color(self) -> bool {
        use TextureSlot::*;
        matches!(self, BaseColor | Emissive | SpecularColor | SheenColor | DiffuseTransmissionColor)
    }
}

/// Writes the slot's name in lower-case words, like "base color".
impl std::fmt::Display for TextureSlot {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let mut words = String::new();
        for letter in format!("{self:?}").chars() {
            if letter.is_uppercase() && !words.is_empty() {
                words.push(' ');
            }
            words.extend(letter.to_lowercase());
        }
        formatter.write_str(&words)
    }
}

/// How a texture is sampled outside 0..1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum WrapMode {
    Repeat,
    Mirror,
    Clamp,
}

/// One use of a texture by a material: the image, its UV transform and its sampler settings.
#[derive(Clone, Debug)]
pub(crate) struct TextureMap {
    pub texture: Arc<Texture>,
    pub uses_second_uvs: bool,
    /// The transform that is applied to the UVs.
    pub transform: Affine2,
    /// The wrap modes along U and V.
    pub wrap: [WrapMode; 2],
    /// Whether to magnify with nearest filtering, as pixel art and palettes need.
    pub nearest: bool,
    /// Which of red, green, blue and alpha a scalar map reads. For a base colour map, [`TextureMap::ALPHA`] means
    /// that its alpha is used.
    pub channel: usize,
    /// The constant term of a sample's value, which is `offset + gain * texel`.
    pub offset: f32,
    /// The factor by which each texel is multiplied, before `offset` is added.
    pub gain: f32,
}

impl TextureMap {
    /// The value of [`Self::channel`] that selects alpha.
    pub(crate) const ALPHA: usize = 3;

    /// Converts a UV transform from a format whose v runs up the image to orbview's convention, where it runs down.
    pub(crate) fn transform_from_v_up(transform: Affine2) -> Affine2 {
        let flip_v = Affine2::from_scale_angle_translation(Vec2::new(1.0, -1.0), 0.0, Vec2::Y);
        if transform == Affine2::IDENTITY { transform } else { flip_v * transform * flip_v }
    }

    pub(crate) fn new(texture: Arc<Texture>) -> Self {
        Self {
            nearest: texture.is_pixel_art,
            texture,
            uses_second_uvs: false,
            transform: Affine2::IDENTITY,
            wrap: [WrapMode::Repeat; 2],
            channel: 0,
            offset: 0.0,
            gain: 1.0,
        }
    }
}

/// The texture maps of one material, in the order of their slots.
#[derive(Clone, Debug, Default)]
pub(crate) struct TextureMaps(Vec<(TextureSlot, TextureMap)>);

impl TextureMaps {
    pub(crate) fn get(&self, slot: TextureSlot) -> Option<&TextureMap> {
        self.iter().find(|(other, _)| *other == slot).map(|(_, map)| map)
    }

    pub(crate) fn get_mut(&mut self, slot: TextureSlot) -> Option<&mut TextureMap> {
        self.0.iter_mut().find(|(other, _)| *other == slot).map(|(_, map)| map)
    }

    pub(crate) fn set(&mut self, slot: TextureSlot, map: TextureMap) {
        self.remove(slot);
        self.0.insert(self.0.partition_point(|(other, _)| *other < slot), (slot, map));
    }

    pub(crate) fn remove(&mut self, slot: TextureSlot) {
        self.0.retain(|(other, _)| *other != slot);
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = (TextureSlot, &TextureMap)> {
        self.0.iter().map(|(slot, map)| (*slot, map))
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}
