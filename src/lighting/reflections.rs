//! Specular IBL: a prefiltered cube map, whose mip levels are the environment as ever rougher surfaces reflect it.

use std::f32::consts::{PI, TAU};

use glam::{Vec2, Vec3};
use rayon::prelude::*;

use super::{Panorama, pack_rgb9e5};

/// The environment, prefiltered with the GGX distribution for each of several roughnesses.
pub(crate) struct PrefilteredCubeMap {
    /// The side of a face at the first mip level, in texels.
    pub side: u32,
    /// The RGB9E5 texels of each mip level, from mirror to fully rough. Each has the six faces in Vulkan's order.
    pub levels: Vec<Vec<u32>>,
}

impl PrefilteredCubeMap {
    /// The number of mip levels, at roughnesses evenly spaced from 0 to 1.
    pub(crate) const LEVELS: u32 = 5;

    pub(super) fn new(panorama: &Panorama) -> Self {
        let side = (panorama.width() / 4).clamp(64, 256);
        let level = |level: u32| {
            let side = side >> level;
            let lobe = lobe(
                level as f32 / (Self::LEVELS - 1) as f32,
                4.0 * PI / (6 * side * side) as f32,
                12 << level,
            );
            let texel = |index: usize| {
                let uv = (Vec2::new((index % side) as f32, (index / side % side) as f32) + 0.5) / side as f32;
                pack_rgb9e5(convolve(panorama, cube_direction(index / (side * side), uv * 2.0 - 1.0), &lobe))
            };
            (0..6 * side * side).into_par_iter().map(texel).collect()
        };
        Self { side: side as u32, levels: (0..Self::LEVELS).map(level).collect() }
    }
}

/// Importance-samples the GGX lobe around +Z. Returns each reflected direction with the solid angle that it stands
/// for, which selects the panorama's mip level (filtered importance sampling).
fn lobe(roughness: f32, texel_solid_angle: f32, samples: usize) -> Vec<(Vec3, f32)> {
    if roughness == 0.0 {
        return vec![(Vec3::Z, texel_solid_angle)];
    }
    let alpha_squared = roughness.powi(4);
    let sample = |index: usize| {
        let fraction = (index as f32 + 0.5) / samples as f32;
        let cosine_squared = (1.0 - fraction) / (1.0 + (alpha_squared - 1.0) * fraction);
        let around = Vec2::from_angle(index as f32 * 0.618_034 * TAU);
        let half_vector = (around * (1.0 - cosine_squared).sqrt()).extend(cosine_squared.sqrt());
        let density = alpha_squared / (4.0 * PI * (cosine_squared * (alpha_squared - 1.0) + 1.0).powi(2));
        (
            2.0 * half_vector.z * half_vector - Vec3::Z,
            (2.0 / (density * samples as f32)).max(texel_solid_angle),
        )
    };
    (0..samples).map(sample).filter(|(direction, _)| direction.z > 0.0).collect()
}

/// Returns the panorama's cosine-weighted mean over the samples of `lobe`, turned to point along `axis`.
fn convolve(panorama: &Panorama, axis: Vec3, lobe: &[(Vec3, f32)]) -> Vec3 {
    let (right, up) = axis.any_orthonormal_pair();
    let weighted = |&(local, solid_angle): &(Vec3, f32)| {
        panorama.sample(right * local.x + up * local.y + axis * local.z, solid_angle) * local.z
    };
    lobe.iter().map(weighted).sum::<Vec3>() / lobe.iter().map(|(local, _)| local.z).sum::<f32>()
}

/// Returns the unit direction through a point of a cube map face, whose coordinates run from -1 to 1.
fn cube_direction(face: usize, Vec2 { x: s, y: t }: Vec2) -> Vec3 {
    let faces = [[1.0, -t, -s], [-1.0, -t, s], [s, 1.0, t], [s, -1.0, -t], [s, -t, 1.0], [-s, -t, -1.0]];
    Vec3::from(faces[face]).normalize()
}
