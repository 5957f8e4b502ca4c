//! Resources that own their Vulkan handles: memory, buffers, images and samplers.

pub(super) mod access;
pub(super) mod buffer;
pub(super) mod image;
pub(super) mod memory;
pub(super) mod owned;
pub(super) mod sampler;
