//! The topology report: whether a scene's surface is watertight, its volume, and what is wrong with it.

use std::sync::Arc;

use glam::{DAffine3, DVec3};
use rayon::prelude::*;

use super::edges::{EdgeTable, EdgeWithTriangle, HalfEdge, weld_triangle};
use super::{closed_bodies, shells, volume_estimate};
use crate::math::DisjointSets;
use crate::scene::{Mesh, Part, Scene, compact_indices, weld};

/// The relative rounding error of an `f32` coordinate. A triangle whose height is within it has no area.
const F32_ROUNDING: f64 = 6e-8;

/// The results of `--check`, which `docs/inspecting.md` defines.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Topology {
    /// Whether there is a surface, and it has no boundary, non-manifold or inconsistent edge.
    pub watertight: bool,
    /// The number of connected components; two triangles are connected if they share a position.
    pub components: usize,
    /// The number of edges with one triangle.
    pub boundary_edges: usize,
    /// The number of independent loops of boundary edges.
    pub holes: usize,
    /// The number of edges with three or more triangles.
    pub non_manifold_edges: usize,
    /// The number of edges whose two triangles run along them the same way.
    pub inconsistent_edges: usize,
    pub degenerate_triangles: usize,
    pub duplicate_triangles: usize,
    /// The enclosed volume in the file's units: never negative, and `None` unless the surface is watertight.
    pub volume: Option<f64>,
    /// The volume, or what it would be if small holes were closed.
    pub volume_estimate: Option<f64>,
    /// Whether the surface is watertight and has a shell that faces inward without being a cavity.
    pub inside_out: bool,
}

impl Topology {
    /// What a check says of a model for which [`Self::inside_out`] is true.
    pub(crate) const INSIDE_OUT_WARNING: &str =
        "it is closed but inside out, wholly or in part: faces point inward";

    /// Whether `--check` fails. Being inside out is only a warning.
    pub(crate) fn has_defect(&self) -> bool {
        !self.watertight || self.degenerate_triangles + self.duplicate_triangles > 0
    }
}

/// The edges and triangles that are defective.
#[derive(Default)]
pub(super) struct DefectiveElements {
    pub boundary: Vec<EdgeWithTriangle>,
    pub non_manifold: Vec<EdgeWithTriangle>,
    pub inconsistent: Vec<EdgeWithTriangle>,
    /// The triangles that repeat another one's positions: every copy after the first.
    pub duplicates: Vec<u32>,
    /// The triangles with no area.
    pub degenerate: Vec<u32>,
}

/// A scene's topology, with the welded mesh that it was computed from, which sections and defect display reuse.
/// Vertices at one position count as one, except where bodies touch that are each closed.
pub(crate) struct TopologyReport {
    pub topology: Topology,
    /// All parts merged into one mesh.
    pub(super) mesh: Arc<Mesh>,
    /// From the space of `mesh` to unit space.
    pub(super) to_unit: DAffine3,
    /// For each vertex, the first at the same position.
    pub(super) welded: Vec<u32>,
    pub(super) defective: DefectiveElements,
    /// For each vertex, whether its component has a boundary.
    pub(super) is_open: Vec<bool>,
}

impl TopologyReport {
    pub(crate) fn new(scene: &Scene) -> Self {
        let (mut mesh, to_file) = scene.merged_mesh();
        let mut welded = weld(&mesh.positions);
        let analyze = |mesh: &Mesh, welded: &[u32]| {
            rayon::join(|| find_defective(mesh, welded), || connected_components(mesh, welded))
        };
        let (mut defective, (mut sets, mut components)) = analyze(&mesh, &welded);
        if !defective.non_manifold.is_empty()
            && let Some(unwelded) = closed_bodies::unweld_indexed_shells(scene, &mesh, &welded)
        {
            welded = unwelded;
            (defective, (sets, components)) = analyze(&mesh, &welded);
        }
        if !defective.non_manifold.is_empty()
            && let Some(separated) = closed_bodies::separate(&mesh, &welded)
        {
            welded = (0..separated.positions.len() as u32).collect();
            mesh = Arc::new(separated);
            (defective, (sets, components)) = analyze(&mesh, &welded);
        }

        let mut is_open = vec![false; welded.len()];
        if !defective.boundary.is_empty() {
            for (edge, _) in &defective.boundary {
                is_open[sets.find(edge[0]) as usize] = true;
            }
            // A set is named by its lowest member, so the flag that is copied is never a changed one.
            for vertex in 0..welded.len() {
                is_open[vertex] = is_open[sets.find(welded[vertex]) as usize];
            }
        }

        let has_surface = defective.degenerate.len() < mesh.triangles.len();
        let watertight = has_surface
            && defective.boundary.is_empty()
            && defective.non_manifold.is_empty()
            && defective.inconsistent.is_empty();
        let volume_scale = to_file.matrix3.determinant();
        let (volume, inside_out) = if watertight && components > 1 {
            let shell_of = |vertex: u32| sets.find(welded[vertex as usize]);
            shells::volume(&mesh, volume_scale, scene.signed_volume, shell_of)
        } else {
            (scene.signed_volume.abs(), scene.signed_volume < 0.0)
        };
        let volume_estimate = if watertight {
            Some(volume)
        } else if defective.inconsistent.is_empty() {
            volume_estimate::with_holes_filled(&mesh, &welded, &defective.boundary)
                .map(|volume| volume * volume_scale)
        } else {
            None
        };
        let topology = Topology {
            volume_estimate,
            watertight,
            components,
            boundary_edges: defective.boundary.len(),
            holes: count_loops(&defective.boundary),
            non_manifold_edges: defective.non_manifold.len(),
            inconsistent_edges: defective.inconsistent.len(),
            degenerate_triangles: defective.degenerate.len(),
            duplicate_triangles: defective.duplicates.len(),
            volume: watertight.then_some(volume),
            inside_out: watertight && inside_out,
        };
        Self { topology, to_unit: scene.to_unit() * to_file, mesh, welded, defective, is_open }
    }

    /// Returns the position of a vertex of the merged mesh in unit space.
    pub(super) fn in_unit_space(&self, vertex: u32) -> DVec3 {
        self.to_unit.transform_point3(self.mesh.positions[vertex as usize].as_dvec3())
    }
}

/// Returns the sum of the volumes of `parts`, each measured by itself, in the file's units. It is `None` if one is not
/// watertight, or if the caller cancels by returning false from `is_wanted`.
pub(crate) fn volume_of_parts(scene: &Scene, parts: &[&Part], is_wanted: impl Fn() -> bool) -> Option<f64> {
    let template = Scene { parts: Vec::new(), ..scene.clone() };
    let mut mesh_volumes = foldhash::HashMap::default();
    let of_mesh = |part: &Part| {
        let mesh = scene.mesh_of(part);
        let triple_product = |&triangle: &[u32; 3]| {
            let [a, b, c] =
                mesh.corners(triangle).map(|corner| corner.as_dvec3() - mesh.positions[0].as_dvec3());
            a.dot(b.cross(c))
        };
        let signed_volume = mesh.file_triangles().indices.par_iter().map(triple_product).sum::<f64>() / 6.0;
        let parts = vec![Part { transform: DAffine3::IDENTITY, ..part.clone() }];
        if !is_wanted() {
            return None;
        }
        TopologyReport::new(&Scene { parts, signed_volume, ..template.clone() }).topology.volume
    };
    let of_part = |part: &&Part| {
        let volume = (*mesh_volumes.entry(part.mesh).or_insert_with(|| of_mesh(part)))?;
        Some(volume * part.transform.matrix3.determinant().abs())
    };
    parts.iter().map(of_part).sum()
}

/// Classifies every edge and triangle of the welded mesh.
fn find_defective(mesh: &Mesh, welded: &[u32]) -> DefectiveElements {
    let classify = |defective: &mut DefectiveElements, low: u32, half_edges: &[HalfEdge]| {
        let edge = ([low, half_edges[0].high], half_edges[0].triangle);
        match half_edges {
            [_] => defective.boundary.push(edge),
            [a, b] if a.is_ascending == b.is_ascending => defective.inconsistent.push(edge),
            [_, _] => {}
            _ => defective.non_manifold.push(edge),
        }
        // Copies meet at all three edges, and are counted at the one between the two lowest vertices.
        let copies = half_edges.array_windows().filter(|[a, b]| a.third == b.third && a.third > a.high);
        defective.duplicates.extend(copies.map(|[_, copy]| copy.triangle));
    };
    let mut all = DefectiveElements::default();
    for defective in EdgeTable::new(&mesh.triangles.indices, welded).visit(classify) {
        all.boundary.extend(defective.boundary);
        all.non_manifold.extend(defective.non_manifold);
        all.inconsistent.extend(defective.inconsistent);
        all.duplicates.extend(defective.duplicates);
    }
    let has_no_area = |&index: &u32| {
        let [a, b, c] = mesh.corners(mesh.triangles.indices[index as usize]);
        let (first, second) = (b.as_dvec3() - a.as_dvec3(), c.as_dvec3() - a.as_dvec3());
        let longest = first.length_squared().max(second.length_squared()).max(first.distance_squared(second));
        // Coordinates near the middle of the mesh are rounded less.
        let rounding = F32_ROUNDING * f64::from(a.abs().max(b.abs()).max(c.abs()).max_element());
        first.cross(second).length_squared() <= longest * rounding * rounding
    };
    all.degenerate =
        (0..mesh.triangles.len() as u32).into_par_iter().with_min_len(1 << 15).filter(has_no_area).collect();
    all
}

/// Returns the union-find of the welded vertices that triangles connect, and the number of components.
fn connected_components(mesh: &Mesh, welded: &[u32]) -> (DisjointSets, usize) {
    let mut sets = DisjointSets::new(welded.len());
    let mut used = vec![false; welded.len()];
    let mut joins = 0;
    for [a, b, c] in mesh.triangles.indices.iter().filter_map(|&triangle| weld_triangle(triangle, welded)) {
        for vertex in [a, b, c] {
            used[vertex as usize] = true;
        }
        joins += usize::from(sets.join(a, b)) + usize::from(sets.join(a, c));
    }
    (sets, used.iter().filter(|&&used| used).count() - joins)
}

/// Counts the independent loops of boundary edges: each edge between two vertices that are already connected closes
/// one. So two holes that touch at a corner are two, and the open border of a fin is none.
fn count_loops(boundary: &[EdgeWithTriangle]) -> usize {
    let (vertices, ends) = compact_indices(boundary.iter().flat_map(|(edge, _)| edge));
    let mut sets = DisjointSets::new(vertices.len());
    ends.as_chunks().0.iter().filter(|&&[a, b]| !sets.join(a, b)).count()
}
