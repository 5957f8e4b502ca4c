//! Moving the camera about the open model: orbiting, walking and going to things.

use std::time::Duration;

use glam::{DVec2, DVec3};

use super::controls::Walk;
use super::input::Action;
use super::open_model::OpenModel;
use crate::camera::{Framing, View};
use crate::math::Ray;
use crate::options::{RenderOptions, Section};
use crate::scene::Bounds;

/// A walker's focus is this near, in model radii, which brings the near plane in.
const WALKERS_FOCUS: f64 = 0.1;
/// A tap on a key walks for this many seconds.
const TAP: f64 = 0.06;

impl OpenModel {
    /// Moves the camera on by that much time.
    pub fn advance(&mut self, elapsed: Duration, options: &RenderOptions) {
        self.walk_on(elapsed.as_secs_f64().min(0.25), options);
        self.controls.advance(elapsed);
    }

    pub fn toggle_walk(&mut self, options: &mut RenderOptions) {
        self.controls.take_hold();
        if self.controls.walk.take().is_some() {
            // Orbiting goes on about what is straight ahead.
            let ahead = self
                .pick(DVec2::ZERO, 0.01, options)
                .map(|hit| self.controls.view.model().transform_point3(hit.point));
            let eye = self.controls.view.camera.eye();
            return self
                .controls
                .focus_at(ahead.map_or(eye.length().max(0.3), |point| eye.distance(point).max(1e-3)));
        }
        let mut view = self.controls.target();
        (view.camera.orthographic, options.orthographic) = (false, false);
        self.controls.jump_to(view);
        self.controls.focus_at(WALKERS_FOCUS);
        self.controls.walk = Some(Walk { heading: DVec3::ZERO, pace: 1.0 });
    }

    /// A walker covers about its own height above the ground in a second. It keeps that height while it is
    /// within the model's bounds, and from outside goes where it looks.
    fn walk_on(&mut self, seconds: f64, options: &RenderOptions) {
        let Some(walk) = self.controls.walk.filter(|walk| walk.heading != DVec3::ZERO) else { return };
        let (view, scene) = (self.controls.target(), &self.gpu_scene.scene);
        let (to_unit, extent) = (view.model().inverse(), scene.unit_extent());
        let (eye, down) =
            (to_unit.transform_point3(view.camera.eye()), to_unit.transform_vector3(DVec3::NEG_Y));
        let (height, outside) =
            (2.0 * extent.dot(down.abs()), (eye.abs() - extent).max(DVec3::ZERO).length());
        let ray = Ray { origin: eye, direction: down, reach: [0.0, 0.02] };
        let can_cast = self.gpu_scene.moment().is_none() && self.picker.is_quick(scene);
        let ground = can_cast.then(|| self.picker.cast(scene, options, ray, None)).flatten();
        let clearance = ground.map_or((height / 2.0 - eye.dot(down)).abs(), |hit| hit.point.distance(eye));
        let speed = clearance.min(0.6).max(0.7 * outside).max((0.15 * height).clamp(0.004, 0.15));

        let axes = view.camera.orientation();
        let ahead = if outside > 0.0 { -axes.z_axis } else { DVec3::Y.cross(axes.x_axis) };
        let direction = axes.x_axis * walk.heading.x + DVec3::Y * walk.heading.y + ahead * walk.heading.z;
        self.controls.shift(direction * speed.min(5.0) * walk.pace * seconds);
    }

    /// Keeps the model in a picture that has changed its shape from that `before`.
    pub fn refit(&mut self, before: &RenderOptions, options: &RenderOptions) {
        let mut view = self.controls.target();
        if !self.controls.touched {
            view = View { turn: self.controls.view.turn, ..self.framed(options) };
        } else if self.controls.walk.is_none() {
            view.keep_in_picture(self.gpu_scene.framed(), before, options);
        }
        self.controls.jump_to(view);
    }

    pub fn frame_node(&mut self, node: u32, options: &RenderOptions) {
        let (scene, mut view) = (self.gpu_scene.exact().clone(), self.controls.target());
        let parts = scene
            .parts
            .iter()
            .zip(scene.parts_under(node))
            .filter(|(part, is_under)| *is_under && part.is_present);
        let Some(bounds) = parts.map(|(part, _)| part.bounds).reduce(Bounds::union) else { return };
        let radius = (bounds.half_size() / scene.radius()).length();
        view.close_in_on(scene.to_unit().transform_point3(bounds.center()), radius, options.aspect());
        self.controls.walk = None;
        self.controls.take_hold();
        self.controls.fly_to(view);
    }

    /// `angles` are an azimuth and an elevation.
    fn look_from(&mut self, angles: [f64; 2], options: &RenderOptions) -> View {
        self.controls.walk = None;
        self.controls.take_hold();
        self.gpu_scene
            .view(&RenderOptions { turn: 0.0, zoom: 1.0, ..options.seen_from(angles) }, Framing::Still)
    }

    /// Through the middle, with the half that is toward the camera cut away.
    pub fn section_facing_camera(&self) -> Section {
        let view = &self.controls.view;
        let toward_eye = view.model().matrix3.transpose() * view.camera.orientation().z_axis;
        let axis = toward_eye.abs().max_position();
        Section { axis, fraction: 0.5, flipped: toward_eye[axis] < 0.0 }
    }

    /// The point in world space that zooming at `place` closes in on.
    pub fn anchor(&self, place: DVec2, options: &RenderOptions) -> DVec3 {
        let hit =
            self.picker.is_quick(&self.gpu_scene.scene).then(|| self.pick(place, 0.004, options)).flatten();
        hit.map_or_else(
            || self.controls.under(place),
            |hit| self.controls.view.model().transform_point3(hit.point),
        )
    }

    /// Carries out the actions that move the camera.
    pub fn act(&mut self, action: &Action, options: &mut RenderOptions) {
        let mut view = self.controls.target();
        match *action {
            Action::Orbit(drag) => return self.controls.orbit(drag),
            Action::Pan(drag) => return self.controls.pan(drag),
            Action::Walk(heading) => {
                self.controls.walk.iter_mut().for_each(|walk| walk.heading = heading);
                return self.walk_on(TAP, options);
            }
            Action::Zoom(factor, _) if self.controls.walk.is_some() => {
                return self
                    .controls
                    .walk
                    .iter_mut()
                    .for_each(|walk| walk.pace = (walk.pace * factor).clamp(0.05, 20.0));
            }
            Action::Zoom(factor, place) => {
                return self
                    .controls
                    .zoom(factor, place.map_or(view.camera.focus, |place| self.anchor(place, options)));
            }
            Action::TurnLight(drag) => {
                return options.light_rotation =
                    (options.light_rotation + 180.0 * drag.x + 180.0).rem_euclid(360.0) - 180.0;
            }
            Action::LookThrough(camera) => {
                (options.camera_index, self.controls.spinning, self.controls.walk) = (camera, false, None);
                (view, self.controls.touched) = (self.framed(options), false);
            }
            Action::ToggleSpin | Action::ToggleOrthographic if self.controls.walk.is_some() => return,
            Action::ToggleSpin => return self.controls.spinning ^= true,
            Action::SetLens(fov) => {
                // What is at the focus keeps its size.
                let slope = |fov: f64| (fov / 2.0).to_radians().tan();
                if self.controls.walk.is_none() {
                    view.camera.distance *= slope(view.camera.fov) / slope(fov);
                }
                (view.camera.fov, options.fov) = (fov, fov);
                return self.controls.jump_to(view);
            }
            Action::ToggleOrthographic => {
                view.camera.orthographic ^= true;
                options.orthographic = view.camera.orthographic;
            }
            Action::Pivot(place) => {
                let Some(hit) = self.pick(place, 0.008, options) else { return };
                self.controls.take_hold();
                let camera = &mut view.camera;
                let pivot = self.controls.view.model().transform_point3(hit.point);
                if self.controls.walk.is_some() {
                    return self.controls.shift(0.8 * (pivot - camera.eye()));
                } else if !camera.orthographic {
                    camera.distance = (camera.eye() - pivot).dot(camera.orientation().z_axis).max(1e-4);
                }
                (camera.focus, camera.roll, camera.clip) = (pivot, 0.0, None);
            }
            Action::Visit(site) => {
                self.controls.take_hold();
                let (model, camera) = (view.model(), &mut view.camera);
                (camera.focus, camera.roll, camera.clip) = (model.transform_point3(site.center), 0.0, None);
                let distance = 3.0 * site.radius.max(0.01) / camera.half_extent(1.0, camera.distance).y
                    * camera.distance;
                camera.place_eye(camera.focus + model.transform_vector3(site.outward) * distance);
            }
            Action::LookFrom(side) => view = self.look_from(side.angles(), options),
            Action::LookAlong(axis) => {
                let is_there =
                    view.model().transform_vector3(axis).dot(view.camera.orientation().z_axis) > 0.9999;
                view.camera
                    .place_eye(view.camera.focus + view.up.to_y_up() * if is_there { -axis } else { axis });
                view = self.look_from([view.camera.azimuth, view.camera.elevation].map(f64::round), options);
            }
            Action::SetUp(up) => {
                (options.up, self.controls.walk) = (Some(up), None);
                (view, self.controls.touched) = (self.framed(options), false);
            }
            Action::ResetView => {
                (view, self.controls.touched, self.controls.walk) = (self.framed(options), false, None)
            }
            _ => return,
        }
        self.controls.fly_to(view);
    }
}
