//! A named piece of device memory that frees itself.

use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;

use ash::vk;
use gpu_allocator::vulkan::{Allocation, AllocationCreateDesc, AllocationScheme};
use gpu_allocator::{AllocationError, MemoryLocation};

use super::{Device, lock};
use crate::error::{Error, ErrorKind, Result};

pub(super) struct Memory {
    pub allocation: Allocation,
    device: Arc<Device>,
}

impl Memory {
    pub fn new(
        device: &Arc<Device>,
        name: &str,
        requirements: vk::MemoryRequirements,
        location: MemoryLocation,
        linear: bool,
    ) -> Result<Self> {
        let out_of_memory = || {
            let megabytes = requirements.size as f64 / 1e6;
            Error::new(
                ErrorKind::OutOfMemory,
                format_args!("the device has no room for {name} ({megabytes:.1} MB)"),
            )
        };
        if device.allocated_bytes().saturating_add(requirements.size)
            > device.capabilities.limits.memory_bytes
        {
            return Err(out_of_memory());
        }
        let allocation_scheme = AllocationScheme::GpuAllocatorManaged;
        let request = AllocationCreateDesc { name, requirements, location, linear, allocation_scheme };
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

/// A software device's memory is the process's own. In small pages, faulting it in and finding
/// scattered texels in it are much of a picture's time.
#[cfg(target_os = "linux")]
fn ask_for_huge_pages(allocation: &Allocation) {
    const PAGE: usize = 4096;
    if let Some(start) = allocation.mapped_ptr().filter(|_| allocation.size() >= 1 << 20) {
        let lead = start.as_ptr().addr() % PAGE;
        // SAFETY: this advice changes no contents and no protection, and failing does no harm.
        unsafe {
            libc::madvise(
                start.as_ptr().wrapping_byte_sub(lead),
                allocation.size() as usize + lead,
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
