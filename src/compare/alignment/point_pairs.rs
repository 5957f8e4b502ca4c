//! Coarse poses by voting with point pair features (Drost et al., 2010).
//!
//! The distance between two points and the angles of their normals do not change with the pose. So each pair of the
//! source votes for the poses that would lay it on a like pair of the target. That needs no distinctive local shape,
//! which machined parts lack, and works on any fragment. A cloud's normals have no side, so both are tried.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use glam::{DAffine3, DMat3, DVec3};
use rayon::prelude::*;

use super::sampling::Sample;

/// The number of steps in a half turn, for the angles of a feature and for the vote.
const ANGLE_STEPS: usize = 16;
/// The number of steps of distance. Longer pairs all fall in the last.
const DISTANCE_STEPS: usize = 64;
const FEATURES: usize = DISTANCE_STEPS * ANGLE_STEPS * (ANGLE_STEPS / 2) * (ANGLE_STEPS / 2);
/// The number of source points that each propose a pose.
const ANCHORS: usize = 160;
/// Only this many of the target's pairs with one feature are voted for. Pairs in one plane are many, and say little.
const MAX_MATCHES: usize = 300;

/// A point with its normal as the X axis of a frame.
struct Oriented {
    position: DVec3,
    axes: DMat3,
}

impl Oriented {
    fn new(position: DVec3, normal: DVec3) -> Self {
        let across = normal.any_orthonormal_vector();
        Self { position, axes: DMat3::from_cols(normal, across, normal.cross(across)) }
    }

    fn all(sample: &Sample, points: &[DVec3]) -> Vec<Self> {
        points.par_iter().map(|&point| Self::new(point, sample.normal_at(point))).collect()
    }

    fn frame(&self) -> DAffine3 {
        DAffine3::from_mat3_translation(self.axes, self.position)
    }

    /// The quantised feature of the pair from this point to `other`, and the angle of `other` around the normal.
    fn pair_with(&self, other: &Self, spacing: f64) -> Option<(usize, f64)> {
        let offset = other.position - self.position;
        let direction = offset.try_normalize()?;
        // The steps are shifted by a half, so that a right angle is in the middle of one and noise does not split it.
        let step = |cosine: f64, range: f64| {
            let steps = (range / PI * ANGLE_STEPS as f64).round() as usize;
            let shift = if range == PI { 0.5 } else { 0.0 };
            ((cosine.clamp(-1.0, 1.0).acos() / range * steps as f64 + shift) as usize).min(steps - 1)
        };
        let (normal, other_normal) = (self.axes.x_axis, other.axes.x_axis);
        let mut feature = ((offset.length() / spacing) as usize).min(DISTANCE_STEPS - 1);
        feature = feature * ANGLE_STEPS + step(normal.dot(direction), PI);
        feature = feature * (ANGLE_STEPS / 2) + step(other_normal.dot(direction).abs(), FRAC_PI_2);
        feature = feature * (ANGLE_STEPS / 2) + step(other_normal.dot(normal).abs(), FRAC_PI_2);
        Some((feature, offset.dot(self.axes.z_axis).atan2(offset.dot(self.axes.y_axis))))
    }
}

/// Proposes poses that lay `source` on `target`. Each is a sample with its points thinned to `spacing`.
pub(super) fn propose(
    source: (&Sample, &[DVec3]),
    target: (&Sample, &[DVec3]),
    spacing: f64,
) -> Vec<DAffine3> {
    let (source, target) = (Oriented::all(source.0, source.1), Oriented::all(target.0, target.1));
    // For each feature, the first point of each target pair that has it, and the pair's angle in steps.
    let mut table = vec![Vec::<(u32, f32)>::new(); FEATURES];
    let in_steps = |angle: f64| (angle / PI * ANGLE_STEPS as f64) as f32;
    for (index, first) in (0..).zip(&target) {
        for (feature, angle) in target.iter().filter_map(|second| first.pair_with(second, spacing)) {
            table[feature].push((index, in_steps(angle)));
        }
    }

    const TURN: usize = 2 * ANGLE_STEPS;
    let vote = |anchor: Oriented| {
        let mut votes = vec![0.0_f32; target.len() * TURN];
        for (number, (feature, angle)) in
            source.iter().filter_map(|other| anchor.pair_with(other, spacing)).enumerate()
        {
            let matches = &table[feature];
            let (weight, stride) = ((matches.len() as f32).sqrt().recip(), matches.len() / MAX_MATCHES + 1);
            let start = (2 * TURN) as f32 + 0.5 - in_steps(angle);
            for &(first, its_angle) in matches.iter().skip(number % stride).step_by(stride) {
                votes[first as usize * TURN + (start + its_angle) as usize % TURN] += weight;
            }
        }
        let (winner, &score) = votes.iter().enumerate().max_by(|a, b| a.1.total_cmp(b.1))?;
        let turn = DAffine3::from_rotation_x((winner % TURN) as f64 / TURN as f64 * TAU);
        Some((score, target[winner / TURN].frame() * turn * anchor.frame().inverse()))
    };
    let best_of_both_sides = |anchor: &Oriented| {
        let sides = [1.0, -1.0].map(|side| vote(Oriented::new(anchor.position, side * anchor.axes.x_axis)));
        sides.into_iter().flatten().max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, pose)| pose)
    };
    source.par_iter().take(ANCHORS).filter_map(best_of_both_sides).collect()
}
