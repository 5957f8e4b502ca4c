//! Converts one of a file's own cameras, or the view of the sensor that recorded it, to the orbit camera that sees the same.

use glam::{DAffine3, DMat3, DVec3, EulerRot};

use super::Camera;
use crate::scene::{FileCamera, Lens, SensorView};

/// The fraction of the image that a sensor's view reaches across.
const SENSOR_FILL: f64 = 0.96;

impl Camera {
    /// Puts this camera where a sensor was. With `fits_fov`, what the sensor saw fills an image of this `aspect`.
    pub(super) fn look_from_sensor(
        &mut self,
        sensor: &SensorView,
        to_world: DAffine3,
        aspect: f64,
        fits_fov: bool,
    ) {
        self.focus = to_world.transform_point3(sensor.target);
        self.place_eye(to_world.transform_point3(sensor.eye));
        if fits_fov {
            let tan_half_fov = sensor.half_extent.y.max(sensor.half_extent.x / aspect) / SENSOR_FILL;
            self.fov = (2.0 * tan_half_fov.atan().to_degrees()).clamp(0.01, 170.0);
        }
    }

    /// Makes this camera match `source`. `to_world` leads from the file's coordinates, and `aspect` is the image's.
    pub(super) fn look_through(&mut self, source: &FileCamera, to_world: DAffine3, aspect: f64) {
        let (placed, scale) = (to_world * source.transform, to_world.matrix3.x_axis.length());
        // A camera is not stretched or mirrored with its node.
        let backward = placed.matrix3.z_axis.normalize_or(DVec3::Z);
        let right = placed.matrix3.y_axis.cross(backward).normalize_or(backward.any_orthonormal_vector());
        let (azimuth, pitch, roll) =
            DMat3::from_cols(right, backward.cross(right), backward).to_euler(EulerRot::YXZ);
        self.azimuth = azimuth.to_degrees();
        self.elevation = -pitch.to_degrees();
        self.roll = roll.to_degrees();

        // It orbits the point of its line of sight that is nearest to the model's centre.
        self.distance = placed.translation.dot(backward).clamp(0.2, 1e7);
        self.focus = placed.translation.clamp_length_max(1e7) - backward * self.distance;
        self.clip = Some(source.clip.map(|depth| depth * scale));
        self.orthographic = matches!(source.lens, Lens::Orthographic(_));
        let tan_half_fov = match source.lens {
            Lens::Perspective(angle) => (angle / 2.0).tan(),
            Lens::Orthographic(half_height) => half_height * scale / self.distance,
        };
        // An image narrower than the camera's own shows more above and below, and loses nothing at the sides.
        let widening = source.aspect.map_or(1.0, |source_aspect| (source_aspect / aspect).max(1.0));
        self.fov = (2.0 * (tan_half_fov * widening).atan().to_degrees()).clamp(1e-6, 179.9);
    }
}
