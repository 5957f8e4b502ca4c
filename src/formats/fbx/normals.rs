//! Recovers the bind-pose normals of a skinned FBX mesh.
//!
//! Maya writes such a mesh's positions in the bind pose but its normals in the current pose. Skinning those normals
//! would apply the pose twice.

use glam::{DMat3, DVec3, Vec3};

use super::convert::{fan_triangles, to_affine, to_dvec3};

/// A joint whose matrix is this close to the identity counts as being in the bind pose.
const BIND_POSE_TOLERANCE: f64 = 0.01;
/// How much closer the recovered normals must be to the face normals, as a mean gain in cosine per triangle.
const MIN_IMPROVEMENT: f64 = 1e-4;

/// A polygon corner with both candidates for its normal.
struct Corner {
    position: DVec3,
    /// The normal as the file stores it.
    stored_normal: DVec3,
    /// The stored normal with the current skin pose undone.
    unposed_normal: DVec3,
}

/// Returns a normal for each polygon corner with the skin pose undone, if those agree with the faces better than
/// the stored normals do. `None` means that the stored normals should be used.
pub(super) fn bind_pose_normals(mesh: &ufbx::Mesh, node: &ufbx::Node) -> Option<Vec<Vec3>> {
    let skin = mesh.skin_deformers.first()?;
    let normals = &mesh.vertex_normal;
    let world_to_node = to_affine(&node.geometry_to_world).matrix3.inverse();
    let joint_poses: Vec<_> = skin
        .clusters
        .iter()
        .map(|cluster| world_to_node * to_affine(&cluster.geometry_to_world).matrix3)
        .collect();
    if !normals.exists
        || joint_poses.iter().all(|pose| pose.abs_diff_eq(DMat3::IDENTITY, BIND_POSE_TOLERANCE))
    {
        return None;
    }
    let blend_poses = |vertex: &ufbx::SkinVertex| {
        let influences =
            skin.weights.iter().skip(vertex.weight_begin as usize).take(vertex.num_weights as usize);
        influences
            .filter_map(|influence| {
                Some(joint_poses.get(influence.cluster_index as usize)? * influence.weight)
            })
            .sum::<DMat3>()
    };
    let vertex_poses: Vec<_> = skin.vertices.iter().map(blend_poses).collect();

    let mut corners = Vec::with_capacity(mesh.vertex_indices.len());
    for (&normal, &vertex) in normals.indices.iter().zip(&mesh.vertex_indices) {
        let stored_normal = to_dvec3(*normals.values.get(normal as usize)?).normalize_or_zero();
        // Normals are posed by the inverse transpose, so the transpose undoes that.
        let unposed_normal = match vertex_poses.get(vertex as usize) {
            Some(pose) => (pose.transpose() * stored_normal).normalize_or(stored_normal),
            None => stored_normal,
        };
        let position = to_dvec3(*mesh.vertices.get(vertex as usize)?);
        corners.push(Corner { position, stored_normal, unposed_normal });
    }
    let mut improvement = 0.0;
    for [a, b, c] in fan_triangles(mesh) {
        let (a, b, c) = (corners.get(a)?, corners.get(b)?, corners.get(c)?);
        let face_normal = (b.position - a.position).cross(c.position - a.position).normalize_or_zero();
        improvement += face_normal.dot(a.unposed_normal - a.stored_normal);
    }
    let is_better = improvement > MIN_IMPROVEMENT * mesh.num_triangles as f64;
    is_better.then(|| corners.iter().map(|corner| corner.unposed_normal.as_vec3()).collect())
}
