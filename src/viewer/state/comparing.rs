//! What the window compares its model with, and the background work that does it.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use crate::compare::{Reference, compare};
use crate::error::Result;
use crate::formats::{self, LoadedModel};
use crate::gpu_scene::GpuScene;
use crate::options::{CompareOptions, LoadOptions, RenderOptions};
use crate::render::RenderContext;
use crate::tasks::{Progress, in_low_priority_pool};

/// A comparison to make. The tolerance is not part of it, since changing that needs no measuring.
#[derive(Clone, Default, PartialEq)]
pub(crate) struct CompareRequest {
    /// With no reference, nothing is compared.
    pub options: CompareOptions,
    /// The options to read the reference with.
    pub load: LoadOptions,
    /// The clip and the time at which an animated model is measured.
    pub pose: (Option<String>, Option<f64>),
}

/// The name of the step that a background comparison is at. It is `None` until that begins.
#[derive(Clone, Default)]
pub(crate) struct Stage(Arc<Mutex<Option<&'static str>>>);

impl Stage {
    pub fn name(&self) -> Option<&'static str> {
        *self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Begins the next step, whose progress starts from nothing.
    fn begin(&self, name: &'static str, progress: &Progress) {
        *self.0.lock().unwrap_or_else(PoisonError::into_inner) = Some(name);
        progress.restart();
    }
}

impl CompareRequest {
    pub fn reference(&self) -> Option<&Path> {
        self.options.reference.as_deref()
    }

    /// The files that are named outright: the reference and the matrix.
    pub fn files(&self) -> impl Iterator<Item = &PathBuf> {
        self.options.reference.iter().chain(&self.options.transform_file)
    }

    /// Compares `model`, which was read with `load`, with the reference and uploads the result, or with no reference returns `None`. The reference
    /// is read unless it is `loaded` already.
    pub fn run(
        &self,
        context: &RenderContext,
        (model, load): (&LoadedModel, &LoadOptions),
        loaded: Option<Reference>,
        options: &RenderOptions,
        (stage, progress): (&Stage, &Progress),
    ) -> Result<Option<GpuScene>> {
        let Some(path) = self.reference() else { return Ok(None) };
        stage.begin("Reading the reference", progress);
        let reference =
            loaded.map_or_else(|| Reference::load(path, &self.load, options.within, progress), Ok)?;
        let mut model = model.clone();
        if model.format.is_cad() && load.tolerance.is_none() {
            stage.begin("Tessellating the model as finely", progress);
            let load = LoadOptions { tolerance: Some(reference.cad_tolerance()), ..load.clone() };
            model = formats::load(&model.source, &load, progress)?;
        }
        in_low_priority_pool(|| {
            stage.begin(if self.options.align { "Aligning and measuring" } else { "Measuring" }, progress);
            let mut posed = model.posed_at(model.clip_time(self.pose.0.as_deref(), self.pose.1)?)?;
            let compare_options = CompareOptions { within: options.within, ..self.options.clone() };
            let result = compare(&posed, &reference, &compare_options, progress)?;
            posed.warnings.extend(reference.model.warnings.iter().chain(&result.warnings).cloned());

            stage.begin("Colouring", progress);
            let options = RenderOptions { animation: None, animation_time: None, ..options.clone() };
            let gpu_scene = GpuScene::compared(context, &posed, Arc::new(result), &options, progress)?;
            if let Some(comparison) = &gpu_scene.comparison {
                comparison.build_pickers();
            }
            Ok(Some(gpu_scene))
        })
    }
}
