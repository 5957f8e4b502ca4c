//! The staging buffer, through which data is uploaded to device-local memory.
//!
//! It is double-buffered: the host fills one half while the device copies out of the other. So an upload of any
//! size needs a fixed amount of host-visible memory.

use std::ops::Range;
use std::sync::Arc;

use ash::vk;

use crate::error::Result;
use crate::gpu::{Access, Buffer, Commands, Device, FramesInFlight, Image, MappedBuffer};

/// The size of each half of the staging buffer: small enough to stay in the CPU's cache, and larger than a row of
/// the widest image.
const HALF_BYTES: usize = 2 << 20;
/// The alignment of each chunk in the staging buffer. A copy to an image must start on a whole texel.
const ALIGNMENT: usize = 16;

/// Uploads buffers and images through a double-buffered staging buffer. Call [`Self::finish`] at the end.
pub(crate) struct Staging {
    /// The two halves of the staging buffer, each with its command buffer and fence.
    halves: FramesInFlight<MappedBuffer>,
    /// The size of one half: [`HALF_BYTES`], unless the device's limit is lower.
    half_bytes: usize,
    /// How much of the current half is filled.
    used_bytes: usize,
    /// The bytes of the memory budget that uploads must leave free.
    pub(crate) headroom: u64,
    device: Arc<Device>,
}

impl Staging {
    pub(crate) fn new(device: &Arc<Device>) -> Result<Self> {
        let half_bytes =
            HALF_BYTES.min(device.capabilities.limits.max_allocation_bytes as usize / ALIGNMENT * ALIGNMENT);
        let half = || {
            MappedBuffer::for_writing(
                device,
                "the staging buffer",
                half_bytes as u64,
                vk::BufferUsageFlags::TRANSFER_SRC,
            )
        };
        Ok(Self {
            halves: FramesInFlight::new(device, half)?,
            half_bytes,
            used_bytes: 0,
            headroom: 0,
            device: device.clone(),
        })
    }

    pub(crate) fn device(&self) -> &Arc<Device> {
        &self.device
    }

    /// Fails with [`crate::ErrorKind::OutOfMemory`] if uploading `bytes` for `name` would not leave the headroom.
    pub(crate) fn check_room(&self, name: &str, bytes: u64) -> Result<()> {
        self.device.check_budget(name, bytes, self.headroom)
    }

    /// Creates a device-local buffer that holds `items`.
    pub(crate) fn upload_buffer<T: bytemuck::Pod>(
        &mut self,
        name: &str,
        usage: vk::BufferUsageFlags,
        items: &[T],
    ) -> Result<Arc<Buffer>> {
        self.upload_buffer_with(name, usage, items.len(), size_of::<T>(), |range, bytes| {
            bytes.copy_from_slice(bytemuck::cast_slice(&items[range]));
        })
    }

    /// Creates a device-local buffer of `count` items of `stride` bytes each.
    ///
    /// `pack` writes a range of the items straight into staging memory, so no packed copy of all of them is ever
    /// held.
    pub(crate) fn upload_buffer_with(
        &mut self,
        name: &str,
        usage: vk::BufferUsageFlags,
        count: usize,
        stride: usize,
        pack: impl FnMut(Range<usize>, &mut [u8]),
    ) -> Result<Arc<Buffer>> {
        let bytes = count as u64 * stride as u64;
        self.check_room(name, bytes)?;
        let buffer = Buffer::new(&self.device, name, bytes, usage)?;
        self.upload_in_chunks(count, stride, pack, |commands, source, offset, items| {
            let region = vk::BufferCopy {
                src_offset: offset,
                dst_offset: (items.start * stride) as u64,
                size: (items.len() * stride) as u64,
            };
            commands.copy_buffer(source, &buffer, region);
        })?;
        Ok(buffer)
    }

    /// Uploads tightly packed `texels` to one mip level of one layer of `image`.
    pub(crate) fn upload_image_level(
        &mut self,
        image: &Arc<Image>,
        level: u32,
        layer: u32,
        texels: &[u8],
    ) -> Result<()> {
        let size = image.info.level_size(level);
        let row_bytes = texels.len() / size.y as usize;
        let pack = |rows: Range<usize>, bytes: &mut [u8]| {
            bytes.copy_from_slice(&texels[rows.start * row_bytes..rows.end * row_bytes])
        };
        self.upload_in_chunks(size.y as usize, row_bytes, pack, |commands, source, offset, rows| {
            let subresource = vk::ImageSubresourceLayers {
                aspect_mask: vk::ImageAspectFlags::COLOR,
                mip_level: level,
                base_array_layer: layer,
                layer_count: 1,
            };
            let region = vk::BufferImageCopy::default()
                .buffer_offset(offset)
                .image_subresource(subresource)
                .image_offset(vk::Offset3D { x: 0, y: rows.start as i32, z: 0 })
                .image_extent(vk::Extent3D { width: size.x, height: rows.len() as u32, depth: 1 });
            commands.copy_buffer_to_image(source, image, region);
        })
    }

    /// Transitions an image whose levels are all uploaded, so that shaders can sample it.
    pub(crate) fn finish_image(&mut self, image: &Arc<Image>) -> Result<()> {
        let (commands, _) = self.halves.begin()?;
        commands.transition(image, Access::Sampled);
        Ok(())
    }

    /// Submits the remaining copies and waits for them. Call this before drawing with anything uploaded.
    pub(crate) fn finish(&mut self) -> Result<()> {
        self.submit_half()?;
        self.halves.wait_for_all()
    }

    /// Submits the copies out of the current half, and moves on to the other half.
    fn submit_half(&mut self) -> Result<()> {
        self.used_bytes = 0;
        let (commands, _) = self.halves.begin()?;
        commands.make_uploads_visible();
        self.halves.submit().map(drop)
    }

    /// Uploads `count` items of `stride` bytes, in chunks that fit the staging buffer.
    ///
    /// For each chunk, `pack` writes its items into staging memory, and `copy` records the copy, given the
    /// staging buffer, the chunk's offset in it and the range of items.
    fn upload_in_chunks(
        &mut self,
        count: usize,
        stride: usize,
        mut pack: impl FnMut(Range<usize>, &mut [u8]),
        copy: impl Fn(&mut Commands, &Arc<Buffer>, u64, Range<usize>),
    ) -> Result<()> {
        assert!((1..=self.half_bytes).contains(&stride));
        // Data that outgrows a half has priority over presentation. The guard ends with this call, because the
        // caller may then spend seconds on decoding the next texture.
        let mut priority = None;
        let mut done = 0;
        while done < count {
            let fitting_items = (self.half_bytes - self.used_bytes) / stride;
            if fitting_items == 0 {
                priority.get_or_insert_with(|| self.device.queues.start_upload());
                self.submit_half()?;
                continue;
            }
            let items = done..count.min(done + fitting_items);
            let span = self.used_bytes..self.used_bytes + items.len() * stride;
            let (commands, half) = self.halves.begin()?;
            half.with_bytes(|bytes| pack(items.clone(), &mut bytes[span.clone()]));
            if span.start == 0 {
                commands.memory_reuse_barrier();
            }
            done = items.end;
            copy(commands, half.buffer(), span.start as u64, items);
            self.used_bytes = span.end.next_multiple_of(ALIGNMENT);
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::with_device;

    #[test]
    fn the_staging_buffers_of_other_uploads_leave_the_budget_alone() {
        with_device(|context| {
            let budgeted = || context.device.memory.budgeted.load(std::sync::atomic::Ordering::SeqCst);
            let before = budgeted();
            let mut uploads = [(); 3].map(|()| Staging::new(&context.device).unwrap());
            let usage = vk::BufferUsageFlags::VERTEX_BUFFER;
            let _buffer = uploads[0].upload_buffer("a buffer", usage, &[0u8; 4096]).unwrap();
            uploads[0].finish().unwrap();
            assert_eq!(budgeted() - before, 4096);
        });
    }

    #[test]
    fn an_upload_holds_up_presents_only_while_it_copies() {
        with_device(|context| {
            let queues = &context.device.queues;
            let mut staging = Staging::new(&context.device).unwrap();
            let mut had_priority = Vec::new();
            let usage = vk::BufferUsageFlags::VERTEX_BUFFER;
            let pack = |_, _: &mut [u8]| had_priority.push(queues.is_uploading());
            staging.upload_buffer_with("a buffer", usage, 3 * HALF_BYTES, 1, pack).unwrap();
            assert_eq!(had_priority, [false, true, true]);
            assert!(!queues.is_uploading());
            staging.finish().unwrap();
        });
    }
}
