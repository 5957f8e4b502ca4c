//! Turns an index for each attribute into the one index that a GPU takes.

use foldhash::HashMap;
use glam::{Vec2, Vec3};
use rayon::prelude::*;

use super::{Attribute, MISSING, Mesh};

/// Adds a copy of a vertex, with the attributes that the mesh has so far.
pub(super) fn duplicate(mesh: &mut Mesh, vertex: u32) -> u32 {
    fn repeat<T: Copy>(values: &mut Vec<T>, vertex: u32) {
        values.extend(values.get(vertex as usize).copied());
    }
    repeat(&mut mesh.positions, vertex);
    repeat(&mut mesh.residuals, vertex);
    repeat(&mut mesh.uvs, vertex);
    repeat(&mut mesh.second_uvs, vertex);
    repeat(&mut mesh.normals, vertex);
    repeat(&mut mesh.tangents, vertex);
    repeat(&mut mesh.colors, vertex);
    repeat(&mut mesh.origins, vertex);
    mesh.positions.len() as u32 - 1
}

/// Each position keeps its index for the first UV and normal that it is used with. Only its other
/// uses, at seams and creases, go through a hash table and become new vertices.
pub(super) fn unify(mesh: &mut Mesh, uvs: Attribute<Vec2>, normals: Attribute<Vec3>) {
    let mut sources = Vec::new();
    if uvs.corners.is_some() || normals.corners.is_some() {
        const UNSEEN: [u32; 2] = [MISSING - 1; 2];
        sources.resize(mesh.positions.len(), UNSEEN);
        let mut extra = HashMap::default();
        let mut triangles = std::mem::take(&mut mesh.triangles.indices);
        let streams =
            [&uvs.corners, &normals.corners].map(|corners| corners.as_deref().map(<[_]>::as_flattened));
        for (corner, vertex) in triangles.as_flattened_mut().iter_mut().enumerate() {
            let wanted = streams.map(|stream| stream.map_or(*vertex, |stream| stream[corner]));
            let first = &mut sources[*vertex as usize];
            if *first == UNSEEN {
                *first = wanted;
            } else if *first != wanted {
                *vertex = *extra.entry((*vertex, wanted)).or_insert_with(|| {
                    sources.push(wanted);
                    duplicate(mesh, *vertex)
                });
            }
        }
        mesh.triangles.indices = triangles;
    }
    let (uvs, normals) = (uvs.values, normals.values);
    mesh.uvs = gather(uvs, &sources, 0);
    mesh.normals = gather(normals, &sources, 1);
}

fn gather<T: Copy + Default + Send + Sync>(values: Vec<T>, sources: &[[u32; 2]], which: usize) -> Vec<T> {
    if values.is_empty() || sources.is_empty() {
        return values;
    }
    sources
        .par_iter()
        .with_min_len(1 << 15)
        .map(|source| values.get(source[which] as usize).copied().unwrap_or_default())
        .collect()
}
