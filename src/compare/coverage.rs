//! Which places of the reference the model comes near.

use super::shape::{Closest, Shape};

/// The model covers nothing that is further from it than this share of the reference's size, or than the tolerance.
const REACH: f64 = 0.05;

/// The test of whether the model covers a place of the reference.
///
/// Distance alone cannot tell: the back of a thin wall is near a scan of its front. So the model's closest point must
/// also belong to this place, and not lie much nearer to another part of the reference.
#[derive(Clone, Copy)]
pub(super) struct CoverageTest {
    /// Within this distance a place is always covered. It spans the gaps between a cloud's points.
    pub gap: f64,
    reach: f64,
}

impl CoverageTest {
    pub fn new(model: &Shape, is_watertight: bool, reference: &Shape, tolerance: Option<f64>) -> Self {
        let reach = REACH * reference.size();
        let gap = model.spacing().clamp(1e-3 * reference.size(), reach);
        let reach = reach.max(tolerance.unwrap_or(0.0));
        // A watertight model has no side that was not scanned.
        Self { gap: if is_watertight { reach } else { gap }, reach }
    }

    /// Whether a place of `reference` is covered, given the closest point of the model to it.
    pub fn covers(&self, reference: &Shape, on_model: &Closest) -> bool {
        let distance = on_model.distance.abs();
        distance <= self.gap
            || (distance <= self.reach
                && distance <= self.gap + 2.0 * reference.closest(on_model.position, 0).distance)
    }
}
