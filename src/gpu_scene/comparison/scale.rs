//! The diverging colour scale of a comparison.

use glam::Vec3;

use crate::render::{
    EXTRA_DEEP_RGB, EXTRA_LIGHT_RGB, EXTRA_MIDDLE_RGB, MISSING_DEEP_RGB, MISSING_LIGHT_RGB,
    MISSING_MIDDLE_RGB, NEUTRAL_RGB, UNCOVERED_RGB,
};

/// The sRGB colour of the parts of the reference that the model does not reach.
pub(crate) const UNCOVERED_COLOR: [u8; 4] = (UNCOVERED_RGB << 8 | 0xff).to_be_bytes();
/// A fitted scale reaches at least this multiple of the tolerance, so that the legend shows where that ends.
const MIN_RANGE_PER_TOLERANCE: f64 = 1.5;

/// Maps signed distances to colours: blue for missing material, and orange for extra.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct DeviationScale {
    /// Distances up to this are neutral. It is 0 if no tolerance was given.
    pub tolerance: f64,
    /// The distance at both ends of the scale.
    pub range: f64,
}

impl DeviationScale {
    /// Returns the scale with the requested `range`, or else one that reaches the `largest` distance.
    pub(super) fn new(tolerance: Option<f64>, range: Option<f64>, largest: f64) -> Self {
        let tolerance = tolerance.unwrap_or(0.0);
        Self { tolerance, range: range.unwrap_or(largest.max(MIN_RANGE_PER_TOLERANCE * tolerance)) }
    }

    /// Returns the sRGB colour of a distance, as `deviation_color` in `deviation.glsl` does.
    pub(crate) fn color_at(self, distance: f64) -> [u8; 4] {
        let stops = if distance > 0.0 {
            [NEUTRAL_RGB, EXTRA_LIGHT_RGB, EXTRA_MIDDLE_RGB, EXTRA_DEEP_RGB]
        } else {
            [NEUTRAL_RGB, MISSING_LIGHT_RGB, MISSING_MIDDLE_RGB, MISSING_DEEP_RGB]
        };
        let excess = distance.abs() - self.tolerance;
        let along = (excess / (self.range - self.tolerance).max(f64::MIN_POSITIVE)).min(1.0) as f32;
        let start = if self.tolerance > 0.0 { 1.0 } else { 0.0 };
        let position = if excess > 0.0 { start + (3.0 - start) * along } else { 0.0 };
        let first = (position as usize).min(2);
        let [from, to] = [stops[first], stops[first + 1]].map(|rgb| {
            let [_, red, green, blue] = rgb.to_be_bytes().map(f32::from);
            Vec3::new(red, green, blue)
        });
        from.lerp(to, position - first as f32).extend(255.0).to_array().map(|channel| channel.round() as u8)
    }
}

#[cfg(test)]
mod tests {
    use glam::Mat3;

    use super::*;
    use crate::math::color::{linear_from_srgb8, to_srgb};

    /// Viénot, Brettel and Mollon's projections of linear RGB for protanopia and deuteranopia, as rows.
    const DICHROMATS: [[[f32; 3]; 3]; 2] = [
        [[0.112, 0.888, 0.0], [0.112, 0.888, 0.0], [0.004, -0.004, 1.0]],
        [[0.293, 0.707, 0.0], [0.293, 0.707, 0.0], [-0.022, 0.022, 1.0]],
    ];

    #[test]
    fn without_red_or_green_cones_the_signs_differ_and_each_half_still_darkens() {
        let scale = DeviationScale { tolerance: 0.1, range: 1.0 };
        for rows in DICHROMATS {
            let seen = |distance: f64| {
                let [red, green, blue, _] = scale.color_at(distance);
                let linear =
                    Mat3::from_cols_array_2d(&rows).transpose() * linear_from_srgb8([red, green, blue]);
                linear.max(Vec3::ZERO).map(to_srgb)
            };
            for tenths in 1..10 {
                let distance = 0.101 + f64::from(tenths - 1) / 10.0;
                let (extra, missing) = (seen(distance), seen(-distance));
                assert!(extra.x > extra.z + 0.15 && missing.z > missing.x + 0.15, "{extra} and {missing}");
                assert!(seen(distance + 0.1).y < extra.y && seen(-distance - 0.1).y < missing.y);
            }
            assert_eq!(seen(0.1), seen(-0.1));
        }
    }
}
