//! Skins and morph targets: how a pose moves each vertex of a mesh.
//!
//! `deform.comp` does on the device what [`Bend`] does here.

use glam::{DAffine3, DMat3, DVec3, Vec3};
use rayon::prelude::*;

use super::{Bounds, Lists, Mesh};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Joint {
    /// With none, it stays at the origin.
    pub node: Option<u32>,
    /// From the mesh's space to the node's.
    pub bind: DAffine3,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Influence {
    pub joint: u32,
    pub weight: f32,
}

/// What one morph target adds to a vertex, at a weight of 1.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Offset {
    pub target: u32,
    pub position: Vec3,
    pub normal: Vec3,
}

/// Its lists are for the vertices as the file has them, which [`Mesh::origins`] leads back to.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Deformer {
    /// Empty if the mesh has no skin. Otherwise each vertex has influences that add up to 1.
    pub joints: Vec<Joint>,
    pub influences: Lists<Influence>,
    /// What clips call the set of its morph targets, and their weights at rest.
    pub morph: u32,
    pub rest_weights: Vec<f32>,
    pub offsets: Lists<Offset>,
    /// Where its numbers begin among those of a whole pose: twelve for each joint, then the weights.
    pub first_value: u32,
    /// The box around what each joint moves, and how far each target moves anything.
    joint_bounds: Vec<Bounds>,
    target_reach: Vec<Vec3>,
}

/// What was wrong with a skin's weights, in vertices.
#[derive(Clone, Copy, Default)]
pub(crate) struct SkinFaults {
    pub unknown_joints: u64,
    pub weightless: u64,
}

impl Deformer {
    pub(crate) fn is_used(&self) -> bool {
        !(self.joints.is_empty() && self.rest_weights.is_empty())
    }

    /// Gives the next vertex those influences that are sound. With none, it follows the last of
    /// the `joints`, which is not one of the file's.
    pub(crate) fn weigh(&mut self, vertex: usize, given: &[Influence], joints: u32, faults: &mut SkinFaults) {
        let weighty = || given.iter().filter(|own| own.weight > 0.0 && own.weight.is_finite());
        let sound = || weighty().filter(|own| own.joint < joints - 1);
        let total: f64 = sound().map(|own| f64::from(own.weight)).sum();
        faults.unknown_joints += u64::from(weighty().count() > sound().count());
        faults.weightless += u64::from(weighty().next().is_none());
        let shares = sound().map(|own| Influence { weight: (f64::from(own.weight) / total) as f32, ..*own });
        let fallback = (total == 0.0).then_some(Influence { joint: joints - 1, weight: 1.0 });
        self.influences.set(vertex, shares.chain(fallback));
    }

    /// The lists of just these vertices.
    pub(crate) fn picked(&self, vertices: &[u32]) -> Self {
        let (influences, offsets) = (self.influences.picked(vertices), self.offsets.picked(vertices));
        Self { influences, offsets, ..Self::default() }
    }

    pub(super) fn append(&mut self, other: &Self, own_vertices: usize) {
        self.influences.append(&other.influences, own_vertices);
        self.offsets.append(&other.offsets, own_vertices);
    }

    /// Many meshes of one skin each use a few of its joints, and a pose should pay for no others.
    pub(super) fn drop_unused_joints(&mut self) {
        let (used, places) = super::compact(self.influences.items.iter().map(|own| &own.joint));
        self.joints = used.iter().map(|&joint| self.joints[joint as usize]).collect();
        self.influences.items.iter_mut().zip(places).for_each(|(own, joint)| own.joint = joint);
    }

    pub(crate) fn value_count(&self) -> usize {
        12 * self.joints.len() + self.rest_weights.len().next_multiple_of(4)
    }

    /// For a `mesh` whose positions `restore` takes back to the file's.
    pub(super) fn fitted_to(mut self, mesh: &Mesh, restore: DAffine3) -> Self {
        self.joints.iter_mut().for_each(|joint| joint.bind *= restore);
        self.target_reach = vec![Vec3::ZERO; self.rest_weights.len()];
        for offset in &mut self.offsets.items {
            offset.position = (offset.position.as_dvec3() / mesh.scale).as_vec3();
            let reach = &mut self.target_reach[offset.target as usize];
            *reach = reach.max(offset.position.abs());
        }
        self.joint_bounds = vec![Bounds::EMPTY; self.joints.len()];
        for (position, &origin) in mesh.positions.iter().zip(&mesh.origins) {
            for own in self.influences.of(origin) {
                let bounds = &mut self.joint_bounds[own.joint as usize];
                *bounds = bounds.including(position.as_dvec3());
            }
        }
        self
    }
}

/// A deformer in one pose. It takes the mesh's space to one of about the same size.
pub(crate) struct Bend {
    pub joints: Vec<DAffine3>,
    pub weights: Vec<f32>,
    /// All that it makes is within these.
    pub bounds: Bounds,
    /// For a skin, which goes where its joints are: from that space to the file's coordinates.
    pub(super) to_file: Option<DAffine3>,
}

impl Bend {
    /// `bounds` are the mesh's, and `worlds` lead from each node to the file's coordinates.
    pub(super) fn new(deformer: &Deformer, bounds: Bounds, worlds: &[DAffine3], weights: Vec<f32>) -> Self {
        let reach = deformer.target_reach.iter().zip(&weights).map(|(reach, weight)| *reach * weight.abs());
        let reach = reach.sum::<Vec3>().as_dvec3();
        let grown = |bounds: Bounds| Bounds { min: bounds.min - reach, max: bounds.max + reach };
        let in_file =
            |joint: &Joint| joint.node.map_or(joint.bind, |node| worlds[node as usize] * joint.bind);
        let mut joints: Vec<_> = deformer.joints.iter().map(in_file).collect();
        let Some(first) = joints.first() else {
            return Self { joints, weights, bounds: grown(bounds), to_file: None };
        };
        // A mirror goes into the part's transform, which is where the winding is taken from.
        let side = if first.matrix3.determinant() < 0.0 { -1.0 } else { 1.0 };
        let growth = joints.iter().map(|joint| joint.matrix3.determinant().abs().cbrt()).fold(0.0, f64::max);
        let scale = if growth.is_normal() { growth } else { 1.0 };
        let center = DAffine3::from_translation(first.transform_point3(bounds.center()));
        let to_file = center * DAffine3::from_scale(DVec3::new(side, 1.0, 1.0) * scale);
        let back = DAffine3::from_scale(DVec3::new(side, 1.0, 1.0) / scale) * center.inverse();
        joints.iter_mut().for_each(|joint| *joint = back * *joint);
        let moved = joints.iter().zip(&deformer.joint_bounds).filter(|(_, bounds)| **bounds != Bounds::EMPTY);
        let bounds =
            moved.map(|(joint, bounds)| grown(*bounds).through(joint)).fold(Bounds::EMPTY, Bounds::union);
        Self { joints, weights, bounds, to_file: Some(to_file) }
    }

    /// False if numbers have overflowed.
    pub(super) fn is_sound(&self) -> bool {
        self.joints.iter().all(DAffine3::is_finite) && self.bounds.is_within(1e18)
    }

    /// The position, the normal, and how directions are turned.
    #[inline]
    pub(super) fn vertex(&self, deformer: &Deformer, mesh: &Mesh, vertex: usize) -> (DVec3, Vec3, DMat3) {
        let origin = mesh.origins[vertex];
        let (mut position, mut normal) =
            (mesh.exact_position(vertex), mesh.normals.get(vertex).copied().unwrap_or_default());
        for offset in deformer.offsets.of(origin) {
            let weight = self.weights[offset.target as usize];
            position += offset.position.as_dvec3() * f64::from(weight);
            normal += offset.normal * weight;
        }
        if self.joints.is_empty() {
            return (position, normal, DMat3::IDENTITY);
        }
        let (mut turn, mut shift, mut total) = (DMat3::ZERO, DVec3::ZERO, 0.0);
        for own in deformer.influences.of(origin) {
            let (joint, weight) = (&self.joints[own.joint as usize], f64::from(own.weight));
            (turn, shift, total) =
                (turn + joint.matrix3 * weight, shift + joint.translation * weight, total + weight);
        }
        let DMat3 { x_axis: x, y_axis: y, z_axis: z } = turn;
        let turned = DMat3::from_cols(y.cross(z), z.cross(x), x.cross(y)) * normal.as_dvec3();
        let normal = (turned * turn.determinant().signum()).normalize_or_zero().as_vec3();
        ((turn * position + shift) / total, normal, turn)
    }

    /// A plain mesh in this pose, and the transform from its positions to this one's space.
    pub(super) fn baked(&self, deformer: &Deformer, mesh: &Mesh) -> (Mesh, DAffine3) {
        let bent = |vertex: usize| {
            let (position, normal, turn) = self.vertex(deformer, mesh, vertex);
            (position, (normal, mesh.tangents.get(vertex).copied().unwrap_or_default().turned(turn)))
        };
        let (exact, (mut normals, mut tangents)): (Vec<_>, (Vec<_>, Vec<_>)) =
            (0..mesh.positions.len()).into_par_iter().with_min_len(1 << 12).map(bent).unzip();
        normals.truncate(mesh.normals.len());
        tangents.truncate(mesh.tangents.len());
        let bounds = exact.iter().copied().fold(Bounds::EMPTY, Bounds::including);
        let (center, scale) = bounds.round_frame(bounds);
        let narrow = |position: &DVec3| {
            let own = (position - center) / scale;
            (own.as_vec3(), (own - own.as_vec3().as_dvec3()).as_vec3())
        };
        let (positions, residuals) = exact.iter().map(narrow).unzip();
        let baked = Mesh {
            positions,
            residuals,
            normals,
            tangents,
            scale: mesh.scale * scale,
            deformer: None,
            origins: Vec::new(),
            ..mesh.clone()
        };
        (baked, DAffine3::from_translation(center) * DAffine3::from_scale(DVec3::splat(scale)))
    }
}
