//! Texture samplers.

use std::sync::Arc;

use ash::vk;

use super::owned::Owned;
use crate::error::Result;
use crate::gpu::Device;

/// The filtering and addressing of a sampler.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct SamplerInfo {
    pub mag_filter: vk::Filter,
    pub min_filter: vk::Filter,
    pub mipmap_mode: vk::SamplerMipmapMode,
    /// The address modes along U and V.
    pub wrap: [vk::SamplerAddressMode; 2],
    /// Whether to use anisotropic filtering. Ignored on devices without it.
    pub anisotropic: bool,
}

impl SamplerInfo {
    /// Nearest-neighbour filtering. It needs no format feature, so it works on depth images too.
    pub(crate) const NEAREST: Self = Self {
        mag_filter: vk::Filter::NEAREST,
        min_filter: vk::Filter::NEAREST,
        mipmap_mode: vk::SamplerMipmapMode::NEAREST,
        wrap: [vk::SamplerAddressMode::CLAMP_TO_EDGE; 2],
        anisotropic: false,
    };
    /// Linear filtering within the nearest mip level, clamped to the edge.
    pub(crate) const BILINEAR: Self =
        Self { mag_filter: vk::Filter::LINEAR, min_filter: vk::Filter::LINEAR, ..Self::NEAREST };
    /// Linear filtering within and between mip levels, clamped to the edge.
    pub(crate) const TRILINEAR: Self = Self { mipmap_mode: vk::SamplerMipmapMode::LINEAR, ..Self::BILINEAR };
}

/// A `VkSampler`.
pub(crate) struct Sampler(pub(in crate::gpu) Owned<vk::Sampler>);

impl Sampler {
    pub(crate) fn new(device: &Arc<Device>, info: SamplerInfo) -> Result<Arc<Self>> {
        let anisotropy = device.capabilities.max_anisotropy.filter(|_| info.anisotropic);
        let create_info = vk::SamplerCreateInfo::default()
            .mag_filter(info.mag_filter)
            .min_filter(info.min_filter)
            .mipmap_mode(info.mipmap_mode)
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
