//! The vertex properties in which the original implementation, and nearly every later one, stores a splat.

use glam::{DVec3, Quat, Vec3};

use crate::formats::ply::geometry::scalar_fields;
use crate::formats::ply::header::{Element, ScalarType};
use crate::formats::splats::{Block, Capture, MAX_COEFFICIENTS, degree_for, from_wxyz, sigmoid};
use crate::scene::Gaussian;
use crate::tasks::Progress;

/// No more properties of harmonics than this are looked for. Degree 8 has 240.
const MAX_HARMONICS_PROPERTIES: usize = 256;

/// The properties `f_rest_0` and on: every coefficient above degree 0 for red, then for green, then for blue.
pub(super) struct HarmonicsProperties {
    pub degree: u8,
    /// For each coefficient that is kept, the indices of its red, green and blue.
    coefficients: Vec<[usize; 3]>,
}

impl HarmonicsProperties {
    pub fn find(element: &Element) -> Self {
        let find = |number| element.find_scalar(&[&format!("f_rest_{number}")]);
        let properties: Vec<_> = (0..MAX_HARMONICS_PROPERTIES).map_while(find).collect();
        let per_channel = properties.len() / 3;
        let rgb = |coefficient| [0, 1, 2].map(|channel| properties[channel * per_channel + coefficient]);
        Self {
            degree: degree_for(per_channel),
            coefficients: (0..per_channel.min(MAX_COEFFICIENTS)).map(rgb).collect(),
        }
    }

    /// Returns the coefficients of one splat, given the `value` of each of its properties.
    #[inline(always)]
    pub fn decode(&self, value: impl Fn(usize) -> f32) -> [Vec3; MAX_COEFFICIENTS] {
        let mut coefficients = [Vec3::ZERO; MAX_COEFFICIENTS];
        for (coefficient, &[red, green, blue]) in coefficients.iter_mut().zip(&self.coefficients) {
            *coefficient = Vec3::new(value(red), value(green), value(blue));
        }
        coefficients
    }
}

/// The indices of the properties that hold each of a splat's values.
pub(super) struct SplatProperties {
    position: [usize; 3],
    /// The logarithms of the scales. A 2D Gaussian lacks the third, and a round one may have one for all three.
    log_scale: [Option<usize>; 3],
    /// The quaternion, with W first.
    rotation: Option<[usize; 4]>,
    opacity: Option<usize>,
    /// Whether the opacity is a byte for the fraction itself, and not its logit.
    has_byte_opacity: bool,
    color: [usize; 3],
    /// The value of full intensity if the colour is RGB, and `None` if it is the coefficients of degree 0.
    color_range: Option<f32>,
    harmonics: HarmonicsProperties,
    /// The name and the index of each property that points can be coloured by.
    fields: Vec<(String, usize)>,
}

impl SplatProperties {
    /// Finds the properties, if the element has enough of them to be splats.
    pub fn find(element: &Element) -> Option<Self> {
        let type_of = |property: usize| element.properties[property].value_type;
        let rotation = element.find_scalars([&["rot_0"], &["rot_1"], &["rot_2"], &["rot_3"]]);
        let (color, color_range) = match element.find_scalars([&["f_dc_0"], &["f_dc_1"], &["f_dc_2"]]) {
            Some(coefficients) => (coefficients, None),
            None => {
                let rgb = rotation.and(element.find_scalars([&["red"], &["green"], &["blue"]]))?;
                let range = match type_of(rgb[0]) {
                    ScalarType::F32 | ScalarType::F64 => 1.0,
                    ScalarType::U16 => 65535.0,
                    _ => 255.0,
                };
                (rgb, Some(range))
            }
        };
        let log_scale = match ["scale_0", "scale_1", "scale_2"].map(|name| element.find_scalar(&[name])) {
            [None, ..] => return None,
            [first, None, _] => [first; 3],
            all => all,
        };
        let opacity = element.find_scalar(&["opacity"]);
        Some(Self {
            position: element.find_scalars([&["x"], &["y"], &["z"]])?,
            log_scale,
            rotation,
            opacity,
            has_byte_opacity: opacity.map(type_of) == Some(ScalarType::U8),
            color,
            color_range,
            harmonics: HarmonicsProperties::find(element),
            fields: scalar_fields(element),
        })
    }

    pub fn start_capture<'a>(&self, progress: &'a Progress) -> Capture<'a> {
        Capture::new(self.harmonics.degree, progress)
            .with_fields(self.fields.iter().map(|(name, _)| name.clone()))
    }

    /// Adds one splat to `block`, given the `value` of each of its properties.
    #[inline(always)]
    pub fn decode(&self, value: impl Fn(usize) -> f64, block: &mut Block) {
        let float = |property: usize| value(property) as f32;
        let color = Vec3::from(self.color.map(float));
        let gaussian = Gaussian {
            scale: Vec3::from(self.log_scale.map(|property| property.map_or(0.0, |log| float(log).exp()))),
            rotation: self.rotation.map_or(Quat::IDENTITY, |properties| from_wxyz(properties.map(float))),
            opacity: match self.opacity.map(float) {
                Some(byte) if self.has_byte_opacity => byte / 255.0,
                Some(logit) => sigmoid(logit),
                None => 1.0,
            },
            color: self
                .color_range
                .map_or_else(|| Gaussian::color_from_harmonic(color), |range| color / range),
        };
        let center = DVec3::from(self.position.map(&value));
        let field_values = self.fields.iter().map(|(_, property)| value(*property));
        block.push_with_fields(center, &gaussian, &self.harmonics.decode(float), field_values);
    }
}
