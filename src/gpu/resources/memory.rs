//! Device memory allocations, which carry a name for error messages and free themselves.

use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;

use ash::vk;
use gpu_allocator::vulkan::{Allocation, AllocationCreateDesc, AllocationScheme};
use gpu_allocator::{AllocationError, MemoryLocation};

use crate::error::{Error, Result};
use crate::gpu::setup::memory_budget::no_room;
use crate::gpu::{Device, lock};

/// What an allocation is for. The allocator keeps buffers and images `bufferImageGranularity` apart.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum ResourceKind {
    Buffer,
    /// A staging buffer, which is in the host's memory and lasts only as long as its upload.
    StagingBuffer,
    /// An image that is uploaded.
    Texture,
    /// An image that the device draws or copies into.
    RenderTarget,
}

/// One allocation from the device's allocator, freed on drop.
pub(crate) struct Memory {
    pub allocation: Allocation,
    kind: ResourceKind,
    device: Arc<Device>,
}

impl Memory {
    /// Allocates memory for the resource called `name`. Fails with [`crate::ErrorKind::OutOfMemory`] if the budget
    /// or the driver has no room.
    pub fn new(
        device: &Arc<Device>,
        name: &str,
        requirements: vk::MemoryRequirements,
        location: MemoryLocation,
        kind: ResourceKind,
    ) -> Result<Self> {
        // Mapped buffers are short-lived and can spill to the host's memory. Refusing one would only stop a frame.
        if location == MemoryLocation::GpuOnly {
            device.check_budget(name, requirements.size, 0)?;
        }
        let total = device.allocated_bytes().saturating_add(requirements.size);
        if total > device.capabilities.limits.max_memory_bytes || device.faults.fails_allocation() {
            return Err(no_room(name, requirements.size));
        }
        let request = AllocationCreateDesc {
            name,
            requirements,
            location,
            linear: matches!(kind, ResourceKind::Buffer | ResourceKind::StagingBuffer),
            allocation_scheme: AllocationScheme::GpuAllocatorManaged,
        };
        let allocation = lock(&device.allocator).allocate(&request).map_err(|error| match error {
            AllocationError::OutOfMemory => no_room(name, requirements.size),
            // Under a cap on the address space, a block may be allocated and then not fit in it.
            AllocationError::FailedToMap(_) => no_room(name, requirements.size),
            other => Error::render(format_args!("could not allocate {name}: {other}")),
        })?;
        #[cfg(target_os = "linux")]
        if device.capabilities.is_software {
            prepare_host_pages(&allocation, kind);
        }
        device.memory.allocated.fetch_add(allocation.size(), SeqCst);
        if kind != ResourceKind::StagingBuffer {
            device.memory.budgeted.fetch_add(allocation.size(), SeqCst);
        }
        if kind == ResourceKind::RenderTarget {
            device.memory.render_targets.fetch_add(allocation.size(), SeqCst);
        }
        Ok(Self { allocation, kind, device: device.clone() })
    }
}

/// Asks Linux to back an allocation of 1 MiB or more with transparent huge pages, and faults a large buffer's in on all
/// cores.
///
/// A software device's memory is the process's own. With small pages, page faults and scattered texel reads take
/// much of the time of a render. And the driver copies on one thread, which would also have to clear every new page.
#[cfg(target_os = "linux")]
fn prepare_host_pages(allocation: &Allocation, kind: ResourceKind) {
    use rayon::prelude::*;

    const PAGE_BYTES: usize = 4096;
    const TASK_BYTES: usize = 4 << 20;
    let Some(mapped) = allocation.mapped_ptr().filter(|_| allocation.size() >= 1 << 20) else { return };
    let address = mapped.as_ptr().addr();
    let (start, end) = (address - address % PAGE_BYTES, address + allocation.size() as usize);
    let advise = |from: usize, to: usize, advice| {
        // SAFETY: neither advice changes any contents or protection, and failing does no harm.
        unsafe { libc::madvise(std::ptr::without_provenance_mut(from), to - from, advice) };
    };
    advise(start, end, libc::MADV_HUGEPAGE);
    if kind == ResourceKind::Buffer && end - start > 2 * TASK_BYTES {
        let tasks = (start..end).into_par_iter().step_by(TASK_BYTES);
        tasks.for_each(|from| advise(from, end.min(from + TASK_BYTES), libc::MADV_POPULATE_WRITE));
    }
}

impl Drop for Memory {
    fn drop(&mut self) {
        self.device.memory.allocated.fetch_sub(self.allocation.size(), SeqCst);
        if self.kind != ResourceKind::StagingBuffer {
            self.device.memory.budgeted.fetch_sub(self.allocation.size(), SeqCst);
        }
        if self.kind == ResourceKind::RenderTarget {
            self.device.memory.render_targets.fetch_sub(self.allocation.size(), SeqCst);
        }
        // This fails only for an allocation from another allocator.
        let _ = lock(&self.device.allocator).free(std::mem::take(&mut self.allocation));
    }
}
