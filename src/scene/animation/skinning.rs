//! Linear blend skinning and morph targets on the host. `shaders/compute/skinning.comp` does the same on the device.

use glam::{DAffine3, DMat3, DVec3, Vec3};
use rayon::prelude::*;

use crate::scene::{Bounds, Deformer, Joint, Mesh};

/// The joint matrices and morph weights of one [`Deformer`] in one pose.
///
/// They take the mesh's space to a posed space of about the same size, so that `f32` stays precise enough.
pub(crate) struct SkinPose {
    /// The skinning matrix of each joint, from the mesh's space to the posed space. Empty with no skin.
    pub joints: Vec<DAffine3>,
    /// The weight of each morph target.
    pub morph_weights: Vec<f32>,
    /// A box in the posed space that contains every deformed vertex.
    pub bounds: Bounds,
    /// From the posed space to the file's coordinates, for a skin: it follows its joints and not its node.
    pub(super) to_file: Option<DAffine3>,
}

/// One vertex after morphing and skinning, in the posed space.
pub(super) struct DeformedVertex {
    pub position: DVec3,
    normal: Vec3,
    /// The linear part of the blended skinning matrix, which transforms the tangent.
    linear: DMat3,
}

impl SkinPose {
    /// Computes a deformer's skinning matrices and posed bounds. `bounds` are the unposed mesh's, `worlds` lead from
    /// each node to the file's coordinates, and `weights` are those of the morph targets.
    pub(super) fn new(deformer: &Deformer, bounds: Bounds, worlds: &[DAffine3], weights: Vec<f32>) -> Self {
        let morph_margins =
            deformer.max_morph_offsets.iter().zip(&weights).map(|(offset, weight)| *offset * weight.abs());
        let margin = morph_margins.sum::<Vec3>().as_dvec3();
        let grown = |bounds: Bounds| Bounds { min: bounds.min - margin, max: bounds.max + margin };
        let in_file = |joint: &Joint| {
            joint.node.map_or(joint.inverse_bind, |node| worlds[node as usize] * joint.inverse_bind)
        };
        let mut joints: Vec<_> = deformer.joints.iter().map(in_file).collect();
        let Some(first) = joints.first() else {
            return Self { joints, morph_weights: weights, bounds: grown(bounds), to_file: None };
        };
        // A mirror goes into the part's transform, which is where the winding is taken from.
        let mirror = if first.matrix3.determinant() < 0.0 { -1.0 } else { 1.0 };
        let max_scale =
            joints.iter().map(|joint| joint.matrix3.determinant().abs().cbrt()).fold(0.0, f64::max);
        let scale = if max_scale.is_normal() { max_scale } else { 1.0 };
        let center = DAffine3::from_translation(first.transform_point3(bounds.center()));
        let to_file = center * DAffine3::from_scale(DVec3::new(mirror, 1.0, 1.0) * scale);
        let from_file = DAffine3::from_scale(DVec3::new(mirror, 1.0, 1.0) / scale) * center.inverse();

        for joint in &mut joints {
            *joint = from_file * *joint;
        }
        let mut posed_bounds = Bounds::EMPTY;
        for (joint, &joint_bounds) in joints.iter().zip(&deformer.joint_bounds) {
            if joint_bounds != Bounds::EMPTY {
                posed_bounds = posed_bounds.union(grown(joint_bounds).transformed(joint));
            }
        }
        Self { joints, morph_weights: weights, bounds: posed_bounds, to_file: Some(to_file) }
    }

    /// Whether the matrices and bounds are free of overflow, so that the pose can be drawn.
    pub(super) fn is_in_range(&self) -> bool {
        self.joints.iter().all(DAffine3::is_finite) && self.bounds.is_within(1e18)
    }

    /// Applies the morph targets and then the skin to one vertex of `mesh`.
    #[inline]
    pub(super) fn deform_vertex(&self, deformer: &Deformer, mesh: &Mesh, vertex: usize) -> DeformedVertex {
        let source = mesh.source_vertices[vertex];
        let mut position = mesh.exact_position(vertex);
        let mut normal = mesh.normals.get(vertex).copied().unwrap_or_default();
        for offset in deformer.morph_offsets.get(source) {
            let weight = self.morph_weights[offset.target as usize];
            position += offset.position.as_dvec3() * f64::from(weight);
            normal += offset.normal * weight;
        }
        if self.joints.is_empty() {
            return DeformedVertex { position, normal, linear: DMat3::IDENTITY };
        }
        let mut linear = DMat3::ZERO;
        let mut translation = DVec3::ZERO;
        let mut total_weight = 0.0;
        for influence in deformer.influences.get(source) {
            let joint = &self.joints[influence.joint as usize];
            let weight = f64::from(influence.weight);
            linear += joint.matrix3 * weight;
            translation += joint.translation * weight;
            total_weight += weight;
        }
        // The cofactor matrix transforms normals as the inverse transpose does, but needs no division.
        let DMat3 { x_axis: x, y_axis: y, z_axis: z } = linear;
        let normal = DMat3::from_cols(y.cross(z), z.cross(x), x.cross(y)) * normal.as_dvec3();
        DeformedVertex {
            position: (linear * position + translation) / total_weight,
            normal: (normal * linear.determinant().signum()).normalize_or_zero().as_vec3(),
            linear,
        }
    }

    /// Returns a static copy of `mesh` in this pose, and the transform from its positions to the posed space.
    pub(super) fn bake(&self, deformer: &Deformer, mesh: &Mesh) -> (Mesh, DAffine3) {
        let deform = |vertex: usize| {
            let DeformedVertex { position, normal, linear } = self.deform_vertex(deformer, mesh, vertex);
            let tangent = mesh.tangents.get(vertex).copied().unwrap_or_default().transformed(linear);
            (position, (normal, tangent))
        };
        let (exact, (mut normals, mut tangents)): (Vec<_>, (Vec<_>, Vec<_>)) =
            (0..mesh.positions.len()).into_par_iter().with_min_len(1 << 12).map(deform).unzip();
        normals.truncate(mesh.normals.len());
        tangents.truncate(mesh.tangents.len());
        let bounds = exact.iter().copied().fold(Bounds::EMPTY, Bounds::including);
        let (center, scale) = bounds.normalizing_center_and_scale(bounds);
        let round_with_residual = |position: &DVec3| {
            let local = (position - center) / scale;
            (local.as_vec3(), (local - local.as_vec3().as_dvec3()).as_vec3())
        };
        let (positions, residuals) = exact.iter().map(round_with_residual).unzip();
        let baked = Mesh {
            positions,
            residuals,
            normals,
            tangents,
            scale: mesh.scale * scale,
            deformer: None,
            source_vertices: Vec::new(),
            ..mesh.clone()
        };
        (baked, DAffine3::from_translation(center) * DAffine3::from_scale(DVec3::splat(scale)))
    }
}
