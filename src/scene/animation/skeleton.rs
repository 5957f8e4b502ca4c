//! Bones, and a mesh of them for a file that has nothing else to show.

use glam::{DAffine3, DVec3};

use crate::scene::{Influence, Joint, Label, Material, MeshDraft, Placement, SceneDraft, Smoothing, Tree};

/// For each joint, its node and that of the next joint above it, or its own again.
pub(super) fn bones(tree: &Tree, joints: &[u32]) -> Vec<[u32; 2]> {
    let (mut nearest, mut bones) = (vec![None; tree.nodes.len()], Vec::new());
    joints.iter().for_each(|&node| nearest[node as usize] = Some(node));
    for (number, node) in tree.nodes.iter().enumerate() {
        let above = node.parent.and_then(|parent| nearest[parent as usize]);
        bones.extend(nearest[number].map(|own| [own, above.unwrap_or(own)]));
        nearest[number] = nearest[number].or(above);
    }
    bones
}

impl SceneDraft {
    /// Adds a part with a slim octahedron for each bone. Returns whether there were any.
    pub(crate) fn add_skeleton(&mut self) -> bool {
        let (worlds, mut mesh) = (self.tree.world_transforms(), MeshDraft::default());
        let place = |node: u32| worlds[node as usize].translation;
        let mut bones = bones(&self.tree, &self.motion.joints);
        let is_sound = |node: &u32| worlds[*node as usize].inverse().is_finite();
        bones.retain(|bone| place(bone[0]) != place(bone[1]) && bone.iter().all(is_sound));
        let length = |bone: &[u32; 2]| place(bone[0]).distance(place(bone[1]));
        let usual = bones.iter().map(length).sum::<f64>() / bones.len().max(1) as f64;
        let label = Label { material: self.materials.len() as u32, part: 0 };
        for bone in &bones {
            let ([tip, base], first) = (bone.map(place), mesh.positions.len() as u32);
            let (across, other) = (tip - base).normalize_or(DVec3::Y).any_orthonormal_pair();
            let (waist, width) = (base.lerp(tip, 0.2), 0.16 * length(bone).min(usual));
            mesh.positions.extend([across, other, -across, -other].map(|side| waist + side * width));
            mesh.positions.extend([base, tip]);
            for [from, to] in [[0, 1], [1, 2], [2, 3], [3, 0]] {
                mesh.triangles.extend(
                    label,
                    [[from, to, 5], [to, from, 4]].map(|face| face.map(|corner| first + corner)),
                );
            }
            // The tip follows the joint that it points at, so that a bone stretches and never comes apart.
            let joint = mesh.deformer.joints.len() as u32;
            let bound = |node: u32| Joint { node: Some(node), bind: worlds[node as usize].inverse() };
            mesh.deformer.joints.extend([bone[1], bone[0]].map(bound));
            for corner in 0..6 {
                let influence = Influence { joint: joint + corner / 5, weight: 1.0 };
                mesh.deformer.influences.set((first + corner) as usize, [influence]);
            }
        }
        if !bones.is_empty() {
            mesh.smoothing = vec![Smoothing::FLAT; mesh.triangles.len()];
            let node = self.tree.add("skeleton".into(), None, DAffine3::IDENTITY);
            self.placements.push(Placement::new(node, self.meshes.len() as u32));
            self.meshes.push(mesh);
            self.materials.push(Material::plain(false));
        }
        !bones.is_empty()
    }
}
