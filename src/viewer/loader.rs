//! Which model is open, and reading the next one on another thread.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::open_model::ready_to_move;
use super::player::rewind;
use super::watch::Watch;
use crate::error::Result;
use crate::formats::folders;
use crate::formats::{self, LoadOptions, Loaded, Source};
use crate::gpu_scene::GpuScene;
use crate::options::RenderOptions;
use crate::render::Context;
use crate::settings::Settings;
use crate::tasks::{Job, Progress, Workers};

#[derive(Clone, PartialEq)]
pub(super) struct Load {
    pub source: Source,
    pub options: LoadOptions,
}

pub(super) struct Loader {
    /// The last one made, whether it loaded or not, so that stepping gets past a bad file.
    pub request: Load,
    /// That of the command line, whose `--texture` belongs to its model alone.
    first: Load,
    /// That of the model on show.
    shown: Option<Load>,
    /// Every file that the model on show came from, or lacks.
    shown_files: Vec<PathBuf>,
    playlist: Vec<PathBuf>,
    job: Option<Job<Result<GpuScene>>>,
    pub watch: Option<Watch>,
    context: Arc<Context>,
}

impl Loader {
    pub fn new(context: Arc<Context>, request: Load, playlist: Vec<PathBuf>, watch: Option<Watch>) -> Self {
        Self {
            first: request.clone(),
            request,
            shown: None,
            shown_files: Vec::new(),
            playlist,
            job: None,
            watch,
            context,
        }
    }

    /// Replacing the job cancels the one before.
    pub fn reload(&mut self, workers: &mut Workers, look: &RenderOptions) {
        self.watch_files();
        let Load { source, options } = self.request.clone();
        self.start(workers, look.clone(), move |progress| formats::load(&source, &options, progress));
    }

    /// Goes on with another device: with the model that was being read, or else with the one `shown`.
    pub fn move_to(
        &mut self,
        context: Arc<Context>,
        workers: &mut Workers,
        shown: Option<&Loaded>,
        look: &RenderOptions,
    ) {
        self.context = context;
        match shown.cloned().zip(self.shown.clone()).filter(|_| self.job.is_none()) {
            Some((model, request)) => {
                self.request = request;
                self.start(workers, look.clone(), |_| Ok(model));
            }
            None => self.reload(workers, look),
        }
    }

    fn start(
        &mut self,
        workers: &mut Workers,
        mut look: RenderOptions,
        load: impl FnOnce(&Progress) -> Result<Loaded> + Send + 'static,
    ) {
        let context = self.context.clone();
        look.selected = None;
        self.job = Some(workers.start(move |progress, outbox| {
            let uploaded = load(progress).and_then(|model| {
                rewind(&model.scene, &mut look);
                GpuScene::new(&context, model, &look)
            });
            outbox.send(uploaded.and_then(|gpu_scene| ready_to_move(gpu_scene, &context, &look)));
        }));
    }

    pub fn choose(&mut self, path: PathBuf, settings: &Settings) {
        let is_first = std::path::absolute(&path).ok() == std::path::absolute(self.first.source.path()).ok();
        self.request = match is_first {
            true => self.first.clone(),
            false => Load {
                options: settings.for_other_models().flags_for(Some(&path)).load_options(),
                source: Source::File(path),
            },
        };
    }

    /// The model that the window's options were made for.
    pub fn current(&self) -> &Source {
        &self.shown.as_ref().unwrap_or(&self.first).source
    }

    /// The next or the previous model in the folder, going round at the ends.
    pub fn neighbour(&self, forward: bool) -> Option<PathBuf> {
        let Source::File(current) = &self.request.source else { return None };
        if let Some(place) =
            self.playlist.iter().position(|model| model == current).filter(|_| self.playlist.len() > 1)
        {
            return Some(
                self.playlist
                    [(place + if forward { 1 } else { self.playlist.len() - 1 }) % self.playlist.len()]
                .clone(),
            );
        }
        let mut models = folders::models_in(current.parent().unwrap_or(Path::new("")), false).ok()?;
        let wanted = if forward { std::cmp::Ordering::Greater } else { std::cmp::Ordering::Less };
        if !forward {
            models.reverse();
        }
        let next = models.iter().find(|model| folders::natural_order(model, current) == wanted);
        next.or(models.first()).filter(|next| *next != current).cloned()
    }

    /// Whether a first model that fails leaves anything to wait for.
    pub fn has_more_to_offer(&self) -> bool {
        self.watch.is_some() || self.playlist.len() > 1 || self.request != self.first
    }

    pub fn device_bytes(&self) -> u64 {
        self.context.device.allocated_bytes()
    }

    pub fn progress(&self) -> Option<f32> {
        self.job.as_ref().map(|job| job.progress.fraction())
    }

    pub fn take(&mut self) -> Option<Result<GpuScene>> {
        Job::finished(&mut self.job)
    }

    /// What the model on show was read with.
    pub fn shown_options(&self) -> LoadOptions {
        self.shown.as_ref().map(|request| request.options.clone()).unwrap_or_default()
    }

    /// The last request has loaded as `model`.
    pub fn show(&mut self, model: &Loaded) {
        self.shown = Some(self.request.clone());
        self.shown_files = model.files.iter().chain(&model.missing_files).cloned().collect();
        self.watch_files();
    }

    /// Watches the model that was asked for, and the one on show, which stays there if the other fails.
    fn watch_files(&mut self) {
        if let Some(watch) = &mut self.watch {
            watch.follow(self.shown_files.iter().map(PathBuf::as_path).chain([self.request.source.path()]));
        }
    }

    /// Whether watched files have changed and been quiet since. If they were only those of the
    /// model on show, that is the one to read again.
    pub fn take_change(&mut self) -> bool {
        let Some(changed) = self.watch.as_mut().and_then(Watch::take_if_due) else { return false };
        let is_of_request = changed.includes(self.request.source.path());
        match self.shown.as_ref().filter(|shown| shown.source != self.request.source && !is_of_request) {
            // The other one is about to take its place.
            Some(_) if self.job.is_some() => return false,
            Some(shown) => self.request = shown.clone(),
            None => {}
        }
        true
    }
}
