//! Leaves out the triangles that fall between pixel centres, which changes no pixel.
//!
//! In a picture of a dense scan that is most of them. A GPU rejects them at once, but a software
//! driver shades and sets up each one first, on one thread.

use std::sync::Arc;

use ash::vk::BufferUsageFlags;
use glam::{DMat4, IVec2, Mat4, UVec2, Vec2, Vec3, Vec4Swizzles};
use rayon::prelude::*;

use super::{Batch, Context, RenderRequest, triangles_in};
use crate::error::{ErrorKind, Result};
use crate::gpu::Staging;

/// In pixels: how far the device's arithmetic may put a vertex from where this file's does.
const ROUNDING: f32 = 0.02;
/// Beyond this many pixels to a model's radius, it could be further.
const LARGEST_SCALE: f64 = 1e4;
const CHUNK: usize = 1 << 15;

/// The batches to draw in place of the shot's, if sifting them is safe and worth the time.
pub(crate) fn sift(context: &Context, request: &RenderRequest<'_>) -> Result<Option<Arc<[Batch]>>> {
    let effects = request.effects;
    let samples_centres_only = !effects.multisample && !effects.shadows && effects.samples == 1;
    let is_dense = triangles_in(request.batches) > 2 * u64::from(request.size.x) * u64::from(request.size.y);
    if !(context.device.capabilities.is_software && samples_centres_only && is_dense) {
        return Ok(None);
    }
    let sifted = Staging::new(&context.device).and_then(|mut staging| {
        let meshes = request.batches.chunk_by(|a, b| Arc::ptr_eq(&a.mesh, &b.mesh));
        let sifted: Vec<_> =
            meshes.map(|batches| sift_mesh(&mut staging, request, batches)).collect::<Result<_>>()?;
        staging.finish().map(|()| sifted.concat().into())
    });
    match sifted {
        Err(error) if error.kind() == ErrorKind::OutOfMemory => Ok(None),
        other => other.map(Some),
    }
}

fn sift_mesh(staging: &mut Staging, request: &RenderRequest<'_>, batches: &[Batch]) -> Result<Vec<Batch>> {
    let mesh = &batches[0].mesh;
    let is_full_detail = batches.iter().all(|batch| Arc::ptr_eq(&batch.indices, &mesh.indices));
    let (&[instance], true) =
        (&mesh.source.instances[..], is_full_detail && triangles_in(batches) > CHUNK as u64)
    else {
        return Ok(batches.to_vec());
    };
    let projection = request.view.camera.projection(request.aspect());
    let to_view =
        request.view.camera.view() * request.view.model() * request.scene.source.to_unit() * instance;
    let sieve = Sieve::new(projection, to_view.into(), request.size, staging.device().capabilities.snapping);
    let places: Vec<_> =
        mesh.source.positions.par_iter().with_min_len(CHUNK).map(|&position| sieve.place(position)).collect();

    let (mut kept, mut ranges) = (Vec::new(), Vec::new());
    for batch in batches {
        let runs = batch
            .triangles
            .iter()
            .map(|run| &mesh.source.triangles.indices[run.start as usize..run.end as usize]);
        let chunks: Vec<_> = runs.flat_map(|run| run.chunks(CHUNK)).collect();
        let passes =
            |triangle: &[u32; 3]| sieve.may_cover_a_centre(triangle.map(|vertex| places[vertex as usize]));
        let first = kept.len() as u32;
        kept.par_extend(chunks.par_iter().flat_map_iter(|chunk| chunk.iter().copied().filter(passes)));
        ranges.push(first..kept.len() as u32);
    }
    drop(places);
    // Scattered triangles share few vertices, so each costs more than it did among its neighbours.
    if kept.len() as u64 > triangles_in(batches) / 2 {
        return Ok(batches.to_vec());
    }
    let indices = staging.buffer("sifted indices", BufferUsageFlags::INDEX_BUFFER, &kept)?;
    let sifted = |(batch, range): (&Batch, _)| Batch {
        mesh: mesh.clone(),
        material: batch.material,
        indices: indices.clone(),
        triangles: vec![range],
        instances: batch.instances.clone(),
    };
    Ok(batches.iter().zip(ranges).filter(|(_, range)| !range.is_empty()).map(sifted).collect())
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
