//! Estimates the volume of a surface with small holes, as if each were filled.

use foldhash::HashMap;
use glam::DVec3;
use rayon::prelude::*;

use super::edges::EdgeWithTriangle;
use crate::math::DisjointSets;
use crate::scene::{Mesh, compact_indices};

/// There is no estimate if the filled holes together exceed this fraction of the surface's area.
const MAX_HOLE_AREA_FRACTION: f64 = 0.03;

/// Returns the volume in the mesh's own space, with each hole filled by a fan from the centroid of its border, or
/// `None` if the holes are too large.
pub(super) fn with_holes_filled(mesh: &Mesh, welded: &[u32], boundary: &[EdgeWithTriangle]) -> Option<f64> {
    let at = |vertex: u32| mesh.positions[vertex as usize].as_dvec3();
    let apex = at(mesh.triangles.indices.first()?[0]);
    let measure = |(area, volume): (f64, f64), [a, b, c]: [DVec3; 3]| {
        let normal = (b - a).cross(c - a);
        (area + normal.length() / 2.0, volume + normal.dot(a - apex) / 6.0)
    };
    let of_chunk =
        |chunk: &[[u32; 3]]| chunk.iter().map(|triangle| triangle.map(at)).fold((0.0, 0.0), measure);
    let chunks: Vec<_> = mesh.triangles.indices.par_chunks(1 << 15).map(of_chunk).collect();
    let (area, volume) = chunks.into_iter().fold((0.0, 0.0), |sum, chunk| (sum.0 + chunk.0, sum.1 + chunk.1));

    let (vertices, ends) = compact_indices(boundary.iter().flat_map(|(edge, _)| edge));
    let mut holes = DisjointSets::new(vertices.len());
    for &[a, b] in ends.as_chunks().0 {
        holes.join(a, b);
    }
    // For each hole, the sum of its vertices' positions, with their count in W.
    let mut sums = HashMap::<u32, glam::DVec4>::default();
    for (index, &vertex) in (0..).zip(&vertices) {
        *sums.entry(holes.find(index)).or_default() += at(vertex).extend(1.0);
    }
    let fill_triangle = |(&([low, high], triangle), &end): (&EdgeWithTriangle, &u32)| {
        let corners = mesh.triangles.indices[triangle as usize].map(|vertex| welded[vertex as usize]);
        let is_ascending = (0..3).any(|corner| [corners[corner], corners[(corner + 1) % 3]] == [low, high]);
        let sum = sums[&holes.find(end)];
        let [from, to] = if is_ascending { [high, low] } else { [low, high] };
        [sum.truncate() / sum.w, at(from), at(to)]
    };
    let (hole_area, hole_volume) =
        boundary.iter().zip(ends.iter().step_by(2)).map(fill_triangle).fold((0.0, 0.0), measure);
    (area > 0.0 && hole_area <= MAX_HOLE_AREA_FRACTION * area).then(|| (volume + hole_volume).abs())
}
