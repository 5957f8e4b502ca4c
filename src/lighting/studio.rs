//! The built-in studio environment, laid out for a camera on +Z: a key light, three softboxes and a grey room.
//!
//! The room is bright enough for the tone curve, which expects a light of about 1 from all sides. A
//! dark band under its horizon gives metal and glass an edge to reflect.

use glam::{FloatExt, Vec2, Vec3};

use super::{KeyLight, Panorama};

/// The elevation of the camera that the lights are placed for, in degrees.
pub(super) const CAMERA_ELEVATION: f64 = 20.0;

/// A rectangular area light with soft edges.
struct SoftBox {
    /// The unit direction to its centre.
    center: Vec3,
    /// Half its width and height, at a distance of 1.
    half_size: Vec2,
    radiance: Vec3,
}

/// Returns the unit direction at an azimuth from +Z toward +X and an elevation, both in degrees.
fn direction(azimuth: f32, elevation: f32) -> Vec3 {
    let (around, up) = (Vec2::from_angle(azimuth.to_radians()), Vec2::from_angle(elevation.to_radians()));
    Vec3::new(around.y * up.x, up.y, around.x * up.x)
}

/// Returns the studio's key light, which is warm and comes from the upper left.
pub(super) fn key_light() -> KeyLight {
    KeyLight { direction: direction(-50.0, 44.0), color: Vec3::new(0.67, 0.635, 0.585) }
}

/// Returns the radiance of the room and the softboxes, without the key light.
pub(super) fn panorama() -> Panorama {
    let boxes = [
        // Around the key light, a cool fill to the right, and a rim light behind.
        SoftBox {
            center: direction(-48.0, 40.0),
            half_size: Vec2::new(0.42, 0.34),
            radiance: Vec3::new(1.9, 1.87, 1.82),
        },
        SoftBox {
            center: direction(68.0, 12.0),
            half_size: Vec2::new(0.26, 0.55),
            radiance: Vec3::new(1.15, 1.25, 1.45),
        },
        SoftBox {
            center: direction(148.0, 32.0),
            half_size: Vec2::new(0.3, 0.5),
            radiance: Vec3::new(2.8, 2.95, 3.2),
        },
    ];
    Panorama::from_fn(256, |toward| {
        let floor = Vec3::new(0.18, 0.172, 0.168);
        let wall = Vec3::new(0.28, 0.29, 0.315);
        let ceiling = Vec3::new(0.42, 0.44, 0.48);
        let ramp = |from, to| toward.y.remap(from, to, 0.0, 1.0).clamp(0.0, 1.0);
        let below = floor * (1.25 - 0.9 * ramp(-0.55, -0.05));
        let room = below.lerp(wall.lerp(ceiling, ramp(0.0, 1.0)), ramp(-0.06, 0.02));
        room + boxes.iter().map(|light| light.radiance_from(toward)).sum::<Vec3>()
    })
}

impl SoftBox {
    /// Returns the radiance that the light adds in the unit direction `toward`.
    fn radiance_from(&self, toward: Vec3) -> Vec3 {
        let depth = toward.dot(self.center);
        if depth <= 0.0 {
            return Vec3::ZERO;
        }
        let right = Vec3::Y.cross(self.center).normalize();
        let place = Vec2::new(toward.dot(right), toward.dot(self.center.cross(right))).abs() / depth;
        let inside = ((self.half_size - place) / 0.1 + 0.5).clamp(Vec2::ZERO, Vec2::ONE);
        self.radiance * inside.element_product()
    }
}
