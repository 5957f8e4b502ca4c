//! egui's Vulkan renderer, behind a safe type.

use std::sync::Arc;

use ash::vk;
use egui_ash_renderer::allocator::GpuAllocator;
use egui_ash_renderer::{Options, RenderMode, Renderer};
use glam::UVec2;

use super::frames_in_flight::FRAMES_IN_FLIGHT;
use super::owned::Owned;
use super::{Commands, Device, Swapchain, lock};
use crate::error::{Error, Result};

pub(crate) struct GuiPainter {
    /// First, because it uses the device without holding it.
    renderer: Renderer<GpuAllocator>,
    uploads: Owned<vk::CommandPool>,
}

fn failed(cause: egui_ash_renderer::RendererError) -> Error {
    Error::render(format_args!("the panel could not be drawn: {cause}"))
}

impl GuiPainter {
    pub(crate) fn new(device: &Arc<Device>, swapchain: &Swapchain) -> Result<Self> {
        let pass = swapchain.attachments().render_pass(device, vk::AttachmentLoadOp::LOAD)?;
        let options = Options {
            in_flight_frames: FRAMES_IN_FLIGHT,
            srgb_framebuffer: swapchain.encodes_srgb(),
            ..Options::default()
        };
        let renderer = Renderer::with_gpu_allocator(
            Arc::clone(&device.allocator),
            device.raw.clone(),
            RenderMode::RenderPass(pass.raw),
            options,
        );
        let pool = vk::CommandPoolCreateInfo::default().queue_family_index(device.queue_family);
        // SAFETY: the family is the device's own.
        let uploads =
            Owned::new(device, unsafe { device.raw.create_command_pool(&pool, None) }, "a command pool")?;
        Ok(Self { renderer: renderer.map_err(failed)?, uploads })
    }

    /// This has work to do only when a glyph is shown for the first time.
    pub(crate) fn update_textures(&mut self, changes: &mut egui::TexturesDelta) -> Result<()> {
        let (set, free) = (std::mem::take(&mut changes.set), std::mem::take(&mut changes.free));
        if set.is_empty() && free.is_empty() {
            return Ok(());
        }
        // The renderer changes and frees textures at once, whatever may still be using them.
        self.uploads.device.wait_idle()?;
        let queue = lock(&self.uploads.device.queue);
        for (id, deltas) in set {
            deltas
                .iter()
                .try_for_each(|delta| self.renderer.set_texture(*queue, self.uploads.raw, id, delta))
                .map_err(failed)?;
        }
        free.into_iter().try_for_each(|id| self.renderer.free_texture(id)).map_err(failed)
    }

    /// Call inside the pass of a frame of the swapchain, at most once a frame.
    pub(crate) fn record(
        &mut self,
        commands: &mut Commands,
        size: UVec2,
        pixels_per_point: f32,
        shapes: &[egui::ClippedPrimitive],
    ) -> Result<()> {
        self.renderer
            .cmd_draw(commands.raw, vk::Extent2D { width: size.x, height: size.y }, pixels_per_point, shapes)
            .map_err(failed)
    }
}

impl Drop for GuiPainter {
    fn drop(&mut self) {
        // Frames do not keep the renderer's buffers alive, as they do ours.
        let _ = self.uploads.device.wait_idle();
    }
}
