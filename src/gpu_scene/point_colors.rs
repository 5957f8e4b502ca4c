//! Colours points by a value: one that they carry, or their height.

use glam::{DVec3, Vec3};

use crate::options::{RenderOptions, UpAxis};
use crate::scene::Scene;

const SAMPLES: usize = 20_000;
/// From dark blue through green to yellow. It grows steadily lighter, so it also reads in grey.
const RAMP: [[f32; 3]; 5] = [
    [58.0, 40.0, 130.0],
    [48.0, 100.0, 160.0],
    [36.0, 156.0, 144.0],
    [122.0, 204.0, 88.0],
    [250.0, 232.0, 70.0],
];

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum ColorBy {
    Rgb,
    Height(UpAxis),
    Value(String),
}

impl ColorBy {
    /// What can be asked for. Empty if there are no points.
    pub(crate) fn choices(scene: &Scene) -> Vec<&str> {
        let mut clouds = scene.meshes.iter().filter(|mesh| !mesh.points.is_empty()).peekable();
        let mut names = if clouds.peek().is_some() { vec!["rgb", "height"] } else { Vec::new() };
        for (name, _) in clouds.flat_map(|mesh| &mesh.values) {
            names.extend((!names.contains(&name.as_str())).then_some(name.as_str()));
        }
        names
    }

    pub(crate) fn find<'a>(choices: &[&'a str], wanted: &str) -> Option<&'a str> {
        let called = |wanted: &str| choices.iter().copied().find(|name| name.eq_ignore_ascii_case(wanted));
        called(wanted).or_else(|| called("classification").filter(|_| wanted.eq_ignore_ascii_case("class")))
    }

    /// A name that the scene does not have gives the default.
    pub(crate) fn new(scene: &Scene, options: &RenderOptions, up: UpAxis) -> Self {
        let choices = Self::choices(scene);
        let find = |wanted: &str| Self::find(&choices, wanted);
        let has_colors =
            || scene.meshes.iter().any(|mesh| !mesh.points.is_empty() && !mesh.colors.is_empty());
        match options
            .color_by
            .as_deref()
            .and_then(find)
            .or_else(|| find("intensity").filter(|_| !has_colors()))
        {
            None | Some("rgb") => Self::Rgb,
            Some("height") => Self::Height(up),
            Some(name) => Self::Value(name.into()),
        }
    }

    pub(crate) fn name(&self) -> &str {
        match self {
            Self::Rgb => "rgb",
            Self::Height(_) => "height",
            Self::Value(name) => name,
        }
    }
}

/// The values at the two ends of the ramp.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct ColorScale {
    pub low: f64,
    pub high: f64,
}

impl ColorScale {
    pub(crate) fn color_at(fraction: f32) -> [u8; 4] {
        let place = fraction.clamp(0.0, 1.0) * (RAMP.len() - 1) as f32;
        let first = (place as usize).min(RAMP.len() - 2);
        let color = Vec3::from(RAMP[first]).lerp(RAMP[first + 1].into(), place - first as f32);
        color.extend(255.0).to_array().map(|channel| channel.round() as u8)
    }
}

/// Where each mesh's values come from.
enum Values<'a> {
    None,
    Listed(&'a [f32]),
    /// The mesh's positions, and the plane that they are measured from.
    Heights(&'a [Vec3], DVec3, f64),
}

pub(super) struct PointColors<'a> {
    values: Vec<Values<'a>>,
    pub scale: Option<ColorScale>,
}

impl<'a> PointColors<'a> {
    /// A mesh that is placed several times has the heights of its first place.
    pub fn new(scene: &'a Scene, by: &ColorBy) -> Self {
        let mut values: Vec<_> = scene.meshes.iter().map(|_| Values::None).collect();
        for part in scene.parts.iter().rev() {
            let mesh = scene.mesh_of(part);
            values[part.mesh as usize] = match by {
                ColorBy::Rgb => Values::None,
                ColorBy::Height(up) => {
                    let up = up.to_y_up().row(1);
                    Values::Heights(
                        &mesh.positions,
                        part.transform.matrix3.transpose() * up,
                        part.transform.translation.dot(up),
                    )
                }
                ColorBy::Value(wanted) => mesh
                    .values
                    .iter()
                    .find(|(name, _)| name == wanted)
                    .map_or(Values::None, |(_, list)| Values::Listed(list)),
            };
        }
        let mut colors = Self { values, scale: None };
        let step = scene.meshes.iter().map(|mesh| mesh.points.len()).sum::<usize>() / SAMPLES + 1;
        let mut samples = Vec::new();
        for (number, mesh) in scene.meshes.iter().enumerate() {
            samples.extend(
                mesh.points.indices.iter().step_by(step).filter_map(|&[vertex]| colors.value(number, vertex)),
            );
        }
        samples.sort_unstable_by(f64::total_cmp);
        // A few extreme values would leave all others one colour.
        let ends = |margin: usize| {
            Some(ColorScale { low: *samples.get(margin)?, high: samples[samples.len() - 1 - margin] })
        };
        colors.scale = ends(samples.len() / 100).filter(|scale| scale.low < scale.high).or_else(|| ends(0));
        colors
    }

    fn value(&self, mesh: usize, vertex: u32) -> Option<f64> {
        let value = match self.values[mesh] {
            Values::None => return None,
            Values::Listed(list) => f64::from(*list.get(vertex as usize)?),
            Values::Heights(positions, up, offset) => positions[vertex as usize].as_dvec3().dot(up) + offset,
        };
        value.is_finite().then_some(value)
    }

    /// `None` where a point keeps its own colour.
    pub fn of(&self, mesh: usize, vertex: u32) -> Option<[u8; 4]> {
        let (value, ColorScale { low, high }) = (self.value(mesh, vertex)?, self.scale?);
        Some(ColorScale::color_at(if high > low { ((value - low) / (high - low)) as f32 } else { 0.5 }))
    }
}
