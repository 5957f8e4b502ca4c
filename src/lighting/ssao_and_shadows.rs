//! SSAO and percentage-closer soft shadows (PCSS) on the host, for software devices.
//!
//! This is the SIMD twin of `ssao_and_shadows.frag` and `bilateral_blur.frag`, which explain the methods and must be
//! kept in step with it. A software driver takes several times as long over those shaders, and has to compile them.

use std::f32::consts::{FRAC_PI_2, TAU};

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, f32x8, i32x8, mask32x8};
use glam::{Mat4, Vec2, Vec3, Vec4};
use rayon::prelude::*;

use super::shadow_sampling::{noise_for_row, tap, unit_vectors};
use crate::math::simd::{LANES, Vec3x8, clamp, gather, load, ramp, store};
use crate::visibility::DepthImage;

/// The view depth that is given to a pixel that shows nothing.
const FAR: f32 = 1e9;
/// The relative depth that is stored for such a pixel.
const NO_SURFACE: f32 = 6e4;
/// The search radius of SSAO, in model radii.
const SSAO_RADIUS: f32 = 0.45;
/// The widest shadow penumbra, in model radii.
const MAX_PENUMBRA: f32 = 0.2;
/// The tangent of the key light's angular radius.
const LIGHT_SIZE: f32 = 0.14;
/// The rows that a thread computes at a time.
const BAND_ROWS: usize = 48;
/// How many pixels the blur reaches to each side.
const BLUR_RADIUS: usize = 2;

/// The camera, ground and key light, with the meanings that they have in the shaders' `Frame` uniforms.
pub(crate) struct SsaoView {
    pub view_to_light: Mat4,
    pub ground_plane: Vec4,
    pub depth_linearization: Vec4,
    pub half_extent: Vec2,
    pub lens_shift: Vec2,
    pub sample_jitter: Vec2,
    pub is_perspective: bool,
    pub focus_depth: f32,
}

/// Computes the blurred SSAO and shadow image, as `ssao_image.glsl` encodes it, into `texels`.
pub(crate) fn compute(
    view: &SsaoView,
    mut camera_depth: DepthImage,
    shadow_map: &DepthImage,
    texels: &mut [[u8; 4]],
) {
    let size = camera_depth.size.as_vec2();
    let per_pixel = view.half_extent * Vec2::new(2.0, -2.0) / size;
    let first_pixel = per_pixel * 0.5 * (1.0 - size) + view.lens_shift * view.half_extent;
    let camera = Camera { view, per_pixel, first_pixel };
    let level = Level::new();
    let rows = camera_depth.values.par_chunks_mut(camera_depth.row_length).enumerate();
    rows.for_each(|(y, row)| dispatch!(level, simd => camera.to_view_depths(simd, y, row)));

    let pass = Pass { camera, view_depths: &camera_depth, shadow_map };
    let bands = texels.par_chunks_mut(BAND_ROWS * camera_depth.size.x as usize).enumerate();
    bands.for_each_init(Vec::new, |scratch, (band, texels)| {
        dispatch!(level, simd => pass.compute_band(simd, band * BAND_ROWS, scratch, texels))
    });
}

/// The mapping from pixels to view space.
struct Camera<'a> {
    view: &'a SsaoView,
    /// X and Y of the first pixel's centre in view space; in perspective, at depth 1.
    first_pixel: Vec2,
    per_pixel: Vec2,
}

impl Camera<'_> {
    /// Returns the points in view space that these pixels have at these view depths.
    #[inline(always)]
    fn position<S: Simd>(&self, x: i32x8<S>, y: i32x8<S>, depth: f32x8<S>) -> Vec3x8<S> {
        let scale = if self.view.is_perspective { depth } else { f32x8::splat(x.simd, 1.0) };
        Vec3x8 {
            x: x.to_float::<f32x8<S>>().mul_add(self.per_pixel.x, self.first_pixel.x) * scale,
            y: y.to_float::<f32x8<S>>().mul_add(self.per_pixel.y, self.first_pixel.y) * scale,
            z: -depth,
        }
    }

    /// Turns row `y` of a depth image into view depths, which are negated for the ground and for nothing.
    #[inline(always)]
    fn to_view_depths<S: Simd>(&self, simd: S, y: usize, row: &mut [f32]) {
        let SsaoView { ground_plane, depth_linearization: linearization, .. } = *self.view;
        let (zero, y) = (f32x8::splat(simd, 0.0), i32x8::splat(simd, y as i32));
        for x in (0..row.len()).step_by(LANES) {
            let stored = load(simd, &row[x..]);
            let on_model = stored.mul_add(linearization.x, linearization.y)
                / stored.mul_add(linearization.z, linearization.w);
            let x_lanes = ramp(simd, x as i32, 1);
            let origin = self.position(x_lanes, y, zero);
            let descent = -(self.position(x_lanes, y, zero + 1.0) - origin).dot_row(ground_plane.with_w(0.0));
            let on_ground = descent.simd_gt(1e-4).select(origin.dot_row(ground_plane) / descent, zero + FAR);
            store(stored.simd_gt(0.0).select(on_model, -on_ground.abs()), &mut row[x..]);
        }
    }
}

/// The inputs of the computation.
struct Pass<'a> {
    camera: Camera<'a>,
    /// The result of [`Camera::to_view_depths`].
    view_depths: &'a DepthImage,
    shadow_map: &'a DepthImage,
}

/// The noise of one row of pixels, which repeats every four.
#[derive(Clone, Copy)]
struct RowNoise<S: Simd> {
    ssao_direction: [f32x8<S>; 2],
    shadow_direction: [f32x8<S>; 2],
    /// From 0 to 1: where between two steps the taps fall.
    phase: f32x8<S>,
}

/// Eight points on a surface, in the shadow map's axes.
struct Receiver<S: Simd> {
    position: Vec3x8<S>,
    /// The change of the surface's height with X and Y.
    slope: [f32x8<S>; 2],
}

/// The ambient visibility, the key light's visibility and the relative depth of eight pixels.
type Texels<S> = [f32x8<S>; 3];

impl Pass<'_> {
    /// Computes, blurs and encodes the rows from `top` on that fill `texels`.
    #[inline(always)]
    fn compute_band<S: Simd>(&self, simd: S, top: usize, scratch: &mut Vec<f32>, texels: &mut [[u8; 4]]) {
        let [width, height] = self.view_depths.size.to_array().map(|side| side as usize);
        // A row of the scratch buffer has three planes. The first row is unblurred, with room for the blur's reach.
        let plane = width.next_multiple_of(LANES) + LANES;
        let row_count = texels.len() / width + 2 * BLUR_RADIUS;
        scratch.resize(3 * plane * (1 + row_count), 0.0);
        let (noisy, blurred) = scratch.split_at_mut(3 * plane);
        for (number, blurred) in blurred.chunks_mut(3 * plane).enumerate() {
            let y = (top + number).saturating_sub(BLUR_RADIUS).min(height - 1);
            let [angle, phase] = noise_for_row(y, self.camera.view.sample_jitter);
            let noise = RowNoise {
                ssao_direction: unit_vectors(simd, angle, FRAC_PI_2, 0.0),
                shadow_direction: unit_vectors(simd, angle, TAU, 0.0),
                phase: phase.simd_into(simd),
            };
            for x in (0..width).step_by(LANES) {
                store_texels(self.shade(simd, x, y, noise), &mut noisy[BLUR_RADIUS + x..], plane);
            }
            for row in noisy.chunks_mut(plane) {
                let (first, last) = (row[BLUR_RADIUS], row[BLUR_RADIUS + width - 1]);
                row[..BLUR_RADIUS].fill(first);
                row[BLUR_RADIUS + width..].fill(last);
            }
            for x in (0..width).step_by(LANES) {
                store_texels(self.blur(simd, &noisy[x..], 1, plane), &mut blurred[x..], plane);
            }
        }
        for (number, texels) in texels.chunks_mut(width).enumerate() {
            for (x, texels) in (0..).step_by(LANES).zip(texels.chunks_mut(LANES)) {
                let encoded = encode(self.blur(simd, &blurred[3 * plane * number + x..], 3 * plane, plane));
                for (texel, bits) in texels.iter_mut().zip(<[i32; LANES]>::from(encoded)) {
                    *texel = bits.to_le_bytes();
                }
            }
        }
    }

    /// Returns the points in view space that these pixels show, on the model or else on the ground.
    #[inline(always)]
    fn position_at<S: Simd>(&self, x: i32x8<S>, y: i32x8<S>) -> Vec3x8<S> {
        let DepthImage { values, row_length, size } = self.view_depths;
        let (x, y) = (x.max(0).min(size.x as i32 - 1), y.max(0).min(size.y as i32 - 1));
        self.camera.position(x, y, gather(values, y * *row_length as i32 + x).abs())
    }

    /// Returns the step from `point` to whichever of two neighbours is nearer in depth, and so on the same surface.
    #[inline(always)]
    fn tangent<S: Simd>(&self, x: i32x8<S>, y: i32x8<S>, point: Vec3x8<S>, [dx, dy]: [i32; 2]) -> Vec3x8<S> {
        let ahead = self.position_at(x + dx, y + dy) - point;
        let behind = point - self.position_at(x - dx, y - dy);
        let is_at_start = (x * dx + y * dy).simd_eq(0);
        let is_at_end = ahead.dot(ahead).simd_eq(0.0);
        let takes_ahead = is_at_start | (!is_at_end & ahead.z.abs().simd_lt(behind.z.abs()));
        Vec3x8::select(takes_ahead, ahead, behind).normalize_or(Vec3::ZERO)
    }

    /// Computes the unblurred texels from column `left` of row `y`.
    #[inline(always)]
    fn shade<S: Simd>(&self, simd: S, left: usize, y: usize, noise: RowNoise<S>) -> Texels<S> {
        let view = self.camera.view;
        let signed_depth = load(simd, &self.view_depths.values[y * self.view_depths.row_length + left..]);
        let (x, y, depth) = (ramp(simd, left as i32, 1), i32x8::splat(simd, y as i32), signed_depth.abs());
        let (is_on_model, has_surface) = (signed_depth.simd_gt(0.0), depth.simd_lt(FAR));
        let point = self.camera.position(x, y, depth);
        let mut normal = Vec3x8::splat(simd, view.ground_plane.truncate());
        let mut ambient = f32x8::splat(simd, 1.0);
        if is_on_model.any_true() {
            let of_model = self.tangent(x, y, point, [0, 1]).cross(self.tangent(x, y, point, [1, 0]));
            normal = Vec3x8::select(is_on_model, of_model.normalize_or(Vec3::Z), normal);
            ambient = is_on_model.select(self.ssao(x, y, point, normal, noise), ambient);
        }
        let half_height = view.half_extent.y * if view.is_perspective { view.focus_depth } else { 1.0 };
        let relative = clamp((depth - view.focus_depth) * half_height.recip(), -5e4, 5e4);
        let key = self.soft_shadow(point, normal, noise, has_surface);
        [ambient, key, has_surface.select(relative, f32x8::splat(simd, NO_SURFACE))]
    }

    /// Horizon-based SSAO. Returns 1 where nothing is occluded.
    #[inline(always)]
    fn ssao<S: Simd>(
        &self,
        x: i32x8<S>,
        y: i32x8<S>,
        point: Vec3x8<S>,
        normal: Vec3x8<S>,
        noise: RowNoise<S>,
    ) -> f32x8<S> {
        const DIRECTIONS: usize = 4;
        const STEPS: usize = 6;
        let zero = f32x8::splat(x.simd, 0.0);
        let pixel_size =
            if self.camera.view.is_perspective { -point.z } else { zero + 1.0 } * -self.camera.per_pixel.y;
        let radius = (SSAO_RADIUS / pixel_size).min(0.3 * self.view_depths.size.max_element() as f32);
        let falloff = 1.3 / (radius * pixel_size);
        let [mut dx, mut dy] = noise.ssao_direction;
        let mut occlusion = zero;
        for direction in 0..DIRECTIONS {
            let phase = (noise.phase + direction as f32 / DIRECTIONS as f32).fract();
            let mut horizon = zero;
            for step in 0..STEPS {
                let fraction = (phase + step as f32) * (1.0 / STEPS as f32);
                let reach = (fraction * fraction).mul_add(radius, 1.5);
                let tap_x = x + (dx * reach).round_ties_even().to_int::<i32x8<S>>();
                let tap_y = y + (dy * reach).round_ties_even().to_int::<i32x8<S>>();
                let offset = self.position_at(tap_x, tap_y) - point;
                let distance = (offset.dot(offset) + 1e-24).sqrt();
                let height = (offset.dot(normal) - pixel_size * 0.1) / distance - 0.1;
                horizon = horizon.max(height * (1.6 - distance * falloff).max(0.0).min(1.0));
            }
            occlusion += horizon;
            (dx, dy) = (-dy, dx);
        }
        clamp(1.0 - occlusion * (1.25 / DIRECTIONS as f32), 0.0, 1.0)
    }

    /// One shadow map tap: how far the blocker is above the receiver's plane. It is not positive if there is none.
    #[inline(always)]
    fn blocker_height<S: Simd>(
        &self,
        receiver: &Receiver<S>,
        direction: [f32x8<S>; 2],
        radius: f32x8<S>,
    ) -> f32x8<S> {
        let Receiver { position, slope } = receiver;
        let offset = [direction[0] * radius, direction[1] * radius];
        let (is_in_map, depth) = tap(self.shadow_map, position.x + offset[0], position.y + offset[1]);
        let height =
            depth * 2.0 - 1.0 - position.z - slope[0] * offset[0] - slope[1] * offset[1] - radius * 0.25;
        is_in_map.select(height, f32x8::splat(radius.simd, 0.0))
    }

    /// Percentage-closer soft shadows. Returns 1 where fully lit.
    #[inline(always)]
    fn soft_shadow<S: Simd>(
        &self,
        point: Vec3x8<S>,
        normal: Vec3x8<S>,
        noise: RowNoise<S>,
        has_surface: mask32x8<S>,
    ) -> f32x8<S> {
        const SEARCH_TAPS: usize = 10;
        const FILTER_TAPS: usize = 12;
        let zero = f32x8::splat(point.x.simd, 0.0);
        let rows = [0, 1, 2].map(|row| self.camera.view.view_to_light.row(row));
        let texel = 2.0 / self.shadow_map.size.x as f32;
        let lifted = point + normal * (zero + (2.0 * texel + 0.002));
        let position = Vec3x8 {
            x: lifted.dot_row(rows[0]),
            y: lifted.dot_row(rows[1]),
            z: lifted.dot_row(rows[2]) + texel,
        };
        let from_center = position.x * position.x + position.y * position.y;
        let is_needed = has_surface & from_center.simd_lt((1.0 + MAX_PENUMBRA).powi(2));
        if !is_needed.any_true() {
            return zero + 1.0;
        }
        let per_height = -1.0 / normal.dot_row(rows[2].with_w(0.0)).max(0.15);
        let slope = [
            normal.dot_row(rows[0].with_w(0.0)) * per_height,
            normal.dot_row(rows[1].with_w(0.0)) * per_height,
        ];
        let receiver = Receiver { position, slope };

        let mut direction = noise.shadow_direction;
        let (mut total_height, mut blockers) = (zero, zero);
        for index in 0..SEARCH_TAPS {
            let fraction = (noise.phase + index as f32) * (1.0 / SEARCH_TAPS as f32);
            let radius = fraction * fraction * MAX_PENUMBRA;
            let height = self.blocker_height(&receiver, direction, radius);
            let blocks = is_needed & (height * LIGHT_SIZE).simd_gt(radius * 0.8);
            total_height += blocks.select(height, zero);
            blockers += blocks.select(zero + 1.0, zero);
            direction = turn_by_golden_angle(direction);
        }
        let is_blocked = blockers.simd_gt(0.0);
        if !is_blocked.any_true() {
            return zero + 1.0;
        }
        let penumbra = clamp(total_height / blockers.max(1.0) * LIGHT_SIZE, 2.0 * texel, MAX_PENUMBRA);
        let mut shadowed = zero;
        for index in 0..FILTER_TAPS {
            let fraction = (noise.phase + index as f32) * (1.0 / FILTER_TAPS as f32);
            let radius = penumbra * (fraction.sqrt() * 0.64 + fraction * 0.36);
            let blocks = is_blocked & self.blocker_height(&receiver, direction, radius).simd_gt(0.0);
            shadowed += blocks.select(zero + 1.0 / FILTER_TAPS as f32, zero);
            direction = turn_by_golden_angle(direction);
        }
        1.0 - shadowed
    }

    /// One axis of the bilateral blur. Its five taps start `source` and are `step` apart, and its planes `plane`.
    #[inline(always)]
    fn blur<S: Simd>(&self, simd: S, source: &[f32], step: usize, plane: usize) -> Texels<S> {
        let zero = f32x8::splat(simd, 0.0);
        let depths = &source[2 * plane..];
        let depth = load(simd, &depths[2 * step..]);
        let (ahead, behind) = (load(simd, &depths[3 * step..]) - depth, depth - load(simd, &depths[step..]));
        let slope = ahead.abs().simd_lt(behind.abs()).select(ahead, behind);
        let tolerance = depth.abs().mul_add(6e-3, 10.0 / self.view_depths.size.y as f32) + slope.abs();
        let (mut ambient, mut key, mut total) = (zero, zero, zero);
        for (index, weight) in [0.5, 1.0, 1.0, 1.0, 0.5].into_iter().enumerate() {
            let off_the_plane = load(simd, &depths[index * step..]) - depth - slope * (index as f32 - 2.0);
            let weight = off_the_plane.abs().simd_lt(tolerance).select(zero + weight, zero);
            ambient = load(simd, &source[index * step..]).mul_add(weight, ambient);
            key = load(simd, &source[plane + index * step..]).mul_add(weight, key);
            total += weight;
        }
        [ambient / total, key / total, depth]
    }
}

#[inline(always)]
fn turn_by_golden_angle<S: Simd>([x, y]: [f32x8<S>; 2]) -> [f32x8<S>; 2] {
    const COSINE: f32 = -0.737369;
    const SINE: f32 = 0.675490;
    [x * COSINE - y * SINE, x * SINE + y * COSINE]
}

/// Writes texels to the start of three planes that are `plane` values apart.
#[inline(always)]
fn store_texels<S: Simd>(texels: Texels<S>, planes: &mut [f32], plane: usize) {
    for (number, values) in texels.into_iter().enumerate() {
        store(values, &mut planes[number * plane..]);
    }
}

/// Packs the two visibilities into a byte each, and the depth into the upper 16 bits as a half float.
#[inline(always)]
fn encode<S: Simd>([ambient, key, depth]: Texels<S>) -> i32x8<S> {
    let ambient = ambient.mul_add(255.0, 0.5).to_int::<i32x8<S>>();
    let key = key.mul_add(255.0, 0.5).to_int::<i32x8<S>>();
    // The exponents' biases differ by 112. Magnitudes below a half float's normal range are raised to it.
    let magnitude = (depth.abs().max(6.11e-5).bitcast::<i32x8<S>>() - (112 << 23) + (1 << 12)) >> 13;
    ambient | key << 8 | magnitude << 16 | (depth.bitcast::<i32x8<S>>() & i32::MIN)
}
