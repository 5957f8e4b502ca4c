//! Takes as clips. ufbx bakes their layers, curves, pivots and Euler angles into plain keys.

use foldhash::HashMap;
use ufbx::BakedVec3;

use super::{InTree, allocator, explained, shapes, stance, vector};
use crate::formats::Reading;
use crate::formats::common::limits;
use crate::scene::{Clip, Interpolation, Motion, Target, Track};
use crate::text::excerpt;

/// Keys a second, where a curve is not straight. Films of 24, 25, 30 and 60 all have frames near them.
const CURVE_RATE: f64 = 120.0;
const MOST_STEPS_IN_A_CURVE: usize = 512;

/// A channel's keys, and its value at rest.
type Channel = (Target, Result<Track, &'static str>, Vec<f32>);

pub(super) fn read(
    file: &ufbx::Scene,
    file_bytes: usize,
    in_tree: &InTree,
    motion: &mut Motion,
    reading: &mut Reading<'_>,
) -> Result<(), String> {
    let mut values = 0;
    for (number, stack) in file
        .anim_stacks
        .iter()
        .enumerate()
        .take_while(|_| !reading.progress.is_cancelled())
        .collect::<Vec<_>>()
    {
        let name = if stack.element.name.is_empty() {
            format!("take {number}")
        } else {
            stack.element.name.to_string()
        };
        let options = ufbx::BakeOpts {
            temp_allocator: allocator(file_bytes),
            result_allocator: allocator(file_bytes),
            resample_rate: CURVE_RATE,
            max_keyframe_segments: MOST_STEPS_IN_A_CURVE,
            key_reduction_enabled: true,
            key_reduction_rotation: true,
            ..Default::default()
        };
        let mut complain = |what: &str, cause: &str| {
            reading.warn("take", format_args!("left out {what} '{}': {cause}", excerpt(&name, 60)))
        };
        let baked = match ufbx::bake_anim(file, &stack.anim, options) {
            Ok(baked) => baked,
            Err(error) => {
                complain("the take", &explained(&error));
                continue;
            }
        };
        let mut channels = Vec::new();
        for (target, track, rest) in
            of_nodes(file, &baked, in_tree, motion).into_iter().chain(of_properties(file, &baked, in_tree))
        {
            match track {
                Ok(track) if track.leaves(&rest) => {
                    values += track.value_count();
                    limits::check(values, limits::KEY_VALUES, "numbers in its takes' keys")?;
                    channels.push((target, track));
                }
                Ok(_) => {}
                Err(cause) => complain("a curve of the take", cause),
            }
        }
        // Exporters add a take that does nothing to nearly every file.
        if !channels.is_empty() {
            let has_range = stack.time_end > stack.time_begin;
            let [start, end] = if has_range {
                [stack.time_begin, stack.time_end]
            } else {
                [baked.key_time_min, baked.key_time_max]
            };
            motion.clips.push(Clip { name, start, end, channels });
        }
    }
    Ok(())
}

fn of_nodes(
    file: &ufbx::Scene,
    baked: &ufbx::BakedAnim,
    in_tree: &InTree,
    motion: &mut Motion,
) -> Vec<Channel> {
    let mut channels = Vec::new();
    for keys in &baked.nodes {
        let Some(node) = in_tree[keys.typed_id as usize] else { continue };
        let rest = *motion.stances.entry(node).or_insert_with(|| stance(&file.nodes[keys.typed_id as usize]));
        let vectors = |keys: &[BakedVec3]| {
            let values = keys.iter().flat_map(|key| vector(key.value).as_vec3().to_array()).collect();
            Track::new(keys.iter().map(|key| key.time).collect(), values, Interpolation::Linear, 3)
        };
        let turns =
            keys.rotation_keys.iter().flat_map(|key| [key.value.x, key.value.y, key.value.z, key.value.w]);
        let times = keys.rotation_keys.iter().map(|key| key.time).collect();
        let rotations = Track::new(times, turns.map(|part| part as f32).collect(), Interpolation::Linear, 4);
        channels.extend([
            (
                Target::Translation(node),
                vectors(&keys.translation_keys),
                rest.translation.as_vec3().to_array().into(),
            ),
            (Target::Rotation(node), rotations, rest.rotation.as_quat().to_array().into()),
            (Target::Scale(node), vectors(&keys.scale_keys), rest.scale.as_vec3().to_array().into()),
        ]);
    }
    channels
}

/// Visibility, and the weights of blend shapes.
fn of_properties(file: &ufbx::Scene, baked: &ufbx::BakedAnim, in_tree: &InTree) -> Vec<Channel> {
    let all = baked
        .elements
        .iter()
        .flat_map(|element| element.props.iter().map(|own| ((element.element_id, &*own.name), &*own.keys)));
    let (keys_of, mut channels) = (all.collect::<HashMap<_, _>>(), Vec::new());
    for node in file.nodes.iter().filter(|_| !keys_of.is_empty()) {
        if let Some((keys, own)) =
            keys_of.get(&(node.element.element_id, "Visibility")).zip(in_tree[node.element.typed_id as usize])
        {
            let values = keys.iter().map(|key| f32::from(key.value.x != 0.0)).collect();
            let track = Track::new(keys.iter().map(|key| key.time).collect(), values, Interpolation::Step, 1);
            channels.push((Target::Visibility(own), track, vec![node.visible.into()]));
        }
    }
    for mesh in &file.meshes {
        for (first, channel) in shapes::channels(mesh).filter(|(_, channel)| !channel.keyframes.is_empty()) {
            if let Some(keys) = keys_of.get(&(channel.element.element_id, "DeformPercent")) {
                let (target, stops) =
                    (Target::Weights { morph: mesh.element.typed_id, first }, shapes::stops(channel));
                channels.push((target, through_stops(keys, &stops), shapes::shares(&stops, channel.weight)));
            }
        }
    }
    channels
}

/// The shapes' weights, with a key wherever the channel passes one of its `stops`.
fn through_stops(keys: &[BakedVec3], stops: &[f64]) -> Result<Track, &'static str> {
    if keys.len().saturating_mul(stops.len().saturating_pow(2)) > limits::KEY_VALUES {
        return Err("it has too many in-betweens");
    }
    let mut all: Vec<_> = keys.iter().map(|key| (key.time, key.value.x / 100.0)).collect();
    for [(start, from), (end, to)] in all.array_windows().copied().collect::<Vec<_>>() {
        let passed = stops.iter().chain(&[0.0]).map(|&stop| ((stop - from) / (to - from), stop));
        all.extend(
            passed
                .filter(|(share, _)| *share > 0.0 && *share < 1.0)
                .map(|(share, stop)| (start + (end - start) * share, stop)),
        );
    }
    all.sort_by(|a, b| a.0.total_cmp(&b.0));
    let values = all.iter().flat_map(|&(_, weight)| shapes::shares(stops, weight)).collect();
    Track::new(all.iter().map(|(time, _)| *time).collect(), values, Interpolation::Linear, stops.len())
}
