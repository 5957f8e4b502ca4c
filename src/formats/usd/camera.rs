//! Converts a `Camera` prim.

use glam::DAffine3;

use super::layer::Value;
use super::stage::Prim;
use crate::scene::{FileCamera, Lens};

/// Apertures are in tenths of the stage's unit.
const UNITS_PER_APERTURE_UNIT: f64 = 0.1;

/// Reads the camera of `node`. Its transform is left for the caller to set.
pub(super) fn read(prim: &Prim, node: u32) -> FileCamera {
    let positive = |name, default| prim.number(name).filter(|&number| number > 0.0).unwrap_or(default);
    let (width, height) = (positive("horizontalAperture", 20.955), positive("verticalAperture", 15.2908));
    let lens = match prim.text("projection").as_deref() {
        Some("orthographic") => Lens::Orthographic(height * UNITS_PER_APERTURE_UNIT / 2.0),
        _ => Lens::Perspective(2.0 * (height / 2.0 / positive("focalLength", 50.0)).atan()),
    };
    let clip = match prim.list("clippingRange", Value::numbers)[..] {
        [near, far] if 0.0 <= near && near < far => [near, far],
        _ => [1.0, 1e6],
    };
    let transform = DAffine3::IDENTITY;
    FileCamera { name: prim.name().into(), node, transform, lens, aspect: Some(width / height), clip }
}
