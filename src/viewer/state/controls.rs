//! The orbit camera's controls. Input moves a target view, and the shown view eases toward it.

use std::time::Duration;

use glam::{DVec2, DVec3, FloatExt};

use crate::camera::View;

/// The time constant of the exponential easing: about two thirds of the way are covered in this many seconds.
const EASE_SECONDS: f64 = 0.045;
/// A drag over the window's height orbits this many degrees.
const DEGREES_PER_HEIGHT: f64 = 220.0;
/// Minimum distance from the eye to the focus, in model radii. Closer, `f32` positions have no more detail to show.
const MIN_DISTANCE: f64 = 1e-4;
/// Maximum distance that zooming out reaches, in model radii.
const MAX_DISTANCE: f64 = 1e5;
/// Degrees a second that Space spins the model at, if `--spin` was 0.
const DEFAULT_SPIN: f64 = 90.0;

/// The camera as the user moves it. Drags and positions are in window heights, from the middle and with `y` up.
#[derive(Clone)]
pub(crate) struct Controls {
    /// The view that is drawn now.
    pub view: View,
    /// The view that input has asked for, which `view` eases toward.
    target: View,
    /// The speed of the automatic spin, in degrees a second.
    spin: f64,
    pub spinning: bool,
    /// Whether the user has moved the camera. Until then it is fitted again whenever the window changes shape.
    pub is_user_moved: bool,
    /// `Some` in walk mode, in which a drag turns the camera about its eye and not about its focus.
    pub walk: Option<Walk>,
}

/// The state of first-person walking.
#[derive(Clone, Copy)]
pub(crate) struct Walk {
    /// The direction that the held keys ask for: X to the right, Y up and Z ahead.
    pub heading: DVec3,
    /// The user's multiplier on the walking speed that suits the scene.
    pub speed_factor: f64,
}

impl Controls {
    /// Starts at `view`, spinning at `spin` degrees a second unless that is 0 or the view is a camera of the file.
    pub fn new(view: View, spin: f64) -> Self {
        Self {
            view,
            target: view,
            spin: if spin == 0.0 { DEFAULT_SPIN } else { spin },
            spinning: spin != 0.0 && view.camera.clip.is_none(),
            is_user_moved: false,
            walk: None,
        }
    }

    /// The view that input has asked for, which the drawn view eases toward.
    pub fn target(&self) -> View {
        self.target
    }

    /// Whether the view will change in the next frame with no further input.
    pub fn is_moving(&self) -> bool {
        self.spinning || self.view != self.target || self.walk.is_some_and(|walk| walk.heading != DVec3::ZERO)
    }

    /// Eases to `view`, turning the shorter way round. A change of the up axis is a jump.
    pub fn fly_to(&mut self, view: View) {
        let nearest = |from: f64, to: f64| to + (from - to + 180.0).rem_euclid(360.0) - 180.0;
        if view.up != self.view.up {
            return self.jump_to(view);
        }
        self.view.camera.azimuth = nearest(self.view.camera.azimuth, view.camera.azimuth);
        self.view.turn = nearest(self.view.turn, view.turn);
        self.target = view;
    }

    /// Goes to `view` at once, with no easing.
    pub fn jump_to(&mut self, view: View) {
        self.view = view;
        self.target = view;
    }

    /// Orbits by a drag, or in walk mode looks around. It stops at the poles, so the model never turns upside down.
    pub fn orbit(&mut self, drag: DVec2) {
        let camera = &mut self.target.camera;
        let eye = camera.eye();
        let degrees = drag * if self.walk.is_some() { 2.0 * camera.fov } else { DEGREES_PER_HEIGHT };
        camera.azimuth -= degrees.x;
        camera.elevation = (camera.elevation - degrees.y).clamp(-90.0, 90.0);
        if self.walk.is_some() {
            camera.focus += eye - camera.eye();
        }
        self.take_manual_control();
    }

    /// Moves the eye and the focus together by `step`, in world space.
    pub fn shift(&mut self, step: DVec3) {
        self.target.camera.focus += step;
        self.take_manual_control();
    }

    /// Moves the focus along the line of sight to `distance` from the eye, which changes nothing in the image.
    pub fn focus_at(&mut self, distance: f64) {
        for camera in [&mut self.view.camera, &mut self.target.camera] {
            camera.focus += camera.orientation().z_axis * (camera.distance - distance);
            camera.distance = distance;
        }
    }

    /// Pans by a drag, so that what is at the depth of the focus stays under the pointer.
    pub fn pan(&mut self, drag: DVec2) {
        self.shift(-self.focus_plane_offset(drag));
    }

    /// Dollies `factor` times closer to `anchor`, a point in world space that keeps its place in the image.
    pub fn zoom(&mut self, factor: f64, anchor: DVec3) {
        let camera = &mut self.target.camera;
        let distance = (camera.distance / factor).clamp(MIN_DISTANCE, MAX_DISTANCE.max(camera.distance));
        camera.focus = anchor.lerp(camera.focus, distance / camera.distance);
        camera.distance = distance;
        self.mark_user_moved();
    }

    /// The point in world space that is seen at `place`, at the depth of the focus.
    pub fn point_at_focus_depth(&self, place: DVec2) -> DVec3 {
        self.target.camera.focus + self.focus_plane_offset(place)
    }

    /// Converts an offset on screen to one in world space, in the plane through the focus that faces the camera.
    fn focus_plane_offset(&self, offset: DVec2) -> DVec3 {
        let camera = &self.target.camera;
        camera.orientation() * (offset * 2.0 * camera.half_extent(1.0, camera.distance)).extend(0.0)
    }

    /// Stops the spin, and marks the camera as moved by the user.
    pub fn take_manual_control(&mut self) {
        self.spinning = false;
        self.mark_user_moved();
    }

    /// Marks the camera as moved by the user. A camera of the file thereby becomes an ordinary orbit camera.
    fn mark_user_moved(&mut self) {
        self.is_user_moved = true;
        self.target.camera.roll = 0.0;
        self.target.camera.clip = None;
    }

    /// Advances the spin and the easing by `elapsed`, in a way that does not depend on the frame rate.
    pub fn advance(&mut self, elapsed: Duration) {
        if self.spinning {
            let turned = self.spin * elapsed.as_secs_f64();
            self.view.turn += turned;
            self.target.turn += turned;
        }
        let blend = 1.0 - (-elapsed.as_secs_f64() / EASE_SECONDS).exp();
        let (from, to) = (self.view, self.target);
        let mut view = to;
        view.turn = from.turn.lerp(to.turn, blend);
        view.camera.azimuth = from.camera.azimuth.lerp(to.camera.azimuth, blend);
        view.camera.elevation = from.camera.elevation.lerp(to.camera.elevation, blend);
        view.camera.roll = from.camera.roll.lerp(to.camera.roll, blend);
        // Focus and distance move in step, which holds a zoom's anchor still all the way.
        view.camera.focus = from.camera.focus.lerp(to.camera.focus, blend);
        view.camera.distance = from.camera.distance.lerp(to.camera.distance, blend);
        if self.walk.is_some() {
            view.camera.focus += from.camera.eye().lerp(to.camera.eye(), blend) - view.camera.eye();
        }

        let degrees = [
            view.turn - to.turn,
            view.camera.roll - to.camera.roll,
            view.camera.azimuth - to.camera.azimuth,
            view.camera.elevation - to.camera.elevation,
        ];
        let shift =
            view.camera.focus.distance(to.camera.focus) / to.camera.half_extent(1.0, to.camera.distance).y;
        let arrived = degrees.iter().all(|left| left.abs() < 0.05)
            && shift < 1e-3
            && (view.camera.distance / to.camera.distance - 1.0).abs() < 1e-3;
        self.view = if arrived { to } else { view };
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::camera::Camera;
    use crate::options::UpAxis;

    fn controls(spin: f64) -> Controls {
        let camera = Camera { distance: 3.0, ..Default::default() };
        Controls::new(View { camera, up: UpAxis::PlusY, turn: 0.0 }, spin)
    }

    fn on_screen(controls: &Controls, point: DVec3) -> DVec2 {
        let camera = controls.view.camera;
        (camera.projection(1.0) * camera.view()).project_point3(point).truncate()
    }

    #[test]
    fn the_spin_follows_the_clock_whatever_the_frame_rate() {
        for frames in [1, 8, 250] {
            let mut controls = controls(90.0);
            (0..frames).for_each(|_| controls.advance(Duration::from_secs(1) / frames));
            assert!((controls.view.turn - 90.0).abs() < 1e-9);
        }
    }

    #[test]
    fn a_drag_stops_the_spin_never_passes_the_pole_and_comes_to_rest() {
        let mut controls = controls(90.0);
        controls.orbit(DVec2::new(0.0, -5.0));
        controls.advance(Duration::from_millis(16));
        assert!((21.0..89.0).contains(&controls.view.camera.elevation));
        controls.advance(Duration::from_secs(1));
        assert_eq!((controls.view.camera.elevation, controls.is_moving()), (90.0, false));
    }

    #[test]
    fn a_walker_looks_round_from_where_it_stands() {
        let mut controls = controls(0.0);
        let eye = controls.view.camera.eye();
        controls.walk = Some(Walk { heading: DVec3::ZERO, speed_factor: 1.0 });
        controls.focus_at(0.1);
        controls.orbit(DVec2::new(1.0, 0.0));
        for _ in 0..60 {
            controls.advance(Duration::from_millis(16));
            assert!(controls.view.camera.eye().abs_diff_eq(eye, 1e-9));
        }
        assert_eq!(controls.view.camera.azimuth, 30.0 - 90.0);
    }

    #[test]
    fn zooming_holds_its_anchor_still_and_panning_carries_it_along() {
        let mut controls = controls(0.0);
        let anchor = DVec3::new(0.4, 0.3, 0.5);
        let before = on_screen(&controls, anchor);
        controls.zoom(4.0, anchor);
        for _ in 0..60 {
            controls.advance(Duration::from_millis(16));
            assert!(on_screen(&controls, anchor).abs_diff_eq(before, 1e-9));
        }
        let focus = controls.view.camera.focus;
        controls.pan(DVec2::new(0.25, 0.0));
        controls.advance(Duration::from_secs(1));
        assert!(on_screen(&controls, focus).abs_diff_eq(DVec2::new(0.5, 0.0), 1e-9));
    }
}
