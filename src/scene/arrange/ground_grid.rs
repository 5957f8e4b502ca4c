//! The spacing and position of the ground grid.

use glam::{DVec2, Vec3Swizzles};

use crate::options::UpAxis;
use crate::scene::Scene;

/// The layout of the grid that is drawn on the ground under a model.
pub(crate) struct GroundGrid {
    /// The side of a cell in the file's units: a power of ten.
    pub cell: f64,
    /// The side of a cell in unit space.
    pub unit_cell: f64,
    /// A nearby crossing of two major lines, as X and Z in the unit space of the upright model. It puts the lines
    /// on round coordinates of the file.
    pub origin: DVec2,
}

impl GroundGrid {
    pub(crate) fn new(scene: &Scene, up: UpAxis) -> Self {
        let radius = scene.radius();
        let cell = 10_f64.powi((radius * 0.4).log10().floor() as i32);
        let center = (up.to_y_up() * (scene.bounds.center() * scene.axis_scales())).xz();
        Self { cell, unit_cell: cell / radius, origin: -(center % (10.0 * cell)) / radius }
    }
}
