//! A line of sight, with some width.

use glam::DVec3;

/// In unit space. `direction` has length 1.
#[derive(Clone, Copy)]
pub(crate) struct Ray {
    pub origin: DVec3,
    pub direction: DVec3,
    /// How near a vertex has to be to count as under the pointer: `reach[0] + reach[1] * distance`.
    pub reach: [f64; 2],
}

impl Ray {
    /// How far along the ray `point` is, and how far off it as a share of the reach.
    pub(crate) fn locate(&self, point: DVec3) -> (f64, f64) {
        let along = (point - self.origin).dot(self.direction);
        (
            along,
            point.distance(self.origin + self.direction * along)
                / (self.reach[0] + self.reach[1] * along.max(0.0)),
        )
    }
}
