//! Draws whose parameters are in a buffer, and compute shaders that write what draws read.

use std::ops::Range;
use std::sync::Arc;

use ash::vk::{AccessFlags, PipelineStageFlags};

use super::Commands;
use crate::gpu::Buffer;

impl Commands {
    /// `buffer` has a `VkDrawIndexedIndirectCommand` every `stride` bytes.
    pub(crate) fn draw_indexed_indirect(&mut self, buffer: &Arc<Buffer>, draws: Range<u32>, stride: u32) {
        assert!(u64::from(draws.end) * u64::from(stride) <= buffer.size);
        self.keep(buffer);
        let most = self.pool.device.capabilities.limits.indirect_draws;
        for first in draws.clone().step_by(most as usize) {
            let (offset, count) = (u64::from(first) * u64::from(stride), most.min(draws.end - first));
            // SAFETY: see the type; the commands are inside the buffer, and within the device's limit.
            unsafe {
                self.device().cmd_draw_indexed_indirect(self.raw, buffer.handle.raw, offset, count, stride)
            }
        }
    }

    /// Runs the bound compute pipeline, and lets later draws and the host see what it wrote.
    pub(crate) fn dispatch_before_draws(&mut self, groups: u32) {
        let (stage, writes) = (PipelineStageFlags::COMPUTE_SHADER, AccessFlags::SHADER_WRITE);
        // For the same reason as `claim_memory`.
        self.memory_barrier(
            (PipelineStageFlags::ALL_COMMANDS, AccessFlags::MEMORY_WRITE),
            (stage, writes | AccessFlags::SHADER_READ),
        );
        // SAFETY: see the type.
        unsafe { self.device().cmd_dispatch(self.raw, groups, 1, 1) };
        use {AccessFlags as Reads, PipelineStageFlags as Stages};
        let stages = Stages::DRAW_INDIRECT | Stages::VERTEX_INPUT | Stages::VERTEX_SHADER | Stages::HOST;
        let reads = Reads::INDIRECT_COMMAND_READ
            | Reads::VERTEX_ATTRIBUTE_READ
            | Reads::SHADER_READ
            | Reads::HOST_READ;
        self.memory_barrier((stage, writes), (stages, reads));
    }
}
