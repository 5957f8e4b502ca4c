//! Images, each with its view, its memory and a record of its last use.

use std::any::Any;
use std::sync::{Arc, Mutex};

use ash::vk;
use glam::UVec2;
use gpu_allocator::MemoryLocation;

use super::memory::{Memory, ResourceKind};
use super::owned::Owned;
use crate::error::Result;
use crate::gpu::{Access, Device, VkResultExt};

/// The description of a 2D image or cube map.
#[derive(Clone, Copy)]
pub(crate) struct ImageInfo {
    pub size: UVec2,
    pub format: vk::Format,
    pub usage: vk::ImageUsageFlags,
    pub samples: vk::SampleCountFlags,
    pub mip_levels: u32,
    pub is_cube_map: bool,
    /// A second format in which the same bytes can be sampled, such as UNORM for an sRGB image.
    pub alias_format: Option<vk::Format>,
}

impl ImageInfo {
    /// The size of mip level 0 in bytes. Valid only for the formats that are read back: four floats or four bytes
    /// a texel.
    pub(crate) fn read_back_bytes(&self) -> u64 {
        let texel_bytes = if self.format == vk::Format::R32G32B32A32_SFLOAT { 16 } else { 4 };
        self.size.as_u64vec2().element_product() * texel_bytes
    }

    /// Describes a single-sampled 2D image with one mip level.
    pub(crate) fn new(size: UVec2, format: vk::Format, usage: vk::ImageUsageFlags) -> Self {
        Self {
            size,
            format,
            usage,
            samples: vk::SampleCountFlags::TYPE_1,
            mip_levels: 1,
            is_cube_map: false,
            alias_format: None,
        }
    }

    /// Adds a full mip chain, down to one texel.
    pub(crate) fn with_mipmaps(self) -> Self {
        Self { mip_levels: self.size.max_element().ilog2() + 1, ..self }
    }

    /// The size of a mip level, in texels.
    pub(crate) fn level_size(&self, level: u32) -> UVec2 {
        (self.size >> level).max(UVec2::ONE)
    }

    pub(in crate::gpu) fn layer_count(&self) -> u32 {
        if self.is_cube_map { 6 } else { 1 }
    }

    /// The subresource range that covers every mip level and layer.
    pub(in crate::gpu) fn full_range(&self) -> vk::ImageSubresourceRange {
        let is_depth = self.usage.contains(vk::ImageUsageFlags::DEPTH_STENCIL_ATTACHMENT);
        vk::ImageSubresourceRange::default()
            .aspect_mask(if is_depth { vk::ImageAspectFlags::DEPTH } else { vk::ImageAspectFlags::COLOR })
            .level_count(self.mip_levels)
            .layer_count(self.layer_count())
    }
}

/// A `VkImage` with a view of all of it. It tracks its last use, from which barriers are derived.
pub(crate) struct Image {
    pub(in crate::gpu) view: Owned<vk::ImageView>,
    /// A view in [`ImageInfo::alias_format`], if there is one.
    pub(in crate::gpu) alias_view: Option<Owned<vk::ImageView>>,
    pub(in crate::gpu) raw: vk::Image,
    pub(crate) info: ImageInfo,
    /// The last use that was recorded. Command buffers that share an image are submitted in the order in which
    /// they were recorded, so this is also the last use on the device.
    pub(in crate::gpu) last_use: Mutex<Access>,
    /// The owner of `raw`: its handle and memory, or a swapchain. Declared after the views, so that it is dropped
    /// after them.
    _owner: Arc<dyn Any + Send + Sync>,
}

impl Image {
    /// Creates an image in device-local memory. Errors quote `name`.
    pub(crate) fn new(device: &Arc<Device>, name: &str, info: ImageInfo) -> Result<Arc<Self>> {
        let mut flags = vk::ImageCreateFlags::empty();
        if info.is_cube_map {
            flags |= vk::ImageCreateFlags::CUBE_COMPATIBLE;
        }
        if info.alias_format.is_some() {
            flags |= vk::ImageCreateFlags::MUTABLE_FORMAT;
        }
        let create_info = vk::ImageCreateInfo::default()
            .flags(flags)
            .image_type(vk::ImageType::TYPE_2D)
            .format(info.format)
            .extent(vk::Extent3D { width: info.size.x, height: info.size.y, depth: 1 })
            .mip_levels(info.mip_levels)
            .array_layers(info.layer_count())
            .samples(info.samples)
            .usage(info.usage);
        let limit =
            device.capabilities.limits.max_texture_side.max(device.capabilities.limits.max_framebuffer_side);
        assert!(
            info.size.min_element() > 0 && info.size.max_element() <= limit,
            "{name} cannot be {}",
            info.size
        );
        let is_uploaded = info.usage == vk::ImageUsageFlags::SAMPLED | vk::ImageUsageFlags::TRANSFER_DST;
        let kind = if is_uploaded { ResourceKind::Texture } else { ResourceKind::RenderTarget };
        // SAFETY: the size is within limits, and the memory is made to the image's requirements.
        let (handle, memory) = unsafe {
            let handle = Owned::new(device, device.raw.create_image(&create_info, None), name)?;
            let requirements = device.raw.get_image_memory_requirements(handle.raw);
            let memory = Memory::new(device, name, requirements, MemoryLocation::GpuOnly, kind)?;
            device
                .raw
                .bind_image_memory(handle.raw, memory.allocation.memory(), memory.allocation.offset())
                .context("binding an image's memory")?;
            (handle, memory)
        };
        Self::from_raw(device, handle.raw, info, Arc::new((handle, memory)))
    }

    /// Wraps `raw` and creates its views. `raw` must stay valid for as long as `owner` lives.
    pub(in crate::gpu) fn from_raw(
        device: &Arc<Device>,
        raw: vk::Image,
        info: ImageInfo,
        owner: Arc<dyn Any + Send + Sync>,
    ) -> Result<Arc<Self>> {
        let create_view = |format| {
            let view = vk::ImageViewCreateInfo::default()
                .image(raw)
                .view_type(if info.is_cube_map {
                    vk::ImageViewType::CUBE
                } else {
                    vk::ImageViewType::TYPE_2D
                })
                .format(format)
                .subresource_range(info.full_range());
            // SAFETY: the view covers exactly the image that `info` describes.
            Owned::new(device, unsafe { device.raw.create_image_view(&view, None) }, "an image view")
        };
        let alias_view = info.alias_format.map(create_view).transpose()?;
        let view = create_view(info.format)?;
        Ok(Arc::new(Self {
            view,
            alias_view,
            raw,
            info,
            last_use: Mutex::new(Access::Undefined),
            _owner: owner,
        }))
    }
}
