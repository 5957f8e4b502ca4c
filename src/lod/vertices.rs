//! The vertices of a hierarchy while it is built: the mesh's own, and after them those of coarser levels.

use glam::{Vec2, Vec3};
use rayon::prelude::*;

use crate::math::color;
use crate::scene::{Elements, Label, Mesh, weld};

/// The normal, the UV, the colour and the second UV.
pub(super) type Attributes = [f32; 11];

pub(super) struct Vertices<'a> {
    pub mesh: &'a Mesh,
    pub positions: Vec<Vec3>,
    /// Of those that are not the mesh's, each with the mesh's vertex that it has come from.
    added: Vec<(Attributes, u32)>,
    /// For each vertex, the first at the same position.
    pub first_here: Vec<u32>,
}

/// Like [`weld`], but also across the rounding that leaves the two sides of a seam a hair apart.
pub(super) fn weld_nearby(positions: &[Vec3]) -> Vec<u32> {
    let snapped = |position: &Vec3| (*position * (1 << 22) as f32).round();
    weld(&positions.par_iter().with_min_len(1 << 15).map(snapped).collect::<Vec<_>>())
}

impl<'a> Vertices<'a> {
    pub fn new(mesh: &'a Mesh, first_here: Vec<u32>) -> Self {
        let positions = first_here.iter().map(|&first| mesh.positions[first as usize]).collect();
        Self { mesh, positions, added: Vec::new(), first_here }
    }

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

    fn origin(&self, vertex: u32) -> u32 {
        (vertex as usize).checked_sub(self.mesh.positions.len()).map_or(vertex, |added| self.added[added].1)
    }

    pub fn add(&mut self, source: u32, position: Vec3, attributes: Attributes, first_here: u32) {
        self.positions.push(position);
        self.added.push((attributes, self.origin(source)));
        self.first_here.push(first_here);
    }

    /// A mesh of `triangles`, with its vertices in the order that they are drawn in.
    pub fn into_mesh(mut self, mut triangles: Vec<[u32; 3]>) -> Mesh {
        let (mut places, mut used) = (std::mem::take(&mut self.first_here), Vec::new());
        places.fill(u32::MAX);
        for vertex in triangles.as_flattened_mut() {
            if places[*vertex as usize] == u32::MAX {
                places[*vertex as usize] = used.len() as u32;
                used.push(*vertex);
            }
            *vertex = places[*vertex as usize];
        }
        let attributes =
            |is_present: bool| used.iter().filter(move |_| is_present).map(|&vertex| self.attributes(vertex));
        Mesh {
            positions: used.iter().map(|&vertex| self.positions[vertex as usize]).collect(),
            normals: attributes(true).map(|values| Vec3::from_slice(&values)).collect(),
            uvs: attributes(!self.mesh.uvs.is_empty()).map(|values| Vec2::from_slice(&values[3..])).collect(),
            second_uvs: attributes(!self.mesh.second_uvs.is_empty())
                .map(|values| Vec2::from_slice(&values[9..]))
                .collect(),
            tangents: used
                .iter()
                .filter_map(|&vertex| self.mesh.tangents.get(self.origin(vertex) as usize).copied())
                .collect(),
            colors: attributes(!self.mesh.colors.is_empty())
                .map(|[.., red, green, blue, alpha, _, _]| [red, green, blue, alpha].map(color::to_byte))
                .collect(),
            triangles: Elements::new(triangles, Label::default()),
            ..Mesh::default()
        }
    }
}
