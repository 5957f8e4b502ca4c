//! Commands that copy: uploads, mipmaps and read-backs.

use std::sync::Arc;

use ash::vk;
use glam::UVec2;

use super::Commands;
use crate::gpu::{Access, Buffer, Image, MappedBuffer, lock};

const SOURCE: vk::ImageLayout = vk::ImageLayout::TRANSFER_SRC_OPTIMAL;
const TARGET: vk::ImageLayout = vk::ImageLayout::TRANSFER_DST_OPTIMAL;

impl Commands {
    pub(in crate::gpu) fn copy_buffer(
        &mut self,
        from: &Arc<Buffer>,
        to: &Arc<Buffer>,
        region: vk::BufferCopy,
    ) {
        assert!(region.src_offset + region.size <= from.size && region.dst_offset + region.size <= to.size);
        self.keep(from);
        self.keep(to);
        // SAFETY: see the type; the region is inside both buffers.
        unsafe { self.device().cmd_copy_buffer(self.raw, from.handle.raw, to.handle.raw, &[region]) }
    }

    pub(in crate::gpu) fn copy_to_image(
        &mut self,
        from: &Arc<Buffer>,
        to: &Arc<Image>,
        region: vk::BufferImageCopy,
    ) {
        self.keep(from);
        self.prepare(to, Access::CopyTarget);
        // SAFETY: see the type; `Staging` derives the region from the image's own size.
        unsafe {
            self.device().cmd_copy_buffer_to_image(self.raw, from.handle.raw, to.raw, TARGET, &[region])
        }
    }

    /// Makes everything copied so far visible to the draws of later submissions.
    pub(in crate::gpu) fn publish_uploads(&mut self) {
        use vk::{AccessFlags as Reads, PipelineStageFlags as Stages};
        self.after_copies(
            Stages::VERTEX_INPUT | Stages::VERTEX_SHADER | Stages::FRAGMENT_SHADER,
            Reads::INDEX_READ | Reads::VERTEX_ATTRIBUTE_READ | Reads::UNIFORM_READ | Reads::SHADER_READ,
        );
    }

    fn after_copies(&mut self, stages: vk::PipelineStageFlags, reads: vk::AccessFlags) {
        self.memory_barrier(
            (vk::PipelineStageFlags::TRANSFER, vk::AccessFlags::TRANSFER_WRITE),
            (stages, reads),
        );
    }

    /// Goes before copies into a new buffer, whose memory an old one may have had. A fence has
    /// ordered the two already, but validation layer 1.3.239 forgets that once there is a swapchain.
    pub(in crate::gpu) fn claim_memory(&mut self) {
        let earlier = (vk::PipelineStageFlags::ALL_COMMANDS, vk::AccessFlags::MEMORY_WRITE);
        self.memory_barrier(
            earlier,
            (
                vk::PipelineStageFlags::TRANSFER,
                vk::AccessFlags::TRANSFER_READ | vk::AccessFlags::TRANSFER_WRITE,
            ),
        );
    }

    pub(super) fn memory_barrier(
        &mut self,
        from: (vk::PipelineStageFlags, vk::AccessFlags),
        to: (vk::PipelineStageFlags, vk::AccessFlags),
    ) {
        let barrier = vk::MemoryBarrier::default().src_access_mask(from.1).dst_access_mask(to.1);
        // SAFETY: see the type.
        unsafe {
            self.device().cmd_pipeline_barrier(
                self.raw,
                from.0,
                to.0,
                Default::default(),
                &[barrier],
                &[],
                &[],
            )
        }
    }

    /// Fills each mip level from the one above. Every device can blit and filter the 8-bit formats.
    fn make_mipmaps(&mut self, image: &Arc<Image>) {
        self.prepare(image, Access::CopyTarget);
        for level in 0..image.info.levels {
            if level > 0 {
                self.blit_level(image, level - 1, image, level, vk::Filter::LINEAR);
            }
            let written = image.info.whole().base_mip_level(level).level_count(1);
            self.image_barrier(image, written, Access::CopyTarget, Access::CopySource, true);
        }
        *lock(&image.last_use) = Access::CopySource;
    }

    fn blit_level(&mut self, from: &Image, from_level: u32, to: &Image, to_level: u32, filter: vk::Filter) {
        let corners = |size: UVec2| {
            [vk::Offset3D::default(), vk::Offset3D { x: size.x as i32, y: size.y as i32, z: 1 }]
        };
        let region = vk::ImageBlit::default()
            .src_subresource(color_level(from_level))
            .src_offsets(corners(from.info.level_size(from_level)))
            .dst_subresource(color_level(to_level))
            .dst_offsets(corners(to.info.level_size(to_level)));
        // SAFETY: see the type; each side of the region is one whole level.
        unsafe { self.device().cmd_blit_image(self.raw, from.raw, SOURCE, to.raw, TARGET, &[region], filter) }
    }

    /// Copies between colour images of one size, converting the format as needed.
    pub(crate) fn copy_image(&mut self, from: &Arc<Image>, to: &Arc<Image>) {
        assert_eq!((from.info.size, from.info.samples), (to.info.size, to.info.samples));
        self.prepare(from, Access::CopySource);
        self.prepare_to_overwrite(to, Access::CopyTarget);
        let (layer, extent) = (color_level(0), extent(from.info.size));
        if from.info.format != to.info.format {
            self.blit_level(from, 0, to, 0, vk::Filter::NEAREST);
        } else {
            let region =
                vk::ImageCopy::default().src_subresource(layer).dst_subresource(layer).extent(extent);
            // SAFETY: see the type; the images are alike.
            unsafe { self.device().cmd_copy_image(self.raw, from.raw, SOURCE, to.raw, TARGET, &[region]) }
        }
    }

    /// Copies or resolves a colour image to one of the same size and format, and makes that one's mip levels.
    pub(crate) fn copy_with_mipmaps(&mut self, from: &Arc<Image>, to: &Arc<Image>) {
        if from.info.samples == to.info.samples {
            self.copy_image(from, to);
        } else {
            assert_eq!((from.info.size, from.info.format), (to.info.size, to.info.format));
            self.prepare(from, Access::CopySource);
            self.prepare_to_overwrite(to, Access::CopyTarget);
            let (layer, extent) = (color_level(0), extent(from.info.size));
            let region =
                vk::ImageResolve::default().src_subresource(layer).dst_subresource(layer).extent(extent);
            // SAFETY: see the type; the images differ only in their samples and levels.
            unsafe { self.device().cmd_resolve_image(self.raw, from.raw, SOURCE, to.raw, TARGET, &[region]) }
        }
        self.make_mipmaps(to);
    }

    /// Copies a colour image to where the host can read it once the fence signals.
    pub(crate) fn read_back(&mut self, from: &Arc<Image>, to: &MappedBuffer) {
        let to = to.buffer();
        assert!(to.size >= from.info.read_back_bytes());
        self.keep(to);
        self.claim_memory();
        self.prepare(from, Access::CopySource);
        let region = vk::BufferImageCopy::default()
            .image_subresource(color_level(0))
            .image_extent(extent(from.info.size));
        // SAFETY: see the type; the buffer holds the whole image.
        unsafe {
            self.device().cmd_copy_image_to_buffer(self.raw, from.raw, SOURCE, to.handle.raw, &[region])
        }
        // A fence alone does not make device writes visible to the host.
        self.after_copies(vk::PipelineStageFlags::HOST, vk::AccessFlags::HOST_READ);
    }
}

fn color_level(level: u32) -> vk::ImageSubresourceLayers {
    vk::ImageSubresourceLayers::default()
        .aspect_mask(vk::ImageAspectFlags::COLOR)
        .mip_level(level)
        .layer_count(1)
}

fn extent(size: UVec2) -> vk::Extent3D {
    vk::Extent3D { width: size.x, height: size.y, depth: 1 }
}
