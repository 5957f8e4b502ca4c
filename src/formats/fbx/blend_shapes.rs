//! Converts FBX blend shapes to morph targets.
//!
//! A blend channel has one weight, and passes through one or more shapes as that weight grows. All but the last are
//! called in-betweens. Each shape becomes a morph target of its own.

use glam::{DVec3, Vec3};
use rayon::prelude::*;

use super::convert::to_dvec3;
use crate::scene::{ImportedMesh, MorphOffset, VertexLists};

/// Yields the mesh's blend channels, each after the index of its first morph target.
pub(super) fn channels(mesh: &ufbx::Mesh) -> impl Iterator<Item = (usize, &ufbx::BlendChannel)> {
    let mut next_target = 0;
    mesh.blend_deformers.iter().flat_map(|deformer| &deformer.channels).map(move |channel| {
        let first_target = next_target;
        next_target += channel.keyframes.len();
        (first_target, channel)
    })
}

/// Returns, for each shape of a channel, the channel weight at which that shape is fully applied.
pub(super) fn full_weights(channel: &ufbx::BlendChannel) -> Vec<f64> {
    channel.keyframes.iter().map(|key| key.target_weight).collect()
}

/// Converts a channel's weight to a morph weight for each of its shapes, by interpolating between the two nearest
/// [`full_weights`]. The base mesh counts as a shape at weight zero. Beyond either end it extrapolates.
pub(super) fn shape_weights(full_weights: &[f64], channel_weight: f64) -> Vec<f32> {
    // Each stop is a channel weight and the index of its shape, or `None` for the base mesh.
    let mut stops: Vec<(f64, Option<usize>)> = full_weights.iter().copied().zip((0..).map(Some)).collect();
    stops.push((0.0, None));
    stops.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut weights = vec![0.0; full_weights.len()];
    let interval =
        stops.array_windows().find(|[_, (high, _)]| channel_weight <= *high).or(stops.last_chunk());
    if let Some(&[(low, low_shape), (high, high_shape)]) = interval {
        let fraction = (channel_weight - low) / (high - low);
        let fraction = if fraction.is_finite() { fraction } else { 0.0 };
        for (shape, weight) in [(low_shape, 1.0 - fraction), (high_shape, fraction)] {
            if let Some(shape) = shape {
                weights[shape] = weight.clamp(-1e9, 1e9) as f32;
            }
        }
    }
    weights
}

/// Adds a morph target to `imported` for each of the mesh's blend shapes, and their weights at rest.
pub(super) fn add_morph_targets(mesh: &ufbx::Mesh, imported: &mut ImportedMesh) {
    let vertex_count = imported.positions.len();
    let keyframes = channels(mesh).flat_map(|(_, channel)| channel.keyframes.iter());
    let shapes: Vec<_> = keyframes.map(|key| position_offsets(&key.shape, vertex_count)).collect();
    if shapes.is_empty() {
        return;
    }
    let base_normals = summed_face_normals(imported, &vec![DVec3::ZERO; vertex_count], |_| true);
    let vertex_offsets = shapes
        .par_iter()
        .enumerate()
        .flat_map_iter(|(target, shape)| morph_offsets(imported, &base_normals, target as u32, shape))
        .collect();
    imported.deformer.morph_offsets = VertexLists::from_pairs(vertex_offsets);
    imported.deformer.rest_weights = channels(mesh)
        .flat_map(|(_, channel)| shape_weights(&full_weights(channel), channel.weight))
        .collect();
    imported.deformer.morph_set = mesh.element.typed_id;
}

/// Returns each vertex that a shape moves, with its offset. Invalid vertices and non-finite offsets are dropped.
fn position_offsets(shape: &ufbx::BlendShape, vertex_count: usize) -> Vec<(u32, DVec3)> {
    let mut offsets = Vec::new();
    for (index, (&vertex, &offset)) in shape.offset_vertices.iter().zip(&shape.position_offsets).enumerate() {
        let offset = to_dvec3(offset) * shape.offset_weights.get(index).unwrap_or(&1.0);
        if (vertex as usize) < vertex_count && offset.as_vec3().is_finite() {
            offsets.push((vertex, offset));
        }
    }
    offsets
}

/// For each vertex, sums the area-weighted normals of its triangles that pass `include`, with every vertex moved
/// by its entry in `displacements`.
fn summed_face_normals(
    mesh: &ImportedMesh,
    displacements: &[DVec3],
    include: impl Fn([usize; 3]) -> bool,
) -> Vec<DVec3> {
    let mut sums = vec![DVec3::ZERO; displacements.len()];
    for triangle in &mesh.triangles.indices {
        let triangle = triangle.map(|vertex| vertex as usize);
        if triangle.iter().all(|&vertex| vertex < displacements.len()) && include(triangle) {
            let [a, b, c] = triangle.map(|vertex| mesh.positions[vertex] + displacements[vertex]);
            let normal = (b - a).cross(c - a);
            for vertex in triangle {
                sums[vertex] += normal;
            }
        }
    }
    sums
}

/// Returns the position and normal offsets of one morph target, for each vertex that it changes. Few exporters
/// write a shape's normals, so the normal offsets are derived from how the surrounding faces turn.
/// `base_normals` is [`summed_face_normals`] of the undeformed mesh.
fn morph_offsets(
    mesh: &ImportedMesh,
    base_normals: &[DVec3],
    target: u32,
    shape: &[(u32, DVec3)],
) -> Vec<(u32, MorphOffset)> {
    let vertex_count = base_normals.len();
    let mut displacements = vec![DVec3::ZERO; vertex_count];
    for &(vertex, offset) in shape {
        displacements[vertex as usize] += offset;
    }
    let is_moved = |triangle: [usize; 3]| triangle.iter().any(|&vertex| displacements[vertex] != DVec3::ZERO);
    let before = summed_face_normals(mesh, &vec![DVec3::ZERO; vertex_count], is_moved);
    let after = summed_face_normals(mesh, &displacements, is_moved);
    let mut offsets = Vec::new();
    for vertex in 0..vertex_count {
        let change = after[vertex] - before[vertex];
        if displacements[vertex] == DVec3::ZERO && change == DVec3::ZERO {
            continue;
        }
        let normal =
            match (base_normals[vertex].try_normalize(), (base_normals[vertex] + change).try_normalize()) {
                // A mesh with flat-shaded faces gets no normal offsets.
                (Some(from), Some(to)) if mesh.smoothing.is_empty() => (to - from).as_vec3(),
                _ => Vec3::ZERO,
            };
        offsets
            .push((vertex as u32, MorphOffset { target, position: displacements[vertex].as_vec3(), normal }));
    }
    offsets
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_channel_passes_through_its_in_betweens() {
        let weights =
            [0.125, 0.25, 0.625, 1.0, 1.75].map(|weight| super::shape_weights(&[0.25, 1.0], weight));
        assert_eq!(weights, [[0.5, 0.0], [1.0, 0.0], [0.5, 0.5], [0.0, 1.0], [-1.0, 2.0]]);
    }
}
