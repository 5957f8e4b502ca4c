//! A model on the device, with everything that is drawn of it.

mod detail;
mod inspection;

use std::collections::HashSet;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use glam::UVec2;

use crate::camera::{Framing, View};
use crate::error::Result;
use crate::formats::Loaded;
use crate::inspect::{Defects, Survey};
use crate::options::{Quality, RenderOptions, Section};
use crate::render::{Batch, Context, Effects, GpuAssets, RenderRequest, Role, StrokeUploader, Strokes, Tile};

pub(crate) use detail::{Allowance, Detail, FEW_TRIANGLES};
pub(crate) use inspection::box_edges;

/// Cheap to clone, so that work on another thread can have its own.
#[derive(Clone)]
pub(crate) struct GpuScene {
    pub model: Arc<Loaded>,
    gpu: Arc<GpuAssets>,
    /// For each part.
    pub shown: Arc<[bool]>,
    hidden_parts: Arc<[String]>,
    full_detail: Arc<[Batch]>,
    levels: Arc<detail::Levels>,
    strokes: Vec<Strokes>,
    has_edges: bool,
    survey: Arc<OnceLock<Survey>>,
    pub cut: Option<Arc<inspection::GpuCut>>,
    pub defects: Option<Arc<Defects>>,
    /// Different for each stage whose surfaces differ.
    version: u64,
}

impl GpuScene {
    /// Whatever had to be left out for the device's sake is added to the model's warnings.
    pub(crate) fn new(context: &Context, mut model: Loaded, options: &RenderOptions) -> Result<Self> {
        let pixels = options
            .size()
            .min(UVec2::splat(context.device.capabilities.limits.tile_side))
            .as_dvec2()
            .element_product();
        let bytes_each = if options.quality == Quality::Draft { 20.0 } else { 90.0 };
        let (gpu, mut notes) = GpuAssets::upload(context, &model.scene, (pixels * bytes_each) as u64)
            .map_err(|error| error.about(model.source.path()))?;
        let parts: HashSet<_> =
            model.scene.parts.iter().filter(|_| !options.hidden_parts.is_empty()).collect();
        let unknown = options.hidden_parts.iter().filter(|name| !parts.contains(name));
        notes.extend(unknown.take(8).map(|name| format!("it has no part called '{name}' to hide")));
        notes.iter().for_each(|note| model.warn(note));
        Self::showing(context, Arc::new(model), Arc::new(gpu), &options.hidden_parts)?
            .updated(context, options)
    }

    fn showing(
        context: &Context,
        model: Arc<Loaded>,
        gpu: Arc<GpuAssets>,
        hidden_parts: &[String],
    ) -> Result<Self> {
        let hidden: HashSet<_> = hidden_parts.iter().collect();
        let shown: Arc<[bool]> = model.scene.parts.iter().map(|name| !hidden.contains(name)).collect();
        let mut strokes = StrokeUploader::new(context, &model.scene)?;
        strokes.add_own(|part| shown[part as usize])?;
        let sides = box_edges(model.scene.unit_extent());
        strokes.add(Role::BoundingBox, &[model.scene.to_file()], 0.0, sides.len(), |index| {
            sides[index].map(|end| (end, [255; 4]))
        })?;
        Ok(Self {
            strokes: strokes.finish()?,
            full_detail: gpu.batches(|part| shown[part as usize]).into(),
            model,
            gpu,
            shown,
            hidden_parts: hidden_parts.into(),
            levels: Arc::default(),
            has_edges: false,
            survey: Arc::default(),
            cut: None,
            defects: None,
            version: new_version(),
        })
    }

    /// Whether the stage has everything that `options` ask to see.
    pub(crate) fn suits(&self, options: &RenderOptions) -> bool {
        *self.hidden_parts == *options.hidden_parts
            && (self.has_edges || !(options.edges || options.wireframe))
            && (self.defects.is_some() || !options.defects)
            && self.section() == options.section
    }

    fn section(&self) -> Option<Section> {
        self.cut.as_ref().map(|cut| cut.section)
    }

    /// Takes back whatever `options` ask for that this stage does not have.
    pub(crate) fn settle(&self, options: &mut RenderOptions) {
        options.hidden_parts = self.hidden_parts.to_vec();
        options.section = self.section();
        options.defects &= self.defects.is_some();
        options.edges &= self.has_edges;
        options.wireframe &= self.has_edges;
    }

    /// Makes what is missing for `options`. On a large model this takes too long for a window's thread.
    pub(crate) fn updated(mut self, context: &Context, options: &RenderOptions) -> Result<Self> {
        if *self.hidden_parts != *options.hidden_parts {
            self = Self {
                survey: self.survey,
                ..Self::showing(context, self.model, self.gpu, &options.hidden_parts)?
            };
        }
        if (options.edges || options.wireframe) && !self.has_edges {
            let mut edges = StrokeUploader::new(context, &self.model.scene)?;
            edges.add_edges(|part| self.shown[part as usize])?;
            self.strokes.extend(edges.finish()?);
            self.has_edges = true;
        }
        if options.defects && self.defects.is_none() {
            self.add_defects(context)?;
        }
        if self.section() != options.section {
            self.set_cut(context, options.section)?;
        }
        Ok(self)
    }

    /// The view that `options` ask for.
    pub(crate) fn view(&self, options: &RenderOptions, framing: Framing) -> View {
        View::new(&self.model.scene, options, options.up.unwrap_or(self.model.format.up()), framing)
    }

    /// The whole picture at the quality that `options` ask for.
    pub(crate) fn request<'a>(
        &'a self,
        view: View,
        options: &'a RenderOptions,
        detail: &'a Detail,
    ) -> RenderRequest<'a> {
        RenderRequest {
            scene: &self.gpu,
            batches: &detail.batches,
            casters: &detail.casters,
            stroke_share: detail.stroke_share,
            casters_version: self.version,
            strokes: &self.strokes,
            cut: self.cut.as_ref().map(|cut| cut.plane.equation()),
            view,
            options,
            effects: Effects::of(options.quality),
            sample: 0,
            size: options.size(),
            tile: Tile { corner: UVec2::ZERO, size: options.size() },
        }
    }
}

fn new_version() -> u64 {
    static VERSIONS: AtomicU64 = AtomicU64::new(0);
    VERSIONS.fetch_add(1, Relaxed)
}
