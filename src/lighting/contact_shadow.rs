//! The ground's contact shadow on the host, for software devices. This is the SIMD twin of `contact_shadow.frag`,
//! which explains the method and must be kept in step with it.

use std::f32::consts::TAU;

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, f32x8};
use glam::Vec2;
use rayon::prelude::*;

use super::shadow_sampling::{noise_for_row, tap, unit_vectors};
use crate::math::color;
use crate::math::simd::{LANES, clamp, ramp};
use crate::visibility::DepthImage;

const DIRECTIONS: usize = 8;
const STEPS: usize = 12;

/// The square of ground that a contact shadow covers. Lengths are in model radii.
pub(crate) struct Ground {
    /// The side of the image, in pixels.
    pub side: usize,
    pub half_size: f32,
    /// The ground's height, which is negative.
    pub height: f32,
    /// The height above the ground that the underside's depth image covers.
    pub depth_range: f32,
    pub sample_jitter: Vec2,
}

/// Computes the blurred contact shadow into `texels`, from the depth of the model as seen from below.
pub(crate) fn compute(ground: &Ground, underside: &DepthImage, texels: &mut [[u8; 4]]) {
    let (side, level) = (ground.side, Level::new());
    let mut light = vec![0.0; side * side];
    let rows = light.par_chunks_mut(side).enumerate();
    rows.for_each(|(y, row)| dispatch!(level, simd => compute_row(simd, ground, underside, y, row)));

    // The blur averages one period of the noise. Its two end taps have the same phase, so each counts half.
    let blur = |center: usize, value: &dyn Fn(usize) -> f32| {
        let taps = [0.125, 0.25, 0.25, 0.25, 0.125].into_iter().enumerate();
        taps.map(|(index, weight)| weight * value((center + index).saturating_sub(2).min(side - 1)))
            .sum::<f32>()
    };
    let across: Vec<_> = light.chunks(side).flat_map(|row| (0..side).map(|x| blur(x, &|x| row[x]))).collect();
    for (index, texel) in texels.iter_mut().enumerate() {
        *texel = [color::to_byte(blur(index / side, &|y| across[y * side + index % side])), 255, 0, 0];
    }
}

/// Computes how much of the sky each pixel of row `y` sees.
#[inline(always)]
fn compute_row<S: Simd>(simd: S, ground: &Ground, underside: &DepthImage, y: usize, row: &mut [f32]) {
    let zero = f32x8::splat(simd, 0.0);
    let [angle, phase] = noise_for_row(y, ground.sample_jitter);
    let phase: f32x8<S> = phase.simd_into(simd);
    let mut directions = [[zero; 2]; DIRECTIONS];
    for (index, direction) in directions.iter_mut().enumerate() {
        *direction = unit_vectors(simd, angle, TAU / DIRECTIONS as f32, index as f32);
    }
    let pixel_size = 2.0 * ground.half_size / ground.side as f32;
    let center_y = zero + ((y as f32 + 0.5) * pixel_size - ground.half_size);
    for (x, pixels) in (0..).step_by(LANES).zip(row.chunks_mut(LANES)) {
        let center_x = (ramp(simd, x, 1).to_float::<f32x8<S>>() + 0.5) * pixel_size - ground.half_size;
        let mut occlusion = zero;
        for [dx, dy] in directions {
            // The band of elevations that the model covers, as squared sines.
            let (mut low, mut high) = (zero + 1.0, zero);
            for step in 0..STEPS {
                let fraction = (phase + step as f32) * (1.0 / STEPS as f32);
                let radius = fraction * fraction * 1.3 + 1e-3;
                let (is_covered, depth) =
                    tap(underside, dx.mul_add(radius, center_x), dy.mul_add(radius, center_y));
                if is_covered.any_true() {
                    let bottom = (1.0 - depth) * ground.depth_range;
                    let top = bottom.max((bottom + 0.3).min(-2.0 * ground.height));
                    low = is_covered
                        .select(low.min(bottom * bottom / (bottom * bottom + radius * radius)), low);
                    high = is_covered.select(high.max(top * top / (top * top + radius * radius)), high);
                }
            }
            occlusion += (high - low).max(0.0);
        }
        let from_center = (center_x * center_x + center_y * center_y).sqrt() * ground.half_size.recip();
        let outward = clamp((from_center - 0.55) * (1.0 / 0.45), 0.0, 1.0);
        let fade = 1.0 - outward * outward * (3.0 - outward * 2.0);
        let light = 1.0 - fade * occlusion * (1.0 / DIRECTIONS as f32);
        pixels.copy_from_slice(&light.as_slice()[..pixels.len()]);
    }
}
