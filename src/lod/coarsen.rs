//! A rough version of a mesh that is made at once, by merging the vertices in each cell of a grid.

use rayon::prelude::*;

use super::positions_of;
use crate::scene::{Elements, Mesh};

/// Keeps about `share` of the triangles, or more if the cells would otherwise be wider than `cell`.
/// Also returns how far the surface has moved.
pub(crate) fn coarsened(mesh: &Mesh, share: f64, cell: f32) -> (Mesh, f32) {
    let simplified = |mesh: &Mesh| {
        let (positions, indices) = (positions_of(&mesh.positions), mesh.triangles.indices.as_flattened());
        let (extent, wanted, mut error) =
            (meshopt::simplify_scale(&positions), (mesh.triangles.len() as f64 * share) as usize, 0.0);
        let kept = meshopt::simplify_sloppy(
            indices,
            &positions,
            3 * wanted,
            (cell / extent).min(1.0),
            Some(&mut error),
        );
        (kept.as_chunks::<3>().0.to_vec(), error * extent)
    };
    let runs: Vec<_> = mesh.triangles.runs().collect();
    let of_material = |(label, run): &(_, std::ops::Range<usize>)| {
        if runs.len() == 1 {
            return simplified(mesh);
        }
        let (alone, vertices) =
            mesh.with_triangles(Elements::new(mesh.triangles.indices[run.clone()].to_vec(), *label));
        let (kept, error) = simplified(&alone);
        (kept.into_iter().map(|triangle| triangle.map(|vertex| vertices[vertex as usize])).collect(), error)
    };
    let (mut triangles, mut largest) = (Elements::default(), 0.0);
    for ((label, _), (kept, error)) in runs.iter().zip(runs.par_iter().map(of_material).collect::<Vec<_>>()) {
        triangles.extend(*label, kept);
        largest = error.max(largest);
    }
    (mesh.with_triangles(triangles).0, largest)
}
