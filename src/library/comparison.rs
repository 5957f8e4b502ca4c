//! The library's comparison of a model with a reference.

use std::path::Path;
use std::sync::Arc;

use super::Model;
use crate::compare;
use crate::error::Result;
use crate::options::{CompareOptions, LoadOptions};

/// What models are compared with. It holds a search tree, so keep one for many comparisons. A clone is cheap.
///
/// ```no_run
/// use orbview::{CompareOptions, Model, Reference};
///
/// let mut options = CompareOptions::default();
/// options.align = true;
/// options.within = Some(0.2);
/// let comparison = Reference::open("part.step", &options)?.compare(&Model::open("scan.ply")?, &options)?;
/// println!("{:?}, at most {} too thick", comparison.passed(), comparison.to_reference().max);
/// # Ok::<(), orbview::Error>(())
/// ```
#[derive(Clone)]
pub struct Reference(compare::Reference);

/// How a model differs from a [`Reference`], in the reference's coordinates and unit. A clone is cheap.
#[derive(Clone)]
pub struct Comparison(pub(super) Arc<compare::Comparison>, Model);

/// The statistics of one direction of a [`Comparison`]: over all points of a cloud, or weighted by area. A positive
/// distance is extra material, in both directions.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Deviations {
    /// False if the distances are to a point cloud, and so are never negative.
    pub signed: bool,
    /// The number of places that were measured.
    pub samples: u64,
    /// The lowest distance.
    pub min: f64,
    /// The highest distance.
    pub max: f64,
    /// Where the lowest distance is.
    pub min_at: [f64; 3],
    /// Where the highest distance is.
    pub max_at: [f64; 3],
    /// The mean distance.
    pub mean: f64,
    /// The root mean square of the distances.
    pub rms: f64,
    /// The standard deviation of the distances.
    pub std: f64,
    /// The 95th percentile of the absolute distance.
    pub p95: f64,
    /// The share that is within the tolerance, from 0 to 1, if there is a tolerance.
    pub share_within: Option<f64>,
}

impl Reference {
    /// Makes a reference of a model in its rest pose. A CAD model keeps the tessellation that it was read with.
    pub fn new(model: &Model) -> Result<Self> {
        compare::Reference::new(model.0.clone()).map(Self)
    }

    /// Reads a reference in any supported format. CAD is tessellated finely enough for the tolerance in `options`.
    pub fn open(path: impl AsRef<Path>, options: &CompareOptions) -> Result<Self> {
        options.check()?;
        let progress = options.cancel.clone().unwrap_or_default().0;
        compare::Reference::load(path.as_ref(), &LoadOptions::default(), options.within, &progress).map(Self)
    }

    /// The [`LoadOptions::tolerance`] to read a CAD model with, so that it is as finely tessellated as this.
    pub fn cad_tolerance(&self) -> f64 {
        self.0.cad_tolerance()
    }

    /// Measures a model, in its rest pose, against this reference.
    pub fn compare(&self, model: &Model, options: &CompareOptions) -> Result<Comparison> {
        let progress = options.cancel.clone().unwrap_or_default().0;
        let mut comparison = compare::compare(&model.0, &self.0, options, &progress)?;
        comparison.warnings.splice(..0, self.0.model.warnings.iter().cloned());
        Ok(Comparison(Arc::new(comparison), model.clone()))
    }
}

impl Comparison {
    /// The distances from the model to the reference.
    pub fn to_reference(&self) -> Deviations {
        self.summary(&self.0.to_reference)
    }

    /// The distances from the reference to the model, including the parts that a scan did not cover.
    pub fn from_reference(&self) -> Deviations {
        self.summary(&self.0.from_reference)
    }

    /// The share of the reference's area that the model comes near, from 0 to 1.
    pub fn coverage(&self) -> f64 {
        self.0.coverage
    }

    /// Whether the model is within the tolerance, if there is one. The reference must also be within it of the
    /// model, if that is watertight.
    pub fn passed(&self) -> Option<bool> {
        self.0.within.map(|within| self.0.passes(within))
    }

    /// The rows of the matrix that moved the model, after it was converted to the reference's unit.
    pub fn transform(&self) -> [[f64; 4]; 4] {
        compare::to_rows(self.0.motion)
    }

    /// The distance from each of [`Self::positions`] to the reference. The extremes of a mesh may lie between them.
    pub fn distances(&self) -> Vec<f64> {
        self.0.vertices().map(|(_, distance)| distance).collect()
    }

    /// The model's vertices or points in the reference's coordinates, part by part, in the order of the file.
    pub fn positions(&self) -> Vec<[f64; 3]> {
        self.0.vertices().map(|(position, _)| position.into()).collect()
    }

    /// The object that `orbview --compare --json` prints as `comparison`.
    pub fn to_json(&self) -> String {
        compare::as_json(&self.0).to_string()
    }

    /// The problems of the reference and of the comparison, such as a poor or ambiguous alignment.
    pub fn warnings(&self) -> &[String] {
        &self.0.warnings
    }

    /// The model, such that a [`Renderer`](crate::Renderer) draws it as `--compare` does: in the reference's
    /// coordinates and coloured by its distances, with a ghost of the reference, a legend and markers.
    pub fn picture(&self) -> Model {
        let mut model = self.1.0.clone();
        // No image may be saved over the reference either.
        model.files.extend_from_slice(&self.0.reference.model.files);
        Model(model, Some(self.0.clone()))
    }

    fn summary(&self, deviations: &compare::Deviations) -> Deviations {
        let compare::Statistics { samples, min, max, mean, rms, std, p95 } = deviations.statistics;
        Deviations {
            signed: deviations.is_signed,
            samples,
            min: min.distance,
            max: max.distance,
            min_at: min.position.into(),
            max_at: max.position.into(),
            mean,
            rms,
            std,
            p95,
            share_within: self.0.within.map(|within| deviations.share_within(within)),
        }
    }
}
