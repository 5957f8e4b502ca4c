//! Finds the vertices where meshes meet, as the tiles of a scan do. Simplifying there would open a crack.

use glam::{Affine3A, Vec3};

use crate::scene::{Mesh, weld};

/// Vertices count as meeting if they are in one cell of a grid with this many cells per unit of unit space.
const CELLS_PER_RADIUS: f32 = 65_536.0;
/// Beyond this many vertices in all, further instances of a mesh are ignored.
const MAX_VERTICES: usize = 10_000_000;

/// Returns, for each mesh, whether each vertex coincides with a vertex of another instance. A mesh's list is empty if
/// none does. `placed` has each instance's mesh index and its transform to unit space.
pub(super) fn shared_vertices<'a>(
    meshes: &[&Mesh],
    placed: impl Iterator<Item = &'a (u32, Affine3A)>,
) -> Vec<Vec<bool>> {
    let mut shared = vec![Vec::new(); meshes.len()];
    let mut is_seen = vec![false; meshes.len()];
    let mut vertices = 0;
    let is_considered = |(mesh, _): &&(u32, Affine3A)| {
        vertices += meshes[*mesh as usize].positions.len();
        let is_first_instance = !std::mem::replace(&mut is_seen[*mesh as usize], true);
        is_first_instance || vertices < MAX_VERTICES
    };
    let placed: Vec<_> = placed.filter(is_considered).collect();
    if placed.len() < 2 {
        return shared;
    }
    let cells = |&&(mesh, transform): &&(u32, Affine3A)| {
        let cell = move |&position: &Vec3| (transform.transform_point3(position) * CELLS_PER_RADIUS).round();
        meshes[mesh as usize].positions.iter().map(cell)
    };
    let welded = weld(&placed.iter().flat_map(cells).collect::<Vec<_>>());
    // For each instance, its mesh and the range of its vertices in `welded`.
    let mut spans = Vec::new();
    let mut start = 0;
    for (mesh, _) in &placed {
        let end = start + meshes[*mesh as usize].positions.len();
        spans.push((*mesh as usize, start..end));
        start = end;
    }
    let mut is_shared = vec![false; welded.len()];
    for (_, span) in &spans {
        for &first in &welded[span.clone()] {
            if (first as usize) < span.start {
                is_shared[first as usize] = true;
            }
        }
    }
    for (mesh, span) in spans {
        for (vertex, &first) in welded[span.clone()].iter().enumerate() {
            if is_shared[first as usize] {
                shared[mesh].resize(span.len(), false);
                shared[mesh][vertex] = true;
            }
        }
    }
    shared
}
