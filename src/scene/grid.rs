//! The spacing and place of the ground grid.

use glam::{DVec2, Vec3Swizzles};

use super::Scene;
use crate::options::UpAxis;

pub(crate) struct Grid {
    /// A power of ten, in the file's units.
    pub cell: f64,
    /// The same in unit space.
    pub unit_cell: f64,
    /// A near crossing of two strong lines, on the ground of the upright model. Lines fall on round
    /// coordinates of the file.
    pub origin: DVec2,
}

impl Grid {
    pub(crate) fn new(scene: &Scene, up: UpAxis) -> Self {
        let radius = scene.radius();
        let cell = 10_f64.powi((radius * 0.4).log10().floor() as i32);
        let center = (up.to_y_up() * scene.bounds.center()).xz();
        Self { cell, unit_cell: cell / radius, origin: -(center % (10.0 * cell)) / radius }
    }
}
