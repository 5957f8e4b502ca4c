//! Texture samplers.

use std::sync::Arc;

use ash::vk;

use super::owned::Owned;
use crate::error::Result;
use crate::gpu::Device;

/// The filtering and addressing of a sampler.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct SamplerInfo {
    // RENAME mag_filter
    pub magnify: vk::Filter,
    // RENAME min_filter
    pub minify: vk::Filter,
    // RENAME mipmap_mode
    pub between_levels: vk::SamplerMipmapMode,
    /// The address modes along U and V.
    pub wrap: [vk::SamplerAddressMode; 2],
    /// Whether to use anisotropic filtering. Ignored on devices without it.
    pub anisotropic: bool,
}

impl SamplerInfo {
    /// Nearest-neighbour filtering. It needs no format feature, so it works on depth images too.
    pub(crate) const NEAREST: Self = Self {
        magnify: vk::Filter::NEAREST,
        minify: vk::Filter::NEAREST,
        between_levels: vk::SamplerMipmapMode::NEAREST,
        wrap: [vk::SamplerAddressMode::CLAMP_TO_EDGE; 2],
        anisotropic: false,
    };
    pub(crate) const BILINEAR: Self =
        Self { magnify: vk::Filter::LINEAR, minify: vk::Filter::LINEAR, ..Self::NEAREST };
    pub(crate) const TRILINEAR: Self =
        Self { between_levels: vk::SamplerMipmapMode::LINEAR, ..Self::BILINEAR };
}

/// A `VkSampler`.
pub(crate) struct Sampler(pub(in crate::gpu) Owned<vk::Sampler>);

impl Sampler {
    pub(crate) fn new(device: &Arc<Device>, info: SamplerInfo) -> Result<Arc<Self>> {
        let anisotropy = device.capabilities.anisotropy.filter(|_| info.anisotropic);
        let create_info = vk::SamplerCreateInfo::default()
            .mag_filter(info.magnify)
            .min_filter(info.minify)
            .mipmap_mode(info.between_levels)
            .address_mode_u(info.wrap[0])
            .address_mode_v(info.wrap[1])
            .anisotropy_enable(anisotropy.is_some())
            .max_anisotropy(anisotropy.unwrap_or(1.0))
            .max_lod(vk::LOD_CLAMP_NONE);
        // SAFETY: anisotropy is asked for only where the feature is on, and within its limit.
        let created = unsafe { device.raw.create_sampler(&create_info, None) };
        Ok(Arc::new(Self(Owned::new(device, created, "a sampler")?)))
    }
}
