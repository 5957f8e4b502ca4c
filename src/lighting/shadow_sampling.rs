//! What the host's shadow passes share with `common.glsl`: the sampling noise, and reading a depth image.

use fearless_simd::prelude::*;
use fearless_simd::{f32x8, i32x8, mask32x8};
use glam::Vec2;

use crate::math::simd::{LANES, gather};
use crate::visibility::DepthImage;

/// Returns the two values of the shaders' `sample_noise`, from a 4x4 Bayer matrix, for eight pixels of row `y`.
pub(super) fn noise_for_row(y: usize, jitter: Vec2) -> [[f32; LANES]; 2] {
    let bayer = |x: usize| {
        (((x ^ y) & 1) << 3 | (y & 1) << 2 | ((x ^ y) & 2) | (y & 2) >> 1) as f32 / 16.0 + 1.0 / 32.0
    };
    [(1.0, jitter.x), (7.0, jitter.y)]
        .map(|(factor, jitter)| std::array::from_fn(|x| (bayer(x) * factor + jitter).fract()))
}

/// Returns X and Y of the unit vectors at the angles `(noise + offset) * scale`.
#[inline(always)]
pub(super) fn unit_vectors<S: Simd>(simd: S, noise: [f32; LANES], scale: f32, offset: f32) -> [f32x8<S>; 2] {
    let vectors = noise.map(|noise| Vec2::from_angle((noise + offset) * scale));
    [vectors.map(|vector| vector.x).simd_into(simd), vectors.map(|vector| vector.y).simd_into(simd)]
}

/// Reads a square depth image at points whose coordinates run from -1 to 1. Returns which are inside it and show
/// something, and their depths.
#[inline(always)]
pub(super) fn tap<S: Simd>(image: &DepthImage, x: f32x8<S>, y: f32x8<S>) -> (mask32x8<S>, f32x8<S>) {
    let half_side = image.size.x as f32 / 2.0;
    let is_inside = x.abs().simd_lt(1.0) & y.abs().simd_lt(1.0);
    let column = x.mul_add(half_side, half_side).to_int::<i32x8<S>>();
    let row = y.mul_add(half_side, half_side).to_int::<i32x8<S>>().min(image.size.y as i32 - 1);
    let indices = is_inside.select(row * image.row_length as i32 + column, i32x8::splat(x.simd, 0));
    let depths = gather(&image.values, indices);
    (is_inside & depths.simd_gt(0.0), depths)
}
