//! The space that a model sweeps through in a clip, so that one camera and one ground suit every frame.
//!
//! Posing each vertex at each time would cost frames times vertices. So only the extreme vertices of each joint and
//! morph target are tracked.

use std::sync::Arc;

use foldhash::HashMap;
use glam::{DAffine3, DVec3, IVec3, Vec3};
use rayon::prelude::*;

use super::pose::Pose;
use super::{Animation, Clip};
use crate::scene::{Bounds, Mesh, Part, Scene};

/// About this many vertices are posed in all, summed over the sampled times.
const POINT_BUDGET: usize = 500_000;
/// The fewest even time steps at which a clip is sampled.
const MIN_STEPS: usize = 32;
/// The most even time steps at which a clip is sampled.
const MAX_STEPS: usize = 600;
/// With more moving parts than this, only their bounding boxes are tracked.
const MAX_TRACKED_PARTS: usize = 2000;

impl Animation {
    /// Returns a scene for framing clip `number`, and not for drawing: each moving part is replaced by a cloud of
    /// the points that it passes through.
    pub(crate) fn swept_scene(&self, number: usize) -> Scene {
        let clip = &self.clips()[number];
        let tree = &self.unposed.tree;
        let mut scene = self.baked(Some((number, clip.start)));
        let moving = self.moving_parts(clip);

        let mut is_tracked = vec![false; scene.meshes.len()];
        for &part in &moving {
            is_tracked[scene.parts[part].mesh as usize] = moving.len() <= MAX_TRACKED_PARTS;
        }
        let vertices_to_track = |(mesh, is_tracked): (&Arc<Mesh>, bool)| {
            if is_tracked { extreme_vertices(mesh) } else { Vec::new() }
        };
        let tracked: Vec<_> = self.unposed.meshes.par_iter().zip(is_tracked).map(vertices_to_track).collect();
        let cost =
            moving.iter().map(|&part| tracked[scene.parts[part].mesh as usize].len() + 1).sum::<usize>();

        let mut clouds = vec![(Vec::new(), Bounds::EMPTY); moving.len()];
        for time in sample_times(clip, POINT_BUDGET / (cost + tree.nodes.len() / 4 + 1)) {
            let (parts, skin_poses) = self.pose_parts(&Pose::at(&self.data, tree, Some((number, time))));
            for (&index, (points, bounds)) in moving.iter().zip(&mut clouds) {
                let part = &parts[index];
                if !part.is_present {
                    continue;
                }
                let mesh = self.unposed.mesh_of(part);
                let vertices = &tracked[part.mesh as usize];
                if vertices.is_empty() {
                    *bounds = bounds.union(part.bounds);
                }
                for &vertex in vertices {
                    let posed = match (&mesh.deformer, &skin_poses[part.mesh as usize]) {
                        (Some(deformer), Some(pose)) => pose.deform_vertex(deformer, mesh, vertex).position,
                        _ => mesh.exact_position(vertex),
                    };
                    let point = part.transform.transform_point3(posed);
                    points.push(point);
                    *bounds = bounds.including(point);
                }
            }
        }

        let mut meshes = scene.meshes.to_vec();
        for (&index, (points, bounds)) in moving.iter().zip(clouds) {
            if bounds == Bounds::EMPTY {
                continue;
            }
            let (center, scale) = bounds.normalizing_center_and_scale(bounds);
            let points = if points.is_empty() { bounds.corners().to_vec() } else { points };
            let positions = points.iter().map(|point| ((point - center) / scale).as_vec3()).collect();
            let mesh = meshes.len() as u32;
            meshes.push(Arc::new(Mesh { positions, ..Mesh::default() }));
            let transform = DAffine3::from_translation(center) * DAffine3::from_scale(DVec3::splat(scale));
            let part = &mut scene.parts[index];
            *part =
                Part { mesh, transform, bounds, is_present: true, is_shown: true, is_swept: true, ..*part };
        }
        Scene { meshes: meshes.into(), bounds: scene.framed_bounds(), ..scene }
    }

    /// Returns the indices of the parts that `clip` may move: those under an animated node, and all deformed ones.
    fn moving_parts(&self, clip: &Clip) -> Vec<usize> {
        let Scene { tree, parts, .. } = &self.unposed;
        let mut moves = vec![false; tree.nodes.len()];
        for node in clip.channels.iter().filter_map(|(target, _)| target.node()) {
            moves[node as usize] = true;
        }
        for (index, node) in tree.nodes.iter().enumerate() {
            moves[index] |= node.parent.is_some_and(|parent| moves[parent as usize]);
        }
        let is_moving =
            |part: &Part| moves[part.node as usize] || self.unposed.mesh_of(part).deformer.is_some();
        (0..parts.len()).filter(|&index| is_moving(&parts[index])).collect()
    }
}

/// Returns about `wanted` evenly spaced times, and up to as many keyframe times, since motion reverses at keys.
fn sample_times(clip: &Clip, wanted: usize) -> Vec<f64> {
    let steps = wanted.min((clip.duration() * 60.0) as usize).clamp(MIN_STEPS, MAX_STEPS);
    let mut keys = Vec::new();
    for (_, track) in &clip.channels {
        keys.extend(track.times.iter().step_by(track.times.len().div_ceil(MAX_STEPS)));
        if keys.len() > 100 * MAX_STEPS {
            break;
        }
    }
    keys.retain(|key: &f64| (clip.start..=clip.end).contains(key));
    keys.sort_unstable_by(f64::total_cmp);
    keys.dedup();
    let even = (0..=steps).map(|step| clip.start + clip.duration() * step as f64 / steps as f64);
    even.chain(keys.iter().copied().step_by(keys.len().div_ceil(steps).max(1))).collect()
}

/// A set of vertices that move together, and so have their own extreme vertices.
#[derive(PartialEq, Eq, Hash)]
enum VertexGroup {
    /// The vertices whose strongest influence is this joint. Those of a mesh with no skin are all in group 0.
    Joint(u32),
    /// The vertices that this morph target moves.
    MorphTarget(u32),
}

/// Returns the vertices that reach furthest in one of a fixed set of directions, within each [`VertexGroup`].
fn extreme_vertices(mesh: &Mesh) -> Vec<usize> {
    let groups =
        mesh.deformer.as_ref().map_or(1, |deformer| deformer.joints.len() + deformer.rest_weights.len());
    // The axes point at the surface cells of a cube of cells, one of each opposite pair: 49 axes, or 13.
    let side = if groups <= 8 { 2 } else { 1 };
    let mut axes = Vec::new();
    for x in 0..=side {
        for y in -side..=side {
            for z in -side..=side {
                let cell = IVec3::new(x, y, z);
                if cell.abs().max_element() == side && cell.to_array() > [0; 3] {
                    axes.push(cell.as_vec3());
                }
            }
        }
    }
    // For each group, axis and end of the axis: the furthest distance so far, and its vertex.
    let mut extremes = HashMap::<VertexGroup, Vec<[(f32, usize); 2]>>::default();
    let mut add = |group, vertex: usize, position: Vec3| {
        let of_group = extremes.entry(group).or_insert_with(|| vec![[(f32::MIN, vertex); 2]; axes.len()]);
        for (axis, ends) in axes.iter().zip(of_group) {
            for (end, distance) in ends.iter_mut().zip([axis.dot(position), -axis.dot(position)]) {
                if distance > end.0 {
                    *end = (distance, vertex);
                }
            }
        }
    };
    for (vertex, &position) in mesh.positions.iter().enumerate() {
        let Some((deformer, source)) = mesh.deformer_of(vertex) else {
            add(VertexGroup::Joint(0), vertex, position);
            continue;
        };
        let strongest = deformer.influences.get(source).iter().max_by(|a, b| a.weight.total_cmp(&b.weight));
        add(VertexGroup::Joint(strongest.map_or(0, |influence| influence.joint)), vertex, position);
        for offset in deformer.morph_offsets.get(source) {
            add(VertexGroup::MorphTarget(offset.target), vertex, position + offset.position);
        }
    }
    let mut vertices: Vec<_> = extremes.into_values().flatten().flatten().map(|(_, vertex)| vertex).collect();
    vertices.sort_unstable();
    vertices.dedup();
    vertices
}
