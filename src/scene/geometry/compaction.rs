//! Renumbers an index buffer so that it refers only to the vertices that it uses.

use foldhash::HashMap;

/// Returns the distinct vertices of `indices` in order of first use, and `indices` as positions in that list.
pub(crate) fn compact_indices<'a>(indices: impl Iterator<Item = &'a u32>) -> (Vec<u32>, Vec<u32>) {
    let mut vertices = Vec::new();
    let mut new_indices = HashMap::default();
    let mut new_index = |vertex: u32| {
        *new_indices.entry(vertex).or_insert_with(|| {
            vertices.push(vertex);
            vertices.len() as u32 - 1
        })
    };
    let indices = indices.map(|&vertex| new_index(vertex)).collect();
    (vertices, indices)
}
