//! Tells the splats that only damage or a diverged training can explain from a capture's real background.
//!
//! A sky is hundreds or thousands of times as far away as the subject is wide, but none of its splats is much larger
//! than its distance.

use glam::DVec3;
use rayon::prelude::*;

use crate::scene::{PointCloud, Splats};

/// The largest coordinate and standard deviation in any capture, in the file's units.
pub(super) const MAX_MAGNITUDE: f32 = 1e10;
/// How many times the capture's size a splat may be from its middle.
const MAX_DISTANCE_RATIO: f64 = 1e6;
/// How many times the capture's size, or its own distance from the middle, a splat's standard deviation may be.
const MAX_SCALE_RATIO: f64 = 100.0;
/// Medians are taken of at most this many splats.
const MAX_SAMPLES: usize = 1024;

/// Returns evenly spaced indices below `count`.
fn sample_indices(count: usize) -> impl Iterator<Item = usize> {
    (0..count).step_by(count / MAX_SAMPLES + 1)
}

/// Returns the lower and the upper median, which are zero if there are no values.
fn medians(values: impl Iterator<Item = f64>) -> [f64; 2] {
    let mut values: Vec<_> = values.collect();
    values.sort_unstable_by(f64::total_cmp);
    [values.len().saturating_sub(1) / 2, values.len() / 2].map(|at| values.get(at).copied().unwrap_or(0.0))
}

/// Returns the median of `count` centres along each axis, and their median distance from that.
fn middle_and_radius(count: usize, center: impl Fn(usize) -> DVec3) -> (DVec3, f64) {
    let samples: Vec<_> = sample_indices(count).map(center).filter(|center| center.is_finite()).collect();
    let middle = DVec3::from([0, 1, 2].map(|axis| medians(samples.iter().map(|sample| sample[axis]))[1]));
    (middle, medians(samples.iter().map(|sample| sample.distance(middle)))[1])
}

/// Returns, for each splat, whether its distance and its scale are in proportion to the others'.
pub(super) fn find_plausible(centers: &PointCloud, splats: &Splats) -> Vec<bool> {
    let scale = |index: usize| f64::from(splats.packed()[index].max_scale());
    let (middle, radius) = middle_and_radius(centers.len(), |index| centers.get(index));
    // A few splats in one place have no radius, and their own scale is the only size.
    let size = radius.max(medians(sample_indices(splats.len()).map(scale))[0]);
    let is_plausible = |index| {
        let distance = centers.get(index).distance(middle);
        distance <= MAX_DISTANCE_RATIO * size && scale(index) <= MAX_SCALE_RATIO * size.max(distance)
    };
    (0..centers.len()).into_par_iter().with_min_len(1 << 14).map(is_plausible).collect()
}

/// Returns a standard deviation for splats that have lost theirs, at which `count` of them just close a surface.
pub(in crate::formats) fn stand_in_scale(count: usize, center: impl Fn(usize) -> DVec3) -> f32 {
    let (_, radius) = middle_and_radius(count, center);
    if radius > 0.0 { (radius / (count as f64).sqrt()) as f32 } else { 1.0 }
}
