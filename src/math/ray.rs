//! A picking ray, with a tolerance that widens with distance.

use glam::DVec3;

/// A ray in unit space, for picking what is under the pointer.
#[derive(Clone, Copy)]
pub(crate) struct Ray {
    pub origin: DVec3,
    /// The ray's direction, which has length 1.
    pub direction: DVec3,
    /// The picking radius, within which a vertex counts as under the pointer, at a distance along the ray: it is
    /// the first number plus the second times that distance.
    pub pick_radius: [f64; 2],
}

impl Ray {
    /// Returns how far along the ray `point` is, and its distance from the ray as a fraction of the picking radius.
    pub(crate) fn locate(&self, point: DVec3) -> (f64, f64) {
        let along = (point - self.origin).dot(self.direction);
        let distance_from_ray = point.distance(self.origin + self.direction * along);
        let radius = self.pick_radius[0] + self.pick_radius[1] * along.max(0.0);
        (along, distance_from_ray / radius)
    }
}
