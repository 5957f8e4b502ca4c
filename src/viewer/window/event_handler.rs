//! One window's event handling: it turns winit's events into actions, and drives drawing and presentation.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Weak, mpsc};
use std::time::{Duration, Instant};

use glam::UVec2;
use winit::event::WindowEvent;
use winit::event_loop::{ActiveEventLoop, ControlFlow};
use winit::window::Fullscreen;

use super::gui::Gui;
use super::input::Input;
use super::memory_fallback::{Fallback, MemoryFallback};
use super::presenter::{Presenter, open_window};
use super::scheduler::{FrameScheduler, NextStep};
use crate::error::{Error, ErrorKind, Result};
use crate::formats::{Format, LoadedModel};
use crate::options::Quality;
use crate::settings::WindowState;
use crate::terminal;
use crate::text::printable;
use crate::viewer::action::Action;
use crate::viewer::setup::{Setup, Waker};
use crate::viewer::state::app_state::AppState;
use crate::viewer::ui;

/// While a slow frame is being drawn, the GUI is presented again at most this often.
const GUI_PRESENT_INTERVAL: Duration = Duration::from_millis(70);
/// A file dialog that closes sooner than this without a choice has failed to open, and was not cancelled.
const MIN_DIALOG_TIME: Duration = Duration::from_millis(700);
/// The refresh rate that is assumed for a display that reports none, in millihertz.
const DEFAULT_REFRESH_RATE: u32 = 60_000;

/// A file dialog that is open on another thread.
struct FileDialog {
    /// Receives the chosen file, or `None` if the dialog closes without one.
    answer: mpsc::Receiver<Option<PathBuf>>,
    /// Makes the action that opens the chosen file.
    action: fn(PathBuf) -> Action,
    opened_at: Instant,
}

/// A window, with everything that draws in it and the state that it shows.
pub(crate) struct EventHandler {
    state: AppState,
    input: Input,
    gui: Gui,
    scheduler: FrameScheduler,
    memory_fallback: MemoryFallback,
    presenter: Presenter,
    waker: Waker,
    dialog: Option<FileDialog>,
    /// When the camera last advanced. `None` while it is at rest.
    last_frame: Option<Instant>,
    presented_at: Instant,
    /// The model for which the window's title was set and fonts were looked for.
    titled_model: Weak<LoadedModel>,
    /// Whether a finished image is waiting for a redraw to present it. Nothing more is drawn until then.
    has_new_image: bool,
    /// False while the window is minimised or covered.
    is_visible: bool,
    /// Whether the device has been lost and recreated once. A second loss ends the program.
    has_lost_a_device: bool,
    /// The size that `--resolution` gave the window, which is not stored in `window.json`.
    requested_size: Option<[u32; 2]>,
    wants_to_quit: bool,
}

impl EventHandler {
    /// Opens the window, creates the device, and starts loading the first model.
    pub fn new(event_loop: &ActiveEventLoop, mut setup: Setup, waker: Waker) -> Result<Self> {
        let window_state =
            WindowState::path().map(|path| WindowState::read(&path)).transpose().unwrap_or_else(|error| {
                terminal::warn(&[error.to_string()]);
                setup.settings_warnings.push(error.to_string());
                None
            });
        let requested_size = setup.has_requested_size.then_some(setup.options.render.resolution);
        let window = open_window(event_loop, requested_size, &window_state.clone().unwrap_or_default())?;
        let presenter = Presenter::new(
            window,
            setup.device.clone(),
            setup.options.renderer.vertex_layout,
            setup.environment.clone(),
        )?;
        setup.settings_warnings.extend_from_slice(&presenter.warnings);
        Ok(Self {
            requested_size,
            memory_fallback: MemoryFallback::default(),
            state: AppState::new(setup, window_state, &presenter.renderer, &waker)?,
            input: Input::default(),
            gui: Gui::new(&presenter.window),
            scheduler: FrameScheduler::new(&presenter.renderer),
            presenter,
            waker,
            dialog: None,
            last_frame: None,
            presented_at: Instant::now(),
            titled_model: Weak::new(),
            has_new_image: false,
            is_visible: true,
            has_lost_a_device: false,
            wants_to_quit: false,
        })
    }

    /// Recovers from a device loss, once: creates a new device, with the model and the view as they were.
    pub fn after_device_loss(mut self) -> Result<Self> {
        if self.has_lost_a_device {
            let name = &self.presenter.renderer.context.device.capabilities.name;
            return Err(Error::render(format_args!(
                "{name} was lost a second time: its driver keeps resetting it. Try --quality draft, a newer \
                 driver or another --device, and orbview --self-test"
            )));
        }
        self.scheduler.abandon();
        let keeps_shown = self.state.release_device();
        let recovered = self.presenter.restarted()?;
        let context = &recovered.opened.renderer.context;
        self.state.switch_device(
            context,
            keeps_shown,
            recovered.warning(&context.device),
            recovered.is_other_device,
        );
        let presenter = recovered.opened;
        presenter.window.request_redraw();
        let scheduler = FrameScheduler::new(&presenter.renderer);
        let mut handler =
            Self { presenter, scheduler, has_new_image: false, has_lost_a_device: true, ..self };
        handler.update_refresh_rate();
        Ok(handler)
    }

    /// Shuts the window down. Every way of quitting comes here, also one that sends no event, as Cmd+Q on macOS.
    pub fn close(mut self) {
        self.store_window_state();
        // Background work may take a moment to stop.
        self.presenter.window.set_visible(false);
        // A screenshot that was just asked for is still written, but a long video is not.
        self.state.exports.cancel_sequences();
        self.state.collect_exports(true);
    }

    /// Writes to `window.json` only what was changed in this window, so that closing it undoes nothing of another's.
    fn store_window_state(&mut self) {
        let Some(at_start) = self.state.window_state.clone() else { return };
        let window = &self.presenter.window;
        let panel = self.state.panel;
        let is_users_size =
            self.requested_size != Some(self.presenter.window_size().into()) && window.fullscreen().is_none();
        let is_maximized = window.is_maximized();
        let size: [u32; 2] = window.inner_size().to_logical::<u32>(window.scale_factor()).into();
        self.state.update_window_state(|stored| {
            if is_users_size && !is_maximized && !size.contains(&0) && Some(size) != at_start.size {
                stored.size = Some(size);
            }
            if is_users_size && is_maximized != at_start.is_maximized {
                stored.is_maximized = is_maximized;
            }
            if panel.is_open != at_start.panel.is_open {
                stored.panel.is_open = panel.is_open;
            }
            if panel.tab != at_start.panel.tab {
                stored.panel.tab = panel.tab;
            }
            if panel.width != at_start.panel.width {
                stored.panel.width = panel.width;
            }
        });
    }

    /// The size in pixels of the viewport: what the side panel leaves of a window of this size.
    fn viewport_size(&self, window: UVec2) -> UVec2 {
        let scale = self.presenter.window.scale_factor() as f32;
        let panel = ui::panel_width(self.state.panel, window.x as f32 / scale) * scale;
        window.with_x(window.x.saturating_sub(panel as u32)).max(UVec2::ONE)
    }

    /// Whether a comparison is on show that exceeds its tolerance.
    pub fn is_out_of_tolerance(&self) -> bool {
        let comparison = self.state.open.as_ref().and_then(|open| open.gpu_scene.comparison.as_ref());
        comparison.is_some_and(|comparison| {
            comparison
                .tolerance(&self.state.options)
                .is_some_and(|within| !comparison.result().passes(within))
        })
    }

    pub fn wants_to_quit(&self) -> bool {
        self.wants_to_quit
    }

    /// Handles one winit event. The GUI sees it first, and what that leaves may become an action.
    pub fn handle(&mut self, event: &WindowEvent) -> Result<()> {
        if self.gui.consumes_event(&self.presenter.window, event) {
            return Ok(());
        }
        match *event {
            WindowEvent::RedrawRequested => {
                return self.redraw().or_else(|error| self.make_room(error));
            }
            WindowEvent::Occluded(hidden) => self.is_visible = !hidden,
            WindowEvent::Moved(_) => {
                self.update_refresh_rate();
                return Ok(());
            }
            WindowEvent::Resized(_) | WindowEvent::ScaleFactorChanged { .. } | WindowEvent::Focused(true) => {
                self.update_refresh_rate()
            }
            _ => match self.input.action(
                event,
                self.viewport_size(self.presenter.window_size()).as_dvec2(),
                self.state.is_walking(),
            ) {
                Some(action) => self.act(action),
                None => return Ok(()),
            },
        }
        self.presenter.window.request_redraw();
        Ok(())
    }

    /// Tells adaptive quality the refresh rate of the display that the window is on.
    fn update_refresh_rate(&mut self) {
        let rate =
            self.presenter.window.current_monitor().and_then(|monitor| monitor.refresh_rate_millihertz());
        self.scheduler
            .quality
            .set_refresh_rate(rate.filter(|&rate| rate > 0).unwrap_or(DEFAULT_REFRESH_RATE));
    }

    /// Carries out the actions that need the window itself, and passes the others to the state.
    fn act(&mut self, action: Action) {
        let window = &self.presenter.window;
        match action {
            Action::Quit => self.wants_to_quit = true,
            Action::FullScreen => {
                window.set_fullscreen(window.fullscreen().is_none().then_some(Fullscreen::Borderless(None)))
            }
            Action::ShowFileDialog => self.show_file_dialog(Action::Open),
            Action::ShowReferenceDialog => self.show_file_dialog(Action::OpenReference),
            action => self.state.act(action, &self.presenter.renderer),
        }
    }

    /// Opens the platform's file dialog on another thread, unless it is open already. `action` gets the file.
    fn show_file_dialog(&mut self, action: fn(PathBuf) -> Action) {
        if self.dialog.is_some() {
            return;
        }
        let folder = std::path::absolute(self.state.loader.request.source.path()).unwrap_or_default();
        let dialog = rfd::FileDialog::new().set_directory(folder.parent().unwrap_or(Path::new(".")));
        let dialog = dialog
            .add_filter("Models", &[&Format::all_extensions()[..], &["zip", "gz"]].concat())
            .add_filter("All files", &["*"]);
        let (sender, answer) = mpsc::channel();
        let waker = self.waker.clone();
        // This is no job of `Workers`, because quitting must not wait for someone to close the dialog.
        std::thread::spawn(move || sender.send(dialog.pick_file()).map(|()| waker.wake()));
        self.dialog = Some(FileDialog { answer, action, opened_at: Instant::now() });
    }

    /// Called when another thread has a result: the file dialog, the file watcher or a background job.
    pub fn wake(&mut self) -> Result<()> {
        if let Some(dialog) = &self.dialog
            && let Ok(answer) = dialog.answer.try_recv()
        {
            let was_cancelled = dialog.opened_at.elapsed() > MIN_DIALOG_TIME;
            let action = dialog.action;
            self.dialog = None;
            match answer {
                Some(path) => self.act(action(path)),
                None if was_cancelled => {}
                None => self.state.notify(
                    "No file dialog is available: install xdg-desktop-portal or zenity, or drop a file here",
                ),
            }
        }
        self.presenter.window.request_redraw();
        self.poll_jobs().or_else(|error| self.make_room(error))
    }

    /// Takes in the results of background jobs, and brings the title and the fonts up to date with the model.
    fn poll_jobs(&mut self) -> Result<()> {
        let state = &mut self.state;
        state.poll_jobs(&mut self.presenter.renderer)?;
        if std::mem::take(&mut state.needs_new_frame) {
            self.scheduler.invalidate();
        }
        if let Some(model) = state.open.as_ref().map(|open| &open.gpu_scene.model)
            && Arc::as_ptr(model) != self.titled_model.as_ptr()
        {
            self.titled_model = Arc::downgrade(model);
            // This model may leave more room than the last one.
            self.memory_fallback = MemoryFallback::default();
            let name = printable(&model.source.file_name());
            self.presenter.window.set_title(&format!("{name} - orbview"));
            let nodes = model.scene.tree.nodes.iter().map(|node| &node.name);
            let materials = model.scene.materials.iter().filter_map(|material| material.name.as_ref());
            let clips = model.scene.clips().iter().map(|clip| &clip.name);
            let reference = state.loader.compare.reference().map(|path| path.to_string_lossy().into_owned());
            let texts =
                nodes.chain(materials).chain(clips).chain(&model.warnings).chain([&name]).chain(&reference);
            self.gui.load_fonts_for(&mut state.workers, texts.map(String::as_str));
        }
        self.gui.load_fonts_for(&mut state.workers, state.notice.iter().map(|notice| notice.text.as_str()));
        Ok(())
    }

    /// Lays out the GUI, and presents it over the last image that was finished.
    fn redraw(&mut self) -> Result<()> {
        let has_new_image = std::mem::take(&mut self.has_new_image);
        if !has_new_image
            && self.scheduler.is_in_a_moving_frame()
            && self.presented_at.elapsed() < GUI_PRESENT_INTERVAL
        {
            self.gui.repaint_at = Some(self.presented_at + GUI_PRESENT_INTERVAL);
            return Ok(());
        }
        let Some(size) = self.presenter.update_size()? else { return Ok(()) };
        let area = self.viewport_size(size);
        let resolution = self.memory_fallback.limit(self.presenter.resolution_for(area));
        let display_scale = self.presenter.window.scale_factor() as f32;
        self.state.options.card_width = ui::CARD_WIDTH * display_scale;
        self.state.resize(resolution.into(), display_scale);

        let mut actions = Vec::new();
        let shown = ui::ShownImage {
            view: self.scheduler.shown_view,
            milliseconds: self.scheduler.quality.last_milliseconds,
        };
        let mut gui_frame = self.gui.paint(&self.presenter.window, |context| {
            actions.extend(ui::show(context, &mut self.state, shown))
        });
        if !actions.is_empty() || self.viewport_size(size) != area {
            self.presenter.window.request_redraw();
        }
        for action in actions {
            self.act(action);
        }
        self.presenter.update_textures(&mut gui_frame)?;
        self.poll_jobs()?;
        self.presenter.present(area.x, &gui_frame)?;
        self.presented_at = Instant::now();
        Ok(())
    }

    /// Recovers from running out of device memory, by freeing the render targets and making the next ones smaller.
    fn make_room(&mut self, error: Error) -> Result<()> {
        let state = &mut self.state;
        if error.kind() != ErrorKind::OutOfMemory || state.has_failed_to_open() {
            return Err(error);
        }
        let resolution = state.options.size();
        let because = |remedy| Error::new(error.kind(), format_args!("{error}, so {remedy}"));
        match self.memory_fallback.next(resolution, state.options.quality) {
            Some(Fallback::Retry) => {}
            Some(Fallback::Draft) => {
                state.options.quality = Quality::Draft;
                state.report_error(&because("the quality is now draft"));
            }
            Some(Fallback::LowerResolution) => {
                state.resize(self.memory_fallback.limit(resolution).into(), state.options.display_scale);
                state.report_error(&because("the resolution is now lower"));
            }
            // The memory may come free when the job ends.
            None if state.is_loading_or_exporting() => std::thread::sleep(GUI_PRESENT_INTERVAL),
            None => return Err(error),
        }
        self.scheduler.abandon();
        self.presenter.window.request_redraw();
        self.presenter.renderer.free_targets()
    }

    /// Called when no event is waiting. Draws one time slice, and says how long the event loop may sleep.
    pub fn idle(&mut self) -> Result<ControlFlow> {
        self.reload_and_draw().or_else(|error| self.make_room(error).map(|()| ControlFlow::Poll))
    }

    /// Reloads watched files that have changed, and draws unless the window is hidden or an image awaits presenting.
    fn reload_and_draw(&mut self) -> Result<ControlFlow> {
        let state = &mut self.state;
        let window = &self.presenter.window;
        if state.loader.take_due_reload() {
            state.reload();
            window.request_redraw();
        }
        let mut wake_at = vec![state.loader.watch.as_ref().and_then(|watch| watch.due())];
        if !self.is_visible || window.is_minimized() == Some(true) {
            self.last_frame = None;
            state.player.reset_clock();
        } else if !self.has_new_image {
            if self.gui.repaint_at.take_if(|at| *at <= Instant::now()).is_some() {
                window.request_redraw();
            }
            wake_at.push(self.gui.repaint_at);
            match self.draw()? {
                NextStep::WaitUntil(time) => wake_at.push(Some(time)),
                NextStep::Continue => return Ok(ControlFlow::Poll),
                NextStep::Present => {
                    self.has_new_image = true;
                    self.presenter.window.request_redraw();
                }
                NextStep::Done => self.memory_fallback.on_refined(),
            }
        }
        Ok(wake_at.into_iter().flatten().min().map_or(ControlFlow::Wait, ControlFlow::WaitUntil))
    }

    /// Advances the camera and the clip, unless a frame is under way, and submits one time slice.
    fn draw(&mut self) -> Result<NextStep> {
        let Some(open) = &mut self.state.open else { return Ok(NextStep::Done) };
        // On a software device, spinning a large model in full detail would starve the job that builds its LODs.
        let is_software = self.presenter.renderer.context.device.capabilities.is_software;
        let is_throttled = is_software
            && open.is_waiting_for_lods()
            && open.controls.spinning
            && !open.controls.is_user_moved;
        if let Some(until) = self.scheduler.throttled_until().filter(|_| is_throttled) {
            return Ok(NextStep::WaitUntil(until));
        }
        if !self.scheduler.is_in_a_moving_frame() {
            let now = Instant::now();
            // The first frame after a rest gets the time of one refresh, so that input shows at once.
            open.advance(
                self.last_frame.map_or(Duration::from_millis(16), |last| now - last),
                &self.state.options,
            );
            self.last_frame = open.controls.is_moving().then_some(now);
            if !open.is_busy() {
                self.state.player.tick(&open.gpu_scene.model.scene, &mut self.state.options);
                if open.update(
                    &mut self.state.workers,
                    &self.presenter.renderer.context,
                    &self.state.options,
                )? {
                    self.scheduler.invalidate();
                }
            }
        }
        self.scheduler.step(
            &mut self.presenter.renderer,
            &open.gpu_scene,
            open.controls.view,
            &self.state.options,
        )
    }
}
