//! Software occlusion culling: leaves out of a pass the triangles that no sample shows. This changes no pixel.
//!
//! In an image of a dense scan or of a crowd, that is most of them. A GPU rejects them at once, but a software
//! driver first shades and sets up each one, on one thread, about twenty times as slowly.

use std::sync::Arc;

use ash::vk::{BufferUsageFlags, SampleCountFlags};

use crate::error::{ErrorKind, Result};
use crate::gpu::{Framebuffer, MappedBuffer};
use crate::render::passes::mesh_batches::MeshBatch;
use crate::render::passes::planner::{PassView, Planner};
use crate::render::resources::vertex_buffers::MeshPage;
use crate::visibility::{Batch, DepthBucket, DrawCommand, rasterizer};

/// With fewer triangles per sample than this, they are too large for culling to pay off.
const MIN_TRIANGLES_PER_SAMPLE: f64 = 0.03;
/// The least triangles per sample for culling to pay off with 4x MSAA. It is far lower than without, because
/// lavapipe then runs the fragment shader even where the depth test fails.
const MIN_TRIANGLES_PER_MSAA_SAMPLE: f64 = 0.001;

/// The triangles that culling has left of one set.
struct Survivors {
    /// The index of the batch that they are from.
    batch: usize,
    /// A command that draws their instance.
    command: DrawCommand,
    triangles: Vec<[u32; 3]>,
}

impl<'a> Planner<'a> {
    /// Returns batches that draw only the possibly visible triangles of `buckets`. Returns `buckets` unchanged if
    /// culling is not worth its time, or there is no memory for the result.
    pub(in crate::render::passes) fn cull_in_software(
        &self,
        buckets: Vec<Vec<MeshBatch<'a>>>,
        target: &Framebuffer,
        view: PassView,
    ) -> Result<Vec<Vec<MeshBatch<'a>>>> {
        let capabilities = &self.context.device.capabilities;
        if !(capabilities.is_software && self.request.allows_software_culling) {
            return Ok(buckets);
        }
        let (batches, others): (Vec<_>, Vec<_>) =
            buckets.iter().flatten().partition(|batch| self.host_buffers(batch).is_some());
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

        let (mut sources, mut sets) = (Vec::new(), Vec::new());
        for (index, batch) in batches.iter().enumerate() {
            for (command, set) in self.triangle_sets(batch, view) {
                sources.push((index, command));
                sets.push(set);
            }
        }
        let visible =
            rasterizer::cull(&self.sample_grid(view, target.size, target.attachments.samples), &sets);
        let survivors: Vec<_> = sources
            .into_iter()
            .zip(visible)
            .filter(|(_, triangles)| !triangles.is_empty())
            .map(|((batch, command), triangles)| Survivors { batch, command, triangles })
            .collect();
        let culled = match self.upload_survivors(&batches, &survivors) {
            Err(error) if error.kind() == ErrorKind::OutOfMemory => return Ok(buckets),
            culled => culled?,
        };
        // Each batch is a bucket of its own, with no Hi-Z culling before it.
        let all = others.into_iter().cloned().chain(culled);
        Ok(all.map(|batch| vec![MeshBatch { follows_nearer_bucket: false, ..batch }]).collect())
    }

    /// Writes the triangles that survived culling to one new index buffer, and returns batches that draw them.
    fn upload_survivors(
        &self,
        batches: &[&MeshBatch<'a>],
        survivors: &[Survivors],
    ) -> Result<Vec<MeshBatch<'a>>> {
        let bytes = survivors.iter().map(|set| size_of_val(&*set.triangles) as u64).sum::<u64>().max(12);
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
            for Survivors { batch, command, triangles } in survivors {
                bytes[size_of::<u32>() * first_index as usize..][..size_of_val(&**triangles)]
                    .copy_from_slice(bytemuck::cast_slice(triangles));
                let command =
                    DrawCommand { first_index, index_count: 3 * triangles.len() as u32, ..*command };
                bucket.extend(batches[*batch].batch.key, &[command], command.triangles());
                sources.resize(bucket.batches.len(), batches[*batch]);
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
