//! A rough version of a mesh that is ready at once, to move about until the hierarchy is built.

use std::borrow::Cow;

use super::{Cluster, Deviation, Hierarchy, Sphere, Surfaces, positions_of};
use crate::scene::Mesh;

/// About `wanted` triangles, as a hierarchy of one level with a cluster for each material.
pub(crate) fn stand_in(mesh: &Mesh, surfaces: &Surfaces, wanted: usize) -> Hierarchy {
    let of_range = |range: &std::ops::Range<u32>| {
        mesh.triangles.indices[range.start as usize..range.end as usize].as_flattened()
    };
    let ranges = || surfaces.iter().flat_map(|(_, ranges)| ranges);
    let indices = match ranges().map(|range| range.len()).sum::<usize>() == mesh.triangles.len() {
        true => Cow::Borrowed(mesh.triangles.indices.as_flattened()),
        false => Cow::Owned(ranges().map(of_range).collect::<Vec<_>>().concat()),
    };
    // All materials at once, so that no crack opens between them.
    let mut relative_error = 0.0;
    let positions = positions_of(&mesh.positions);
    let kept = meshopt::simplify_sloppy(
        &indices,
        &positions,
        (wanted * 3).min(indices.len()),
        f32::MAX,
        Some(&mut relative_error),
    );
    let mut triangles = kept.as_chunks::<3>().0.to_vec();

    let mut material_at = Vec::new();
    if surfaces.len() > 1 {
        material_at.resize(mesh.positions.len(), 0);
        for (material, ranges) in surfaces {
            ranges.iter().flat_map(of_range).for_each(|&vertex| material_at[vertex as usize] = *material);
        }
    }
    let material_of =
        |triangle: &[u32; 3]| material_at.get(triangle[0] as usize).copied().unwrap_or(surfaces[0].0);
    triangles.sort_by_key(material_of);

    // A mesh's own space is within -1..1.
    let bounds = Sphere { center: glam::Vec3::ZERO, radius: 3_f32.sqrt() };
    let own =
        Deviation { error: relative_error * meshopt::simplify_scale(&positions), within: Sphere::default() };
    let mut end = 0;
    let cluster = |run: &[[u32; 3]]| {
        end += run.len() as u32;
        Cluster {
            triangles: end - run.len() as u32..end,
            material: material_of(&run[0]),
            bounds,
            own,
            has_finer: false,
            replacement: None,
        }
    };
    Hierarchy {
        clusters: triangles.chunk_by(|a, b| material_of(a) == material_of(b)).map(cluster).collect(),
        triangles,
    }
}
