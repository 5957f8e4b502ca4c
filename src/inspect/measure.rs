//! Distances and angles between picked points, as text.

use glam::DVec3;

use crate::scene::Scene;
use crate::text::rounded;

pub(crate) struct Measurement<'a> {
    /// One to three, in the file's coordinates.
    pub points: &'a [DVec3],
    pub unit: Option<&'static str>,
    pub scene: &'a Scene,
}

impl Measurement<'_> {
    /// With no more digits than the mesh holds, which is about six across the model. A coordinate
    /// far from the origin keeps all its leading ones.
    pub(crate) fn number(&self, value: f64) -> String {
        let digits = value.abs().log10().floor() - self.scene.radius().log10().floor() + 6.0;
        if digits >= 1.0 { rounded(value, digits.min(15.0) as usize) } else { "0".into() }
    }

    pub(crate) fn length(&self, value: f64) -> String {
        format!("{} {}", self.number(value), self.unit.unwrap_or_default()).trim_end().into()
    }

    pub(crate) fn coordinates(&self, point: DVec3) -> String {
        point.to_array().map(|value| self.number(value)).join(", ")
    }

    pub(crate) fn parts(&self, from: DVec3, to: DVec3) -> String {
        let [x, y, z] = (to - from).to_array().map(|value| self.number(value));
        format!("X {x}  Y {y}  Z {z}")
    }

    /// At the second point.
    pub(crate) fn angle(&self) -> Option<String> {
        let &[first, corner, last] = self.points else { return None };
        let (a, b) = ((first - corner).try_normalize()?, (last - corner).try_normalize()?);
        Some(format!("{:.2}°", a.cross(b).length().atan2(a.dot(b)).to_degrees()))
    }

    /// A label and a value for each thing that the points tell.
    pub(crate) fn rows(&self) -> Vec<(&'static str, String)> {
        let mut rows: Vec<_> = ["A", "B", "C"]
            .into_iter()
            .zip(self.points)
            .map(|(name, &point)| (name, self.coordinates(point)))
            .collect();
        for (name, &[from, to]) in ["A to B", "B to C"].into_iter().zip(self.points.array_windows()) {
            rows.push((name, format!("{} ({})", self.length(from.distance(to)), self.parts(from, to))));
        }
        rows.extend(self.angle().map(|angle| ("Angle at B", angle)));
        rows
    }
}
