//! Unwelds the bodies that are closed by themselves, so that two which touch do not count as non-manifold.

use foldhash::HashMap;

use super::edges::{EdgeTable, HalfEdge};
use crate::scene::{ElementLabel, Elements, Mesh};

/// The body number of a triangle that belongs to no closed body.
const NO_BODY: u32 = u32::MAX;

/// Returns the same triangles with one vertex for each position in each closed body, and one for each position in
/// all the rest. A body is one material of a part, or else what is left of a part. Returns `None` if there is
/// nothing to separate.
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
