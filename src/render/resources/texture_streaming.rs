//! Texture streaming: textures in device memory, with their mip levels and samplers.
//!
//! A large texture is on the device only at the resolution that views have needed so far. Until it is first
//! needed, a placeholder of one texel stands in for it.

use std::sync::Arc;

use ash::vk;
use foldhash::{HashMap, HashSet};
use glam::UVec2;
use image::RgbaImage;

use super::texture_samples::TextureSample;
use crate::error::{Error, ErrorKind, Result};
use crate::gpu::{Image, ImageInfo, SamplerInfo, Staging};
use crate::scene::{Texture, TextureSlot, WrapMode, mip_levels};
use crate::tasks::{Progress, address_space_left, run_within_budget};

/// Textures are not scaled down below this side when memory is short: too little would be left to be worth
/// showing.
const MIN_DOWNSCALED_SIDE: u32 = 128;
/// The memory budget for the images that are being decoded at one time.
const DECODING_BYTES: u64 = 600 << 20;
/// Textures that are larger than currently needed are kept, as long as all textures together fit in this many
/// bytes.
const CACHE_BYTES: u64 = 768 << 20;
/// The lowest resolution that is ever asked of a texture.
const MIN_NEEDED_SIDE: u32 = 32;

/// The memory of a texture of this size: four bytes a texel, and a third more for the mip levels.
fn texture_bytes(size: UVec2) -> u64 {
    16 * size.as_u64vec2().element_product() / 3
}

/// Identifies a texture's image on the device.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct ImageKey {
    /// The address of the scene's [`Texture`].
    texture: usize,
    is_srgb: bool,
}

impl ImageKey {
    fn new(texture: &Arc<Texture>, is_srgb: bool) -> Self {
        Self { texture: Arc::as_ptr(texture).addr(), is_srgb }
    }
}

/// A texture, and the resolution that a view needs of it.
struct TextureNeed {
    texture: Arc<Texture>,
    /// The width and height that are needed, in texels.
    texels: UVec2,
}

/// A texture to decode and upload at some size.
struct LoadJob<'a> {
    key: ImageKey,
    texture: &'a Texture,
    size: UVec2,
}

/// The textures that some views need, each with its resolution: the input of texture streaming.
#[derive(Default)]
pub(crate) struct TextureNeeds(HashMap<ImageKey, TextureNeed>);

impl TextureNeeds {
    /// Raises the resolution that is needed of `texture` to at least `texels`.
    pub(crate) fn add(&mut self, texture: &Arc<Texture>, is_srgb: bool, texels: UVec2) {
        let need = self.0.entry(ImageKey::new(texture, is_srgb)).or_insert_with(|| TextureNeed {
            texture: texture.clone(),
            texels: UVec2::splat(MIN_NEEDED_SIDE),
        });
        need.texels = need.texels.max(texels);
    }

    /// Combines two sets of needs, keeping the higher resolution of each texture.
    pub(crate) fn union(mut self, other: Self) -> Self {
        for (key, need) in other.0 {
            self.add(&need.texture, key.is_srgb, need.texels);
        }
        self
    }

    /// The number of pixels in the source images of all needed textures.
    pub(crate) fn source_pixels(&self) -> u64 {
        self.0.values().map(|need| need.texture.size.as_u64vec2().element_product()).sum()
    }
}

/// The textures that are on the device. A clone shares their images.
#[derive(Clone)]
pub(crate) struct GpuTextures {
    /// The longest side of a texture that the device allows.
    device_max_side: u32,
    /// The longest side that textures are given: `device_max_side`, or less once memory has run out.
    max_side: u32,
    /// The textures that have been uploaded, each at its current resolution.
    images: HashMap<ImageKey, Arc<Image>>,
    /// The addresses of the textures that failed to decode, so that each is tried and reported once.
    unreadable: HashSet<usize>,
    /// Images of one texel, by their RGBA value.
    solid_colors: HashMap<[u8; 4], Arc<Image>>,
}

impl GpuTextures {
    /// Starts with no textures. `max_side` is the longest side that the device allows.
    pub fn new(max_side: u32) -> Self {
        Self {
            device_max_side: max_side,
            max_side,
            images: HashMap::default(),
            unreadable: HashSet::default(),
            solid_colors: HashMap::default(),
        }
    }

    /// Returns the image to bind for a sample: the texture as far as it has been streamed in, or else a
    /// placeholder. A small texture is uploaded on first use.
    pub fn image(&mut self, staging: &mut Staging, sample: &TextureSample<'_>) -> Result<Arc<Image>> {
        let key = sample.image_key();
        let texture = &sample.map.texture;
        let is_small = texture.size.max_element() <= Texture::MAX_UNSTREAMED_SIDE.min(self.max_side);
        if is_small && texture.decoded_pixels().is_some() && !self.images.contains_key(&key) {
            let levels =
                texture.decode().ok().and_then(|image| mip_levels(&image, texture.size, key.is_srgb));
            self.images.insert(key, upload_texture(staging, &texture.name, key.is_srgb, levels)?);
        }
        if let Some(image) = self.images.get(&key) {
            return Ok(image.clone());
        }
        let texel = match sample.slot {
            TextureSlot::BaseColor => [128, 128, 128, 255],
            TextureSlot::Emissive
            | TextureSlot::Transmission
            | TextureSlot::SheenColor
            | TextureSlot::SpecularColor => [0, 0, 0, 128],
            TextureSlot::Metallic | TextureSlot::Roughness => [255, 160, 0, 255],
            TextureSlot::Normal | TextureSlot::ClearcoatNormal => [128, 128, 255, 255],
            _ => [255; 4],
        };
        self.solid_color(staging, texel)
    }

    /// Returns the shared image of one texel with this RGBA value.
    pub fn solid_color(&mut self, staging: &mut Staging, texel: [u8; 4]) -> Result<Arc<Image>> {
        if let Some(image) = self.solid_colors.get(&texel) {
            return Ok(image.clone());
        }
        let image = upload_solid_color(staging, texel)?;
        self.solid_colors.insert(texel, image.clone());
        Ok(image)
    }

    /// The size that satisfies a need: along each axis, that of the smallest mip level with enough texels, within
    /// the limit. A small texture always has its full size.
    fn needed_size(&self, TextureNeed { texture, texels }: &TextureNeed) -> UVec2 {
        let is_small = texture.size.max_element() <= Texture::MAX_UNSTREAMED_SIDE;
        let side = |axis: usize| {
            let full = texture.size[axis];
            let needed = if is_small { u32::MAX } else { texels[axis] };
            (full >> (full / needed).max(1).ilog2()).min(self.max_side)
        };
        UVec2::new(side(0), side(1))
    }

    /// The size to load a texture at: the needed size, but along neither axis less than it has now.
    fn target_size(&self, key: &ImageKey, need: &TextureNeed) -> UVec2 {
        let current = self.images.get(key).map_or(UVec2::ONE, |image| image.info.size);
        current.max(self.needed_size(need))
    }

    /// Whether a texture is missing or too small, and is not known to be unreadable.
    fn needs_loading(&self, key: &ImageKey, need: &TextureNeed) -> bool {
        !self.unreadable.contains(&key.texture)
            && self.images.get(key).is_none_or(|image| image.info.size.cmplt(self.needed_size(need)).any())
    }

    /// If the needed textures would exceed [`CACHE_BYTES`], drops those that are over four times their needed size.
    fn evict_oversized(&mut self, needs: &TextureNeeds) {
        let total: u64 = needs.0.iter().map(|(key, need)| texture_bytes(self.target_size(key, need))).sum();
        if total <= CACHE_BYTES {
            return;
        }
        for (key, need) in &needs.0 {
            if texture_bytes(self.target_size(key, need)) > 4 * texture_bytes(self.needed_size(need)) {
                self.images.remove(key);
            }
        }
    }

    /// Whether every readable texture in `needs` is already on the device at a sufficient size.
    pub fn satisfies(&self, needs: &TextureNeeds) -> bool {
        !needs.0.iter().any(|(key, need)| self.needs_loading(key, need))
    }

    /// Decodes and uploads the textures that are missing or too small, and returns warnings. Whenever they would
    /// exceed the memory budget, or memory runs out, the limit on their size is halved.
    pub fn stream_in(
        &mut self,
        staging: &mut Staging,
        needs: &TextureNeeds,
        progress: &Progress,
    ) -> Result<Vec<String>> {
        let mut warnings = Vec::new();
        let side_before = self.max_side;
        self.evict_oversized(needs);
        loop {
            let mut jobs = Vec::new();
            for (key, need) in &needs.0 {
                if self.needs_loading(key, need) {
                    jobs.push(LoadJob {
                        key: *key,
                        texture: &need.texture,
                        size: self.target_size(key, need),
                    });
                }
            }
            let longest = jobs.iter().map(|job| job.size.max_element()).max().unwrap_or(0);
            match self.load(staging, jobs, &mut warnings, progress) {
                Err(error) if error.kind() == ErrorKind::OutOfMemory && longest > MIN_DOWNSCALED_SIDE => {
                    staging.finish()?;
                    self.max_side = longest / 2;
                    self.images.retain(|_, image| image.info.size.max_element() <= longest / 2);
                }
                // Smaller render targets are better than no textures.
                Err(error) if error.kind() == ErrorKind::OutOfMemory && staging.headroom > 0 => {
                    staging.headroom = 0
                }
                done => break done?,
            }
        }
        let is_limited =
            |need: &TextureNeed| need.texels.min(need.texture.size).max_element() > self.max_side;
        if self.max_side < side_before || needs.0.values().any(is_limited) {
            let reason =
                if self.max_side < self.device_max_side { "is short of memory" } else { "allows no more" };
            warnings.push(format!(
                "textures are scaled down to {} pixels, because the device {reason}",
                self.max_side
            ));
        }
        Ok(warnings)
    }

    /// Decodes textures in parallel, within [`DECODING_BYTES`], and uploads each. One that fails to decode adds a
    /// warning.
    fn load(
        &mut self,
        staging: &mut Staging,
        jobs: Vec<LoadJob<'_>>,
        warnings: &mut Vec<String>,
        progress: &Progress,
    ) -> Result<()> {
        // Decoding is slow, so the budget is checked before it.
        staging.check_room("the textures", jobs.iter().map(|job| texture_bytes(job.size)).sum())?;
        let decoding_bytes = address_space_left().map_or(DECODING_BYTES, |left| DECODING_BYTES.min(left / 2));
        let cost = |job: &LoadJob<'_>| {
            4 * (job.texture.size.as_u64vec2().element_product() + job.size.as_u64vec2().element_product())
        };
        let decode = |job: &LoadJob<'_>| {
            if progress.is_cancelled() {
                return None;
            }
            Some(job.texture.decode().map(|image| mip_levels(&image, job.size, job.key.is_srgb)))
        };
        run_within_budget(&jobs, decoding_bytes, cost, decode, |&LoadJob { key, texture, .. }, decoded| {
            match decoded {
                Some(Ok(levels)) => {
                    let image = upload_texture(staging, &texture.name, key.is_srgb, levels)?;
                    self.images.insert(key, image);
                }
                Some(Err(cause)) if self.unreadable.insert(key.texture) => {
                    warnings.push(format!("cannot use {}: {cause}", texture.name))
                }
                _ => {}
            }
            Ok(())
        })
    }
}

impl TextureSample<'_> {
    /// Identifies the device image that the sample reads.
    pub fn image_key(&self) -> ImageKey {
        ImageKey::new(&self.map.texture, self.is_srgb())
    }

    /// The sampler that the sample's map asks for.
    pub fn sampler(&self, anisotropic: bool) -> SamplerInfo {
        let wrap = self.map.wrap.map(|wrap| match wrap {
            WrapMode::Repeat => vk::SamplerAddressMode::REPEAT,
            WrapMode::Mirror => vk::SamplerAddressMode::MIRRORED_REPEAT,
            WrapMode::Clamp => vk::SamplerAddressMode::CLAMP_TO_EDGE,
        });
        let mag_filter = if self.map.nearest { vk::Filter::NEAREST } else { vk::Filter::LINEAR };
        // Some drivers filter linearly whenever anisotropy is on, which would spoil nearest-neighbour maps.
        SamplerInfo {
            mag_filter,
            wrap,
            anisotropic: anisotropic && !self.map.nearest,
            ..SamplerInfo::TRILINEAR
        }
    }
}

/// Uploads an image of one texel. White is used wherever a binding must have an image that nothing reads.
pub(crate) fn upload_solid_color(staging: &mut Staging, texel: [u8; 4]) -> Result<Arc<Image>> {
    upload_texture(staging, "of one texel", false, Some(vec![RgbaImage::from_pixel(1, 1, texel.into())]))
}

/// Uploads a full mip chain as an RGBA8 texture. `levels` is `None` if the host had no memory for them, which is
/// an error.
fn upload_texture(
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
    for (level, pixels) in (0..).zip(&levels) {
        staging.upload_image_level(&image, level, 0, pixels)?;
    }
    staging.finish_image(&image)?;
    Ok(image)
}
