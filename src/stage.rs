//! A model on the device, with everything that is drawn of it.

use std::sync::Arc;

use glam::UVec2;

use crate::camera::{Framing, View};
use crate::error::Result;
use crate::formats::Loaded;
use crate::options::RenderOptions;
use crate::render::{Batch, Context, GpuScene, Shot, StrokeUploader, Strokes};

/// Cheap to clone, so that an export on another thread can have its own.
#[derive(Clone)]
pub(crate) struct Stage {
    pub model: Arc<Loaded>,
    gpu: Arc<GpuScene>,
    full_detail: Arc<[Batch]>,
    strokes: Arc<[Strokes]>,
}

impl Stage {
    pub(crate) fn new(context: &Context, model: Loaded) -> Result<Self> {
        let gpu = GpuScene::upload(context, &model.scene)?;
        let mut strokes = StrokeUploader::new(context, &model.scene)?;
        strokes.add_own(|_| true)?;
        Ok(Self {
            strokes: strokes.finish()?.into(),
            full_detail: gpu.batches(|_| true).into(),
            gpu: Arc::new(gpu),
            model: Arc::new(model),
        })
    }

    /// The view that `options` ask for.
    pub(crate) fn view(&self, options: &RenderOptions, framing: Framing) -> View {
        let aspect = f64::from(options.resolution[0]) / f64::from(options.resolution[1]);
        View::new(&self.model.scene, options, options.up.unwrap_or(self.model.format.up()), aspect, framing)
    }

    pub(crate) fn shot<'a>(&'a self, view: View, options: &'a RenderOptions, size: UVec2) -> Shot<'a> {
        Shot { strokes: &self.strokes, ..Shot::new(&self.gpu, &self.full_detail, view, options, size) }
    }
}
