//! Converts one of a file's own cameras, or the view of the sensor that recorded it, to the orbit camera that sees the same.

use glam::{DAffine3, DVec3};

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

    /// Gives this camera the position and the directions of `pose`, which leads from a camera that looks along
    /// its -Z to world space.
    pub(super) fn set_pose(&mut self, pose: DAffine3) {
        // A camera is not stretched or mirrored with its node.
        let backward = pose.matrix3.z_axis.normalize_or(DVec3::Z);
        let right = pose.matrix3.y_axis.cross(backward).normalize_or(backward.any_orthonormal_vector());
        // Straight up or down, only the right-hand direction tells the azimuth.
        let level = backward.x.hypot(backward.z);
        let azimuth = if level > 1e-9 { backward.x.atan2(backward.z) } else { (-right.z).atan2(right.x) };
        self.azimuth = azimuth.to_degrees();
        self.elevation = backward.y.atan2(level).to_degrees();
        // The roll is whatever rotation is left, so it makes up for any rounding in the azimuth near the poles.
        self.roll = 0.0;
        let unrolled = self.orientation();
        self.roll = right.dot(unrolled.y_axis).atan2(right.dot(unrolled.x_axis)).to_degrees();

        // It orbits the point of its line of sight that is nearest to the model's centre.
        self.distance = pose.translation.dot(backward).clamp(0.2, 1e7);
        self.focus = pose.translation.clamp_length_max(1e7) - backward * self.distance;
    }

    /// Makes this camera match `source`. `to_world` leads from the file's coordinates, and `aspect` is the image's.
    pub(super) fn look_through(&mut self, source: &FileCamera, to_world: DAffine3, aspect: f64) {
        let scale = to_world.matrix3.x_axis.length();
        self.set_pose(to_world * source.transform);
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
