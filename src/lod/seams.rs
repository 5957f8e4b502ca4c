//! Finds where meshes meet, as the tiles of a scan do. Moving a vertex there would open a crack.

use glam::{Affine3A, Vec3};

use crate::scene::{Mesh, weld};

/// Vertices in one cell of a grid this fine, in unit space, count as meeting.
const CELLS_PER_RADIUS: f32 = 65_536.0;
/// Beyond this many vertices, a mesh's further copies are not looked at.
const MOST_VERTICES: usize = 10_000_000;

/// For each mesh, whether each vertex meets another placed mesh. Empty if none does.
pub(super) fn shared_vertices<'a>(
    meshes: &[&Mesh],
    placed: impl Iterator<Item = &'a (u32, Affine3A)>,
) -> Vec<Vec<bool>> {
    let (mut shared, mut is_seen, mut vertices) =
        (vec![Vec::new(); meshes.len()], vec![false; meshes.len()], 0);
    let is_looked_at = |(mesh, _): &&(u32, Affine3A)| {
        vertices += meshes[*mesh as usize].positions.len();
        !std::mem::replace(&mut is_seen[*mesh as usize], true) || vertices < MOST_VERTICES
    };
    let placed: Vec<_> = placed.filter(is_looked_at).collect();
    if placed.len() < 2 {
        return shared;
    }
    let cells = |&&(mesh, transform): &&(u32, Affine3A)| {
        let cell = move |&position: &Vec3| (transform.transform_point3(position) * CELLS_PER_RADIUS).round();
        meshes[mesh as usize].positions.iter().map(cell)
    };
    let first_here = weld(&placed.iter().flat_map(cells).collect::<Vec<_>>());
    let spans = || {
        placed.iter().scan(0, |end, (mesh, _)| {
            let start = std::mem::replace(end, *end + meshes[*mesh as usize].positions.len());
            Some((*mesh as usize, start..*end))
        })
    };
    let mut is_shared = vec![false; first_here.len()];
    for (_, span) in spans() {
        let of_earlier_meshes =
            first_here[span.clone()].iter().filter(|&&first| (first as usize) < span.start);
        of_earlier_meshes.for_each(|&first| is_shared[first as usize] = true);
    }
    for (mesh, span) in spans() {
        for (vertex, _) in
            first_here[span.clone()].iter().enumerate().filter(|(_, first)| is_shared[**first as usize])
        {
            shared[mesh].resize(span.len(), false);
            shared[mesh][vertex] = true;
        }
    }
    shared
}
