//! Images that materials use. A large one is decoded only when a picture needs it, and not kept.

use std::borrow::Cow;

use glam::{Affine2, UVec2, Vec2};
use image::{DynamicImage, RgbaImage};

pub(crate) type Decode = Box<dyn Fn() -> Result<DynamicImage, String> + Send + Sync>;

/// Shared by every map that uses it.
pub(crate) struct Texture {
    /// As the model names it.
    pub name: String,
    pub size: UVec2,
    /// If not, it is opaque for certain.
    pub may_have_alpha: bool,
    /// The column and row of each UDIM tile that it is put together from. Empty for a plain image.
    pub tiles: Vec<UVec2>,
    pub(super) is_pixel_art: bool,
    pixels: Pixels,
}

enum Pixels {
    Held(DynamicImage),
    Later(Decode),
}

impl std::fmt::Debug for Texture {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(formatter, "{} {}", self.name, self.size)
    }
}

impl Texture {
    /// One with no longer side than this is simply held whole, on the host and on the device.
    pub(crate) const SMALL: u32 = 256;

    pub(crate) fn new(name: &str, pixels: RgbaImage) -> Self {
        Self {
            name: name.into(),
            size: pixels.dimensions().into(),
            may_have_alpha: true,
            tiles: Vec::new(),
            is_pixel_art: is_pixel_art(&pixels),
            pixels: Pixels::Held(pixels.into()),
        }
    }

    pub(crate) fn later(name: &str, size: UVec2, may_have_alpha: bool, decode: Decode) -> Self {
        Self {
            name: name.into(),
            size,
            may_have_alpha,
            tiles: Vec::new(),
            is_pixel_art: false,
            pixels: Pixels::Later(decode),
        }
    }

    /// Unless it was made by [`Self::later`].
    pub(crate) fn held(&self) -> Option<&RgbaImage> {
        if let Pixels::Held(pixels) = &self.pixels { pixels.as_rgba8() } else { None }
    }

    pub(crate) fn decode(&self) -> Result<Cow<'_, DynamicImage>, String> {
        match &self.pixels {
            Pixels::Held(pixels) => Ok(Cow::Borrowed(pixels)),
            Pixels::Later(decode) => decode().map(Cow::Owned),
        }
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
