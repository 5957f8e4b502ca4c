//! Cuts a mesh into several: one for each of its parts, or small enough for a device to hold.

use std::ops::Range;

use foldhash::HashMap;
use rayon::prelude::*;

use super::{Elements, Label, Mesh, split_in_space};

impl Mesh {
    /// A mesh of just these triangles and their vertices.
    pub(crate) fn with_triangles(&self, mut triangles: Elements<3>) -> (Self, Vec<u32>) {
        let (vertices, indices) = compact(triangles.indices.as_flattened().iter());
        triangles.indices.as_flattened_mut().copy_from_slice(&indices);
        (Self { triangles, ..self.with_vertices(&vertices) }, vertices)
    }

    fn with_vertices(&self, vertices: &[u32]) -> Self {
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
            origins: pick(&self.origins, vertices),
            deformer: self.deformer.clone(),
            ..Self::default()
        }
    }

    /// A mesh for each [`Label::part`] below `count`, in this one's space.
    pub(super) fn split_by_part(&self, count: usize) -> Vec<Self> {
        fn runs_of_parts<const N: usize>(
            elements: &Elements<N>,
            count: usize,
        ) -> Vec<Vec<(u32, Range<usize>)>> {
            let mut runs = vec![Vec::new(); count];
            elements.runs().for_each(|(label, run)| runs[label.part as usize].push((label.material, run)));
            runs
        }
        fn extract<const N: usize>(
            elements: &Elements<N>,
            runs: &[(u32, Range<usize>)],
            renumbering: &mut Renumbering,
        ) -> Elements<N> {
            let mut own = Elements::default();
            for (material, run) in runs.iter().cloned() {
                let renumbered = elements.indices[run]
                    .iter()
                    .map(|element| element.map(|vertex| renumbering.place(vertex)));
                own.extend(Label { material, part: 0 }, renumbered);
            }
            own
        }
        let triangle_runs = runs_of_parts(&self.triangles, count);
        let (line_runs, point_runs) = (runs_of_parts(&self.lines, count), runs_of_parts(&self.points, count));
        let of_part = |renumbering: &mut Renumbering, part: usize| {
            let diagonals = triangle_runs[part].iter().filter_map(|(_, run)| self.diagonals.get(run.clone()));
            Self {
                diagonals: diagonals.flatten().copied().collect(),
                triangles: extract(&self.triangles, &triangle_runs[part], renumbering),
                lines: extract(&self.lines, &line_runs[part], renumbering),
                points: extract(&self.points, &point_runs[part], renumbering),
                ..self.with_vertices(&renumbering.take())
            }
        };
        let renumbering = || Renumbering { places: vec![0; self.positions.len()], vertices: Vec::new() };
        let share = count.div_ceil(2 * rayon::current_num_threads());
        (0..count).into_par_iter().with_min_len(share).map_init(renumbering, of_part).collect()
    }

    /// The triangles, in compact pieces of at most `most_triangles` and `most_vertices` each.
    pub(crate) fn pieces(&self, most_triangles: usize, most_vertices: usize) -> Vec<Self> {
        let most = most_triangles.min(most_vertices / 3).max(1);
        let extract = |mut cell: Vec<u32>| {
            // In their first order, which keeps each material's triangles together.
            cell.sort_unstable();
            let mut triangles = Elements::default();
            cell.iter().for_each(|&index| {
                triangles
                    .extend(self.triangles.label_of(index as usize), [self.triangles.indices[index as usize]])
            });
            self.with_triangles(triangles).0
        };
        split_in_space(&self.positions, &self.triangles.indices, most).into_par_iter().map(extract).collect()
    }
}

/// Numbers vertices in order of first use. Unlike [`compact`], it is quick for millions at once.
struct Renumbering {
    /// For each vertex, its new number plus one, or zero.
    places: Vec<u32>,
    vertices: Vec<u32>,
}

impl Renumbering {
    fn place(&mut self, vertex: u32) -> u32 {
        if self.places[vertex as usize] == 0 {
            self.vertices.push(vertex);
            self.places[vertex as usize] = self.vertices.len() as u32;
        }
        self.places[vertex as usize] - 1
    }

    /// The vertices so far. Numbering then starts again.
    fn take(&mut self) -> Vec<u32> {
        self.vertices.iter().for_each(|&vertex| self.places[vertex as usize] = 0);
        std::mem::take(&mut self.vertices)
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
