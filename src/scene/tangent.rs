//! The packed tangent vertex attribute.

use glam::{DMat3, DVec3, Vec4};

/// A tangent direction and the sign of its bitangent, as 16-bit signed normalized values. All zero means none.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(crate) struct Tangent([i16; 4]);

impl From<Vec4> for Tangent {
    fn from(given: Vec4) -> Self {
        let unit = given.truncate().normalize_or_zero().extend(given.w.signum());
        Self(unit.to_array().map(|value| (value * f32::from(i16::MAX)).round() as i16))
    }
}

impl Tangent {
    /// Returns the tangent with its direction transformed by `matrix`. A missing tangent stays missing.
    pub(super) fn transformed(self, matrix: DMat3) -> Self {
        let [x, y, z, sign] = self.0.map(f64::from);
        let direction = (matrix * DVec3::new(x, y, z)).normalize_or_zero().as_vec3();
        if sign == 0.0 { self } else { direction.extend(sign as f32).into() }
    }
}
