//! Command buffer recording: image barriers, render passes, state and draws.
//!
//! Copies are in `transfer.rs`; indirect draws and compute dispatches are in `indirect.rs`.

use std::any::Any;
use std::ops::Range;
use std::sync::Arc;

use ash::vk;
use glam::UVec2;

use crate::error::Result;
use crate::gpu::pipelines::pipeline::{PUSH_CONSTANT_BYTES, PUSH_CONSTANT_STAGES};
use crate::gpu::resources::owned::Owned;
use crate::gpu::{
    Access, Buffer, ClearValues, DescriptorSet, Device, Framebuffer, Image, Pipeline, VkResultExt, lock,
};

/// The number of timestamp queries that one submission has for [`Commands::flush_rasterizer`].
const FLUSH_QUERY_COUNT: u32 = 128;

/// Timestamp queries that are written only to make a software driver start rasterizing. Nothing reads them.
struct FlushQueries {
    pool: Owned<vk::QueryPool>,
    /// How many queries are written. At [`FLUSH_QUERY_COUNT`], the pool must be reset before its next use.
    used: u32,
}

/// A command buffer that is being recorded, and that keeps alive every object that its commands use.
///
/// Every `unsafe` block in its methods rests on two invariants: [`crate::gpu::FramesInFlight`] lends a `Commands`
/// out only in the recording state, and each object that a command names is kept alive until the fence has
/// signalled.
pub(crate) struct Commands {
    pub(in crate::gpu) raw: vk::CommandBuffer,
    pub(super) pool: Owned<vk::CommandPool>,
    /// The objects that the recorded commands use.
    kept_alive: Vec<Arc<dyn Any + Send + Sync>>,
    /// The layout of the pipeline that was bound last.
    bound_layout: vk::PipelineLayout,
    /// The bind point of the pipeline that was bound last.
    bind_point: vk::PipelineBindPoint,
    /// Present only on software devices that have timestamps.
    flush_queries: Option<FlushQueries>,
}

impl Commands {
    /// Allocates a primary command buffer, from a pool of its own.
    pub(in crate::gpu) fn new(device: &Arc<Device>) -> Result<Self> {
        let info = vk::CommandPoolCreateInfo::default()
            .flags(vk::CommandPoolCreateFlags::TRANSIENT)
            .queue_family_index(device.queue_family);
        // SAFETY: the create infos are valid, and the command buffer is freed with its pool.
        unsafe {
            let pool = Owned::new(device, device.raw.create_command_pool(&info, None), "a command pool")?;
            let request =
                vk::CommandBufferAllocateInfo::default().command_pool(pool.raw).command_buffer_count(1);
            let raw =
                device.raw.allocate_command_buffers(&request).context("allocating a command buffer")?[0];
            let mut flush_queries = None;
            if device.capabilities.is_software && device.capabilities.timestamps.is_some() {
                let info = vk::QueryPoolCreateInfo::default()
                    .query_type(vk::QueryType::TIMESTAMP)
                    .query_count(FLUSH_QUERY_COUNT);
                let pool = Owned::new(device, device.raw.create_query_pool(&info, None), "a query pool")?;
                flush_queries = Some(FlushQueries { pool, used: FLUSH_QUERY_COUNT });
            }
            Ok(Self {
                raw,
                pool,
                kept_alive: Vec::new(),
                bound_layout: vk::PipelineLayout::null(),
                bind_point: Default::default(),
                flush_queries,
            })
        }
    }

    pub(super) fn device(&self) -> &ash::Device {
        &self.pool.device.raw
    }

    /// Discards the recorded commands and releases the objects that they used.
    ///
    /// # Safety
    /// The command buffer must not be pending execution.
    pub(in crate::gpu) unsafe fn reset(&mut self) -> Result<()> {
        // SAFETY: the caller guarantees that the command buffer is not pending.
        unsafe { self.device().reset_command_pool(self.pool.raw, Default::default()) }
            .context("resetting commands")?;
        self.kept_alive.clear();
        if let Some(queries) = &mut self.flush_queries {
            queries.used = FLUSH_QUERY_COUNT;
        }
        Ok(())
    }

    /// Holds a reference to `object` until the command buffer is reset.
    pub(super) fn keep_alive<T: Any + Send + Sync>(&mut self, object: &Arc<T>) {
        self.kept_alive.push(object.clone());
    }

    /// Records the barrier that takes `image` from its last use, which may be in an earlier frame, to `next`.
    pub(crate) fn transition(&mut self, image: &Arc<Image>, next: Access) {
        self.record_use(image, next, true);
    }

    /// Records the barrier for a use that overwrites all of `image`, so that its contents may be discarded.
    pub(super) fn transition_discarding(&mut self, image: &Arc<Image>, next: Access) {
        self.record_use(image, next, false);
    }

    /// Notes `next` as the last use of `image`, and records a barrier unless the use only repeats a read.
    fn record_use(&mut self, image: &Arc<Image>, next: Access, keep_contents: bool) {
        self.keep_alive(image);
        let last = std::mem::replace(&mut *lock(&image.last_use), next);
        if last != next || !next.can_repeat_without_barrier() {
            self.image_barrier(image, image.info.full_range(), last, next, keep_contents);
        }
    }

    /// Records a barrier on `range` of an image, from the use `last` to the use `next`. Without `keep_contents`, the
    /// old layout is `UNDEFINED`. It does not update the image's last use.
    pub(super) fn image_barrier(
        &mut self,
        image: &Image,
        range: vk::ImageSubresourceRange,
        last: Access,
        next: Access,
        keep_contents: bool,
    ) {
        let source_access = if self.pool.device.faults.breaks_barriers {
            vk::AccessFlags::empty()
        } else {
            last.access_mask()
        };
        let barrier = vk::ImageMemoryBarrier::default()
            .src_access_mask(source_access)
            .dst_access_mask(next.access_mask())
            .old_layout(if keep_contents { last.layout() } else { vk::ImageLayout::UNDEFINED })
            .new_layout(next.layout())
            .src_queue_family_index(vk::QUEUE_FAMILY_IGNORED)
            .dst_queue_family_index(vk::QUEUE_FAMILY_IGNORED)
            .image(image.raw)
            .subresource_range(range);
        // SAFETY: see the invariants of `Commands`.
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

    /// Begins a render pass, with the viewport and scissor covering the target. Without `clear`, the attachments
    /// are loaded.
    pub(crate) fn begin_pass(&mut self, target: &Arc<Framebuffer>, clear: Option<ClearValues>) {
        let ClearValues { color, depth } = clear.unwrap_or(ClearValues::EMPTY);
        let mut values = Vec::new();
        if let Some(image) = &target.color {
            self.record_use(image, Access::ColorAttachment, clear.is_none());
            values.push(vk::ClearValue { color: vk::ClearColorValue { float32: color } });
        }
        if let Some(image) = &target.depth {
            self.record_use(image, Access::DepthAttachment, clear.is_none());
            values.push(vk::ClearValue { depth_stencil: vk::ClearDepthStencilValue { depth, stencil: 0 } });
        }
        if let Some(image) = &target.resolve {
            self.transition_discarding(image, Access::ColorAttachment);
        }
        self.keep_alive(target);
        if let Some(queries) = &mut self.flush_queries
            && queries.used == FLUSH_QUERY_COUNT
        {
            // SAFETY: see the invariants of `Commands`; no render pass is active.
            unsafe {
                queries.pool.device.raw.cmd_reset_query_pool(self.raw, queries.pool.raw, 0, FLUSH_QUERY_COUNT)
            };
            queries.used = 0;
        }
        let info = vk::RenderPassBeginInfo::default()
            .render_pass(if clear.is_some() { target.clear_pass.raw } else { target.load_pass.raw })
            .framebuffer(target.handle.raw)
            .render_area(vk::Extent2D { width: target.size.x, height: target.size.y }.into())
            .clear_values(&values);
        // SAFETY: see the invariants of `Commands`.
        unsafe { self.device().cmd_begin_render_pass(self.raw, &info, vk::SubpassContents::INLINE) };
        self.set_viewport(0.0, target.size);
        self.set_scissor(UVec2::ZERO, target.size);
    }

    /// Whether the driver defers rasterization, and [`Self::flush_rasterizer`] can start it early.
    pub(crate) fn can_flush_rasterizer(&self) -> bool {
        self.flush_queries.is_some()
    }

    /// Makes a software driver start rasterizing the triangles recorded so far.
    ///
    /// lavapipe sets up all of a pass's triangles on one thread before its other threads rasterize any. A
    /// timestamp write makes it hand over the triangles so far, so that the two stages overlap.
    pub(crate) fn flush_rasterizer(&mut self) {
        if let Some(queries) = &mut self.flush_queries
            && queries.used < FLUSH_QUERY_COUNT
        {
            let stage = vk::PipelineStageFlags::BOTTOM_OF_PIPE;
            // SAFETY: see the invariants of `Commands`; the query was reset before the pass, and is written once.
            unsafe {
                queries.pool.device.raw.cmd_write_timestamp(self.raw, stage, queries.pool.raw, queries.used)
            };
            queries.used += 1;
        }
    }

    pub(crate) fn end_pass(&mut self) {
        // SAFETY: see the invariants of `Commands`.
        unsafe { self.device().cmd_end_render_pass(self.raw) }
    }

    /// Sets the viewport until the pass ends. `left` may be negative, by less than the target's width.
    pub(crate) fn set_viewport(&mut self, left: f32, size: UVec2) {
        let viewport =
            vk::Viewport::default().x(left).width(size.x as f32).height(size.y as f32).max_depth(1.0);
        // SAFETY: see the invariants of `Commands`.
        unsafe { self.device().cmd_set_viewport(self.raw, 0, &[viewport]) }
    }

    pub(crate) fn set_scissor(&mut self, corner: UVec2, size: UVec2) {
        let offset = vk::Offset2D { x: corner.x as i32, y: corner.y as i32 };
        let area = vk::Rect2D { offset, extent: vk::Extent2D { width: size.x, height: size.y } };
        // SAFETY: see the invariants of `Commands`.
        unsafe { self.device().cmd_set_scissor(self.raw, 0, &[area]) }
    }

    /// Sets all four blend constants to `weight`, for [`crate::gpu::Blend::Mix`].
    pub(crate) fn set_blend_constant(&mut self, weight: f32) {
        // SAFETY: see the invariants of `Commands`.
        unsafe { self.device().cmd_set_blend_constants(self.raw, &[weight; 4]) }
    }

    /// Sets the constant and slope factors of the depth bias, with no clamp.
    pub(crate) fn set_depth_bias(&mut self, constant: f32, slope: f32) {
        // SAFETY: see the invariants of `Commands`. A clamp of zero needs no feature.
        unsafe { self.device().cmd_set_depth_bias(self.raw, constant, 0.0, slope) }
    }

    /// Binds a pipeline. Later descriptor sets and push constants use its layout.
    pub(crate) fn bind_pipeline(&mut self, pipeline: &Arc<Pipeline>) {
        self.keep_alive(pipeline);
        self.bound_layout = pipeline.layout.handle.raw;
        self.bind_point = pipeline.bind_point;
        // SAFETY: see the invariants of `Commands`.
        unsafe { self.device().cmd_bind_pipeline(self.raw, self.bind_point, pipeline.handle.raw) }
    }

    /// Binds `set` as set `number` of the bound pipeline. `offsets` has a dynamic offset for each
    /// [`crate::gpu::Resource::DynamicBuffer`] in the set.
    pub(crate) fn bind_descriptor_set(&mut self, number: u32, set: &Arc<DescriptorSet>, offsets: &[u32]) {
        self.keep_alive(set);
        // SAFETY: see the invariants of `Commands`.
        unsafe {
            self.device().cmd_bind_descriptor_sets(
                self.raw,
                self.bind_point,
                self.bound_layout,
                number,
                &[set.raw],
                offsets,
            )
        }
    }

    /// Sets push constants from offset 0, for all shader stages.
    pub(crate) fn push_constants(&mut self, bytes: &[u8]) {
        assert!(bytes.len() <= PUSH_CONSTANT_BYTES as usize);
        // SAFETY: see the invariants of `Commands`; the bytes fit the one range that every layout has.
        unsafe {
            self.device().cmd_push_constants(self.raw, self.bound_layout, PUSH_CONSTANT_STAGES, 0, bytes)
        }
    }

    pub(crate) fn bind_vertex_buffer(&mut self, binding: u32, buffer: &Arc<Buffer>) {
        self.keep_alive(buffer);
        // SAFETY: see the invariants of `Commands`.
        unsafe { self.device().cmd_bind_vertex_buffers(self.raw, binding, &[buffer.handle.raw], &[0]) }
    }

    /// Binds a buffer of 32-bit indices.
    pub(crate) fn bind_index_buffer(&mut self, buffer: &Arc<Buffer>) {
        self.keep_alive(buffer);
        // SAFETY: see the invariants of `Commands`.
        unsafe { self.device().cmd_bind_index_buffer(self.raw, buffer.handle.raw, 0, vk::IndexType::UINT32) }
    }

    /// Records an indexed draw. `first_vertex` is added to every index.
    pub(crate) fn draw_indexed(&mut self, indices: Range<u32>, first_vertex: u32, instances: Range<u32>) {
        // SAFETY: see the invariants of `Commands`. A mesh's indices are checked against its vertices when it is
        // read.
        unsafe {
            self.device().cmd_draw_indexed(
                self.raw,
                indices.len() as u32,
                instances.len() as u32,
                indices.start,
                first_vertex as i32,
                instances.start,
            )
        }
    }

    /// Records a draw with no index buffer.
    pub(crate) fn draw(&mut self, vertices: Range<u32>, instances: Range<u32>) {
        // SAFETY: see the invariants of `Commands`.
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
