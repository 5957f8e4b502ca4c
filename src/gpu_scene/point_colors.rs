//! Colours the points of a cloud through a colour map, by one of their scalar fields or by their height.

use glam::{DVec3, Vec3};

use crate::options::{RenderOptions, UpAxis};
use crate::scene::{ScalarField, Scene};

/// About this many points are sampled to find the range of their values.
const SAMPLES: usize = 20_000;
/// The sRGB stops of the colour map, from dark blue through green to yellow. It grows steadily lighter, so it also
/// reads in grey.
const COLOR_MAP: [[f32; 3]; 5] = [
    [58.0, 40.0, 130.0],
    [48.0, 100.0, 160.0],
    [36.0, 156.0, 144.0],
    [122.0, 204.0, 88.0],
    [250.0, 232.0, 70.0],
];

/// What points are coloured by, as `--color-by` selects.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum ColorBy {
    /// The points' own colours.
    Rgb,
    /// The height along this up axis.
    Height(UpAxis),
    /// The scalar field of this name, such as intensity.
    ScalarField(String),
}

impl ColorBy {
    /// Returns the names that `--color-by` accepts for this scene, which are none if it has no points.
    pub(crate) fn choices(scene: &Scene) -> Vec<&str> {
        let mut clouds = scene.meshes.iter().filter(|mesh| !mesh.points.is_empty()).peekable();
        let mut names = if clouds.peek().is_some() { vec!["rgb", "height"] } else { Vec::new() };
        for ScalarField { name, .. } in clouds.flat_map(|mesh| &mesh.scalar_fields) {
            if !names.contains(&name.as_str()) {
                names.push(name);
            }
        }
        names
    }

    /// Returns the choice that `wanted` names, exactly or else in any case. "class" is short for "classification".
    pub(crate) fn find<'a>(choices: &[&'a str], wanted: &str) -> Option<&'a str> {
        let named = |wanted: &str| choices.iter().copied().find(|name| name.eq_ignore_ascii_case(wanted));
        let exact = choices.iter().copied().find(|name| *name == wanted);
        exact
            .or_else(|| named(wanted))
            .or_else(|| named("classification").filter(|_| wanted.eq_ignore_ascii_case("class")))
    }

    /// Returns the mode that `options` ask for. With none, or one that the scene lacks, that is the points' own
    /// colours, or their intensity if they have no colours and it varies.
    pub(crate) fn new(scene: &Scene, options: &RenderOptions, up: UpAxis) -> Self {
        let choices = Self::choices(scene);
        let find = |wanted: &str| Self::find(&choices, wanted);
        let has_colors =
            || scene.meshes.iter().any(|mesh| !mesh.points.is_empty() && !mesh.colors.is_empty());
        let requested = options.color_by.as_deref().and_then(find);
        let varies = |name: &str| {
            let mut fields = scene.meshes.iter().flat_map(|mesh| &mesh.scalar_fields);
            fields.any(|field| field.name == name && field.varies())
        };
        match requested.or_else(|| find("intensity").filter(|name| !has_colors() && varies(name))) {
            None | Some("rgb") => Self::Rgb,
            Some("height") => Self::Height(up),
            Some(name) => Self::ScalarField(name.into()),
        }
    }

    /// Returns the name by which `--color-by` selects this mode.
    pub(crate) fn name(&self) -> &str {
        match self {
            Self::Rgb => "rgb",
            Self::Height(_) => "height",
            Self::ScalarField(name) => name,
        }
    }
}

/// The values at the two ends of the colour map.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct ColorScale {
    pub low: f64,
    pub high: f64,
}

impl ColorScale {
    /// Returns the sRGB colour at `fraction` of the way along the colour map.
    pub(crate) fn color_at(fraction: f32) -> [u8; 4] {
        let position = fraction.clamp(0.0, 1.0) * (COLOR_MAP.len() - 1) as f32;
        let first = (position as usize).min(COLOR_MAP.len() - 2);
        let color = Vec3::from(COLOR_MAP[first]).lerp(COLOR_MAP[first + 1].into(), position - first as f32);
        color.extend(255.0).to_array().map(|channel| channel.round() as u8)
    }
}

/// Where the values that colour one mesh's points come from.
enum ValueSource<'a> {
    None,
    /// A scalar field, with a value for each vertex.
    Field(&'a ScalarField),
    /// The height of a position is `position.dot(up) + offset`, in the file's coordinates.
    Heights {
        positions: &'a [Vec3],
        up: DVec3,
        offset: f64,
    },
}

/// Computes the colour of each point for one [`ColorBy`] mode.
pub(super) struct PointColors<'a> {
    /// One for each mesh.
    values: Vec<ValueSource<'a>>,
    /// The values at the two ends of the colour map, or `None` if no point has a value.
    pub scale: Option<ColorScale>,
}

impl<'a> PointColors<'a> {
    /// Prepares to colour the points of `scene`, and fits the colour map to a sample of their values, less the top and
    /// bottom percent. A mesh that is placed several times takes its heights from its first part.
    pub fn new(scene: &'a Scene, by: &ColorBy) -> Self {
        let mut values: Vec<_> = scene.meshes.iter().map(|_| ValueSource::None).collect();
        for part in scene.parts.iter().rev() {
            let mesh = scene.mesh_of(part);
            values[part.mesh as usize] = match by {
                ColorBy::Rgb => ValueSource::None,
                ColorBy::Height(up) => {
                    let up = up.to_y_up().row(1);
                    ValueSource::Heights {
                        positions: &mesh.positions,
                        up: part.transform.matrix3.transpose() * up,
                        offset: part.transform.translation.dot(up),
                    }
                }
                ColorBy::ScalarField(wanted) => mesh
                    .scalar_fields
                    .iter()
                    .find(|field| field.name == *wanted)
                    .map_or(ValueSource::None, ValueSource::Field),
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
        // Ignore the top and bottom percent, since a few extreme values would leave all others one colour.
        let ends = |margin: usize| {
            Some(ColorScale { low: *samples.get(margin)?, high: samples[samples.len() - 1 - margin] })
        };
        colors.scale = ends(samples.len() / 100).filter(|scale| scale.low < scale.high).or_else(|| ends(0));
        colors
    }

    /// Returns the value of one vertex, if it has a finite one.
    fn value(&self, mesh: usize, vertex: u32) -> Option<f64> {
        let value = match self.values[mesh] {
            ValueSource::None => return None,
            ValueSource::Field(field) => field.get(vertex as usize),
            ValueSource::Heights { positions, up, offset } => {
                positions[vertex as usize].as_dvec3().dot(up) + offset
            }
        };
        value.is_finite().then_some(value)
    }

    /// Returns the sRGB colour of one vertex, or `None` if it keeps its own.
    pub fn color_of(&self, mesh: usize, vertex: u32) -> Option<[u8; 4]> {
        let (value, ColorScale { low, high }) = (self.value(mesh, vertex)?, self.scale?);
        Some(ColorScale::color_at(if high > low { ((value - low) / (high - low)) as f32 } else { 0.5 }))
    }
}
