//! Tracks which model is open and what it is compared with, and reads, compares and uploads the next one on another
//! thread.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Weak};

use super::comparing::{CompareRequest, Stage};
use super::open_model::prepare_first_frame;
use super::player::rewind;
use super::watch::Watch;
use crate::compare::Reference;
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

/// The result of a load.
struct Loaded {
    gpu_scene: GpuScene,
    /// The model as it was read. A comparison's scene has a moved copy.
    model: LoadedModel,
    /// The comparison that was made.
    compare: CompareRequest,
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
    /// The model on show, as it was read, so that another comparison or device need not read it again.
    shown_model: Option<LoadedModel>,
    /// The comparison that is wanted. It stays from one model to the next.
    pub compare: CompareRequest,
    /// The comparison on show.
    shown_compare: CompareRequest,
    /// The reference of the comparison on show, with its tree, unless its files have changed since.
    reference: Option<Reference>,
    /// Every file that the reference on show was read from, or names and lacks.
    reference_files: Vec<PathBuf>,
    /// The step that the load under way is at, once it is comparing.
    stage: Stage,
    /// The models to step through, if the command line named several.
    playlist: Vec<PathBuf>,
    /// The load that is under way.
    job: Option<Job<Result<Loaded>>>,
    /// Whether the latest load reads the model's file, and does not take the model from memory.
    is_reading: bool,
    /// The file watcher of `--watch`.
    pub watch: Option<Watch>,
    /// The window's renderer owns this, so that a lost device goes with it.
    context: Weak<RenderContext>,
}

impl Loader {
    pub fn new(
        context: &Arc<RenderContext>,
        request: LoadRequest,
        compare: CompareRequest,
        playlist: Vec<PathBuf>,
        watch: Option<Watch>,
    ) -> Self {
        Self {
            first: request.clone(),
            request,
            shown: None,
            shown_files: Vec::new(),
            shown_model: None,
            compare,
            shown_compare: CompareRequest::default(),
            reference: None,
            reference_files: Vec::new(),
            stage: Stage::default(),
            playlist,
            job: None,
            is_reading: false,
            watch,
            context: Arc::downgrade(context),
        }
    }

    /// Starts loading the current request, which cancels any load that is under way.
    pub fn reload(&mut self, workers: &mut Workers, render_options: &RenderOptions) {
        self.watch_files();
        self.is_reading = true;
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

    /// Cancels the load that is under way, and goes back to wanting the model and the comparison on show.
    pub fn abandon(&mut self) {
        if let Some(context) = self.job.take().and(self.context.upgrade()) {
            context.device.end_loan();
        }
        self.request = self.shown.clone().unwrap_or_else(|| self.request.clone());
        self.revert_comparison();
    }

    /// Goes back to wanting the comparison on show, after another has failed or been cancelled.
    pub fn revert_comparison(&mut self) {
        self.compare = self.shown_compare.clone();
        self.watch_files();
    }

    /// Makes the next comparison read its reference again.
    pub fn forget_reference(&mut self) {
        self.reference = None;
    }

    /// Starts the wanted comparison of the model on show, from memory. If a model is being read, that starts over.
    pub fn compare_again(&mut self, workers: &mut Workers, render_options: &RenderOptions) {
        let is_reading =
            self.job.is_some() && (self.is_reading || self.shown.as_ref() != Some(&self.request));
        self.upload_again(workers, !is_reading, render_options);
    }

    /// Continues on a new device after a device loss: with the model on show if `keeps_shown`, and otherwise with the
    /// current request.
    pub fn switch_device(
        &mut self,
        context: &Arc<RenderContext>,
        workers: &mut Workers,
        keeps_shown: bool,
        render_options: &RenderOptions,
    ) {
        self.context = Arc::downgrade(context);
        self.upload_again(workers, keeps_shown, render_options);
    }

    /// Uploads the model on show from memory if `keeps_shown` and there is one, and otherwise reads the request.
    fn upload_again(&mut self, workers: &mut Workers, keeps_shown: bool, render_options: &RenderOptions) {
        match self.shown_model.clone().zip(self.shown.clone()).filter(|_| keeps_shown) {
            Some((model, request)) => {
                self.request = request;
                self.is_reading = false;
                self.watch_files();
                self.start(workers, render_options.clone(), |_| Ok(model));
            }
            None => self.reload(workers, render_options),
        }
    }

    /// Starts a job that gets a model from `load` and uploads it for these render options. It compares the model
    /// too, unless the window is still empty: the first model shows at once, and its comparison follows.
    fn start(
        &mut self,
        workers: &mut Workers,
        mut render_options: RenderOptions,
        load: impl FnOnce(&Progress) -> Result<LoadedModel> + Send + 'static,
    ) {
        let Some(context) = self.context.upgrade() else { return };
        context.device.lend_for_replacement();
        render_options.selected = None;
        let compare = if self.shown.is_some() { self.compare.clone() } else { CompareRequest::default() };
        let reference =
            self.reference.clone().filter(|_| compare.reference() == self.shown_compare.reference());
        self.stage = Stage::default();
        let stage = self.stage.clone();
        let load_options = LoadOptions {
            requested_parts: render_options.only_parts.clone(),
            ..self.request.options.clone()
        };
        self.job = Some(workers.start(move |progress, sender| {
            sender.send(load(progress).and_then(|model| {
                rewind(&model.scene, &mut render_options);
                let compared = compare.run(
                    &context,
                    (&model, &load_options),
                    reference,
                    &render_options,
                    (&stage, progress),
                )?;
                let uploaded = match compared {
                    Some(compared) => compared,
                    None => GpuScene::new(&context, model.clone(), &render_options)?,
                };
                Ok(Loaded {
                    gpu_scene: prepare_first_frame(uploaded, &context, &render_options)?,
                    model,
                    compare,
                })
            }));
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
        let current = folders::listed_path(current);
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

    /// The step that the load under way is at, if it has come to comparing.
    pub fn comparing_stage(&self) -> Option<&'static str> {
        self.job.as_ref().and(self.stage.name())
    }

    /// Whether another reference than that on show is being read or compared with.
    pub fn is_changing_comparison(&self) -> bool {
        self.job.is_some() && self.compare.reference() != self.shown_compare.reference()
    }

    /// The comparison on show.
    pub fn shown_compare(&self) -> &CompareRequest {
        &self.shown_compare
    }

    /// The result of the load, once, when it has finished. With the scene comes whether it is compared in another way
    /// than the last one.
    pub fn take(&mut self) -> Option<Result<(GpuScene, bool)>> {
        let result = Job::take_if_finished(&mut self.job)?;
        if let Some(context) = self.context.upgrade() {
            context.device.end_loan();
        }
        Some(result.map(|Loaded { gpu_scene, model, compare }| {
            let is_other_comparison = compare.reference().or(self.shown_compare.reference()).is_some()
                && compare != self.shown_compare;
            self.reference =
                gpu_scene.comparison.as_ref().map(|comparison| comparison.result().reference.clone());
            self.reference_files =
                self.reference.iter().flat_map(|reference| files_of(&reference.model)).collect();
            self.shown_model = Some(model);
            self.shown_compare = compare;
            (gpu_scene, is_other_comparison)
        }))
    }

    /// The load options of the model on show.
    pub fn shown_options(&self) -> LoadOptions {
        self.shown.as_ref().map(|request| request.options.clone()).unwrap_or_default()
    }

    /// Records that the latest request has loaded as `model` and is now on show.
    pub fn show(&mut self, model: &LoadedModel) {
        self.shown = Some(self.request.clone());
        self.shown_files = files_of(model).collect();
        self.watch_files();
    }

    /// Watches the files of the requested model and comparison, and those on show, which stay if the others fail.
    fn watch_files(&mut self) {
        if let Some(watch) = &mut self.watch {
            let files = self.shown_files.iter().chain(&self.reference_files).chain(self.compare.files());
            watch.follow(files.map(PathBuf::as_path).chain([self.request.source.path()]));
        }
    }

    /// Whether watched files have changed and then been quiet, so that a reload is due. If only the files of the model
    /// on show changed, the request goes back to that model.
    pub fn take_due_reload(&mut self) -> bool {
        let Some(changed) = self.watch.as_mut().and_then(Watch::take_if_due) else { return false };
        if self.reference_files.iter().any(|file| changed.includes(file)) {
            self.forget_reference();
        }
        let is_of_request = changed.includes(self.request.source.path())
            || (self.job.is_some() && self.compare.files().any(|file| changed.includes(file)));
        match self.shown.as_ref().filter(|shown| shown.source != self.request.source && !is_of_request) {
            // The requested model is still loading, and is about to replace the one that changed.
            Some(_) if self.job.is_some() => return false,
            Some(shown) => self.request = shown.clone(),
            None => {}
        }
        true
    }
}

/// Every file that `model` was read from, or names and lacks.
fn files_of(model: &LoadedModel) -> impl Iterator<Item = PathBuf> {
    model.files.iter().chain(&model.missing_files).cloned()
}
