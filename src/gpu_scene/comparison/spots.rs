//! Places in a comparison: its extremes, whether and from where they can be seen, and what is under the pointer.

use glam::DVec3;

use super::GpuComparison;
use crate::camera::View;
use crate::compare::{Direction, Spot};
use crate::inspect::{Hit, Picker, SectionPlane};
use crate::math::Ray;
use crate::options::{RenderOptions, SplatStyle};
use crate::scene::Mesh;

/// An extreme gets no marker if it is below this fraction of the largest distance.
const MIN_MARKED_DISTANCE: f64 = 0.02;
/// A surface hides a spot only from this far in front of it, in unit space.
const SURFACE_CLEARANCE: f64 = 4e-3;
/// The number of directions that are tried for a clear view of a spot.
const VIEW_CANDIDATES: u32 = 96;

/// The distance at a point that the pointer is on.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Reading {
    pub distance: f64,
    /// Whether the distance has a sign, which one to a cloud has not.
    pub is_signed: bool,
    /// Whether the point is on the reference of an open model, so that the distance may only be a lack of coverage.
    pub may_be_uncovered: bool,
}

impl GpuComparison {
    /// Builds BVHs of both models. Without them a ray is tested against every triangle, which suits only an export.
    pub(crate) fn build_pickers(&self) {
        self.shared.pickers.get_or_init(|| self.shared.scenes.each_ref().map(Picker::with_bvhs));
    }

    /// Returns the places with the most extra and the most missing material, as far as there is any.
    pub(crate) fn extremes(&self) -> Vec<Spot> {
        let result = self.result();
        let mut directions: Vec<_> = result.judged_directions().collect();
        directions.sort_by_key(|&direction| direction != self.direction);
        let extreme = |sign: f64| {
            let of_direction = |&direction: &Direction| {
                let statistics = &result.deviations(direction).statistics;
                if sign > 0.0 { statistics.max } else { statistics.min }
            };
            // Both directions often find the same fault, and then the spot on the drawn surface is the clearer one.
            let worse = |a: Spot, b: Spot| if sign * b.distance > 1.01 * sign * a.distance { b } else { a };
            let spot = directions.iter().map(of_direction).reduce(worse)?;
            (sign * spot.distance > MIN_MARKED_DISTANCE * self.shared.largest).then_some(spot)
        };
        let is_in_place = self.is_assembled || self.shows_reference();
        [1.0, -1.0].into_iter().filter(|_| is_in_place).filter_map(extreme).collect()
    }

    /// Casts a ray in unit space at the model or at the reference.
    fn cast(&self, direction: Direction, ray: Ray, cut: Option<(SectionPlane, &Mesh)>) -> Option<Hit> {
        let unindexed = Picker::default();
        let picker = self.shared.pickers.get().map_or(&unindexed, |pickers| &pickers[direction as usize]);
        let as_points = RenderOptions { splats: Some(SplatStyle::Centers), ..RenderOptions::default() };
        picker.cast(&self.scenes[direction as usize], &as_points, ray, cut)
    }

    /// Returns which of the two decides whether `spot` is hidden, and how far in front of the spot it starts to, in
    /// unit space. A ray passes between the points of a cloud, so the other one's surface stands in for that.
    fn occluder(&self, spot: Spot) -> Option<(Direction, f64)> {
        let has_surface = |direction: Direction| self.scenes[direction as usize].triangle_count() > 0;
        let other = if self.shows_reference() { Direction::ToReference } else { Direction::FromReference };
        if has_surface(self.direction) {
            return Some((self.direction, SURFACE_CLEARANCE));
        }
        let depth = spot.distance.abs() / self.shown_scene().radius();
        has_surface(other).then_some((other, SURFACE_CLEARANCE + 3.0 * depth))
    }

    /// Whether something is in front of `spot` in this view.
    pub(crate) fn is_hidden(&self, spot: Spot, view: &View, cut: Option<(SectionPlane, &Mesh)>) -> bool {
        let point = self.shown_scene().to_unit().transform_point3(spot.position);
        let Some((occluder, clearance)) = self.occluder(spot) else { return false };
        let to_unit = view.model().inverse();
        let to_eye = if view.camera.orthographic {
            to_unit.transform_vector3(view.camera.orientation().z_axis) * 1e6
        } else {
            to_unit.transform_point3(view.camera.eye()) - point
        };
        let hit = self.cast(occluder, ray_from(point, to_eye.normalize(), clearance), cut);
        hit.is_some_and(|hit| hit.point.distance(point) < to_eye.length())
    }

    /// Returns the direction in unit space from which `spot` is best seen: the open one that is nearest to the mean
    /// of all open ones. `None` if it is enclosed.
    pub(crate) fn open_side(&self, spot: Spot) -> Option<DVec3> {
        let (occluder, clearance) = self.occluder(spot)?;
        let point = self.shown_scene().to_unit().transform_point3(spot.position);
        let depth = spot.distance.abs() / self.shown_scene().radius();
        // The second try is for a spot of the reference that lies under extra material.
        [SURFACE_CLEARANCE, clearance.max(1.5 * depth)].into_iter().find_map(|clearance| {
            let is_open =
                |side: &DVec3| self.cast(occluder, ray_from(point, *side, clearance), None).is_none();
            let open: Vec<_> = (0..VIEW_CANDIDATES).map(fibonacci_direction).filter(is_open).collect();
            let mean: DVec3 = open.iter().sum();
            open.into_iter().max_by(|a, b| a.dot(mean).total_cmp(&b.dot(mean)))
        })
    }

    /// Returns the distance at the point that `ray` hits of what is drawn, or else of the ghost.
    pub(crate) fn read(&self, ray: Ray, cut: Option<(SectionPlane, &Mesh)>) -> Option<Reading> {
        let to_file = self.shown_scene().to_file();
        let (direction, point) = match self.cast(self.direction, ray, cut) {
            Some(hit) => (self.direction, to_file.transform_point3(hit.point) - self.offset_of(hit.part?)),
            None if self.is_assembled && !self.shows_reference() => {
                let hit = self.cast(Direction::FromReference, ray, cut)?;
                (Direction::FromReference, to_file.transform_point3(hit.point))
            }
            None => return None,
        };
        Some(Reading {
            distance: self.result().distance_at(direction, point),
            is_signed: self.result().deviations(direction).is_signed,
            may_be_uncovered: direction == Direction::FromReference && !self.result().is_model_watertight,
        })
    }
}

/// Returns a thin ray that leaves `point` in `direction`, and starts `clearance` away from it.
fn ray_from(point: DVec3, direction: DVec3, clearance: f64) -> Ray {
    Ray { origin: point + clearance * direction, direction, pick_radius: [1e-12, 0.0] }
}

/// Returns one of [`VIEW_CANDIDATES`] directions that a Fibonacci lattice spreads evenly over the sphere.
fn fibonacci_direction(index: u32) -> DVec3 {
    const GOLDEN_ANGLE: f64 = 2.399_963_229_728_653;
    let z = 1.0 - (2.0 * f64::from(index) + 1.0) / f64::from(VIEW_CANDIDATES);
    (glam::DVec2::from_angle(GOLDEN_ANGLE * f64::from(index)) * (1.0 - z * z).sqrt()).extend(z)
}
