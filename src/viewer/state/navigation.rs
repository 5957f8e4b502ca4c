//! Camera navigation around the open model: orbiting, walking, and flying to parts, views and defects.

use std::time::Duration;

use glam::{DVec2, DVec3};

use super::controls::Walk;
use super::open_model::OpenModel;
use crate::camera::{Framing, View};
use crate::math::Ray;
use crate::options::{RenderOptions, Section};
use crate::scene::{Bounds, Part};
use crate::viewer::action::Action;

/// In walk mode the focus is this far ahead, in model radii. The near plane follows it, so close walls are not clipped.
const WALK_FOCUS_DISTANCE: f64 = 0.1;
/// Each press of a walking key moves the camera at once by this many seconds of walking, so that a tap is a step.
const KEY_TAP_SECONDS: f64 = 0.06;
/// The most splats among which each frame of a walk looks for the ground.
const MAX_SPLATS_UNDERFOOT: u64 = 500_000;

impl OpenModel {
    /// Advances walking, spinning and easing by `elapsed`.
    pub fn advance(&mut self, elapsed: Duration, options: &RenderOptions) {
        self.walk_for(elapsed.as_secs_f64().min(0.25), options);
        self.controls.advance(elapsed);
    }

    /// Switches between orbiting and first-person walking, without moving the eye.
    pub fn toggle_walk(&mut self, options: &mut RenderOptions) {
        self.controls.take_manual_control();
        if self.controls.walk.take().is_some() {
            // Orbiting resumes about the surface that is straight ahead.
            let ahead = self
                .pick(DVec2::ZERO, 0.01, options)
                .map(|hit| self.controls.view.model().transform_point3(hit.point));
            let eye = self.controls.view.camera.eye();
            self.controls
                .focus_at(ahead.map_or(eye.length().max(0.3), |point| eye.distance(point).max(1e-3)));
            return;
        }
        let mut view = self.controls.target();
        view.camera.orthographic = false;
        options.orthographic = false;
        self.controls.jump_to(view);
        self.controls.focus_at(WALK_FOCUS_DISTANCE);
        self.controls.walk = Some(Walk { heading: DVec3::ZERO, speed_factor: 1.0 });
    }

    /// Walks for `seconds`, at about the eye's height above the ground per second. Inside the model's bounds the
    /// camera keeps its height, and from outside it flies where it looks.
    fn walk_for(&mut self, seconds: f64, options: &RenderOptions) {
        let Some(walk) = self.controls.walk.filter(|walk| walk.heading != DVec3::ZERO) else { return };
        let view = self.controls.target();
        let scene = &self.gpu_scene.scene;
        let to_unit = view.model().inverse();
        let extent = scene.unit_half_size();
        let eye = to_unit.transform_point3(view.camera.eye());
        let down = to_unit.transform_vector3(DVec3::NEG_Y);
        let height = 2.0 * extent.dot(down.abs());
        let distance_outside = (eye.abs() - extent).max(DVec3::ZERO).length();
        let ray = Ray { origin: eye, direction: down, pick_radius: [0.0, 0.02] };
        let can_cast = self.gpu_scene.clip_time().is_none()
            && self.picker.is_quick(scene)
            && scene.splat_count() <= MAX_SPLATS_UNDERFOOT;
        let ground = can_cast.then(|| self.picker.cast(scene, options, ray, None)).flatten();
        let clearance = ground.map_or((height / 2.0 - eye.dot(down)).abs(), |hit| hit.point.distance(eye));
        // Empty space is crossed quickly, but around a capture's subject there is more to see.
        let haste = if scene.has_capture_background() { 0.2 } else { 0.7 };
        let speed = clearance.min(0.6).max(haste * distance_outside).max((0.15 * height).clamp(0.004, 0.15));

        let axes = view.camera.orientation();
        let ahead = if distance_outside > 0.0 { -axes.z_axis } else { DVec3::Y.cross(axes.x_axis) };
        let direction = axes.x_axis * walk.heading.x + DVec3::Y * walk.heading.y + ahead * walk.heading.z;
        self.controls.shift(direction * speed.min(5.0) * walk.speed_factor * seconds);
    }

    /// Keeps the model in view after the image's size has changed from that of `before`.
    pub fn refit(&mut self, before: &RenderOptions, options: &RenderOptions) {
        let mut view = self.controls.target();
        if !self.controls.is_user_moved {
            view = View { turn: self.controls.view.turn, ..self.framed(options) };
        } else if self.controls.walk.is_none() {
            view.refit_after_resize(self.gpu_scene.framed_scene(), before, options);
        }
        self.controls.jump_to(view);
    }

    /// Flies the camera to where a node of the scene tree, with its descendants, fills the view.
    pub fn frame_node(&mut self, node: u32, options: &RenderOptions) {
        let gpu_scene = &self.gpu_scene;
        let scene =
            if gpu_scene.shows_reference() { &gpu_scene.scene } else { gpu_scene.baked_scene() }.clone();
        let mut view = self.controls.target();
        let parts = scene
            .parts
            .iter()
            .zip(scene.parts_under(node))
            .filter(|(part, is_under)| *is_under && part.is_present);
        let without_background = |part: &Part| {
            let subject = part.bounds.intersection(scene.bounds);
            subject.filter(|_| scene.mesh_of(part).splats.is_some()).unwrap_or(part.bounds)
        };
        let Some(bounds) = parts.map(|(part, _)| without_background(part)).reduce(Bounds::union) else {
            return;
        };
        let radius = (bounds.half_size() * scene.unit_scale()).length();
        view.close_in_on(scene.to_unit().transform_point3(bounds.center()), radius, options.aspect());
        self.controls.walk = None;
        self.controls.take_manual_control();
        self.controls.fly_to(view);
    }

    /// Leaves walk mode and returns the view that frames the model from `angles`, an azimuth and an elevation.
    fn look_from(&mut self, angles: [f64; 2], options: &RenderOptions) -> View {
        self.controls.walk = None;
        self.controls.take_manual_control();
        self.gpu_scene
            .view(&RenderOptions { turn: 0.0, zoom: 1.0, ..options.seen_from(angles) }, Framing::Still)
    }

    /// A section through the middle of the model, across the axis nearest the line of sight, that removes the near half.
    pub fn section_facing_camera(&self) -> Section {
        let view = &self.controls.view;
        let toward_eye = view.model().matrix3.transpose() * view.camera.orientation().z_axis;
        let axis = toward_eye.abs().max_position();
        Section { axis, fraction: 0.5, flipped: toward_eye[axis] < 0.0 }
    }

    /// The point in world space that zooming at `place` closes in on: the surface there, if picking is fast enough.
    pub fn anchor(&self, place: DVec2, options: &RenderOptions) -> DVec3 {
        let hit = self
            .picker
            .is_quick(self.gpu_scene.shown_scene())
            .then(|| self.pick(place, 0.004, options))
            .flatten();
        hit.map_or_else(
            || self.controls.point_at_focus_depth(place),
            |hit| self.controls.view.model().transform_point3(hit.point),
        )
    }

    /// Carries out an action that moves the camera or the light, and ignores any other.
    pub fn navigate(&mut self, action: &Action, options: &mut RenderOptions) {
        let is_walking = self.controls.walk.is_some();
        match *action {
            Action::Orbit(drag) => self.controls.orbit(drag),
            Action::Pan(drag) => self.controls.pan(drag),
            Action::Walk(heading) => {
                if let Some(walk) = &mut self.controls.walk {
                    walk.heading = heading;
                }
                self.walk_for(KEY_TAP_SECONDS, options);
            }
            Action::Zoom(factor, place) => self.zoom(factor, place, options),
            Action::RotateLight(drag) => {
                options.light_rotation =
                    (options.light_rotation + 180.0 * drag.x + 180.0).rem_euclid(360.0) - 180.0;
            }
            Action::LookThrough(camera) => {
                options.camera_index = camera;
                self.controls.spinning = false;
                self.reset_view(options);
            }
            Action::ToggleSpin if !is_walking => self.controls.spinning ^= true,
            Action::SetFov(fov) => self.set_fov(fov, options),
            Action::ToggleOrthographic if !is_walking => {
                let mut view = self.controls.target();
                view.camera.orthographic ^= true;
                options.orthographic = view.camera.orthographic;
                self.controls.fly_to(view);
            }
            Action::SetPivot(place) => self.set_pivot(place, options),
            Action::FlyToDefect(site) => self.fly_to_site(site.center, site.radius, site.outward),
            Action::FlyToSpot(spot) => self.fly_to_spot(spot, options),
            Action::LookFrom(side) => {
                let view = self.look_from(side.angles(), options);
                self.controls.fly_to(view);
            }
            Action::LookAlong(axis) => self.look_along(axis, options),
            Action::SetUp(up) => {
                options.up = Some(up);
                self.reset_view(options);
            }
            Action::ResetView => self.reset_view(options),
            _ => {}
        }
    }

    /// Zooms toward `place`, or with `None` toward the focus. In walk mode it changes the walking speed instead.
    fn zoom(&mut self, factor: f64, place: Option<DVec2>, options: &RenderOptions) {
        if let Some(walk) = &mut self.controls.walk {
            walk.speed_factor = (walk.speed_factor * factor).clamp(0.05, 20.0);
            return;
        }
        let anchor = place.map_or(self.controls.target().camera.focus, |place| self.anchor(place, options));
        self.controls.zoom(factor, anchor);
    }

    /// Leaves walk mode, and flies to the view that `options` frame automatically.
    fn reset_view(&mut self, options: &RenderOptions) {
        self.controls.walk = None;
        self.controls.is_user_moved = false;
        self.controls.fly_to(self.framed(options));
    }

    /// Changes the field of view. An orbit camera dollies too, so that what is at the focus keeps its size.
    fn set_fov(&mut self, fov: f64, options: &mut RenderOptions) {
        let mut view = self.controls.target();
        let half_tangent = |fov: f64| (fov / 2.0).to_radians().tan();
        if self.controls.walk.is_none() {
            view.camera.distance *= half_tangent(view.camera.fov) / half_tangent(fov);
        }
        view.camera.fov = fov;
        options.fov = fov;
        self.controls.jump_to(view);
    }

    /// Makes the surface at `place` the centre of orbiting. In walk mode the camera goes most of the way there.
    fn set_pivot(&mut self, place: DVec2, options: &RenderOptions) {
        let mut view = self.controls.target();
        let Some(hit) = self.pick(place, 0.008, options) else { return };
        self.controls.take_manual_control();
        let camera = &mut view.camera;
        let pivot = self.controls.view.model().transform_point3(hit.point);
        if self.controls.walk.is_some() {
            self.controls.shift(0.8 * (pivot - camera.eye()));
            return;
        }
        if !camera.orthographic {
            camera.distance = (camera.eye() - pivot).dot(camera.orientation().z_axis).max(1e-4);
        }
        camera.focus = pivot;
        camera.roll = 0.0;
        camera.clip = None;
        self.controls.fly_to(view);
    }

    /// Flies to a view of a sphere in unit space from its `outward` side, in which it fills about a third of the height.
    fn fly_to_site(&mut self, center: DVec3, radius: f64, outward: DVec3) {
        self.controls.take_manual_control();
        let mut view = self.controls.target();
        let model = view.model();
        let camera = &mut view.camera;
        camera.focus = model.transform_point3(center);
        let distance = 3.0 * radius.max(0.01) / camera.half_extent(1.0, camera.distance).y * camera.distance;
        camera.place_eye(camera.focus + model.transform_vector3(outward) * distance);
        self.controls.fly_to(view);
    }

    /// Flies to one of a comparison's worst spots, from a side on which nothing is in the way, and marks it.
    fn fly_to_spot(&mut self, index: usize, options: &mut RenderOptions) {
        let Some(comparison) = &self.gpu_scene.comparison else { return };
        let Some(&(_, spot)) = comparison.result().worst_spots().get(index) else { return };
        let (scene, view) = (&self.gpu_scene.scene, self.controls.target());
        let to_eye = view.model().matrix3.transpose() * view.camera.orientation().z_axis;
        options.marked_spot = Some(index);
        self.controls.walk = None;
        self.fly_to_site(
            scene.to_unit().transform_point3(spot.position),
            (2.0 * spot.distance.abs() / scene.radius()).clamp(0.13, 0.25),
            comparison.open_side(spot).unwrap_or(to_eye),
        );
    }

    /// Flies to the positive end of one of the file's axes, or if the camera is there already to the negative end.
    fn look_along(&mut self, axis: DVec3, options: &RenderOptions) {
        let mut view = self.controls.target();
        let is_there = view.model().transform_vector3(axis).dot(view.camera.orientation().z_axis) > 0.9999;
        view.camera.place_eye(view.camera.focus + view.up.to_y_up() * if is_there { -axis } else { axis });
        let view = self.look_from([view.camera.azimuth, view.camera.elevation].map(f64::round), options);
        self.controls.fly_to(view);
    }
}
