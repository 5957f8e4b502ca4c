//! Places strokes in the scene, and selects those that a view draws, by frustum culling and thinning.

use std::ops::Range;
use std::sync::Arc;

use super::instances::{PlacedMesh, UploadMethod, upload_records};
use super::stroke_role::StrokeRole;
use super::strokes::{SHAPES_PER_RUN, StrokePage, StrokeRun, StrokeSet};
use crate::error::Result;
use crate::gpu::Buffer;
use crate::math::max_scale;
use crate::options::{Lod, RenderOptions};
use crate::render::pipeline::vertex_layout::InstanceRecord;
use crate::visibility::{Containment, Frustum};

/// Sets of up to this many shapes are never thinned: they are cheap, and gaps would show.
pub(crate) const MAX_UNTHINNED_SHAPES: u64 = 20_000;
/// A point cloud with more points is thinned even at full detail, as far as its points still overlap.
const HUGE_CLOUD_POINTS: u64 = 2_000_000;
/// The side of the octree cell that keeps one point when a cloud is thinned, as a multiple of the allowed error. A kept
/// point is usually much nearer to those that it replaces than its cell is wide.
const CELL_SIZE_PER_ERROR: f32 = 1.3;
/// A point's disc radius as a multiple of the point spacing, enough to cover a surface that is not quite evenly
/// sampled.
const COVERING_RADIUS: f32 = 0.85;

/// A [`StrokeSet`], with the instances at which its meshes are drawn.
#[derive(Clone)]
pub(crate) struct PlacedStrokes {
    set: Arc<StrokeSet>,
    /// The placed meshes that have strokes.
    placed: Arc<[PlacedMesh]>,
    /// The instance buffer, with a record for each of `placed`.
    instances: Arc<Buffer>,
    /// The number of shapes in all instances together.
    shape_count: u64,
}

/// The draws of the lines, points or overlay triangles of one [`StrokeRole`], culled and thinned for one view.
pub(crate) struct StrokeDraws {
    pub(in crate::render) role: StrokeRole,
    /// The instance buffer, with a record for each of `placed`.
    pub(in crate::render) instances: Arc<Buffer>,
    /// The placed mesh that each instance stands for.
    pub(in crate::render) placed: Arc<[PlacedMesh]>,
    /// One entry for each draw call.
    pub(in crate::render) ranges: Vec<StrokeRange>,
    /// Whether thinning left out any shape in view.
    pub(crate) is_thinned: bool,
}

/// One draw call of strokes: a range of the lines, points or triangles in one storage buffer, for a range of instances.
pub(crate) struct StrokeRange {
    pub page: StrokePage,
    /// The index of `page` in its [`StrokeSet`].
    page_index: usize,
    pub shapes: Range<u32>,
    pub instances: Range<u32>,
    /// The distance between neighbouring shapes, in unit space.
    pub spacing: f32,
}

impl StrokeSet {
    /// Builds the instance buffer for the `placed` meshes. Returns `None` if none of them has strokes.
    pub(crate) fn place(
        self: &Arc<Self>,
        upload_method: &mut UploadMethod<'_>,
        placed: impl Iterator<Item = PlacedMesh>,
    ) -> Result<Option<PlacedStrokes>> {
        let placed: Arc<[_]> = placed.filter(|part| !self.runs[part.mesh as usize].is_empty()).collect();
        if placed.is_empty() {
            return Ok(None);
        }
        let runs = placed.iter().flat_map(|part| &self.runs[part.mesh as usize]);
        let shape_count = runs.map(|run| run.shapes.len() as u64).sum();
        let instances =
            upload_records(upload_method, placed.iter().map(|part| InstanceRecord::new(&part.transform)))?;
        Ok(Some(PlacedStrokes { set: self.clone(), placed, instances, shape_count }))
    }
}

impl PlacedStrokes {
    pub(crate) fn role(&self) -> StrokeRole {
        self.set.role
    }

    /// The cost of drawing every shape of every instance, in plain triangles.
    pub(crate) fn cost(&self) -> u64 {
        self.shape_count * self.role().cost()
    }

    /// Returns the draws of the strokes that are in the frustum. Where lines or points are closer together on screen
    /// than `error` pixels, only an even subset with about that spacing is drawn.
    pub(crate) fn select(&self, eye: &Frustum, error: f32, options: &RenderOptions) -> StrokeDraws {
        let error = self.thinning_error(error, options);
        let mut draws = StrokeDraws {
            role: self.role(),
            instances: self.instances.clone(),
            placed: self.placed.clone(),
            ranges: Vec::new(),
            is_thinned: false,
        };
        for (instance, PlacedMesh { mesh, transform, posed_bounds, .. }) in (0..).zip(&*self.placed) {
            let scale = max_scale(transform);
            for run in &self.set.runs[*mesh as usize] {
                let bounds = posed_bounds.unwrap_or(run.bounds).transformed(transform, scale);
                if eye.classify(bounds) == Containment::Outside {
                    continue;
                }
                let (kept, spacing) = self.thin_run(run, *mesh, scale, eye.magnification(bounds), error);
                draws.is_thinned |= kept < run.shapes.len() as u32;
                draws.add(StrokeRange {
                    page: self.set.pages[run.page].clone(),
                    page_index: run.page,
                    shapes: run.shapes.start..run.shapes.start + kept,
                    instances: instance..instance + 1,
                    spacing,
                });
            }
        }
        draws
    }

    /// The spacing in pixels to thin the lines or points to, where 0 draws them all. It is `requested`, except that
    /// small sets are never thinned, and huge point clouds always are unless LOD is off.
    fn thinning_error(&self, requested: f32, options: &RenderOptions) -> f32 {
        if self.shape_count <= MAX_UNTHINNED_SHAPES {
            return 0.0;
        }
        let is_huge_cloud = self.role() == StrokeRole::Points
            && self.shape_count > HUGE_CLOUD_POINTS
            && options.lod != Some(Lod::Off);
        if is_huge_cloud && requested == 0.0 {
            let radius = options
                .point_size
                .map_or(options.pixel_scale(), |size| size / 2.0)
                .min(options.pixel_scale());
            return 0.8 * radius;
        }
        requested
    }

    /// Returns how many of a run's leading lines or points to draw so that they are about `error` pixels apart, and
    /// their spacing in unit space. `scale` is that of the instance, and `magnification` is in pixels per unit of unit
    /// space.
    fn thin_run(&self, run: &StrokeRun, mesh: u32, scale: f32, magnification: f32, error: f32) -> (u32, f32) {
        if let Some((density, skipped)) = &run.density {
            let (kept, gap) = density.thinned(CELL_SIZE_PER_ERROR * error / (magnification * scale));
            let kept = kept.saturating_sub(*skipped).clamp(1, run.shapes.len() as u32);
            return (kept, COVERING_RADIUS * gap * scale);
        }
        let is_points = self.role() == StrokeRole::Points;
        let spacing = if is_points {
            // Points of unknown density are assumed to cover a surface about as large as the model.
            1.3 / (self.shape_count as f32).sqrt()
        } else {
            self.set.line_spacings[mesh as usize] * scale
        };
        let fraction = self.role().fraction_to_keep(spacing * magnification, error);
        let kept = ((run.shapes.len() as f32 * fraction).ceil() as u32).max(1);
        (kept, if is_points { spacing / fraction.sqrt() } else { spacing })
    }
}

impl StrokeDraws {
    /// Adds the range of one instance. It joins the last range if it draws the same shapes for the next instance.
    fn add(&mut self, next: StrokeRange) {
        let can_merge = |last: &&mut StrokeRange| {
            last.page_index == next.page_index
                && last.shapes == next.shapes
                && last.instances.end == next.instances.start
                && (last.spacing - next.spacing).abs() <= 0.01 * next.spacing
                && last.shapes.len() * last.instances.len() < SHAPES_PER_RUN
        };
        match self.ranges.last_mut().filter(can_merge) {
            Some(last) => last.instances.end += 1,
            None => self.ranges.push(next),
        }
    }

    /// The cost of these draws, in plain triangles.
    pub(crate) fn cost(&self) -> u64 {
        let shapes: u64 =
            self.ranges.iter().map(|range| (range.shapes.len() * range.instances.len()) as u64).sum();
        shapes * self.role.cost()
    }
}
