//! The window's state: the open model, its options, and the results of background jobs. Nothing here draws.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::command_line;
use super::comparing::CompareRequest;
use super::controls::Controls;
use super::exports::Exports;
use super::loader::{LoadRequest, Loader};
use super::open_model::{OpenModel, Viewpoint};
use super::player::{self, Player};
use super::watch::Watch;
use crate::camera::Framing;
use crate::error::{Error, Result};
use crate::formats::{self, Source};
use crate::gpu_scene::GpuScene;
use crate::lighting::Environment;
use crate::options::{LoadOptions, RenderOptions};
use crate::render::{RenderContext, Renderer};
use crate::settings::{PanelState, Settings, Tab, WindowState};
use crate::tasks::{Job, Workers};
use crate::terminal;
use crate::text::printable;
use crate::viewer::setup::{Setup, Waker};

/// How long a notice that is no error stays in the window.
const NOTICE_DURATION: Duration = Duration::from_secs(4);

/// The warning for an export that a device loss has cut short.
const EXPORT_LOST: &str = "an export was lost with the device";

/// An environment light that a background job has prepared.
struct LoadedEnvironment {
    /// The HDRI that it was made from. `None` is the built-in studio.
    hdri: Option<PathBuf>,
    environment: Environment,
}

/// A message at the foot of the window.
pub(crate) struct Notice {
    pub text: String,
    /// When it disappears. `None` for an error, which stays until the next notice or until it is clicked.
    pub until: Option<Instant>,
}

/// The selection, tab and measurement from before the last click. A double click restores them, to undo its first
/// click.
#[derive(Default)]
pub(crate) struct BeforeClick {
    pub selected: Option<u32>,
    pub tab: Option<Tab>,
    /// The points of the measuring tool, in the file's coordinates.
    pub measured: Vec<glam::DVec3>,
}

/// Everything that the window shows and that the user can change.
pub(crate) struct AppState {
    /// The model on show. `None` until the first one has loaded.
    pub open: Option<OpenModel>,
    /// The options that the user wants. The model on the device catches up with them in the background.
    pub options: RenderOptions,
    pub loader: Loader,
    pub exports: Exports,
    pub player: Player,
    pub notice: Option<Notice>,
    pub panel: PanelState,
    /// `window.json` as it was at the start, with up-to-date recent files. `None` if it cannot be read or written.
    pub window_state: Option<WindowState>,
    pub settings: Settings,
    /// Warnings about the settings file, `window.json` and the device.
    pub warnings: Vec<String>,
    /// Whether the search field of the Parts tab should take the keyboard focus in the next frame.
    pub focuses_search: bool,
    /// Whether the model being loaded joins the recent files: it was opened by name, and not stepped to.
    pub adds_to_recent_files: bool,
    pub before_click: BeforeClick,
    pub shows_help: bool,
    /// Whether clicks measure and do not select.
    pub is_measuring: bool,
    /// Whether the Compare tool is asking for a reference, so that a dropped model becomes that.
    pub is_asking_for_reference: bool,
    /// Set when the image must be drawn again although the view and the options are the same, as for a new texture.
    pub needs_new_frame: bool,
    /// The camera from before a device loss, kept until the model is on the new device.
    viewpoint_before_device_loss: Option<Viewpoint>,
    /// A warning about a change of device, which stays on show when the model has been uploaded to the new one.
    device_warning: Option<String>,
    /// The job that loads another HDRI.
    environment_job: Option<Job<Result<LoadedEnvironment>>>,
    /// Declared after the jobs, so that it is dropped after them: dropping a job cancels it, and this waits for it.
    pub workers: Workers,
}

impl AppState {
    pub fn new(
        setup: Setup,
        window_state: Option<WindowState>,
        renderer: &Renderer,
        waker: &Waker,
    ) -> Result<Self> {
        let watch = setup.watch.then(|| Watch::new(waker.clone())).transpose();
        let watch = watch
            .map_err(|cause| Error::file(setup.source.path(), format_args!("cannot watch it: {cause}")))?;
        let waker = waker.clone();
        let compare = CompareRequest {
            load: reference_options(&setup.settings, setup.options.compare.reference.as_deref()),
            pose: (setup.options.render.animation.clone(), setup.options.render.animation_time),
            options: setup.options.compare,
        };
        let mut state = Self {
            open: None,
            player: Player::new(setup.options.render.animation_time.is_none(), setup.animation_speed),
            options: setup.options.render,
            loader: Loader::new(
                &renderer.context,
                LoadRequest { source: setup.source, options: setup.options.load },
                compare,
                setup.playlist,
                watch,
            ),
            exports: Exports::default(),
            notice: None,
            panel: window_state.as_ref().map(|window_state| window_state.panel).unwrap_or_default(),
            window_state,
            settings: setup.settings,
            warnings: setup.settings_warnings,
            focuses_search: false,
            adds_to_recent_files: true,
            before_click: BeforeClick::default(),
            shows_help: false,
            is_measuring: false,
            is_asking_for_reference: false,
            needs_new_frame: false,
            viewpoint_before_device_loss: None,
            device_warning: None,
            environment_job: None,
            workers: Workers::new(move || waker.wake()),
        };
        state.reload();
        Ok(state)
    }

    /// Shows a notice in the window for a few seconds.
    pub fn notify(&mut self, text: impl AsRef<str>) {
        self.notice =
            Some(Notice { text: printable(text.as_ref()), until: Some(Instant::now() + NOTICE_DURATION) });
    }

    /// Shows an error in the window, and prints it.
    pub fn report_error(&mut self, error: &Error) {
        terminal::print_stderr(format_args!("error: {error}"));
        self.notice = Some(Notice { text: error.to_string(), until: None });
    }

    /// Starts reading the model that the loader's request names.
    pub fn reload(&mut self) {
        let options = self.options_for(&self.loader.request.source);
        self.loader.reload(&mut self.workers, &options);
    }

    /// Whether the Compare tool is in use.
    pub fn is_comparing(&self) -> bool {
        self.is_asking_for_reference || self.loader.compare.reference().is_some()
    }

    /// Compares the model with another reference, or with `None` ends the comparison.
    pub fn set_reference(&mut self, reference: Option<PathBuf>) {
        self.is_asking_for_reference = false;
        self.options.show_reference = false;
        self.options.deviation_range = None;
        self.loader.forget_reference();
        let request = &mut self.loader.compare;
        if request.reference().is_none() {
            request.pose = (self.options.animation.clone(), self.options.animation_time);
        }
        request.load = reference_options(&self.settings, reference.as_deref());
        request.options.reference = reference;
        self.compare_again();
    }

    /// Starts the comparison that the loader now asks for. That may move the model, so what was in its coordinates goes.
    pub fn compare_again(&mut self) {
        self.options.measured.clear();
        self.options.camera_position = None;
        self.options.camera_focal_point = None;
        self.options.camera_index = None;
        if let Some(open) = &mut self.open {
            open.controls.spinning = false;
        }
        let options = self.options_for(&self.loader.request.source);
        self.loader.compare_again(&mut self.workers, &options);
    }

    /// The options to show `source` with: the current ones, except where the settings file treats it differently.
    fn options_for(&self, source: &Source) -> RenderOptions {
        let mut options = self.options.clone();
        if source != self.loader.current() {
            let from = self.settings.options_for(Some(self.loader.current().path()));
            let to = self.settings.options_for(Some(source.path()));
            options.reset_per_model_options();
            options.apply_changes(&from.render, &to.render);
            // The window decides the resolution, and the HDRI changes only once the new one has loaded.
            options.resolution = self.options.resolution;
            options.hdri.clone_from(&self.options.hdri);
        }
        options
    }

    /// Whether the model on show has nothing but Gaussian splats, so that the controls of meshes mean nothing.
    pub fn has_only_splats(&self) -> bool {
        self.open.as_ref().is_some_and(|open| open.gpu_scene.shown_scene().has_only_splats())
    }

    pub fn is_walking(&self) -> bool {
        self.open.as_ref().is_some_and(|open| open.controls.walk.is_some())
    }

    /// Starts loading an HDRI, or with `None` the studio light, in the background.
    pub fn load_environment(&mut self, hdri: Option<PathBuf>) {
        let load = |hdri: Option<PathBuf>| {
            let environment =
                Environment::from_hdri(hdri.as_deref().map(formats::load_panorama).transpose()?);
            environment.reflections();
            Ok(LoadedEnvironment { hdri, environment })
        };
        self.environment_job = Some(self.workers.start(move |_, sender| sender.send(load(hdri))));
    }

    /// Writes the current appearance options to the settings file, as the defaults for models like this one.
    pub fn save_appearance(&mut self) {
        let model =
            self.open.as_ref().map_or(&self.loader.request.source, |open| &open.gpu_scene.model.source);
        match self.settings.save_appearance(model.path(), &self.options) {
            Ok(path) => self.notify_and_print(format!("Saved this appearance in {}", path.display())),
            Err(error) => self.report_error(&error),
        }
    }

    /// Shows a notice in the window, and prints it.
    fn notify_and_print(&mut self, text: String) {
        terminal::print_stderr(printable(&text));
        self.notify(text);
    }

    /// Applies `change` to `window.json`. After one failure, which is a warning, it stops trying.
    pub fn update_window_state(&mut self, change: impl FnOnce(&mut WindowState)) {
        let Some((window_state, path)) = self.window_state.as_mut().zip(WindowState::path()) else { return };
        match WindowState::update(&path, change) {
            Ok(stored) => window_state.recent = stored.recent,
            Err(error) => {
                terminal::warn(&[error.to_string()]);
                self.window_state = None;
            }
        }
    }

    /// Drops everything on a lost device, and cancels the jobs that use it. Returns whether the model that was on
    /// show is still the one that is wanted.
    pub fn release_device(&mut self) -> bool {
        if self.exports.progress().is_some() {
            terminal::warn(&[EXPORT_LOST.into()]);
        }
        self.exports = Exports::default();
        let was_loading = self.loader.cancel();
        let Some(open) = self.open.take() else { return false };
        self.viewpoint_before_device_loss = Some(open.viewpoint());
        !was_loading
    }

    /// Moves to a new device after [`Self::release_device`]. With `keeps_shown` the model is uploaded from memory, since
    /// its file may have changed. If it is another device than before, the `warning` stays until it is clicked.
    pub fn switch_device(
        &mut self,
        context: &Arc<RenderContext>,
        keeps_shown: bool,
        warning: String,
        is_other_device: bool,
    ) {
        self.loader.switch_device(context, &mut self.workers, keeps_shown, &self.options);
        terminal::warn(std::slice::from_ref(&warning));
        self.notify(format!("Warning: {warning}"));
        if is_other_device {
            self.device_warning = Some(format!("Warning: {warning}"));
            self.warnings.push(warning);
        }
    }

    /// Whether a model is being read or an export drawn.
    pub fn is_loading_or_exporting(&self) -> bool {
        self.loader.progress().or(self.exports.progress()).is_some()
    }

    /// Whether there is no model, and none can come.
    pub fn has_failed_to_open(&self) -> bool {
        self.open.is_none() && self.loader.progress().is_none() && !self.loader.can_outlast_failure()
    }

    /// Takes in the results of background jobs. Fails on a device loss, or if the very first model cannot be shown.
    pub fn poll_jobs(&mut self, renderer: &mut Renderer) -> Result<()> {
        self.poll_loader()?;
        match Job::take_if_finished(&mut self.environment_job) {
            Some(Ok(LoadedEnvironment { hdri, environment })) => {
                renderer.set_environment(Arc::new(environment))?;
                self.options.hdri = hdri;
                self.needs_new_frame = true;
            }
            Some(Err(error)) => self.report_error(&error),
            None => {}
        }
        if let Some(open) = &mut self.open {
            let result = open.poll_jobs(&mut self.workers, &renderer.context, &self.options);
            let warnings = open.gpu_scene.new_warnings();
            match result {
                Ok(has_changed) => self.needs_new_frame |= has_changed,
                Err(error) if error.is_device_loss() => return Err(error),
                Err(error) => {
                    open.gpu_scene.revert_options(&mut self.options);
                    self.report_error(&error);
                }
            }
            terminal::warn(&warnings);
            for warning in warnings {
                self.notify(format!("Warning: {warning}"));
            }
        }
        self.collect_exports(false);
        Ok(())
    }

    /// Shows a model that has finished loading, or the error that it failed with.
    fn poll_loader(&mut self) -> Result<()> {
        let was_comparing = self.loader.comparing_stage().is_some();
        match self.loader.take() {
            Some(Ok((gpu_scene, is_other_comparison))) => self.show(gpu_scene, is_other_comparison),
            Some(Err(error)) if error.is_device_loss() => return Err(error),
            Some(Err(error)) if self.has_failed_to_open() => return Err(error),
            Some(Err(error)) => {
                self.report_error(&error);
                // A bad reference would fail every later model too. But a watched one may be mended.
                if was_comparing && self.loader.watch.is_none() {
                    self.loader.revert_comparison();
                }
                // Go back to the load options that worked, or a bad texture would fail every later reload too.
                let shown = self.open.as_ref().map(|open| &open.gpu_scene.model.source);
                if shown == Some(&self.loader.request.source) {
                    self.loader.request.options = self.loader.shown_options();
                }
            }
            None => {}
        }
        Ok(())
    }

    /// Reports the exports that have ended. With `wait`, it blocks until all have.
    pub fn collect_exports(&mut self, wait: bool) {
        while let Some(result) = self.exports.take_result(&mut self.workers, wait) {
            match result {
                Ok(path) => self.notify_and_print(format!("Saved {}", path.display())),
                // The window's next frame meets the loss too, and recovers from it.
                Err(error) if error.is_device_loss() => terminal::warn(&[EXPORT_LOST.into()]),
                Err(error) => self.report_error(&error),
            }
        }
    }

    /// Puts a newly loaded model on show. The camera stays where it is if this is a reload of the same model, and
    /// not another comparison of it.
    fn show(&mut self, gpu_scene: GpuScene, is_other_comparison: bool) {
        terminal::warn(&gpu_scene.model.warnings);
        let source = &gpu_scene.model.source;
        let old = self.open.as_ref().map(OpenModel::viewpoint).or(self.viewpoint_before_device_loss.take());
        let from = self.settings.options_for(Some(self.loader.current().path()));
        let to = self.settings.options_for(Some(source.path()));
        if source == self.loader.current() && old.as_ref().is_some_and(|old| !old.is_of(&gpu_scene.model)) {
            // It is another plate or scene of the same file.
            self.options.reset_per_model_options();
        }
        self.options = self.options_for(source);
        if from.render.hdri != to.render.hdri {
            self.load_environment(to.render.hdri);
        }
        let controls = match old {
            Some(old) if old.is_of(&gpu_scene.model) && !is_other_comparison => old.controls_for(&gpu_scene),
            old => {
                let spin = to.window.spin;
                let was_stopped = old.is_some_and(|old| !old.controls.spinning) && from.window.spin == spin;
                // A model that moves by itself does not spin as well.
                let spins = spin != 0.0 && !was_stopped && gpu_scene.model.scene.clips().is_empty();
                self.player.is_playing = self.options.animation_time.is_none();
                let view =
                    gpu_scene.view(&self.options, if spins { Framing::Turning } else { Framing::Still });
                let mut controls = Controls::new(view, spin);
                controls.spinning &= spins;
                controls
            }
        };
        player::rewind(&gpu_scene.model.scene, &mut self.options);
        self.player.reset_clock();
        // Node indices do not survive reading a file again.
        self.options.selected = None;
        self.options.marked_spot = None;
        self.before_click = BeforeClick::default();
        if std::mem::take(&mut self.adds_to_recent_files)
            && let Source::File(path) = source
            && let Ok(path) = std::path::absolute(path)
        {
            self.update_window_state(|window_state| window_state.add_recent(path));
        }
        self.loader.show(&gpu_scene.model);
        self.open = Some(OpenModel::new(&mut self.workers, gpu_scene, controls));
        self.needs_new_frame = true;
        self.notice.take_if(|notice| notice.until.is_none());
        if let Some(text) = self.device_warning.take() {
            self.notice = Some(Notice { text, until: None });
        }
        if self.loader.compare.reference() != self.loader.shown_compare().reference() {
            self.loader.compare_again(&mut self.workers, &self.options);
        }
    }

    /// Sets the size of the image, and adjusts the camera to keep the model in it.
    pub fn resize(&mut self, resolution: [u32; 2], display_scale: f32) {
        let before = std::mem::replace(&mut self.options.resolution, resolution);
        self.options.display_scale = display_scale;
        if let Some(open) = self.open.as_mut().filter(|_| before != resolution) {
            open.refit(&RenderOptions { resolution: before, ..self.options.clone() }, &self.options);
        }
    }

    /// The text of "Copy command": a command line that renders the current view.
    pub fn command_line(&self) -> Option<String> {
        let open = self.open.as_ref()?;
        Some(command_line::for_view(
            &open.gpu_scene,
            &open.controls.view,
            &self.options,
            self.loader.shown_options(),
            self.loader.shown_compare(),
        ))
    }
}

/// The options to read a reference with: those that the settings give that file, and none of the model's own.
fn reference_options(settings: &Settings, reference: Option<&Path>) -> LoadOptions {
    settings.for_other_models().options_for(reference).load
}
