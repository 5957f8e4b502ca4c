//! Indirect draws, and compute dispatches whose results later draws read.

use std::ops::Range;
use std::sync::Arc;

use ash::vk::{AccessFlags, PipelineStageFlags};

use super::command_buffer::Commands;
use super::transfer::BarrierScope;
use crate::gpu::Buffer;

impl Commands {
    /// Records the given range of `draws` from `buffer`, which has a `VkDrawIndexedIndirectCommand` every
    /// `stride` bytes. It takes several calls if the device limits the draws in one.
    pub(crate) fn draw_indexed_indirect(&mut self, buffer: &Arc<Buffer>, draws: Range<u32>, stride: u32) {
        assert!(u64::from(draws.end) * u64::from(stride) <= buffer.size);
        self.keep_alive(buffer);
        let max_draws = self.pool.device.capabilities.limits.max_indirect_draws;
        for first in draws.clone().step_by(max_draws as usize) {
            let offset = u64::from(first) * u64::from(stride);
            let count = max_draws.min(draws.end - first);
            // SAFETY: see the invariants of `Commands`; the commands are inside the buffer, and within the
            // device's limit.
            unsafe {
                self.device().cmd_draw_indexed_indirect(self.raw, buffer.handle.raw, offset, count, stride)
            }
        }
    }

    /// Dispatches `groups` workgroups of the bound compute pipeline, and makes its writes visible to later draws
    /// and to the host.
    pub(crate) fn dispatch_before_draws(&mut self, groups: u32) {
        let compute = PipelineStageFlags::COMPUTE_SHADER;
        // The buffers may reuse the memory of older ones: see `memory_reuse_barrier`.
        self.memory_barrier(
            BarrierScope::ALL_WRITES,
            BarrierScope { stages: compute, access: AccessFlags::SHADER_WRITE | AccessFlags::SHADER_READ },
        );
        // SAFETY: see the invariants of `Commands`.
        unsafe { self.device().cmd_dispatch(self.raw, groups, 1, 1) };
        let readers = BarrierScope {
            stages: PipelineStageFlags::DRAW_INDIRECT
                | PipelineStageFlags::VERTEX_INPUT
                | PipelineStageFlags::VERTEX_SHADER
                | PipelineStageFlags::HOST,
            access: AccessFlags::INDIRECT_COMMAND_READ
                | AccessFlags::VERTEX_ATTRIBUTE_READ
                | AccessFlags::SHADER_READ
                | AccessFlags::HOST_READ,
        };
        self.memory_barrier(BarrierScope { stages: compute, access: AccessFlags::SHADER_WRITE }, readers);
    }
}
