//! The interface to the shaders: SPIR-V, uniform blocks, vertex layouts, descriptor set layouts and pipelines.

pub(super) mod async_pipelines;
pub(super) mod context;
#[cfg(test)]
pub(super) mod host_layout;
pub(super) mod material_specialization;
pub(super) mod pipeline_key;
#[cfg(test)]
pub(super) mod reflection;
pub(super) mod shaders;
pub(super) mod uniforms;
pub(super) mod vertex_layout;
