//! Screenshots and films from the window, drawn on another thread by a renderer of their own.

use std::collections::VecDeque;
use std::path::{Path, PathBuf};

use crate::atomic_write::{Inputs, unused_name};
use crate::camera::View;
use crate::error::{Error, Result};
use crate::export::{Export, Output, Reel};
use crate::gpu_scene::GpuScene;
use crate::options::RenderOptions;
use crate::render::Renderer;
use crate::tasks::Progress;
use crate::tasks::{Job, Workers};

pub(super) struct Order {
    pub renderer: Renderer,
    pub gpu_scene: GpuScene,
    pub options: RenderOptions,
    pub view: View,
    pub ending: &'static str,
    pub reel: Option<Reel>,
}

impl Order {
    /// Writes into the current folder, under a name that nothing has.
    fn write(mut self, progress: &Progress) -> Result<PathBuf> {
        self.gpu_scene = self.gpu_scene.updated(&self.renderer.context, &self.options)?;
        let path = unused_name(self.gpu_scene.model.source.stem(), self.ending);
        let (model, clip) = (&self.gpu_scene.model, self.gpu_scene.moment().map(|(clip, _)| clip));
        let output =
            Output::exactly(&path, self.reel)?.fitted_to(clip.map(|clip| &model.scene.clips()[clip]));
        let output = &output.map_err(|cause| Error::file(model.source.path(), cause))?;
        let export = Export {
            gpu_scene: &self.gpu_scene,
            options: &self.options,
            view: self.view,
            output,
            name: Path::new(""),
            inputs: &Inputs::default(),
        };
        export.write(&mut self.renderer, progress)?;
        Ok(std::path::absolute(&path).unwrap_or(path))
    }
}

/// Exports run one at a time, so that two never pick the same name.
#[derive(Default)]
pub(super) struct Exports {
    running: Option<Job<Result<PathBuf>>>,
    running_reel: bool,
    waiting: VecDeque<Order>,
}

impl Exports {
    pub fn add(&mut self, workers: &mut Workers, order: Order) {
        self.waiting.push_back(order);
        self.start_next(workers);
    }

    pub fn progress(&self) -> Option<f32> {
        self.running.as_ref().map(|job| job.progress.fraction())
    }

    pub fn cancel_reels(&mut self) {
        self.waiting.retain(|order| order.reel.is_none());
        self.running.iter().filter(|_| self.running_reel).for_each(|job| job.progress.cancel());
    }

    fn start_next(&mut self, workers: &mut Workers) {
        if self.running.is_none() {
            self.running_reel = self.waiting.front().is_some_and(|order| order.reel.is_some());
            self.running = self
                .waiting
                .pop_front()
                .map(|order| workers.start(|progress, outbox| outbox.send(order.write(progress))));
        }
    }

    /// The outcome of an export that has ended. With `wait`, of the one that is running.
    pub fn collect(&mut self, workers: &mut Workers, wait: bool) -> Option<Result<PathBuf>> {
        let outcome = self.running.as_ref().and_then(if wait { Job::wait } else { Job::take })?;
        self.running = None;
        self.start_next(workers);
        Some(outcome)
    }
}
