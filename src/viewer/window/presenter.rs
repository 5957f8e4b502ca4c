//! Opens the window, and owns what presents to it: the surface, the swapchain, the device and the renderer.

use std::sync::Arc;

use glam::UVec2;
use winit::dpi::{LogicalSize, PhysicalSize};
use winit::event_loop::ActiveEventLoop;
use winit::raw_window_handle::HasDisplayHandle;
use winit::window::Window;

use super::gui::GuiFrame;
use crate::error::{Error, Result};
use crate::gpu::{
    Commands, DeviceOptions, Framebuffer, Instance, Recovered, Surface, Swapchain, reopen_lost_device,
};
use crate::lighting::Environment;
use crate::options::{RenderOptions, VertexLayout};
use crate::render::{GuiPainter, RenderContext, Renderer};
use crate::settings::WindowState;
use crate::terminal;

/// A window with its swapchain. The swapchain keeps the surface alive and the surface the window, which orders teardown.
pub(crate) struct Presenter {
    painter: GuiPainter,
    swapchain: Swapchain,
    pub renderer: Renderer,
    pub window: Arc<Window>,
    /// A warning for each better device that could not be used.
    pub warnings: Vec<String>,
    /// Kept for creating the device again after a device loss.
    device_options: DeviceOptions,
}

/// Makes the error for a window that cannot be opened.
fn cannot_open(cause: impl std::fmt::Display) -> Error {
    Error::unavailable(format_args!("cannot open a window: {cause}"))
}

/// Opens the window at the `requested` size in pixels, or else at the stored or default size in logical points.
pub(crate) fn open_window(
    event_loop: &ActiveEventLoop,
    requested: Option<[u32; 2]>,
    window_state: &WindowState,
) -> Result<Arc<Window>> {
    let attributes = match (requested, window_state.size) {
        (Some(size), _) => Window::default_attributes()
            .with_inner_size(PhysicalSize::<u32>::from(size.map(|side| side.min(8192)))),
        (None, remembered) => {
            // The stored size may come from a larger display, so it is limited to the largest one that there is now.
            let largest_display = event_loop
                .available_monitors()
                .map(|monitor| monitor.size().to_logical(monitor.scale_factor()));
            let largest_display = largest_display
                .map(|size: LogicalSize<u32>| UVec2::new(size.width, size.height))
                .reduce(UVec2::max);
            let fitted = |size: [u32; 2]| {
                UVec2::from(size)
                    .min(
                        largest_display
                            .filter(|largest_display| largest_display.min_element() > 0)
                            .unwrap_or(UVec2::MAX),
                    )
                    .into()
            };
            let size =
                LogicalSize::<u32>::from(remembered.map_or(RenderOptions::default().resolution, fitted));
            Window::default_attributes().with_inner_size(size).with_maximized(window_state.is_maximized)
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
    /// Creates the Vulkan instance, the surface, and a swapchain and a renderer on the best device that can present.
    pub fn new(
        window: Arc<Window>,
        device_options: DeviceOptions,
        layout: VertexLayout,
        environment: Arc<Environment>,
    ) -> Result<Self> {
        let display = window.display_handle().map_err(cannot_open)?.as_raw();
        let instance = Instance::new(device_options.validation.clone(), Some(display))?;
        let (surface, size) = (Surface::new(&instance, window.clone())?, window.inner_size());
        let (swapchain, warnings) = Swapchain::on_best_device(
            &instance,
            &device_options,
            &surface,
            UVec2::new(size.width, size.height),
        )?;
        terminal::warn(&warnings);
        let renderer = Renderer::new(RenderContext::new(swapchain.device().clone(), layout)?, environment)?;
        renderer.prepare_window_pipelines(swapchain.attachments(), swapchain.encodes_srgb());
        Ok(Self { painter: GuiPainter::default(), swapchain, renderer, window, warnings, device_options })
    }

    /// Replaces a lost device with a new one, keeping the window, the environment light and the GUI's glyphs.
    /// Everything else must have let go of the device, or have been cancelled.
    pub fn restarted(self) -> Result<Recovered<Self>> {
        let Self { mut painter, swapchain, renderer, window, device_options, .. } = self;
        let (layout, environment) = (renderer.context.vertex_layout, renderer.environment());
        let lost = swapchain.device().clone();
        painter.release_device_images();
        drop((swapchain, renderer));
        let open =
            |options: &DeviceOptions| Self::new(window.clone(), options.clone(), layout, environment.clone());
        let mut recovered = reopen_lost_device(lost, &device_options, open)?;
        recovered.opened.painter = painter;
        Ok(recovered)
    }

    /// The window's inner size in pixels.
    pub fn window_size(&self) -> UVec2 {
        UVec2::new(self.window.inner_size().width, self.window.inner_size().height)
    }

    /// Recreates the swapchain if it is out of date, and returns its size. `None` while the window has no area.
    pub fn update_size(&mut self) -> Result<Option<UVec2>> {
        self.swapchain.update(self.window_size())
    }

    /// The resolution to render at for a viewport of size `area`, reduced if it exceeds the device's framebuffer limit.
    pub fn resolution_for(&self, area: UVec2) -> UVec2 {
        let largest = self.renderer.context.device.capabilities.limits.max_framebuffer_side;
        (area / area.max_element().div_ceil(largest)).max(UVec2::ONE)
    }

    /// Uploads the texture changes of a GUI frame. egui sends each glyph only once, so no frame may be skipped.
    pub fn update_textures(&mut self, gui_frame: &mut GuiFrame) -> Result<()> {
        self.painter.update_textures(&self.renderer, &mut gui_frame.textures)
    }

    /// Presents the renderer's last finished image in the left `width` pixels of the window, with the GUI on top.
    pub fn present(&mut self, width: u32, gui_frame: &GuiFrame) -> Result<()> {
        let (renderer, encodes_srgb) = (&self.renderer, self.swapchain.encodes_srgb());
        let record = |commands: &mut Commands, target: &Arc<Framebuffer>| {
            let draw_gui = |commands: &mut Commands| {
                self.painter.record(
                    renderer,
                    commands,
                    (target, encodes_srgb),
                    gui_frame.pixels_per_point,
                    &gui_frame.shapes,
                )
            };
            renderer.draw_to_window(commands, target, encodes_srgb, width, draw_gui)
        };
        if !self.swapchain.present(record, || self.window.pre_present_notify())? {
            self.window.request_redraw();
        }
        Ok(())
    }
}
