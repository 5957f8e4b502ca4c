//! Samplers.

use std::sync::Arc;

use ash::vk;

use super::Device;
use super::owned::Owned;
use crate::error::Result;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct SamplerInfo {
    pub magnify: vk::Filter,
    pub minify: vk::Filter,
    pub between_levels: vk::SamplerMipmapMode,
    pub wrap: [vk::SamplerAddressMode; 2],
    /// Ignored on devices without it.
    pub anisotropic: bool,
}

impl SamplerInfo {
    /// Needs no format feature, so it suits depth images too.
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

pub(crate) struct Sampler(pub(super) Owned<vk::Sampler>);

impl Sampler {
    pub(crate) fn new(device: &Arc<Device>, info: SamplerInfo) -> Result<Arc<Self>> {
        let anisotropy = device.capabilities.anisotropy.filter(|_| info.anisotropic);
        let create = vk::SamplerCreateInfo::default()
            .mag_filter(info.magnify)
            .min_filter(info.minify)
            .mipmap_mode(info.between_levels)
            .address_mode_u(info.wrap[0])
            .address_mode_v(info.wrap[1])
            .anisotropy_enable(anisotropy.is_some())
            .max_anisotropy(anisotropy.unwrap_or(1.0))
            .max_lod(vk::LOD_CLAMP_NONE);
        // SAFETY: anisotropy is asked for only where the feature is on, and within its limit.
        Ok(Arc::new(Self(Owned::new(
            device,
            unsafe { device.raw.create_sampler(&create, None) },
            "a sampler",
        )?)))
    }
}
