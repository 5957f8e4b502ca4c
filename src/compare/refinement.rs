//! Subdivides a part's triangles until linear interpolation of the distances at their corners is accurate, so that a
//! colour for each vertex also shows what happens inside large faces.
//!
//! Each round marks the edges to bisect, and then splits every triangle that has a marked edge. So no T-junction forms.

use foldhash::{HashMap, HashSet};
use glam::{DAffine3, DVec3, Vec3};
use rayon::prelude::*;

use super::shape::DistanceField;
use super::statistics::Spot;
use super::triangle::{Triangle, even_weights};
use crate::scene::Mesh;
use crate::tasks::Progress;

/// A bound on the rounds, which the shortest edge normally ends long before.
const MAX_ROUNDS: usize = 40;

/// A part's mesh with more vertices, and a distance at each. The mesh's own vertices come first.
#[derive(Default)]
pub(crate) struct RefinedPart {
    /// For each added vertex, the two earlier vertices that it lies halfway between.
    pub midpoints: Vec<[u32; 2]>,
    pub distances: Vec<f32>,
    /// For each vertex, whether the model covers it. Empty if every vertex counts.
    pub is_covered: Vec<bool>,
    /// The triangles that replace the mesh's. Empty for a cloud.
    pub triangles: Vec<[u32; 3]>,
}

/// How finely to subdivide.
pub(super) struct Refinement<'a> {
    pub field: DistanceField<'a>,
    /// The error of interpolation that is accepted.
    pub max_error: f64,
    /// Edges shorter than this are not bisected.
    pub min_edge: f64,
    /// The inside of a triangle is probed once for each such area.
    pub area_per_probe: f64,
    /// Known extremes, which may be too small for the probes to find.
    pub spots: &'a [Spot],
    pub progress: &'a Progress,
}

/// A part while it is being subdivided.
struct Subdivision {
    /// In the mesh's own space.
    positions: Vec<Vec3>,
    to_reference: DAffine3,
    part: RefinedPart,
}

impl Subdivision {
    fn in_reference(&self, position: Vec3) -> DVec3 {
        self.to_reference.transform_point3(position.as_dvec3())
    }

    fn midpoint(&self, [a, b]: [u32; 2]) -> Vec3 {
        (self.positions[a as usize] + self.positions[b as usize]) * 0.5
    }

    /// Names an edge by its midpoint, which is the same on both sides of a crease whose vertices are split.
    fn edge_key(&self, edge: [u32; 2]) -> [u32; 3] {
        (self.midpoint(edge) + Vec3::ZERO).to_array().map(f32::to_bits)
    }
}

fn edges_of([a, b, c]: [u32; 3]) -> [[u32; 2]; 3] {
    [[a, b], [b, c], [c, a]]
}

impl Refinement<'_> {
    /// Refines `mesh`, whose vertices have `distances`, until it is accurate or has gained about `budget` vertices.
    /// Also returns the positions of all vertices in the reference's coordinates, lazily.
    pub fn run(
        &self,
        mesh: &Mesh,
        to_reference: DAffine3,
        distances: &[f64],
        budget: usize,
    ) -> (RefinedPart, impl IndexedParallelIterator<Item = DVec3> + use<>) {
        let part = RefinedPart {
            distances: distances.iter().map(|&distance| distance as f32).collect(),
            ..RefinedPart::default()
        };
        let mut state = Subdivision { positions: mesh.positions.clone(), to_reference, part };
        let mut unchecked = mesh.triangles.indices.clone();
        for _ in 0..MAX_ROUNDS {
            if state.part.midpoints.len() >= budget || self.progress.is_cancelled() {
                break;
            }
            let marked: Vec<_> =
                unchecked.par_iter().filter_map(|&triangle| self.edge_to_bisect(&state, triangle)).collect();
            if marked.is_empty() {
                break;
            }
            state.part.triangles.append(&mut unchecked);
            unchecked = self.split(&mut state, &marked.into_iter().collect());
        }
        state.part.triangles.append(&mut unchecked);
        let place = move |position: Vec3| to_reference.transform_point3(position.as_dvec3());
        (state.part, state.positions.into_par_iter().map(place))
    }

    /// The key of a triangle's longest edge, if interpolation fails somewhere on the triangle.
    fn edge_to_bisect(&self, state: &Subdivision, vertices: [u32; 3]) -> Option<[u32; 3]> {
        let triangle = Triangle(vertices.map(|vertex| state.in_reference(state.positions[vertex as usize])));
        let (longest, length) = triangle.longest_edge();
        if length < self.min_edge || self.progress.is_cancelled() {
            return None;
        }
        let distances = DVec3::from(vertices.map(|vertex| f64::from(state.part.distances[vertex as usize])));
        let mut hint = 0;
        let fails_at = |weights: DVec3| {
            let closest = self.field.at(triangle.at(weights), hint);
            hint = closest.element;
            (closest.distance - weights.dot(distances)).abs() > self.max_error
        };
        let halfway = |start: usize| DVec3::AXES[start].midpoint(DVec3::AXES[(start + 1) % 3]);
        // A sliver has little area, and may still cross a feature.
        let probes = (triangle.area() / self.area_per_probe).max(0.25 * length / self.area_per_probe.sqrt());
        let mut probes = (0..3).map(halfway).chain((0..probes as usize).map(even_weights));
        let hides = |spot: &Spot| {
            triangle.closest_point(spot.position).distance(spot.position) < 0.1 * self.min_edge
                && (distances - spot.distance).abs().min_element() > self.max_error
        };
        (probes.any(fails_at) || self.spots.iter().any(hides))
            .then(|| state.edge_key(edges_of(vertices)[longest]))
    }

    /// Takes the triangles with `marked` edges out of the part, and returns their pieces.
    fn split(&self, state: &mut Subdivision, marked: &HashSet<[u32; 3]>) -> Vec<[u32; 3]> {
        let is_marked = |state: &Subdivision, edge: [u32; 2]| marked.contains(&state.edge_key(edge));
        let (mut pending, kept): (Vec<_>, Vec<_>) = std::mem::take(&mut state.part.triangles)
            .into_par_iter()
            .partition(|&triangle| edges_of(triangle).into_iter().any(|edge| is_marked(state, edge)));
        state.part.triangles = kept;

        let first_new = state.positions.len() as u32;
        let (mut pieces, mut added) = (Vec::new(), HashMap::default());
        while let Some(triangle) = pending.pop() {
            let edges = edges_of(triangle);
            let length = |&index: &usize| {
                let [a, b] = edges[index].map(|vertex| state.positions[vertex as usize]);
                a.distance_squared(b).to_bits()
            };
            let is_due = |&index: &usize| {
                edges[index].iter().all(|&vertex| vertex < first_new) && is_marked(state, edges[index])
            };
            let Some(index) = (0..3).filter(is_due).max_by_key(length) else {
                pieces.push(triangle);
                continue;
            };
            let ([a, b], opposite) = (edges[index], triangle[(index + 2) % 3]);
            let middle = *added.entry([a.min(b), a.max(b)]).or_insert_with(|| {
                state.positions.push(state.midpoint([a, b]));
                state.part.midpoints.push([a, b]);
                state.positions.len() as u32 - 1
            });
            pending.extend([[a, middle, opposite], [middle, b, opposite]]);
        }
        let measure = |&position: &Vec3| self.field.at(state.in_reference(position), 0).distance as f32;
        let distances: Vec<f32> = state.positions[first_new as usize..].par_iter().map(measure).collect();
        state.part.distances.extend(distances);
        pieces
    }
}
