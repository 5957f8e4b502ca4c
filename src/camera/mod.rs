//! The orbit camera, and how it frames a model.
//!
//! World space is the scene's unit space, rotated so that +Y is up and then turned about Y.

mod calibrated;
mod framing;
mod from_file;

use glam::dcamera::rh::proj::vulkan;
use glam::{DAffine3, DMat3, DMat4, DVec2, DVec3};

use crate::math::Ray;
use crate::options::{RenderOptions, UpAxis};
use crate::scene::Scene;

/// The framed model and its ground are within this distance of the origin of world space.
pub(crate) const WORLD_RADIUS: f64 = 3.2;

/// A camera that orbits a focal point, in world space.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Camera {
    /// The point that the camera looks at and orbits.
    pub focus: DVec3,
    /// The distance from the eye to the focus.
    pub distance: f64,
    /// Degrees about the up axis, from the front (+Z) toward the right (+X).
    pub azimuth: f64,
    /// Degrees above the horizon.
    pub elevation: f64,
    /// The vertical field of view at a zoom of 1, in degrees.
    pub fov: f64,
    /// Narrows the field of view, so that the image grows by exactly this factor.
    pub zoom: f64,
    /// Whether to use a parallel projection, which shows the focal plane at the size that perspective would.
    pub orthographic: bool,
    /// The radius that the depth range must cover; see [`Scene::outer_radius`].
    pub scene_radius: f64,
    /// Whether the subject is inside a capture's background, whose near side a parallel projection has to clip.
    pub is_surrounded: bool,
    /// Degrees about the line of sight. Only a file's own camera or a calibrated one has any.
    pub roll: f64,
    /// The near and far clipping distances of a file's own camera or a calibrated one.
    pub clip: Option<[f64; 2]>,
    /// How near the near plane may come in perspective. With `None` that follows the distance.
    pub min_near: Option<f64>,
    /// Where the middle of the image lies from the line of sight, in half widths to the right and half heights up.
    pub lens_shift: DVec2,
    /// The width of what a pixel shows, divided by its height.
    pub pixel_aspect: f64,
}

impl Default for Camera {
    fn default() -> Self {
        let RenderOptions { azimuth, elevation, fov, zoom, orthographic, .. } = RenderOptions::default();
        Self {
            focus: DVec3::ZERO,
            distance: 1.0,
            azimuth,
            elevation,
            fov,
            zoom,
            orthographic,
            scene_radius: 1.0,
            is_surrounded: false,
            roll: 0.0,
            clip: None,
            min_near: None,
            lens_shift: DVec2::ZERO,
            pixel_aspect: 1.0,
        }
    }
}

impl Camera {
    /// Returns the rotation from view space to world space. Made from the angles, it is well
    /// defined at the poles too.
    pub(crate) fn orientation(&self) -> DMat3 {
        DMat3::from_rotation_y(self.azimuth.to_radians())
            * DMat3::from_rotation_x(-self.elevation.to_radians())
            * DMat3::from_rotation_z(self.roll.to_radians())
    }

    /// Returns the camera's position in world space.
    pub(crate) fn eye(&self) -> DVec3 {
        self.focus + self.orientation().z_axis * self.distance
    }

    /// Returns the view matrix, from world space to view space.
    pub(crate) fn view(&self) -> DAffine3 {
        DAffine3::from_mat3(self.orientation().transpose()) * DAffine3::from_translation(-self.eye())
    }

    /// Returns the tangent of half the zoomed field of view: half the image's height at a depth of 1.
    fn tan_half_fov(&self) -> f64 {
        (self.fov / 2.0).to_radians().tan() / self.zoom
    }

    /// Returns half the width and height of what is seen at `depth`.
    pub(crate) fn half_extent(&self, aspect: f64, depth: f64) -> DVec2 {
        let distance = if self.orthographic { self.distance } else { depth };
        DVec2::new(aspect * self.pixel_aspect, 1.0) * self.tan_half_fov() * distance
    }

    /// Returns the near and far distances. They closely enclose the model and its ground, and near follows the
    /// camera in as it closes on a detail.
    pub(crate) fn depth_range(&self) -> (f64, f64) {
        let center = -self.view().translation.z;
        // Without perspective, depth precision is spread evenly, and a far outlier would leave the subject none.
        let max_radius = match (self.orthographic, self.is_surrounded) {
            (true, false) => 100.0,
            (true, true) => 1000.0,
            (false, _) => 1e9,
        };
        let radius = self.scene_radius.clamp(WORLD_RADIUS, max_radius);
        let near = center - if self.clips_surroundings() { WORLD_RADIUS } else { radius };
        let min_near = self.min_near.unwrap_or(self.distance.min(1.0) * 2e-3);
        let near = if self.orthographic { near } else { near.max(min_near) };
        let far = (center + radius).max(near + 1.0);
        match self.clip.map(|[from, to]| (near.max(from), far.min(to))) {
            Some((near, far)) => (near, far.max(near + 1e-3)),
            None => (near, far),
        }
    }

    /// Whether the near plane has to keep a capture's background from hiding its subject. In perspective the eye is
    /// inside that, but a parallel projection also sees what is behind the eye.
    fn clips_surroundings(&self) -> bool {
        self.orthographic && self.is_surrounded && self.clip.is_none()
    }

    /// Returns the projection matrix. It uses reversed Z, 1 at near and 0 at far, which spreads
    /// float precision evenly.
    pub(crate) fn projection(&self, aspect: f64) -> DMat4 {
        let (near, far) = self.depth_range();
        let centered = if self.orthographic {
            let half = self.half_extent(aspect, 1.0);
            vulkan::orthographic(-half.x, half.x, -half.y, half.y, far, near)
        } else {
            vulkan::perspective(2.0 * self.tan_half_fov().atan(), aspect * self.pixel_aspect, far, near)
        };
        // Y points down in clip space.
        DMat4::from_translation(DVec3::new(-self.lens_shift.x, self.lens_shift.y, 0.0)) * centered
    }

    /// Moves the camera to the position `eye`, and keeps its focus.
    pub(crate) fn place_eye(&mut self, eye: DVec3) {
        let offset = eye - self.focus;
        self.distance = offset.length().clamp(1e-7, 1e7);
        let level = offset.x.hypot(offset.z);
        self.azimuth =
            if level > self.distance * 1e-12 { offset.x.atan2(offset.z).to_degrees() } else { 0.0 };
        self.elevation = offset.y.atan2(level).to_degrees();
    }
}

/// The camera together with the model's orientation.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct View {
    pub camera: Camera,
    /// The axis of the file that points up.
    pub up: UpAxis,
    /// How far the model is turned about the up axis, in degrees.
    pub turn: f64,
}

/// A standard view.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum StandardView {
    Front,
    Back,
    Left,
    Right,
    Top,
    Bottom,
    #[value(alias = "isometric")]
    Iso,
}

impl StandardView {
    /// Returns the view's azimuth and elevation, in degrees.
    pub(crate) fn angles(self) -> [f64; 2] {
        match self {
            Self::Front => [0.0, 0.0],
            Self::Back => [180.0, 0.0],
            Self::Left => [-90.0, 0.0],
            Self::Right => [90.0, 0.0],
            Self::Top => [0.0, 90.0],
            Self::Bottom => [0.0, -90.0],
            Self::Iso => [45.0, 0.5_f64.sqrt().atan().to_degrees()],
        }
    }
}

/// How the camera is fitted to a model.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Framing {
    /// Fit the model as it stands.
    Still,
    /// Fit the model at every angle of a turntable.
    Turning,
}

impl View {
    /// Returns the view that `options` ask for: through a calibrated camera or one of the file's, from a given
    /// position, or fitted to the scene. If they ask for no direction, a depth camera's image is seen from that camera.
    pub(crate) fn new(scene: &Scene, options: &RenderOptions, up: UpAxis, framing: Framing) -> Self {
        let &RenderOptions { azimuth, elevation, fov, zoom, orthographic, turn, .. } = options;
        let in_world = |point: [f64; 3]| up.to_y_up() * scene.to_unit().transform_point3(point.into());
        let focus = options.camera_focal_point.map_or(DVec3::ZERO, in_world);
        let camera = Camera {
            focus,
            azimuth,
            elevation,
            fov,
            zoom,
            orthographic,
            scene_radius: scene.outer_radius(),
            is_surrounded: scene.has_capture_background(),
            ..Default::default()
        };
        let mut view = Self { camera, up, turn };
        let to_world = DAffine3::from_mat3(up.to_y_up()) * scene.to_unit();
        if let Some(calibrated) = &options.camera {
            view.camera.calibrate(calibrated, scene, up, options.size().as_dvec2());
            return view;
        }
        if let Some(file_camera) = options.camera_index.and_then(|index| scene.tree.cameras.get(index)) {
            view.camera.look_through(file_camera, to_world, options.aspect());
            return view;
        }
        let default = Camera::default();
        if let Some(sensor) = &scene.tree.sensor_view
            && (azimuth, elevation, orthographic) == (default.azimuth, default.elevation, false)
            && options.camera_position.or(options.camera_focal_point).is_none()
        {
            view.camera.look_from_sensor(sensor, to_world, options.aspect(), fov == default.fov);
            return view;
        }
        if scene.tree.opens_from_behind && azimuth == default.azimuth {
            view.camera.azimuth -= 180.0;
        }
        match options.camera_position {
            Some(position) => view.camera.place_eye(in_world(position)),
            None if options.camera_focal_point.is_some() => view.fit(scene, options, framing, false),
            None => view.fit_and_center(scene, options, framing),
        }
        view
    }

    /// Returns this view with the model at each eighth of a full turn.
    pub(crate) fn at_eight_turns(self) -> impl Iterator<Item = Self> {
        (0..8).map(move |step| Self { turn: self.turn + 45.0 * f64::from(step), ..self })
    }

    /// Returns the model matrix, from unit space to world space.
    pub(crate) fn model(&self) -> DAffine3 {
        DAffine3::from_mat3(DMat3::from_rotation_y(self.turn.to_radians()) * self.up.to_y_up())
    }

    /// Returns the picking ray through the image point `point`, which can snap to what is within `reach` of it.
    /// Both are in image heights, and `point` is from the centre with `y` up.
    pub(crate) fn ray(&self, point: DVec2, reach: f64) -> Ray {
        let camera = &self.camera;
        let to_unit = self.model().inverse() * camera.view().inverse();
        let height = 2.0 * camera.half_extent(1.0, 1.0).y;
        let (origin, direction, reach) = if camera.orthographic {
            ((point * height).extend(-camera.depth_range().0), DVec3::NEG_Z, [reach * height, 0.0])
        } else {
            (DVec3::ZERO, (point * height).extend(-1.0).normalize(), [0.0, reach * height])
        };
        Ray {
            origin: to_unit.transform_point3(origin),
            direction: to_unit.transform_vector3(direction),
            pick_radius: reach,
        }
    }

    /// Returns the picking ray through a `point` of unit space, which must be in front of the camera.
    pub(crate) fn ray_to(&self, point: DVec3, reach: f64) -> Ray {
        let in_view = (self.camera.view() * self.model()).transform_point3(point);
        self.ray(in_view.truncate() / (2.0 * self.camera.half_extent(1.0, -in_view.z).y), reach)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn camera(azimuth: f64, elevation: f64) -> Camera {
        Camera { distance: 4.0, azimuth, elevation, ..Default::default() }
    }

    #[test]
    fn angles_move_the_camera_from_the_front_to_the_right_and_up() {
        let eye_in_file = |up: UpAxis, azimuth, elevation| {
            up.to_y_up().transpose() * camera(azimuth, elevation).eye() / 4.0
        };
        assert!(eye_in_file(UpAxis::PlusY, 0.0, 0.0).abs_diff_eq(DVec3::Z, 1e-12));
        assert!(eye_in_file(UpAxis::PlusZ, 0.0, 0.0).abs_diff_eq(DVec3::NEG_Y, 1e-12));
        assert!(eye_in_file(UpAxis::PlusZ, 90.0, 0.0).abs_diff_eq(DVec3::X, 1e-12));
        assert!(eye_in_file(UpAxis::MinusX, 10.0, 90.0).abs_diff_eq(DVec3::NEG_X, 1e-12));
        assert!(UpAxis::ALL.iter().all(|up| up.to_y_up().determinant() == 1.0));
    }

    #[test]
    fn framing_leaves_the_eye_at_the_elevation_that_was_asked_for() {
        let scene = crate::testing::load_obj(crate::testing::torus(4, 4).to_obj_text()).scene;
        for up in [UpAxis::PlusY, UpAxis::PlusZ] {
            let eye = View::new(&scene, &RenderOptions::default(), up, Framing::Still).camera.eye();
            assert!((eye.normalize().y.asin().to_degrees() - 20.0).abs() < 1.0, "{eye}");
        }
    }

    #[test]
    fn up_is_the_top_of_the_image_and_nearer_is_greater_depth() {
        for orthographic in [false, true] {
            let camera = Camera { orthographic, ..camera(0.0, 0.0) };
            let clip = |point| (camera.projection(1.0) * DMat4::from(camera.view())).project_point3(point);
            assert!(clip(DVec3::Y).y < 0.0 && clip(DVec3::X).x > 0.0);
            let (near, far) = (clip(DVec3::Z * 3.0).z, clip(DVec3::Z * -3.0).z);
            assert!(0.0 < far && far < near && near < 1.0);
        }
    }
}
