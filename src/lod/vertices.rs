//! The vertices of a hierarchy while it is built: the mesh's own, followed by those of the coarser levels.

use glam::{Vec2, Vec3};
use rayon::prelude::*;

use crate::math::color;
use crate::scene::{ElementLabel, Elements, Mesh, weld};

/// A vertex's attributes as the simplifier takes them: the normal, the UV, the RGBA colour and the second UV.
pub(super) type Attributes = [f32; ATTRIBUTE_COUNT];
/// The index of the UV in [`Attributes`].
pub(super) const UV_OFFSET: usize = 3;
/// The index of the colour in [`Attributes`].
pub(super) const COLOR_OFFSET: usize = 5;
/// The index of the second UV in [`Attributes`].
pub(super) const SECOND_UV_OFFSET: usize = 9;
/// The number of floats in [`Attributes`].
pub(super) const ATTRIBUTE_COUNT: usize = 11;

/// The growing set of vertices that all levels of one hierarchy index.
pub(super) struct Vertices<'a> {
    pub mesh: &'a Mesh,
    /// The position of every vertex, original or added.
    pub positions: Vec<Vec3>,
    /// For each added vertex, its attributes and the original vertex that it descends from.
    added: Vec<(Attributes, u32)>,
    /// For each vertex, the first at the same position.
    pub welded: Vec<u32>,
}

/// Welds as [`weld`] does, but also across the rounding errors that leave the two sides of a seam slightly apart.
pub(super) fn weld_nearby(positions: &[Vec3]) -> Vec<u32> {
    let snapped = |position: &Vec3| (*position * (1 << 22) as f32).round();
    weld(&positions.par_iter().with_min_len(1 << 15).map(snapped).collect::<Vec<_>>())
}

impl<'a> Vertices<'a> {
    pub fn new(mesh: &'a Mesh, welded: Vec<u32>) -> Self {
        let positions = welded.iter().map(|&first| mesh.positions[first as usize]).collect();
        Self { mesh, positions, added: Vec::new(), welded }
    }

    /// Returns the attributes of an original or added vertex, with zeros for those that the mesh lacks.
    pub fn attributes(&self, vertex: u32) -> Attributes {
        let (mesh, vertex) = (self.mesh, vertex as usize);
        if let Some(added) = vertex.checked_sub(mesh.positions.len()) {
            return self.added[added].0;
        }
        let normal = mesh.normals[vertex].normalize_or_zero();
        let [uv, second] = [&mesh.uvs, &mesh.second_uvs].map(|uvs| {
            uvs.get(vertex).copied().filter(|uv| uv.abs().max_element() < 1e6).unwrap_or_default()
        });
        let [red, green, blue, alpha] =
            mesh.colors.get(vertex).map_or([0.0; 4], |color| color.map(|byte| f32::from(byte) / 255.0));
        [normal.x, normal.y, normal.z, uv.x, uv.y, red, green, blue, alpha, second.x, second.y]
    }

    /// Returns the mesh's own vertex that `vertex` is or descends from.
    fn original_vertex(&self, vertex: u32) -> u32 {
        (vertex as usize).checked_sub(self.mesh.positions.len()).map_or(vertex, |added| self.added[added].1)
    }

    /// Appends a vertex that simplification made of `source`. `welded` is the first vertex at its position.
    pub fn add(&mut self, source: u32, position: Vec3, attributes: Attributes, welded: u32) {
        self.positions.push(position);
        self.added.push((attributes, self.original_vertex(source)));
        self.welded.push(welded);
    }

    /// Returns a mesh of `triangles`, with its vertices in the order that they are drawn in.
    pub fn into_mesh(mut self, mut triangles: Vec<[u32; 3]>) -> Mesh {
        let (mut new_indices, mut used) = (std::mem::take(&mut self.welded), Vec::new());
        new_indices.fill(u32::MAX);
        for vertex in triangles.as_flattened_mut() {
            if new_indices[*vertex as usize] == u32::MAX {
                new_indices[*vertex as usize] = used.len() as u32;
                used.push(*vertex);
            }
            *vertex = new_indices[*vertex as usize];
        }
        let attributes =
            |is_present: bool| used.iter().filter(move |_| is_present).map(|&vertex| self.attributes(vertex));
        Mesh {
            positions: used.iter().map(|&vertex| self.positions[vertex as usize]).collect(),
            normals: attributes(true).map(|values| Vec3::from_slice(&values)).collect(),
            uvs: attributes(!self.mesh.uvs.is_empty())
                .map(|values| Vec2::from_slice(&values[UV_OFFSET..]))
                .collect(),
            second_uvs: attributes(!self.mesh.second_uvs.is_empty())
                .map(|values| Vec2::from_slice(&values[SECOND_UV_OFFSET..]))
                .collect(),
            tangents: used
                .iter()
                .filter_map(|&vertex| self.mesh.tangents.get(self.original_vertex(vertex) as usize).copied())
                .collect(),
            colors: attributes(!self.mesh.colors.is_empty())
                .map(|[.., red, green, blue, alpha, _, _]| [red, green, blue, alpha].map(color::to_byte))
                .collect(),
            triangles: Elements::new(triangles, ElementLabel::default()),
            ..Mesh::default()
        }
    }
}
