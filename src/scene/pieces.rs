//! Parts of a mesh as meshes of their own, for devices that cannot hold it in one piece.

use foldhash::HashMap;
use rayon::prelude::*;

use super::{Elements, Mesh, split_in_space, weld};

pub(crate) struct Piece {
    pub mesh: Mesh,
    /// The vertices that another piece has too. Moving one would open a crack.
    pub pinned: Vec<bool>,
}

impl Mesh {
    /// A mesh of just these triangles and their vertices.
    pub(crate) fn with_triangles(&self, mut triangles: Elements<3>) -> (Self, Vec<u32>) {
        let (vertices, indices) = compact(triangles.indices.as_flattened().iter());
        triangles.indices.as_flattened_mut().copy_from_slice(&indices);
        fn pick<T: Copy>(values: &[T], vertices: &[u32]) -> Vec<T> {
            vertices.iter().filter_map(|&vertex| values.get(vertex as usize).copied()).collect()
        }
        let mesh = Self {
            positions: pick(&self.positions, &vertices),
            uvs: pick(&self.uvs, &vertices),
            normals: pick(&self.normals, &vertices),
            colors: pick(&self.colors, &vertices),
            triangles,
            instances: self.instances.clone(),
            ..Self::default()
        };
        (mesh, vertices)
    }

    /// The triangles, in compact pieces of at most `most_triangles` and `most_vertices` each.
    pub(crate) fn pieces(&self, most_triangles: usize, most_vertices: usize) -> Vec<Piece> {
        let all = 0..self.triangles.len() as u32;
        let cells = split_in_space(
            self,
            &self.triangles.indices,
            std::slice::from_ref(&all),
            most_triangles.min(most_vertices / 3).max(1),
        );
        let extract = |mut cell: Vec<u32>| {
            // In their first order, which keeps each material's triangles together.
            cell.sort_unstable();
            let mut triangles = Elements::default();
            cell.iter().for_each(|&index| {
                triangles
                    .extend(self.triangles.label_of(index as usize), [self.triangles.indices[index as usize]])
            });
            self.with_triangles(triangles)
        };
        let pieces: Vec<_> = cells.into_par_iter().map(extract).collect();

        let (first_here, mut owners) = (weld(&self.positions), vec![(u32::MAX, false); self.positions.len()]);
        for (number, (_, vertices)) in (0..).zip(&pieces) {
            for &vertex in vertices {
                let (owner, is_shared) = &mut owners[first_here[vertex as usize] as usize];
                *is_shared |= ![u32::MAX, number].contains(&std::mem::replace(owner, number));
            }
        }
        let pinned = |vertices: Vec<u32>| {
            vertices.into_iter().map(|vertex| owners[first_here[vertex as usize] as usize].1).collect()
        };
        pieces.into_iter().map(|(mesh, vertices)| Piece { mesh, pinned: pinned(vertices) }).collect()
    }
}

/// The distinct vertices in order of first use, and `indices` as places in that list.
pub(crate) fn compact<'a>(indices: impl Iterator<Item = &'a u32>) -> (Vec<u32>, Vec<u32>) {
    let (mut vertices, mut places) = (Vec::new(), HashMap::default());
    let mut place = |vertex: u32| {
        *places.entry(vertex).or_insert_with(|| {
            vertices.push(vertex);
            vertices.len() as u32 - 1
        })
    };
    let indices = indices.map(|&vertex| place(vertex)).collect();
    (vertices, indices)
}
