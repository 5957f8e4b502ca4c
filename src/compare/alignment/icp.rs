//! Trimmed point-to-plane ICP (iterative closest point).
//!
//! Pairs count less as their distance nears a cutoff, by Tukey's biweight, and not at all beyond it. The cutoff shrinks
//! step by step to a multiple of the median distance. Trimming to that at once would drop the few small faces that
//! keep a flat part from sliding, before they had pulled it into place.

use glam::{DAffine3, DQuat, DVec3};
use rayon::prelude::*;

use super::eigen::symmetric_eigen;
use super::sampling::Sample;
use crate::compare::shape::Shape;

/// The factor by which the cutoff shrinks in each iteration.
const SHRINK: f64 = 0.7;
/// A fit is free to slide if its weakest direction is held with less than this share of the firmest.
const MIN_STIFFNESS: f64 = 3e-4;
/// Bumps up to this share of the size are taken for the facets of a smooth surface.
const FACET_DEPTH: f64 = 0.004;

/// How long to iterate, and how hard to trim.
#[derive(Clone, Copy)]
pub(super) struct Schedule {
    /// The number of source points.
    pub points: usize,
    pub iterations: usize,
    /// The first cutoff, as a share of the source's size.
    pub first_cutoff: f64,
    /// The last cutoff, as a multiple of the median distance.
    pub last_cutoff: f64,
}

/// A source point with the plane of the target that is closest to it.
#[derive(Clone, Copy, Default)]
struct Pair {
    point: DVec3,
    normal: DVec3,
    /// The point's height above the plane.
    height: f64,
    /// Its distance from the target, which is more than the height beyond the edge of a cloud.
    distance: f64,
    element: u32,
}

/// Fits the points of one sample to a shape.
pub(super) struct Icp<'a> {
    pub source: &'a Sample,
    target: &'a Shape,
    target_sample: &'a Sample,
    /// If the target is a cloud, the normal at each point of its sample's cloud.
    normals: Vec<DVec3>,
    target_spacing: f64,
}

impl<'a> Icp<'a> {
    pub fn new(source: &'a Sample, target: &'a Shape, target_sample: &'a Sample) -> Self {
        let points = if target.is_cloud() { &target_sample.cloud.points[..] } else { &[] };
        let normals = points.par_iter().map(|&point| target_sample.normal_at(point)).collect();
        Self { source, target, target_sample, normals, target_spacing: target.spacing() }
    }

    fn pair(&self, point: DVec3, hint: u32) -> Pair {
        let closest = self.target.closest(point, hint);
        let offset = point - closest.position;
        let normal = match self.target {
            Shape::Surface(_) if closest.distance > 1e-6 * self.source.size => offset / closest.distance,
            Shape::Surface(surface) => surface.triangle(closest.element as usize).scaled_normal().normalize(),
            Shape::Cloud(_) => self.normals[self.target_sample.cloud.nearest(closest.position, 0) as usize],
        };
        let height = offset.dot(normal);
        let distance = height.abs().max(closest.distance - self.target_spacing);
        Pair { point, normal, height, distance, element: closest.element }
    }

    /// Pairs the first source points anew in `pose`, starting from their last partners.
    fn update(&self, pairs: &mut [Pair], pose: DAffine3) {
        let pairs = pairs.par_iter_mut().zip(&self.source.points).with_min_len(1024);
        pairs.for_each(|(pair, &point)| *pair = self.pair(pose.transform_point3(point), pair.element));
    }

    fn pairs(&self, pose: DAffine3, count: usize) -> Vec<Pair> {
        let mut pairs = vec![Pair::default(); self.source.first(count).len()];
        self.update(&mut pairs, pose);
        pairs
    }

    /// The distances of the first `count` source points from the target, in ascending order.
    pub fn distances(&self, pose: DAffine3, count: usize) -> Vec<f64> {
        let mut distances: Vec<f64> = self.pairs(pose, count).iter().map(|pair| pair.distance).collect();
        distances.sort_unstable_by(f64::total_cmp);
        distances
    }

    /// Improves `pose`, which takes the source to the target.
    pub fn refine(&self, mut pose: DAffine3, schedule: Schedule) -> DAffine3 {
        let size = self.source.size;
        let mut pairs = self.pairs(pose, schedule.points);
        let mut cutoff = schedule.first_cutoff * size;
        for iteration in 0..schedule.iterations {
            if iteration > 0 {
                self.update(&mut pairs, pose);
            }
            let last_cutoff = (schedule.last_cutoff * median_distance(&pairs)).max(1e-6 * size);
            let system = self.normal_equations(&pairs, pose, cutoff.max(last_cutoff));
            let [rotation, translation] = system.solve();
            pose = self.motion([rotation, translation], pose) * pose;
            if cutoff <= last_cutoff && rotation.length() + translation.length() < 1e-3 * last_cutoff {
                break;
            }
            cutoff *= SHRINK;
        }
        pose
    }

    /// Whether the source can slide or turn on the target, as on a plane, a cylinder or a sphere.
    pub fn can_slide(&self, pose: DAffine3) -> bool {
        let size = self.source.size;
        let pairs = self.pairs(pose, 4000);
        let cutoff = (6.0 * median_distance(&pairs)).max(1e-3 * size);
        let [(weakest, mode), .., (firmest, _)] =
            symmetric_eigen(self.normal_equations(&pairs, pose, cutoff).matrix);
        if weakest <= MIN_STIFFNESS * firmest {
            return true;
        }
        // The facets of a round surface resist a small motion. So make a large one, in steps that follow its curve.
        let step = [&mode[..3], &mode[3..]].map(|half| DVec3::from_slice(half) * 0.01 * self.lever());
        let step = self.motion(step, pose);
        let slide = std::iter::repeat_n(step, 30).fold(DAffine3::IDENTITY, |all, step| step * all);
        pairs.iter().all(|pair| {
            let on_target = pair.point - pair.normal * pair.height;
            self.pair(slide.transform_point3(on_target), pair.element).distance <= FACET_DEPTH * size
        })
    }

    /// The rigid motion for a rotation vector about the source's centre in `pose`, and a translation.
    fn motion(&self, [rotation, translation]: [DVec3; 2], pose: DAffine3) -> DAffine3 {
        let center = pose.transform_point3(self.source.center);
        let turn = DQuat::from_scaled_axis(rotation / self.lever());
        DAffine3::from_rotation_translation(turn, center + translation) * DAffine3::from_translation(-center)
    }

    /// The length that makes an angle comparable with a translation.
    fn lever(&self) -> f64 {
        self.source.size / 4.0
    }

    /// Linearises the pairs' heights in a small rotation about the source's centre, and a translation.
    fn normal_equations(&self, pairs: &[Pair], pose: DAffine3, cutoff: f64) -> NormalEquations {
        let center = pose.transform_point3(self.source.center);
        let mut system = NormalEquations::default();
        for pair in pairs.iter().filter(|pair| pair.distance < cutoff) {
            let weight = (1.0 - (pair.distance / cutoff).powi(2)).powi(2);
            let (moment, normal) = ((pair.point - center).cross(pair.normal) / self.lever(), pair.normal);
            let gradient = [moment.x, moment.y, moment.z, normal.x, normal.y, normal.z];
            for (row, value) in gradient.into_iter().enumerate() {
                system.right_side[row] -= weight * value * pair.height;
                for (entry, other) in system.matrix[row].iter_mut().zip(gradient) {
                    *entry += weight * value * other;
                }
            }
        }
        system
    }
}

fn median_distance(pairs: &[Pair]) -> f64 {
    let mut distances: Vec<f64> = pairs.iter().map(|pair| pair.distance).collect();
    *distances.select_nth_unstable_by(pairs.len() / 2, f64::total_cmp).1
}

/// A linear least-squares problem in the six degrees of freedom of a rigid motion.
#[derive(Default)]
struct NormalEquations {
    matrix: [[f64; 6]; 6],
    right_side: [f64; 6],
}

impl NormalEquations {
    /// Returns the rotation vector and the translation. Damping holds still the directions that nothing constrains.
    fn solve(&self) -> [DVec3; 2] {
        let modes = symmetric_eigen(self.matrix);
        let damping = (1e-5 * modes[5].0).max(f64::MIN_POSITIVE);
        let mut solution = [DVec3::ZERO; 2];
        for (value, vector) in modes {
            let amount =
                vector.iter().zip(self.right_side).map(|(a, b)| a * b).sum::<f64>() / (value + damping);
            solution[0] += amount * DVec3::from_slice(&vector[..3]);
            solution[1] += amount * DVec3::from_slice(&vector[3..]);
        }
        solution
    }
}
