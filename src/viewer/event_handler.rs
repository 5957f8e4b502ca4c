//! One window's life: events in, pictures out.

use std::path::{Path, PathBuf};
use std::sync::mpsc;
use std::time::{Duration, Instant};

use winit::event::WindowEvent;
use winit::event_loop::{ActiveEventLoop, ControlFlow};
use winit::window::Fullscreen;

use super::app_state::AppState;
use super::gui::Gui;
use super::input::{Action, Input};
use super::presenter::Presenter;
use super::scheduler::{FrameScheduler, Refinement};
use super::{Setup, Waker, panel};
use crate::error::{Error, ErrorKind, Result};
use crate::formats::Format;
use crate::options::Quality;
use crate::text::printable;

pub(super) struct EventHandler {
    state: AppState,
    input: Input,
    gui: Gui,
    scheduler: FrameScheduler,
    presenter: Presenter,
    waker: Waker,
    /// The open dialog, and when it was asked for.
    dialog: Option<(mpsc::Receiver<Option<PathBuf>>, Instant)>,
    /// When the camera last advanced, while it is moving.
    last_frame: Option<Instant>,
    /// False while the window is minimised or covered.
    visible: bool,
    quit: bool,
}

impl EventHandler {
    pub fn new(event_loop: &ActiveEventLoop, setup: Setup, waker: Waker) -> Result<Self> {
        let presenter = Presenter::new(event_loop, &setup)?;
        Ok(Self {
            state: AppState::new(setup, &presenter.renderer, &waker)?,
            input: Input::default(),
            gui: Gui::new(&presenter.window),
            scheduler: FrameScheduler::new(&presenter.renderer),
            presenter,
            waker,
            dialog: None,
            last_frame: None,
            visible: true,
            quit: false,
        })
    }

    pub fn wants_to_quit(&self) -> bool {
        self.quit
    }

    pub fn handle(&mut self, event: &WindowEvent) -> Result<()> {
        if self.gui.takes(&self.presenter.window, event) {
            return Ok(());
        }
        match *event {
            WindowEvent::RedrawRequested => return self.redraw().or_else(|error| self.make_room(error)),
            WindowEvent::Occluded(hidden) => self.visible = !hidden,
            WindowEvent::Resized(_) | WindowEvent::ScaleFactorChanged { .. } | WindowEvent::Focused(true) => {
            }
            _ => match self.input.action(event, self.presenter.window_size().as_dvec2()) {
                Some(action) => self.act(action),
                None => return Ok(()),
            },
        }
        self.presenter.window.request_redraw();
        Ok(())
    }

    fn act(&mut self, action: Action) {
        let window = &self.presenter.window;
        match action {
            Action::Quit => {
                // Background work may take a moment to stop.
                window.set_visible(false);
                // A screenshot that was just asked for is still written; a long turntable is not.
                self.state.exports.cancel_turntables();
                self.state.collect_exports(true);
                self.quit = true;
            }
            Action::FullScreen => {
                window.set_fullscreen(window.fullscreen().is_none().then_some(Fullscreen::Borderless(None)))
            }
            Action::Browse => self.browse(),
            action => self.state.act(action, &self.presenter.renderer),
        }
    }

    fn browse(&mut self) {
        if self.dialog.is_some() {
            return;
        }
        let folder = std::path::absolute(self.state.loader.request.source.path()).unwrap_or_default();
        let dialog = rfd::FileDialog::new().set_directory(folder.parent().unwrap_or(Path::new(".")));
        let dialog = dialog.add_filter("Models", &Format::ENDINGS).add_filter("All files", &["*"]);
        let ((sender, answer), waker) = (mpsc::channel(), self.waker.clone());
        // Not a worker: quitting must not wait for someone to close the dialog.
        std::thread::spawn(move || sender.send(dialog.pick_file()).map(|()| waker.wake()));
        self.dialog = Some((answer, Instant::now()));
    }

    /// Another thread has something.
    pub fn wake(&mut self) -> Result<()> {
        if let Some((answer, asked)) =
            self.dialog.as_ref().and_then(|(answer, asked)| Some((answer.try_recv().ok()?, *asked)))
        {
            self.dialog = None;
            match answer {
                Some(path) => self.act(Action::Open(path)),
                None if asked.elapsed() > Duration::from_millis(700) => {}
                None => self.state.tell(
                    "No file dialog is available: install xdg-desktop-portal or zenity, or drop a file here",
                ),
            }
        }
        self.presenter.window.request_redraw();
        self.collect()
    }

    fn collect(&mut self) -> Result<()> {
        let state = &mut self.state;
        state.collect(&mut self.presenter.renderer)?;
        if let Some(open) = state.open.as_ref().filter(|_| std::mem::take(&mut state.is_stale)) {
            self.scheduler.invalidate();
            let model = &open.gpu_scene.model;
            let name = printable(&model.source.file_name());
            self.presenter.window.set_title(&format!("{name} - orbview"));
            let materials = model.scene.materials.iter().filter_map(|material| material.name.as_ref());
            self.gui.cover(
                &mut state.workers,
                model
                    .scene
                    .parts
                    .iter()
                    .chain(materials)
                    .chain(&model.warnings)
                    .chain([&name])
                    .map(String::as_str),
            );
        }
        self.gui.cover(&mut state.workers, state.notice.iter().map(|notice| notice.text.as_str()));
        Ok(())
    }

    fn redraw(&mut self) -> Result<()> {
        let last_frame = self.last_frame.take();
        let Some(size) = self.presenter.update_size()? else { return Ok(()) };
        self.state.resize(size.into());
        let now = Instant::now();
        if let Some(open) = &mut self.state.open {
            // The first frame after a rest gets the time of one refresh, so that input shows at once.
            open.controls.advance(last_frame.map_or(Duration::from_millis(16), |last| now - last));
        }

        let (mut actions, milliseconds) = (Vec::new(), self.scheduler.quality.last_milliseconds);
        let mut painting = self.gui.paint(&self.presenter.window, |context| {
            actions.extend(panel::show(context, &mut self.state, milliseconds))
        });
        actions.into_iter().for_each(|action| self.act(action));
        self.collect()?;

        if let Some(open) = &self.state.open {
            self.scheduler.update(
                &mut self.presenter.renderer,
                &open.gpu_scene,
                open.controls.view,
                &self.state.options,
            )?;
            self.last_frame = open.controls.is_moving().then_some(now);
        }
        self.presenter.present(&mut painting)
    }

    /// A larger window may not fit the device's memory with all its effects, and still fit without.
    fn make_room(&mut self, error: Error) -> Result<()> {
        if error.kind() != ErrorKind::OutOfMemory || self.state.options.quality == Quality::Draft {
            return Err(error);
        }
        self.state.options.quality = Quality::Draft;
        self.state.complain(&Error::new(error.kind(), format_args!("{error}, so the quality is now draft")));
        self.scheduler.invalidate();
        self.presenter.window.request_redraw();
        self.presenter.renderer.free_targets()
    }

    /// Does a slice of whatever is left to do, and says how long the event loop may sleep.
    pub fn idle(&mut self) -> Result<ControlFlow> {
        self.work().or_else(|error| self.make_room(error).map(|()| ControlFlow::Poll))
    }

    fn work(&mut self) -> Result<ControlFlow> {
        let (state, window) = (&mut self.state, &self.presenter.window);
        if state.loader.watch.as_mut().is_some_and(|watch| watch.take_if_due()) {
            state.reload();
            window.request_redraw();
        }
        let mut wake_at = vec![state.loader.watch.as_ref().and_then(|watch| watch.due())];
        if self.visible && window.is_minimized() != Some(true) {
            if self.gui.repaint_at.take_if(|at| *at <= Instant::now()).is_some() || self.last_frame.is_some()
            {
                window.request_redraw();
            }
            if let Some(open) = state.open.as_ref().filter(|open| !open.controls.is_moving()) {
                match self.scheduler.refine(&mut self.presenter.renderer, &open.gpu_scene)? {
                    Refinement::NotBefore(time) => wake_at.push(Some(time)),
                    Refinement::UnderWay => return Ok(ControlFlow::Poll),
                    Refinement::NewPicture => {
                        window.request_redraw();
                        return Ok(ControlFlow::Poll);
                    }
                    Refinement::Done => {}
                }
            }
            wake_at.push(self.gui.repaint_at);
        }
        Ok(wake_at.into_iter().flatten().min().map_or(ControlFlow::Wait, ControlFlow::WaitUntil))
    }
}
