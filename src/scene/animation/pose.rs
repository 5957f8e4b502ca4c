//! What the tracks of a clip say at one moment.

use std::sync::Arc;

use foldhash::HashMap;
use glam::DAffine3;

use super::{Moment, Motion, Target, Track};
use crate::scene::{Deformer, Material, Tree};

pub(super) struct Pose<'a> {
    /// For each node, to the file's coordinates.
    pub worlds: Vec<DAffine3>,
    pub is_visible: Vec<bool>,
    time: f64,
    /// For each set of morph targets, its tracks with the first target of each.
    morphs: HashMap<u32, Vec<(usize, &'a Track)>>,
    /// For each recipe.
    changes: HashMap<u32, Vec<(&'a str, Vec<f32>)>>,
}

impl<'a> Pose<'a> {
    pub fn at(motion: &'a Motion, tree: &Tree, moment: Moment) -> Self {
        let (channels, time) =
            moment.map_or((&[][..], 0.0), |(clip, time)| (&motion.clips[clip].channels, time));
        let mut pose = Self {
            worlds: tree.nodes.iter().map(|node| node.transform).collect(),
            is_visible: vec![true; tree.nodes.len()],
            time,
            morphs: HashMap::default(),
            changes: HashMap::default(),
        };
        motion.hidden.iter().for_each(|&node| pose.is_visible[node as usize] = false);
        let mut stances = HashMap::default();
        for (target, track) in channels {
            let vector = || track.vector_at(time).truncate().as_dvec3();
            match *target {
                Target::Visibility(node) => pose.is_visible[node as usize] = track.vector_at(time).x > 0.0,
                Target::Weights { morph, first } => {
                    pose.morphs.entry(morph).or_default().push((first, track))
                }
                Target::Material { recipe, ref path } => {
                    pose.changes.entry(recipe).or_default().push((path, track.at(time).collect()))
                }
                Target::Translation(node) | Target::Rotation(node) | Target::Scale(node) => {
                    let stance = stances.entry(node).or_insert_with(|| motion.stances[&node]);
                    match target {
                        Target::Translation(_) => stance.translation = vector(),
                        Target::Scale(_) => stance.scale = vector(),
                        _ => stance.rotation = track.rotation_at(time).as_dquat().normalize(),
                    }
                }
            }
        }
        stances.into_iter().for_each(|(node, stance)| pose.worlds[node as usize] = stance.transform());
        for (number, node) in tree.nodes.iter().enumerate() {
            if let Some(parent) = node.parent {
                pose.worlds[number] = pose.worlds[parent as usize] * pose.worlds[number];
                pose.is_visible[number] &= pose.is_visible[parent as usize];
            }
        }
        pose
    }

    pub fn weights(&self, deformer: &Deformer) -> Vec<f32> {
        let mut weights = deformer.rest_weights.clone();
        for &(first, track) in self.morphs.get(&deformer.morph).into_iter().flatten() {
            weights
                .iter_mut()
                .skip(first)
                .zip(track.at(self.time))
                .for_each(|(weight, value)| *weight = value);
        }
        weights
    }

    /// The very same list if none of them changes.
    pub fn materials(&self, motion: &Motion, at_rest: &Arc<[Material]>) -> Arc<[Material]> {
        let changed = |material: &Material| {
            let recipe = material.recipe?;
            Some(motion.recipes.get(&recipe)?(material, self.changes.get(&recipe)?))
        };
        match self.changes.is_empty() {
            true => at_rest.clone(),
            false => {
                at_rest.iter().map(|material| changed(material).unwrap_or_else(|| material.clone())).collect()
            }
        }
    }
}
