//! Makes a rough proxy of a mesh quickly, by vertex clustering: merging the vertices in each cell of a grid.

use rayon::prelude::*;

use super::vertex_adapter;
use crate::scene::{Elements, Mesh};

/// Returns a proxy with about `fraction` of the triangles, or more if the grid's cells would otherwise be wider
/// than `max_cell`. Also returns how far the surface has moved. Each material is simplified separately.
pub(crate) fn proxy_mesh(mesh: &Mesh, fraction: f64, max_cell: f32) -> (Mesh, f32) {
    let simplified = |mesh: &Mesh| {
        let (positions, indices) = (vertex_adapter(&mesh.positions), mesh.triangles.indices.as_flattened());
        let extent = meshopt::simplify_scale(&positions);
        let wanted = (mesh.triangles.len() as f64 * fraction) as usize;
        let mut error = 0.0;
        let kept = meshopt::simplify_sloppy(
            indices,
            &positions,
            3 * wanted,
            (max_cell / extent).min(1.0),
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
            mesh.submesh(Elements::new(mesh.triangles.indices[run.clone()].to_vec(), *label));
        let (kept, error) = simplified(&alone);
        (kept.into_iter().map(|triangle| triangle.map(|vertex| vertices[vertex as usize])).collect(), error)
    };
    let (mut triangles, mut max_error) = (Elements::default(), 0.0);
    for ((label, _), (kept, error)) in runs.iter().zip(runs.par_iter().map(of_material).collect::<Vec<_>>()) {
        triangles.extend(*label, kept);
        max_error = error.max(max_error);
    }
    (mesh.submesh(triangles).0, max_error)
}
