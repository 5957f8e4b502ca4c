//! The uniform buffer with the model, view and projection matrices.
//!
//! Each frame in flight has its own, mapped for its whole life, and a descriptor set that points at
//! it. So the host writes one while the device reads the other, with no map, flush or barrier.

use std::sync::Arc;

use ash::vk;

use super::Context;
use super::shaders::FRAME_SET;
use super::uniforms::FrameUniforms;
use crate::error::Result;
use crate::gpu::{DescriptorSet, MappedBuffer, Resource};

pub(super) struct UniformBuffer {
    mapped: MappedBuffer,
    pub set: Arc<DescriptorSet>,
}

impl UniformBuffer {
    pub fn new(context: &Context) -> Result<Self> {
        let (size, usage) = (size_of::<FrameUniforms>() as u64, vk::BufferUsageFlags::UNIFORM_BUFFER);
        let mapped = MappedBuffer::for_writing(&context.device, "a frame's uniforms", size, usage)?;
        let set = DescriptorSet::new(
            context.set_layout(FRAME_SET),
            vec![Resource::Buffer(mapped.buffer().clone())],
        )?;
        Ok(Self { mapped, set })
    }

    /// Only once its frame's fence has signalled.
    pub fn write(&mut self, uniforms: &FrameUniforms) {
        self.mapped.with_bytes(|bytes| bytes.copy_from_slice(bytemuck::bytes_of(uniforms)));
    }
}
