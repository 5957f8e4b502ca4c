//! Makes an environment of an HDRI, and extracts its brightest source as the key light.

use std::f32::consts::PI;

use glam::Vec3;
use image::Rgb32FImage;

use super::panorama::{Panorama, directions};
use super::{Environment, KeyLight};

/// The widest panorama that lighting is computed from, in texels.
const MAX_WIDTH: u32 = 1024;
/// Light this many times brighter than the mean is a lamp or the sun.
const LAMP_LUMINANCE_RATIO: f32 = 10.0;
/// The cosine of the angle from the brightest texel within which lamp light counts as one source.
const KEY_LIGHT_COSINE: f32 = 0.96;

impl Environment {
    /// Makes an environment of an equirectangular `image` in linear light. Its brightest source becomes the key
    /// light, which casts the shadow, and is subtracted from the rest so that it is not counted twice.
    pub(crate) fn from_panorama(image: Rgb32FImage) -> Self {
        let width = image.width().next_power_of_two().clamp(64, MAX_WIDTH) as usize;
        let mut texels = resampled(&image, width);
        let luminance = |radiance: Vec3| radiance.dot(Vec3::new(0.2126, 0.7152, 0.0722));
        let mean = directions(width)
            .zip(&texels)
            .map(|((_, solid_angle), &radiance)| luminance(radiance) * solid_angle)
            .sum::<f32>()
            / (4.0 * PI);
        let brightest =
            directions(width).zip(&texels).max_by(|a, b| luminance(*a.1).total_cmp(&luminance(*b.1)));
        let brightest = brightest.map_or(Vec3::Y, |((direction, _), _)| direction);

        let (mut toward, mut color) = (Vec3::ZERO, Vec3::ZERO);
        for ((direction, solid_angle), radiance) in directions(width).zip(&mut texels) {
            if direction.dot(brightest) > KEY_LIGHT_COSINE
                && luminance(*radiance) > LAMP_LUMINANCE_RATIO * mean
            {
                let excess = *radiance * (1.0 - LAMP_LUMINANCE_RATIO * mean / luminance(*radiance));
                *radiance -= excess;
                toward += direction * luminance(excess) * solid_angle;
                color += excess * solid_angle / PI;
            }
        }
        Self::new(
            Panorama::from_texels(width, texels),
            KeyLight { direction: toward.normalize_or(Vec3::Y), color },
            Some(image),
        )
    }
}

/// Returns `width` by `width / 2` texels of the image, by a box filter. The image crate's would clip the sun to 1.
pub(super) fn resampled(image: &Rgb32FImage, width: usize) -> Vec<Vec3> {
    let span = |index: usize, count: usize, pixels: u32| {
        let at = |index: usize| (index as u64 * u64::from(pixels) / count as u64) as u32;
        at(index)..at(index + 1).max(at(index) + 1)
    };
    let texel = |index: usize| {
        let (columns, rows) =
            (span(index % width, width, image.width()), span(index / width, width / 2, image.height()));
        let count = columns.len() * rows.len();
        let pixels = rows.flat_map(|y| columns.clone().map(move |x| Vec3::from(image[(x, y)].0)));
        pixels
            .filter(|pixel| pixel.is_finite())
            .map(|pixel| pixel.clamp(Vec3::ZERO, Vec3::splat(1e9)))
            .sum::<Vec3>()
            / count as f32
    };
    (0..width * width / 2).map(texel).collect()
}
