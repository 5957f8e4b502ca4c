//! Software occlusion culling: leaves out of a pass the triangles that no sample shows. This changes no pixel.
//!
//! In an image of a dense scan or of a crowd, that is most of them. A GPU rejects them at once, but a software
//! driver first shades and sets up each one, on one thread, about twenty times as slowly.

use std::sync::Arc;

use ash::vk::{BufferUsageFlags, CullModeFlags, SampleCountFlags};
use rayon::prelude::*;

use super::mesh_batches::MeshBatch;
use super::planner::{PassView, Planner};
use crate::error::{ErrorKind, Result};
use crate::gpu::{Framebuffer, MappedBuffer};
use crate::render::HostGeometry;
use crate::render::pipeline::shaders::{ALPHA_BLEND, ALPHA_CUTOUT, SECTION_CUT};
use crate::render::resources::vertex_buffers::MeshPage;
use crate::visibility::{Batch, CullInput, DepthBucket, DrawCommand, DrawnWinding, OcclusionCuller};

/// With fewer triangles per sample than this, they are too large for culling to pay off.
const MIN_TRIANGLES_PER_SAMPLE: f64 = 0.06;
/// The least triangles per sample for culling to pay off with 4x MSAA. It is far lower than without, because
/// lavapipe then runs the fragment shader even where the depth test fails.
const MIN_TRIANGLES_PER_MSAA_SAMPLE: f64 = 0.001;

/// The triangles of one instance of one draw command: the unit of work of software occlusion culling.
struct CommandInstance<'a> {
    /// The index of the batch that the command is from.
    batch: usize,
    /// The command, narrowed to the one instance.
    command: DrawCommand,
    faces: CullInput<'a>,
}

impl<'a> Planner<'a> {
    /// Returns batches that draw only the possibly visible triangles of `buckets`. Returns `buckets` unchanged if
    /// culling is not worth its time, or there is no memory for the result.
    pub(super) fn cull_in_software(
        &self,
        buckets: Vec<Vec<MeshBatch<'a>>>,
        target: &Framebuffer,
        view: PassView,
    ) -> Result<Vec<Vec<MeshBatch<'a>>>> {
        let capabilities = &self.context.device.capabilities;
        if !(capabilities.is_software && self.request.allows_software_culling) {
            return Ok(buckets);
        }
        let host = self.request.host_geometry;
        let is_on_host = |batch: &&MeshBatch<'_>| {
            let host_page = host.meshes.full_detail.pages.get(batch.batch.key.page as usize);
            Arc::ptr_eq(&batch.instances, &host.instances.buffer)
                && host_page.is_some_and(|page| Arc::ptr_eq(page, &batch.page))
        };
        let (batches, others): (Vec<_>, Vec<_>) = buckets.iter().flatten().partition(is_on_host);
        let is_multisampled = target.attachments.samples != SampleCountFlags::TYPE_1;
        let samples = target.size.as_dvec2().element_product() * if is_multisampled { 4.0 } else { 1.0 };
        let triangles: u64 = batches.iter().map(|batch| batch.batch.triangles).sum();
        let min_density =
            if is_multisampled { MIN_TRIANGLES_PER_MSAA_SAMPLE } else { MIN_TRIANGLES_PER_SAMPLE };
        if (triangles as f64) < min_density * samples
            || (is_multisampled && !capabilities.has_standard_sample_locations)
        {
            return Ok(buckets);
        }

        let instances: Vec<_> = batches
            .iter()
            .enumerate()
            .flat_map(|(batch_index, batch)| self.command_instances(host, batch_index, batch, view))
            .collect();
        let culler = OcclusionCuller::new(
            view.projection,
            view.to_view,
            target.size,
            is_multisampled,
            capabilities.subpixel_step,
        );
        // Rasterize in order, from near to far, so that occluders come before what they hide.
        let mut survivors: Vec<_> = instances
            .iter()
            .par_bridge()
            .map(|instance| (instance, culler.rasterize(&instance.faces)))
            .collect();
        survivors.retain(|(_, triangles)| !triangles.is_empty());
        // Test the survivors again, against the finished depth buffer.
        survivors.par_iter_mut().for_each(|(instance, triangles)| {
            *triangles = culler.test(&CullInput { triangles, ..instance.faces })
        });
        // Restore the order of `instances`, which the parallel iteration lost.
        survivors.sort_unstable_by_key(|(instance, _)| std::ptr::from_ref(*instance));
        let culled = match self.upload_survivors(&batches, &survivors) {
            Err(error) if error.kind() == ErrorKind::OutOfMemory => return Ok(buckets),
            culled => culled?,
        };
        // Each batch is a bucket of its own, with no Hi-Z culling before it.
        let all = others.into_iter().cloned().chain(culled);
        Ok(all.map(|batch| vec![MeshBatch { follows_nearer_bucket: false, ..batch }]).collect())
    }

    /// Lists each instance of each command of a batch, with its triangles on the host.
    fn command_instances<'b>(
        &self,
        host: HostGeometry<'b>,
        batch_index: usize,
        batch: &'b MeshBatch<'_>,
        view: PassView,
    ) -> impl Iterator<Item = CommandInstance<'b>> + use<'b> {
        let is_occluder = self.surface_features(batch) & (ALPHA_BLEND | SECTION_CUT | ALPHA_CUTOUT) == 0
            && !self.is_transmissive(batch);
        let winding = match self.cull_mode(batch, view.flips_winding()) {
            CullModeFlags::BACK => DrawnWinding::CounterClockwise,
            CullModeFlags::FRONT => DrawnWinding::Clockwise,
            _ => DrawnWinding::Both,
        };
        batch.bucket.commands_of(&batch.batch).iter().flat_map(move |command| {
            (command.first_instance..command.first_instance + command.instance_count).map(
                move |first_instance| {
                    let instance = &host.instances.tree.instances()[first_instance as usize];
                    let mesh_piece = host.meshes.piece_of_surface(instance.surface);
                    let first = (command.first_index / 3 - mesh_piece.location.first_triangle) as usize;
                    let triangles =
                        &mesh_piece.mesh.triangles.indices[first..][..command.index_count as usize / 3];
                    CommandInstance {
                        batch: batch_index,
                        command: DrawCommand { first_instance, instance_count: 1, ..*command },
                        faces: CullInput {
                            positions: &mesh_piece.mesh.positions,
                            triangles,
                            transform: &instance.transform,
                            winding,
                            is_occluder,
                        },
                    }
                },
            )
        })
    }

    /// Writes the triangles that survived culling to one new index buffer, and returns batches that draw them.
    fn upload_survivors(
        &self,
        batches: &[&MeshBatch<'a>],
        survivors: &[(&CommandInstance<'_>, Vec<[u32; 3]>)],
    ) -> Result<Vec<MeshBatch<'a>>> {
        let bytes =
            survivors.iter().map(|(_, triangles)| size_of_val(&**triangles) as u64).sum::<u64>().max(12);
        // A software device reads host memory as well as its own, so no staging is needed.
        let mut indices = MappedBuffer::for_writing(
            &self.context.device,
            "the indices of unculled triangles",
            bytes,
            BufferUsageFlags::INDEX_BUFFER,
        )?;
        let mut bucket = DepthBucket::default();
        // For each new batch, the batch that it was culled from.
        let mut sources = Vec::new();
        let mut first_index = 0;
        indices.with_bytes(|bytes| {
            for (instance, triangles) in survivors.iter().filter(|(_, triangles)| !triangles.is_empty()) {
                bytes[size_of::<u32>() * first_index as usize..][..size_of_val(&**triangles)]
                    .copy_from_slice(bytemuck::cast_slice(triangles));
                let command =
                    DrawCommand { first_index, index_count: 3 * triangles.len() as u32, ..instance.command };
                bucket.extend(batches[instance.batch].batch.key, &[command], command.triangles());
                sources.resize(bucket.batches.len(), batches[instance.batch]);
                first_index += command.index_count;
            }
        });
        let bucket = Arc::new(bucket);
        let indirect = if bucket.commands.is_empty() { None } else { self.indirect_buffer(&bucket)? };
        let batch = |(source, batch): (&MeshBatch<'a>, &Batch)| MeshBatch {
            page: Arc::new(MeshPage {
                index_buffer: indices.buffer().clone(),
                ..MeshPage::clone(&source.page)
            }),
            bucket: bucket.clone(),
            batch: batch.clone(),
            indirect: indirect.clone(),
            ..source.clone()
        };
        Ok(sources.into_iter().zip(&bucket.batches).map(batch).collect())
    }
}
