//! Reads the colours of a PLY's vertices and faces, whatever their type and range.

use super::header::{Element, ScalarType};
use super::records::Record;
use crate::math::color;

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
            return Some(Self { properties, scale: SH_C0, offset: 0.5, max: 1.0 });
        };
        let scale = match element.properties[properties[0]].value_type {
            ScalarType::F32 | ScalarType::F64 => 1.0,
            ScalarType::U16 => 1.0 / 65535.0,
            _ => 1.0 / 255.0,
        };
        Some(Self { properties, scale, offset: 0.0, max: 255.0 })
    }

    /// Returns a record's colour: from 0 to 1, or to 255 if float properties turn out to go that far.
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
/// brightest.
pub(super) fn to_rgba8(colors: Vec<[f32; 3]>) -> Vec<[u8; 4]> {
    let brightest = colors.as_flattened().iter().copied().fold(0.0, f32::max);
    let scale = if brightest >= 2.0 {
        // The file has values of 0 to 255 in floats.
        1.0 / 255.0
    } else if brightest <= 255.5 / 65535.0 && brightest != 1.0 / 255.0 {
        // The file has values of 0 to 255 in 16-bit integers.
        257.0
    } else {
        1.0
    };
    colors
        .into_iter()
        .map(|[red, green, blue]| [red * scale, green * scale, blue * scale, 1.0].map(color::to_byte))
        .collect()
}
