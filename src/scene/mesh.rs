//! A mesh that is ready to upload.

use std::sync::Arc;

use glam::{DVec3, Vec2, Vec3};
use rayon::prelude::*;

use super::tangents::Tangent;
use super::{Deformer, Elements, Offset, weld};

/// Every index is within `positions`, every position is finite and inside the bounds of what is
/// drawn, and each other attribute is either empty or as long as `positions`.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Mesh {
    /// Moved near the origin and scaled to within -1..1 before being narrowed to `f32`.
    pub positions: Vec<Vec3>,
    /// A length of 1 in `positions`, in the units that the file has the mesh in.
    pub scale: f64,
    /// What narrowing took from each position. Kept only where it decides whether parts meet.
    pub residuals: Vec<Vec3>,
    /// From the top left of the image.
    pub uvs: Vec<Vec2>,
    pub second_uvs: Vec<Vec2>,
    /// Right in the texture, and the sign that makes their cross product with the normal point up in it.
    pub tangents: Vec<Tangent>,
    /// Present wherever there are triangles. Not always of unit length, and zero where each face has its own.
    pub normals: Vec<Vec3>,
    /// sRGB with straight alpha.
    pub colors: Vec<[u8; 4]>,
    /// Grouped by material.
    pub triangles: Elements<3>,
    /// For each triangle, bit `i` says that the edge from corner `i` lies inside a polygon of the
    /// file. Empty if the file has only triangles.
    pub diagonals: Vec<u8>,
    pub lines: Elements<2>,
    pub points: Elements<1>,
    /// What else is known of each point's vertex, such as its intensity, by name. May stop short.
    pub values: Vec<(String, Vec<f32>)>,
    pub undivided: Option<Undivided>,
    pub outline: Option<Arc<Outline>>,
    /// With one, the mesh is drawn only as a pose bends it. `origins` then has each vertex's number in it.
    pub deformer: Option<Arc<Deformer>>,
    pub origins: Vec<u32>,
}

/// The file's own triangles, where they are drawn in smaller pieces to show paint. Facts, checks
/// and edges are of these.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Undivided {
    pub triangles: Elements<3>,
    pub added_vertices: u64,
}

/// The edges of a CAD model, which its triangles only stand for.
#[derive(Debug, Default, PartialEq)]
pub(crate) struct Outline {
    /// In short straight pieces.
    pub edges: Vec<[u32; 2]>,
    /// The vertices at which whole edges end.
    pub corners: Vec<u32>,
}

impl Mesh {
    pub(crate) fn file_triangles(&self) -> &Elements<3> {
        self.undivided.as_ref().map_or(&self.triangles, |undivided| &undivided.triangles)
    }

    #[inline]
    pub(crate) fn corners(&self, triangle: [u32; 3]) -> [Vec3; 3] {
        let [a, b, c] = triangle;
        [self.positions[a as usize], self.positions[b as usize], self.positions[c as usize]]
    }

    #[inline]
    pub(crate) fn deformer_of(&self, vertex: usize) -> Option<(&Deformer, u32)> {
        Some((self.deformer.as_deref()?, self.origins[vertex]))
    }

    pub(super) fn exact_position(&self, vertex: usize) -> DVec3 {
        self.positions[vertex].as_dvec3()
            + self.residuals.get(vertex).map_or(DVec3::ZERO, |rest| rest.as_dvec3())
    }

    /// Each edge of the file's own polygons or faces once.
    pub(crate) fn polygon_edges(&self) -> Vec<[u32; 2]> {
        if let Some(outline) = &self.outline {
            return outline.edges.clone();
        }
        let mut first_here = weld(&self.positions);
        if let Some(deformer) = &self.deformer {
            // Vertices that lie together only until a pose parts them, as lips do.
            let lists = |vertex: u32| {
                (
                    deformer.influences.of(self.origins[vertex as usize]),
                    deformer.offsets.of(self.origins[vertex as usize]),
                )
            };
            let moves_alike = |a: u32, b: u32| {
                let ((joints, offsets), (other_joints, others)) = (lists(a), lists(b));
                let shift = |offset: &Offset| (offset.target, offset.position);
                joints == other_joints && offsets.iter().map(shift).eq(others.iter().map(shift))
            };
            (0..)
                .zip(&mut first_here)
                .filter(|(vertex, first)| !moves_alike(*vertex, **first))
                .for_each(|(vertex, first)| *first = vertex);
        }
        let mut edges = Vec::new();
        for (index, triangle) in self.file_triangles().indices.iter().enumerate() {
            let (corners, diagonals) =
                (triangle.map(|vertex| first_here[vertex as usize]), self.diagonals.get(index).unwrap_or(&0));
            let outer = (0..3)
                .filter(|edge| diagonals >> edge & 1 == 0)
                .map(|edge| (corners[edge], corners[(edge + 1) % 3]));
            edges.extend(
                outer.filter(|(a, b)| a != b).map(|(a, b)| u64::from(a.min(b)) << 32 | u64::from(a.max(b))),
            );
        }
        edges.par_sort_unstable();
        edges.dedup();
        edges.into_iter().map(|edge| [(edge >> 32) as u32, edge as u32]).collect()
    }
}
