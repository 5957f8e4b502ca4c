//! The indexed mesh that is ready to upload, with a separate array for each vertex attribute.

use std::sync::Arc;

use glam::{DVec3, Vec2, Vec3, Vec3A};
use rayon::prelude::*;

use super::{Deformer, Elements, MorphOffset, Tangent, weld};

/// Triangles, lines and points over one set of vertices.
///
/// Every index is within `positions`, every position is finite and inside the bounds of what is
/// drawn, and each other attribute is either empty or as long as `positions`.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Mesh {
    /// Vertex positions, moved near the origin and scaled to within -1..1 before being rounded to `f32`.
    pub positions: Vec<Vec3>,
    /// The length, in the units that the file has the mesh in, of one unit of `positions`.
    pub scale: f64,
    /// The error of rounding each position to `f32`. Kept only where it decides whether parts meet.
    pub residuals: Vec<Vec3>,
    /// Texture coordinates, measured from the top left of the image.
    pub uvs: Vec<Vec2>,
    pub second_uvs: Vec<Vec2>,
    /// Each points right in the texture, with the sign that makes its cross product with the normal point up in it.
    pub tangents: Vec<Tangent>,
    /// Vertex normals, present if there are triangles. Not always of unit length; zero asks for flat shading.
    pub normals: Vec<Vec3>,
    /// Vertex colours, in sRGB with straight alpha.
    pub colors: Vec<[u8; 4]>,
    /// The triangles, grouped by material.
    pub triangles: Elements<3>,
    /// For each triangle, bit `i` says that the edge from corner `i` lies inside a polygon of the
    /// file. Empty if the file has only triangles.
    pub diagonals: Vec<u8>,
    pub lines: Elements<2>,
    pub points: Elements<1>,
    /// Named per-vertex values of a point cloud, such as intensity. A list may be shorter than `positions`.
    pub scalar_fields: Vec<super::ScalarField>,
    /// A Gaussian for each vertex, if the mesh is a capture. It then has no triangles or lines, and every
    /// vertex is one of its points, in order.
    pub splats: Option<Arc<super::Splats>>,
    /// The file's triangles, if `triangles` subdivides them.
    pub original: Option<OriginalTriangles>,
    /// The true edges, if the mesh is a tessellated CAD model.
    pub cad_edges: Option<Arc<CadEdges>>,
    /// The skin and morph targets. A mesh that has them is only drawn posed.
    pub deformer: Option<Arc<Deformer>>,
    /// For each vertex, the file's vertex that it came from, which indexes the lists of `deformer`. Empty unless
    /// there is a deformer, or the format defines by its indices which triangles are connected.
    pub source_vertices: Vec<u32>,
    /// The number of vertices at the end that are copies of earlier ones, made for creases and seams.
    pub duplicated_vertices: usize,
}

/// The file's own triangles, for a mesh that was subdivided to show painted colours. Statistics, topology checks
/// and edges use these.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct OriginalTriangles {
    pub triangles: Elements<3>,
    /// The number of vertices that subdividing added.
    pub added_vertices: u64,
}

/// The edges of a CAD model's boundary representation, which its triangles only approximate.
#[derive(Debug, Default, PartialEq)]
pub(crate) struct CadEdges {
    /// The edges as short straight segments, each a pair of vertices.
    pub edges: Vec<[u32; 2]>,
    /// The vertices at which whole edges end.
    pub corners: Vec<u32>,
}

impl Mesh {
    /// Returns the triangles as the file has them, before any subdivision.
    pub(crate) fn file_triangles(&self) -> &Elements<3> {
        self.original.as_ref().map_or(&self.triangles, |original| &original.triangles)
    }

    /// Returns the number of Gaussian splats, which is 0 unless the mesh is a capture.
    pub(crate) fn splat_count(&self) -> usize {
        self.splats.as_ref().map_or(0, |splats| splats.len())
    }

    /// Returns the positions of a triangle's three vertices.
    #[inline]
    pub(crate) fn corners(&self, triangle: [u32; 3]) -> [Vec3; 3] {
        let [a, b, c] = triangle;
        [self.positions[a as usize], self.positions[b as usize], self.positions[c as usize]]
    }

    /// Returns a triangle's normal, with a length of twice its area.
    #[inline]
    pub(super) fn face_normal(&self, triangle: [u32; 3]) -> Vec3A {
        let at = |corner: usize| Vec3A::from(self.positions[triangle[corner] as usize]);
        (at(1) - at(0)).cross(at(2) - at(0))
    }

    /// Returns the mesh's deformer, if any, and the index of `vertex` in its per-vertex lists.
    #[inline]
    pub(crate) fn deformer_of(&self, vertex: usize) -> Option<(&Deformer, u32)> {
        Some((self.deformer.as_deref()?, self.source_vertices[vertex]))
    }

    /// Returns a vertex's position with its rounding error, if that was kept, added back.
    pub(crate) fn exact_position(&self, vertex: usize) -> DVec3 {
        self.positions[vertex].as_dvec3()
            + self.residuals.get(vertex).map_or(DVec3::ZERO, |rest| rest.as_dvec3())
    }

    /// Appends a copy of a vertex, with the attributes that the mesh has so far, and returns the copy's index.
    pub(super) fn duplicate_vertex(&mut self, vertex: u32) -> u32 {
        /// Appends a copy of a vertex's value, if the mesh has this attribute.
        fn repeat<T: Copy>(values: &mut Vec<T>, vertex: u32) {
            if let Some(&value) = values.get(vertex as usize) {
                values.push(value);
            }
        }
        repeat(&mut self.positions, vertex);
        repeat(&mut self.residuals, vertex);
        repeat(&mut self.uvs, vertex);
        repeat(&mut self.second_uvs, vertex);
        repeat(&mut self.normals, vertex);
        repeat(&mut self.tangents, vertex);
        repeat(&mut self.colors, vertex);
        repeat(&mut self.source_vertices, vertex);
        self.duplicated_vertices += 1;
        self.positions.len() as u32 - 1
    }

    /// Returns each edge of the file's polygons, or of its CAD faces, once. Triangulation diagonals are omitted.
    pub(crate) fn polygon_edges(&self) -> Vec<[u32; 2]> {
        if let Some(cad) = &self.cad_edges {
            return cad.edges.clone();
        }
        let mut welded = weld(&self.positions);
        if let Some(deformer) = &self.deformer {
            // Keep apart the vertices that coincide only until a pose separates them, as lips do.
            for (vertex, first) in (0..).zip(&mut welded) {
                if !deforms_alike(
                    deformer,
                    self.source_vertices[vertex as usize],
                    self.source_vertices[*first as usize],
                ) {
                    *first = vertex;
                }
            }
        }
        // Each edge is packed into one word, lower vertex first, so that duplicates sort together.
        let mut edges = Vec::new();
        for (index, triangle) in self.file_triangles().indices.iter().enumerate() {
            let corners = triangle.map(|vertex| welded[vertex as usize]);
            let diagonals = self.diagonals.get(index).copied().unwrap_or(0);
            for edge in 0..3 {
                let (a, b) = (corners[edge], corners[(edge + 1) % 3]);
                if diagonals >> edge & 1 == 0 && a != b {
                    edges.push(u64::from(a.min(b)) << 32 | u64::from(a.max(b)));
                }
            }
        }
        edges.par_sort_unstable();
        edges.dedup();
        edges.into_iter().map(|edge| [(edge >> 32) as u32, edge as u32]).collect()
    }
}

/// Whether every pose moves the source vertices `a` and `b` in the same way.
fn deforms_alike(deformer: &Deformer, a: u32, b: u32) -> bool {
    let shift = |offset: &MorphOffset| (offset.target, offset.position);
    let shifts = |vertex: u32| deformer.morph_offsets.get(vertex).iter().map(shift);
    deformer.influences.get(a) == deformer.influences.get(b) && shifts(a).eq(shifts(b))
}
