//! Culls Gaussian splats, thins those that are too small or faint to see, and sorts the rest from front to back.
//!
//! The sort is one radix pass and then a comparison sort of each bucket, both on every core.

use std::f32::consts::TAU;
use std::ops::Range;
use std::sync::Arc;

use glam::{Affine3A, UVec2, Vec4};
use rayon::prelude::*;

use super::{Containment, Frustum};
use crate::camera::View;
use crate::math::{Sphere, max_scale};
use crate::scene::Mesh;

/// The variance that 3D Gaussian splatting adds to every projected splat as a low-pass filter, in square pixels.
pub(crate) const SPLAT_DILATION: f32 = 0.3;
/// The opacity below which nothing shows in an 8-bit image.
pub(crate) const MIN_VISIBLE_OPACITY: f32 = 1.0 / 255.0;
/// The standard deviations at which an opaque splat has faded to [`MIN_VISIBLE_OPACITY`].
const VISIBLE_DEVIATIONS: f32 = 3.33;
/// A splat is thinned if it covers less than this many squares of the allowed screen-space error.
const MIN_COVERAGE_PER_SQUARE_ERROR: f32 = 1.5;
/// The bits of a depth key, and those of them that the radix pass takes.
const DEPTH_BITS: u32 = 22;
const RADIX_BITS: u32 = 10;
/// The bits of a splat's weight, and the code of a weight of 1.
const WEIGHT_BITS: u32 = 10;
const UNIT_WEIGHT: u32 = 16;

/// Some of a mesh's splats, as one part places them.
#[derive(Clone)]
pub(crate) struct SplatSource {
    pub mesh: Arc<Mesh>,
    /// The range of the mesh's splats.
    pub range: Range<usize>,
    /// From the mesh's space to unit space.
    pub transform: Affine3A,
    /// The number of the range's first splat. Numbers count on through all sources.
    pub first_number: u32,
}

impl SplatSource {
    /// The numbers of its splats.
    pub(crate) fn numbers(&self) -> Range<u32> {
        self.first_number..self.first_number + self.range.len() as u32
    }
}

/// A splat to draw. From the high bits down, it holds a depth key, a weight, and a number.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct SortedSplat(u64);

impl SortedSplat {
    /// See [`SplatSource::first_number`].
    pub(crate) fn number(self) -> u32 {
        self.0 as u32
    }

    /// How many splats this one stands for after thinning, in sixteenths.
    pub(crate) fn weight_code(self) -> u32 {
        (self.0 >> 32) as u32 & ((1 << WEIGHT_BITS) - 1)
    }
}

/// The splats of one view, from front to back.
pub(crate) struct SplatOrder {
    pub splats: Vec<SortedSplat>,
    /// For each of the consecutive runs that `splats` divides into, its length and an estimate of the pixels that its
    /// quads cover.
    pub runs: Vec<(usize, f32)>,
}

/// The splats that one task has found in one bucket of the radix pass.
#[derive(Clone, Default)]
struct Bucket {
    splats: Vec<SortedSplat>,
    /// An estimate of the pixels that their quads cover.
    pixels: f32,
}

/// Selects and sorts splats for one view.
#[derive(Clone)]
pub(crate) struct SplatSorter {
    frustum: Frustum,
    /// The near and the far plane.
    depths: Range<f32>,
    is_perspective: bool,
    /// Splats whose centres are above this plane of unit space are cropped.
    section_plane: Vec4,
    image_pixels: f32,
    /// The coverage below which splats are thinned, in square pixels at full opacity.
    min_coverage: f32,
}

impl SplatSorter {
    /// `error` is the allowed screen-space error, in pixels of an image of `size`. With 0, nothing is thinned.
    pub(crate) fn new(view: &View, size: UVec2, section_plane: Option<Vec4>, error: f32) -> Self {
        let (near, far) = view.camera.depth_range();
        Self {
            frustum: Frustum::new(view, size),
            depths: near as f32..far as f32,
            is_perspective: !view.camera.orthographic,
            section_plane: section_plane.unwrap_or_default(),
            image_pixels: size.as_vec2().element_product(),
            min_coverage: MIN_COVERAGE_PER_SQUARE_ERROR * error * error,
        }
    }

    /// Returns the splats to draw. Their order does not depend on the number of threads.
    pub(crate) fn sort(&self, sources: &[SplatSource]) -> SplatOrder {
        let total: usize = sources.iter().map(|source| source.range.len()).sum();
        let task_size = total.div_ceil(2 * rayon::current_num_threads()).max(1 << 12);
        let tasks = (0..total).into_par_iter().step_by(task_size);
        let found: Vec<_> =
            tasks.map(|first| self.select(sources, first..total.min(first + task_size))).collect();

        let buckets_at = |digit: usize| found.iter().map(move |buckets| &buckets[digit]);
        let run_at = |digit| {
            let count: usize = buckets_at(digit).map(|bucket| bucket.splats.len()).sum();
            (count, buckets_at(digit).map(|bucket| bucket.pixels).sum())
        };
        let runs: Vec<_> = (0..1 << RADIX_BITS).map(run_at).collect();
        let mut splats = vec![SortedSplat(0); runs.iter().map(|(count, _)| count).sum()];
        let mut rest = &mut splats[..];
        let slices: Vec<_> = runs.iter().filter_map(|&(count, _)| rest.split_off_mut(..count)).collect();
        slices.into_par_iter().enumerate().for_each(|(digit, slice)| {
            let mut filled = 0;
            for bucket in buckets_at(digit) {
                slice[filled..][..bucket.splats.len()].copy_from_slice(&bucket.splats);
                filled += bucket.splats.len();
            }
            slice.sort_unstable();
        });
        SplatOrder { splats, runs }
    }

    /// Culls and thins a range of the splats of all `sources` laid end to end, and returns those that remain by the
    /// leading digit of their depth key.
    fn select(&self, sources: &[SplatSource], range: Range<usize>) -> Vec<Bucket> {
        let mut buckets = vec![Bucket::default(); 1 << RADIX_BITS];
        let mut source_start = 0;
        for source in sources {
            let clamp = |index: usize| index.saturating_sub(source_start).min(source.range.len());
            self.select_in_source(source, clamp(range.start)..clamp(range.end), &mut buckets);
            source_start += source.range.len();
        }
        buckets
    }

    /// Adds to `buckets` the splats to draw of `range`, which counts from the first of `source`.
    fn select_in_source(&self, source: &SplatSource, range: Range<usize>, buckets: &mut [Bucket]) {
        let Some(splats) = &source.mesh.splats else { return };
        let to_unit_length = max_scale(&source.transform) / source.mesh.scale as f32;
        let positions = &source.mesh.positions[source.range.clone()][range.clone()];
        let packed = &splats.packed()[source.range.clone()][range.clone()];
        let first_number = source.first_number + range.start as u32;
        for (number, (&position, splat)) in (first_number..).zip(positions.iter().zip(packed)) {
            let center = source.transform.transform_point3(position);
            let [major, minor] = splat.approximate_widths().map(|width| width * to_unit_length);
            let bounds = Sphere { center, radius: VISIBLE_DEVIATIONS * major };
            let depth = self.frustum.depth(bounds);
            if !self.depths.contains(&depth)
                || splat.opacity() < MIN_VISIBLE_OPACITY
                || self.section_plane.dot(center.extend(1.0)) > 0.0
                || self.frustum.classify(bounds) == Containment::Outside
            {
                continue;
            }
            // This is the area of the ellipse of one standard deviation, over pi, if the splat faces the eye.
            let magnification = self.frustum.magnification(Sphere { center, radius: 0.0 });
            let variance = |deviation: f32| (deviation * magnification).powi(2) + SPLAT_DILATION;
            let spread = (variance(major) * variance(minor)).sqrt();
            let Some(weight) = self.thinned_weight(number, TAU * spread * splat.opacity()) else { continue };

            let key = self.depth_key(depth);
            let bucket = &mut buckets[(key >> (DEPTH_BITS - RADIX_BITS)) as usize];
            bucket.splats.push(SortedSplat(u64::from(key << WEIGHT_BITS | weight) << 32 | u64::from(number)));
            bucket.pixels += (2.0 * VISIBLE_DEVIATIONS.powi(2) * spread).min(self.image_pixels);
        }
    }

    /// Stochastic simplification (Cook et al. 2007): of the splats with too little `coverage`, a random fraction is
    /// kept, with a weight that makes up for the others. Dropping them all would leave holes in finely detailed
    /// surfaces. Returns the weight's code, or `None` if the splat is dropped.
    #[inline]
    fn thinned_weight(&self, number: u32, coverage: f32) -> Option<u32> {
        if coverage >= self.min_coverage {
            return Some(UNIT_WEIGHT);
        }
        let weight = self.min_coverage / coverage;
        // Fibonacci hashing spreads neighbours in the file evenly, and keeps the same splats in every frame.
        let random = (number.wrapping_mul(0x9e37_79b9) >> 8) as f32 / (1 << 24) as f32;
        let code = (weight * UNIT_WEIGHT as f32 + 0.5) as u32;
        (random * weight < 1.0).then_some(code.min((1 << WEIGHT_BITS) - 1))
    }

    /// Maps a depth to a key that grows with it. In perspective the steps grow with the depth, as a float's do.
    #[inline]
    fn depth_key(&self, depth: f32) -> u32 {
        let Range { start: near, end: far } = self.depths;
        let fraction = if self.is_perspective {
            (depth.to_bits() - near.to_bits()) as f32 / (far.to_bits() - near.to_bits()) as f32
        } else {
            (depth - near) / (far - near)
        };
        ((fraction * (1 << DEPTH_BITS) as f32) as u32).min((1 << DEPTH_BITS) - 1)
    }
}

#[cfg(test)]
mod tests {
    use glam::{Quat, Vec3};

    use super::*;
    use crate::camera::Camera;
    use crate::options::UpAxis;
    use crate::scene::{Gaussian, Splats};

    const SIZE: UVec2 = UVec2::splat(100);

    /// Returns a source of round, half transparent splats.
    fn source(positions: Vec<Vec3>, deviation: f32, first_number: u32) -> SplatSource {
        let mut splats = Splats::with_capacity(0, positions.len());
        let gaussian = Gaussian {
            scale: Vec3::splat(deviation),
            rotation: Quat::IDENTITY,
            opacity: 0.5,
            color: Vec3::ONE,
        };
        positions.iter().for_each(|_| splats.push(&gaussian, &[]));
        let range = 0..positions.len();
        let mesh = Mesh { positions, scale: 1.0, splats: Some(Arc::new(splats)), ..Mesh::default() };
        SplatSource { mesh: Arc::new(mesh), range, transform: Affine3A::IDENTITY, first_number }
    }

    /// A view from Z = 3 that shows X and Y from -3 to 3 at the origin.
    fn front_view(orthographic: bool) -> View {
        let camera = Camera {
            azimuth: 0.0,
            elevation: 0.0,
            distance: 3.0,
            fov: 90.0,
            orthographic,
            ..Camera::default()
        };
        View { camera, up: UpAxis::PlusY, turn: 0.0 }
    }

    fn scattered(count: usize) -> Vec<Vec3> {
        let step = glam::dvec3(0.819_172_5, 0.671_043_6, 0.549_700_5);
        (0..count).map(|index| (step * index as f64).fract().as_vec3() * 2.0 - 1.0).collect()
    }

    #[test]
    fn the_splats_of_several_parts_are_sorted_together_from_front_to_back() {
        let positions = scattered(30_000);
        let (first, second) = positions.split_at(11_111);
        let sources = [source(first.into(), 0.01, 0), source(second.into(), 0.01, 11_111)];
        for orthographic in [false, true] {
            let order = SplatSorter::new(&front_view(orthographic), SIZE, None, 0.0).sort(&sources);
            let mut numbers: Vec<_> = order.splats.iter().map(|splat| splat.number() as usize).collect();
            assert!(numbers.is_sorted_by(|&a, &b| positions[a].z > positions[b].z - 2e-5));
            assert_eq!(order.runs.iter().map(|(count, _)| count).sum::<usize>(), numbers.len());
            numbers.sort_unstable();
            assert!(numbers.into_iter().eq(0..30_000));
        }
    }

    #[test]
    fn a_splat_is_culled_only_if_none_of_it_shows_or_a_section_crops_its_centre() {
        let positions = [[0.0, 0.0, 0.0], [3.5, 0.0, 0.0], [6.0, 0.0, 0.0], [0.0, 0.0, 3.5], [0.0, 0.6, 0.0]];
        let sources = [source(positions.map(Vec3::from).into(), 0.3, 0)];
        let below_half = Some(Vec4::new(0.0, 1.0, 0.0, -0.5));
        let order = SplatSorter::new(&front_view(false), SIZE, below_half, 0.0).sort(&sources);
        assert!(order.splats.iter().map(|splat| splat.number()).eq([0, 1]));
    }

    #[test]
    fn thinning_keeps_the_total_weight_of_small_splats_and_every_large_one() {
        let thin = |deviation| {
            let sources = [source(scattered(20_000), deviation, 0)];
            let order = SplatSorter::new(&front_view(true), SIZE, None, 3.0).sort(&sources);
            let weight: u32 = order.splats.iter().map(|splat| splat.weight_code()).sum();
            (order.splats.len(), weight / UNIT_WEIGHT)
        };
        let (count, weight) = thin(0.001);
        assert!(count < 5000 && weight.abs_diff(20_000) < 400, "{count}, {weight}");
        assert_eq!(thin(0.3), (20_000, 20_000));
    }
}
