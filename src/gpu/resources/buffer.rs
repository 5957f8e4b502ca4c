//! Buffers: device-local ones, and host-visible ones that stay mapped for their whole life.

use std::sync::{Arc, Mutex};

use ash::vk;
use gpu_allocator::MemoryLocation;

use super::memory::{Memory, ResourceKind};
use super::owned::Owned;
use crate::error::{Error, ErrorKind, Result};
use crate::gpu::{Device, VkResultExt, lock};

/// A `VkBuffer` with its memory.
pub(crate) struct Buffer {
    pub(in crate::gpu) handle: Owned<vk::Buffer>,
    memory: Mutex<Memory>,
    /// The buffer's size in bytes.
    pub(in crate::gpu) size: u64,
    /// Whether only [`crate::gpu::Staging`] can write to it, and so neither the host nor a shader.
    is_staged_only: bool,
}

impl Buffer {
    /// Creates a device-local buffer, for [`crate::gpu::Staging`] or a shader to fill. Errors quote `name`.
    pub(crate) fn new(
        device: &Arc<Device>,
        name: &str,
        size: u64,
        usage: vk::BufferUsageFlags,
    ) -> Result<Arc<Self>> {
        Self::in_location(
            device,
            name,
            size,
            usage | vk::BufferUsageFlags::TRANSFER_DST,
            MemoryLocation::GpuOnly,
        )
    }

    /// Returns the contents of a buffer that was filled through the staging buffer, if its memory happens to be
    /// mapped, as all of a software device's is. Call it, like a draw, only after that upload has finished.
    pub(crate) fn uploaded_contents<T: bytemuck::Pod>(&self) -> Option<&[T]> {
        let memory = lock(&self.memory);
        let is_coherent =
            memory.allocation.memory_properties().contains(vk::MemoryPropertyFlags::HOST_COHERENT);
        let start = memory.allocation.mapped_ptr().filter(|_| self.is_staged_only && is_coherent)?;
        // SAFETY: the memory stays mapped for as long as the buffer lives, and nothing writes to it after its upload.
        let bytes = unsafe { std::slice::from_raw_parts(start.as_ptr().cast::<u8>(), self.size as usize) };
        bytemuck::try_cast_slice(bytes).ok()
    }

    /// Creates a buffer, and binds it to new memory in `location`.
    fn in_location(
        device: &Arc<Device>,
        name: &str,
        size: u64,
        usage: vk::BufferUsageFlags,
        location: MemoryLocation,
    ) -> Result<Arc<Self>> {
        // Vulkan has no empty buffers.
        let size = size.max(4);
        if size > device.capabilities.limits.max_allocation_bytes {
            return Err(Error::new(
                ErrorKind::OutOfMemory,
                format_args!("{name} would be larger than the device allows"),
            ));
        }
        let is_staging = location != MemoryLocation::GpuOnly && usage == vk::BufferUsageFlags::TRANSFER_SRC;
        let kind = if is_staging { ResourceKind::StagingBuffer } else { ResourceKind::Buffer };
        let info = vk::BufferCreateInfo::default().size(size).usage(usage);
        // SAFETY: the create info is valid, and the memory is made to the buffer's requirements.
        unsafe {
            let handle = Owned::new(device, device.raw.create_buffer(&info, None), name)?;
            let requirements = device.raw.get_buffer_memory_requirements(handle.raw);
            let memory = Memory::new(device, name, requirements, location, kind)?;
            device
                .raw
                .bind_buffer_memory(handle.raw, memory.allocation.memory(), memory.allocation.offset())
                .context("binding a buffer's memory")?;
            let is_staged_only =
                location == MemoryLocation::GpuOnly && !usage.contains(vk::BufferUsageFlags::STORAGE_BUFFER);
            Ok(Arc::new(Self { handle, memory: Mutex::new(memory), size, is_staged_only }))
        }
    }
}

/// A persistently mapped, host-coherent buffer.
///
/// Access it only while no submitted work uses it: through the frame that [`crate::gpu::FramesInFlight::begin`]
/// hands out, or after waiting for a [`crate::gpu::SubmissionId`].
#[derive(Clone)]
pub(crate) struct MappedBuffer(Arc<Buffer>);

impl MappedBuffer {
    /// Creates a buffer that the host writes and the device reads.
    pub(crate) fn for_writing(
        device: &Arc<Device>,
        name: &str,
        size: u64,
        usage: vk::BufferUsageFlags,
    ) -> Result<Self> {
        Buffer::in_location(device, name, size, usage, MemoryLocation::CpuToGpu).map(Self)
    }

    /// Creates a buffer that holds `bytes`, for data that is written once and read by one rendered image.
    pub(crate) fn with_contents(
        device: &Arc<Device>,
        name: &str,
        usage: vk::BufferUsageFlags,
        bytes: &[u8],
    ) -> Result<Self> {
        let mut buffer = Self::for_writing(device, name, bytes.len() as u64, usage)?;
        buffer.with_bytes(|mapped| mapped[..bytes.len()].copy_from_slice(bytes));
        Ok(buffer)
    }

    /// Creates a buffer that the device copies into and the host reads.
    pub(crate) fn for_read_back(device: &Arc<Device>, name: &str, size: u64) -> Result<Self> {
        Buffer::in_location(device, name, size, vk::BufferUsageFlags::TRANSFER_DST, MemoryLocation::GpuToCpu)
            .map(Self)
    }

    pub(crate) fn buffer(&self) -> &Arc<Buffer> {
        &self.0
    }

    /// Calls `access` with the mapped bytes of the buffer.
    pub(crate) fn with_bytes<R>(&mut self, access: impl FnOnce(&mut [u8]) -> R) -> R {
        let mut memory = lock(&self.0.memory);
        let mapped = memory.allocation.mapped_slice_mut().expect("host-visible memory stays mapped");
        access(&mut mapped[..self.0.size as usize])
    }
}
