//! Leaves the triangles that no sample shows out of a pass, which changes no pixel.
//!
//! In a picture of a dense scan or of a crowd, that is most of them. A GPU rejects them at once, but
//! a software driver shades and sets up each one first, on one thread, some twenty times as slowly.

use std::sync::Arc;

use ash::vk::{BufferUsageFlags, CullModeFlags, SampleCountFlags};
use rayon::prelude::*;

use super::Planner;
use super::meshes::{Lens, MeshBatch};
use crate::error::{ErrorKind, Result};
use crate::gpu::{Framebuffer, MappedBuffer};
use crate::render::HostGeometry;
use crate::render::shaders::{BLENDED, CUT, CUTOUT};
use crate::render::vertex_buffers::Page;
use crate::visibility::{DrawCommand, Faces, Sides, Sieve, Wave};

/// With fewer triangles for each sample, they are too large for it to pay: with one sample in a
/// pixel, and with four. lavapipe then runs the fragment shader even where the depth test fails.
const LEAST_DENSITY: [f64; 2] = [0.06, 0.001];

/// One copy of a command's triangles.
struct Piece<'a> {
    /// Which of the batches it is from.
    batch: usize,
    command: DrawCommand,
    faces: Faces<'a>,
}

impl<'a> Planner<'a> {
    /// The same `waves` if that is not worth the time, or there is no room.
    pub(super) fn sifted(
        &self,
        waves: Vec<Vec<MeshBatch<'a>>>,
        target: &Framebuffer,
        lens: Lens,
    ) -> Result<Vec<Vec<MeshBatch<'a>>>> {
        let capabilities = &self.context.device.capabilities;
        if !(capabilities.is_software && self.request.may_sift) {
            return Ok(waves);
        }
        let host = self.request.on_host;
        let is_on_host = |batch: &&MeshBatch<'_>| {
            let own_page = host.meshes.full_detail.pages.get(batch.batch.key.page as usize);
            Arc::ptr_eq(&batch.instances, &host.instances.buffer)
                && own_page.is_some_and(|page| Arc::ptr_eq(page, &batch.page))
        };
        let (batches, others): (Vec<_>, Vec<_>) = waves.iter().flatten().partition(is_on_host);
        let is_multisampled = target.attachments.samples != SampleCountFlags::TYPE_1;
        let samples = target.size.as_dvec2().element_product() * if is_multisampled { 4.0 } else { 1.0 };
        let triangles: u64 = batches.iter().map(|batch| batch.batch.triangles).sum();
        if (triangles as f64) < LEAST_DENSITY[usize::from(is_multisampled)] * samples
            || (is_multisampled && !capabilities.has_standard_samples)
        {
            return Ok(waves);
        }

        let pieces: Vec<_> = batches
            .iter()
            .enumerate()
            .flat_map(|(number, batch)| self.pieces(host, number, batch, lens))
            .collect();
        let sieve =
            Sieve::new(lens.projection, lens.to_view, target.size, is_multisampled, capabilities.snapping);
        // In order, from near to far, so that what hides comes before what it hides.
        let mut passed: Vec<_> =
            pieces.iter().par_bridge().map(|piece| (piece, sieve.draw(&piece.faces))).collect();
        passed.retain(|(_, triangles)| !triangles.is_empty());
        passed.par_iter_mut().for_each(|(piece, triangles)| {
            *triangles = sieve.still_seen(&Faces { triangles, ..piece.faces })
        });
        passed.sort_unstable_by_key(|(piece, _)| std::ptr::from_ref(*piece));
        match self.upload(&batches, &passed) {
            Err(error) if error.kind() == ErrorKind::OutOfMemory => Ok(waves),
            kept => Ok(others
                .into_iter()
                .cloned()
                .chain(kept?)
                .map(|batch| vec![MeshBatch { follows_nearer: false, ..batch }])
                .collect()),
        }
    }

    fn pieces<'b>(
        &self,
        host: HostGeometry<'b>,
        number: usize,
        batch: &'b MeshBatch<'_>,
        lens: Lens,
    ) -> impl Iterator<Item = Piece<'b>> + use<'b> {
        let hides = self.surface_features(batch) & (BLENDED | CUT | CUTOUT) == 0 && !self.transmits(batch);
        let sides = match self.cull_mode(batch, lens.is_mirror()) {
            CullModeFlags::BACK => Sides::CounterClockwise,
            CullModeFlags::FRONT => Sides::Clockwise,
            _ => Sides::Both,
        };
        batch.wave.commands_of(&batch.batch).iter().flat_map(move |command| {
            (command.first_instance..command.first_instance + command.instance_count).map(
                move |first_instance| {
                    let instance = &host.instances.tree.instances()[first_instance as usize];
                    let piece = host.meshes.piece_with(instance.surface);
                    let first = (command.first_index / 3 - piece.slot.first_triangle) as usize;
                    let triangles =
                        &piece.mesh.triangles.indices[first..][..command.index_count as usize / 3];
                    Piece {
                        batch: number,
                        command: DrawCommand { first_instance, instance_count: 1, ..*command },
                        faces: Faces {
                            positions: &piece.mesh.positions,
                            triangles,
                            transform: &instance.transform,
                            sides,
                            hides,
                        },
                    }
                },
            )
        })
    }

    /// Batches that draw what has `passed` of each piece, from one new index buffer.
    fn upload(
        &self,
        batches: &[&MeshBatch<'a>],
        passed: &[(&Piece<'_>, Vec<[u32; 3]>)],
    ) -> Result<Vec<MeshBatch<'a>>> {
        let bytes = passed.iter().map(|(_, triangles)| size_of_val(&**triangles) as u64).sum::<u64>().max(12);
        // A software device reads the host's memory as well as its own.
        let mut indices = MappedBuffer::for_writing(
            &self.context.device,
            "sifted indices",
            bytes,
            BufferUsageFlags::INDEX_BUFFER,
        )?;
        let (mut wave, mut sources, mut first_index) = (Wave::default(), Vec::new(), 0);
        indices.with_bytes(|bytes| {
            for (piece, triangles) in passed.iter().filter(|(_, triangles)| !triangles.is_empty()) {
                bytes[4 * first_index as usize..][..size_of_val(&**triangles)]
                    .copy_from_slice(bytemuck::cast_slice(triangles));
                let command =
                    DrawCommand { first_index, index_count: 3 * triangles.len() as u32, ..piece.command };
                wave.extend(batches[piece.batch].batch.key, &[command], command.triangles());
                sources.resize(wave.batches.len(), batches[piece.batch]);
                first_index += command.index_count;
            }
        });
        let wave = Arc::new(wave);
        let indirect = if wave.commands.is_empty() { None } else { self.indirect_buffer(&wave)? };
        let batch = |(source, batch): (&MeshBatch<'a>, &crate::visibility::Batch)| MeshBatch {
            page: Arc::new(Page { indices: indices.buffer().clone(), ..Page::clone(&source.page) }),
            wave: wave.clone(),
            batch: batch.clone(),
            indirect: indirect.clone(),
            ..source.clone()
        };
        Ok(sources.into_iter().zip(&wave.batches).map(batch).collect())
    }
}
