//! Samples the tracks of a clip at one time, for node transforms, visibility, morph weights and materials.

use std::sync::Arc;

use foldhash::HashMap;
use glam::DAffine3;

use super::{AnimationData, ChannelTarget, ClipTime, Track};
use crate::scene::{Deformer, Material, SceneTree};

/// The state of everything that a clip animates, at one time.
pub(super) struct Pose<'a> {
    /// For each node, the transform from its space to the file's coordinates.
    pub worlds: Vec<DAffine3>,
    /// For each node, whether it and all its ancestors are visible.
    pub is_visible: Vec<bool>,
    time: f64,
    /// For each set of morph targets, its tracks, each with the first target that it controls.
    morph_tracks: HashMap<u32, Vec<(usize, &'a Track)>>,
    /// For each [`Material::animation_id`], the paths of the animated properties and their sampled values.
    material_values: HashMap<u32, Vec<(&'a str, Vec<f32>)>>,
}

impl<'a> Pose<'a> {
    /// Samples the given clip and time, or makes the rest pose for `None`.
    pub fn at(data: &'a AnimationData, tree: &SceneTree, clip_time: ClipTime) -> Self {
        let (channels, time) =
            clip_time.map_or((&[][..], 0.0), |(clip, time)| (&data.clips[clip].channels, time));
        let mut pose = Self {
            worlds: tree.nodes.iter().map(|node| node.transform).collect(),
            is_visible: vec![true; tree.nodes.len()],
            time,
            morph_tracks: HashMap::default(),
            material_values: HashMap::default(),
        };
        for &node in &data.hidden_nodes {
            pose.is_visible[node as usize] = false;
        }
        let mut animated_nodes = HashMap::default();
        for (target, track) in channels {
            let vector = || track.vector_at(time).truncate().as_dvec3();
            match *target {
                ChannelTarget::Visibility(node) => {
                    pose.is_visible[node as usize] = track.vector_at(time).x > 0.0
                }
                ChannelTarget::MorphWeights { morph_set: morph, first } => {
                    pose.morph_tracks.entry(morph).or_default().push((first, track))
                }
                ChannelTarget::Material { animation_id: id, ref path } => {
                    pose.material_values.entry(id).or_default().push((path, track.sample(time).collect()))
                }
                ChannelTarget::Translation(node)
                | ChannelTarget::Rotation(node)
                | ChannelTarget::Scale(node) => {
                    let trs = animated_nodes.entry(node).or_insert_with(|| data.rest_transforms[&node]);
                    match target {
                        ChannelTarget::Translation(_) => trs.translation = vector(),
                        ChannelTarget::Scale(_) => trs.scale = vector(),
                        _ => trs.rotation = track.rotation_at(time).as_dquat().normalize(),
                    }
                }
            }
        }
        for (node, trs) in animated_nodes {
            pose.worlds[node as usize] = trs.transform();
        }
        for (number, node) in tree.nodes.iter().enumerate() {
            if let Some(parent) = node.parent {
                pose.worlds[number] = pose.worlds[parent as usize] * pose.worlds[number];
                if !pose.is_visible[parent as usize]
                    && !data.independently_visible_nodes.contains(&(number as u32))
                {
                    pose.is_visible[number] = false;
                }
            }
        }
        pose
    }

    /// Returns the weight of each of a deformer's morph targets in this pose.
    pub fn morph_weights(&self, deformer: &Deformer) -> Vec<f32> {
        let mut weights = deformer.rest_weights.clone();
        for &(first, track) in self.morph_tracks.get(&deformer.morph_set).into_iter().flatten() {
            for (weight, value) in weights.iter_mut().skip(first).zip(track.sample(self.time)) {
                *weight = value;
            }
        }
        weights
    }

    /// Returns the materials in this pose. If the clip changes none, that is the same `Arc` as `at_rest`.
    pub fn materials(&self, data: &AnimationData, at_rest: &Arc<[Material]>) -> Arc<[Material]> {
        if self.material_values.is_empty() {
            return at_rest.clone();
        }
        let animated = |material: &Material| {
            let id = material.animation_id?;
            let animate = data.material_animators.get(&id)?;
            Some(animate(material, self.material_values.get(&id)?))
        };
        at_rest.iter().map(|material| animated(material).unwrap_or_else(|| material.clone())).collect()
    }
}
