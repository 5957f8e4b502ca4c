//! The stage's one timeline, and what is played on it: transforms, visibility, skeletons and blend shapes.

mod blend_shapes;
pub(super) mod skeleton;
pub(super) mod transform;

use std::sync::Arc;

use foldhash::HashMap;

use super::stage::{Prim, Stage};
use crate::formats::common::limits;
use crate::scene::{AnimationData, ChannelTarget, Clip, Interpolation, Track, Trs};

/// The name of the clip. USD has only one, which has no name.
const CLIP_NAME: &str = "timeline";

/// The animation so far. Each list is in the order in which its nodes were added.
pub(super) struct Timeline {
    time_codes_per_second: f64,
    channels: Vec<(ChannelTarget, Track)>,
    rest_transforms: Vec<(u32, Trs)>,
    /// The nodes that are invisible at rest, and visible at some other time.
    hidden_nodes: Vec<u32>,
    /// The numbers in all keys.
    value_count: usize,
}

impl Timeline {
    pub fn new(time_codes_per_second: f64) -> Self {
        let (channels, rest_transforms, hidden_nodes) = Default::default();
        Self { time_codes_per_second, channels, rest_transforms, hidden_nodes, value_count: 0 }
    }

    /// Accounts for `count` more numbers in keys, before they are made.
    fn reserve(&mut self, count: usize) -> Result<(), String> {
        self.value_count = self.value_count.saturating_add(count);
        limits::check(self.value_count, limits::MAX_KEYFRAME_VALUES, "numbers in its keyframes")
    }

    fn seconds(&self, time_codes: &[f64]) -> Arc<[f64]> {
        time_codes.iter().map(|time| time / self.time_codes_per_second).collect()
    }

    /// Adds a channel, unless it always has the value `rest`. Returns whether it was added.
    fn add(
        &mut self,
        prim: &Prim,
        target: ChannelTarget,
        seconds: &Arc<[f64]>,
        values: Vec<f32>,
        rest: &[f32],
    ) -> bool {
        let is_step = matches!(target, ChannelTarget::Visibility(_));
        let interpolation = if is_step { Interpolation::Step } else { Interpolation::Linear };
        let track = Track::new(seconds.clone(), values, interpolation, rest.len());
        let track = track.inspect_err(|cause| prim.note_frozen(&format!("{} ({cause})", prim.name()))).ok();
        let track = track.filter(|track| track.differs_from(rest));
        track.map(|track| self.channels.push((target, track))).is_some()
    }

    /// Adds the keys of a node's transform, whose value at rest is `rest`.
    fn add_transforms(&mut self, prim: &Prim, node: u32, seconds: &Arc<[f64]>, keys: &[Trs], rest: Trs) {
        let translation = |key: &Trs| key.translation.as_vec3().to_array().to_vec();
        let rotation = |key: &Trs| key.rotation.as_quat().to_array().to_vec();
        let scale = |key: &Trs| key.scale.as_vec3().to_array().to_vec();
        type Component = fn(&Trs) -> Vec<f32>;
        let channels: [(_, Component); 3] = [
            (ChannelTarget::Translation(node), translation),
            (ChannelTarget::Rotation(node), rotation),
            (ChannelTarget::Scale(node), scale),
        ];
        let mut moves = false;
        for (target, component) in channels {
            moves |=
                self.add(prim, target, seconds, keys.iter().flat_map(component).collect(), &component(&rest));
        }
        if moves {
            self.rest_transforms.push((node, rest));
        }
    }

    /// Adds the animation of a prim's visibility. Returns whether it is always invisible.
    pub fn add_visibility(&mut self, prim: &Prim, node: u32) -> Result<bool, String> {
        let Some(attribute) = prim.attribute("visibility") else { return Ok(false) };
        let visibility = |time| {
            f32::from(attribute.held_at(time).texts().first().is_none_or(|value| value != "invisible"))
        };
        let (rest, times) = (visibility(prim.rest_time()), Vec::from_iter(attribute.times()));
        self.reserve(times.len())?;
        let values = times.iter().copied().map(visibility).collect();
        let changes = attribute.is_animated()
            && self.add(prim, ChannelTarget::Visibility(node), &self.seconds(&times), values, &[rest]);
        if changes && rest == 0.0 {
            self.hidden_nodes.push(node);
        }
        Ok(!changes && rest == 0.0)
    }

    /// Whether a node's transform is animated.
    pub fn moves(&self, node: u32) -> bool {
        self.rest_transforms.binary_search_by_key(&node, |(node, _)| *node).is_ok()
    }

    /// Returns the lengths of the lists, for [`Self::roll_back`] and [`Self::copy`].
    pub fn mark(&self) -> [usize; 3] {
        [self.channels.len(), self.rest_transforms.len(), self.hidden_nodes.len()]
    }

    pub fn roll_back(&mut self, [channels, rest_transforms, hidden_nodes]: [usize; 3]) {
        self.channels.truncate(channels);
        self.rest_transforms.truncate(rest_transforms);
        self.hidden_nodes.truncate(hidden_nodes);
    }

    /// Repeats the animation between two marks for the nodes that are `shift` further on. The keys are shared.
    pub fn copy(&mut self, start: [usize; 3], end: [usize; 3], shift: u32) {
        use ChannelTarget::*;
        let [channels, rest_transforms, hidden_nodes] = self.mark();
        self.channels.extend_from_within(start[0]..end[0]);
        for (target, _) in &mut self.channels[channels..] {
            if let Translation(node) | Rotation(node) | Scale(node) | Visibility(node) = target {
                *node += shift;
            }
        }
        self.rest_transforms.extend_from_within(start[1]..end[1]);
        self.rest_transforms[rest_transforms..].iter_mut().for_each(|(node, _)| *node += shift);
        self.hidden_nodes.extend_from_within(start[2]..end[2]);
        self.hidden_nodes[hidden_nodes..].iter_mut().for_each(|node| *node += shift);
    }

    /// Makes the clip. It spans the stage's range of time codes, or all keys if there is none.
    pub fn finish(self, stage: &Stage) -> AnimationData {
        let stated = ["startTimeCode", "endTimeCode"].map(|name| stage.root_layer.layer.number(name));
        let of_keys = self.channels.iter().map(|(_, track)| track.time_range());
        let range = of_keys.reduce(|[start, end], [first, last]| [start.min(first), end.max(last)]);
        let clip = range.map(|of_keys| {
            let [start, end] = match stated {
                [Some(start), Some(end)] if start < end => {
                    [start, end].map(|time| time / self.time_codes_per_second)
                }
                _ => of_keys,
            };
            Clip { name: CLIP_NAME.into(), start, end, channels: self.channels }
        });
        AnimationData {
            clips: Vec::from_iter(clip),
            rest_transforms: self.rest_transforms.into_iter().collect(),
            hidden_nodes: self.hidden_nodes,
            ..AnimationData::default()
        }
    }
}

/// Maps each of some names to its index.
fn index_by_name(names: &[String]) -> HashMap<&str, usize> {
    names.iter().map(String::as_str).zip(0..).collect()
}

/// Returns time codes in order, each once.
fn sorted_times(times: impl Iterator<Item = f64>) -> Vec<f64> {
    let mut times: Vec<_> = times.collect();
    times.sort_by(f64::total_cmp);
    times.dedup();
    times
}
