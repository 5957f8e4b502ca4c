//! For formats that do not say how a map is meant, and leave that to be told from its pixels.

use std::sync::{Arc, OnceLock};

use super::images;
use crate::scene::{AlphaMode, Map, Material, Slot, Texture};

/// An opacity below this shows nothing.
pub(crate) const INVISIBLE: f32 = 0.004;

/// A texture and what its pixels say, worked out once however many materials ask.
pub(crate) struct MapImage {
    pub texture: Arc<Texture>,
    normals: OnceLock<Arc<Texture>>,
    /// For each channel, the alpha mode that suits it and whether anything would be visible.
    coverage: [OnceLock<(AlphaMode, bool)>; 4],
}

impl MapImage {
    pub fn new(texture: Arc<Texture>) -> Self {
        Self { texture, normals: OnceLock::new(), coverage: Default::default() }
    }

    pub fn normals(&self) -> &Arc<Texture> {
        self.normals.get_or_init(|| images::as_normal_map(&self.texture))
    }

    pub fn coverage(&self, channel: usize) -> (AlphaMode, bool) {
        *self.coverage[channel].get_or_init(|| {
            let may_vary = channel != Map::ALPHA || self.texture.may_have_alpha;
            // An image that is damaged is reported when it is drawn.
            let pixels = may_vary
                .then(|| self.texture.decode().ok())
                .flatten()
                .map(|image| image.into_owned().into_rgba8());
            pixels.map_or((AlphaMode::Opaque, true), |pixels| {
                (AlphaMode::suiting(&pixels, channel), pixels.pixels().any(|pixel| pixel[channel] >= 16))
            })
        })
    }

    pub fn has_alpha(&self) -> bool {
        self.coverage(Map::ALPHA).0 != AlphaMode::Opaque
    }
}
/// Settles how a material is see-through, from its base colour's alpha, its `color` map and the `mask` in its opacity slot.
pub(crate) fn set_opacity(
    material: &mut Material,
    color: Option<&Arc<MapImage>>,
    mask: Option<&Arc<MapImage>>,
) {
    let (slot, channel, coverage) = match (color, mask) {
        (_, Some(mask)) if mask.has_alpha() => (Slot::Opacity, Map::ALPHA, mask.coverage(Map::ALPHA)),
        (_, Some(mask)) if !color.is_some_and(|color| Arc::ptr_eq(color, mask)) => {
            (Slot::Opacity, 0, mask.coverage(0))
        }
        // Unasked, clear holes are meant; half-clear pixels are more often some other data.
        (Some(color), None) if matches!(color.coverage(Map::ALPHA).0, AlphaMode::Cutout(_)) => {
            (Slot::BaseColor, Map::ALPHA, color.coverage(Map::ALPHA))
        }
        _ => (Slot::Opacity, 0, (AlphaMode::Opaque, true)),
    };
    match (coverage, material.maps.get_mut(slot)) {
        ((mode @ (AlphaMode::Cutout(_) | AlphaMode::Blend), true), Some(map)) => {
            (material.alpha, map.channel) = (mode, channel)
        }
        _ => material.maps.remove(Slot::Opacity),
    }
    if mask.is_none() && (INVISIBLE..0.998).contains(&material.base_color.w) {
        material.alpha = AlphaMode::Blend;
    } else {
        material.base_color.w = 1.0;
    }
}
