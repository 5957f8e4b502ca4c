//! The per-frame uniform buffer, with the model, view and projection matrices and the lights.
//!
//! Each frame in flight has its own, persistently mapped, and a descriptor set that points at it. So the host
//! writes one while the device reads the other, with no map, flush or barrier.

use std::sync::Arc;

use ash::vk;

use crate::error::Result;
use crate::gpu::{DescriptorSet, MappedBuffer, Resource};
use crate::render::RenderContext;
use crate::render::pipeline::shaders::FRAME_SET;
use crate::render::pipeline::uniforms::FrameUniforms;

/// One frame's buffer of [`FrameUniforms`].
pub(crate) struct UniformBuffer {
    mapped: MappedBuffer,
    /// Descriptor set 0, which points at the buffer.
    pub set: Arc<DescriptorSet>,
}

impl UniformBuffer {
    pub fn new(context: &RenderContext) -> Result<Self> {
        let size = size_of::<FrameUniforms>() as u64;
        let usage = vk::BufferUsageFlags::UNIFORM_BUFFER;
        let mapped = MappedBuffer::for_writing(&context.device, "a frame's uniforms", size, usage)?;
        let set = DescriptorSet::new(
            context.set_layout(FRAME_SET),
            vec![Resource::Buffer(mapped.buffer().clone())],
        )?;
        Ok(Self { mapped, set })
    }

    /// Overwrites the buffer. Call it only after its frame's fence has signalled.
    pub fn write(&mut self, uniforms: &FrameUniforms) {
        self.mapped.with_bytes(|bytes| bytes.copy_from_slice(bytemuck::bytes_of(uniforms)));
    }
}
