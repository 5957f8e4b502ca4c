//! Generates mipmaps on the host with a box filter in linear light, as a device would.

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

/// Returns every mip level from one of `size` down to 1x1, or `None` if there is no memory for them. They are made
/// on the host, because lavapipe takes longer to compile the shader of a blit than to draw.
pub(crate) fn mip_levels(image: &DynamicImage, size: UVec2, is_srgb: bool) -> Option<Vec<RgbaImage>> {
    let mut levels = vec![downscale(image, size, is_srgb)?];
    while let Some(last) = levels.last().filter(|last| last.len() > 4) {
        let source_size = UVec2::from(last.dimensions());
        levels.push(box_filter(last, source_size, (source_size / 2).max(UVec2::ONE), is_srgb, |rgba| rgba)?);
    }
    Some(levels)
}

/// Returns the image as RGBA, scaled down to at most `size`, or `None` if there is no memory for it.
fn downscale(image: &DynamicImage, size: UVec2, is_srgb: bool) -> Option<RgbaImage> {
    let source_size = UVec2::new(image.width(), image.height());
    let bytes = image.as_bytes();
    let size = size.min(source_size);
    match image {
        DynamicImage::ImageLuma8(_) => {
            box_filter(bytes, source_size, size, is_srgb, |[gray]| [gray, gray, gray, 255])
        }
        DynamicImage::ImageRgb8(_) => {
            box_filter(bytes, source_size, size, is_srgb, |[red, green, blue]| [red, green, blue, 255])
        }
        DynamicImage::ImageRgba8(_) => box_filter(bytes, source_size, size, is_srgb, |rgba| rgba),
        _ => downscale(&image.to_rgba8().into(), size, is_srgb),
    }
}

/// Scales an image of `N` channels down to `size` by averaging boxes of pixels. `None` if there is
/// no memory for it.
fn box_filter<const N: usize>(
    bytes: &[u8],
    source_size: UVec2,
    size: UVec2,
    is_srgb: bool,
    to_rgba: impl Fn([u8; N]) -> [u8; 4],
) -> Option<RgbaImage> {
    let (pixels, width) = (bytes.as_chunks::<N>().0, source_size.x as usize);
    let mut result = Vec::<[u8; 4]>::new();
    result.try_reserve_exact(size.x as usize * size.y as usize).ok()?;
    if size == source_size {
        result.extend(pixels.iter().map(|&pixel| to_rgba(pixel)));
        return RgbaImage::from_raw(size.x, size.y, result.into_flattened());
    }
    let span = |index: u32, axis: usize| {
        let at =
            |index: u32| (u64::from(index) * u64::from(source_size[axis]) / u64::from(size[axis])) as usize;
        at(index)..at(index + 1)
    };
    let (to_linear, to_srgb) = (&*TO_LINEAR, &**TO_SRGB);
    let columns: Vec<_> = (0..size.x).map(|x| span(x, 0)).collect();
    let is_srgb_channel = |channel: usize| is_srgb && channel < 3;
    let mut sums = vec![[0_u32; N]; width];
    for rows in (0..size.y).map(|y| span(y, 1)) {
        sums.fill([0; N]);
        for row in pixels[rows.start * width..rows.end * width].chunks_exact(width).take(MAX_ROWS) {
            if is_srgb {
                let linear_value =
                    |channel, byte: u8| if channel < 3 { to_linear[usize::from(byte)] } else { byte.into() };
                for (sum, pixel) in sums.iter_mut().zip(row) {
                    for channel in 0..N {
                        sum[channel] += linear_value(channel, pixel[channel]);
                    }
                }
            } else {
                for (sum, &byte) in sums.as_flattened_mut().iter_mut().zip(row.as_flattened()) {
                    *sum += u32::from(byte);
                }
            }
        }
        result.extend(columns.iter().map(|columns| {
            let weight = 1.0 / (columns.len() * rows.len().min(MAX_ROWS)) as f32;
            let total = sums[columns.clone()].iter().fold([0.0; N], |total, sum| {
                std::array::from_fn(|channel| total[channel] + sum[channel] as i32 as f32)
            });
            to_rgba(std::array::from_fn(|channel| {
                let mean = (total[channel] * weight + 0.5) as u32;
                if is_srgb_channel(channel) { to_srgb[mean.min(ONE) as usize] } else { mean as u8 }
            }))
        }));
    }
    RgbaImage::from_raw(size.x, size.y, result.into_flattened())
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
}
