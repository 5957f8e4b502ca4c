//! An image with its view, its memory and its last use.

use std::any::Any;
use std::sync::{Arc, Mutex};

use ash::vk;
use glam::UVec2;
use gpu_allocator::MemoryLocation;

use super::memory::Memory;
use super::owned::Owned;
use super::{Access, Context, Device};
use crate::error::Result;

#[derive(Clone, Copy)]
pub(crate) struct ImageInfo {
    pub size: UVec2,
    pub format: vk::Format,
    pub usage: vk::ImageUsageFlags,
    pub samples: vk::SampleCountFlags,
    pub levels: u32,
    pub cube: bool,
    /// A second format that it can be sampled as, with the same bytes.
    pub alias: Option<vk::Format>,
}

impl ImageInfo {
    /// Of its first level, in one of the formats that are read back.
    pub(crate) fn read_back_bytes(&self) -> u64 {
        self.size.as_u64vec2().element_product()
            * if self.format == vk::Format::R32G32B32A32_SFLOAT { 16 } else { 4 }
    }

    pub(crate) fn new(size: UVec2, format: vk::Format, usage: vk::ImageUsageFlags) -> Self {
        Self {
            size,
            format,
            usage,
            samples: vk::SampleCountFlags::TYPE_1,
            levels: 1,
            cube: false,
            alias: None,
        }
    }

    pub(crate) fn with_mipmaps(self) -> Self {
        Self { levels: self.size.max_element().ilog2() + 1, ..self }
    }

    pub(crate) fn level_size(&self, level: u32) -> UVec2 {
        (self.size >> level).max(UVec2::ONE)
    }

    pub(super) fn layers(&self) -> u32 {
        if self.cube { 6 } else { 1 }
    }

    pub(super) fn whole(&self) -> vk::ImageSubresourceRange {
        let is_depth = self.usage.contains(vk::ImageUsageFlags::DEPTH_STENCIL_ATTACHMENT);
        vk::ImageSubresourceRange::default()
            .aspect_mask(if is_depth { vk::ImageAspectFlags::DEPTH } else { vk::ImageAspectFlags::COLOR })
            .level_count(self.levels)
            .layer_count(self.layers())
    }
}

pub(crate) struct Image {
    pub(super) view: Owned<vk::ImageView>,
    pub(super) alias_view: Option<Owned<vk::ImageView>>,
    pub(super) raw: vk::Image,
    pub(crate) info: ImageInfo,
    /// The last use recorded. Command buffers that share an image are submitted in the order
    /// they were recorded, so this is also what the device sees last.
    pub(super) last_use: Mutex<Access>,
    /// Whatever owns `raw`. It follows the views, so that it is dropped after them.
    _owner: Arc<dyn Any + Send + Sync>,
}

impl Image {
    pub(crate) fn new(device: &Arc<Device>, name: &str, info: ImageInfo) -> Result<Arc<Self>> {
        let mut flags = vk::ImageCreateFlags::empty();
        flags |= if info.cube { vk::ImageCreateFlags::CUBE_COMPATIBLE } else { flags };
        flags |= if info.alias.is_some() { vk::ImageCreateFlags::MUTABLE_FORMAT } else { flags };
        let create = vk::ImageCreateInfo::default()
            .flags(flags)
            .image_type(vk::ImageType::TYPE_2D)
            .format(info.format)
            .extent(vk::Extent3D { width: info.size.x, height: info.size.y, depth: 1 })
            .mip_levels(info.levels)
            .array_layers(info.layers())
            .samples(info.samples)
            .usage(info.usage);
        let limit = device.capabilities.limits.texture_side.max(device.capabilities.limits.framebuffer_side);
        assert!(
            info.size.min_element() > 0 && info.size.max_element() <= limit,
            "{name} cannot be {}",
            info.size
        );
        // SAFETY: the size is within limits, and the memory is made to the image's requirements.
        let (handle, memory) = unsafe {
            let handle = Owned::new(device, device.raw.create_image(&create, None), name)?;
            let requirements = device.raw.get_image_memory_requirements(handle.raw);
            let memory = Memory::new(device, name, requirements, MemoryLocation::GpuOnly, false)?;
            let bound = device.raw.bind_image_memory(
                handle.raw,
                memory.allocation.memory(),
                memory.allocation.offset(),
            );
            bound.context("binding an image's memory")?;
            (handle, memory)
        };
        Self::owned_by(device, handle.raw, info, Arc::new((handle, memory)))
    }

    /// Wraps `raw`, which must live as long as `owner` does.
    pub(super) fn owned_by(
        device: &Arc<Device>,
        raw: vk::Image,
        info: ImageInfo,
        owner: Arc<dyn Any + Send + Sync>,
    ) -> Result<Arc<Self>> {
        let view = |format| {
            let view = vk::ImageViewCreateInfo::default()
                .image(raw)
                .view_type(if info.cube { vk::ImageViewType::CUBE } else { vk::ImageViewType::TYPE_2D })
                .format(format)
                .subresource_range(info.whole());
            // SAFETY: the view covers exactly the image that `info` describes.
            Owned::new(device, unsafe { device.raw.create_image_view(&view, None) }, "an image view")
        };
        let (alias_view, last_use) = (info.alias.map(view).transpose()?, Mutex::new(Access::Nothing));
        Ok(Arc::new(Self { view: view(info.format)?, alias_view, raw, info, last_use, _owner: owner }))
    }
}
