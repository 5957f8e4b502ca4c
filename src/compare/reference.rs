//! The model that others are compared with, and its search tree.

use std::path::Path;
use std::sync::Arc;

use glam::DAffine3;

use super::shape::Shape;
use crate::error::{Error, Result};
use crate::formats::{self, LoadedModel, Source};
use crate::options::LoadOptions;
use crate::scene::Scene;
use crate::tasks::Progress;
use crate::text::rounded;

/// The coarsest and the finest tessellation of CAD surfaces that is chosen, as fractions of a body's size.
const CAD_TOLERANCES: [f64; 2] = [1e-4, 1e-5];
/// The share of the tolerance that tessellation may use up.
const TESSELLATION_SHARE: f64 = 0.1;

/// A reference that is ready for any number of comparisons. Clones share everything.
#[derive(Clone)]
pub(crate) struct Reference {
    pub model: LoadedModel,
    pub(super) shape: Arc<Shape>,
    cad_tolerance: f64,
    /// How far its triangles may be from the true surface, if it is CAD and that is known. Otherwise zero.
    tessellation_error: f64,
}

impl Reference {
    pub(crate) fn new(model: LoadedModel) -> Result<Self> {
        let shape = Shape::new(&model.scene, DAffine3::IDENTITY)
            .map_err(|cause| Error::file(model.source.path(), cause))?;
        Ok(Self { model, shape: Arc::new(shape), cad_tolerance: CAD_TOLERANCES[0], tessellation_error: 0.0 })
    }

    /// Reads a reference. Unless `options` set a CAD tolerance, one is chosen that is fine enough for `within`.
    /// Options that name things of the compared model, such as its plate, are ignored.
    pub(crate) fn load(
        path: &Path,
        options: &LoadOptions,
        within: Option<f64>,
        progress: &Progress,
    ) -> Result<Self> {
        let read = |tolerance: f64| {
            let options = LoadOptions {
                tolerance: Some(tolerance),
                show_hidden: options.show_hidden,
                ..Default::default()
            };
            formats::load(&Source::File(path.to_owned()), &options, progress).map_err(Error::about_reference)
        };
        // The tessellation's tolerance is relative, and the size is known only after a first reading.
        let [coarsest, finest] = CAD_TOLERANCES;
        let first = options.tolerance.unwrap_or(coarsest);
        let mut model = read(first)?;
        let size = largest_part(&model.scene);
        let needed =
            within.filter(|_| size > 0.0).map_or(coarsest, |within| TESSELLATION_SHARE * within / size);
        let cad_tolerance = options.tolerance.unwrap_or(needed.clamp(finest, coarsest));
        if model.format.is_cad() && cad_tolerance < first {
            model = read(cad_tolerance)?;
        }
        let tessellation_error = if model.format.is_cad() { cad_tolerance * size } else { 0.0 };
        Ok(Self { cad_tolerance, tessellation_error, ..Self::new(model)? })
    }

    /// A warning if the tessellation alone may use up much of the tolerance `within`.
    pub(super) fn tessellation_warning(&self, within: f64) -> Option<String> {
        (self.tessellation_error > 0.25 * within).then(|| {
            self.model.format_warning(&format!(
                "its triangles may be {} from its true surface, which is much for a tolerance of {within}; a lower --tolerance makes them finer",
                rounded(self.tessellation_error, 2)
            ))
        })
    }

    /// The [`LoadOptions::tolerance`] at which a CAD model is as finely tessellated as this reference would be.
    pub(crate) fn cad_tolerance(&self) -> f64 {
        self.cad_tolerance
    }
}

/// The diagonal of the largest part's bounds.
fn largest_part(scene: &Scene) -> f64 {
    scene.parts.iter().map(|part| 2.0 * part.bounds.half_size().length()).fold(0.0, f64::max)
}
