//! Uploads to device-local memory through a bounded staging buffer.
//!
//! There are two halves: the host fills one while the device copies out of the other.

use std::ops::Range;
use std::sync::Arc;

use ash::vk;

use super::queues::Upload;
use super::{Access, Buffer, Commands, Device, FramesInFlight, Image, MappedBuffer};
use crate::error::Result;

/// Small enough to stay in cache, and larger than a row of the widest image.
const HALF_BYTES: usize = 2 << 20;
/// Copies to images must start on a whole texel.
const ALIGNMENT: usize = 16;

pub(crate) struct Staging {
    halves: FramesInFlight<MappedBuffer>,
    half_bytes: usize,
    used: usize,
    upload: Option<Upload>,
    device: Arc<Device>,
}

impl Staging {
    pub(crate) fn new(device: &Arc<Device>) -> Result<Self> {
        let half_bytes =
            HALF_BYTES.min(device.capabilities.limits.allocation_bytes as usize / ALIGNMENT * ALIGNMENT);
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
            used: 0,
            upload: None,
            device: device.clone(),
        })
    }

    pub(crate) fn device(&self) -> &Arc<Device> {
        &self.device
    }

    pub(crate) fn buffer<T: bytemuck::Pod>(
        &mut self,
        name: &str,
        usage: vk::BufferUsageFlags,
        items: &[T],
    ) -> Result<Arc<Buffer>> {
        self.buffer_with(name, usage, items.len(), size_of::<T>(), |range, bytes| {
            bytes.copy_from_slice(bytemuck::cast_slice(&items[range]));
        })
    }

    /// A buffer of `count` items of `stride` bytes, which `pack` writes piece by piece straight
    /// into staging memory, so that no packed copy of the whole is ever held.
    pub(crate) fn buffer_with(
        &mut self,
        name: &str,
        usage: vk::BufferUsageFlags,
        count: usize,
        stride: usize,
        pack: impl FnMut(Range<usize>, &mut [u8]),
    ) -> Result<Arc<Buffer>> {
        let buffer = Buffer::new(&self.device, name, count as u64 * stride as u64, usage)?;
        self.in_pieces(count, stride, pack, |commands, source, offset, items| {
            let region = vk::BufferCopy {
                src_offset: offset,
                dst_offset: (items.start * stride) as u64,
                size: (items.len() * stride) as u64,
            };
            commands.copy_buffer(source, &buffer, region);
        })?;
        Ok(buffer)
    }

    /// Fills one mip level of one layer from tightly packed `texels`.
    pub(crate) fn fill_image(
        &mut self,
        image: &Arc<Image>,
        level: u32,
        layer: u32,
        texels: &[u8],
    ) -> Result<()> {
        let size = image.info.level_size(level);
        let row = texels.len() / size.y as usize;
        let pack = |rows: Range<usize>, bytes: &mut [u8]| {
            bytes.copy_from_slice(&texels[rows.start * row..rows.end * row])
        };
        self.in_pieces(size.y as usize, row, pack, |commands, source, offset, rows| {
            let part = vk::ImageSubresourceLayers {
                aspect_mask: vk::ImageAspectFlags::COLOR,
                mip_level: level,
                base_array_layer: layer,
                layer_count: 1,
            };
            let region = vk::BufferImageCopy::default()
                .buffer_offset(offset)
                .image_subresource(part)
                .image_offset(vk::Offset3D { x: 0, y: rows.start as i32, z: 0 })
                .image_extent(vk::Extent3D { width: size.x, height: rows.len() as u32, depth: 1 });
            commands.copy_to_image(source, image, region);
        })
    }

    /// Makes a filled image ready for shaders.
    pub(crate) fn finish_image(&mut self, image: &Arc<Image>) -> Result<()> {
        self.halves.begin().map(|(commands, _)| commands.prepare(image, Access::Sampled))
    }

    /// Submits what is left and waits for it. Call this before drawing with anything uploaded.
    pub(crate) fn finish(&mut self) -> Result<()> {
        self.swap_halves()?;
        self.upload = None;
        self.halves.wait_for_all()
    }

    fn swap_halves(&mut self) -> Result<()> {
        self.used = 0;
        self.halves.begin()?.0.publish_uploads();
        self.halves.submit().map(drop)
    }

    fn in_pieces(
        &mut self,
        count: usize,
        stride: usize,
        mut pack: impl FnMut(Range<usize>, &mut [u8]),
        copy: impl Fn(&mut Commands, &Arc<Buffer>, u64, Range<usize>),
    ) -> Result<()> {
        assert!((1..=self.half_bytes).contains(&stride));
        let mut done = 0;
        while done < count {
            let room = (self.half_bytes - self.used) / stride;
            if room == 0 {
                self.upload.get_or_insert_with(|| self.device.queues.start_upload());
                self.swap_halves()?;
                continue;
            }
            let items = done..count.min(done + room);
            let span = self.used..self.used + items.len() * stride;
            let (commands, half) = self.halves.begin()?;
            half.with_bytes(|bytes| pack(items.clone(), &mut bytes[span.clone()]));
            if span.start == 0 {
                commands.claim_memory();
            }
            done = items.end;
            copy(commands, half.buffer(), span.start as u64, items);
            self.used = span.end.next_multiple_of(ALIGNMENT);
        }
        Ok(())
    }
}
