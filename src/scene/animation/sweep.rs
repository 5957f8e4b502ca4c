//! All the room that a clip takes, so that one camera and one ground suit its every frame.
//!
//! Posing each vertex at each time would cost frames times vertices. So only the outermost
//! vertices of each bone and morph target are followed.

use std::sync::Arc;

use foldhash::HashMap;
use glam::{DAffine3, DVec3, IVec3, Vec3};
use rayon::prelude::*;

use super::pose::Pose;
use super::{Animation, Clip};
use crate::scene::{Bounds, Mesh, Part, Scene};

/// About so many points are posed, within these counts of times.
const POINTS: usize = 500_000;
const TIMES: (usize, usize) = (32, 600);
/// Of more moving parts than this, only the boxes are followed.
const CROWD: usize = 2000;

impl Animation {
    /// A scene to frame and not to draw: each moving part is a cloud of the places it passes.
    pub(crate) fn swept(&self, number: usize) -> Scene {
        let (clip, tree) = (&self.clips()[number], &self.unposed.tree);
        let mut scene = self.baked(Some((number, clip.start)));
        let mut moves = vec![false; tree.nodes.len()];
        clip.channels
            .iter()
            .filter_map(|(target, _)| target.node())
            .for_each(|node| moves[node as usize] = true);
        for (index, node) in tree.nodes.iter().enumerate() {
            moves[index] |= node.parent.is_some_and(|parent| moves[parent as usize]);
        }
        let is_moving =
            |part: &Part| moves[part.node as usize] || self.unposed.mesh_of(part).deformer.is_some();
        let moving: Vec<_> = (0..scene.parts.len()).filter(|&part| is_moving(&scene.parts[part])).collect();
        let mut followed = vec![false; scene.meshes.len()];
        moving.iter().for_each(|&part| followed[scene.parts[part].mesh as usize] = moving.len() <= CROWD);
        let outline =
            |(mesh, is_followed): (&Arc<Mesh>, bool)| if is_followed { outermost(mesh) } else { Vec::new() };
        let outlines: Vec<_> = self.unposed.meshes.par_iter().zip(followed).map(outline).collect();
        let cost =
            moving.iter().map(|&part| outlines[scene.parts[part].mesh as usize].len() + 1).sum::<usize>();

        let mut clouds = vec![(Vec::new(), Bounds::EMPTY); moving.len()];
        for time in times(clip, POINTS / (cost + tree.nodes.len() / 4 + 1)) {
            let (parts, bends) = self.parts_in(&Pose::at(&self.motion, tree, Some((number, time))));
            let present =
                moving.iter().map(|&part| &parts[part]).zip(&mut clouds).filter(|(part, _)| part.is_present);
            for (part, (points, bounds)) in present {
                let (mesh, outline) = (self.unposed.mesh_of(part), &outlines[part.mesh as usize]);
                let posed =
                    |&vertex: &usize| match mesh.deformer.as_ref().zip(bends[part.mesh as usize].as_ref()) {
                        Some((deformer, bend)) => bend.vertex(deformer, mesh, vertex).0,
                        None => mesh.exact_position(vertex),
                    };
                points.extend(outline.iter().map(|vertex| part.transform.transform_point3(posed(vertex))));
                let added = points[points.len() - outline.len()..].iter().copied();
                *bounds = if outline.is_empty() {
                    bounds.union(part.bounds)
                } else {
                    added.fold(*bounds, Bounds::including)
                };
            }
        }

        let mut meshes = scene.meshes.to_vec();
        for (&part, (points, bounds)) in
            moving.iter().zip(clouds).filter(|(_, (_, bounds))| *bounds != Bounds::EMPTY)
        {
            let (center, scale) = bounds.round_frame(bounds);
            let points = if points.is_empty() { bounds.corners().to_vec() } else { points };
            let positions = points.iter().map(|point| ((point - center) / scale).as_vec3()).collect();
            meshes.push(Arc::new(Mesh { positions, ..Mesh::default() }));
            let transform = DAffine3::from_translation(center) * DAffine3::from_scale(DVec3::splat(scale));
            let (part, mesh) = (&mut scene.parts[part], meshes.len() as u32 - 1);
            *part =
                Part { mesh, transform, bounds, is_present: true, is_shown: true, is_swept: true, ..*part };
        }
        Scene { meshes: meshes.into(), bounds: scene.framed_bounds(), ..scene }
    }
}

/// About `wanted` even steps, and as many of the keys, where motion turns round.
fn times(clip: &Clip, wanted: usize) -> Vec<f64> {
    let steps = wanted.min((clip.duration() * 60.0) as usize).clamp(TIMES.0, TIMES.1);
    let mut keys = Vec::new();
    for (_, track) in &clip.channels {
        keys.extend(track.times.iter().step_by(track.times.len().div_ceil(TIMES.1)));
        if keys.len() > 100 * TIMES.1 {
            break;
        }
    }
    keys.retain(|key: &f64| (clip.start..=clip.end).contains(key));
    keys.sort_unstable_by(f64::total_cmp);
    keys.dedup();
    let even = (0..=steps).map(|step| clip.start + clip.duration() * step as f64 / steps as f64);
    even.chain(keys.iter().copied().step_by(keys.len().div_ceil(steps).max(1))).collect()
}

/// The vertices that reach furthest in some direction, among those of each joint and each target.
fn outermost(mesh: &Mesh) -> Vec<usize> {
    let groups = mesh.deformer.as_ref().map_or(1, |own| own.joints.len() + own.rest_weights.len());
    let side = if groups <= 8 { 2 } else { 1 };
    let cells = (0..=side)
        .flat_map(|x| (-side..=side).flat_map(move |y| (-side..=side).map(move |z| IVec3::new(x, y, z))));
    let is_one_of_a_pair = |cell: &IVec3| cell.abs().max_element() == side && cell.to_array() > [0; 3];
    let axes: Vec<_> = cells.filter(is_one_of_a_pair).map(|cell| cell.as_vec3()).collect();
    let mut extremes = HashMap::<(bool, u32), Vec<[(f32, usize); 2]>>::default();
    let mut note = |group, vertex: usize, position: Vec3| {
        let own = extremes.entry(group).or_insert_with(|| vec![[(f32::MIN, vertex); 2]; axes.len()]);
        for (axis, ends) in axes.iter().zip(own) {
            for (end, reach) in ends.iter_mut().zip([axis.dot(position), -axis.dot(position)]) {
                if reach > end.0 {
                    *end = (reach, vertex);
                }
            }
        }
    };
    for (vertex, &position) in mesh.positions.iter().enumerate() {
        let Some((deformer, origin)) = mesh.deformer_of(vertex) else {
            note((false, 0), vertex, position);
            continue;
        };
        let strongest = deformer.influences.of(origin).iter().max_by(|a, b| a.weight.total_cmp(&b.weight));
        note((false, strongest.map_or(0, |own| own.joint)), vertex, position);
        deformer
            .offsets
            .of(origin)
            .iter()
            .for_each(|own| note((true, own.target), vertex, position + own.position));
    }
    let mut vertices: Vec<_> = extremes.into_values().flatten().flatten().map(|(_, vertex)| vertex).collect();
    vertices.sort_unstable();
    vertices.dedup();
    vertices
}
