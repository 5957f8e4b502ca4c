//! For formats that do not say how a map is meant, and leave that to be told from its pixels.

use std::sync::{Arc, OnceLock};

use super::images;
use crate::scene::{AlphaMode, Map, Texture};

/// A texture and what its pixels say, worked out once however many materials ask.
pub(super) struct MapImage {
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
