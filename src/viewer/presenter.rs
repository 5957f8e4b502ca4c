//! The window and what puts pixels in it.

use std::sync::Arc;

use glam::UVec2;
use winit::dpi::{LogicalSize, PhysicalSize};
use winit::event_loop::ActiveEventLoop;
use winit::raw_window_handle::HasDisplayHandle;
use winit::window::Window;

use super::Setup;
use super::gui::Painting;
use crate::error::{Error, Result};
use crate::gpu::{Commands, Device, Framebuffer, GuiPainter, Instance, Surface, Swapchain};
use crate::options::RenderOptions;
use crate::render::{Context, Renderer};

/// The swapchain keeps the surface alive and the surface the window, so they end in that order.
pub(super) struct Presenter {
    painter: GuiPainter,
    swapchain: Swapchain,
    pub renderer: Renderer,
    pub window: Arc<Window>,
}

impl Presenter {
    pub fn new(event_loop: &ActiveEventLoop, setup: &Setup) -> Result<Self> {
        let failed =
            |cause: &dyn std::fmt::Display| Error::unavailable(format_args!("cannot open a window: {cause}"));
        let display = event_loop.display_handle().map_err(|cause| failed(&cause))?.as_raw();
        let instance = Instance::new(setup.device.validation.clone(), Some(display))?;

        let [width, height] = setup.options.resolution.map(|side| side.min(8192));
        // A size that was asked for is in pixels; the default grows with the display's scale.
        let attributes = match setup.options.resolution == RenderOptions::default().resolution {
            true => Window::default_attributes().with_inner_size(LogicalSize::new(width, height)),
            false => Window::default_attributes().with_inner_size(PhysicalSize::new(width, height)),
        };
        // This names the window on X11 and on Wayland, which is how desktops find its launcher.
        #[cfg(target_os = "linux")]
        let attributes =
            winit::platform::wayland::WindowAttributesExtWayland::with_name(attributes, "orbview", "orbview");
        let window = Arc::new(
            event_loop.create_window(attributes.with_title("orbview")).map_err(|cause| failed(&cause))?,
        );

        let surface = Surface::new(&instance, window.clone())?;
        let device = Device::new(instance, &setup.device, Some(&surface))?;
        let swapchain = Swapchain::new(&device, surface)?;
        let painter = GuiPainter::new(&device, &swapchain)?;
        let renderer = Renderer::new(Context::new(device, setup.vertex_layout)?, setup.environment.clone())?;
        Ok(Self { painter, swapchain, renderer, window })
    }

    pub fn window_size(&self) -> UVec2 {
        UVec2::new(self.window.inner_size().width, self.window.inner_size().height)
    }

    /// The size to draw at, or `None` while the window has no area.
    pub fn update_size(&mut self) -> Result<Option<UVec2>> {
        let largest = self.renderer.context.device.capabilities.limits.framebuffer_side;
        let fitting = |size: UVec2| (size / size.max_element().div_ceil(largest)).max(UVec2::ONE);
        Ok(self.swapchain.update(self.window_size())?.map(fitting))
    }

    /// Shows the renderer's last finished picture, with the panel on top.
    pub fn present(&mut self, panel: &mut Painting) -> Result<()> {
        self.painter.update_textures(&mut panel.textures)?;
        let encodes_srgb = self.swapchain.encodes_srgb();
        let record = |commands: &mut Commands, target: &Arc<Framebuffer>| {
            let on_top = |commands: &mut Commands| {
                self.painter.record(commands, target.size, panel.pixels_per_point, &panel.shapes)
            };
            self.renderer.show(commands, target, encodes_srgb, on_top)
        };
        if !self.swapchain.present(record, || self.window.pre_present_notify())? {
            self.window.request_redraw();
        }
        Ok(())
    }
}
