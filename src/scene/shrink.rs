//! Makes an image smaller as a device makes its mip levels: by averaging boxes, in linear light.

use std::sync::LazyLock;

use glam::UVec2;
use image::{DynamicImage, RgbaImage};

use crate::math::color;

/// Sums are of fixed-point numbers, with this for 1.
const ONE: u32 = 16_383;
/// So many rows can be summed in an `i32`. No real image has more to each of its result's.
const MOST_ROWS: usize = (i32::MAX as u32 / ONE) as usize;

static TO_LINEAR: LazyLock<[u32; 256]> = LazyLock::new(|| {
    std::array::from_fn(|byte| (color::to_linear(byte as f32 / 255.0) * ONE as f32).round() as u32)
});
static TO_SRGB: LazyLock<Vec<u8>> = LazyLock::new(|| {
    (0..=ONE).map(|value| color::to_byte(color::to_srgb(value as f32 / ONE as f32))).collect()
});

/// Every mip level from one of `size` down, or `None` if there is no memory for them. They are made
/// here, on all cores, because lavapipe takes longer to compile the shader of a blit than to draw.
pub(crate) fn mip_levels(image: &DynamicImage, size: UVec2, is_srgb: bool) -> Option<Vec<RgbaImage>> {
    let mut levels = vec![shrunk(image, size, is_srgb)?];
    while let Some(last) = levels.last().filter(|last| last.len() > 4) {
        let own = UVec2::from(last.dimensions());
        levels.push(averaged((last, own), (own / 2).max(UVec2::ONE), is_srgb, |rgba| rgba)?);
    }
    Some(levels)
}

fn shrunk(image: &DynamicImage, size: UVec2, is_srgb: bool) -> Option<RgbaImage> {
    let own = UVec2::new(image.width(), image.height());
    let (from, size) = ((image.as_bytes(), own), size.min(own));
    match image {
        DynamicImage::ImageLuma8(_) => averaged(from, size, is_srgb, |[grey]| [grey, grey, grey, 255]),
        DynamicImage::ImageRgb8(_) => {
            averaged(from, size, is_srgb, |[red, green, blue]| [red, green, blue, 255])
        }
        DynamicImage::ImageRgba8(_) => averaged(from, size, is_srgb, |rgba| rgba),
        _ => shrunk(&image.to_rgba8().into(), size, is_srgb),
    }
}

fn averaged<const N: usize>(
    (bytes, own): (&[u8], UVec2),
    size: UVec2,
    is_srgb: bool,
    to_rgba: impl Fn([u8; N]) -> [u8; 4],
) -> Option<RgbaImage> {
    let (pixels, width) = (bytes.as_chunks::<N>().0, own.x as usize);
    let mut result = Vec::<[u8; 4]>::new();
    result.try_reserve_exact(size.x as usize * size.y as usize).ok()?;
    if size == own {
        result.extend(pixels.iter().map(|&pixel| to_rgba(pixel)));
        return RgbaImage::from_raw(size.x, size.y, result.into_flattened());
    }
    let span = |index: u32, axis: usize| {
        let at = |index: u32| (u64::from(index) * u64::from(own[axis]) / u64::from(size[axis])) as usize;
        at(index)..at(index + 1)
    };
    let (to_linear, to_srgb, columns) =
        (&*TO_LINEAR, &**TO_SRGB, Vec::from_iter((0..size.x).map(|x| span(x, 0))));
    let is_curved = |channel: usize| is_srgb && channel < 3;
    let mut sums = vec![[0_u32; N]; width];
    for rows in (0..size.y).map(|y| span(y, 1)) {
        sums.fill([0; N]);
        for row in pixels[rows.start * width..rows.end * width].chunks_exact(width).take(MOST_ROWS) {
            if is_srgb {
                let widened =
                    |channel, byte: u8| if channel < 3 { to_linear[usize::from(byte)] } else { byte.into() };
                sums.iter_mut().zip(row).for_each(|(sum, pixel)| {
                    (0..N).for_each(|channel| sum[channel] += widened(channel, pixel[channel]))
                });
            } else {
                sums.as_flattened_mut()
                    .iter_mut()
                    .zip(row.as_flattened())
                    .for_each(|(sum, &byte)| *sum += u32::from(byte));
            }
        }
        result.extend(columns.iter().map(|columns| {
            let share = 1.0 / (columns.len() * rows.len().min(MOST_ROWS)) as f32;
            let total = sums[columns.clone()].iter().fold([0.0; N], |total, sum| {
                std::array::from_fn(|channel| total[channel] + sum[channel] as i32 as f32)
            });
            to_rgba(std::array::from_fn(|channel| {
                let mean = (total[channel] * share + 0.5) as u32;
                if is_curved(channel) { to_srgb[mean.min(ONE) as usize] } else { mean as u8 }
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
            let small = shrunk(&image, UVec2::new(256, 3), is_srgb).unwrap();
            assert!(small.enumerate_pixels().all(|(x, _, pixel)| pixel.0 == [half, x as u8, 7, 128]));
        }
        assert_eq!(shrunk(&image, UVec2::new(3, 99), false).unwrap().dimensions(), (3, 6));
    }
}
