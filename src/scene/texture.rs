//! Images that materials use.

use glam::{Affine2, UVec2, Vec2};
use image::RgbaImage;

/// A decoded image, shared by every map that uses it.
#[derive(Debug)]
pub(crate) struct Texture {
    /// As the model names it.
    pub name: String,
    pub pixels: RgbaImage,
    /// The column and row of each UDIM tile that it is put together from. Empty for a plain image.
    pub tiles: Vec<UVec2>,
    pub(super) is_pixel_art: bool,
}

impl Texture {
    pub(crate) fn new(name: &str, pixels: RgbaImage) -> Self {
        Self { name: name.into(), is_pixel_art: is_pixel_art(&pixels), pixels, tiles: Vec::new() }
    }

    /// From UVs, in which each tile is a unit square, to the pixels' own.
    pub(crate) fn placement(&self) -> Affine2 {
        let grid = (self.tiles.iter().copied().fold(UVec2::ZERO, UVec2::max) + 1).as_vec2();
        Affine2::from_scale(grid.recip()) * Affine2::from_translation(Vec2::Y * (grid.y - 1.0))
    }
}

/// Tiny, or small with few colours, and not a gradient.
fn is_pixel_art(pixels: &RgbaImage) -> bool {
    let (width, height) = pixels.dimensions();
    let has_few_colors = || pixels.pixels().collect::<foldhash::HashSet<_>>().len() <= 32;
    let bends = |[a, b, c]: [(u32, u32); 3]| {
        let value = |at, channel| i32::from(pixels[at][channel]);
        (0..4).any(|channel| (value(a, channel) - 2 * value(b, channel) + value(c, channel)).abs() > 12)
    };
    let has_edge = |(x, y): (u32, u32)| {
        (x + 2 < width && bends([(x, y), (x + 1, y), (x + 2, y)]))
            || (y + 2 < height && bends([(x, y), (x, y + 1), (x, y + 2)]))
    };
    (width.max(height) <= 64 || (width.max(height) <= 256 && has_few_colors()))
        && (0..height).flat_map(|y| (0..width).map(move |x| (x, y))).any(has_edge)
}
