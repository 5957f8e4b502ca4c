//! Tests whether a mesh is a closed, outward-facing solid, whose back faces can be culled.

use std::hash::BuildHasher;

use foldhash::HashMap;
use rayon::prelude::*;

use crate::math::DisjointSets;
use crate::scene::Mesh;

/// Whether the mesh is closed: each edge is traversed as often one way as the other, so that their hashes cancel.
/// `welded` has, for each vertex, the first at the same position.
pub(super) fn is_closed(mesh: &Mesh, welded: &[u32]) -> bool {
    let hasher = foldhash::quality::FixedState::default();
    let of_edge = |from: u32, to: u32| hasher.hash_one((from, to)).wrapping_sub(hasher.hash_one((to, from)));
    let of_triangle = |triangle: &[u32; 3]| {
        let [a, b, c] = triangle.map(|vertex| welded[vertex as usize]);
        of_edge(a, b).wrapping_add(of_edge(b, c)).wrapping_add(of_edge(c, a))
    };
    mesh.triangles.indices.par_iter().with_min_len(1 << 15).map(of_triangle).reduce(|| 0, u64::wrapping_add)
        == 0
}

/// Whether every shell of a closed mesh has a positive signed volume. `welded` is as for [`is_closed`].
pub(super) fn faces_outward(mesh: &Mesh, welded: &[u32]) -> bool {
    let mut shells = DisjointSets::new(welded.len());
    for triangle in &mesh.triangles.indices {
        let [a, b, c] = triangle.map(|vertex| welded[vertex as usize]);
        shells.join(a, b);
        shells.join(a, c);
    }
    let mut volumes = HashMap::<u32, f64>::default();
    for &triangle in &mesh.triangles.indices {
        let shell = shells.find(welded[triangle[0] as usize]);
        let [a, b, c] =
            mesh.corners(triangle).map(|corner| (corner - mesh.positions[shell as usize]).as_dvec3());
        *volumes.entry(shell).or_default() += a.cross(b).dot(c);
    }
    volumes.values().all(|&volume| volume > 0.0)
}
