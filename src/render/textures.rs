//! Textures in device memory, with their mip levels and samplers. A large one is there only at
//! the size that pictures have needed, and as one plain texel until then.

use std::sync::Arc;

use ash::vk;
use foldhash::{HashMap, HashSet};
use glam::UVec2;
use image::RgbaImage;

use super::lookups::Lookup;
use crate::error::{Error, ErrorKind, Result};
use crate::gpu::{Image, ImageInfo, SamplerInfo, Staging};
use crate::scene::{Slot, Texture, Wrap, mip_levels};
use crate::tasks::{Progress, within_budget};

/// Below this there would be too little left to be worth showing.
const SMALLEST_SIDE: u32 = 128;
/// Of the images that are being decoded at one time.
const DECODING_BYTES: u64 = 600 << 20;
/// Textures that are finer than is needed now are kept, while all together are within this.
const KEPT_BYTES: u64 = 768 << 20;

/// A texture's address, and whether it is read as sRGB.
pub(super) type ImageKey = (usize, bool);

/// Textures, each with the texels that it needs across and down.
#[derive(Default)]
pub(crate) struct TextureNeeds(HashMap<ImageKey, (Arc<Texture>, UVec2)>);

impl TextureNeeds {
    pub(crate) fn add(&mut self, texture: &Arc<Texture>, is_srgb: bool, texels: UVec2) {
        let (_, need) = self
            .0
            .entry((Arc::as_ptr(texture).addr(), is_srgb))
            .or_insert_with(|| (texture.clone(), UVec2::splat(32)));
        *need = need.max(texels);
    }

    pub(crate) fn with(mut self, other: Self) -> Self {
        other.0.into_iter().for_each(|((_, is_srgb), (texture, texels))| self.add(&texture, is_srgb, texels));
        self
    }

    /// In the files.
    pub(crate) fn pixels(&self) -> u64 {
        self.0.values().map(|(texture, _)| texture.size.as_u64vec2().element_product()).sum()
    }
}

#[derive(Clone)]
pub(super) struct GpuTextures {
    /// The device's limit, and that same one halved each time that memory has run out.
    allowed_side: u32,
    longest_side: u32,
    images: HashMap<ImageKey, Arc<Image>>,
    unreadable: HashSet<usize>,
    plain: HashMap<[u8; 4], Arc<Image>>,
}

impl GpuTextures {
    pub fn new(longest_side: u32) -> Self {
        Self {
            allowed_side: longest_side,
            longest_side,
            images: HashMap::default(),
            unreadable: HashSet::default(),
            plain: HashMap::default(),
        }
    }

    /// What there is of it. A small one is uploaded the first time.
    pub fn image(&mut self, staging: &mut Staging, lookup: &Lookup<'_>) -> Result<Arc<Image>> {
        let (key, texture) = (lookup.image_key(), &lookup.map.texture);
        let is_small = texture.size.max_element() <= Texture::SMALL.min(self.longest_side);
        if is_small && texture.held().is_some() && !self.images.contains_key(&key) {
            let levels = texture.decode().ok().and_then(|image| mip_levels(&image, texture.size, key.1));
            self.images.insert(key, upload(staging, &texture.name, key.1, levels)?);
        }
        let texel = match lookup.slot {
            Slot::BaseColor => [128, 128, 128, 255],
            Slot::Emissive | Slot::Transmission | Slot::SheenColor | Slot::SpecularColor => [0, 0, 0, 128],
            Slot::Metallic | Slot::Roughness => [255, 160, 0, 255],
            Slot::Normal | Slot::ClearcoatNormal => [128, 128, 255, 255],
            _ => [255; 4],
        };
        self.images.get(&key).cloned().map_or_else(|| self.plain(staging, texel), Ok)
    }

    pub fn plain(&mut self, staging: &mut Staging, texel: [u8; 4]) -> Result<Arc<Image>> {
        let image = self.plain.get(&texel).cloned().map_or_else(|| plain_image(staging, texel), Ok)?;
        Ok(self.plain.entry(texel).or_insert(image).clone())
    }

    /// The smallest mip level that has the texels, on each axis alone.
    fn size_for(&self, texture: &Texture, need: UVec2) -> UVec2 {
        let side = |axis: usize| {
            let (own, need) = (
                texture.size[axis],
                if texture.size.max_element() <= Texture::SMALL { u32::MAX } else { need[axis] },
            );
            (own >> (own / need).max(1).ilog2()).min(self.longest_side)
        };
        UVec2::new(side(0), side(1))
    }

    fn lacks(&self, key: &ImageKey, (texture, need): &(Arc<Texture>, UVec2)) -> bool {
        !self.unreadable.contains(&key.0)
            && self
                .images
                .get(key)
                .is_none_or(|image| image.info.size.cmplt(self.size_for(texture, *need)).any())
    }

    pub fn meet(&self, needs: &TextureNeeds) -> bool {
        !needs.0.iter().any(|(key, need)| self.lacks(key, need))
    }

    /// Decodes and uploads what is lacking. If memory runs out, all are made smaller. Returns warnings.
    pub fn sharpen(
        &mut self,
        staging: &mut Staging,
        needs: &TextureNeeds,
        progress: &Progress,
    ) -> Result<Vec<String>> {
        let (mut warnings, side_before) = (Vec::new(), self.longest_side);
        let bytes = |size: UVec2| 16 * size.as_u64vec2().element_product() / 3;
        let wanted = |textures: &Self, key: &ImageKey, (texture, need): &(Arc<Texture>, UVec2)| {
            textures
                .images
                .get(key)
                .map_or(UVec2::ONE, |image| image.info.size)
                .max(textures.size_for(texture, *need))
        };
        if needs.0.iter().map(|(key, need)| bytes(wanted(self, key, need))).sum::<u64>() > KEPT_BYTES {
            let is_spare = |key: &&ImageKey| {
                bytes(wanted(self, key, &needs.0[key]))
                    > 4 * bytes(self.size_for(&needs.0[key].0, needs.0[key].1))
            };
            let spare: Vec<_> = needs.0.keys().filter(is_spare).collect();
            spare.into_iter().for_each(|key| _ = self.images.remove(key));
        }
        loop {
            let lacking = needs.0.iter().filter(|(key, need)| self.lacks(key, need));
            let jobs: Vec<_> = lacking.map(|(key, need)| (*key, &need.0, wanted(self, key, need))).collect();
            let longest = jobs.iter().map(|(_, _, size)| size.max_element()).max().unwrap_or(0);
            match self.load(staging, jobs, &mut warnings, progress) {
                Err(error) if error.kind() == ErrorKind::OutOfMemory && longest > SMALLEST_SIDE => {
                    staging.finish()?;
                    self.longest_side = longest / 2;
                    self.images.retain(|_, image| image.info.size.max_element() <= longest / 2);
                }
                done => break done?,
            }
        }
        let is_cut = |(texture, need): &(Arc<Texture>, UVec2)| {
            need.min(texture.size).max_element() > self.longest_side
        };
        if self.longest_side < side_before || needs.0.values().any(is_cut) {
            let reason =
                if self.longest_side < self.allowed_side { "is short of memory" } else { "allows no more" };
            warnings.push(format!(
                "textures are scaled down to {} pixels, because the device {reason}",
                self.longest_side
            ));
        }
        Ok(warnings)
    }

    fn load(
        &mut self,
        staging: &mut Staging,
        jobs: Vec<(ImageKey, &Arc<Texture>, UVec2)>,
        warnings: &mut Vec<String>,
        progress: &Progress,
    ) -> Result<()> {
        let cost = |(_, texture, size): &(_, &Arc<Texture>, UVec2)| {
            4 * (texture.size.as_u64vec2().element_product() + size.as_u64vec2().element_product())
        };
        let decode = |&((_, is_srgb), texture, size): &(ImageKey, &Arc<Texture>, _)| {
            (!progress.is_cancelled())
                .then(|| texture.decode().map(|image| mip_levels(&image, size, is_srgb)))
        };
        within_budget(&jobs, DECODING_BYTES, cost, decode, |&(key, texture, _), decoded| {
            match decoded {
                Some(Ok(levels)) => {
                    _ = self.images.insert(key, upload(staging, &texture.name, key.1, levels)?)
                }
                Some(Err(cause)) if self.unreadable.insert(key.0) => {
                    warnings.push(format!("cannot use {}: {cause}", texture.name))
                }
                _ => {}
            }
            Ok(())
        })
    }
}

impl Lookup<'_> {
    pub fn image_key(&self) -> ImageKey {
        (Arc::as_ptr(&self.map.texture).addr(), self.is_srgb())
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

/// White stands in wherever a binding must have an image and nothing reads it.
pub(super) fn plain_image(staging: &mut Staging, texel: [u8; 4]) -> Result<Arc<Image>> {
    upload(staging, "of one texel", false, Some(vec![RgbaImage::from_pixel(1, 1, texel.into())]))
}

fn upload(
    staging: &mut Staging,
    name: &str,
    is_srgb: bool,
    levels: Option<Vec<RgbaImage>>,
) -> Result<Arc<Image>> {
    let name = &format!("the texture {name}");
    let levels = levels
        .ok_or_else(|| Error::new(ErrorKind::OutOfMemory, format_args!("there is no memory for {name}")))?;
    let format = if is_srgb { vk::Format::R8G8B8A8_SRGB } else { vk::Format::R8G8B8A8_UNORM };
    let usage = vk::ImageUsageFlags::SAMPLED | vk::ImageUsageFlags::TRANSFER_DST;
    let image = Image::new(
        staging.device(),
        name,
        ImageInfo::new(levels[0].dimensions().into(), format, usage).with_mipmaps(),
    )?;
    (0..).zip(&levels).try_for_each(|(level, pixels)| staging.fill_image(&image, level, 0, pixels))?;
    staging.finish_image(&image)?;
    Ok(image)
}
