//! Device memory allocations, which carry a name for error messages and free themselves.

use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;

use ash::vk;
use gpu_allocator::vulkan::{Allocation, AllocationCreateDesc, AllocationScheme};
use gpu_allocator::{AllocationError, MemoryLocation};

use crate::error::{Error, ErrorKind, Result};
use crate::gpu::{Device, lock};

/// How a resource is laid out in memory. The allocator keeps the two kinds `bufferImageGranularity` apart.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Tiling {
    /// A buffer.
    Linear,
    /// An image in the driver's own layout.
    Optimal,
}

/// One allocation from the device's allocator, freed on drop.
pub(crate) struct Memory {
    pub allocation: Allocation,
    device: Arc<Device>,
}

impl Memory {
    /// Allocates memory for the resource called `name`. Fails with [`ErrorKind::OutOfMemory`] if there is no
    /// room.
    pub fn new(
        device: &Arc<Device>,
        name: &str,
        requirements: vk::MemoryRequirements,
        location: MemoryLocation,
        tiling: Tiling,
    ) -> Result<Self> {
        let out_of_memory = || {
            let megabytes = requirements.size as f64 / 1e6;
            Error::new(
                ErrorKind::OutOfMemory,
                format_args!("the device has no room for {name} ({megabytes:.1} MB)"),
            )
        };
        if device.allocated_bytes().saturating_add(requirements.size)
            > device.capabilities.limits.max_memory_bytes
        {
            return Err(out_of_memory());
        }
        let request = AllocationCreateDesc {
            name,
            requirements,
            location,
            linear: tiling == Tiling::Linear,
            allocation_scheme: AllocationScheme::GpuAllocatorManaged,
        };
        let allocation = lock(&device.allocator).allocate(&request).map_err(|error| match error {
            AllocationError::OutOfMemory => out_of_memory(),
            other => Error::render(format_args!("could not allocate {name}: {other}")),
        })?;
        #[cfg(target_os = "linux")]
        if device.capabilities.is_software {
            ask_for_huge_pages(&allocation);
        }
        device.allocated_bytes.fetch_add(allocation.size(), SeqCst);
        Ok(Self { allocation, device: device.clone() })
    }
}

/// Asks Linux to back an allocation of 1 MiB or more with transparent huge pages.
///
/// A software device's memory is the process's own. With small pages, page faults and scattered texel reads take
/// much of the time of a render.
#[cfg(target_os = "linux")]
fn ask_for_huge_pages(allocation: &Allocation) {
    const PAGE_BYTES: usize = 4096;
    if let Some(start) = allocation.mapped_ptr().filter(|_| allocation.size() >= 1 << 20) {
        let offset_in_page = start.as_ptr().addr() % PAGE_BYTES;
        // SAFETY: this advice changes no contents and no protection, and failing does no harm.
        unsafe {
            libc::madvise(
                start.as_ptr().wrapping_byte_sub(offset_in_page),
                allocation.size() as usize + offset_in_page,
                libc::MADV_HUGEPAGE,
            )
        };
    }
}

impl Drop for Memory {
    fn drop(&mut self) {
        self.device.allocated_bytes.fetch_sub(self.allocation.size(), SeqCst);
        // This fails only for an allocation from another allocator.
        let _ = lock(&self.device.allocator).free(std::mem::take(&mut self.allocation));
    }
}
