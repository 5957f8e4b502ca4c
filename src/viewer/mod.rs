//! The window: winit's event loop, which drives the renderer.

mod action;
mod setup;
mod state;
mod ui;
mod window;

use winit::application::ApplicationHandler;
use winit::event::WindowEvent;
use winit::event_loop::{ActiveEventLoop, EventLoop};
use winit::window::WindowId;

use crate::error::{Error, Result};
use crate::formats;
pub(crate) use setup::Setup;
use setup::Waker;
use window::event_handler::EventHandler;

/// Opens the window, and runs its event loop until it is closed. Returns whether it then showed a comparison that exceeds
/// its tolerance.
pub(crate) fn run(setup: Setup) -> Result<bool> {
    // Fail before opening a window for a file that is plainly no model. But a watched file may be half written just
    // now, and of several files the next may be good.
    let may_recover = (setup.watch || setup.playlist.len() > 1) && setup.source.path().is_file();
    if !may_recover {
        formats::probe(&setup.source)?;
    }
    let event_loop = EventLoop::new().map_err(|_| {
        Error::unavailable("cannot open a window: no display was found. Set DISPLAY or WAYLAND_DISPLAY, or write an image with -o shot.png")
    })?;
    let waker = Waker(event_loop.create_proxy());
    let mut app =
        App { setup: Some(setup), handler: None, waker, result: Ok(()), is_out_of_tolerance: false };
    let ended = event_loop.run_app(&mut app);
    app.result?;
    ended.map_err(|cause| Error::unavailable(format_args!("the display went away: {cause}")))?;
    Ok(app.is_out_of_tolerance)
}

/// The application that winit calls. The window exists only from `resumed` until `exiting`.
struct App {
    /// What the window is started with, kept until `resumed` allows it to be created.
    setup: Option<Setup>,
    handler: Option<EventHandler>,
    waker: Waker,
    /// The error that ended the event loop, if any.
    result: Result<()>,
    /// Whether the window, when it closed, showed a comparison that exceeds its tolerance.
    is_out_of_tolerance: bool,
}

impl App {
    /// Calls `handle` if there is a window. It recovers from a device loss, and exits on any other error or on quitting.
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
        if let Some(handler) = self.handler.take() {
            self.is_out_of_tolerance = handler.is_out_of_tolerance();
            handler.close();
        }
    }
}
