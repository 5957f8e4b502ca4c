//! Screenshots and videos from the window. Each is drawn on another thread, by a renderer of its own.

use std::collections::VecDeque;
use std::path::{Path, PathBuf};

use crate::atomic_write::{InputFiles, unused_name};
use crate::camera::View;
use crate::error::{Error, Result};
use crate::export::{Export, FrameSequence, Output};
use crate::gpu_scene::GpuScene;
use crate::options::RenderOptions;
use crate::render::Renderer;
use crate::tasks::{Job, Progress, Workers};

/// Everything that one export needs, captured when the user asked for it.
pub(crate) struct ExportRequest {
    pub renderer: Renderer,
    pub gpu_scene: GpuScene,
    pub options: RenderOptions,
    pub view: View,
    /// The file extension, which chooses the format.
    pub extension: &'static str,
    /// The frames of a turntable or a clip. `None` for a screenshot.
    pub sequence: Option<FrameSequence>,
}

impl ExportRequest {
    /// Renders into the current folder, under a file name that is not taken, and returns the path.
    fn write(mut self, progress: &Progress) -> Result<PathBuf> {
        self.gpu_scene = self.gpu_scene.updated(&self.renderer.context, &self.options)?;
        let model = &self.gpu_scene.model;
        let path = unused_name(model.source.stem(), self.extension);
        let clip = self.gpu_scene.clip_time().map(|(clip, _)| &model.scene.clips()[clip]);
        let output = Output::literal(&path, self.sequence)?.fitted_to(clip);
        let output = &output.map_err(|cause| Error::file(model.source.path(), cause))?;
        let export = Export {
            gpu_scene: &self.gpu_scene,
            options: &self.options,
            view: self.view,
            output,
            name: Path::new(""),
            inputs: &InputFiles::default(),
        };
        export.write(&mut self.renderer, progress)?;
        Ok(std::path::absolute(&path).unwrap_or(path))
    }
}

/// The queue of exports. They run one at a time, so that two never pick the same file name.
#[derive(Default)]
pub(crate) struct Exports {
    running: Option<Job<Result<PathBuf>>>,
    /// Whether the running export is a turntable or a clip.
    is_running_sequence: bool,
    waiting: VecDeque<ExportRequest>,
}

impl Exports {
    /// Queues an export, and starts it at once if no other is running.
    pub fn add(&mut self, workers: &mut Workers, request: ExportRequest) {
        self.waiting.push_back(request);
        self.start_next(workers);
    }

    /// The fraction that is done of the running export. `None` if none is running.
    pub fn progress(&self) -> Option<f32> {
        self.running.as_ref().map(|job| job.progress.fraction())
    }

    /// Cancels turntables and clips, running or waiting, and keeps screenshots.
    pub fn cancel_sequences(&mut self) {
        self.waiting.retain(|request| request.sequence.is_none());
        if let Some(job) = self.running.as_ref().filter(|_| self.is_running_sequence) {
            job.progress.cancel();
        }
    }

    /// Starts the first waiting export on a worker thread, unless one is running.
    fn start_next(&mut self, workers: &mut Workers) {
        if self.running.is_none() {
            self.is_running_sequence = self.waiting.front().is_some_and(|request| request.sequence.is_some());
            self.running = self
                .waiting
                .pop_front()
                .map(|request| workers.start(|progress, sender| sender.send(request.write(progress))));
        }
    }

    /// The result of the running export if it has ended, and then starts the next. With `wait`, it blocks until then.
    pub fn take_result(&mut self, workers: &mut Workers, wait: bool) -> Option<Result<PathBuf>> {
        let result = self.running.as_ref().and_then(if wait { Job::wait } else { Job::try_recv })?;
        self.running = None;
        self.start_next(workers);
        Some(result)
    }
}
