//! An instance: one surface of one part, placed in unit space.

use glam::Affine3A;

use crate::math::{Sphere, max_scale};

/// One placement of a surface, which is the triangles of one mesh that share a material.
#[derive(Clone, Copy)]
pub(crate) struct Instance {
    /// The index of the scene's part that it belongs to.
    pub part: u32,
    /// The index of the surface in the cluster table.
    pub surface: u32,
    pub material: u32,
    /// The material's group. Materials of one group can be drawn in one batch.
    pub material_group: u32,
    /// From the mesh's space to unit space.
    pub transform: Affine3A,
    /// The part's depth bias level.
    pub depth_bias: u8,
    /// An upper bound on the factor by which `transform` stretches any length.
    pub scale: f32,
    /// The bounding sphere of the whole mesh, in unit space.
    pub bounds: Sphere,
    /// Whether the mesh is skinned or morphed, so that its clusters may be anywhere within `bounds`.
    pub(super) is_deformed: bool,
}

impl Instance {
    /// Places a surface of a mesh that has the bounding sphere `mesh_bounds` in its own space.
    pub(crate) fn new(
        surface: u32,
        [material, material_group]: [u32; 2],
        transform: Affine3A,
        mesh_bounds: Sphere,
    ) -> Self {
        let scale = max_scale(&transform);
        Self {
            surface,
            material,
            material_group,
            transform,
            part: 0,
            depth_bias: 0,
            is_deformed: false,
            scale,
            bounds: mesh_bounds.transformed(&transform, scale),
        }
    }

    /// Returns the instance, marked as skinned or morphed or as neither.
    pub(crate) fn with_deformed(self, is_deformed: bool) -> Self {
        Self { is_deformed, ..self }
    }

    /// Returns the instance with the index and the depth bias of its part.
    pub(crate) fn with_part(self, part: u32, depth_bias: u8) -> Self {
        Self { part, depth_bias, ..self }
    }
}
