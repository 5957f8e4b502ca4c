//! Makes a skinned mesh of the bones, for a file that has joints and nothing else to show.

use glam::{DAffine3, DVec3};

use crate::scene::{
    ElementLabel, ImportedMesh, ImportedScene, Influence, Joint, Material, Placement, SmoothingGroup,
};

/// The index of the base among the six vertices of a bone's octahedron. The first four are its waist.
const BASE: u32 = 4;
/// The index of the tip among the six vertices of a bone's octahedron.
const TIP: u32 = 5;

impl ImportedScene {
    /// Adds a part with a slim octahedron for each bone. Returns whether there were any.
    pub(crate) fn add_skeleton(&mut self) -> bool {
        let worlds = self.tree.world_transforms();
        let mut mesh = ImportedMesh::default();
        let position = |node: u32| worlds[node as usize].translation;
        let mut bones = self.tree.bones(&self.animation.joints);
        let is_invertible = |node: &u32| worlds[*node as usize].inverse().is_finite();
        bones.retain(|bone| position(bone[0]) != position(bone[1]) && bone.iter().all(is_invertible));
        let length = |bone: &[u32; 2]| position(bone[0]).distance(position(bone[1]));
        let mean_length = bones.iter().map(length).sum::<f64>() / bones.len().max(1) as f64;
        let label = ElementLabel { material: self.materials.len() as u32, part: 0 };
        for bone in &bones {
            let [tip, base] = bone.map(position);
            let first = mesh.positions.len() as u32;
            let (across, other) = (tip - base).normalize_or(DVec3::Y).any_orthonormal_pair();
            let waist = base.lerp(tip, 0.2);
            let width = 0.16 * length(bone).min(mean_length);
            mesh.positions.extend([across, other, -across, -other].map(|side| waist + side * width));
            mesh.positions.extend([base, tip]);
            for [from, to] in [[0, 1], [1, 2], [2, 3], [3, 0]] {
                mesh.triangles.extend(
                    label,
                    [[from, to, TIP], [to, from, BASE]].map(|face| face.map(|corner| first + corner)),
                );
            }
            // The tip follows the joint that it points at, so that a bone stretches and never comes apart.
            let joint = mesh.deformer.joints.len() as u32;
            let joint_at =
                |node: u32| Joint { node: Some(node), inverse_bind: worlds[node as usize].inverse() };
            mesh.deformer.joints.extend([bone[1], bone[0]].map(joint_at));
            for corner in 0..=TIP {
                let influence = Influence { joint: joint + u32::from(corner == TIP), weight: 1.0 };
                mesh.deformer.influences.set((first + corner) as usize, [influence]);
            }
        }
        if !bones.is_empty() {
            mesh.smoothing = vec![SmoothingGroup::FLAT; mesh.triangles.len()];
            let node = self.tree.add("skeleton".into(), None, DAffine3::IDENTITY);
            self.placements.push(Placement::new(node, self.meshes.len() as u32));
            self.meshes.push(mesh);
            self.materials.push(Material::plain(false));
        }
        !bones.is_empty()
    }
}
