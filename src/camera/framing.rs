//! Fits the camera to a model, so that the model fills the image.

use glam::{DMat3, DVec3, Vec3A};

use super::{Camera, Framing, View};
use crate::options::RenderOptions;
use crate::scene::Scene;

/// The fraction of the image that a framed model reaches across.
const FILL: f64 = 0.88;

impl View {
    /// If the whole model is in the image, dollies out until it stays there through a full turntable rotation. A
    /// close-up is left as it is.
    pub(crate) fn back_off_to_turn(&mut self, scene: &Scene, options: &RenderOptions) {
        if self.camera.distance >= self.fitting_distance(scene, options, Framing::Still) * FILL {
            self.camera.distance =
                self.camera.distance.max(self.fitting_distance(scene, options, Framing::Turning));
        }
    }

    /// If the whole model is in the image, keeps it there when the aspect ratio changes from `before` to `now`.
    pub(crate) fn refit_after_resize(&mut self, scene: &Scene, before: &RenderOptions, now: &RenderOptions) {
        let [before, now] =
            [before, now].map(|options| self.fitting_distance(scene, options, Framing::Still));
        if self.camera.distance >= before * FILL * FILL {
            self.camera.distance *= now / before;
        }
    }

    /// Returns the distance at which the model just fills the image at the current zoom.
    fn fitting_distance(mut self, scene: &Scene, options: &RenderOptions, framing: Framing) -> f64 {
        self.fit(scene, options, framing, false);
        self.camera.distance * self.camera.zoom
    }

    /// Looks at a sphere in unit space from the same direction, and fills the image with it.
    pub(crate) fn close_in_on(&mut self, center: DVec3, radius: f64, aspect: f64) {
        let focus = self.model().transform_point3(center);
        let camera = &mut self.camera;
        let slope = camera.tan_half_fov() * aspect.min(1.0) * FILL;
        camera.focus = focus;
        camera.roll = 0.0;
        camera.clip = None;
        camera.distance = radius.max(1e-4) / if camera.orthographic { slope } else { slope.atan().sin() };
    }

    /// Fits the model and centres it, since perspective leaves it off centre. Panning the camera changes the side
    /// that it sees, so after each pan it tilts until its eye is back at the elevation asked for.
    pub(super) fn fit_and_center(&mut self, scene: &Scene, options: &RenderOptions, framing: Framing) {
        let Camera { azimuth, elevation, orthographic, .. } = self.camera;
        // A view along an axis has to stay square on.
        let is_horizontal_or_vertical = elevation % 90.0 == 0.0 || elevation.abs() > 80.0;
        // Terrain is so flat that panning would leave it at the top of the image.
        if orthographic || is_horizontal_or_vertical || scene.is_georeferenced() {
            return self.fit(scene, options, framing, orthographic);
        }
        for _ in 0..2 {
            self.fit(scene, options, framing, true);
            let eye = DMat3::from_rotation_y(-azimuth.to_radians()) * self.camera.eye();
            let tilted = self.camera.elevation + 0.8 * (elevation - eye.y.atan2(eye.z).to_degrees());
            self.camera.elevation = tilted.clamp(-90.0, 90.0);
            self.camera.focus = DVec3::ZERO;
        }
        self.fit(scene, options, framing, true);
    }

    /// Sets the distance at which every vertex is just inside the image at zoom 1. With `recenter`, it also pans
    /// until opposite margins are equal.
    pub(super) fn fit(&mut self, scene: &Scene, options: &RenderOptions, framing: Framing, recenter: bool) {
        let (axes, aspect) = (self.camera.orientation(), options.aspect());
        let slope = (self.camera.fov / 2.0).to_radians().tan() * FILL;
        let toward_eye = if self.camera.orthographic { DVec3::ZERO } else { axes.z_axis };
        // A point is inside one side of the frustum if the distance is at least its dot product with this.
        let (across, up) = (axes.x_axis / (slope * aspect), axes.y_axis / slope);
        let sides = [across, -across, up, -up].map(|side| side + toward_eye);
        // The four sides are tested at once, one in each SIMD lane.
        let lanes = |component: &dyn Fn(DVec3) -> f64| glam::DVec4::from(sides.map(component)).as_vec4();
        let x = lanes(&|side| side.x);
        let y = lanes(&|side| side.y);
        let z = lanes(&|side| side.z);
        let outward = lanes(&|side| side.x.hypot(side.z));
        let offset = lanes(&|side| side.dot(self.camera.focus));
        let distances = |point: Vec3A| {
            let horizontal = match framing {
                Framing::Still => x * point.x + z * point.z,
                Framing::Turning => outward * (point.x * point.x + point.z * point.z).sqrt(),
            };
            horizontal + y * point.y - offset
        };
        let needed = if options.bounding_box {
            let corner = |index: usize| {
                scene.unit_half_size()
                    * DVec3::from([1, 2, 4].map(|bit| if index & bit == 0 { 1.0 } else { -1.0 }))
            };
            (0..8)
                .map(|index| distances(self.model().transform_point3(corner(index)).as_vec3a()))
                .fold(glam::Vec4::MIN, glam::Vec4::max)
        } else {
            scene.max_over_vertices(self.model(), distances)
        };
        let [right, left, top, bottom] = needed.as_dvec4().to_array();
        let mut needed = f64::from(needed.max_element());
        if recenter {
            self.camera.focus +=
                (axes.x_axis * (right - left) * aspect + axes.y_axis * (top - bottom)) * slope / 2.0;
            needed = (right + left).max(top + bottom) / 2.0;
        }
        // A lone point, or a line seen end on, gives no size to go by.
        self.camera.distance = if needed > 1e-3 { needed } else { 1.0 / slope };
    }
}
