//! Compares a model with a reference in both directions, and answers questions about the result.

use glam::{DAffine3, DVec3};
use rayon::prelude::*;

use super::alignment;
use super::coverage::CoverageTest;
use super::deviations::{AREA_SAMPLES, Deviations, Measurement, query_count};
use super::placement::{requested_transform, unit_scale, unit_warning};
use super::reference::Reference;
use super::refinement::{RefinedPart, Refinement};
use super::shape::{DistanceField, Shape};
use super::statistics::Spot;
use crate::error::{Error, Result};
use crate::formats::LoadedModel;
use crate::inspect::TopologyReport;
use crate::options::CompareOptions;
use crate::scene::{Part, weld};
use crate::tasks::Progress;

/// Refinement stops once it has added about this many vertices to a scene.
const REFINEMENT_BUDGET: f64 = 300_000.0;

/// Which model the distances are measured on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Direction {
    /// On the model.
    ToReference,
    /// On the reference.
    FromReference,
}

/// How a model differs from a reference. Positions and distances are in the reference's coordinates and unit, and a
/// positive distance is extra material in both directions.
pub(crate) struct Comparison {
    pub reference: Reference,
    /// From the model's file to the reference's coordinates: `motion` after `unit_scale`.
    pub transform: DAffine3,
    /// The factor from the model's unit to the reference's.
    pub unit_scale: f64,
    /// The user's matrix, followed by the fit.
    pub motion: DAffine3,
    pub unit: Option<&'static str>,
    pub to_reference: Deviations,
    pub from_reference: Deviations,
    /// The share of the reference that the model comes near.
    pub coverage: f64,
    /// If not, what it lacks of the reference is missing coverage, and no defect.
    pub is_model_watertight: bool,
    /// The tolerance that was asked for.
    pub within: Option<f64>,
    /// Messages ready to print. The reference's own are not among them.
    pub warnings: Vec<String>,
    model_shape: Shape,
    coverage_test: CoverageTest,
}

/// Places `model` as `options` say, and measures it against `reference`. Fails if `progress` is cancelled.
pub(crate) fn compare(
    model: &LoadedModel,
    reference: &Reference,
    options: &CompareOptions,
    progress: &Progress,
) -> Result<Comparison> {
    options.check()?;
    let error = |cause| Error::file(model.source.path(), cause);
    let unit_scale = unit_scale(model, &reference.model);
    let to_unit = DAffine3::from_scale(DVec3::splat(unit_scale));
    let mut motion = requested_transform(options)?;
    let mut shape = Shape::new(&model.scene, motion * to_unit).map_err(error)?;
    let mut warnings = input_warnings(model, &shape, reference);
    warnings.extend(options.within.and_then(|within| reference.tessellation_warning(within)));
    let fitting_work = if options.align { alignment::WORK } else { 0 };
    progress.set_total(fitting_work + query_count(&shape) + query_count(&reference.shape));

    if options.align {
        let fit = alignment::align(&shape, &reference.shape, progress).ok_or_else(|| error("cancelled"))?;
        warnings.extend(fit.warnings.iter().map(|warning| model.format_warning(warning)));
        shape = shape.moved(fit.motion);
        motion = fit.motion * motion;
    } else if are_apart(&shape, &reference.shape) {
        warnings.push(model.format_warning("it lies apart from the reference; --align fits it there first"));
    }

    let is_model_watertight = !shape.is_cloud() && TopologyReport::new(&model.scene).topology.watertight;
    let coverage_test = CoverageTest::new(&shape, is_model_watertight, &reference.shape, options.within);
    let forward = Measurement {
        shape: &shape,
        field: DistanceField::new(&reference.shape, false),
        is_covered: &|_| true,
        progress,
    };
    let backward = Measurement {
        shape: &reference.shape,
        field: DistanceField::new(&shape, true),
        is_covered: &|on_model| coverage_test.covers(&reference.shape, on_model),
        progress,
    };
    let (to_reference, from_reference) =
        rayon::join(|| forward.run(model.scene.clone()), || backward.run(reference.model.scene.clone()));
    let (to_reference, from_reference) =
        to_reference.zip(from_reference).ok_or_else(|| error("cancelled"))?;
    Ok(Comparison {
        reference: reference.clone(),
        transform: motion * to_unit,
        unit_scale,
        motion,
        unit: reference.model.unit,
        coverage: from_reference.covered_share,
        to_reference,
        from_reference,
        is_model_watertight,
        within: options.within,
        warnings,
        model_shape: shape,
        coverage_test,
    })
}

/// Whether there is a gap between the bounds of the two that is large for their size.
fn are_apart(model: &Shape, reference: &Shape) -> bool {
    let (a, b) = (model.bounds(), reference.bounds());
    (a.min - b.max).max(b.min - a.max).max_element() > 0.25 * reference.size()
}

/// Warnings about what the two files are, which limits what their comparison can say.
fn input_warnings(model: &LoadedModel, shape: &Shape, reference: &Reference) -> Vec<String> {
    let ratio = shape.size() / reference.shape.size();
    let mut warnings: Vec<_> =
        unit_warning(model, &reference.model, ratio).iter().map(|text| model.format_warning(text)).collect();
    if reference.shape.is_cloud() {
        let text = "the reference is a point cloud, so distances to it are unsigned, and include the gaps between its points";
        warnings.push(reference.model.format_warning(text));
    }
    for (model, shape) in [(model, shape), (&reference.model, &reference.shape)] {
        let scene = &model.scene;
        let (lines, points) =
            (scene.sum_over_parts(|mesh| mesh.lines.len()), scene.sum_over_parts(|mesh| mesh.points.len()));
        if shape.is_cloud() && lines + scene.triangle_count() > 0 {
            warnings.push(model.format_warning("it has no surface, so only its vertices are compared"));
        } else if !shape.is_cloud() && lines + points > 0 {
            warnings.push(model.format_warning(
                "its lines and points count only toward the extremes, since it has faces too",
            ));
        }
        if scene.tree.axis_scales.is_some() {
            warnings.push(model.format_warning("its axes have different units, so distances are in neither"));
        }
    }
    warnings
}

impl Comparison {
    pub(crate) fn deviations(&self, direction: Direction) -> &Deviations {
        match direction {
            Direction::ToReference => &self.to_reference,
            Direction::FromReference => &self.from_reference,
        }
    }

    /// The shape that is measured on, the transform from its file, and the distances to the other.
    fn side(&self, direction: Direction) -> (&Shape, DAffine3, DistanceField<'_>) {
        let (model, reference) = (&self.model_shape, &*self.reference.shape);
        match direction {
            Direction::ToReference => (model, self.transform, DistanceField::new(reference, false)),
            Direction::FromReference => (reference, DAffine3::IDENTITY, DistanceField::new(model, true)),
        }
    }

    /// The directions in which a deviation is a defect.
    pub(crate) fn judged_directions(&self) -> impl Iterator<Item = Direction> {
        std::iter::once(Direction::ToReference)
            .chain(self.is_model_watertight.then_some(Direction::FromReference))
    }

    /// Whether no deviation that counts exceeds `within`.
    pub(crate) fn passes(&self, within: f64) -> bool {
        self.judged_directions().all(|direction| self.deviations(direction).statistics.worst() <= within)
    }

    /// The deviation at a point in the reference's coordinates, which for `ToReference` is on the model.
    pub(crate) fn distance_at(&self, direction: Direction, point: DVec3) -> f64 {
        self.side(direction).2.at(point, 0).distance
    }

    /// The largest deviations that count, at distinct places, the worst first.
    pub(crate) fn worst_spots(&self) -> Vec<(Direction, Spot)> {
        let mut spots: Vec<(Direction, Spot)> = Vec::new();
        let mut all: Vec<_> = self
            .judged_directions()
            .flat_map(|direction| self.deviations(direction).spots.iter().map(move |&spot| (direction, spot)))
            .collect();
        all.sort_by(|a, b| b.1.distance.abs().total_cmp(&a.1.distance.abs()));
        for (direction, spot) in all {
            // A dent shows in both directions, at places that are about its depth apart.
            let is_same_defect = |(other_direction, other): &(Direction, Spot)| {
                *other_direction != direction
                    && other.distance * spot.distance > 0.0
                    && other.position.distance(spot.position) <= 2.0 * other.distance.abs()
            };
            if !spots.iter().any(is_same_defect) {
                spots.push((direction, spot));
            }
        }
        spots
    }

    /// Each vertex or point of the model in the reference's coordinates, with its distance, in the file's order.
    pub(crate) fn vertices(&self) -> impl Iterator<Item = (DVec3, f64)> {
        let scene = &self.to_reference.scene;
        // The copies that creases and seams add come last in a mesh, unless it was then divided into parts.
        let keeps_order = scene.sum_over_parts(|mesh| mesh.positions.len() - mesh.duplicated_vertices)
            == scene.vertex_count;
        let mut remaining = &self.to_reference.at_vertices[..];
        scene.parts.iter().flat_map(move |part| {
            let mesh = scene.mesh_of(part);
            let distances = remaining.split_off(..mesh.positions.len()).unwrap_or_default();
            let welded =
                if keeps_order || mesh.triangles.is_empty() { Vec::new() } else { weld(&mesh.positions) };
            let transform = self.transform * part.transform;
            (0..mesh.positions.len() - mesh.duplicated_vertices)
                .filter(move |&vertex| welded.get(vertex).is_none_or(|&first| first as usize == vertex))
                .map(move |vertex| {
                    (transform.transform_point3(mesh.exact_position(vertex)), distances[vertex])
                })
        })
    }

    /// Subdivides each part of one side's scene for drawing. Fails if `progress` is cancelled.
    pub(crate) fn refine(&self, direction: Direction, progress: &Progress) -> Result<Vec<RefinedPart>> {
        let (shape, transform, field) = self.side(direction);
        let Deviations { scene, statistics, spots, at_vertices, .. } = self.deviations(direction);
        let is_judged = self.judged_directions().any(|judged| judged == direction);
        // The colour scale spans the deviations that count, and must also show where the tolerance is crossed.
        let worst = if is_judged { statistics } else { &self.to_reference.statistics }.worst();
        let wanted_error = (0.01 * worst).min(0.1 * self.within.unwrap_or(f64::INFINITY)).max(0.002 * worst);
        let noise = if is_judged { field.target.spacing() } else { self.coverage_test.gap };
        let area = if let Shape::Surface(surface) = shape { surface.area() } else { 0.0 };
        let refinement = Refinement {
            field,
            max_error: wanted_error.max(0.5 * noise).max(1e-6 * shape.size()),
            min_edge: shape.size() / if is_judged { 1000.0 } else { 250.0 },
            area_per_probe: area.max(1e-4 * shape.size().powi(2)) / AREA_SAMPLES as f64,
            spots,
            progress,
        };
        let mut remaining = &at_vertices[..];
        let of_part =
            |part| (part, remaining.split_off(..scene.mesh_of(part).positions.len()).unwrap_or_default());
        let parts: Vec<_> = scene.parts.iter().map(of_part).collect();
        let refine = |(part, distances): (&Part, &[f64])| {
            let budget = (REFINEMENT_BUDGET / (scene.parts.len() as f64).sqrt()) as usize;
            let (mut refined, positions) =
                refinement.run(scene.mesh_of(part), transform * part.transform, distances, budget);
            if !is_judged {
                let covers = |point| self.coverage_test.covers(shape, &field.target.closest(point, 0));
                refined.is_covered = positions.map(covers).collect();
            }
            refined
        };
        let refined = parts.into_par_iter().map(refine).collect();
        if progress.is_cancelled() { Err(Error::render("cancelled")) } else { Ok(refined) }
    }
}
