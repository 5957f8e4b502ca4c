//! Textures in device memory, with their mip levels and samplers.

use std::sync::Arc;

use ash::vk;
use foldhash::HashMap;
use glam::UVec2;

use super::lookups::Lookup;
use crate::error::Result;
use crate::gpu::{Image, ImageInfo, SamplerInfo, Staging};
use crate::scene::Wrap;

/// A texture's address, and whether it is read as sRGB.
pub(super) type ImageKey = (usize, bool);

pub(super) struct GpuTextures {
    /// Textures that are longer are scaled down.
    longest_side: u32,
    images: HashMap<ImageKey, Arc<Image>>,
}

impl GpuTextures {
    pub fn new(longest_side: u32) -> Self {
        Self { longest_side, images: HashMap::default() }
    }

    /// Uploads it, the first time.
    pub fn image(&mut self, staging: &mut Staging, lookup: &Lookup<'_>) -> Result<Arc<Image>> {
        if let Some(image) = self.images.get(&lookup.image_key()) {
            return Ok(image.clone());
        }
        let texture = &lookup.map.texture;
        let full = UVec2::from(texture.pixels.dimensions());
        let size = full.min(UVec2::splat(self.longest_side));
        let smaller = (size != full).then(|| image::imageops::thumbnail(&texture.pixels, size.x, size.y));
        let format = if lookup.is_srgb { vk::Format::R8G8B8A8_SRGB } else { vk::Format::R8G8B8A8_UNORM };
        let name = format!("the texture {}", texture.name);
        let image = upload_pixels(staging, &name, size, format, smaller.as_ref().unwrap_or(&texture.pixels))?;
        self.images.insert(lookup.image_key(), image.clone());
        Ok(image)
    }
}

impl Lookup<'_> {
    pub fn image_key(&self) -> ImageKey {
        (Arc::as_ptr(&self.map.texture).addr(), self.is_srgb)
    }

    pub fn sampler(&self, anisotropic: bool) -> SamplerInfo {
        let wrap = self.map.wrap.map(|wrap| match wrap {
            Wrap::Repeat => vk::SamplerAddressMode::REPEAT,
            Wrap::Mirror => vk::SamplerAddressMode::MIRRORED_REPEAT,
            Wrap::Clamp => vk::SamplerAddressMode::CLAMP_TO_EDGE,
        });
        let magnify = if self.map.nearest { vk::Filter::NEAREST } else { vk::Filter::LINEAR };
        // Some drivers filter smoothly whenever anisotropy is on.
        SamplerInfo { magnify, wrap, anisotropic: anisotropic && !self.map.nearest, ..SamplerInfo::TRILINEAR }
    }
}

/// Stands in wherever a binding must have an image and nothing reads it.
pub(super) fn white_image(staging: &mut Staging) -> Result<Arc<Image>> {
    upload_pixels(staging, "a white pixel", UVec2::ONE, vk::Format::R8G8B8A8_UNORM, &[255; 4])
}

fn upload_pixels(
    staging: &mut Staging,
    name: &str,
    size: UVec2,
    format: vk::Format,
    pixels: &[u8],
) -> Result<Arc<Image>> {
    let usage =
        vk::ImageUsageFlags::SAMPLED | vk::ImageUsageFlags::TRANSFER_SRC | vk::ImageUsageFlags::TRANSFER_DST;
    let image = Image::new(staging.device(), name, ImageInfo::new(size, format, usage).with_mipmaps())?;
    staging.fill_image(&image, 0, 0, pixels)?;
    staging.finish_image(&image, true)?;
    Ok(image)
}
