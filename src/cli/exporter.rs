//! The exporter: draws the models of a run on a device of its own, and writes their files.

use std::path::PathBuf;
use std::sync::Arc;

use image::RgbaImage;

use super::context::{RunContext, upload};
use super::worklist::WorkItem;
use crate::atomic_write::InputFiles;
use crate::camera::Framing;
use crate::compare::Comparison;
use crate::error::{Error, Result};
use crate::export::{self, Export, Output};
use crate::formats::LoadedModel;
use crate::options::RenderOptions;
use crate::render::Renderer;
use crate::tasks::{Progress, address_space_left};
use crate::terminal;

/// A model that is ready to be exported.
pub(super) struct ExportJob<'a> {
    pub item: &'a WorkItem,
    pub model: LoadedModel,
    /// The result of `--compare`, which is drawn in place of the model.
    pub comparison: Option<Arc<Comparison>>,
    pub options: RenderOptions,
}

/// Where the exports of a run go.
#[derive(Clone, Copy)]
pub(super) struct Destination<'a> {
    pub output: &'a Output,
    /// The files that no output may overwrite.
    pub inputs: &'a InputFiles,
    /// Whether each export shows a progress bar of its own.
    pub shows_progress: bool,
}

/// Exports one model after another. It keeps its render targets and pipelines between them.
pub(super) struct Exporter<'a> {
    run: &'a RunContext,
    destination: Destination<'a>,
    /// A failure to start is kept until a model needs the renderer, so that a bad file is reported first.
    renderer: Result<Renderer>,
    /// The HDRI that the renderer's environment was made from.
    loaded_hdri: Option<PathBuf>,
}

impl<'a> Exporter<'a> {
    /// Creates an exporter and opens its device, which is slow.
    pub fn start(run: &'a RunContext, destination: Destination<'a>) -> Self {
        Self {
            run,
            destination,
            renderer: run.start_renderer(),
            loaded_hdri: run.first_options().render.hdri,
        }
    }

    /// Why there is no renderer, if there is none.
    pub fn start_error(&self) -> Option<&Error> {
        self.renderer.as_ref().err()
    }

    /// Compiles the likeliest pipelines for `item` in advance, for a caller that is waiting for its model anyway.
    pub fn warm_up(&mut self, item: &WorkItem) -> Result<()> {
        let options = self.run.first_options().render;
        let for_splats = options.draws_splats() && crate::formats::looks_like_splats(&item.source);
        if for_splats {
            // Reading and sorting leave large free blocks on several threads.
            crate::tasks::map_large_blocks();
        }
        match &mut self.renderer {
            Ok(renderer) => export::warm_up_pipelines(renderer, &options, for_splats),
            Err(_) => Ok(()),
        }
    }

    /// Whether a second exporter would make a batch faster. A software device compiles shaders and sets up triangles on
    /// one thread, and leaves the other cores idle meanwhile.
    pub fn leaves_cores_idle(&self) -> bool {
        let is_software =
            self.renderer.as_ref().is_ok_and(|renderer| renderer.context.device.capabilities.is_software);
        is_software && rayon::current_num_threads() > 1 && address_space_left().is_none()
    }

    /// Exports one model to its own files, or returns its cell of the contact sheet. If the device is lost, the model
    /// gets a second try, on a new device with less memory.
    pub fn export(&mut self, job: &ExportJob<'_>) -> Result<Option<RgbaImage>> {
        match self.try_export(job) {
            Err(loss) if loss.is_device_loss() => {
                let lost = std::mem::replace(&mut self.renderer, Err(loss))?;
                self.renderer = self.run.restart_renderer(lost);
                self.try_export(job)
            }
            result => result,
        }
    }

    /// Frees what the last model needed and the next is unlikely to, so that a long batch stays small.
    pub fn release_memory(&self) {
        if self.renderer.as_ref().is_ok_and(|renderer| renderer.context.evict_layered_pipelines()) {
            crate::tasks::trim_heap();
        }
    }

    /// Does the work of [`Self::export`], on the present device.
    fn try_export(
        &mut self,
        ExportJob { item, model, comparison, options }: &ExportJob<'_>,
    ) -> Result<Option<RgbaImage>> {
        let args = &self.run.args;
        let Destination { output, inputs, shows_progress } = self.destination;
        let renderer = self.renderer.as_mut().map_err(|error| error.clone())?;
        if self.loaded_hdri != options.hdri {
            renderer.set_environment(export::load_environment(options)?)?;
            self.loaded_hdri.clone_from(&options.hdri);
        }
        let clip = model
            .clip_time(options.animation.as_deref(), Some(0.0))?
            .map(|(clip, _)| &model.scene.clips()[clip]);
        let output = &output.fitted_to(clip).map_err(|cause| Error::file(model.source.path(), cause))?;
        // A clip's numbered frames are known only now.
        if args.skip_existing
            && !output.has_known_paths()
            && output.paths(&item.name).all(|path| path.is_file())
        {
            return Ok(None);
        }

        let gpu_scene = upload(renderer, model.clone(), comparison.clone(), options)?;
        let is_turntable = output.sequence.is_some_and(|sequence| sequence.is_turntable);
        let view = gpu_scene.view(options, if is_turntable { Framing::Turning } else { Framing::Still });
        if args.sheet.is_some() || !args.views.is_empty() {
            let image = match &args.views[..] {
                [] => export::render_image(renderer, &gpu_scene, options, view)?,
                sides => export::render_views(renderer, &gpu_scene, options, sides)?,
            };
            terminal::warn(&gpu_scene.new_warnings());
            if args.sheet.is_some() {
                return Ok(Some(image));
            }
            export::save_still(&image, &output.path(&item.name, 0), inputs)?;
            return Ok(None);
        }
        let export = Export { gpu_scene: &gpu_scene, options, view, output, name: &item.name, inputs };
        let result = if shows_progress {
            terminal::with_progress_bar("Rendering", |progress| export.write(renderer, progress))
        } else {
            export.write(renderer, &Progress::default())
        };
        terminal::warn(&gpu_scene.new_warnings());
        result.map(|()| None)
    }
}
