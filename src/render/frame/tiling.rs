//! Tiling: splits an image that is too large for the device, or for its memory, into tiles.

use glam::UVec2;

use crate::error::{Error, ErrorKind, Result};
use crate::gpu::Limits;

/// Smaller tiles save little memory, and each one costs a pass over the whole model.
const MIN_TILE_SIDE: u32 = 256;
/// The images that tiles share are not reduced below this many pixels.
const MIN_SHARED_PIXELS: u64 = 256 * 256;

/// The part of an image that one framebuffer holds. It may extend past the image's edge.
#[derive(Clone, Copy)]
pub(crate) struct Tile {
    /// The top left corner in the whole image, in pixels.
    pub corner: UVec2,
    pub size: UVec2,
}

impl Tile {
    /// The tile that is the whole of an image of this size.
    pub(crate) fn whole(size: UVec2) -> Self {
        Self { corner: UVec2::ZERO, size }
    }
}

/// How an image is split, and so how much memory its render targets take.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Tiling {
    image_size: UVec2,
    max_tile_side: u32,
    /// The most pixels in the images that cover all tiles: SSAO and shadows, and what refraction shows.
    pub max_shared_pixels: u64,
}

impl Tiling {
    /// The largest tiles that the device allows.
    pub(crate) fn new(image_size: UVec2, limits: &Limits) -> Self {
        let max_tile_side = limits.max_framebuffer_side.min(limits.max_tile_side);
        Self { image_size, max_tile_side, max_shared_pixels: u64::MAX }
    }

    /// The size of every tile. They are all alike, so that they share render targets.
    fn tile_size(&self) -> UVec2 {
        if self.image_size.max_element() <= self.max_tile_side {
            return self.image_size;
        }
        // Even corners keep the 2x2 pixel quads, from which derivatives come, aligned as in the whole image.
        self.image_size.map(|side| side.div_ceil(side.div_ceil(self.max_tile_side & !1)).next_multiple_of(2))
    }

    /// The tiles, in rows from the top left.
    pub(crate) fn tiles(&self) -> Vec<Tile> {
        let size = self.tile_size();
        let mut tiles = Vec::new();
        for y in (0..self.image_size.y).step_by(size.y as usize) {
            for x in (0..self.image_size.x).step_by(size.x as usize) {
                tiles.push(Tile { corner: UVec2::new(x, y), size });
            }
        }
        tiles
    }

    /// The tiling to try after rendering with this one failed. Returns `error` itself unless it is a lack of memory
    /// and something can still shrink.
    ///
    /// Smaller tiles change no pixel, so they come before smaller shared images. But refraction renders its shared
    /// images with the targets of a tile, and smaller tiles do not help while those are the larger.
    pub(crate) fn after_failure(self, error: Error, has_refraction: bool) -> Result<Self> {
        let tile = self.tile_size();
        let shared_pixels = self.max_shared_pixels.min(self.image_size.as_u64vec2().element_product());
        let can_reduce_shared = shared_pixels / 2 >= MIN_SHARED_PIXELS;
        let is_refraction_larger = has_refraction && shared_pixels > tile.as_u64vec2().element_product();
        if error.kind() != ErrorKind::OutOfMemory {
            Err(error)
        } else if tile.max_element() > MIN_TILE_SIDE && !(is_refraction_larger && can_reduce_shared) {
            Ok(Self { max_tile_side: tile.max_element().div_ceil(2).next_multiple_of(2), ..self })
        } else if can_reduce_shared {
            Ok(Self { max_shared_pixels: shared_pixels / 2, ..self })
        } else {
            Err(error)
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The tile's width and the shared pixels of each attempt at an image that never fits.
    fn attempts(image_size: UVec2, has_refraction: bool) -> Vec<(u32, u64)> {
        let first = Tiling { image_size, max_tile_side: 4096, max_shared_pixels: u64::MAX };
        let next = |tiling: &Tiling| {
            tiling.after_failure(Error::new(ErrorKind::OutOfMemory, "no room"), has_refraction).ok()
        };
        let describe = |tiling: Tiling| (tiling.tile_size().x, tiling.max_shared_pixels);
        std::iter::successors(Some(first), next).map(describe).collect()
    }

    #[test]
    fn tiles_shrink_before_anything_that_shows() {
        const ALL: u64 = u64::MAX;
        assert_eq!(
            attempts(UVec2::new(1024, 256), false),
            [(1024, ALL), (512, ALL), (256, ALL), (256, 1 << 17), (256, 1 << 16)]
        );
        assert_eq!(
            attempts(UVec2::new(1024, 256), true),
            [(1024, ALL), (512, ALL), (512, 1 << 17), (256, 1 << 17), (256, 1 << 16)]
        );
        assert_eq!(attempts(UVec2::new(200, 100), true), [(200, ALL)]);
        assert!(attempts(UVec2::new(16_383, 9_001), true).len() < 20);
    }

    #[test]
    fn other_errors_are_not_retried() {
        let tiling =
            Tiling { image_size: UVec2::splat(4096), max_tile_side: 4096, max_shared_pixels: u64::MAX };
        assert!(tiling.after_failure(Error::device_lost("lost"), false).unwrap_err().is_device_loss());
    }
}
