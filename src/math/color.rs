//! The sRGB transfer function. Files and images hold sRGB values, while all lighting is computed in linear ones.

use glam::Vec3;

/// Decodes one sRGB channel, from 0 to 1, to linear light.
pub(crate) fn to_linear(srgb: f32) -> f32 {
    if srgb <= 0.04045 { srgb / 12.92 } else { ((srgb + 0.055) / 1.055).powf(2.4) }
}

/// Encodes one channel of linear light, from 0 to 1, as sRGB.
pub(crate) fn to_srgb(linear: f32) -> f32 {
    if linear <= 0.003_130_8 { linear * 12.92 } else { 1.055 * linear.powf(1.0 / 2.4) - 0.055 }
}

/// Decodes an 8-bit sRGB colour to linear RGB.
pub(crate) fn linear_from_srgb8(srgb: [u8; 3]) -> Vec3 {
    Vec3::from(srgb.map(|byte| to_linear(f32::from(byte) / 255.0)))
}

/// Rounds a value from 0 to 1 to a byte from 0 to 255. Values outside that range saturate.
pub(crate) fn to_byte(fraction: f32) -> u8 {
    (fraction * 255.0 + 0.5) as u8
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_byte_survives_the_round_trip_and_middle_grey_is_188() {
        assert!((0..=255).all(|byte| to_byte(to_srgb(linear_from_srgb8([byte; 3]).x)) == byte));
        assert_eq!(to_byte(to_srgb(0.5)), 188);
    }
}
