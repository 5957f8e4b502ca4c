//! A command buffer being recorded: barriers, passes and draws.
//! Copies are in `transfer`, and draws from a buffer in `indirect`.

mod indirect;
mod transfer;

use std::any::Any;
use std::ops::Range;
use std::sync::Arc;

use ash::vk;
use glam::UVec2;

use super::owned::Owned;
use super::pipeline::{PUSH_CONSTANT_BYTES, PUSH_CONSTANT_STAGES};
use super::{Access, Buffer, Clear, Context, DescriptorSet, Device, Framebuffer, Image, Pipeline, lock};
use crate::error::Result;

const SPARE_TIMESTAMPS: u32 = 128;

/// Every `unsafe` block here rests on the same two facts: [`super::FramesInFlight`] lends a `Commands` out
/// only while it is recording, and whatever a command names is kept until the fence has signalled.
pub(crate) struct Commands {
    pub(super) raw: vk::CommandBuffer,
    pool: Owned<vk::CommandPool>,
    kept: Vec<Arc<dyn Any + Send + Sync>>,
    /// Of the pipeline bound last.
    layout: vk::PipelineLayout,
    point: vk::PipelineBindPoint,
    /// For [`Self::start_rasterizing`], and how many of its queries have been used.
    spare_timestamps: Option<(Owned<vk::QueryPool>, u32)>,
}

impl Commands {
    pub(super) fn new(device: &Arc<Device>) -> Result<Self> {
        let info = vk::CommandPoolCreateInfo::default()
            .flags(vk::CommandPoolCreateFlags::TRANSIENT)
            .queue_family_index(device.queue_family);
        // SAFETY: the buffer is freed with its pool.
        unsafe {
            let pool = Owned::new(device, device.raw.create_command_pool(&info, None), "a command pool")?;
            let request =
                vk::CommandBufferAllocateInfo::default().command_pool(pool.raw).command_buffer_count(1);
            let raw =
                device.raw.allocate_command_buffers(&request).context("allocating a command buffer")?[0];
            let queries = vk::QueryPoolCreateInfo::default()
                .query_type(vk::QueryType::TIMESTAMP)
                .query_count(SPARE_TIMESTAMPS);
            let spare = (device.capabilities.is_software && device.capabilities.timestamps.is_some())
                .then(|| Owned::new(device, device.raw.create_query_pool(&queries, None), "a query pool"));
            let spare_timestamps = spare.transpose()?.map(|pool| (pool, SPARE_TIMESTAMPS));
            Ok(Self {
                spare_timestamps,
                raw,
                pool,
                kept: Vec::new(),
                layout: vk::PipelineLayout::null(),
                point: Default::default(),
            })
        }
    }

    fn device(&self) -> &ash::Device {
        &self.pool.device.raw
    }

    /// Forgets what was recorded and lets go of what it used.
    ///
    /// # Safety
    /// The buffer must not be pending.
    pub(super) unsafe fn reset(&mut self) -> Result<()> {
        // SAFETY: the caller's promise.
        unsafe { self.device().reset_command_pool(self.pool.raw, Default::default()) }
            .context("resetting commands")?;
        self.kept.clear();
        self.spare_timestamps.iter_mut().for_each(|(_, used)| *used = SPARE_TIMESTAMPS);
        Ok(())
    }

    fn keep<T: Any + Send + Sync>(&mut self, object: &Arc<T>) {
        self.kept.push(object.clone());
    }

    /// Makes `image` ready for `next`, after whatever used it last, also in an earlier frame.
    pub(crate) fn prepare(&mut self, image: &Arc<Image>, next: Access) {
        self.change_use(image, next, true);
    }

    /// Like [`Self::prepare`], for a use that overwrites all of the image.
    fn prepare_to_overwrite(&mut self, image: &Arc<Image>, next: Access) {
        self.change_use(image, next, false);
    }

    fn change_use(&mut self, image: &Arc<Image>, next: Access, keep_contents: bool) {
        self.keep(image);
        let last = std::mem::replace(&mut *lock(&image.last_use), next);
        if last != next || !next.only_reads() {
            self.image_barrier(image, image.info.whole(), last, next, keep_contents);
        }
    }

    fn image_barrier(
        &mut self,
        image: &Image,
        range: vk::ImageSubresourceRange,
        last: Access,
        next: Access,
        keep_contents: bool,
    ) {
        let earlier = if self.pool.device.faults.barriers { vk::AccessFlags::empty() } else { last.mask() };
        let barrier = vk::ImageMemoryBarrier::default()
            .src_access_mask(earlier)
            .dst_access_mask(next.mask())
            .old_layout(if keep_contents { last.layout() } else { vk::ImageLayout::UNDEFINED })
            .new_layout(next.layout())
            .src_queue_family_index(vk::QUEUE_FAMILY_IGNORED)
            .dst_queue_family_index(vk::QUEUE_FAMILY_IGNORED)
            .image(image.raw)
            .subresource_range(range);
        // SAFETY: see the type.
        unsafe {
            self.device().cmd_pipeline_barrier(
                self.raw,
                last.stage(),
                next.stage(),
                Default::default(),
                &[],
                &[],
                &[barrier],
            )
        }
    }

    /// Without `clear`, the pass carries on from what the attachments hold.
    pub(crate) fn begin_pass(&mut self, target: &Arc<Framebuffer>, clear: Option<Clear>) {
        let Clear { color, depth } = clear.unwrap_or(Clear::EMPTY);
        let mut values = Vec::new();
        if let Some(image) = &target.color {
            self.change_use(image, Access::ColorTarget, clear.is_none());
            values.push(vk::ClearValue { color: vk::ClearColorValue { float32: color } });
        }
        if let Some(image) = &target.depth {
            self.change_use(image, Access::DepthTarget, clear.is_none());
            values.push(vk::ClearValue { depth_stencil: vk::ClearDepthStencilValue { depth, stencil: 0 } });
        }
        target.resolve.iter().for_each(|image| self.prepare_to_overwrite(image, Access::ColorTarget));
        self.keep(target);
        if let Some((pool, used @ SPARE_TIMESTAMPS)) =
            self.spare_timestamps.as_mut().filter(|_| target.depth.is_some())
        {
            // SAFETY: see the type; no pass is under way.
            unsafe { pool.device.raw.cmd_reset_query_pool(self.raw, pool.raw, 0, SPARE_TIMESTAMPS) };
            *used = 0;
        }
        let info = vk::RenderPassBeginInfo::default()
            .render_pass(if clear.is_some() { target.clearing.raw } else { target.loading.raw })
            .framebuffer(target.handle.raw)
            .render_area(vk::Extent2D { width: target.size.x, height: target.size.y }.into())
            .clear_values(&values);
        // SAFETY: see the type.
        unsafe { self.device().cmd_begin_render_pass(self.raw, &info, vk::SubpassContents::INLINE) };
        self.viewport(0.0, target.size);
        self.scissor(UVec2::ZERO, target.size);
    }

    pub(crate) fn rasterizes_late(&self) -> bool {
        self.spare_timestamps.is_some()
    }

    /// lavapipe sets up all of a pass's triangles on one thread before its others rasterize any. A
    /// timestamp makes it hand over those so far, so that the two overlap. Nothing reads it.
    pub(crate) fn start_rasterizing(&mut self) {
        if let Some((pool, used @ ..SPARE_TIMESTAMPS)) = &mut self.spare_timestamps {
            // SAFETY: see the type; the query was reset before the pass, and is written once.
            unsafe {
                pool.device.raw.cmd_write_timestamp(
                    self.raw,
                    vk::PipelineStageFlags::BOTTOM_OF_PIPE,
                    pool.raw,
                    *used,
                )
            };
            *used += 1;
        }
    }

    pub(crate) fn end_pass(&mut self) {
        // SAFETY: see the type.
        unsafe { self.device().cmd_end_render_pass(self.raw) }
    }

    /// Until the pass ends. It may reach past the target on the left, by less than the target's width.
    pub(crate) fn viewport(&mut self, left: f32, size: UVec2) {
        let viewport =
            vk::Viewport::default().x(left).width(size.x as f32).height(size.y as f32).max_depth(1.0);
        // SAFETY: see the type.
        unsafe { self.device().cmd_set_viewport(self.raw, 0, &[viewport]) }
    }

    pub(crate) fn scissor(&mut self, corner: UVec2, size: UVec2) {
        let offset = vk::Offset2D { x: corner.x as i32, y: corner.y as i32 };
        let area = vk::Rect2D { offset, extent: vk::Extent2D { width: size.x, height: size.y } };
        // SAFETY: see the type.
        unsafe { self.device().cmd_set_scissor(self.raw, 0, &[area]) }
    }

    pub(crate) fn blend_constant(&mut self, weight: f32) {
        // SAFETY: see the type.
        unsafe { self.device().cmd_set_blend_constants(self.raw, &[weight; 4]) }
    }

    pub(crate) fn depth_bias(&mut self, constant: f32, slope: f32) {
        // SAFETY: see the type. A clamp of zero needs no feature.
        unsafe { self.device().cmd_set_depth_bias(self.raw, constant, 0.0, slope) }
    }

    pub(crate) fn bind_pipeline(&mut self, pipeline: &Arc<Pipeline>) {
        self.keep(pipeline);
        (self.layout, self.point) = (pipeline.layout.handle.raw, pipeline.point);
        // SAFETY: see the type.
        unsafe { self.device().cmd_bind_pipeline(self.raw, self.point, pipeline.handle.raw) }
    }

    /// `offsets` has one for each [`super::Resource::BufferWindow`].
    pub(crate) fn bind_set(&mut self, number: u32, set: &Arc<DescriptorSet>, offsets: &[u32]) {
        self.keep(set);
        // SAFETY: see the type.
        unsafe {
            self.device().cmd_bind_descriptor_sets(
                self.raw,
                self.point,
                self.layout,
                number,
                &[set.raw],
                offsets,
            )
        }
    }

    pub(crate) fn push_constants(&mut self, bytes: &[u8]) {
        assert!(bytes.len() <= PUSH_CONSTANT_BYTES as usize);
        // SAFETY: see the type; the bytes fit the one range that every layout has.
        unsafe { self.device().cmd_push_constants(self.raw, self.layout, PUSH_CONSTANT_STAGES, 0, bytes) }
    }

    pub(crate) fn bind_vertices(&mut self, binding: u32, buffer: &Arc<Buffer>) {
        self.keep(buffer);
        // SAFETY: see the type.
        unsafe { self.device().cmd_bind_vertex_buffers(self.raw, binding, &[buffer.handle.raw], &[0]) }
    }

    pub(crate) fn bind_indices(&mut self, buffer: &Arc<Buffer>) {
        self.keep(buffer);
        // SAFETY: see the type.
        unsafe { self.device().cmd_bind_index_buffer(self.raw, buffer.handle.raw, 0, vk::IndexType::UINT32) }
    }

    pub(crate) fn draw_indexed(&mut self, indices: Range<u32>, first_vertex: u32, instances: Range<u32>) {
        let (count, copies) = (indices.len() as u32, instances.len() as u32);
        // SAFETY: see the type. A mesh's indices are checked against its vertices when it is read.
        unsafe {
            self.device().cmd_draw_indexed(
                self.raw,
                count,
                copies,
                indices.start,
                first_vertex as i32,
                instances.start,
            )
        }
    }

    pub(crate) fn draw(&mut self, vertices: Range<u32>, instances: Range<u32>) {
        // SAFETY: see the type.
        unsafe {
            self.device().cmd_draw(
                self.raw,
                vertices.len() as u32,
                instances.len() as u32,
                vertices.start,
                instances.start,
            )
        }
    }
}
