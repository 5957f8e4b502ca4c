//! The orbit camera, and how it frames a model.
//!
//! World space is the scene's unit space, stood up so that +Y is up and then turned.

mod from_file;

use glam::dcamera::rh::proj::vulkan;
use glam::{DAffine3, DMat3, DMat4, DVec2, DVec3, Vec3A};

use crate::math::Ray;
use crate::options::{RenderOptions, UpAxis};
use crate::scene::Scene;

/// The share of the picture that a framed model reaches across.
const FILL: f64 = 0.88;
/// What is framed and its ground are within this distance of the origin.
pub(crate) const WORLD_RADIUS: f64 = 3.2;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Camera {
    pub focus: DVec3,
    pub distance: f64,
    /// All three angles are in degrees.
    pub azimuth: f64,
    pub elevation: f64,
    pub fov: f64,
    /// Narrows the lens, so that the picture grows by exactly this factor.
    pub zoom: f64,
    /// Shows the plane of the focus at the size that perspective would.
    pub orthographic: bool,
    /// See [`Scene::reach`].
    pub reach: f64,
    /// Only a file's own camera has these: degrees about its line of sight, and the depths that it sees between.
    pub roll: f64,
    pub clip: Option<[f64; 2]>,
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
            reach: 1.0,
            roll: 0.0,
            clip: None,
        }
    }
}

impl Camera {
    /// From view space to world space. Made from the angles, it is well defined at the poles too.
    pub(crate) fn orientation(&self) -> DMat3 {
        DMat3::from_rotation_y(self.azimuth.to_radians())
            * DMat3::from_rotation_x(-self.elevation.to_radians())
            * DMat3::from_rotation_z(self.roll.to_radians())
    }

    pub(crate) fn eye(&self) -> DVec3 {
        self.focus + self.orientation().z_axis * self.distance
    }

    pub(crate) fn view(&self) -> DAffine3 {
        DAffine3::from_mat3(self.orientation().transpose()) * DAffine3::from_translation(-self.eye())
    }

    /// Half the height of the picture at a depth of 1.
    fn slope(&self) -> f64 {
        (self.fov / 2.0).to_radians().tan() / self.zoom
    }

    /// Half the width and height of what is seen at `depth`.
    pub(crate) fn half_extent(&self, aspect: f64, depth: f64) -> DVec2 {
        DVec2::new(aspect, 1.0) * self.slope() * if self.orthographic { self.distance } else { depth }
    }

    /// Near and far hug the model and its ground, and near follows the camera in as it closes on a detail.
    pub(crate) fn depth_range(&self) -> (f64, f64) {
        let center = -self.view().translation.z;
        // Without perspective, depth is spread evenly, and a far stray would leave the subject none.
        let radius = self.reach.clamp(WORLD_RADIUS, if self.orthographic { 100.0 } else { 1e9 });
        let near = center - radius;
        let near = if self.orthographic { near } else { near.max(self.distance.min(1.0) * 2e-3) };
        let far = (center + radius).max(near + 1.0);
        match self.clip.map(|[from, to]| (near.max(from), far.min(to))) {
            Some((near, far)) => (near, far.max(near + 1e-3)),
            None => (near, far),
        }
    }

    /// Depth is reversed, 1 at near and 0 at far, which spreads float precision evenly.
    pub(crate) fn projection(&self, aspect: f64) -> DMat4 {
        let (near, far) = self.depth_range();
        if self.orthographic {
            let half = self.half_extent(aspect, 1.0);
            vulkan::orthographic(-half.x, half.x, -half.y, half.y, far, near)
        } else {
            vulkan::perspective(2.0 * self.slope().atan(), aspect, far, near)
        }
    }

    /// Moves the eye there and keeps the focus.
    pub(crate) fn place_eye(&mut self, eye: DVec3) {
        let offset = eye - self.focus;
        self.distance = offset.length().clamp(1e-7, 1e7);
        let level = offset.x.hypot(offset.z);
        self.azimuth =
            if level > self.distance * 1e-12 { offset.x.atan2(offset.z).to_degrees() } else { 0.0 };
        self.elevation = offset.y.atan2(level).to_degrees();
    }
}

/// Where the model stands and where it is seen from.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct View {
    pub camera: Camera,
    pub up: UpAxis,
    /// Degrees about the up axis.
    pub turn: f64,
}

/// A standard view.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Side {
    Front,
    Back,
    Left,
    Right,
    Top,
    Bottom,
    #[value(alias = "isometric")]
    Iso,
}

impl Side {
    /// Its azimuth and elevation.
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

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Framing {
    /// Fit the model as it stands.
    Still,
    /// Fit it at every turn.
    Turning,
}

impl View {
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
            reach: scene.reach(),
            ..Default::default()
        };
        let mut view = Self { camera, up, turn };
        if let Some(own) = options.camera_index.and_then(|index| scene.tree.cameras.get(index)) {
            view.camera.look_through(
                own,
                DAffine3::from_mat3(up.to_y_up()) * scene.to_unit(),
                options.aspect(),
            );
            return view;
        }
        match options.camera_position {
            Some(position) => view.camera.place_eye(in_world(position)),
            None if options.camera_focal_point.is_some() => view.fit(scene, options, framing, false),
            None => view.fit_and_center(scene, options, framing),
        }
        view
    }

    /// The same at each eighth of a turn.
    pub(crate) fn all_round(self) -> impl Iterator<Item = Self> {
        (0..8).map(move |step| Self { turn: self.turn + 45.0 * f64::from(step), ..self })
    }

    /// From unit space to world space.
    pub(crate) fn model(&self) -> DAffine3 {
        DAffine3::from_mat3(DMat3::from_rotation_y(self.turn.to_radians()) * self.up.to_y_up())
    }

    /// Through `place`, and able to reach what is within `reach` of it. Both are in picture heights,
    /// from the middle and with `y` up.
    pub(crate) fn ray(&self, place: DVec2, reach: f64) -> Ray {
        let (camera, to_unit) = (&self.camera, self.model().inverse() * self.camera.view().inverse());
        let height = 2.0 * camera.half_extent(1.0, 1.0).y;
        let (origin, direction, reach) = match camera.orthographic {
            true => ((place * height).extend(-camera.depth_range().0), DVec3::NEG_Z, [reach * height, 0.0]),
            false => (DVec3::ZERO, (place * height).extend(-1.0).normalize(), [0.0, reach * height]),
        };
        Ray {
            origin: to_unit.transform_point3(origin),
            direction: to_unit.transform_vector3(direction),
            reach,
        }
    }

    /// If the whole model is in the picture, makes sure that it stays there through a turn. A
    /// close-up is left as it is.
    pub(crate) fn back_off_to_turn(&mut self, scene: &Scene, options: &RenderOptions) {
        if self.camera.distance >= self.fitting_distance(scene, options, Framing::Still) * FILL {
            self.camera.distance =
                self.camera.distance.max(self.fitting_distance(scene, options, Framing::Turning));
        }
    }

    /// Likewise when the picture changes its shape.
    pub(crate) fn keep_in_picture(&mut self, scene: &Scene, before: &RenderOptions, now: &RenderOptions) {
        let [before, now] =
            [before, now].map(|options| self.fitting_distance(scene, options, Framing::Still));
        if self.camera.distance >= before * FILL * FILL {
            self.camera.distance *= now / before;
        }
    }

    fn fitting_distance(mut self, scene: &Scene, options: &RenderOptions, framing: Framing) -> f64 {
        self.fit(scene, options, framing, false);
        self.camera.distance * self.camera.zoom
    }

    /// Looks at a ball in unit space from the same side, and fills the picture with it.
    pub(crate) fn close_in_on(&mut self, center: DVec3, radius: f64, aspect: f64) {
        let (focus, camera) = (self.model().transform_point3(center), &mut self.camera);
        let slope = camera.slope() * aspect.min(1.0) * FILL;
        (camera.focus, camera.roll, camera.clip) = (focus, 0.0, None);
        camera.distance = radius.max(1e-4) / if camera.orthographic { slope } else { slope.atan().sin() };
    }

    /// Perspective leaves a model off centre. Sliding the camera to mend that would change the side
    /// that it sees, so after each slide it tips until its eye is back at the elevation asked for.
    fn fit_and_center(&mut self, scene: &Scene, options: &RenderOptions, framing: Framing) {
        let Camera { azimuth, elevation, orthographic, .. } = self.camera;
        // A view along an axis has to stay square on.
        let is_level_or_plumb = elevation % 90.0 == 0.0 || elevation.abs() > 80.0;
        // Land is so flat that sliding would leave it at the top of the picture.
        if orthographic || is_level_or_plumb || scene.has_survey_coordinates() {
            return self.fit(scene, options, framing, orthographic);
        }
        for _ in 0..2 {
            self.fit(scene, options, framing, true);
            let eye = DMat3::from_rotation_y(-azimuth.to_radians()) * self.camera.eye();
            let tipped = self.camera.elevation + 0.8 * (elevation - eye.y.atan2(eye.z).to_degrees());
            (self.camera.elevation, self.camera.focus) = (tipped.clamp(-90.0, 90.0), DVec3::ZERO);
        }
        self.fit(scene, options, framing, true);
    }

    /// Backs away just until every vertex is inside the picture at zoom 1. With `recenter`, also
    /// slides sideways until opposite margins are equal.
    fn fit(&mut self, scene: &Scene, options: &RenderOptions, framing: Framing, recenter: bool) {
        let (axes, aspect) = (self.camera.orientation(), options.aspect());
        let slope = (self.camera.fov / 2.0).to_radians().tan() * FILL;
        let toward_eye = if self.camera.orthographic { DVec3::ZERO } else { axes.z_axis };
        // A point is inside one side of the frustum if the distance is at least its dot product with this.
        let (across, up) = (axes.x_axis / (slope * aspect), axes.y_axis / slope);
        let sides = [across, -across, up, -up].map(|side| side + toward_eye);
        let column = |part: &dyn Fn(DVec3) -> f64| glam::DVec4::from(sides.map(part)).as_vec4();
        let (x, y, z) = (column(&|side| side.x), column(&|side| side.y), column(&|side| side.z));
        let (outward, offset) =
            (column(&|side| side.x.hypot(side.z)), column(&|side| side.dot(self.camera.focus)));
        let distances = |point: Vec3A| {
            let level = match framing {
                Framing::Still => x * point.x + z * point.z,
                Framing::Turning => outward * (point.x * point.x + point.z * point.z).sqrt(),
            };
            level + y * point.y - offset
        };
        let needed = if options.bounding_box {
            let corner = |index: usize| {
                scene.unit_extent()
                    * DVec3::from([1, 2, 4].map(|bit| if index & bit == 0 { 1.0 } else { -1.0 }))
            };
            (0..8)
                .map(|index| distances(self.model().transform_point3(corner(index)).as_vec3a()))
                .fold(glam::Vec4::MIN, glam::Vec4::max)
        } else {
            scene.highest(self.model(), distances)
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
        let scene = crate::testing::obj(crate::testing::torus(4, 4).text()).scene;
        for up in [UpAxis::PlusY, UpAxis::PlusZ] {
            let eye = View::new(&scene, &RenderOptions::default(), up, Framing::Still).camera.eye();
            assert!((eye.normalize().y.asin().to_degrees() - 20.0).abs() < 1.0, "{eye}");
        }
    }

    #[test]
    fn up_is_the_top_of_the_picture_and_nearer_is_greater_depth() {
        for orthographic in [false, true] {
            let camera = Camera { orthographic, ..camera(0.0, 0.0) };
            let clip = |point| (camera.projection(1.0) * DMat4::from(camera.view())).project_point3(point);
            assert!(clip(DVec3::Y).y < 0.0 && clip(DVec3::X).x > 0.0);
            let (near, far) = (clip(DVec3::Z * 3.0).z, clip(DVec3::Z * -3.0).z);
            assert!(0.0 < far && far < near && near < 1.0);
        }
    }
}
