//! Brings a finished picture to the host.

use glam::UVec2;
use image::RgbaImage;

use super::{Effects, RenderPlan, RenderRequest, Renderer, Seen, Tile, passes};
use crate::error::Result;
use crate::gpu::{MappedBuffer, Ticket};
use crate::math::color;

/// A picture that has been submitted, and may still be on its way.
pub(crate) struct PendingPixels {
    ticket: Ticket,
    buffer: MappedBuffer,
    size: UVec2,
}

impl Renderer {
    /// Submits the picture and its copy to the host, and returns while the device works.
    pub(crate) fn start_pixels(&mut self, request: &RenderRequest<'_>) -> Result<PendingPixels> {
        if !request.is_whole() && request.tile.corner == UVec2::ZERO && request.refracts() {
            // Glass shows what is in other tiles, so the whole picture leaves its copies for them first.
            let size = request.behind_size(self.context.device.capabilities.limits.framebuffer_side);
            let effects = Effects { samples: 1, ..request.effects };
            let mut plan =
                self.plan(&RenderRequest { size, tile: Tile::whole(size), effects, ..*request })?;
            self.finish(&mut plan)?;
        }
        let last = request.effects.samples - 1;
        for sample in 0..last {
            let mut plan = self.plan(&RenderRequest { sample, ..*request })?;
            self.finish(&mut plan)?;
        }
        let plan = self.plan(&RenderRequest { sample: last, ..*request })?;
        self.start_reading(plan)
    }

    /// Likewise for one plan, of which nothing has been submitted.
    pub(crate) fn start_reading(&mut self, mut plan: RenderPlan) -> Result<PendingPixels> {
        let (size, bytes) = (plan.result.info.size, plan.result.info.read_back_bytes());
        plan.read_back = Some(MappedBuffer::for_reading(&self.context.device, "a picture's pixels", bytes)?);
        let ticket = self.finish(&mut plan)?;
        Ok(PendingPixels { ticket, buffer: plan.read_back.expect("it was set above"), size })
    }

    /// For each pixel of the request's tile, what is nearest at its centre.
    pub(crate) fn geometry(&mut self, request: &RenderRequest<'_>) -> Result<Vec<Option<Seen>>> {
        let plan = passes::plan_geometry(self.planner(request)?)?;
        let mut pending = self.start_reading(plan)?;
        self.wait(pending.ticket)?;
        let texels = pending.buffer.with_bytes(|mapped| bytemuck::pod_collect_to_vec(mapped));
        Ok(Seen::of_texels(&texels, request))
    }

    /// Waits for that picture alone, and returns it with straight alpha.
    pub(crate) fn collect(&mut self, mut pending: PendingPixels) -> Result<RgbaImage> {
        self.wait(pending.ticket)?;
        let mut bytes = pending.buffer.with_bytes(|mapped| mapped.to_vec());
        for pixel in bytes.as_chunks_mut().0 {
            pixel.swap(0, 2);
            unpremultiply(pixel);
        }
        Ok(RgbaImage::from_raw(pending.size.x, pending.size.y, bytes)
            .expect("the buffer has the picture's size"))
    }
}

/// Coverage was multiplied in as linear light, so it is divided out the same way: no dark fringe.
fn unpremultiply([red, green, blue, alpha]: &mut [u8; 4]) {
    if (1..255).contains(alpha) {
        let straight = color::from_bytes([*red, *green, *blue]) * 255.0 / f32::from(*alpha);
        [*red, *green, *blue] = straight.to_array().map(|linear| color::to_byte(color::to_srgb(linear)));
    }
}
