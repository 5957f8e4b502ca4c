//! Infers from its pixels how a texture map is meant, for formats that do not say: as normals or heights, and
//! as an alpha cut-out or blended transparency.

use std::sync::{Arc, OnceLock};

use super::images;
use crate::scene::{AlphaMode, Material, Texture, TextureMap, TextureSlot};

/// A surface whose opacity is below this cannot be seen.
pub(crate) const MIN_VISIBLE_OPACITY: f32 = 0.004;
/// A surface with at least this opacity is drawn opaque.
pub(crate) const OPAQUE_THRESHOLD: f32 = 0.998;
/// An opacity map hides its whole surface unless some texel has at least this value, out of 255.
const MIN_VISIBLE_TEXEL: u8 = 16;

/// A texture with what has been inferred from its pixels, computed once however many materials use it.
pub(crate) struct MapImage {
    pub texture: Arc<Texture>,
    /// The cached result of converting the texture to a normal map.
    normal_map: OnceLock<Arc<Texture>>,
    /// The cached result of [`Self::coverage`] for each RGBA channel.
    coverage: [OnceLock<Coverage>; 4],
}

/// What one channel of an image would do to a surface if it were used as opacity.
#[derive(Clone, Copy)]
pub(crate) struct Coverage {
    /// The alpha mode that suits the channel's values.
    pub mode: AlphaMode,
    /// Whether any of the surface would be visible.
    pub is_visible: bool,
}

impl Coverage {
    /// The coverage of a channel that hides nothing.
    const FULL: Self = Self { mode: AlphaMode::Opaque, is_visible: true };
}

impl MapImage {
    pub fn new(texture: Arc<Texture>) -> Self {
        Self { texture, normal_map: OnceLock::new(), coverage: Default::default() }
    }

    /// Returns the image as a normal map, converted from heights if it is not one already.
    pub fn normal_map(&self) -> &Arc<Texture> {
        self.normal_map.get_or_init(|| images::as_normal_map(&self.texture))
    }

    /// Analyses an RGBA channel as opacity. The first call for a channel may decode the image.
    pub fn coverage(&self, channel: usize) -> Coverage {
        *self.coverage[channel].get_or_init(|| {
            if channel == TextureMap::ALPHA && !self.texture.may_have_alpha {
                return Coverage::FULL;
            }
            // An image that is damaged is reported when it is drawn.
            let Ok(image) = self.texture.decode() else { return Coverage::FULL };
            let pixels = image.into_owned().into_rgba8();
            Coverage {
                mode: AlphaMode::from_channel(&pixels, channel),
                is_visible: pixels.pixels().any(|pixel| pixel[channel] >= MIN_VISIBLE_TEXEL),
            }
        })
    }

    /// Whether the image has an alpha channel that is not simply opaque.
    pub fn has_alpha(&self) -> bool {
        self.coverage(TextureMap::ALPHA).mode != AlphaMode::Opaque
    }
}

/// Sets a material's alpha mode and opacity channel from its base colour's alpha and the image of its opacity map
/// (`mask`). Removes an opacity map that would hide nothing, or everything. The alpha of the base colour map's image
/// (`color`) counts only if that is the opacity map too: otherwise it holds other data, such as gloss or a paint mask.
pub(crate) fn set_opacity(
    material: &mut Material,
    color: Option<&Arc<MapImage>>,
    mask: Option<&Arc<MapImage>>,
) {
    if let Some(image) = mask
        && let Some(channel) = opacity_channel(color, image)
        && let Coverage { mode: mode @ (AlphaMode::Cutout(_) | AlphaMode::Blend), is_visible: true } =
            image.coverage(channel)
        && let Some(map) = material.maps.get_mut(TextureSlot::Opacity)
    {
        material.alpha = mode;
        map.channel = channel;
    } else {
        material.maps.remove(TextureSlot::Opacity);
    }
    if mask.is_none() && (MIN_VISIBLE_OPACITY..OPAQUE_THRESHOLD).contains(&material.base_color.w) {
        material.alpha = AlphaMode::Blend;
    } else {
        material.base_color.w = 1.0;
    }
}

/// Returns the channel of `mask` that holds opacity: alpha if it has any, and otherwise its grey level, unless it is
/// just the base colour's image again.
fn opacity_channel(color: Option<&Arc<MapImage>>, mask: &Arc<MapImage>) -> Option<usize> {
    if mask.has_alpha() {
        Some(TextureMap::ALPHA)
    } else if color.is_some_and(|color| Arc::ptr_eq(&color.texture, &mask.texture)) {
        None
    } else {
        Some(0)
    }
}
