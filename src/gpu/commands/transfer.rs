//! Transfer commands and their memory barriers: uploads, image copies, MSAA resolves, mipmaps and read-backs.

use std::sync::Arc;

use ash::vk;
use glam::UVec2;

use super::command_buffer::Commands;
use crate::gpu::{Access, Buffer, Image, MappedBuffer, lock};

/// The layout of an image that is copied from.
const SOURCE_LAYOUT: vk::ImageLayout = vk::ImageLayout::TRANSFER_SRC_OPTIMAL;
/// The layout of an image that is copied to.
const DESTINATION_LAYOUT: vk::ImageLayout = vk::ImageLayout::TRANSFER_DST_OPTIMAL;

/// One side of a memory barrier: some pipeline stages, and the accesses that they make.
#[derive(Clone, Copy)]
pub(super) struct BarrierScope {
    pub stages: vk::PipelineStageFlags,
    pub access: vk::AccessFlags,
}

impl BarrierScope {
    /// Every write by any earlier command.
    pub const ALL_WRITES: Self =
        Self { stages: vk::PipelineStageFlags::ALL_COMMANDS, access: vk::AccessFlags::MEMORY_WRITE };
}

impl Commands {
    /// Copies one region between two buffers. It records no barrier.
    pub(in crate::gpu) fn copy_buffer(
        &mut self,
        from: &Arc<Buffer>,
        to: &Arc<Buffer>,
        region: vk::BufferCopy,
    ) {
        assert!(region.src_offset + region.size <= from.size && region.dst_offset + region.size <= to.size);
        self.keep_alive(from);
        self.keep_alive(to);
        // SAFETY: see the invariants of `Commands`; the region is inside both buffers.
        unsafe { self.device().cmd_copy_buffer(self.raw, from.handle.raw, to.handle.raw, &[region]) }
    }

    /// Transitions `to` for a transfer, and copies one region into it.
    pub(in crate::gpu) fn copy_buffer_to_image(
        &mut self,
        from: &Arc<Buffer>,
        to: &Arc<Image>,
        region: vk::BufferImageCopy,
    ) {
        self.keep_alive(from);
        self.transition(to, Access::TransferDestination);
        // SAFETY: see the invariants of `Commands`; `Staging` derives the region from the image's own size.
        unsafe {
            self.device().cmd_copy_buffer_to_image(
                self.raw,
                from.handle.raw,
                to.raw,
                DESTINATION_LAYOUT,
                &[region],
            )
        }
    }

    /// Fills a colour image of one level from a buffer that the host has written.
    pub(crate) fn upload_image(&mut self, from: &MappedBuffer, to: &Arc<Image>) {
        assert!(from.buffer().size >= to.info.read_back_bytes());
        let region = vk::BufferImageCopy::default()
            .image_subresource(color_level(0))
            .image_extent(extent(to.info.size));
        self.copy_buffer_to_image(from.buffer(), to, region);
    }

    /// Makes everything copied so far visible to the draws of later submissions, and to [`Buffer::uploaded_contents`].
    pub(in crate::gpu) fn make_uploads_visible(&mut self) {
        use vk::{AccessFlags as Reads, PipelineStageFlags as Stages};
        self.barrier_after_transfers(
            Stages::VERTEX_INPUT | Stages::VERTEX_SHADER | Stages::FRAGMENT_SHADER | Stages::HOST,
            Reads::INDEX_READ
                | Reads::VERTEX_ATTRIBUTE_READ
                | Reads::UNIFORM_READ
                | Reads::SHADER_READ
                | Reads::HOST_READ,
        );
    }

    /// Makes the writes of earlier transfers visible to `reads` in `stages`.
    fn barrier_after_transfers(&mut self, stages: vk::PipelineStageFlags, reads: vk::AccessFlags) {
        let transfer_writes = BarrierScope {
            stages: vk::PipelineStageFlags::TRANSFER,
            access: vk::AccessFlags::TRANSFER_WRITE,
        };
        self.memory_barrier(transfer_writes, BarrierScope { stages, access: reads });
    }

    /// Orders later copies after all earlier writes. Record it before copying into a new buffer, which may reuse
    /// the memory of an old one.
    ///
    /// A fence has ordered the two already, but validation layer 1.3.239 forgets that once there is a swapchain.
    pub(in crate::gpu) fn memory_reuse_barrier(&mut self) {
        let transfers = BarrierScope {
            stages: vk::PipelineStageFlags::TRANSFER,
            access: vk::AccessFlags::TRANSFER_READ | vk::AccessFlags::TRANSFER_WRITE,
        };
        self.memory_barrier(BarrierScope::ALL_WRITES, transfers);
    }

    /// Orders every later access after every earlier one.
    pub(in crate::gpu) fn full_barrier(&mut self) {
        let access = vk::AccessFlags::MEMORY_READ | vk::AccessFlags::MEMORY_WRITE;
        self.memory_barrier(BarrierScope::ALL_WRITES, BarrierScope { access, ..BarrierScope::ALL_WRITES });
    }

    /// Records a global memory barrier.
    pub(super) fn memory_barrier(&mut self, from: BarrierScope, to: BarrierScope) {
        let barrier = vk::MemoryBarrier::default().src_access_mask(from.access).dst_access_mask(to.access);
        // SAFETY: see the invariants of `Commands`.
        unsafe {
            self.device().cmd_pipeline_barrier(
                self.raw,
                from.stages,
                to.stages,
                Default::default(),
                &[barrier],
                &[],
                &[],
            )
        }
    }

    /// Fills each mip level by blitting the next larger one. Every device can blit and filter the 8-bit formats.
    fn generate_mipmaps(&mut self, image: &Arc<Image>) {
        self.transition(image, Access::TransferDestination);
        for level in 0..image.info.mip_levels {
            if level > 0 {
                self.blit_level(image, level - 1, image, level, vk::Filter::LINEAR);
            }
            let written = image.info.full_range().base_mip_level(level).level_count(1);
            self.image_barrier(image, written, Access::TransferDestination, Access::TransferSource, true);
        }
        *lock(&image.last_use) = Access::TransferSource;
    }

    /// Scales one whole mip level onto another. Both must be in their transfer layouts.
    fn blit_level(&mut self, from: &Image, from_level: u32, to: &Image, to_level: u32, filter: vk::Filter) {
        let corners = |size: UVec2| {
            [vk::Offset3D::default(), vk::Offset3D { x: size.x as i32, y: size.y as i32, z: 1 }]
        };
        let region = vk::ImageBlit::default()
            .src_subresource(color_level(from_level))
            .src_offsets(corners(from.info.level_size(from_level)))
            .dst_subresource(color_level(to_level))
            .dst_offsets(corners(to.info.level_size(to_level)));
        // SAFETY: see the invariants of `Commands`; each side of the region is one whole level.
        unsafe {
            self.device().cmd_blit_image(
                self.raw,
                from.raw,
                SOURCE_LAYOUT,
                to.raw,
                DESTINATION_LAYOUT,
                &[region],
                filter,
            )
        }
    }

    /// Copies between colour images of one size, converting the format as needed.
    pub(crate) fn copy_image(&mut self, from: &Arc<Image>, to: &Arc<Image>) {
        assert_eq!((from.info.size, from.info.samples), (to.info.size, to.info.samples));
        self.transition(from, Access::TransferSource);
        self.transition_discarding(to, Access::TransferDestination);
        let subresource = color_level(0);
        let extent = extent(from.info.size);
        if from.info.format != to.info.format {
            self.blit_level(from, 0, to, 0, vk::Filter::NEAREST);
        } else {
            let region = vk::ImageCopy::default()
                .src_subresource(subresource)
                .dst_subresource(subresource)
                .extent(extent);
            // SAFETY: see the invariants of `Commands`; the images have the same size, format and sample count.
            unsafe {
                self.device().cmd_copy_image(
                    self.raw,
                    from.raw,
                    SOURCE_LAYOUT,
                    to.raw,
                    DESTINATION_LAYOUT,
                    &[region],
                )
            }
        }
    }

    /// Copies or resolves `from` into `to`, which has the same size and format, and generates the mip levels of
    /// `to`.
    pub(crate) fn copy_with_mipmaps(&mut self, from: &Arc<Image>, to: &Arc<Image>) {
        if from.info.samples == to.info.samples {
            self.copy_image(from, to);
        } else {
            assert_eq!((from.info.size, from.info.format), (to.info.size, to.info.format));
            self.transition(from, Access::TransferSource);
            self.transition_discarding(to, Access::TransferDestination);
            let subresource = color_level(0);
            let extent = extent(from.info.size);
            let region = vk::ImageResolve::default()
                .src_subresource(subresource)
                .dst_subresource(subresource)
                .extent(extent);
            // SAFETY: see the invariants of `Commands`; the images differ only in their samples and levels.
            unsafe {
                self.device().cmd_resolve_image(
                    self.raw,
                    from.raw,
                    SOURCE_LAYOUT,
                    to.raw,
                    DESTINATION_LAYOUT,
                    &[region],
                )
            }
        }
        self.generate_mipmaps(to);
    }

    /// Copies a colour image to where the host can read it once the fence signals.
    pub(crate) fn read_back(&mut self, from: &Arc<Image>, to: &MappedBuffer) {
        let to = to.buffer();
        assert!(to.size >= from.info.read_back_bytes());
        self.keep_alive(to);
        self.memory_reuse_barrier();
        self.transition(from, Access::TransferSource);
        let region = vk::BufferImageCopy::default()
            .image_subresource(color_level(0))
            .image_extent(extent(from.info.size));
        // SAFETY: see the invariants of `Commands`; the buffer holds the whole image.
        unsafe {
            self.device().cmd_copy_image_to_buffer(
                self.raw,
                from.raw,
                SOURCE_LAYOUT,
                to.handle.raw,
                &[region],
            )
        }
        // A fence alone does not make device writes visible to the host.
        self.barrier_after_transfers(vk::PipelineStageFlags::HOST, vk::AccessFlags::HOST_READ);
    }
}

/// One mip level of the first layer of a colour image.
fn color_level(level: u32) -> vk::ImageSubresourceLayers {
    vk::ImageSubresourceLayers::default()
        .aspect_mask(vk::ImageAspectFlags::COLOR)
        .mip_level(level)
        .layer_count(1)
}

/// The 3D extent of a 2D image.
fn extent(size: UVec2) -> vk::Extent3D {
    vk::Extent3D { width: size.x, height: size.y, depth: 1 }
}
