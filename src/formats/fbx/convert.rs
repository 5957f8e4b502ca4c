//! Conversions from ufbx's types to orbview's, shared by all parts of the FBX reader.

use glam::{DAffine3, DQuat, DVec3};

use crate::scene::Trs;

/// Maps each ufbx node's `typed_id` to its scene tree node.
pub(super) type NodeMap = [Option<u32>];

pub(super) fn to_dvec3(vector: ufbx::Vec3) -> DVec3 {
    DVec3::new(vector.x, vector.y, vector.z)
}

pub(super) fn to_affine(matrix: &ufbx::Matrix) -> DAffine3 {
    let &ufbx::Matrix { m00, m10, m20, m01, m11, m21, m02, m12, m22, m03, m13, m23 } = matrix;
    DAffine3::from_cols_array(&[m00, m10, m20, m01, m11, m21, m02, m12, m22, m03, m13, m23])
}

/// Returns a node's translation, rotation and scale relative to its parent.
pub(super) fn node_trs(node: &ufbx::Node) -> Trs {
    let ufbx::Transform { translation, rotation: ufbx::Quat { x, y, z, w }, scale } = node.local_transform;
    Trs { scale: to_dvec3(scale), rotation: DQuat::from_xyzw(x, y, z, w), translation: to_dvec3(translation) }
}

/// Splits each polygon into a triangle fan. Yields indices of polygon corners, as ufbx's per-corner lists use them.
pub(super) fn fan_triangles(mesh: &ufbx::Mesh) -> impl Iterator<Item = [usize; 3]> {
    mesh.faces.iter().flat_map(|face| {
        let first = face.index_begin as usize;
        (2..face.num_indices as usize).map(move |last| [first, first + last - 1, first + last])
    })
}

/// Returns the node of the file that `node` stands for: its parent if it is a helper that ufbx has inserted, and
/// otherwise itself.
pub(super) fn owner(node: &ufbx::Node) -> &ufbx::Node {
    let is_helper = node.is_geometry_transform_helper || node.is_scale_helper;
    node.parent.as_deref().filter(|_| is_helper).unwrap_or(node)
}

/// Whether the name of the program that last saved the file contains `application`.
pub(super) fn is_written_by(file: &ufbx::Scene, application: &str) -> bool {
    file.metadata.latest_application.name.contains(application)
}
