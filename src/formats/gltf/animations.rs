//! Reads glTF animations as clips, including the channels of `KHR_animation_pointer`.

use std::sync::Arc;

use foldhash::HashMap;
use serde_json::Value;

use super::accessors::Accessors;
use super::animation_targets::{ChannelPointer, VISIBILITY_PATH};
use super::document::Document;
use super::json::{Fallible, index, items, names};
use super::{materials, transforms};
use crate::formats::ReadContext;
use crate::formats::common::limits;
use crate::scene::{AnimationData, ChannelTarget, Clip, Interpolation, Track};
use crate::text::excerpt;

/// Converts glTF animation channels to tracks.
struct ChannelReader<'a> {
    document: &'a Document,
    accessors: &'a Accessors<'a>,
    /// Maps each glTF node to its scene tree node.
    node_map: &'a [Option<u32>],
    /// Keyframe times by accessor index, so that channels can share them.
    times_cache: HashMap<usize, Arc<[f64]>>,
    /// Receives the rest TRS of each animated node and the material animation of each animated material.
    animation: &'a mut AnimationData,
}

/// Adds a clip to `animation` for each of the file's animations. A channel that cannot be played is a warning.
pub(super) fn read(
    document: &Document,
    accessors: &Accessors<'_>,
    node_map: &[Option<u32>],
    animation: &mut AnimationData,
    context: &mut ReadContext<'_>,
) -> Fallible<()> {
    let mut reader =
        ChannelReader { document, accessors, node_map, times_cache: HashMap::default(), animation };
    let mut total_values = 0;
    let clip_names = names(&document.json["animations"], "animation");
    for (animation, name) in document.list("animations").iter().zip(clip_names) {
        let short_name = excerpt(&name, 60);
        let mut channels = Vec::new();
        for (number, channel) in items(&animation["channels"]).iter().enumerate() {
            match reader.read_channel(animation, channel) {
                Ok(Some((target, track))) => {
                    total_values += track.value_count();
                    limits::check(
                        total_values,
                        limits::MAX_KEYFRAME_VALUES,
                        "numbers in its animations' keys",
                    )?;
                    channels.push((target, track));
                }
                Ok(None) => {}
                Err(cause) if accessors.is_exhausted() => return Err(cause),
                Err(cause) => context.warn(
                    "channel",
                    format_args!("left out channel {number} of the clip '{short_name}': {cause}"),
                ),
            }
        }
        let spans = channels.iter().map(|(_, track)| track.time_range());
        let [start, end] = spans.reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])]).unwrap_or_default();
        reader.animation.clips.push(Clip { name, start, end, channels });
    }
    Ok(())
}

impl ChannelReader<'_> {
    /// Reads one channel of `animation`. Returns `None` if it has no keys, or its node is not in the selected scene.
    fn read_channel(
        &mut self,
        animation: &Value,
        channel: &Value,
    ) -> Fallible<Option<(ChannelTarget, Track)>> {
        let unsupported = || {
            let pointer = channel["target"]["extensions"]["KHR_animation_pointer"]["pointer"].as_str();
            let what = pointer.or(channel["target"]["path"].as_str()).unwrap_or("nothing");
            format!("it animates {}, which orbview does not play", excerpt(what, 100))
        };
        let ChannelPointer { list, index: number, path } =
            ChannelPointer::parse(channel).ok_or_else(unsupported)?;
        let item = self.document.list(list).get(number).filter(|item| item.is_object());
        let item = item.ok_or_else(|| format!("there is no item {number} in its {}", excerpt(list, 20)))?;
        let sampler = index(&channel["sampler"]).and_then(|sampler| animation["samplers"].get(sampler));
        let sampler = sampler.ok_or("it has no sampler")?;
        let input = index(&sampler["input"]).and_then(|input| self.document.list("accessors").get(input));
        if input.is_some_and(|accessor| accessor["count"] == 0) {
            return Ok(None);
        }
        let times = self.read_times(&sampler["input"])?;
        let (values, components) = self.read_values(&sampler["output"])?;
        let interpolation = match sampler["interpolation"].as_str() {
            Some("STEP") => Interpolation::Step,
            Some("CUBICSPLINE") => Interpolation::Cubic,
            _ if path == VISIBILITY_PATH => Interpolation::Step,
            _ => Interpolation::Linear,
        };
        let (target, values_per_key) = match (list, self.node_map.get(number).copied().flatten()) {
            ("materials", _) if materials::can_animate(path) => {
                self.animation
                    .material_animators
                    .entry(number as u32)
                    .or_insert_with(|| materials::material_animation(item));
                (ChannelTarget::Material { animation_id: number as u32, path: path.into() }, components)
            }
            ("nodes", None) => return Ok(None),
            ("nodes", Some(node)) => {
                self.animation.rest_transforms.entry(node).or_insert_with(|| transforms::node_trs(item));
                // A cubic spline stores an in-tangent, a value and an out-tangent for each time.
                let keys = times.len() * if interpolation == Interpolation::Cubic { 3 } else { 1 };
                let single_weight = path.strip_prefix("weights/").and_then(|weight| weight.parse().ok());
                match (path, single_weight) {
                    ("translation", _) => (ChannelTarget::Translation(node), 3),
                    ("rotation", _) => (ChannelTarget::Rotation(node), 4),
                    ("scale", _) => (ChannelTarget::Scale(node), 3),
                    (VISIBILITY_PATH, _) => (ChannelTarget::Visibility(node), 1),
                    ("weights", _) => (
                        ChannelTarget::MorphWeights { morph_set: node, first: 0 },
                        values.len() / keys.max(1),
                    ),
                    (_, Some(first)) => (ChannelTarget::MorphWeights { morph_set: node, first }, 1),
                    _ => return Err(unsupported()),
                }
            }
            _ => return Err(unsupported()),
        };
        Ok(Some((target, Track::new(times, values, interpolation, values_per_key)?)))
    }

    /// Reads a sampler's keyframe times, in seconds.
    fn read_times(&mut self, accessor: &Value) -> Fallible<Arc<[f64]>> {
        let accessor = index(accessor).ok_or("it has no times")?;
        if let Some(times) = self.times_cache.get(&accessor) {
            return Ok(times.clone());
        }
        let times: Arc<[f64]> = self.accessors.read(accessor, |[time]| time)?.into();
        self.times_cache.insert(accessor, times.clone());
        Ok(times)
    }

    /// Reads a sampler's keyframe values. Returns them flattened, and the number of components in each.
    fn read_values(&self, accessor: &Value) -> Fallible<(Vec<f32>, usize)> {
        fn read_flattened<const N: usize>(
            accessors: &Accessors<'_>,
            accessor: usize,
        ) -> Fallible<(Vec<f32>, usize)> {
            let values =
                accessors.read(accessor, |value: [f64; N]| value.map(|component| component as f32))?;
            Ok((values.into_flattened(), N))
        }
        let accessor = index(accessor).ok_or("it has no values")?;
        match self.accessors.layout(accessor)?.components {
            1 => read_flattened::<1>(self.accessors, accessor),
            2 => read_flattened::<2>(self.accessors, accessor),
            3 => read_flattened::<3>(self.accessors, accessor),
            _ => read_flattened::<4>(self.accessors, accessor),
        }
    }
}
