//! Leaves out the triangles that fall between pixel centres, which changes no pixel.
//!
//! In a picture of a dense scan that is most of them. A GPU rejects them at once, but a software
//! driver shades and sets up each one first, on one thread.

use std::sync::Arc;

use glam::{DMat4, IVec2, Mat4, UVec2, Vec2, Vec3, Vec4Swizzles};
use rayon::prelude::*;

use super::meshes::GpuMeshes;
use super::vertex_buffers::{Page, index_buffer};
use super::{Context, GpuInstances, MeshDraws, RenderRequest};
use crate::error::{ErrorKind, Result};
use crate::gpu::Staging;
use crate::visibility::{BatchKey, DrawCommand, DrawList, Wave};

/// In pixels: how far the device's arithmetic may put a vertex from where this file's does.
const ROUNDING: f32 = 0.02;
/// Beyond this many pixels to a model's radius, it could be further.
const LARGEST_SCALE: f64 = 1e4;

/// What is left of one copy in a command.
struct Kept {
    key: BatchKey,
    command: DrawCommand,
    triangles: Vec<[u32; 3]>,
}

/// The draws to use in place of the request's, if that is safe and worth the time. The request's
/// last must be of these `instances`.
pub(crate) fn without_small_triangles(
    context: &Context,
    request: &RenderRequest<'_>,
    meshes: &GpuMeshes,
    instances: &GpuInstances,
) -> Result<Option<Vec<MeshDraws>>> {
    let Some((draws, others)) = request.meshes.split_last() else { return Ok(None) };
    let (effects, capabilities) = (request.effects, &context.device.capabilities);
    let samples_centres_only = !effects.multisample && !effects.shadows && effects.samples == 1;
    let is_dense = draws.list.triangles > 2 * u64::from(request.size.x) * u64::from(request.size.y);
    let is_full_detail = Arc::ptr_eq(&draws.pages, &meshes.full_detail.pages);
    if !(capabilities.is_software && samples_centres_only && is_dense && is_full_detail) {
        return Ok(None);
    }

    let (projection, to_view) =
        (request.view.camera.projection(request.aspect()), request.view.camera.view() * request.view.model());
    let sift = |(key, command): (BatchKey, DrawCommand)| {
        let instance = &instances.tree.instances()[command.first_instance as usize];
        let piece = meshes.piece_with(instance.surface);
        let sieve = Sieve::new(
            projection,
            (to_view * instance.transform.as_daffine3()).into(),
            request.size,
            capabilities.snapping,
        );
        let first = (command.first_index / 3 - piece.slot.first_triangle) as usize;
        let all = &piece.mesh.triangles.indices[first..][..command.index_count as usize / 3];
        Kept { key, command, triangles: sieve.sift(&piece.mesh.positions, all) }
    };
    let of_wave = |wave: &Arc<Wave>| {
        let commands = wave
            .batches
            .iter()
            .flat_map(|batch| wave.commands_of(batch).iter().map(|command| (batch.key, *command)));
        let copies = commands.flat_map(|(key, command)| {
            let numbers = command.first_instance..command.first_instance + command.instance_count;
            numbers.map(move |first_instance| {
                (key, DrawCommand { first_instance, instance_count: 1, ..command })
            })
        });
        copies
            .collect::<Vec<_>>()
            .into_par_iter()
            .map(sift)
            .filter(|kept| !kept.triangles.is_empty())
            .collect()
    };
    let waves: Vec<Vec<Kept>> = draws.list.waves.iter().map(of_wave).collect();
    // Scattered triangles share few vertices, so each costs more than it did among its neighbours.
    if waves.iter().flatten().map(|kept| kept.triangles.len() as u64).sum::<u64>() > draws.list.triangles / 2
    {
        return Ok(None);
    }
    match upload(context, draws, &waves) {
        Err(error) if error.kind() == ErrorKind::OutOfMemory => Ok(None),
        sifted => Ok(Some(others.iter().cloned().chain([sifted?]).collect())),
    }
}

fn upload(context: &Context, draws: &MeshDraws, waves: &[Vec<Kept>]) -> Result<MeshDraws> {
    let (mut list, mut of_pages) = (DrawList::default(), vec![(0, Vec::new()); draws.pages.len()]);
    for kept in waves {
        let mut wave = Wave::default();
        for Kept { key, command, triangles } in kept {
            let (indices, lists) = &mut of_pages[key.page as usize];
            let command =
                DrawCommand { first_index: *indices, index_count: 3 * triangles.len() as u32, ..*command };
            wave.extend(*key, &[command], command.triangles());
            list.triangles += command.triangles();
            *indices += command.index_count;
            lists.push(triangles.as_slice());
        }
        list.waves.push(Arc::new(wave));
    }
    let mut staging = Staging::new(&context.device)?;
    let page = |(page, (_, lists)): (&Arc<Page>, &(u32, Vec<_>))| {
        Ok(Arc::new(Page { indices: index_buffer(&mut staging, lists)?, ..Page::clone(page) }))
    };
    let pages = draws.pages.iter().zip(&of_pages).map(page).collect::<Result<_>>()?;
    staging.finish()?;
    Ok(MeshDraws { list, pages, instances: draws.instances.clone() })
}

struct Sieve {
    to_clip: Mat4,
    size: Vec2,
    /// Of clip space's `w`. A nearer vertex, or one behind the eye, could be anywhere.
    nearest: f32,
    /// In pixels: how far from its place the rasterizer may see a vertex.
    slack: f32,
}

impl Sieve {
    fn new(projection: DMat4, to_view: DMat4, size: UVec2, snapping: f32) -> Self {
        let scale = projection.y_axis.y.abs() * f64::from(size.y) / 2.0;
        Self {
            to_clip: (projection * to_view).as_mat4(),
            size: size.as_vec2(),
            nearest: (scale / LARGEST_SCALE) as f32,
            slack: snapping + ROUNDING,
        }
    }

    fn sift(&self, positions: &[Vec3], triangles: &[[u32; 3]]) -> Vec<[u32; 3]> {
        // Neighbours share vertices, so recent places are remembered.
        let mut recent = [(u32::MAX, Vec2::ZERO); 256];
        let mut place = |vertex: u32| {
            let slot = &mut recent[vertex as usize % 256];
            if slot.0 != vertex {
                *slot = (vertex, self.place(positions[vertex as usize]));
            }
            slot.1
        };
        triangles
            .iter()
            .copied()
            .filter(|triangle| self.may_cover_a_centre(triangle.map(&mut place)))
            .collect()
    }

    /// In pixels from the picture's corner, or not a number.
    fn place(&self, position: Vec3) -> Vec2 {
        let clip = self.to_clip * position.extend(1.0);
        if clip.w > self.nearest { (clip.xy() / clip.w + 1.0) * 0.5 * self.size } else { Vec2::NAN }
    }

    #[inline]
    fn may_cover_a_centre(&self, [a, b, c]: [Vec2; 3]) -> bool {
        let centres_before = |place: Vec2| (place + 0.5).clamp(Vec2::ZERO, self.size).as_ivec2();
        let first = centres_before(a.min(b).min(c) - self.slack);
        let in_box = centres_before(a.max(b).max(c) + self.slack) - first;
        if (a + b + c).is_nan() {
            return true;
        }
        if in_box != IVec2::ONE {
            return in_box.min_element() > 0;
        }
        // Snapping can turn a sliver over, so neither side of an edge is taken to be its outside.
        let centre = first.as_vec2() + 0.5;
        [[a, b, c], [b, c, a], [c, a, b]].into_iter().all(|[from, to, apex]| {
            let edge = to - from;
            let (height, offset) = (edge.perp_dot(apex - from), edge.perp_dot(centre - from));
            (offset - height / 2.0).abs() <= height.abs() / 2.0 + self.slack * edge.abs().element_sum()
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_triangle_passes_if_it_may_hold_a_pixel_centre_of_the_picture() {
        let sieve = Sieve::new(DMat4::IDENTITY, DMat4::IDENTITY, UVec2::splat(8), 1.0 / 16.0);
        let passes = |[left, top, right, bottom]: [f32; 4]| {
            let corners = [[left, top], [right, top], [left, bottom]];
            sieve.may_cover_a_centre(
                corners.map(|pixel| sieve.place((Vec2::from(pixel) / 4.0 - 1.0).extend(0.0))),
            )
        };
        let (around, nearly, over_all) =
            ([2.4, 3.4, 2.8, 3.8], [2.45, 3.45, 2.1, 3.1], [-9.0, -9.0, 1e6, 1e6]);
        assert_eq!([around, nearly, over_all, [f32::NAN; 4]].map(passes), [true; 4]);
        let (between, before, beyond) = ([2.6, 0.0, 3.4, 8.0], [-5.0, 1.0, 0.4, 5.0], [1.0, 7.6, 5.0, 99.0]);
        let only_its_box = [2.0, 3.0, 2.6, 3.6];
        assert_eq!([between, before, beyond, only_its_box].map(passes), [false; 4]);
    }
}
