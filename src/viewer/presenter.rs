//! What puts pixels in the window: a device, its swapchain and its renderer.

use std::sync::Arc;

use glam::UVec2;
use winit::dpi::{LogicalSize, PhysicalSize};
use winit::event_loop::ActiveEventLoop;
use winit::raw_window_handle::HasDisplayHandle;
use winit::window::Window;

use super::gui::Painting;
use crate::error::{Error, Result};
use crate::gpu::{Commands, DeviceOptions, Framebuffer, Instance, Surface, Swapchain};
use crate::lighting::Environment;
use crate::options::{RenderOptions, VertexLayout};
use crate::render::{Context, GuiPainter, Renderer};
use crate::text::terminal;

/// The swapchain keeps the surface alive and the surface the window, so they end in that order.
pub(super) struct Presenter {
    painter: GuiPainter,
    swapchain: Swapchain,
    pub renderer: Renderer,
    pub window: Arc<Window>,
    device_options: DeviceOptions,
}

fn cannot_open(cause: impl std::fmt::Display) -> Error {
    Error::unavailable(format_args!("cannot open a window: {cause}"))
}

pub(super) fn open_window(event_loop: &ActiveEventLoop, options: &RenderOptions) -> Result<Arc<Window>> {
    let [width, height] = options.resolution.map(|side| side.min(8192));
    // A size that was asked for is in pixels; the default grows with the display's scale.
    let attributes = match options.resolution == RenderOptions::default().resolution {
        true => Window::default_attributes().with_inner_size(LogicalSize::new(width, height)),
        false => Window::default_attributes().with_inner_size(PhysicalSize::new(width, height)),
    };
    // This names the window on X11 and on Wayland, which is how desktops find its launcher.
    #[cfg(target_os = "linux")]
    let attributes =
        winit::platform::wayland::WindowAttributesExtWayland::with_name(attributes, "orbview", "orbview");
    // The program's first icon resource, which build.rs adds.
    #[cfg(windows)]
    let attributes = attributes.with_window_icon(
        <winit::window::Icon as winit::platform::windows::IconExtWindows>::from_resource(1, None).ok(),
    );
    event_loop.create_window(attributes.with_title("orbview")).map(Arc::new).map_err(cannot_open)
}

impl Presenter {
    pub fn new(
        window: Arc<Window>,
        device_options: DeviceOptions,
        layout: VertexLayout,
        environment: Arc<Environment>,
    ) -> Result<Self> {
        let display = window.display_handle().map_err(cannot_open)?.as_raw();
        let instance = Instance::new(device_options.validation.clone(), Some(display))?;
        let (surface, size) = (Surface::new(&instance, window.clone())?, window.inner_size());
        let (swapchain, passed_over) = Swapchain::on_best_device(
            &instance,
            &device_options,
            &surface,
            UVec2::new(size.width, size.height),
        )?;
        terminal::warn(&passed_over);
        let renderer = Renderer::new(Context::new(swapchain.device().clone(), layout)?, environment)?;
        renderer.prepare_to_show(swapchain.attachments(), swapchain.encodes_srgb());
        Ok(Self { painter: GuiPainter::default(), swapchain, renderer, window, device_options })
    }

    /// The same window, light and glyphs on a new device.
    pub fn restarted(self) -> Result<Self> {
        let Self { mut painter, swapchain, renderer, window, device_options } = self;
        let (layout, environment) = (renderer.context.vertex_layout, renderer.environment());
        painter.forget_images();
        // A window can have only one swapchain.
        drop((swapchain, renderer));
        Ok(Self { painter, ..Self::new(window, device_options, layout, environment)? })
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

    /// Takes in the glyphs of a painting. egui sends each only once, so none may be skipped.
    pub fn update_textures(&mut self, panel: &mut Painting) -> Result<()> {
        self.painter.update_textures(&self.renderer, &mut panel.textures)
    }

    /// Shows the renderer's last finished picture, with the panel on top.
    pub fn present(&mut self, panel: &Painting) -> Result<()> {
        let (renderer, encodes_srgb) = (&self.renderer, self.swapchain.encodes_srgb());
        let record = |commands: &mut Commands, target: &Arc<Framebuffer>| {
            let on_top = |commands: &mut Commands| {
                self.painter.record(
                    renderer,
                    commands,
                    (target, encodes_srgb),
                    panel.pixels_per_point,
                    &panel.shapes,
                )
            };
            renderer.show(commands, target, encodes_srgb, on_top)
        };
        if !self.swapchain.present(record, || self.window.pre_present_notify())? {
            self.window.request_redraw();
        }
        Ok(())
    }
}
