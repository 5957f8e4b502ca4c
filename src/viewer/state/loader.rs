//! Tracks which model is open, and reads and uploads the next one on another thread.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Weak};

use super::open_model::prepare_first_frame;
use super::player::rewind;
use super::watch::Watch;
use crate::error::Result;
use crate::formats::{self, LoadedModel, Source, folders};
use crate::gpu_scene::GpuScene;
use crate::options::{LoadOptions, RenderOptions};
use crate::render::RenderContext;
use crate::settings::Settings;
use crate::tasks::{Job, Progress, Workers};

/// A model to read, and the options to read it with.
#[derive(Clone, PartialEq)]
pub(crate) struct LoadRequest {
    pub source: Source,
    pub options: LoadOptions,
}

/// Loads models in the background, one at a time, and knows which model comes next in the folder.
pub(crate) struct Loader {
    /// The latest request, whether it loaded or not, so that stepping through a folder gets past a bad file.
    pub request: LoadRequest,
    /// The command line's request. Its `--texture` and other per-model flags belong to that model alone.
    first: LoadRequest,
    /// The request that the model on show came from.
    shown: Option<LoadRequest>,
    /// Every file that the model on show was read from, or names and lacks.
    shown_files: Vec<PathBuf>,
    /// The models to step through, if the command line named several.
    playlist: Vec<PathBuf>,
    /// The load that is under way.
    job: Option<Job<Result<GpuScene>>>,
    /// The file watcher of `--watch`.
    pub watch: Option<Watch>,
    /// The window's renderer owns this, so that a lost device goes with it.
    context: Weak<RenderContext>,
}

impl Loader {
    pub fn new(
        context: &Arc<RenderContext>,
        request: LoadRequest,
        playlist: Vec<PathBuf>,
        watch: Option<Watch>,
    ) -> Self {
        Self {
            first: request.clone(),
            request,
            shown: None,
            shown_files: Vec::new(),
            playlist,
            job: None,
            watch,
            context: Arc::downgrade(context),
        }
    }

    /// Starts loading the current request, which cancels any load that is under way.
    pub fn reload(&mut self, workers: &mut Workers, render_options: &RenderOptions) {
        self.watch_files();
        let LoadRequest { source, mut options } = self.request.clone();
        options.requested_parts.clone_from(&render_options.only_parts);
        self.start(workers, render_options.clone(), move |progress| {
            formats::load(&source, &options, progress)
        });
    }

    /// Cancels the load that is under way, and returns whether there was one.
    pub fn cancel(&mut self) -> bool {
        self.job.take().is_some()
    }

    /// Continues on a new device after a device loss: with the `shown` model, or with `None` the current request.
    pub fn switch_device(
        &mut self,
        context: &Arc<RenderContext>,
        workers: &mut Workers,
        shown: Option<LoadedModel>,
        render_options: &RenderOptions,
    ) {
        self.context = Arc::downgrade(context);
        match shown.zip(self.shown.clone()) {
            Some((model, request)) => {
                self.request = request;
                self.start(workers, render_options.clone(), |_| Ok(model));
            }
            None => self.reload(workers, render_options),
        }
    }

    /// Starts a job that gets a model from `load` and uploads it for these render options.
    fn start(
        &mut self,
        workers: &mut Workers,
        mut render_options: RenderOptions,
        load: impl FnOnce(&Progress) -> Result<LoadedModel> + Send + 'static,
    ) {
        let Some(context) = self.context.upgrade() else { return };
        context.device.lend_for_replacement();
        render_options.selected = None;
        self.job = Some(workers.start(move |progress, sender| {
            let uploaded = load(progress).and_then(|model| {
                rewind(&model.scene, &mut render_options);
                GpuScene::new(&context, model, &render_options)
            });
            sender.send(
                uploaded.and_then(|gpu_scene| prepare_first_frame(gpu_scene, &context, &render_options)),
            );
        }));
    }

    /// Makes `path` the current request, with the load options that the settings give it.
    pub fn choose(&mut self, path: PathBuf, settings: &Settings) {
        let is_first = std::path::absolute(&path).ok() == std::path::absolute(self.first.source.path()).ok();
        self.request = if is_first {
            self.first.clone()
        } else {
            LoadRequest {
                options: settings.for_other_models().options_for(Some(&path)).load,
                source: Source::File(path),
            }
        };
    }

    /// The model that the window's options apply to: the one on show, or before that the command line's.
    pub fn current(&self) -> &Source {
        &self.shown.as_ref().unwrap_or(&self.first).source
    }

    /// The next or the previous model of the playlist or the folder, wrapping around at the ends.
    pub fn neighbour(&self, forward: bool) -> Option<PathBuf> {
        let Source::File(current) = &self.request.source else { return None };
        let count = self.playlist.len();
        if count > 1
            && let Some(position) = self.playlist.iter().position(|model| model == current)
        {
            let step = if forward { 1 } else { count - 1 };
            return Some(self.playlist[(position + step) % count].clone());
        }
        let mut models = folders::models_in(current.parent().unwrap_or(Path::new("")), false).ok()?;
        let wanted = if forward { std::cmp::Ordering::Greater } else { std::cmp::Ordering::Less };
        if !forward {
            models.reverse();
        }
        let next = models.iter().find(|model| folders::natural_order(model, current) == wanted);
        next.or(models.first()).filter(|next| *next != current).cloned()
    }

    /// Whether the window should stay open when its first model fails: the file is watched, or there are others.
    pub fn can_outlast_failure(&self) -> bool {
        self.watch.is_some() || self.playlist.len() > 1 || self.request != self.first
    }

    /// The device memory in use, for the Model tab.
    pub fn device_bytes(&self) -> u64 {
        self.context.upgrade().map_or(0, |context| context.device.allocated_bytes())
    }

    /// The fraction that is done of the load under way. `None` if there is none.
    pub fn progress(&self) -> Option<f32> {
        self.job.as_ref().map(|job| job.progress.fraction())
    }

    /// The result of the load, once, when it has finished.
    pub fn take(&mut self) -> Option<Result<GpuScene>> {
        let result = Job::take_if_finished(&mut self.job)?;
        if let Some(context) = self.context.upgrade() {
            context.device.end_loan();
        }
        Some(result)
    }

    /// The load options of the model on show.
    pub fn shown_options(&self) -> LoadOptions {
        self.shown.as_ref().map(|request| request.options.clone()).unwrap_or_default()
    }

    /// Records that the latest request has loaded as `model` and is now on show.
    pub fn show(&mut self, model: &LoadedModel) {
        self.shown = Some(self.request.clone());
        self.shown_files = model.files.iter().chain(&model.missing_files).cloned().collect();
        self.watch_files();
    }

    /// Watches the files of the requested model, and those of the model on show, which stays if the other fails.
    fn watch_files(&mut self) {
        if let Some(watch) = &mut self.watch {
            watch.follow(self.shown_files.iter().map(PathBuf::as_path).chain([self.request.source.path()]));
        }
    }

    /// Whether watched files have changed and then been quiet, so that a reload is due. If only the files of the model
    /// on show changed, the request goes back to that model.
    pub fn take_due_reload(&mut self) -> bool {
        let Some(changed) = self.watch.as_mut().and_then(Watch::take_if_due) else { return false };
        let is_of_request = changed.includes(self.request.source.path());
        match self.shown.as_ref().filter(|shown| shown.source != self.request.source && !is_of_request) {
            // The requested model is still loading, and is about to replace the one that changed.
            Some(_) if self.job.is_some() => return false,
            Some(shown) => self.request = shown.clone(),
            None => {}
        }
        true
    }
}
