//! Formats the distances and angles between picked points.

use glam::DVec3;

use crate::scene::Scene;
use crate::text::rounded;

/// The points of the measuring tool, with what is needed to format their distances.
pub(crate) struct Measurement<'a> {
    /// One to three points, in the file's coordinates.
    pub points: &'a [DVec3],
    /// The symbol of the file's unit of length, if it is known.
    pub unit: Option<&'static str>,
    pub scene: &'a Scene,
}

impl Measurement<'_> {
    /// Formats a number with no more digits than the mesh holds, which is about six across the model. A coordinate
    /// far from the origin keeps all its leading ones.
    pub(crate) fn format_number(&self, value: f64) -> String {
        format_for_radius(value, self.scene.radius())
    }

    /// Returns the vector between two points, with one unit on all axes even if the file's differ.
    pub(crate) fn between(&self, from: DVec3, to: DVec3) -> DVec3 {
        (to - from) * self.scene.axis_scales()
    }

    /// Formats a length in the unit of [`Self::between`], which is the metre for a model in degrees.
    pub(crate) fn format_distance(&self, value: f64) -> String {
        Self { unit: self.unit.or(self.scene.tree.axis_scales.map(|_| "m")), ..*self }.format_length(value)
    }

    /// Formats a length with its unit.
    pub(crate) fn format_length(&self, value: f64) -> String {
        format!("{} {}", self.format_number(value), self.unit.unwrap_or_default()).trim_end().into()
    }

    /// Formats a point as "x, y, z".
    pub(crate) fn format_point(&self, point: DVec3) -> String {
        let radii = self.scene.radius() / self.scene.axis_scales();
        [0, 1, 2].map(|axis| format_for_radius(point[axis], radii[axis])).join(", ")
    }

    /// Formats the X, Y and Z components of the vector between two points.
    pub(crate) fn format_components(&self, from: DVec3, to: DVec3) -> String {
        let [x, y, z] = self.between(from, to).to_array().map(|value| self.format_number(value));
        format!("X {x}  Y {y}  Z {z}")
    }

    /// Formats the angle at the second of three points, in degrees.
    pub(crate) fn format_angle(&self) -> Option<String> {
        let &[first, corner, last] = self.points else { return None };
        let (a, b) =
            (self.between(corner, first).try_normalize()?, self.between(corner, last).try_normalize()?);
        Some(format!("{:.2}°", a.cross(b).length().atan2(a.dot(b)).to_degrees()))
    }

    /// Returns a label and a value for each point, each distance and the angle.
    pub(crate) fn rows(&self) -> Vec<(&'static str, String)> {
        let mut rows: Vec<_> = ["A", "B", "C"]
            .into_iter()
            .zip(self.points)
            .map(|(name, &point)| (name, self.format_point(point)))
            .collect();
        for (name, &[from, to]) in ["A to B", "B to C"].into_iter().zip(self.points.array_windows()) {
            rows.push((
                name,
                format!(
                    "{} ({})",
                    self.format_distance(self.between(from, to).length()),
                    self.format_components(from, to)
                ),
            ));
        }
        if let Some(angle) = self.format_angle() {
            rows.push(("Angle at B", angle));
        }
        rows
    }
}

/// Formats a number to about six digits of a model's `radius`.
fn format_for_radius(value: f64, radius: f64) -> String {
    let digits = value.abs().log10().floor() - radius.log10().floor() + 6.0;
    if digits >= 1.0 { rounded(value, digits.min(15.0) as usize) } else { "0".into() }
}
