//! Whether a scene's surface is closed, and what is wrong with it if it is not.

use std::sync::Arc;

use glam::{DAffine3, DVec3};
use rayon::prelude::*;

use super::edges::{Edges, Side, welded};
use super::{bodies, estimate, shells};
use crate::math::DisjointSets;
use crate::scene::{Mesh, Part, Scene, compact, weld};

/// In a mesh's own space, the rounding of an `f32` coordinate. A triangle no higher has no area.
const RESOLUTION: f64 = 6e-8;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Topology {
    pub watertight: bool,
    /// Of the surface; two triangles are connected if they share a position.
    pub components: usize,
    pub boundary_edges: usize,
    pub holes: usize,
    pub non_manifold_edges: usize,
    pub inconsistent_edges: usize,
    pub degenerate_triangles: usize,
    pub duplicate_triangles: usize,
    /// Never negative, and `None` unless it is watertight.
    pub volume: Option<f64>,
    /// The same, or what it would be if small holes were closed.
    pub volume_estimate: Option<f64>,
    pub inside_out: bool,
}

impl Topology {
    pub(crate) fn has_defect(&self) -> bool {
        !self.watertight || self.degenerate_triangles + self.duplicate_triangles > 0
    }
}

/// An edge, and one of its triangles.
pub(super) type FoundEdge = ([u32; 2], u32);

#[derive(Default)]
pub(super) struct Found {
    pub boundary: Vec<FoundEdge>,
    pub non_manifold: Vec<FoundEdge>,
    pub inconsistent: Vec<FoundEdge>,
    /// Every copy after the first.
    pub duplicates: Vec<u32>,
    pub degenerate: Vec<u32>,
}

/// A scene's triangles as one surface, with vertices at the same position taken as one, except
/// where bodies touch that are each closed.
pub(crate) struct Survey {
    pub topology: Topology,
    pub(super) mesh: Arc<Mesh>,
    pub(super) to_unit: DAffine3,
    pub(super) first_here: Vec<u32>,
    pub(super) found: Found,
    /// For each vertex, whether its component has a boundary.
    pub(super) is_open: Vec<bool>,
}

impl Survey {
    pub(crate) fn new(scene: &Scene) -> Self {
        let (mut mesh, to_file) = scene.as_one_mesh();
        let mut first_here = weld(&mesh.positions);
        let look = |mesh: &Mesh, first_here: &[u32]| {
            rayon::join(|| find(mesh, first_here), || components(mesh, first_here))
        };
        let mut seen = look(&mesh, &first_here);
        if let Some(apart) =
            (!seen.0.non_manifold.is_empty()).then(|| bodies::separated(&mesh, &first_here)).flatten()
        {
            (first_here, mesh) = ((0..apart.positions.len() as u32).collect(), Arc::new(apart));
            seen = look(&mesh, &first_here);
        }
        let (found, (mut sets, components)) = seen;

        let mut is_open = vec![false; first_here.len()];
        found.boundary.iter().for_each(|(edge, _)| is_open[sets.find(edge[0]) as usize] = true);
        // A set is named by its lowest member, so the flag that is copied is never a changed one.
        (0..if found.boundary.is_empty() { 0 } else { first_here.len() })
            .for_each(|vertex| is_open[vertex] = is_open[sets.find(first_here[vertex]) as usize]);

        let has_surface = found.degenerate.len() < mesh.triangles.len();
        let watertight = has_surface
            && found.boundary.is_empty()
            && found.non_manifold.is_empty()
            && found.inconsistent.is_empty();
        let (volume, inside_out) = match watertight && components > 1 {
            true => shells::volume(&mesh, to_file.matrix3.determinant(), scene.signed_volume, |vertex| {
                sets.find(first_here[vertex as usize])
            }),
            false => (scene.signed_volume.abs(), scene.signed_volume < 0.0),
        };
        let with_lids = || {
            let volume =
                found.inconsistent.is_empty().then(|| estimate::volume(&mesh, &first_here, &found.boundary));
            Some(volume?? * to_file.matrix3.determinant())
        };
        let topology = Topology {
            volume_estimate: watertight.then_some(volume).or_else(with_lids),
            watertight,
            components,
            boundary_edges: found.boundary.len(),
            holes: loops(&found.boundary),
            non_manifold_edges: found.non_manifold.len(),
            inconsistent_edges: found.inconsistent.len(),
            degenerate_triangles: found.degenerate.len(),
            duplicate_triangles: found.duplicates.len(),
            volume: watertight.then_some(volume),
            inside_out: watertight && inside_out,
        };
        Self { topology, to_unit: scene.to_unit() * to_file, mesh, first_here, found, is_open }
    }

    pub(super) fn in_unit_space(&self, vertex: u32) -> DVec3 {
        self.to_unit.transform_point3(self.mesh.positions[vertex as usize].as_dvec3())
    }
}

/// That of each part by itself, summed, or `None` if one is open or `is_wanted` has turned false.
pub(crate) fn volume_of_parts(scene: &Scene, parts: &[&Part], is_wanted: impl Fn() -> bool) -> Option<f64> {
    let (template, mut known) = (Scene { parts: Vec::new(), ..scene.clone() }, foldhash::HashMap::default());
    let of_mesh = |part: &Part| {
        let mesh = scene.mesh_of(part);
        let six_times = |&triangle: &[u32; 3]| {
            let [a, b, c] =
                mesh.corners(triangle).map(|corner| corner.as_dvec3() - mesh.positions[0].as_dvec3());
            a.dot(b.cross(c))
        };
        let signed_volume = mesh.file_triangles().indices.par_iter().map(six_times).sum::<f64>() / 6.0;
        let parts = vec![Part { transform: DAffine3::IDENTITY, ..part.clone() }];
        is_wanted()
            .then(|| Survey::new(&Scene { parts, signed_volume, ..template.clone() }).topology.volume)?
    };
    let of_part = |part: &&Part| {
        Some(
            (*known.entry(part.mesh).or_insert_with(|| of_mesh(part)))?
                * part.transform.matrix3.determinant().abs(),
        )
    };
    parts.iter().map(of_part).sum()
}

fn find(mesh: &Mesh, first_here: &[u32]) -> Found {
    let classify = |found: &mut Found, low: u32, sides: &[Side]| {
        let edge = ([low, sides[0].high], sides[0].triangle);
        match sides {
            [_] => found.boundary.push(edge),
            [a, b] if a.rising == b.rising => found.inconsistent.push(edge),
            [_, _] => {}
            _ => found.non_manifold.push(edge),
        }
        // Copies meet at all three edges, and are counted at the one between the two lowest vertices.
        let copies = sides.array_windows().filter(|[a, b]| a.third == b.third && a.third > a.high);
        found.duplicates.extend(copies.map(|[_, copy]| copy.triangle));
    };
    let mut all = Found::default();
    for found in Edges::new(&mesh.triangles.indices, first_here).visit(classify) {
        all.boundary.extend(found.boundary);
        all.non_manifold.extend(found.non_manifold);
        all.inconsistent.extend(found.inconsistent);
        all.duplicates.extend(found.duplicates);
    }
    let has_no_area = |&index: &u32| {
        let [a, b, c] = mesh.corners(mesh.triangles.indices[index as usize]);
        let (first, second) = (b.as_dvec3() - a.as_dvec3(), c.as_dvec3() - a.as_dvec3());
        let longest = first.length_squared().max(second.length_squared()).max(first.distance_squared(second));
        // Coordinates near the middle of the mesh are rounded less.
        let rounding = RESOLUTION * f64::from(a.abs().max(b.abs()).max(c.abs()).max_element());
        first.cross(second).length_squared() <= longest * rounding * rounding
    };
    all.degenerate =
        (0..mesh.triangles.len() as u32).into_par_iter().with_min_len(1 << 15).filter(has_no_area).collect();
    all
}

fn components(mesh: &Mesh, first_here: &[u32]) -> (DisjointSets, usize) {
    let (mut sets, mut used, mut joins) =
        (DisjointSets::new(first_here.len()), vec![false; first_here.len()], 0);
    for [a, b, c] in mesh.triangles.indices.iter().filter_map(|&triangle| welded(triangle, first_here)) {
        [a, b, c].into_iter().for_each(|vertex| used[vertex as usize] = true);
        joins += usize::from(sets.join(a, b)) + usize::from(sets.join(a, c));
    }
    (sets, used.iter().filter(|&&used| used).count() - joins)
}

/// Each edge between two vertices that are already connected closes a loop. So two holes that touch
/// at a corner are two, and the open border of a fin is none.
fn loops(boundary: &[FoundEdge]) -> usize {
    let (vertices, ends) = compact(boundary.iter().flat_map(|(edge, _)| edge));
    let mut sets = DisjointSets::new(vertices.len());
    ends.as_chunks().0.iter().filter(|&&[a, b]| !sets.join(a, b)).count()
}
