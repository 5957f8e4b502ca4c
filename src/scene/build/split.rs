//! Splits a mesh into several: one for each of its parts, or pieces that are small enough for a device's buffers.

use std::ops::Range;

use rayon::prelude::*;

use crate::scene::{ElementLabel, Elements, Mesh, compact_indices, median_split};

impl Mesh {
    /// Returns a mesh of just `triangles` and their vertices, and the old index of each of its vertices.
    pub(crate) fn submesh(&self, mut triangles: Elements<3>) -> (Self, Vec<u32>) {
        let (vertices, indices) = compact_indices(triangles.indices.as_flattened().iter());
        triangles.indices.as_flattened_mut().copy_from_slice(&indices);
        (Self { triangles, ..self.with_vertices(&vertices) }, vertices)
    }

    /// Returns a mesh that has just the given vertices, in that order, and no elements.
    fn with_vertices(&self, vertices: &[u32]) -> Self {
        /// Returns the values of `vertices`, or nothing for an attribute that the mesh lacks.
        fn pick<T: Copy>(values: &[T], vertices: &[u32]) -> Vec<T> {
            vertices.iter().filter_map(|&vertex| values.get(vertex as usize).copied()).collect()
        }
        Self {
            positions: pick(&self.positions, vertices),
            scale: self.scale,
            uvs: pick(&self.uvs, vertices),
            second_uvs: pick(&self.second_uvs, vertices),
            tangents: pick(&self.tangents, vertices),
            normals: pick(&self.normals, vertices),
            colors: pick(&self.colors, vertices),
            source_vertices: pick(&self.source_vertices, vertices),
            deformer: self.deformer.clone(),
            ..Self::default()
        }
    }

    /// Returns a mesh for each [`ElementLabel::part`] below `count`, in this mesh's space.
    pub(super) fn split_by_part(&self, count: usize) -> Vec<Self> {
        /// Returns, for each part, the material and the range of each of its runs.
        fn runs_of_parts<const N: usize>(
            elements: &Elements<N>,
            count: usize,
        ) -> Vec<Vec<(u32, Range<usize>)>> {
            let mut runs = vec![Vec::new(); count];
            for (label, run) in elements.runs() {
                runs[label.part as usize].push((label.material, run));
            }
            runs
        }
        /// Copies the elements of `runs`, with their vertices renumbered.
        fn extract<const N: usize>(
            elements: &Elements<N>,
            runs: &[(u32, Range<usize>)],
            renumbering: &mut Renumbering,
        ) -> Elements<N> {
            let mut extracted = Elements::default();
            for (material, run) in runs.iter().cloned() {
                let renumbered = elements.indices[run]
                    .iter()
                    .map(|element| element.map(|vertex| renumbering.new_index(vertex)));
                extracted.extend(ElementLabel { material, part: 0 }, renumbered);
            }
            extracted
        }
        let triangle_runs = runs_of_parts(&self.triangles, count);
        let (line_runs, point_runs) = (runs_of_parts(&self.lines, count), runs_of_parts(&self.points, count));
        let mesh_of_part = |renumbering: &mut Renumbering, part: usize| {
            let diagonals = triangle_runs[part].iter().filter_map(|(_, run)| self.diagonals.get(run.clone()));
            Self {
                diagonals: diagonals.flatten().copied().collect(),
                triangles: extract(&self.triangles, &triangle_runs[part], renumbering),
                lines: extract(&self.lines, &line_runs[part], renumbering),
                points: extract(&self.points, &point_runs[part], renumbering),
                ..self.with_vertices(&renumbering.take())
            }
        };
        let renumbering = || Renumbering { new_indices: vec![0; self.positions.len()], vertices: Vec::new() };
        let parts_per_task = count.div_ceil(2 * rayon::current_num_threads());
        (0..count).into_par_iter().with_min_len(parts_per_task).map_init(renumbering, mesh_of_part).collect()
    }

    /// Splits the triangles into spatially compact meshes of at most `max_triangles` and `max_vertices` each.
    pub(crate) fn split_to_fit(&self, max_triangles: usize, max_vertices: usize) -> Vec<Self> {
        let max_per_piece = max_triangles.min(max_vertices / 3).max(1);
        let extract = |mut cell: Vec<u32>| {
            // Restore the original order, which keeps each material's triangles together.
            cell.sort_unstable();
            let mut triangles = Elements::default();
            for index in cell {
                triangles.extend(
                    self.triangles.label_of(index as usize),
                    [self.triangles.indices[index as usize]],
                );
            }
            self.submesh(triangles).0
        };
        median_split(&self.positions, &self.triangles.indices, max_per_piece)
            .into_par_iter()
            .map(extract)
            .collect()
    }
}

/// Renumbers vertices in order of first use. Unlike [`compact_indices`] it needs no hashing, so it suits millions.
struct Renumbering {
    /// For each old vertex, its new index plus one, or zero if it has not been used yet.
    new_indices: Vec<u32>,
    /// The old index of each new vertex.
    vertices: Vec<u32>,
}

impl Renumbering {
    /// Returns the new index of `vertex`, and assigns one on its first use.
    fn new_index(&mut self, vertex: u32) -> u32 {
        if self.new_indices[vertex as usize] == 0 {
            self.vertices.push(vertex);
            self.new_indices[vertex as usize] = self.vertices.len() as u32;
        }
        self.new_indices[vertex as usize] - 1
    }

    /// Returns the old index of each vertex used so far, and starts the numbering again.
    fn take(&mut self) -> Vec<u32> {
        for &vertex in &self.vertices {
            self.new_indices[vertex as usize] = 0;
        }
        std::mem::take(&mut self.vertices)
    }
}
