//! A polygon mesh with its primvars, and its conversion to an imported mesh.

use glam::{DVec3, Vec2, Vec4};

use super::primvar::{self, CornerValues, Interpolation};
use super::subdivision::Cage;
use crate::math::color;
use crate::scene::{Deformer, ElementLabel, ImportedMesh, IndexedAttribute, SmoothingGroup};

/// The material of a face that is a hole. It shapes a subdivision surface, and is not drawn.
pub(super) const HOLE: u32 = u32::MAX;

/// A polygon mesh. Its indices may be out of range.
#[derive(Default)]
pub(in crate::formats::usd) struct Polygons {
    pub positions: Vec<DVec3>,
    /// The number of corners of each face. They add up to the length of `indices`.
    pub counts: Vec<u32>,
    /// The vertex of each corner.
    pub indices: Vec<u32>,
    /// The material of each face.
    pub materials: Vec<u32>,
    /// Whether front faces run clockwise.
    pub is_left_handed: bool,
    pub normals: Option<CornerValues>,
    /// How normals are made if there are none.
    pub smoothing: SmoothingGroup,
    /// Up to two UV sets.
    pub uvs: Vec<CornerValues>,
    /// Linear RGBA.
    pub colors: Option<CornerValues>,
    /// The rules of its subdivision surface, if it is the control mesh of one.
    pub cage: Option<Cage>,
    pub deformer: Deformer,
}

/// Encodes a linear RGBA colour as a vertex colour.
pub(super) fn vertex_color(linear: Vec4) -> [u8; 4] {
    linear.truncate().map(color::to_srgb).extend(linear.w).to_array().map(color::to_byte)
}

impl Polygons {
    /// Joins primvars of colour and opacity into vertex colours.
    pub fn set_colors(&mut self, color: Option<CornerValues>, opacity: Option<CornerValues>) {
        let Some(opacity) = opacity else {
            self.colors = color;
            self.colors.iter_mut().flat_map(|colors| &mut colors.values).for_each(|color| color.w = 1.0);
            return;
        };
        let joined = (0..self.indices.len()).map(|corner| {
            color
                .as_ref()
                .map_or(Vec4::ONE, |color| color.at(self, corner))
                .with_w(opacity.at(self, corner).x)
        });
        let (values, corners) = primvar::weld(self, joined);
        self.colors = Some(CornerValues { values, corners, interpolation: Interpolation::FaceVarying });
    }

    /// Cuts each face that is no hole into a fan, which the mesh pipeline redoes where a face is concave. Sets the
    /// materials and diagonals of `mesh`, and returns the corners that make each triangle. `None` if the faces are
    /// those triangles already.
    fn cut_into_fans(&self, mesh: &mut ImportedMesh) -> Option<Vec<[u32; 3]>> {
        let label = |material| ElementLabel { material, part: 0 };
        if !self.is_left_handed
            && self.counts.iter().all(|&count| count == 3)
            && !self.materials.contains(&HOLE)
        {
            let mut start = 0;
            for run in self.materials.chunk_by(u32::eq) {
                mesh.triangles.label_from(start, label(run[0]));
                start += run.len();
            }
            return None;
        }
        let mut fans = Vec::with_capacity(self.indices.len().saturating_sub(2 * self.counts.len()));
        let (mut first, mut current_material) = (0, HOLE);
        for (&count, &material) in self.counts.iter().zip(&self.materials) {
            if material != HOLE && count >= 3 {
                if material != std::mem::replace(&mut current_material, material) {
                    mesh.triangles.label_from(fans.len(), label(material));
                }
                if count > 3 {
                    let diagonals = |index| ImportedMesh::fan_diagonals(index, count as usize);
                    mesh.diagonals.resize(fans.len(), 0);
                    mesh.diagonals.extend((0..count as usize - 2).map(diagonals));
                }
                let corner = |step: u32| first + if self.is_left_handed { count - step } else { step };
                fans.extend((1..count - 1).map(|step| [first, corner(step), corner(step + 1)]));
            }
            first += count;
        }
        Some(fans)
    }

    /// Converts the faces to triangles, with all their attributes.
    pub(super) fn triangulate(self) -> ImportedMesh {
        let mut mesh = ImportedMesh::default();
        let fans = self.cut_into_fans(&mut mesh);
        (mesh.positions, mesh.deformer) = (self.positions, self.deformer);
        let gather = |indices: &[u32]| -> Vec<[u32; 3]> {
            match &fans {
                Some(fans) => fans.iter().map(|fan| fan.map(|corner| indices[corner as usize])).collect(),
                None => indices.as_chunks().0.to_vec(),
            }
        };
        mesh.triangles.indices = gather(&self.indices);

        let (mut uv_sets, flip_v) = (self.uvs.iter(), |uv: Vec4| Vec2::new(uv.x, 1.0 - uv.y));
        let (uvs, second_uvs) = (uv_sets.next(), uv_sets.next());
        // Seams in colours or second UVs split vertices, after which the others need indices of their own.
        let will_split = self.colors.iter().chain(second_uvs).any(|values| values.corners.is_some());
        let corners_of = |values: &CornerValues| {
            values.corners.as_deref().or(will_split.then_some(&self.indices[..])).map(gather)
        };
        if let Some(uvs) = uvs {
            mesh.uvs = IndexedAttribute {
                values: uvs.values.iter().copied().map(flip_v).collect(),
                corners: corners_of(uvs),
            };
        }
        if let Some(normals) = &self.normals {
            let values = normals.values.iter().copied().map(Vec4::truncate).collect();
            mesh.normals = IndexedAttribute { values, corners: corners_of(normals) };
        } else if self.smoothing != SmoothingGroup::BY_ANGLE {
            mesh.smoothing = vec![self.smoothing; mesh.triangles.len()];
        }

        let at_triangles = |values: &CornerValues| {
            let value = |index: u32| values.values.get(index as usize).copied().unwrap_or_default();
            gather(values.corners.as_ref().unwrap_or(&self.indices))
                .into_iter()
                .map(|corners| corners.map(value))
                .collect::<Vec<_>>()
        };
        match &self.colors {
            Some(colors) if will_split => {
                let colors: Vec<_> =
                    at_triangles(colors).into_iter().map(|corners| corners.map(vertex_color)).collect();
                mesh.set_corner_colors(&colors);
            }
            Some(colors) => mesh.colors = colors.values.iter().copied().map(vertex_color).collect(),
            None => {}
        }
        match second_uvs {
            Some(uvs) if will_split => {
                mesh.set_corner_second_uvs(at_triangles(uvs).into_iter().flatten().map(flip_v))
            }
            Some(uvs) => mesh.second_uvs = uvs.values.iter().copied().map(flip_v).collect(),
            None => {}
        }
        mesh
    }
}
