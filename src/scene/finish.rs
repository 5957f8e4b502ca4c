//! From draft to scene: drop what is broken, triangulate, measure, narrow, shade and index.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use glam::{DAffine3, DVec3};
use rayon::prelude::*;

use super::size::Size;
use super::{Bounds, Mesh, MeshDraft, Scene, SceneDraft, normals, triangulate, vertices};

const CHUNK: usize = 1 << 15;
/// Leaves room to take differences and to scale without overflow.
const LARGEST_COORDINATE: f64 = 1e300;

impl SceneDraft {
    /// The scene, unless nothing is left to draw, and how many elements had to be dropped.
    pub(crate) fn finish(self) -> (Option<Scene>, usize) {
        let finished: Vec<_> = self.meshes.into_par_iter().map(finish_mesh).collect();
        let (materials, parts) = (self.materials, self.parts);
        let mut scene = Scene {
            meshes: Vec::new(),
            materials,
            parts,
            bounds: Bounds::EMPTY,
            area: 0.0,
            signed_volume: 0.0,
            vertices: 0,
        };
        let (mut dropped, mut common_tip) = (0, None);
        for (mesh, dropped_here) in finished {
            dropped += dropped_here;
            if let Some((mesh, measures)) = mesh {
                scene.bounds = scene.bounds.union(measures.bounds);
                scene.area += measures.size.area;
                // Moves the tip of the cones from the mesh's own first vertex to one point for all meshes.
                let tip = *common_tip.get_or_insert(measures.size.tip);
                scene.signed_volume += measures.size.moved_to(tip).volume;
                scene.vertices += measures.vertices;
                scene.meshes.push(Arc::new(mesh));
            }
        }
        ((!scene.meshes.is_empty()).then_some(scene), dropped)
    }
}

struct Measures {
    bounds: Bounds,
    size: Size,
    vertices: u64,
}

fn finish_mesh(mut draft: MeshDraft) -> (Option<(Mesh, Measures)>, usize) {
    draft.square_up();
    let dropped = draft.drop_unusable();
    if draft.is_empty() {
        return (None, dropped);
    }
    triangulate::polygons(&mut draft);

    let (size, vertices) = size_and_used_vertices(&mut draft);
    let own_bounds = bounds_of(&draft.positions, |position| position);
    let mut measures = Measures { bounds: own_bounds, size, vertices };
    let mut instances = std::mem::take(&mut draft.instances);
    if instances.is_empty() {
        instances.push(DAffine3::IDENTITY);
    } else {
        let each: Vec<_> =
            instances.par_iter().map(|instance| measure_instance(&draft, instance, size)).collect();
        measures.bounds = each.iter().fold(Bounds::EMPTY, |all, (bounds, _)| all.union(*bounds));
        measures.size = each.iter().map(|(_, size)| *size).reduce(Size::plus).unwrap_or(size);
        measures.vertices *= instances.len() as u64;
    }
    if !measures.bounds.min.abs().max(measures.bounds.max.abs()).cmple(DVec3::splat(LARGEST_COORDINATE)).all()
    {
        return (None, dropped + draft.triangles.len() + draft.lines.len() + draft.points.len());
    }

    // Round numbers for both, so that coordinates that fit an `f32` in the file stay exact.
    let power_above = |length: f64| length.max(1e-300).log2().ceil().exp2();
    let step = 2.0 * power_above(own_bounds.half_size().max_element());
    let center = own_bounds.center().map(|middle| middle - middle % step);
    let scale =
        power_above((own_bounds.min - center).abs().max((own_bounds.max - center).abs()).max_element());
    let shrink = scale.recip();
    let positions = std::mem::take(&mut draft.positions);
    let mut mesh = Mesh {
        positions: positions
            .par_iter()
            .with_min_len(CHUNK)
            .map(|&position| ((position - center) * shrink).as_vec3())
            .collect(),
        colors: draft.colors,
        triangles: draft.triangles,
        diagonals: draft.diagonals,
        lines: draft.lines,
        points: draft.points,
        ..Mesh::default()
    };
    drop(positions);
    let restore = DAffine3::from_translation(center) * DAffine3::from_scale(DVec3::splat(scale));
    mesh.instances = instances.into_iter().map(|instance| instance * restore).collect();

    normals::complete(&mut mesh, &mut draft.normals, &mut draft.uvs, &draft.smoothing);
    vertices::unify(&mut mesh, draft.uvs, draft.normals);
    mesh.triangles.group_by_material(&mut mesh.diagonals);
    (Some((mesh, measures)), dropped)
}

/// Also moves unused vertices onto a used one, so that from here on no code has to skip them.
fn size_and_used_vertices(draft: &mut MeshDraft) -> (Size, u64) {
    let used: Vec<AtomicBool> =
        std::iter::repeat_with(AtomicBool::default).take(draft.positions.len()).collect();
    let mark = |vertex: u32| used[vertex as usize].store(true, Relaxed);
    let size = Size::of(&draft.triangles.indices, |vertex| {
        mark(vertex);
        draft.positions[vertex as usize]
    });
    draft
        .lines
        .indices
        .as_flattened()
        .iter()
        .chain(draft.points.indices.as_flattened())
        .copied()
        .for_each(mark);

    let used: Vec<bool> = used.into_iter().map(AtomicBool::into_inner).collect();
    let count = used.iter().filter(|&&used| used).count();
    if let Some(first) = used.iter().position(|&used| used).filter(|_| count < used.len()) {
        let anchor = draft.positions[first];
        draft
            .positions
            .iter_mut()
            .zip(&used)
            .filter(|(_, used)| !**used)
            .for_each(|(position, _)| *position = anchor);
    }
    (size, count as u64)
}

fn measure_instance(draft: &MeshDraft, instance: &DAffine3, own: Size) -> (Bounds, Size) {
    let bounds = bounds_of(&draft.positions, |position| instance.transform_point3(position));
    let stretched = || {
        Size::of(&draft.triangles.indices, |vertex| instance.matrix3 * draft.positions[vertex as usize]).area
    };
    (bounds, own.transformed(instance, stretched))
}

fn bounds_of(positions: &[DVec3], place: impl Fn(DVec3) -> DVec3 + Sync) -> Bounds {
    let of_chunk = |chunk: &[DVec3]| {
        chunk.iter().fold(Bounds::EMPTY, |bounds, &position| bounds.including(place(position)))
    };
    positions.par_chunks(CHUNK).map(of_chunk).reduce(|| Bounds::EMPTY, Bounds::union)
}
