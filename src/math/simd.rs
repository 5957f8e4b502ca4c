//! Helpers for code that works on eight values at once through `fearless_simd`, which picks AVX2 or NEON at run time.
//!
//! Every function that handles these vectors must be `#[inline(always)]`, to be compiled for the chosen instruction set.

use std::ops::{Add, Mul, Sub};

use fearless_simd::prelude::*;
use fearless_simd::{f32x8, i32x8};
use glam::{Vec3, Vec4};

/// The number of values in a vector.
pub(crate) const LANES: usize = 8;

/// Returns `first`, `first + step` and so on.
#[inline(always)]
pub(crate) fn ramp<S: Simd>(simd: S, first: i32, step: i32) -> i32x8<S> {
    i32x8::simd_from(simd, [0, 1, 2, 3, 4, 5, 6, 7]) * step + first
}

/// Loads the first eight of `values`.
#[inline(always)]
pub(crate) fn load<S: Simd>(simd: S, values: &[f32]) -> f32x8<S> {
    f32x8::from_slice(simd, &values[..LANES])
}

/// Overwrites the first eight of `values`.
#[inline(always)]
pub(crate) fn store<S: Simd>(vector: f32x8<S>, values: &mut [f32]) {
    vector.store_slice(&mut values[..LANES]);
}

/// Loads the values at eight indices, which must be in range.
#[inline(always)]
pub(crate) fn gather<S: Simd>(values: &[f32], indices: i32x8<S>) -> f32x8<S> {
    let mut gathered = [0.0; LANES];
    for (value, index) in gathered.iter_mut().zip(<[i32; LANES]>::from(indices)) {
        *value = values[index as usize];
    }
    f32x8::simd_from(indices.simd, gathered)
}

/// Clamps each value to `low..=high`. NaN becomes `low`.
#[inline(always)]
pub(crate) fn clamp<S: Simd>(vector: f32x8<S>, low: f32, high: f32) -> f32x8<S> {
    vector.simd_gt(low).select(vector.min(high), f32x8::splat(vector.simd, low))
}

/// Eight 3D vectors, as one SIMD vector for each axis.
#[derive(Clone, Copy)]
pub(crate) struct Vec3x8<S: Simd> {
    pub x: f32x8<S>,
    pub y: f32x8<S>,
    pub z: f32x8<S>,
}

impl<S: Simd> Vec3x8<S> {
    #[inline(always)]
    pub(crate) fn splat(simd: S, vector: Vec3) -> Self {
        Self {
            x: f32x8::splat(simd, vector.x),
            y: f32x8::splat(simd, vector.y),
            z: f32x8::splat(simd, vector.z),
        }
    }

    /// Takes each vector from `yes` where `mask` is set, and otherwise from `no`.
    #[inline(always)]
    pub(crate) fn select(mask: fearless_simd::mask32x8<S>, yes: Self, no: Self) -> Self {
        Self { x: mask.select(yes.x, no.x), y: mask.select(yes.y, no.y), z: mask.select(yes.z, no.z) }
    }

    #[inline(always)]
    pub(crate) fn dot(self, other: Self) -> f32x8<S> {
        self.x.mul_add(other.x, self.y.mul_add(other.y, self.z * other.z))
    }

    /// Applies one row of a matrix to the vectors as points.
    #[inline(always)]
    pub(crate) fn dot_row(self, row: Vec4) -> f32x8<S> {
        self.x.mul_add(row.x, self.y.mul_add(row.y, self.z.mul_add(row.z, row.w)))
    }

    #[inline(always)]
    pub(crate) fn cross(self, other: Self) -> Self {
        Self {
            x: self.y * other.z - self.z * other.y,
            y: self.z * other.x - self.x * other.z,
            z: self.x * other.y - self.y * other.x,
        }
    }

    /// Normalizes each vector, or gives `fallback` for one that is zero.
    #[inline(always)]
    pub(crate) fn normalize_or(self, fallback: Vec3) -> Self {
        let length_squared = self.dot(self);
        let fallback = Self::splat(self.x.simd, fallback);
        Self::select(length_squared.simd_gt(1e-36), self * (1.0 / length_squared.sqrt()), fallback)
    }
}

impl<S: Simd> Add for Vec3x8<S> {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self { x: self.x + other.x, y: self.y + other.y, z: self.z + other.z }
    }
}

impl<S: Simd> Sub for Vec3x8<S> {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self { x: self.x - other.x, y: self.y - other.y, z: self.z - other.z }
    }
}

impl<S: Simd> Mul<f32x8<S>> for Vec3x8<S> {
    type Output = Self;

    #[inline(always)]
    fn mul(self, factor: f32x8<S>) -> Self {
        Self { x: self.x * factor, y: self.y * factor, z: self.z * factor }
    }
}
