//! Converts FBX takes (animation stacks) to clips. ufbx bakes their layers, curves, pivots and Euler angles into
//! linear keyframes.

use foldhash::HashMap;
use ufbx::{BakedQuat, BakedVec3};

use super::blend_shapes;
use super::convert::{NodeMap, node_trs, to_dvec3};
use super::parsing::{bounded_allocator, describe_error};
use super::visibility::Visibility;
use crate::formats::ReadContext;
use crate::formats::common::limits;
use crate::scene::{AnimationData, ChannelTarget, Clip, Interpolation, Track};
use crate::text::excerpt;

/// Keyframes per second for resampling non-linear curves. The frames of video at 24, 25, 30 and 60 fps all fall on
/// or near these keyframes.
const RESAMPLE_RATE: f64 = 120.0;
/// The most linear segments that the curve between two of the file's keyframes is resampled to.
const MAX_KEYFRAME_SEGMENTS: usize = 512;

/// One animated property of a take.
struct Channel {
    target: ChannelTarget,
    /// The keyframes, or the reason why they cannot be used.
    track: Result<Track, &'static str>,
    /// The property's value at rest. A track that never differs from it is dropped.
    rest_value: Vec<f32>,
}

/// Adds a clip to `animation` for each take that changes something. A take that cannot be baked is a warning.
pub(super) fn read(
    file: &ufbx::Scene,
    file_bytes: usize,
    node_map: &NodeMap,
    visibility: &Visibility,
    animation: &mut AnimationData,
    context: &mut ReadContext<'_>,
) -> Result<(), String> {
    let mut total_values = 0;
    for (number, take) in file.anim_stacks.iter().enumerate() {
        if context.progress.is_cancelled() {
            break;
        }
        let name = if take.element.name.is_empty() {
            format!("take {number}")
        } else {
            take.element.name.to_string()
        };
        let options = ufbx::BakeOpts {
            temp_allocator: bounded_allocator(file_bytes),
            result_allocator: bounded_allocator(file_bytes),
            resample_rate: RESAMPLE_RATE,
            max_keyframe_segments: MAX_KEYFRAME_SEGMENTS,
            key_reduction_enabled: true,
            key_reduction_rotation: true,
            ..Default::default()
        };
        let mut warn_left_out = |what: &str, cause: &str| {
            context.warn("take", format_args!("left out {what} '{}': {cause}", excerpt(&name, 60)))
        };
        let baked = match ufbx::bake_anim(file, &take.anim, options) {
            Ok(baked) => baked,
            Err(error) => {
                warn_left_out("the take", &describe_error(&error));
                continue;
            }
        };
        let mut candidates = transform_channels(file, &baked, node_map, animation);
        candidates.extend(property_channels(file, &baked, node_map, visibility));
        let mut channels = Vec::new();
        for Channel { target, track, rest_value } in candidates {
            match track {
                Ok(track) if track.differs_from(&rest_value) => {
                    total_values += track.value_count();
                    limits::check(total_values, limits::MAX_KEYFRAME_VALUES, "numbers in its takes' keys")?;
                    channels.push((target, track));
                }
                Ok(_) => {}
                Err(cause) => warn_left_out("a curve of the take", cause),
            }
        }
        // Exporters add a take that does nothing to nearly every file.
        if !channels.is_empty() {
            let has_range = take.time_end > take.time_begin;
            let [start, end] = if has_range {
                [take.time_begin, take.time_end]
            } else {
                [baked.key_time_min, baked.key_time_max]
            };
            animation.clips.push(Clip { name, start, end, channels });
        }
    }
    Ok(())
}

/// Returns the translation, rotation and scale channels of each animated node, and records its rest TRS in `animation`.
fn transform_channels(
    file: &ufbx::Scene,
    baked: &ufbx::BakedAnim,
    node_map: &NodeMap,
    animation: &mut AnimationData,
) -> Vec<Channel> {
    let mut channels = Vec::new();
    for baked_node in &baked.nodes {
        let id = baked_node.typed_id as usize;
        let Some(node) = node_map[id] else { continue };
        let rest = *animation.rest_transforms.entry(node).or_insert_with(|| node_trs(&file.nodes[id]));
        channels.push(Channel {
            target: ChannelTarget::Translation(node),
            track: vector_track(&baked_node.translation_keys),
            rest_value: rest.translation.as_vec3().to_array().into(),
        });
        channels.push(Channel {
            target: ChannelTarget::Rotation(node),
            track: rotation_track(&baked_node.rotation_keys),
            rest_value: rest.rotation.as_quat().to_array().into(),
        });
        channels.push(Channel {
            target: ChannelTarget::Scale(node),
            track: vector_track(&baked_node.scale_keys),
            rest_value: rest.scale.as_vec3().to_array().into(),
        });
    }
    channels
}

/// Converts baked translation or scale keyframes to a linear track.
fn vector_track(keys: &[BakedVec3]) -> Result<Track, &'static str> {
    let values = keys.iter().flat_map(|key| to_dvec3(key.value).as_vec3().to_array()).collect();
    Track::new(keys.iter().map(|key| key.time).collect(), values, Interpolation::Linear, 3)
}

/// Converts baked quaternion keyframes to a linear track.
fn rotation_track(keys: &[BakedQuat]) -> Result<Track, &'static str> {
    let components = keys.iter().flat_map(|key| [key.value.x, key.value.y, key.value.z, key.value.w]);
    let values = components.map(|component| component as f32).collect();
    Track::new(keys.iter().map(|key| key.time).collect(), values, Interpolation::Linear, 4)
}

/// Returns the channels that animate the visibility of nodes and the weights of blend shapes.
fn property_channels(
    file: &ufbx::Scene,
    baked: &ufbx::BakedAnim,
    node_map: &NodeMap,
    visibility: &Visibility,
) -> Vec<Channel> {
    // Keyed by the element's ID and the property's name.
    let mut keys_by_property = HashMap::default();
    for element in &baked.elements {
        for property in &element.props {
            keys_by_property.insert((element.element_id, &*property.name), &*property.keys);
        }
    }
    let mut channels = Vec::new();
    if keys_by_property.is_empty() {
        return channels;
    }
    for node in file.nodes.iter().filter(|node| visibility.is_animated(node)) {
        let Some(keys) = keys_by_property.get(&(node.element.element_id, "Visibility")) else { continue };
        let Some(tree_node) = node_map[node.element.typed_id as usize] else { continue };
        let values = keys.iter().map(|key| f32::from(key.value.x != 0.0)).collect();
        channels.push(Channel {
            target: ChannelTarget::Visibility(tree_node),
            track: Track::new(keys.iter().map(|key| key.time).collect(), values, Interpolation::Step, 1),
            rest_value: vec![node.visible.into()],
        });
    }
    for mesh in &file.meshes {
        for (first, channel) in
            blend_shapes::channels(mesh).filter(|(_, channel)| !channel.keyframes.is_empty())
        {
            // Before FBX 6, the keys belong to a property of the mesh or its node that is named after the shape.
            let owners = mesh.element.instances.iter().map(|node| &node.element).chain([&mesh.element]);
            let mut properties = std::iter::once((channel.element.element_id, "DeformPercent"))
                .chain(owners.map(|owner| (owner.element_id, &*channel.element.name)));
            let Some(keys) = properties.find_map(|property| keys_by_property.get(&property)) else {
                continue;
            };
            let full_weights = blend_shapes::full_weights(channel);
            channels.push(Channel {
                target: ChannelTarget::MorphWeights { morph_set: mesh.element.typed_id, first },
                track: morph_weight_track(keys, &full_weights),
                rest_value: blend_shapes::shape_weights(&full_weights, channel.weight),
            });
        }
    }
    channels
}

/// Converts a blend channel's keyframes, which are percentages, to a track of its shapes' morph weights. It adds a
/// keyframe wherever the channel crosses zero or one of `full_weights`, so that linear interpolation stays exact.
fn morph_weight_track(percent_keys: &[BakedVec3], full_weights: &[f64]) -> Result<Track, &'static str> {
    if percent_keys.len().saturating_mul(full_weights.len().saturating_pow(2)) > limits::MAX_KEYFRAME_VALUES {
        return Err("it has too many in-betweens");
    }
    // Pairs of a time and a channel weight.
    let mut keys: Vec<_> = percent_keys.iter().map(|key| (key.time, key.value.x / 100.0)).collect();
    let mut crossings = Vec::new();
    for &[(start, from), (end, to)] in keys.array_windows() {
        for &weight in full_weights.iter().chain(&[0.0]) {
            let fraction = (weight - from) / (to - from);
            if fraction > 0.0 && fraction < 1.0 {
                crossings.push((start + (end - start) * fraction, weight));
            }
        }
    }
    keys.extend(crossings);
    keys.sort_by(|a, b| a.0.total_cmp(&b.0));
    let values =
        keys.iter().flat_map(|&(_, weight)| blend_shapes::shape_weights(full_weights, weight)).collect();
    Track::new(
        keys.iter().map(|(time, _)| *time).collect(),
        values,
        Interpolation::Linear,
        full_weights.len(),
    )
}
