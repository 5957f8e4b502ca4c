//! Generates mipmaps on the host with a box filter in linear light, as a device would.

use std::ops::Range;
use std::sync::LazyLock;

use glam::UVec2;
use image::{DynamicImage, RgbaImage};

use crate::math::color;

/// The fixed-point value of 1.0 in linear light.
const ONE: u32 = 16_383;
/// The most source rows for one output row before an `i32` sum overflows. No real image has more.
const MAX_ROWS: usize = (i32::MAX as u32 / ONE) as usize;

/// Lookup table from an sRGB byte to fixed-point linear light.
static TO_LINEAR: LazyLock<[u32; 256]> = LazyLock::new(|| {
    std::array::from_fn(|byte| (color::to_linear(byte as f32 / 255.0) * ONE as f32).round() as u32)
});
/// Lookup table from fixed-point linear light to an sRGB byte.
static TO_SRGB: LazyLock<Vec<u8>> = LazyLock::new(|| {
    (0..=ONE).map(|value| color::to_byte(color::to_srgb(value as f32 / ONE as f32))).collect()
});

/// Returns `largest` and every mip level below it, or `None` if there is no memory for them. They are made on the
/// host, because lavapipe takes longer to compile the shader of a blit than to draw.
pub(super) fn mip_chain(largest: RgbaImage, is_srgb: bool) -> Option<Vec<RgbaImage>> {
    let mut levels = vec![largest];
    while let Some(last) = levels.last().filter(|last| last.len() > 4) {
        let source_size = UVec2::from(last.dimensions());
        let filter = BoxFilter::new(source_size, 4, (source_size / 2).max(UVec2::ONE), is_srgb)?;
        levels.push(filter.apply(last)?);
    }
    Some(levels)
}

/// Returns the image as RGBA, scaled down to at most `size`, or `None` if there is no memory for it.
pub(crate) fn downscale(image: &DynamicImage, size: UVec2, is_srgb: bool) -> Option<RgbaImage> {
    let channels = usize::from(image.color().channel_count());
    if usize::from(image.color().bytes_per_pixel()) != channels {
        return downscale(&image.to_rgba8().into(), size, is_srgb);
    }
    BoxFilter::new(UVec2::new(image.width(), image.height()), channels, size, is_srgb)?
        .apply(image.as_bytes())
}

/// Scales an image down to RGBA by averaging boxes of pixels. It takes a row at a time, so a decoder can feed it.
pub(crate) struct BoxFilter {
    source_size: UVec2,
    /// The bytes in a source pixel: 1 for grey, 2 for grey and alpha, 3 for RGB and 4 for RGBA.
    channels: usize,
    size: UVec2,
    is_srgb: bool,
    /// The source columns of each output column.
    columns: Vec<Range<usize>>,
    /// For each byte of a source row, its sum over the rows of the current output row, in linear light.
    sums: Vec<u32>,
    /// How many source rows have been added.
    added_rows: usize,
    result: Vec<[u8; 4]>,
}

impl BoxFilter {
    /// Starts an image of at most `size`. `None` if there is no memory for it.
    pub(crate) fn new(source_size: UVec2, channels: usize, size: UVec2, is_srgb: bool) -> Option<Self> {
        let size = size.min(source_size);
        let mut result = Vec::new();
        result.try_reserve_exact(size.x as usize * size.y as usize).ok()?;
        let sums = bytemuck::try_zeroed_vec(source_size.x as usize * channels).ok()?;
        let columns = (0..size.x as usize).map(|x| source_span(x, source_size.x, size.x)).collect();
        Some(Self { source_size, channels, size, is_srgb, columns, sums, added_rows: 0, result })
    }

    /// Takes the source's next row.
    pub(crate) fn add_row(&mut self, row: &[u8]) {
        match self.channels {
            1 => self.add_pixels(row.as_chunks().0, |[gray]| [gray, gray, gray, 255]),
            2 => self.add_pixels(row.as_chunks().0, |[gray, alpha]| [gray, gray, gray, alpha]),
            3 => self.add_pixels(row.as_chunks().0, |[red, green, blue]| [red, green, blue, 255]),
            _ => self.add_pixels(row.as_chunks().0, |rgba| rgba),
        }
    }

    /// Returns the scaled image, or `None` if rows are missing.
    pub(crate) fn finish(self) -> Option<RgbaImage> {
        RgbaImage::from_raw(self.size.x, self.size.y, self.result.into_flattened())
    }

    /// Filters a whole image.
    fn apply(mut self, bytes: &[u8]) -> Option<RgbaImage> {
        bytes.chunks_exact(self.sums.len()).for_each(|row| self.add_row(row));
        self.finish()
    }

    fn add_pixels<const N: usize>(&mut self, row: &[[u8; N]], to_rgba: impl Fn([u8; N]) -> [u8; 4] + Copy) {
        if self.size == self.source_size {
            return self.result.extend(row.iter().map(|&pixel| to_rgba(pixel)));
        }
        let rows = source_span(self.result.len() / self.columns.len(), self.source_size.y, self.size.y);
        if self.added_rows - rows.start < MAX_ROWS {
            self.accumulate(row);
        }
        self.added_rows += 1;
        if self.added_rows == rows.end {
            self.append_means(rows.len().min(MAX_ROWS), to_rgba);
            self.sums.fill(0);
        }
    }

    /// Adds a row to `sums`.
    fn accumulate<const N: usize>(&mut self, row: &[[u8; N]]) {
        if !self.is_srgb {
            for (sum, &byte) in self.sums.iter_mut().zip(row.as_flattened()) {
                *sum += u32::from(byte);
            }
            return;
        }
        let to_linear = &*TO_LINEAR;
        for (sum, pixel) in self.sums.as_chunks_mut::<N>().0.iter_mut().zip(row) {
            for channel in 0..N {
                let byte = pixel[channel];
                sum[channel] +=
                    if is_alpha::<N>(channel) { byte.into() } else { to_linear[usize::from(byte)] };
            }
        }
    }

    /// Appends an output row, from `sums` over `rows` source rows.
    fn append_means<const N: usize>(&mut self, rows: usize, to_rgba: impl Fn([u8; N]) -> [u8; 4]) {
        let (sums, is_srgb, to_srgb) = (self.sums.as_chunks::<N>().0, self.is_srgb, &**TO_SRGB);
        let encode = |mean: [u32; N]| {
            to_rgba(std::array::from_fn(|channel| {
                let is_color = is_srgb && !is_alpha::<N>(channel);
                if is_color { to_srgb[mean[channel].min(ONE) as usize] } else { mean[channel] as u8 }
            }))
        };
        // Nearly all the output is from boxes two pixels wide and a power of two high, which need no division.
        if sums.len() == 2 * self.columns.len() && rows.is_power_of_two() {
            let (half, shift) = (rows as u32, rows.ilog2() + 1);
            self.result.extend(sums.as_chunks().0.iter().map(|[left, right]| {
                encode(std::array::from_fn(|channel| (left[channel] + right[channel] + half) >> shift))
            }));
            return;
        }
        self.result.extend(self.columns.iter().map(|columns| {
            let weight = 1.0 / (columns.len() * rows) as f32;
            let total = sums[columns.clone()].iter().fold([0.0; N], |total, sum| {
                std::array::from_fn(|channel| total[channel] + sum[channel] as i32 as f32)
            });
            encode(total.map(|total| (total * weight + 0.5) as u32))
        }));
    }
}

/// Whether a channel of a pixel of `N` channels is alpha, which is linear even in an sRGB image.
fn is_alpha<const N: usize>(channel: usize) -> bool {
    N.is_multiple_of(2) && channel == N - 1
}

/// Returns the source rows or columns that make up one of the output's.
fn source_span(index: usize, source_side: u32, side: u32) -> Range<usize> {
    let start = |index: usize| (index as u64 * u64::from(source_side) / u64::from(side)) as usize;
    start(index)..start(index + 1)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn black_and_white_average_to_half_the_light_and_flat_colours_stay() {
        let image =
            RgbaImage::from_fn(256, 6, |x, y| [(y % 2 * 255) as u8, x as u8, 7, (y % 2 * 255) as u8].into())
                .into();
        for (is_srgb, half) in [(true, 188), (false, 128)] {
            let small = downscale(&image, UVec2::new(256, 3), is_srgb).unwrap();
            assert!(small.enumerate_pixels().all(|(x, _, pixel)| pixel.0 == [half, x as u8, 7, 128]));
        }
        assert_eq!(downscale(&image, UVec2::new(3, 99), false).unwrap().dimensions(), (3, 6));
    }

    #[test]
    fn boxes_of_every_width_give_their_mean() {
        let value = |x: u32, y: u32| (x * x + 31 * y) % 256;
        let image = image::GrayImage::from_fn(24, 8, |x, y| [value(x, y) as u8].into()).into();
        for (across, down) in [(1, 2), (2, 1), (2, 2), (2, 8), (3, 4), (8, 8)] {
            let small = downscale(&image, UVec2::new(24 / across, 8 / down), false).unwrap();
            for (x, y, pixel) in small.enumerate_pixels() {
                let count = across * down;
                let sum: u32 =
                    (0..count).map(|at| value(x * across + at % across, y * down + at / across)).sum();
                assert!((f64::from(pixel[0]) - f64::from(sum) / f64::from(count)).abs() <= 0.5);
            }
        }
    }
}
