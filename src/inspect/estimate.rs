//! The volume of a surface with small holes, as if each had a lid.

use foldhash::HashMap;
use glam::DVec3;
use rayon::prelude::*;

use super::topology::FoundEdge;
use crate::math::DisjointSets;
use crate::scene::{Mesh, compact};

/// The lids together may have this share of the surface's area.
const LARGEST_LIDS: f64 = 0.03;

/// In the mesh's own space. Each lid is a fan from the middle of its hole's border.
pub(super) fn volume(mesh: &Mesh, first_here: &[u32], boundary: &[FoundEdge]) -> Option<f64> {
    let at = |vertex: u32| mesh.positions[vertex as usize].as_dvec3();
    let tip = at(mesh.triangles.indices.first()?[0]);
    let measure = |(area, volume): (f64, f64), [a, b, c]: [DVec3; 3]| {
        let normal = (b - a).cross(c - a);
        (area + normal.length() / 2.0, volume + normal.dot(a - tip) / 6.0)
    };
    let of_chunk =
        |chunk: &[[u32; 3]]| chunk.iter().map(|triangle| triangle.map(at)).fold((0.0, 0.0), measure);
    let chunks: Vec<_> = mesh.triangles.indices.par_chunks(1 << 15).map(of_chunk).collect();
    let (area, volume) = chunks.into_iter().fold((0.0, 0.0), |sum, chunk| (sum.0 + chunk.0, sum.1 + chunk.1));

    let (vertices, ends) = compact(boundary.iter().flat_map(|(edge, _)| edge));
    let (mut holes, mut sums) = (DisjointSets::new(vertices.len()), HashMap::<u32, glam::DVec4>::default());
    ends.as_chunks().0.iter().for_each(|&[a, b]| _ = holes.join(a, b));
    (0..)
        .zip(&vertices)
        .for_each(|(place, &vertex)| *sums.entry(holes.find(place)).or_default() += at(vertex).extend(1.0));
    let lid = |(&([low, high], triangle), &end): (&FoundEdge, &u32)| {
        let corners = mesh.triangles.indices[triangle as usize].map(|vertex| first_here[vertex as usize]);
        let rises = (0..3).any(|corner| [corners[corner], corners[(corner + 1) % 3]] == [low, high]);
        let (sum, [from, to]) = (sums[&holes.find(end)], if rises { [high, low] } else { [low, high] });
        [sum.truncate() / sum.w, at(from), at(to)]
    };
    let (lid_area, lid_volume) =
        boundary.iter().zip(ends.iter().step_by(2)).map(lid).fold((0.0, 0.0), measure);
    (area > 0.0 && lid_area <= LARGEST_LIDS * area).then(|| (volume + lid_volume).abs())
}
