//! The skin and morph targets of a mesh: the data that skinning and morphing need for each vertex.

use glam::{DAffine3, Vec3};

use super::geometry::compact_indices;
use super::{Bounds, VertexLists};

/// The floats that one joint takes in the pose buffer: a 3x4 matrix.
const FLOATS_PER_JOINT: usize = 12;

/// One joint of a skin.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Joint {
    /// The node that moves the joint. With `None` the joint stays at the origin.
    pub node: Option<u32>,
    /// The inverse bind matrix, from the mesh's space to the node's.
    pub inverse_bind: DAffine3,
}

/// How a skinned mesh follows its own node as well as its joints, as in FBX. In glTF and COLLADA it does not.
///
/// Only the node's movement away from where it was bound counts, relative to an ancestor that it shares with the
/// joints. Whatever moves that ancestor already moves the skin through the joints.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct NodeBinding {
    /// The nearest common ancestor of the mesh's node and its joints. `None` is the file's own space.
    pub ancestor: Option<u32>,
    /// From the ancestor's space to that of the mesh's node, as they were bound.
    pub inverse_bind: DAffine3,
}

impl NodeBinding {
    /// Returns the transform to apply to the skinned vertices of the instance that `node` places.
    pub(super) fn displacement(&self, node: u32, worlds: &[DAffine3]) -> DAffine3 {
        let ancestor = self.ancestor.map_or(DAffine3::IDENTITY, |ancestor| worlds[ancestor as usize]);
        worlds[node as usize] * self.inverse_bind * ancestor.inverse()
    }
}

/// The skinning weight of one joint on one vertex.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Influence {
    /// An index into [`Deformer::joints`].
    pub joint: u32,
    pub weight: f32,
}

/// What one morph target adds to a vertex, at a weight of 1.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct MorphOffset {
    /// The index of the morph target, as in [`Deformer::rest_weights`].
    pub target: u32,
    pub position: Vec3,
    pub normal: Vec3,
}

/// The skin and morph targets of one mesh. Its per-vertex lists are indexed by the file's vertices, which
/// [`super::Mesh::source_vertices`] maps to.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Deformer {
    /// The skin's joints, or empty if the mesh has no skin.
    pub joints: Vec<Joint>,
    /// How the skin also follows the node that places it, if it does.
    pub node_binding: Option<NodeBinding>,
    /// Each vertex's skinning weights, which add up to 1 if there is a skin.
    pub influences: VertexLists<Influence>,
    /// The ID by which animation channels refer to this mesh's set of morph targets.
    pub morph_set: u32,
    /// The weight of each morph target in the rest pose.
    pub rest_weights: Vec<f32>,
    /// Each vertex's offsets, for those morph targets that move it.
    pub morph_offsets: VertexLists<MorphOffset>,
    /// Where this deformer's floats start in the pose buffer: twelve for each joint, then the morph weights.
    pub pose_offset: u32,
    /// For each joint, the box around the vertices that it influences, in the mesh's space.
    pub(super) joint_bounds: Vec<Bounds>,
    /// For each morph target, the furthest that it moves any vertex along each axis.
    pub(super) max_morph_offsets: Vec<Vec3>,
}

/// Counts of the vertices whose skinning weights were invalid, for warnings.
#[derive(Clone, Copy, Default)]
pub(crate) struct SkinWeightErrors {
    /// Vertices with a weight for a joint that does not exist.
    pub unknown_joints: u64,
    /// Vertices with no positive, finite weight.
    pub weightless: u64,
}

impl Deformer {
    /// Whether the mesh has a skin or any morph target.
    pub(crate) fn is_used(&self) -> bool {
        !(self.joints.is_empty() && self.rest_weights.is_empty())
    }

    /// Sets a vertex's influences to the valid ones of `given`, normalized. Vertices must come in rising order.
    ///
    /// The last of the `joint_count` joints is a fallback that the reader adds to the file's. A vertex with no
    /// valid influence follows it.
    pub(crate) fn set_influences(
        &mut self,
        vertex: usize,
        given: &[Influence],
        joint_count: u32,
        errors: &mut SkinWeightErrors,
    ) {
        let positive =
            || given.iter().filter(|influence| influence.weight > 0.0 && influence.weight.is_finite());
        let valid = || positive().filter(|influence| influence.joint < joint_count - 1);
        let total: f64 = valid().map(|influence| f64::from(influence.weight)).sum();
        errors.unknown_joints += u64::from(positive().count() > valid().count());
        errors.weightless += u64::from(positive().next().is_none());
        if total == 0.0 {
            self.influences.set(vertex, [Influence { joint: joint_count - 1, weight: 1.0 }]);
        } else {
            let normalize = |influence: &Influence| Influence {
                weight: (f64::from(influence.weight) / total) as f32,
                ..*influence
            };
            self.influences.set(vertex, valid().map(normalize));
        }
    }

    /// Returns a deformer that has only the influences and morph offsets of `vertices`, renumbered in that order.
    pub(crate) fn subset(&self, vertices: &[u32]) -> Self {
        let (influences, offsets) = (self.influences.subset(vertices), self.morph_offsets.subset(vertices));
        Self { influences, morph_offsets: offsets, ..Self::default() }
    }

    /// Appends the per-vertex lists of `other`, whose vertices are numbered from `first_vertex` here.
    pub(super) fn append(&mut self, other: &Self, first_vertex: usize) {
        self.influences.append(&other.influences, first_vertex);
        self.morph_offsets.append(&other.morph_offsets, first_vertex);
    }

    /// Removes the joints that influence no vertex. Many meshes of one skin each use only a few of its joints.
    pub(super) fn drop_unused_joints(&mut self) {
        let (used, new_joints) =
            compact_indices(self.influences.items.iter().map(|influence| &influence.joint));
        self.joints = used.iter().map(|&joint| self.joints[joint as usize]).collect();
        for (influence, joint) in self.influences.items.iter_mut().zip(new_joints) {
            influence.joint = joint;
        }
    }

    /// The number of floats that this deformer takes in the pose buffer, a multiple of four.
    pub(crate) fn pose_float_count(&self) -> usize {
        FLOATS_PER_JOINT * self.joints.len() + self.rest_weights.len().next_multiple_of(4)
    }

    /// Converts the deformer to the recentred and scaled space of a built mesh, and computes its bounds there.
    /// `to_imported` takes the mesh's `positions` back to the file's, and multiplies lengths by `scale`.
    pub(super) fn into_mesh_space(
        mut self,
        positions: &[Vec3],
        source_vertices: &[u32],
        scale: f64,
        to_imported: DAffine3,
    ) -> Self {
        for joint in &mut self.joints {
            joint.inverse_bind *= to_imported;
        }
        self.max_morph_offsets = vec![Vec3::ZERO; self.rest_weights.len()];
        for offset in &mut self.morph_offsets.items {
            offset.position = (offset.position.as_dvec3() / scale).as_vec3();
            let max_offset = &mut self.max_morph_offsets[offset.target as usize];
            *max_offset = max_offset.max(offset.position.abs());
        }
        self.joint_bounds = vec![Bounds::EMPTY; self.joints.len()];
        for (position, &source) in positions.iter().zip(source_vertices) {
            for influence in self.influences.get(source) {
                let bounds = &mut self.joint_bounds[influence.joint as usize];
                *bounds = bounds.including(position.as_dvec3());
            }
        }
        self
    }
}
