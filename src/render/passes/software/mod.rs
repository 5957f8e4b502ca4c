//! Work that the host does in place of a software device, because a small rasterizer and a few loops do it several
//! times as fast as a general driver can. The device still draws the image, from its own buffers. GPUs use none of this.

mod occlusion_culling;
mod shadows;

use std::sync::Arc;

use ash::vk::{CullModeFlags, SampleCountFlags};

use super::mesh_batches::MeshBatch;
use super::planner::{PassView, Planner};
use crate::render::pipeline::shaders::{ALPHA_BLEND, ALPHA_CUTOUT, SECTION_CUT};
use crate::visibility::DrawCommand;
use crate::visibility::rasterizer::{DrawnWinding, MAX_SET_TRIANGLES, SampleGrid, TriangleSet};

impl<'a> Planner<'a> {
    /// Returns a batch's position and index buffers, if the host can read them and knows its instances.
    fn host_buffers<'b>(&self, batch: &'b MeshBatch<'_>) -> Option<(&'b [f32], &'b [u32])> {
        if !Arc::ptr_eq(&batch.instances, &self.request.instances.buffer) {
            return None;
        }
        let (_, positions) = batch.page.vertex_buffers.first()?;
        Some((positions.uploaded_contents()?, batch.page.index_buffer.uploaded_contents()?))
    }

    /// Returns the sample grid of a target of `size` pixels and `samples` for each, seen from `view`.
    fn sample_grid(&self, view: PassView, size: glam::UVec2, samples: SampleCountFlags) -> SampleGrid {
        let snapping = self.context.device.capabilities.subpixel_step;
        SampleGrid::new(view.projection, view.to_view, size, samples != SampleCountFlags::TYPE_1, snapping)
    }

    /// Splits a batch into sets of triangles for the host's rasterizer, each with a command that draws its instance.
    /// Returns nothing if the batch has no [`Self::host_buffers`].
    fn triangle_sets<'b>(
        &self,
        batch: &'b MeshBatch<'_>,
        view: PassView,
    ) -> Vec<(DrawCommand, TriangleSet<'b>)>
    where
        'a: 'b,
    {
        let Some((vertices, indices)) = self.host_buffers(batch) else { return Vec::new() };
        let stride = batch.format.stride(0) / size_of::<f32>();
        let is_occluder = self.surface_features(batch) & (ALPHA_BLEND | SECTION_CUT | ALPHA_CUTOUT) == 0
            && !self.is_transmissive(batch);
        let winding = match self.cull_mode(batch, view.flips_winding()) {
            CullModeFlags::BACK => DrawnWinding::CounterClockwise,
            CullModeFlags::FRONT => DrawnWinding::Clockwise,
            _ => DrawnWinding::Both,
        };
        let instances = self.request.instances.tree.instances();
        let mut sets = Vec::new();
        for command in batch.bucket.commands_of(&batch.batch) {
            let vertices = &vertices[command.vertex_offset as usize * stride..];
            let triangles =
                indices[command.first_index as usize..][..command.index_count as usize].as_chunks().0;
            for first_instance in command.first_instance..command.first_instance + command.instance_count {
                let instance = &instances[first_instance as usize];
                let (transform, bounds) = (&instance.transform, instance.bounds);
                for triangles in triangles.chunks(MAX_SET_TRIANGLES) {
                    sets.push((
                        DrawCommand { first_instance, instance_count: 1, ..*command },
                        TriangleSet { vertices, stride, triangles, transform, bounds, winding, is_occluder },
                    ));
                }
            }
        }
        sets
    }
}
