//! Maya writes a skinned mesh's positions as they were bound, and its normals as they are posed.

use glam::{DMat3, DVec3, Vec3};

use super::meshes::fans;
use super::{affine, vector};

/// A normal for each corner as it was at binding, if those fit the faces better than the file's own do.
pub(super) fn unposed(mesh: &ufbx::Mesh, node: &ufbx::Node) -> Option<Vec<Vec3>> {
    let (skin, normals) = (mesh.skin_deformers.first()?, &mesh.vertex_normal);
    let to_node = affine(&node.geometry_to_world).matrix3.inverse();
    let clusters: Vec<_> =
        skin.clusters.iter().map(|cluster| to_node * affine(&cluster.geometry_to_world).matrix3).collect();
    if !normals.exists || clusters.iter().all(|pose| pose.abs_diff_eq(DMat3::IDENTITY, 0.01)) {
        return None;
    }
    let pose = |vertex: &ufbx::SkinVertex| {
        let weights =
            skin.weights.iter().skip(vertex.weight_begin as usize).take(vertex.num_weights as usize);
        weights.filter_map(|own| Some(clusters.get(own.cluster_index as usize)? * own.weight)).sum::<DMat3>()
    };
    let poses: Vec<_> = skin.vertices.iter().map(pose).collect();
    let both = |(&normal, &vertex): (&u32, &u32)| {
        let given = vector(*normals.values.get(normal as usize)?).normalize_or_zero();
        let unposed =
            poses.get(vertex as usize).map_or(given, |pose| (pose.transpose() * given).normalize_or(given));
        Some((vector(*mesh.vertices.get(vertex as usize)?), [given, unposed]))
    };
    let corners: Vec<_> =
        normals.indices.iter().zip(&mesh.vertex_indices).map(both).collect::<Option<_>>()?;
    let mut gain = 0.0;
    for triangle in fans(mesh) {
        let [a, b, c] = triangle.map(|corner| corners.get(corner));
        let ((a, [given, unposed]), (b, _), (c, _)) = (a?, b?, c?);
        gain += DVec3::normalize_or_zero((b - a).cross(c - a)).dot(unposed - given);
    }
    (gain > 1e-4 * mesh.num_triangles as f64)
        .then(|| corners.iter().map(|(_, [_, unposed])| unposed.as_vec3()).collect())
}
