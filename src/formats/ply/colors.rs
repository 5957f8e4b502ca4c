//! Reads the colours of a PLY's vertices and faces, whatever their type and range.

use super::header::{Element, ScalarType};
use super::records::Record;
use crate::formats::common::color_range::ColorRange;

/// The constant basis function of spherical harmonics, 1 / (2 sqrt(pi)). Gaussian splats store colour as its
/// coefficient.
const SH_C0: f64 = 0.282_094_8;

/// Which properties of an element are its colour, and how their values map to channels: `value * scale + offset`.
pub(super) struct ColorProperties {
    /// The indices of the red, green and blue properties.
    properties: [usize; 3],
    scale: f64,
    offset: f64,
    /// The value at which a channel is clamped.
    max: f64,
    pub is_integer: bool,
}

impl ColorProperties {
    /// Finds an element's RGB properties, or else the colour of its Gaussian splats.
    pub fn find(element: &Element) -> Option<Self> {
        let rgb = element.find_scalars([
            &["red", "r", "diffuse_red"],
            &["green", "g", "diffuse_green"],
            &["blue", "b", "diffuse_blue"],
        ]);
        let Some(properties) = rgb else {
            let properties = element.find_scalars([&["f_dc_0"], &["f_dc_1"], &["f_dc_2"]])?;
            return Some(Self { properties, scale: SH_C0, offset: 0.5, max: 1.0, is_integer: false });
        };
        let value_type = element.properties[properties[0]].value_type;
        let max = if matches!(value_type, ScalarType::U8) { 255.0 } else { f64::MAX };
        let is_integer = !matches!(value_type, ScalarType::F32 | ScalarType::F64);
        Some(Self { properties, scale: 1.0, offset: 0.0, max, is_integer })
    }

    /// Returns a record's colour, in the file's own range.
    #[inline]
    pub fn read(&self, record: &Record) -> [f32; 3] {
        self.properties
            .map(|property| (record.scalar(property) * self.scale + self.offset).min(self.max) as f32)
    }
}

/// Which property of an element is its alpha.
pub(super) struct AlphaProperty {
    property: usize,
    /// The value that means fully opaque.
    opaque: f64,
}

impl AlphaProperty {
    pub fn find(element: &Element) -> Option<Self> {
        let property = element.find_scalar(&["alpha", "diffuse_alpha"])?;
        let is_float = matches!(element.properties[property].value_type, ScalarType::F32 | ScalarType::F64);
        Some(Self { property, opaque: if is_float { 1.0 } else { 255.0 } })
    }

    /// Whether a record is partly transparent. An alpha of zero does not count, as many writers mean "none" by it.
    #[inline]
    pub fn is_partial(&self, record: &Record) -> bool {
        (0.01..0.98).contains(&(record.scalar(self.property) / self.opaque))
    }
}

/// Converts all the colours from [`ColorProperties::read`] to opaque bytes, inferring their range from the
/// brightest. If the header says that they `are_integers`, they are fractions only if the text shows otherwise.
pub(super) fn to_rgba8(colors: Vec<[f32; 3]>, are_integers: bool) -> Vec<[u8; 4]> {
    let is_whole = || colors.as_flattened().iter().all(|channel| channel.fract() == 0.0);
    let range = match ColorRange::of(&colors) {
        ColorRange::Fraction if are_integers && is_whole() => ColorRange::Byte,
        range => range,
    };
    colors.into_iter().map(|color| range.to_rgba8(color)).collect()
}
