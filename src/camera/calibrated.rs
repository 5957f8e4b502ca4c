//! Converts between the orbit camera and a camera that is given by its pose and intrinsics.

use glam::{DAffine3, DVec2};

use super::{Camera, View};
use crate::options::{CalibratedCamera, Intrinsics, UpAxis};
use crate::scene::Scene;

/// The near plane of a calibrated camera that sets none, in unit space. Such a camera may be anywhere inside a large
/// scene, and reversed floating-point depth loses no precision to so small a distance.
const DEFAULT_NEAR: f64 = 1e-5;

impl Camera {
    /// Makes this camera match `source` in an image of `size` pixels.
    pub(super) fn calibrate(&mut self, source: &CalibratedCamera, scene: &Scene, up: UpAxis, size: DVec2) {
        // Only the position is scaled, so the camera stays rigid also where the file's axes differ in unit.
        let eye = scene.to_unit().transform_point3(source.to_file.translation);
        self.set_pose(DAffine3::from_mat3(up.to_y_up()) * DAffine3 { translation: eye, ..source.to_file });
        let scale = scene.radius().recip();
        let (focal, principal) = source.focal_and_principal(size);
        let half_height = size.y / 2.0 / focal.y;
        self.orthographic = source.is_orthographic;
        // The tangent of 45 degrees is 1, so the zoom alone sets the scale.
        self.fov = 90.0;
        self.zoom = if self.orthographic { self.distance / scale } else { 1.0 } / half_height;
        self.pixel_aspect = focal.y / focal.x;
        self.lens_shift = (1.0 - (2.0 * principal + 1.0) / size) * DVec2::new(1.0, -1.0);
        let [near, far] = source.clip.map(|depth| depth * scale);
        self.clip = Some([near, far]);
        self.min_near = Some(if near > 0.0 { near.max(1e-9) } else { DEFAULT_NEAR });
    }
}

impl View {
    /// Returns the camera that sees the unturned `scene` as this view sees it, in an image of `size` pixels.
    pub(crate) fn to_calibrated(self, scene: &Scene, size: DVec2) -> CalibratedCamera {
        let camera = &self.camera;
        let to_unit = (camera.view() * self.model()).inverse();
        let eye = scene.to_file().transform_point3(to_unit.translation);
        let unit = if camera.orthographic { scene.radius() } else { 1.0 };
        let half_extent = camera.half_extent(size.x / size.y, 1.0) * unit;
        let intrinsics = if camera.lens_shift == DVec2::ZERO && camera.pixel_aspect == 1.0 {
            Intrinsics::HalfHeight(half_extent.y)
        } else {
            let principal = ((1.0 - camera.lens_shift * DVec2::new(1.0, -1.0)) * size - 1.0) / 2.0;
            Intrinsics::InPixels { focal: size / 2.0 / half_extent, principal }
        };
        // An orthographic orbit camera also sees what is behind its eye.
        let near = match camera.orthographic {
            true if camera.clips_surroundings() => camera.depth_range().0 * scene.radius(),
            true => f64::NEG_INFINITY,
            false => 0.0,
        };
        let unclipped = [near, f64::INFINITY];
        CalibratedCamera {
            clip: camera.clip.map_or(unclipped, |clip| clip.map(|depth| depth * scene.radius())),
            ..CalibratedCamera::new(
                DAffine3::from_mat3_translation(to_unit.matrix3, eye),
                intrinsics,
                camera.orthographic,
            )
        }
    }
}
