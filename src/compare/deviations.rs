//! Measures one direction of a comparison: at every vertex or point, at samples spread by area, and at the extremes.

use std::sync::Arc;

use glam::DVec3;
use rayon::prelude::*;

use super::cloud::Cloud;
use super::extremes::{ExtremeSearch, Measured};
use super::shape::{Closest, DistanceField, Shape};
use super::statistics::{Samples, Spot, Statistics};
use super::surface::Surface;
use super::triangle::even_weights;
use crate::scene::Scene;
use crate::tasks::Progress;

/// A surface gets about this many samples by area, and at least one on each triangle.
pub(super) const AREA_SAMPLES: usize = 200_000;
/// The number of queries in a parallel task, in which each starts from the answer to the last.
const RUN: usize = 512;
/// The most spots that are kept for one direction.
const MAX_SPOTS: usize = 8;
/// Spots of one sign are at least this share of the shape's size apart.
const SPOT_SEPARATION: f64 = 0.1;

/// The distances from one model to the other. Positions and distances are in the reference's coordinates.
pub(crate) struct Deviations {
    /// What was measured, in its own file's coordinates.
    pub scene: Arc<Scene>,
    /// False if the distances are to a cloud, which has no inside.
    pub is_signed: bool,
    pub statistics: Statistics,
    /// The largest deviations at places that are well apart, the worst first.
    pub spots: Vec<Spot>,
    /// The distance at each vertex of each part, in their order.
    pub(super) at_vertices: Vec<f64>,
    /// The distance at each sample of a surface, and the area that it stands for. Empty for a cloud.
    on_faces: (Vec<f64>, Vec<f64>),
    /// The share of the samples that passed the test given to [`Measurement::is_covered`].
    pub(super) covered_share: f64,
}

impl Deviations {
    fn samples(&self) -> Samples<'_> {
        let (distances, areas) = &self.on_faces;
        Samples { distances: if areas.is_empty() { &self.at_vertices } else { distances }, areas }
    }

    /// The share of the area, or of a cloud's points, that deviates by no more than `tolerance`.
    pub(crate) fn share_within(&self, tolerance: f64) -> f64 {
        self.samples().mean_of(|distance| f64::from(distance.abs() <= tolerance))
    }

    /// The share of the area or points in each of `bins` equal bins over `range`. The end bins take the outliers.
    pub(crate) fn histogram(&self, range: [f64; 2], bins: usize) -> Vec<f64> {
        self.samples().histogram(range, bins)
    }
}

/// The work of measuring one direction.
pub(super) struct Measurement<'a> {
    pub shape: &'a Shape,
    pub field: DistanceField<'a>,
    /// Whether a sample with this closest point counts as covered.
    pub is_covered: &'a (dyn Fn(&Closest) -> bool + Sync),
    pub progress: &'a Progress,
}

/// About the number of queries that measuring on `shape` takes, which is the unit of its progress.
pub(super) fn query_count(shape: &Shape) -> u64 {
    match shape {
        Shape::Surface(surface) => (surface.positions.len() + surface.triangles.len() + AREA_SAMPLES) as u64,
        Shape::Cloud(cloud) => cloud.points.len() as u64,
    }
}

/// What a run of queries found, besides the distances.
struct RunSummary {
    /// The lowest and the highest.
    extremes: [Spot; 2],
    covered_weight: f64,
}

impl Measurement<'_> {
    /// Measures the shape, which was made of `scene`. Returns `None` if that is cancelled.
    pub fn run(&self, scene: Arc<Scene>) -> Option<Deviations> {
        let mut deviations = Deviations {
            scene,
            is_signed: !self.field.target.is_cloud(),
            statistics: Statistics::default(),
            spots: Vec::new(),
            at_vertices: Vec::new(),
            on_faces: Default::default(),
            covered_share: 0.0,
        };
        let candidates = match self.shape {
            Shape::Surface(surface) => self.on_surface(surface, &mut deviations)?,
            Shape::Cloud(cloud) => self.on_cloud(cloud, &mut deviations)?,
        };
        let count = deviations.at_vertices.len() + deviations.on_faces.0.len();
        deviations.statistics = deviations.samples().statistics(count, extremes_of(&candidates));
        deviations.spots = distinct_spots(candidates, SPOT_SEPARATION * self.shape.size());
        Some(deviations)
    }

    /// Measures every point, and returns candidates for the worst spots.
    fn on_cloud(&self, cloud: &Cloud, deviations: &mut Deviations) -> Option<Vec<Spot>> {
        let mut distances = vec![0.0; cloud.points.len()];
        let runs =
            self.query(&mut distances, |index| (cloud.points[index], 1.0), |closest| closest.distance)?;
        deviations.at_vertices = vec![0.0; distances.len()];
        for (&source, distance) in cloud.sources.iter().zip(distances) {
            deviations.at_vertices[source as usize] = distance;
        }
        deviations.covered_share =
            runs.iter().map(|run| run.covered_weight).sum::<f64>() / cloud.points.len() as f64;
        Some(runs.iter().flat_map(|run| run.extremes).collect())
    }

    /// Measures the vertices and the faces, and returns candidates for the worst spots.
    fn on_surface(&self, surface: &Surface, deviations: &mut Deviations) -> Option<Vec<Spot>> {
        let mut vertices: Vec<Measured> = vec![(0.0, 0); surface.positions.len()];
        let vertex = |index: usize| (surface.positions[index], 0.0);
        let mut runs = self.query(&mut vertices, vertex, |closest| (closest.distance, closest.element))?;

        let area_per_sample = surface.area() / AREA_SAMPLES as f64;
        let (mut triangle_of, mut areas) = (Vec::new(), Vec::new());
        for index in 0..surface.triangles.len() {
            let area = surface.triangle(index).area();
            let count = (area / area_per_sample).ceil().max(1.0);
            triangle_of.extend(std::iter::repeat_n(index as u32, count as usize));
            areas.resize(triangle_of.len(), area / count);
        }
        let sample = |index: usize| {
            (surface.triangle(triangle_of[index] as usize).at(even_weights(index)), areas[index])
        };
        let mut distances = vec![0.0; areas.len()];
        runs.extend(self.query(&mut distances, sample, |closest| closest.distance)?);

        let mut candidates: Vec<Spot> = runs.iter().flat_map(|run| run.extremes).collect();
        let [min, max] = extremes_of(&candidates);
        let search = |sign: f64, best: Spot| {
            ExtremeSearch { field: self.field, sign, best }.run(surface, &vertices, area_per_sample.sqrt())
        };
        let (min, max) =
            rayon::join(|| if deviations.is_signed { search(-1.0, min) } else { min }, || search(1.0, max));
        candidates.extend([min, max]);

        let covered_area: f64 = runs.iter().map(|run| run.covered_weight).sum();
        // The two sums round differently, and whole coverage should read as exactly 1.
        deviations.covered_share = (covered_area / areas.iter().sum::<f64>() * 1e9).round() / 1e9;
        deviations.at_vertices = vertices.iter().map(|vertex| vertex.0).collect();
        deviations.on_faces = (distances, areas);
        Some(candidates)
    }

    /// Fills `results` with what `keep` takes from each answer. `sample` gives each position with its weight.
    fn query<T: Send>(
        &self,
        results: &mut [T],
        sample: impl Fn(usize) -> (DVec3, f64) + Sync,
        keep: impl Fn(&Closest) -> T + Sync,
    ) -> Option<Vec<RunSummary>> {
        let run = |(number, results): (usize, &mut [T])| {
            if self.progress.is_cancelled() {
                return None;
            }
            let unset = |distance| Spot { position: DVec3::ZERO, distance };
            let (mut min, mut max) = (unset(f64::INFINITY), unset(f64::NEG_INFINITY));
            let (mut hint, mut covered_weight) = (0, 0.0);
            for (index, result) in (number * RUN..).zip(results.iter_mut()) {
                let (position, weight) = sample(index);
                let closest = self.field.at(position, hint);
                let spot = Spot { position, distance: closest.distance };
                min = if spot.distance < min.distance { spot } else { min };
                max = if spot.distance > max.distance { spot } else { max };
                if weight > 0.0 && (self.is_covered)(&closest) {
                    covered_weight += weight;
                }
                (*result, hint) = (keep(&closest), closest.element);
            }
            self.progress.advance(results.len() as u64);
            Some(RunSummary { extremes: [min, max], covered_weight })
        };
        results.par_chunks_mut(RUN).enumerate().map(run).collect()
    }
}

/// The lowest and the highest of `spots`.
fn extremes_of(spots: &[Spot]) -> [Spot; 2] {
    let by_distance = |a: &&Spot, b: &&Spot| a.distance.total_cmp(&b.distance);
    [spots.iter().min_by(by_distance), spots.iter().max_by(by_distance)]
        .map(|spot| spot.copied().unwrap_or_default())
}

/// Picks the worst of `candidates`, leaving out those near a worse one of the same sign and those that are slight.
fn distinct_spots(mut candidates: Vec<Spot>, separation: f64) -> Vec<Spot> {
    candidates.sort_by(|a, b| b.distance.abs().total_cmp(&a.distance.abs()));
    let slight = 0.05 * candidates[0].distance.abs();
    let mut spots: Vec<Spot> = Vec::new();
    for candidate in candidates.into_iter().take_while(|spot| spot.distance.abs() > slight) {
        let repeats = |spot: &Spot| {
            spot.distance * candidate.distance > 0.0
                && spot.position.distance(candidate.position) <= separation
        };
        if spots.len() < MAX_SPOTS && !spots.iter().any(repeats) {
            spots.push(candidate);
        }
    }
    spots
}
