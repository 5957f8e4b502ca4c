//! One window's life: events in, pictures out.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Weak, mpsc};
use std::time::{Duration, Instant};

use glam::UVec2;
use winit::event::WindowEvent;
use winit::event_loop::{ActiveEventLoop, ControlFlow};
use winit::window::Fullscreen;

use super::app_state::AppState;
use super::gui::Gui;
use super::input::{Action, Input};
use super::presenter::{Presenter, open_window};
use super::scheduler::{FrameScheduler, Outcome};
use super::{Setup, Waker, ui};
use crate::error::{Error, ErrorKind, Result};
use crate::formats::{Format, Loaded};
use crate::options::Quality;
use crate::settings::Memory;
use crate::terminal;
use crate::text::printable;

/// While a slow frame is being drawn, the panel is shown again at most this often.
const PANEL_INTERVAL: Duration = Duration::from_millis(70);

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
    presented_at: Instant,
    /// The model that the title and the fonts are for.
    named: Weak<Loaded>,
    /// Whether a redraw has been asked for to show a new picture. Nothing more is drawn until then.
    has_new_picture: bool,
    /// False while the window is minimised or covered.
    visible: bool,
    has_lost_a_device: bool,
    /// The size that `--resolution` gave the window, which is not worth remembering.
    asked_size: Option<[u32; 2]>,
    quit: bool,
}

impl EventHandler {
    pub fn new(event_loop: &ActiveEventLoop, mut setup: Setup, waker: Waker) -> Result<Self> {
        let memory = Memory::path().map(|path| Memory::read(&path)).transpose().unwrap_or_else(|error| {
            terminal::warn(&[error.to_string()]);
            setup.warnings.push(error.to_string());
            None
        });
        let window = open_window(event_loop, setup.flags.resolution, &memory.clone().unwrap_or_default())?;
        let presenter = Presenter::new(
            window,
            setup.device.clone(),
            setup.flags.vertex_layout,
            setup.environment.clone(),
        )?;
        Ok(Self {
            asked_size: setup.flags.resolution,
            state: AppState::new(setup, memory, &presenter.renderer, &waker)?,
            input: Input::default(),
            gui: Gui::new(&presenter.window),
            scheduler: FrameScheduler::new(&presenter.renderer),
            presenter,
            waker,
            dialog: None,
            last_frame: None,
            presented_at: Instant::now(),
            named: Weak::new(),
            has_new_picture: false,
            visible: true,
            has_lost_a_device: false,
            quit: false,
        })
    }

    /// Starts the device again, once, with the model and the view as they were.
    pub fn after_device_loss(mut self) -> Result<Self> {
        if self.has_lost_a_device {
            let name = &self.presenter.renderer.context.device.capabilities.name;
            return Err(Error::render(format_args!(
                "{name} was lost a second time: its driver keeps resetting it. Try --quality draft, a newer \
                 driver or another --device, and orbview --self-test"
            )));
        }
        self.scheduler.abandon();
        let presenter = self.presenter.restarted()?;
        self.state.move_to(&presenter.renderer.context);
        presenter.window.request_redraw();
        let scheduler = FrameScheduler::new(&presenter.renderer);
        let mut handler =
            Self { presenter, scheduler, has_new_picture: false, has_lost_a_device: true, ..self };
        handler.follow_display();
        Ok(handler)
    }

    /// Every way of ending comes through here, also those that send no event, as Cmd+Q on macOS.
    pub fn close(mut self) {
        self.remember();
        // Background work may take a moment to stop.
        self.presenter.window.set_visible(false);
        // A screenshot that was just asked for is still written; a long film is not.
        self.state.exports.cancel_reels();
        self.state.collect_exports(true);
    }

    /// Only what was changed here, so that closing one window does not undo another's changes.
    fn remember(&mut self) {
        let (window, panel, Some(at_start)) =
            (&self.presenter.window, self.state.panel, self.state.memory.clone())
        else {
            return;
        };
        let is_own_size =
            self.asked_size != Some(self.presenter.window_size().into()) && window.fullscreen().is_none();
        let (size, is_maximized) =
            (window.inner_size().to_logical::<u32>(window.scale_factor()), window.is_maximized());
        let size = Some([size.width, size.height])
            .filter(|size| is_own_size && !is_maximized && size[0].min(size[1]) > 0);
        self.state.remember(|memory| {
            if size.is_some() && size != at_start.size {
                memory.size = size;
            }
            if is_own_size && is_maximized != at_start.is_maximized {
                memory.is_maximized = is_maximized;
            }
            let (stored, before) = (&mut memory.panel, at_start.panel);
            stored.is_open = if panel.is_open == before.is_open { stored.is_open } else { panel.is_open };
            stored.tab = if panel.tab == before.tab { stored.tab } else { panel.tab };
            stored.width = if panel.width == before.width { stored.width } else { panel.width };
        });
    }

    /// What the panel leaves of a window of that size.
    fn picture_area(&self, window: UVec2) -> UVec2 {
        let scale = self.presenter.window.scale_factor() as f32;
        let panel = ui::panel_width(self.state.panel, window.x as f32 / scale) * scale;
        window.with_x(window.x.saturating_sub(panel as u32)).max(UVec2::ONE)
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
            WindowEvent::Moved(_) => {
                self.follow_display();
                return Ok(());
            }
            WindowEvent::Resized(_) | WindowEvent::ScaleFactorChanged { .. } | WindowEvent::Focused(true) => {
                self.follow_display()
            }
            _ => match self.input.action(
                event,
                self.picture_area(self.presenter.window_size()).as_dvec2(),
                self.state.is_walking(),
            ) {
                Some(action) => self.act(action),
                None => return Ok(()),
            },
        }
        self.presenter.window.request_redraw();
        Ok(())
    }

    fn follow_display(&mut self) {
        let rate =
            self.presenter.window.current_monitor().and_then(|monitor| monitor.refresh_rate_millihertz());
        self.scheduler.quality.set_refresh_rate(rate.filter(|&rate| rate > 0).unwrap_or(60_000));
    }

    fn act(&mut self, action: Action) {
        let window = &self.presenter.window;
        match action {
            Action::Quit => self.quit = true,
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
        let dialog = dialog
            .add_filter("Models", &[&Format::endings()[..], &["zip", "gz"]].concat())
            .add_filter("All files", &["*"]);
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
        if std::mem::take(&mut state.is_stale) {
            self.scheduler.invalidate();
        }
        if let Some(model) = state
            .open
            .as_ref()
            .map(|open| &open.gpu_scene.model)
            .filter(|model| Arc::as_ptr(model) != self.named.as_ptr())
        {
            self.named = Arc::downgrade(model);
            let name = printable(&model.source.file_name());
            self.presenter.window.set_title(&format!("{name} - orbview"));
            let materials = model.scene.materials.iter().filter_map(|material| material.name.as_ref());
            let clips = model.scene.clips().iter().map(|clip| &clip.name);
            let others = materials.chain(clips).chain(&model.warnings).chain([&name]).map(String::as_str);
            self.gui.cover(
                &mut state.workers,
                model.scene.tree.nodes.iter().map(|node| node.name.as_str()).chain(others),
            );
        }
        self.gui.cover(&mut state.workers, state.notice.iter().map(|notice| notice.text.as_str()));
        Ok(())
    }

    /// Shows the last picture that was finished, with the panel on top.
    fn redraw(&mut self) -> Result<()> {
        let has_new_picture = std::mem::take(&mut self.has_new_picture);
        if !has_new_picture
            && self.scheduler.is_in_a_moving_frame()
            && self.presented_at.elapsed() < PANEL_INTERVAL
        {
            self.gui.repaint_at = Some(self.presented_at + PANEL_INTERVAL);
            return Ok(());
        }
        let Some(size) = self.presenter.update_size()? else { return Ok(()) };
        let area = self.picture_area(size);
        self.state
            .resize(self.presenter.resolution_for(area).into(), self.presenter.window.scale_factor() as f32);

        let (mut actions, scheduler) = (Vec::new(), &self.scheduler);
        let shown =
            ui::Shown { view: scheduler.shown_view, milliseconds: scheduler.quality.last_milliseconds };
        let mut painting = self.gui.paint(&self.presenter.window, |context| {
            actions.extend(ui::show(context, &mut self.state, shown))
        });
        if !actions.is_empty() || self.picture_area(size) != area {
            self.presenter.window.request_redraw();
        }
        actions.into_iter().for_each(|action| self.act(action));
        self.presenter.update_textures(&mut painting)?;
        self.collect()?;
        self.presenter.present(area.x, &painting).inspect(|()| self.presented_at = Instant::now())
    }

    /// A larger window may not fit the device's memory with all its effects, and still fit without.
    fn make_room(&mut self, error: Error) -> Result<()> {
        if error.kind() != ErrorKind::OutOfMemory || self.state.options.quality == Quality::Draft {
            return Err(error);
        }
        self.state.options.quality = Quality::Draft;
        self.state.complain(&Error::new(error.kind(), format_args!("{error}, so the quality is now draft")));
        self.scheduler.abandon();
        self.presenter.window.request_redraw();
        self.presenter.renderer.free_targets()
    }

    /// Does a slice of whatever is left to do, and says how long the event loop may sleep.
    pub fn idle(&mut self) -> Result<ControlFlow> {
        self.work().or_else(|error| self.make_room(error).map(|()| ControlFlow::Poll))
    }

    fn work(&mut self) -> Result<ControlFlow> {
        let (state, window) = (&mut self.state, &self.presenter.window);
        if state.loader.take_change() {
            state.reload();
            window.request_redraw();
        }
        let mut wake_at = vec![state.loader.watch.as_ref().and_then(|watch| watch.due())];
        if !self.visible || window.is_minimized() == Some(true) {
            self.last_frame = None;
            state.player.rest();
        } else if !self.has_new_picture {
            if self.gui.repaint_at.take_if(|at| *at <= Instant::now()).is_some() {
                window.request_redraw();
            }
            wake_at.push(self.gui.repaint_at);
            match self.draw()? {
                Outcome::NotBefore(time) => wake_at.push(Some(time)),
                Outcome::UnderWay => return Ok(ControlFlow::Poll),
                Outcome::NewPicture => {
                    self.has_new_picture = true;
                    self.presenter.window.request_redraw();
                }
                Outcome::Done => {}
            }
        }
        Ok(wake_at.into_iter().flatten().min().map_or(ControlFlow::Wait, ControlFlow::WaitUntil))
    }

    /// Moves the camera on, unless a frame is under way, and draws a slice.
    fn draw(&mut self) -> Result<Outcome> {
        let Some(open) = &mut self.state.open else { return Ok(Outcome::Done) };
        // In software, turning a whole large model would take the processor from what makes it quick.
        let is_software = self.presenter.renderer.context.device.capabilities.is_software;
        let can_wait =
            is_software && open.is_waiting_for_levels() && open.controls.spinning && !open.controls.touched;
        if let Some(until) = self.scheduler.after_a_pause().filter(|_| can_wait) {
            return Ok(Outcome::NotBefore(until));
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
