//! Everything that the user has open, and taking in what other threads finish. Nothing here draws.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::controls::Controls;
use super::exports::Exports;
use super::loader::{Load, Loader};
use super::open_model::{OpenModel, Viewpoint};
use super::player::{self, Player};
use super::watch::Watch;
use super::{Setup, Waker, command_line};
use crate::camera::Framing;
use crate::error::{Error, Result};
use crate::formats::{self, Source};
use crate::gpu_scene::GpuScene;
use crate::lighting::Environment;
use crate::options::RenderOptions;
use crate::render::{Context, Renderer};
use crate::settings::{Look, Memory, PanelState, Settings, Tab};
use crate::tasks::{Job, Workers};
use crate::terminal;
use crate::text::printable;

const NOTICE_TIME: Duration = Duration::from_secs(4);
/// With the HDRI that it was made from, unless it is the studio.
type Light = (Option<PathBuf>, Environment);

/// A message in the window. An error stays until the next one, or until it is clicked away.
pub(super) struct Notice {
    pub text: String,
    pub until: Option<Instant>,
}

/// What a double click puts back, since its first click was not meant alone.
#[derive(Default)]
pub(super) struct BeforeClick {
    pub selected: Option<u32>,
    pub tab: Option<Tab>,
    pub measured: Vec<glam::DVec3>,
}

pub(super) struct AppState {
    pub open: Option<OpenModel>,
    pub options: RenderOptions,
    pub loader: Loader,
    pub exports: Exports,
    pub player: Player,
    pub notice: Option<Notice>,
    pub panel: PanelState,
    /// As it was at the start, but for the recent files. `None` if it cannot be read or written.
    pub memory: Option<Memory>,
    pub settings: Settings,
    /// About the settings and the memory.
    pub warnings: Vec<String>,
    pub wants_search: bool,
    /// Whether the next model was asked for by its name, and not stepped to. Only those are recent files.
    pub is_chosen: bool,
    pub before_click: BeforeClick,
    pub shows_help: bool,
    pub is_measuring: bool,
    /// Set when the picture changed in a way that the view and the options do not show.
    pub is_stale: bool,
    /// Until the model is on show again.
    before_loss: Option<Viewpoint>,
    pub hdri: Option<PathBuf>,
    relighting: Option<Job<Result<Light>>>,
    /// After the jobs: dropping those cancels them, and dropping this waits for them.
    pub workers: Workers,
}

impl AppState {
    pub fn new(setup: Setup, memory: Option<Memory>, renderer: &Renderer, waker: &Waker) -> Result<Self> {
        let watch = setup.watch.then(|| Watch::new(waker.clone())).transpose();
        let watch = watch
            .map_err(|cause| Error::file(setup.source.path(), format_args!("cannot watch it: {cause}")))?;
        let waker = waker.clone();
        let mut state = Self {
            open: None,
            player: Player::new(setup.options.animation_time.is_none(), setup.speed),
            options: setup.options,
            loader: Loader::new(
                renderer.context.clone(),
                Load { source: setup.source, options: setup.load },
                setup.playlist,
                watch,
            ),
            exports: Exports::default(),
            notice: None,
            panel: memory.as_ref().map(|memory| memory.panel).unwrap_or_default(),
            memory,
            settings: setup.settings,
            warnings: setup.warnings,
            wants_search: false,
            is_chosen: true,
            before_click: BeforeClick::default(),
            shows_help: false,
            is_measuring: false,
            is_stale: false,
            before_loss: None,
            hdri: setup.flags.hdri,
            relighting: None,
            workers: Workers::new(move || waker.wake()),
        };
        state.reload();
        Ok(state)
    }

    pub fn tell(&mut self, text: impl AsRef<str>) {
        self.notice =
            Some(Notice { text: printable(text.as_ref()), until: Some(Instant::now() + NOTICE_TIME) });
    }

    pub fn complain(&mut self, error: &Error) {
        terminal::tell(format_args!("error: {error}"));
        self.notice = Some(Notice { text: error.to_string(), until: None });
    }

    pub fn reload(&mut self) {
        let look = self.options_for(&self.loader.request.source);
        self.loader.reload(&mut self.workers, &look);
    }

    /// Another model keeps the look, but for what the settings say differently of it.
    fn options_for(&self, source: &Source) -> RenderOptions {
        let mut options = self.options.clone();
        if source != self.loader.current() {
            let [from, to] =
                [self.loader.current(), source].map(|own| self.settings.flags_for(Some(own.path())));
            options.forget_the_model();
            options.take_changes(&from.render_options(), &to.render_options());
        }
        options
    }

    pub fn is_walking(&self) -> bool {
        self.open.as_ref().is_some_and(|open| open.controls.walk.is_some())
    }

    /// With an HDRI, or else with the studio.
    pub fn relight(&mut self, hdri: Option<PathBuf>) {
        let load = |hdri: Option<PathBuf>| {
            let light = Environment::of_hdri(hdri.as_deref().map(formats::load_panorama).transpose()?);
            light.reflections();
            Ok((hdri, light))
        };
        self.relighting = Some(self.workers.start(move |_, outbox| outbox.send(load(hdri))));
    }

    pub fn save_look(&mut self) {
        let model =
            self.open.as_ref().map_or(&self.loader.request.source, |open| &open.gpu_scene.model.source);
        match self
            .settings
            .save_look(model.path(), Look { options: &self.options, hdri: self.hdri.as_deref() })
        {
            Ok(path) => self.report(format!("Saved this look in {}", path.display())),
            Err(error) => self.complain(&error),
        }
    }

    /// In the terminal too.
    fn report(&mut self, text: String) {
        terminal::tell(printable(&text));
        self.tell(text);
    }

    /// After one failure it stops trying.
    pub fn remember(&mut self, change: impl FnOnce(&mut Memory)) {
        let Some((memory, path)) = self.memory.as_mut().zip(Memory::path()) else { return };
        match Memory::update(&path, change) {
            Ok(stored) => memory.recent = stored.recent,
            Err(error) => {
                terminal::warn(&[error.to_string()]);
                self.memory = None;
            }
        }
    }

    /// Leaves a device that was lost. The model goes to the new one from memory, since its file may have changed.
    pub fn move_to(&mut self, context: &Arc<Context>) {
        if self.exports.progress().is_some() {
            terminal::warn(&["an export was lost with the device".into()]);
        }
        self.exports = Exports::default();
        let open = self.open.take();
        self.loader.move_to(
            context.clone(),
            &mut self.workers,
            open.as_ref().map(|open| &*open.gpu_scene.model),
            &self.options,
        );
        self.before_loss = open.map(|open| open.viewpoint());
        let message = "the device was lost, and has been started again";
        terminal::warn(&[message.into()]);
        self.tell(format!("Warning: {message}"));
    }

    /// Takes in what other threads have finished. Fails only if the very first model cannot be shown.
    pub fn collect(&mut self, renderer: &mut Renderer) -> Result<()> {
        match self.loader.take() {
            Some(Ok(gpu_scene)) => self.show(gpu_scene),
            Some(Err(error)) if error.is_device_loss() => return Err(error),
            Some(Err(error)) if self.open.is_none() && !self.loader.has_more_to_offer() => {
                return Err(error);
            }
            Some(Err(error)) => {
                self.complain(&error);
                // Or a bad texture would fail every later reload too.
                if self
                    .open
                    .as_ref()
                    .is_some_and(|open| open.gpu_scene.model.source == self.loader.request.source)
                {
                    self.loader.request.options = self.loader.shown_options();
                }
            }
            None => {}
        }
        match Job::finished(&mut self.relighting) {
            Some(Ok((path, environment))) => {
                renderer.set_environment(Arc::new(environment))?;
                (self.hdri, self.is_stale) = (path, true);
            }
            Some(Err(error)) => self.complain(&error),
            None => {}
        }
        match self.open.as_mut().map(|open| open.keep_up(&mut self.workers, &renderer.context, &self.options))
        {
            Some(Ok(changed)) => self.is_stale |= changed,
            Some(Err(error)) => {
                self.complain(&error);
                self.open.iter().for_each(|open| open.gpu_scene.settle(&mut self.options));
            }
            None => {}
        }
        let warnings = self.open.as_ref().map(|open| open.gpu_scene.new_warnings()).unwrap_or_default();
        terminal::warn(&warnings);
        warnings.iter().for_each(|warning| self.tell(format!("Warning: {warning}")));
        self.collect_exports(false);
        Ok(())
    }

    pub fn collect_exports(&mut self, wait: bool) {
        while let Some(outcome) = self.exports.collect(&mut self.workers, wait) {
            match outcome {
                Ok(path) => self.report(format!("Saved {}", path.display())),
                Err(error) => self.complain(&error),
            }
        }
    }

    fn show(&mut self, gpu_scene: GpuScene) {
        terminal::warn(&gpu_scene.model.warnings);
        let (source, old) = (
            &gpu_scene.model.source,
            self.open.as_ref().map(OpenModel::viewpoint).or(self.before_loss.take()),
        );
        let [from, to] = [self.loader.current(), source].map(|own| self.settings.flags_for(Some(own.path())));
        if source == self.loader.current() && old.as_ref().is_some_and(|old| !old.is_of(&gpu_scene.model)) {
            self.options.forget_the_model();
        }
        self.options = self.options_for(source);
        if from.hdri != to.hdri {
            self.relight(to.hdri);
        }
        let controls = match old {
            Some(old) if old.is_of(&gpu_scene.model) => old.controls_for(&gpu_scene),
            old => {
                // A model that moves by itself does not spin as well.
                let was_stopped = old.is_some_and(|old| !old.controls.spinning) && from.spin == to.spin;
                let spins = to.spin != 0.0 && !was_stopped && gpu_scene.model.scene.clips().is_empty();
                self.player.is_playing = self.options.animation_time.is_none();
                let mut controls = Controls::new(
                    gpu_scene.view(&self.options, if spins { Framing::Turning } else { Framing::Still }),
                    to.spin,
                );
                controls.spinning &= spins;
                controls
            }
        };
        player::rewind(&gpu_scene.model.scene, &mut self.options);
        self.player.rest();
        // The nodes of a file that was read again may be others.
        (self.options.selected, self.before_click) = Default::default();
        if let (Source::File(path), true) = (&gpu_scene.model.source, std::mem::take(&mut self.is_chosen)) {
            std::path::absolute(path)
                .into_iter()
                .for_each(|path| self.remember(|memory| memory.add_recent(path)));
        }
        self.loader.show(&gpu_scene.model);
        self.open = Some(OpenModel::new(&mut self.workers, gpu_scene, controls));
        self.is_stale = true;
        self.notice.take_if(|notice| notice.until.is_none());
    }

    pub fn resize(&mut self, resolution: [u32; 2], display_scale: f32) {
        let before = std::mem::replace(&mut self.options.resolution, resolution);
        self.options.display_scale = display_scale;
        if let Some(open) = self.open.as_mut().filter(|_| before != resolution) {
            open.refit(&RenderOptions { resolution: before, ..self.options.clone() }, &self.options);
        }
    }

    pub fn command_line(&self) -> Option<String> {
        let open = self.open.as_ref()?;
        Some(command_line::for_view(
            &open.gpu_scene,
            &self.loader.shown_options(),
            self.hdri.as_deref(),
            &open.controls.view,
            &self.options,
        ))
    }
}
