//! Buffers: device-local ones, and ones that stay mapped for their whole life.

use std::sync::{Arc, Mutex};

use ash::vk;
use gpu_allocator::MemoryLocation;

use super::memory::Memory;
use super::owned::Owned;
use super::{Context, Device, lock};
use crate::error::{Error, ErrorKind, Result};

pub(crate) struct Buffer {
    pub(super) handle: Owned<vk::Buffer>,
    memory: Mutex<Memory>,
    pub(super) size: u64,
}

impl Buffer {
    /// Device-local; [`super::Staging`] or a shader fills it.
    pub(crate) fn new(
        device: &Arc<Device>,
        name: &str,
        size: u64,
        usage: vk::BufferUsageFlags,
    ) -> Result<Arc<Self>> {
        Self::located(device, name, size, usage | vk::BufferUsageFlags::TRANSFER_DST, MemoryLocation::GpuOnly)
    }

    /// Holds on to that much memory, if there is that much, so that it is free again for later.
    pub(crate) fn reserve(device: &Arc<Device>, bytes: u64) -> Option<Arc<Self>> {
        Self::new(device, "headroom", bytes, vk::BufferUsageFlags::empty()).ok()
    }

    fn located(
        device: &Arc<Device>,
        name: &str,
        size: u64,
        usage: vk::BufferUsageFlags,
        location: MemoryLocation,
    ) -> Result<Arc<Self>> {
        // Vulkan has no empty buffers.
        let size = size.max(4);
        if size > device.capabilities.limits.allocation_bytes {
            return Err(Error::new(
                ErrorKind::OutOfMemory,
                format_args!("{name} would be larger than the device allows"),
            ));
        }
        let info = vk::BufferCreateInfo::default().size(size).usage(usage);
        // SAFETY: the create info is valid, and the memory is made to the buffer's requirements.
        unsafe {
            let handle = Owned::new(device, device.raw.create_buffer(&info, None), name)?;
            let memory = Memory::new(
                device,
                name,
                device.raw.get_buffer_memory_requirements(handle.raw),
                location,
                true,
            )?;
            let bound = device.raw.bind_buffer_memory(
                handle.raw,
                memory.allocation.memory(),
                memory.allocation.offset(),
            );
            bound.context("binding a buffer's memory")?;
            Ok(Arc::new(Self { handle, memory: Mutex::new(memory), size }))
        }
    }
}

/// A persistently mapped, coherent buffer. Touch it only while no submitted work uses it: from the
/// frame that [`super::FramesInFlight::begin`] hands out, or after waiting for a [`super::Ticket`].
#[derive(Clone)]
pub(crate) struct MappedBuffer(Arc<Buffer>);

impl MappedBuffer {
    pub(crate) fn for_writing(
        device: &Arc<Device>,
        name: &str,
        size: u64,
        usage: vk::BufferUsageFlags,
    ) -> Result<Self> {
        Buffer::located(device, name, size, usage, MemoryLocation::CpuToGpu).map(Self)
    }

    /// For what is written once and read by one picture.
    pub(crate) fn holding(
        device: &Arc<Device>,
        name: &str,
        usage: vk::BufferUsageFlags,
        bytes: &[u8],
    ) -> Result<Self> {
        let mut buffer = Self::for_writing(device, name, bytes.len() as u64, usage)?;
        buffer.with_bytes(|mapped| mapped[..bytes.len()].copy_from_slice(bytes));
        Ok(buffer)
    }

    pub(crate) fn for_reading(device: &Arc<Device>, name: &str, size: u64) -> Result<Self> {
        Buffer::located(device, name, size, vk::BufferUsageFlags::TRANSFER_DST, MemoryLocation::GpuToCpu)
            .map(Self)
    }

    pub(crate) fn buffer(&self) -> &Arc<Buffer> {
        &self.0
    }

    pub(crate) fn with_bytes<R>(&mut self, access: impl FnOnce(&mut [u8]) -> R) -> R {
        let mut memory = lock(&self.0.memory);
        let mapped = memory.allocation.mapped_slice_mut().expect("host-visible memory stays mapped");
        access(&mut mapped[..self.0.size as usize])
    }
}
