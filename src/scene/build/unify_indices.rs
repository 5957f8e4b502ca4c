//! Turns a separate index for each attribute into the single index buffer that a GPU takes.

use foldhash::HashMap;
use glam::{Vec2, Vec3};
use rayon::prelude::*;

use crate::scene::{IndexedAttribute, MISSING_INDEX, Mesh};

/// Moves `uvs` and `normals` into the mesh, indexed like its positions.
///
/// Each position keeps its index for the first UV and normal that it is used with. Only its other uses, at seams
/// and creases, go through a hash table and become new vertices.
pub(super) fn unify_indices(mesh: &mut Mesh, uvs: IndexedAttribute<Vec2>, normals: IndexedAttribute<Vec3>) {
    // For each vertex, the indices of its UV and its normal.
    let mut sources = Vec::new();
    if uvs.corners.is_some() || normals.corners.is_some() {
        /// Marks a vertex that no corner has used yet.
        const UNSEEN: [u32; 2] = [MISSING_INDEX - 1; 2];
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
                    mesh.duplicate_vertex(*vertex)
                });
            }
        }
        mesh.triangles.indices = triangles;
    }
    let (uvs, normals) = (uvs.values, normals.values);
    mesh.uvs = gather(uvs, &sources, 0);
    mesh.normals = gather(normals, &sources, 1);
}

/// Reorders an attribute's `values` to one for each vertex. `sources` has each vertex's UV index and normal index, of
/// which `which` selects one. An index out of range gives the default, and empty `sources` leave `values` as they are.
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
