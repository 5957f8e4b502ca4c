//! Exact queries on one triangle, in `f64`.

use std::f64::consts::{PI, TAU};

use glam::{DVec2, DVec3};

/// Three corners, counter-clockwise when seen from outside.
#[derive(Clone, Copy)]
pub(super) struct Triangle(pub [DVec3; 3]);

impl Triangle {
    /// The normal, with a length of twice the area.
    #[inline]
    pub fn scaled_normal(&self) -> DVec3 {
        let [a, b, c] = self.0;
        (b - a).cross(c - a)
    }

    pub fn area(&self) -> f64 {
        self.scaled_normal().length() / 2.0
    }

    /// The corner at which the longest edge starts, and that edge's length.
    pub fn longest_edge(&self) -> (usize, f64) {
        let [a, b, c] = self.0;
        let squared = DVec3::new(a.distance_squared(b), b.distance_squared(c), c.distance_squared(a));
        (squared.max_position(), squared.max_element().sqrt())
    }

    /// Whether it is more than a line, so that it has a normal.
    pub fn has_area(&self) -> bool {
        self.area() > 1e-12 * self.longest_edge().1.powi(2)
    }

    /// The point at these barycentric coordinates.
    pub fn at(&self, weights: DVec3) -> DVec3 {
        let [a, b, c] = self.0;
        a + (b - a) * weights.y + (c - a) * weights.z
    }

    /// The closest point to `point`: its projection if that is inside, or else on an edge that it lies beyond.
    #[inline]
    pub fn closest_point(&self, point: DVec3) -> DVec3 {
        let [a, b, c] = self.0;
        let normal = self.scaled_normal();
        let (mut closest, mut least) = (point, f64::INFINITY);
        for (start, end) in [(a, b), (b, c), (c, a)] {
            let (edge, offset) = (end - start, point - start);
            if edge.cross(offset).dot(normal) < 0.0 {
                let on_edge = start + edge * (offset.dot(edge) / edge.length_squared()).clamp(0.0, 1.0);
                let squared = on_edge.distance_squared(point);
                if squared < least {
                    (closest, least) = (on_edge, squared);
                }
            }
        }
        if least < f64::INFINITY {
            return closest;
        }
        point - normal * ((point - a).dot(normal) / normal.length_squared().max(f64::MIN_POSITIVE))
    }

    /// The angle that the triangle fills around `point`, to within `tolerance`: a full turn inside it, half a turn on
    /// an edge, a corner's own angle, or zero if the point is not on it.
    pub fn angle_around(&self, point: DVec3, tolerance: f64) -> f64 {
        if self.closest_point(point).distance(point) > tolerance {
            return 0.0;
        }
        let corner = |index: usize| self.0[index % 3];
        if let Some(at) = (0..3).find(|&at| corner(at).distance(point) <= tolerance) {
            let (next, previous) = (corner(at + 1) - corner(at), corner(at + 2) - corner(at));
            return next.cross(previous).length().atan2(next.dot(previous));
        }
        let is_on_edge = |at: usize| {
            let edge = corner(at + 1) - corner(at);
            edge.cross(point - corner(at)).length() <= tolerance * edge.length()
        };
        if (0..3).any(is_on_edge) { PI } else { TAU }
    }

    /// Where a line meets the triangle: the signed distance along `direction`, and whether it leaves the solid there.
    pub fn crossing(&self, origin: DVec3, direction: DVec3) -> Option<(f64, bool)> {
        let [a, b, c] = self.0.map(|corner| corner - origin);
        let sides =
            DVec3::new(a.cross(b).dot(direction), b.cross(c).dot(direction), c.cross(a).dot(direction));
        let leaves = sides.min_element() > 0.0;
        let normal = self.scaled_normal();
        (leaves || sides.max_element() < 0.0).then(|| (a.dot(normal) / direction.dot(normal), leaves))
    }
}

/// The barycentric coordinates of the `index`th of a sequence of points that fill a triangle evenly. It is the R2
/// low-discrepancy sequence, with the square folded along its diagonal.
pub(super) fn even_weights(index: usize) -> DVec3 {
    const STEP: DVec2 = DVec2::new(0.754_877_666_246_692_7, 0.569_840_290_998_053_2);
    let square = (STEP * index as f64 + 0.3).fract();
    let folded = if square.element_sum() > 1.0 { 1.0 - square } else { square };
    DVec3::new(1.0 - folded.element_sum(), folded.x, folded.y)
}
