//! Reads a rendered image back to the host.

use glam::UVec2;
use image::RgbaImage;

use crate::error::Result;
use crate::gpu::{MappedBuffer, SubmissionId};
use crate::math::color;
use crate::render::{Effects, RenderPlan, RenderRequest, Renderer, Tile, passes};

/// An image whose rendering and read-back have been submitted, and may not have finished.
pub(crate) struct PendingReadBack {
    submission: SubmissionId,
    buffer: MappedBuffer,
    size: UVec2,
}

impl Renderer {
    /// Submits every accumulation sample of the request and the read-back, and returns without waiting for the
    /// last frames.
    pub(crate) fn start_render(&mut self, request: &RenderRequest<'_>) -> Result<PendingReadBack> {
        if !request.is_whole_image() && request.tile.corner == UVec2::ZERO && request.has_refraction() {
            // Refraction shows what is in other tiles, so before the first tile the whole image is rendered once,
            // to leave its background copies.
            let size = request
                .refraction_background_size(self.context.device.capabilities.limits.max_framebuffer_side);
            let effects = Effects { samples: 1, ..request.effects };
            let tile = Tile::whole(size);
            let mut plan =
                self.plan(&RenderRequest { size, tile, effects, precedes_tiles: true, ..*request })?;
            let submission = self.submit_all(&mut plan)?;
            // Its targets can then be freed before those of the tiles are made.
            self.wait(submission)?;
        }
        let last = request.effects.samples - 1;
        for sample in 0..last {
            let mut plan = self.plan(&RenderRequest { sample, ..*request })?;
            self.submit_all(&mut plan)?;
        }
        let plan = self.plan(&RenderRequest { sample: last, ..*request })?;
        self.start_read_back(plan)
    }

    /// Submits a plan and its read-back, and returns without waiting for the last frames. No part of the plan may
    /// have been submitted yet.
    pub(crate) fn start_read_back(&mut self, mut plan: RenderPlan) -> Result<PendingReadBack> {
        let size = plan.result.info.size;
        let bytes = plan.result.info.read_back_bytes();
        plan.read_back = Some(MappedBuffer::for_read_back(&self.context.device, "an image's pixels", bytes)?);
        let submission = self.submit_all(&mut plan)?;
        Ok(PendingReadBack { submission, buffer: plan.read_back.expect("it was set above"), size })
    }

    /// Submits the geometry buffer and its read-back, and returns without waiting for the last frames.
    pub(crate) fn start_geometry(&mut self, request: &RenderRequest<'_>) -> Result<PendingReadBack> {
        let plan = passes::plan_geometry(self.planner(request)?)?;
        self.start_read_back(plan)
    }

    /// Waits for a geometry buffer, and lends its texels to `read`. `GeometrySample` decodes them.
    pub(crate) fn finish_geometry(
        &mut self,
        mut pending: PendingReadBack,
        read: impl FnOnce(&[[f32; 4]]),
    ) -> Result<()> {
        self.wait(pending.submission)?;
        pending.buffer.with_bytes(|mapped| read(bytemuck::cast_slice(mapped)));
        Ok(())
    }

    /// Waits for one read-back, and returns the image as RGBA with straight alpha.
    pub(crate) fn finish_read_back(&mut self, mut pending: PendingReadBack) -> Result<RgbaImage> {
        self.wait(pending.submission)?;
        let mut bytes = pending.buffer.with_bytes(|mapped| mapped.to_vec());
        for pixel in bytes.as_chunks_mut().0 {
            // The render target is BGRA.
            pixel.swap(0, 2);
            unpremultiply(pixel);
        }
        Ok(RgbaImage::from_raw(pending.size.x, pending.size.y, bytes)
            .expect("the buffer has the image's size"))
    }
}

/// Converts an sRGB pixel from premultiplied to straight alpha. Alpha was multiplied into linear values, so it is
/// divided out of those too, which avoids dark fringes.
fn unpremultiply([red, green, blue, alpha]: &mut [u8; 4]) {
    if (1..255).contains(alpha) {
        let straight = color::linear_from_srgb8([*red, *green, *blue]) * 255.0 / f32::from(*alpha);
        [*red, *green, *blue] = straight.to_array().map(|linear| color::to_byte(color::to_srgb(linear)));
    }
}
