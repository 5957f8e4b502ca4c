//! Unwelds the bodies that are closed by themselves, so that two which touch do not count as non-manifold.

use foldhash::HashMap;

use super::edges::{EdgeTable, HalfEdge};
use crate::math::DisjointSets;
use crate::scene::{ElementLabel, Elements, Mesh, Scene};

/// The body number of a triangle that belongs to no closed body.
const NO_BODY: u32 = u32::MAX;

/// Returns `welded` changed so that each shell that the file's own indices close has its vertices to itself. `mesh`
/// is the scene's merged mesh. Returns `None` unless the format defines connectivity by indices, as 3MF does.
pub(super) fn unweld_indexed_shells(scene: &Scene, mesh: &Mesh, welded: &[u32]) -> Option<Vec<u32>> {
    // For each vertex, the first that came from the same vertex of the file.
    let mut by_index = Vec::with_capacity(welded.len());
    let mut is_indexed = Vec::with_capacity(welded.len());
    for part in &scene.parts {
        let part_mesh = scene.mesh_of(part);
        let sources = if part_mesh.deformer.is_none() { &part_mesh.source_vertices[..] } else { &[] };
        let mut firsts = HashMap::default();
        for vertex in 0..part_mesh.positions.len() {
            let merged = by_index.len() as u32;
            by_index
                .push(sources.get(vertex).map_or(merged, |&source| *firsts.entry(source).or_insert(merged)));
            is_indexed.push(vertex < sources.len());
        }
    }
    if !is_indexed.contains(&true) {
        return None;
    }

    let mut shells = DisjointSets::new(by_index.len());
    for triangle in &mesh.triangles.indices {
        let [a, b, c] = triangle.map(|vertex| by_index[vertex as usize]);
        shells.join(a, b);
        shells.join(a, c);
    }
    let find_open = |open: &mut Vec<u32>, low: u32, half_edges: &[HalfEdge]| {
        if half_edges.len() % 2 == 1 {
            open.push(low);
        }
    };
    let mut is_open = vec![false; by_index.len()];
    for vertex in EdgeTable::new(&mesh.triangles.indices, &by_index).visit(find_open).into_iter().flatten() {
        is_open[shells.find(vertex) as usize] = true;
    }
    // The vertices of the other shells are still welded, but only to each other.
    let mut first_at_position = HashMap::default();
    let rewelded = (0..by_index.len()).map(|vertex| {
        if is_indexed[vertex] && !is_open[shells.find(by_index[vertex]) as usize] {
            by_index[vertex]
        } else {
            *first_at_position.entry(welded[vertex]).or_insert(vertex as u32)
        }
    });
    Some(rewelded.collect())
}

/// Separates closed bodies that touch, so that their shared edges do not count as non-manifold. Returns the same
/// triangles welded by position within each closed body, and within all the rest, or `None` if there is nothing to
/// separate. A body is one material of a part, or else what is left of a part. `welded` has, for each vertex, the first
/// at the same position.
pub(super) fn separate(mesh: &Mesh, welded: &[u32]) -> Option<Mesh> {
    if mesh.triangles.runs().count() < 2 {
        return None;
    }
    let edges = EdgeTable::new(&mesh.triangles.indices, welded);
    let mut bodies = vec![NO_BODY; mesh.triangles.len()];
    let mut numbers = HashMap::default();
    for by_material in [true, false] {
        let mut candidates = bodies.clone();
        for (label, run) in mesh.triangles.runs().filter(|(_, run)| bodies[run.start] == NO_BODY) {
            let next = numbers.len() as u32;
            candidates[run]
                .fill(*numbers.entry((label.part, by_material.then_some(label.material))).or_insert(next));
        }
        // At the border of a body that is open, an odd number of its triangles meet.
        let find_open = |(open, at_edge): &mut (Vec<u32>, Vec<u32>), _, half_edges: &[HalfEdge]| {
            at_edge.clear();
            at_edge.extend(half_edges.iter().map(|half_edge| candidates[half_edge.triangle as usize]));
            at_edge.sort_unstable();
            open.extend(at_edge.chunk_by(|a, b| a == b).filter(|run| run.len() % 2 == 1).map(|run| run[0]));
        };
        let mut is_open = vec![false; numbers.len()];
        for body in edges.visit(find_open).into_iter().flat_map(|(open, _)| open) {
            is_open[body as usize] = true;
        }
        bodies =
            candidates.into_iter().map(|body| if is_open[body as usize] { NO_BODY } else { body }).collect();
    }
    if bodies.iter().all(|&body| body == NO_BODY) {
        return None;
    }

    let mut positions = Vec::new();
    let mut triangles = Elements::default();
    let mut vertices = HashMap::default();
    for (label, run) in mesh.triangles.runs() {
        let body = bodies[run.start];
        let mut body_vertex = |vertex: u32| {
            *vertices.entry((body, welded[vertex as usize])).or_insert_with(|| {
                positions.push(mesh.positions[vertex as usize]);
                positions.len() as u32 - 1
            })
        };
        triangles.extend(
            ElementLabel { material: 0, ..label },
            mesh.triangles.indices[run].iter().map(|triangle| triangle.map(&mut body_vertex)),
        );
    }
    Some(Mesh { positions, triangles, ..Mesh::default() })
}
