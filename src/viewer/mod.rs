//! The window.

mod actions;
mod app_state;
mod command_line;
mod controls;
mod event_handler;
mod exports;
mod gui;
mod input;
mod loader;
mod navigation;
mod open_model;
mod part_facts;
mod part_tree;
mod player;
mod pointing;
mod presenter;
mod scheduler;
mod ui;
mod visible_parts;
mod watch;

use std::path::PathBuf;
use std::sync::Arc;

use winit::application::ApplicationHandler;
use winit::event::WindowEvent;
use winit::event_loop::{ActiveEventLoop, EventLoop, EventLoopProxy};
use winit::window::WindowId;

use crate::error::{Error, Result};
use crate::formats::{self, LoadOptions, Source};
use crate::gpu::DeviceOptions;
use crate::lighting::Environment;
use crate::options::RenderOptions;
use crate::settings::{Flags, Settings};
use event_handler::EventHandler;

pub(crate) struct Setup {
    pub source: Source,
    /// The models to step through, if several were given. Otherwise they are those of the folder.
    pub playlist: Vec<PathBuf>,
    pub load: LoadOptions,
    pub options: RenderOptions,
    /// Those of the first model.
    pub flags: Flags,
    pub settings: Settings,
    /// About the settings.
    pub warnings: Vec<String>,
    /// Of clips.
    pub speed: f64,
    pub watch: bool,
    pub environment: Arc<Environment>,
    pub device: DeviceOptions,
}

/// Lets another thread say that it has something for the window.
#[derive(Clone)]
struct Waker(EventLoopProxy<()>);

impl Waker {
    fn wake(&self) {
        // The loop may have ended, and then nobody needs waking.
        let _ = self.0.send_event(());
    }
}

pub(crate) fn run(setup: Setup) -> Result<()> {
    // A watched file may be half written just now, and of several, the next may be good.
    if !((setup.watch || setup.playlist.len() > 1) && setup.source.path().is_file()) {
        formats::probe(&setup.source)?;
    }
    let event_loop = EventLoop::new().map_err(|_| {
        Error::unavailable("cannot open a window: no display was found. Set DISPLAY or WAYLAND_DISPLAY, or write an image with -o shot.png")
    })?;
    let mut app =
        App { setup: Some(setup), handler: None, waker: Waker(event_loop.create_proxy()), result: Ok(()) };
    let ended = event_loop.run_app(&mut app);
    app.result.and(ended.map_err(|cause| Error::unavailable(format_args!("the display went away: {cause}"))))
}

struct App {
    /// Waits here until there can be a window.
    setup: Option<Setup>,
    handler: Option<EventHandler>,
    waker: Waker,
    result: Result<()>,
}

impl App {
    fn with_handler(
        &mut self,
        event_loop: &ActiveEventLoop,
        handle: impl FnOnce(&mut EventHandler) -> Result<()>,
    ) {
        let Some(handler) = self.handler.as_mut().filter(|_| !event_loop.exiting()) else { return };
        self.result = handle(handler);
        if let Some(lost) = self.handler.take_if(|_| self.result.as_ref().is_err_and(Error::is_device_loss)) {
            self.result = lost.after_device_loss().map(|restarted| self.handler = Some(restarted));
        }
        if self.result.is_err() || self.handler.as_ref().is_some_and(EventHandler::wants_to_quit) {
            event_loop.exit();
        }
    }
}

impl ApplicationHandler for App {
    fn resumed(&mut self, event_loop: &ActiveEventLoop) {
        match self.setup.take().map(|setup| EventHandler::new(event_loop, setup, self.waker.clone())) {
            Some(Ok(handler)) => self.handler = Some(handler),
            Some(Err(error)) => {
                self.result = Err(error);
                event_loop.exit();
            }
            None => {}
        }
    }

    fn window_event(&mut self, event_loop: &ActiveEventLoop, _: WindowId, event: WindowEvent) {
        self.with_handler(event_loop, |handler| handler.handle(&event));
    }

    fn user_event(&mut self, event_loop: &ActiveEventLoop, (): ()) {
        self.with_handler(event_loop, EventHandler::wake);
    }

    fn about_to_wait(&mut self, event_loop: &ActiveEventLoop) {
        self.with_handler(event_loop, |handler| handler.idle().map(|next| event_loop.set_control_flow(next)));
    }

    /// The swapchain, surface and window have to go while the display connection is still open.
    fn exiting(&mut self, _: &ActiveEventLoop) {
        self.handler.take().into_iter().for_each(EventHandler::close);
    }
}
