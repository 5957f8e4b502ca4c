//! The images that materials use. A large one is decoded only when a frame needs it, and is not kept.

use std::borrow::Cow;

use glam::{Affine2, UVec2, Vec2};
use image::{DynamicImage, RgbaImage};

use super::mipmaps;

/// Decodes a texture's image on demand, or says why it cannot.
pub(crate) type Decode = Box<dyn Fn() -> Result<DynamicImage, String> + Send + Sync>;

/// Decodes a texture's image straight to at most a size, given whether it is sRGB. `None` leaves it to [`Decode`].
pub(crate) type DecodeScaled = Box<dyn Fn(UVec2, bool) -> Option<RgbaImage> + Send + Sync>;

/// An image, shared by every texture map that uses it.
pub(crate) struct Texture {
    /// The name by which the model refers to the image.
    pub name: String,
    pub size: UVec2,
    /// False if the image is certainly opaque.
    pub may_have_alpha: bool,
    /// The column and row of each UDIM tile that it is put together from. Empty for a plain image.
    pub tiles: Vec<UVec2>,
    /// Whether the image looks like pixel art or a palette, so that nearest filtering is the default.
    pub(super) is_pixel_art: bool,
    pixels: Pixels,
    decode_scaled: Option<DecodeScaled>,
}

/// A texture's pixels, or the means to get them.
enum Pixels {
    Decoded(DynamicImage),
    Deferred(Decode),
}

impl std::fmt::Debug for Texture {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(formatter, "{} {}", self.name, self.size)
    }
}

impl Texture {
    /// A texture with no side longer than this is kept whole, on the host and on the device, and is never streamed.
    pub(crate) const MAX_UNSTREAMED_SIDE: u32 = 256;

    pub(crate) fn new(name: &str, pixels: RgbaImage) -> Self {
        Self {
            name: name.into(),
            size: pixels.dimensions().into(),
            may_have_alpha: true,
            tiles: Vec::new(),
            is_pixel_art: is_pixel_art(&pixels),
            pixels: Pixels::Decoded(pixels.into()),
            decode_scaled: None,
        }
    }

    /// Makes a texture that calls `decode` each time its pixels are needed.
    pub(crate) fn deferred(name: &str, size: UVec2, may_have_alpha: bool, decode: Decode) -> Self {
        Self {
            name: name.into(),
            size,
            may_have_alpha,
            tiles: Vec::new(),
            is_pixel_art: false,
            pixels: Pixels::Deferred(decode),
            decode_scaled: None,
        }
    }

    /// Adds a faster way to the scaled-down image, which [`Self::mip_levels`] tries first.
    pub(crate) fn with_scaled_decoding(self, decode_scaled: DecodeScaled) -> Self {
        Self { decode_scaled: Some(decode_scaled), ..self }
    }

    /// Returns the pixels if they are in memory, and `None` for a [`Self::deferred`] texture.
    pub(crate) fn decoded_pixels(&self) -> Option<&RgbaImage> {
        if let Pixels::Decoded(pixels) = &self.pixels { pixels.as_rgba8() } else { None }
    }

    /// Returns the pixels, and decodes them first if they are not in memory.
    pub(crate) fn decode(&self) -> Result<Cow<'_, DynamicImage>, String> {
        match &self.pixels {
            Pixels::Decoded(pixels) => Ok(Cow::Borrowed(pixels)),
            Pixels::Deferred(decode) => decode().map(Cow::Owned),
        }
    }

    /// Returns every mip level from one of at most `size` down to 1x1, or `None` if there is no memory for them.
    pub(crate) fn mip_levels(&self, size: UVec2, is_srgb: bool) -> Result<Option<Vec<RgbaImage>>, String> {
        let largest = match self.decode_scaled.as_ref().and_then(|decode| decode(size, is_srgb)) {
            Some(image) => Some(image),
            None => mipmaps::downscale(&*self.decode()?, size, is_srgb),
        };
        Ok(largest.and_then(|largest| mipmaps::mip_chain(largest, is_srgb)))
    }

    /// Returns the transform from UVs, in which each UDIM tile is a unit square, to 0..1 across the whole image.
    pub(crate) fn udim_transform(&self) -> Affine2 {
        let grid = (self.tiles.iter().copied().fold(UVec2::ZERO, UVec2::max) + 1).as_vec2();
        Affine2::from_scale(grid.recip()) * Affine2::from_translation(Vec2::Y * (grid.y - 1.0))
    }
}

/// Whether the image is tiny, or small with few colours, and has a hard edge somewhere, unlike a gradient.
fn is_pixel_art(pixels: &RgbaImage) -> bool {
    let (width, height) = pixels.dimensions();
    let has_few_colors = || pixels.pixels().collect::<foldhash::HashSet<_>>().len() <= 32;
    // Three pixels in a row with a large second difference are not part of a gradient.
    let is_step = |[a, b, c]: [(u32, u32); 3]| {
        let value = |at, channel| i32::from(pixels[at][channel]);
        (0..4).any(|channel| (value(a, channel) - 2 * value(b, channel) + value(c, channel)).abs() > 12)
    };
    let has_edge = |(x, y): (u32, u32)| {
        (x + 2 < width && is_step([(x, y), (x + 1, y), (x + 2, y)]))
            || (y + 2 < height && is_step([(x, y), (x, y + 1), (x, y + 2)]))
    };
    (width.max(height) <= 64 || (width.max(height) <= 256 && has_few_colors()))
        && (0..height).flat_map(|y| (0..width).map(move |x| (x, y))).any(has_edge)
}
