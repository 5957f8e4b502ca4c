//! Blend shapes. Each of a channel's in-betweens becomes a morph target of its own.

use glam::{DVec3, Vec3};
use rayon::prelude::*;

use super::vector;
use crate::scene::{Lists, MeshDraft, Offset};

/// The mesh's channels, each with the number of its first target.
pub(super) fn channels(mesh: &ufbx::Mesh) -> impl Iterator<Item = (usize, &ufbx::BlendChannel)> {
    let all = mesh.blend_deformers.iter().flat_map(|deformer| &deformer.channels);
    all.scan(0, |next, channel| Some((std::mem::replace(next, *next + channel.keyframes.len()), channel)))
}

/// The weights of a channel at which each of its shapes is reached.
pub(super) fn stops(channel: &ufbx::BlendChannel) -> Vec<f64> {
    channel.keyframes.iter().map(|key| key.target_weight).collect()
}

/// The weight of each shape. The plain mesh is one more stop at zero, and the outermost stretches go on.
pub(super) fn shares(stops: &[f64], weight: f64) -> Vec<f32> {
    let mut all: Vec<_> = stops.iter().copied().zip((0..).map(Some)).chain([(0.0, None)]).collect();
    all.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut shares = vec![0.0; stops.len()];
    if let Some(pair) = all.array_windows().find(|[_, high]| weight <= high.0).or(all.last_chunk()) {
        let share = Some((weight - pair[0].0) / (pair[1].0 - pair[0].0))
            .filter(|share| share.is_finite())
            .unwrap_or(0.0);
        for ((_, shape), share) in pair.iter().zip([1.0 - share, share]) {
            shape.iter().for_each(|&shape: &usize| shares[shape] = share.clamp(-1e9, 1e9) as f32);
        }
    }
    shares
}

pub(super) fn add_blend_shapes(mesh: &ufbx::Mesh, draft: &mut MeshDraft) {
    let moved_by = |key: &ufbx::BlendKeyframe| {
        let shape = &key.shape;
        let offsets = shape
            .position_offsets
            .iter()
            .enumerate()
            .map(|(index, &offset)| vector(offset) * shape.offset_weights.get(index).unwrap_or(&1.0));
        let is_sound = |(vertex, offset): &(u32, DVec3)| {
            (*vertex as usize) < draft.positions.len() && offset.as_vec3().is_finite()
        };
        shape.offset_vertices.iter().copied().zip(offsets).filter(is_sound).collect::<Vec<_>>()
    };
    let shapes: Vec<_> =
        channels(mesh).flat_map(|(_, channel)| channel.keyframes.iter().map(moved_by)).collect();
    if shapes.is_empty() {
        return;
    }
    let plain = normal_sums(draft, &vec![DVec3::ZERO; draft.positions.len()], |_| true);
    let of_shape = |(target, shape): (usize, &Vec<_>)| offsets(draft, &plain, target as u32, shape);
    let pairs = shapes.par_iter().enumerate().flat_map_iter(of_shape).collect();
    draft.deformer.offsets = Lists::of_pairs(pairs);
    draft.deformer.rest_weights =
        channels(mesh).flat_map(|(_, channel)| shares(&stops(channel), channel.weight)).collect();
    draft.deformer.morph = mesh.element.typed_id;
}

/// For each vertex, the sum of its `wanted` faces' normals once all vertices are moved.
fn normal_sums(draft: &MeshDraft, moved: &[DVec3], wanted: impl Fn([usize; 3]) -> bool) -> Vec<DVec3> {
    let mut sums = vec![DVec3::ZERO; moved.len()];
    let triangles = draft.triangles.indices.iter().map(|triangle| triangle.map(|vertex| vertex as usize));
    for triangle in
        triangles.filter(|triangle| triangle.iter().all(|&vertex| vertex < moved.len()) && wanted(*triangle))
    {
        let [a, b, c] = triangle.map(|vertex| draft.positions[vertex] + moved[vertex]);
        triangle.iter().for_each(|&vertex| sums[vertex] += (b - a).cross(c - a));
    }
    sums
}

/// Few exporters write a shape's normals, so they are turned as the faces around them are.
fn offsets(draft: &MeshDraft, plain: &[DVec3], target: u32, shape: &[(u32, DVec3)]) -> Vec<(u32, Offset)> {
    let (unmoved, mut moved) = (vec![DVec3::ZERO; plain.len()], vec![DVec3::ZERO; plain.len()]);
    shape.iter().for_each(|&(vertex, offset)| moved[vertex as usize] += offset);
    let is_touched = |triangle: [usize; 3]| triangle.iter().any(|&vertex| moved[vertex] != DVec3::ZERO);
    let (before, after) = (normal_sums(draft, &unmoved, is_touched), normal_sums(draft, &moved, is_touched));
    let of_vertex = |vertex: usize| {
        let change = after[vertex] - before[vertex];
        (moved[vertex] != DVec3::ZERO || change != DVec3::ZERO).then(|| {
            let turned = (plain[vertex] + change).try_normalize().zip(plain[vertex].try_normalize());
            let normal = turned
                .filter(|_| draft.smoothing.is_empty())
                .map_or(Vec3::ZERO, |(to, from)| (to - from).as_vec3());
            (vertex as u32, Offset { target, position: moved[vertex].as_vec3(), normal })
        })
    };
    (0..plain.len()).filter_map(of_vertex).collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_channel_passes_through_its_in_betweens() {
        let shares = [0.125, 0.25, 0.625, 1.0, 1.75].map(|weight| super::shares(&[0.25, 1.0], weight));
        assert_eq!(shares, [[0.5, 0.0], [1.0, 0.0], [0.5, 0.5], [0.0, 1.0], [-1.0, 2.0]]);
    }
}
