//! The encodings of a Gaussian's values that several formats have in common.

use glam::{Quat, Vec3};

use crate::scene::Gaussian;

/// The number of coefficients above degree 0 that are kept for each channel.
pub(in crate::formats) const MAX_COEFFICIENTS: usize = 15;

/// Returns the highest degree of harmonics that is complete with this many coefficients above degree 0.
pub(in crate::formats) fn degree_for(coefficients: usize) -> u8 {
    ((coefficients + 1).isqrt() - 1).min(u8::MAX.into()) as u8
}

/// Converts a logit, as which training keeps an opacity, to a fraction. The infinities give 0 and 1.
#[inline]
pub(in crate::formats) fn sigmoid(logit: f32) -> f32 {
    1.0 / (1.0 + (-logit).exp())
}

#[inline]
pub(in crate::formats) fn from_wxyz([w, x, y, z]: [f32; 4]) -> Quat {
    Quat::from_xyzw(x, y, z, w)
}

/// Returns the components of a unit quaternion from three of them, in order. The other is at the index `largest`, and
/// is not negative.
#[inline]
pub(in crate::formats) fn from_smallest_three(largest: usize, [a, b, c]: [f32; 3]) -> [f32; 4] {
    let other = (1.0 - a * a - b * b - c * c).max(0.0).sqrt();
    match largest {
        0 => [other, a, b, c],
        1 => [a, other, b, c],
        2 => [a, b, other, c],
        _ => [a, b, c, other],
    }
}

/// What is left of a Gaussian in a format that stores each attribute apart, so that damage can take just some.
pub(in crate::formats) struct PartialGaussian {
    pub scale: Option<Vec3>,
    pub rotation: Option<Quat>,
    pub opacity: Option<f32>,
    pub color: Option<Vec3>,
}

impl PartialGaussian {
    /// Fills in what is missing: the Gaussian is then opaque, grey or round, and `stand_in_scale` large.
    #[inline]
    pub fn complete(self, stand_in_scale: f32) -> Gaussian {
        let (scale, rotation) = match (self.scale, self.rotation) {
            (Some(scale), Some(rotation)) => (scale, rotation),
            (Some(scale), None) => {
                let middle = scale.x.min(scale.y).max(scale.x.max(scale.y).min(scale.z));
                (Vec3::splat(middle), Quat::IDENTITY)
            }
            (None, _) => (Vec3::splat(stand_in_scale), Quat::IDENTITY),
        };
        Gaussian {
            scale,
            rotation,
            opacity: self.opacity.unwrap_or(1.0),
            color: self.color.unwrap_or(Vec3::splat(0.5)),
        }
    }
}
