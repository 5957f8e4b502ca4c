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
use crate::settings::Memory;
use crate::terminal;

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

/// A size that was `asked` for is in pixels. Any other grows with the display's scale.
pub(super) fn open_window(
    event_loop: &ActiveEventLoop,
    asked: Option<[u32; 2]>,
    memory: &Memory,
) -> Result<Arc<Window>> {
    let attributes = match (asked, memory.size) {
        (Some(size), _) => Window::default_attributes()
            .with_inner_size(PhysicalSize::<u32>::from(size.map(|side| side.min(8192)))),
        (None, remembered) => {
            // It may have been on a larger display.
            let room = event_loop
                .available_monitors()
                .map(|monitor| monitor.size().to_logical(monitor.scale_factor()));
            let room =
                room.map(|size: LogicalSize<u32>| UVec2::new(size.width, size.height)).reduce(UVec2::max);
            let fitted = |size: [u32; 2]| {
                UVec2::from(size).min(room.filter(|room| room.min_element() > 0).unwrap_or(UVec2::MAX)).into()
            };
            let size =
                LogicalSize::<u32>::from(remembered.map_or(RenderOptions::default().resolution, fitted));
            Window::default_attributes().with_inner_size(size).with_maximized(memory.is_maximized)
        }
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

    /// That of the window's images, or `None` while it has no area.
    pub fn update_size(&mut self) -> Result<Option<UVec2>> {
        self.swapchain.update(self.window_size())
    }

    /// The size to draw a picture at that is to fill `area`.
    pub fn resolution_for(&self, area: UVec2) -> UVec2 {
        let largest = self.renderer.context.device.capabilities.limits.framebuffer_side;
        (area / area.max_element().div_ceil(largest)).max(UVec2::ONE)
    }

    /// Takes in the glyphs of a painting. egui sends each only once, so none may be skipped.
    pub fn update_textures(&mut self, panel: &mut Painting) -> Result<()> {
        self.painter.update_textures(&self.renderer, &mut panel.textures)
    }

    /// Shows the renderer's last finished picture in so much `width`, with the panel on top.
    pub fn present(&mut self, width: u32, panel: &Painting) -> Result<()> {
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
            renderer.show(commands, target, encodes_srgb, width, on_top)
        };
        if !self.swapchain.present(record, || self.window.pre_present_notify())? {
            self.window.request_redraw();
        }
        Ok(())
    }
}
