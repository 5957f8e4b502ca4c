//! How the camera answers the hand. Input moves a target, and the view eases toward it.

use std::time::Duration;

use glam::{DVec2, DVec3, FloatExt};

use crate::camera::View;

/// Two thirds of the way are covered in this many seconds, at any frame rate.
const EASE_SECONDS: f64 = 0.045;
/// A drag over the window's height orbits this many degrees.
const DEGREES_PER_HEIGHT: f64 = 220.0;
/// In model radii. Closer, `f32` positions have no more detail to show.
const DISTANCES: (f64, f64) = (1e-4, 1e5);

/// Movements are in window heights: from the middle, with `y` up.
#[derive(Clone)]
pub(super) struct Controls {
    pub view: View,
    target: View,
    /// Degrees a second.
    spin: f64,
    pub spinning: bool,
    /// False until the user moves the camera; until then it refits when the window changes shape.
    pub touched: bool,
    /// With one, a drag turns the camera about its eye and not about its focus.
    pub walk: Option<Walk>,
}

#[derive(Clone, Copy)]
pub(super) struct Walk {
    /// To the right, up and ahead, as the keys that are held say.
    pub heading: DVec3,
    /// The user's factor on the speed that suits the scene.
    pub pace: f64,
}

impl Controls {
    pub fn new(view: View, spin: f64) -> Self {
        Self {
            view,
            target: view,
            spin: if spin == 0.0 { 90.0 } else { spin },
            spinning: spin != 0.0 && view.camera.clip.is_none(),
            touched: false,
            walk: None,
        }
    }

    pub fn target(&self) -> View {
        self.target
    }

    pub fn is_moving(&self) -> bool {
        self.spinning || self.view != self.target || self.walk.is_some_and(|walk| walk.heading != DVec3::ZERO)
    }

    /// Eases to `view`, the short way round.
    pub fn fly_to(&mut self, view: View) {
        let nearest = |from: f64, to: f64| to + (from - to + 180.0).rem_euclid(360.0) - 180.0;
        if view.up != self.view.up {
            return self.jump_to(view);
        }
        self.view.camera.azimuth = nearest(self.view.camera.azimuth, view.camera.azimuth);
        self.view.turn = nearest(self.view.turn, view.turn);
        self.target = view;
    }

    pub fn jump_to(&mut self, view: View) {
        (self.view, self.target) = (view, view);
    }

    /// Stops at the poles, so that the model never turns upside down.
    pub fn orbit(&mut self, drag: DVec2) {
        let (eye, camera) = (self.target.camera.eye(), &mut self.target.camera);
        let degrees = drag * if self.walk.is_some() { 2.0 * camera.fov } else { DEGREES_PER_HEIGHT };
        camera.azimuth -= degrees.x;
        camera.elevation = (camera.elevation - degrees.y).clamp(-90.0, 90.0);
        if self.walk.is_some() {
            camera.focus += eye - camera.eye();
        }
        self.take_hold();
    }

    /// In world space.
    pub fn shift(&mut self, step: DVec3) {
        self.target.camera.focus += step;
        self.take_hold();
    }

    /// Moves the focus along the line of sight, which changes nothing in the picture.
    pub fn focus_at(&mut self, distance: f64) {
        for camera in [&mut self.view.camera, &mut self.target.camera] {
            camera.focus += camera.orientation().z_axis * (camera.distance - distance);
            camera.distance = distance;
        }
    }

    /// What is at the depth of the focus stays under the pointer.
    pub fn pan(&mut self, drag: DVec2) {
        self.shift(-self.in_focus_plane(drag));
    }

    /// Moves `factor` times closer to `anchor`, which keeps its place in the picture.
    pub fn zoom(&mut self, factor: f64, anchor: DVec3) {
        let camera = &mut self.target.camera;
        let distance = (camera.distance / factor).clamp(DISTANCES.0, DISTANCES.1.max(camera.distance));
        camera.focus = anchor.lerp(camera.focus, distance / camera.distance);
        camera.distance = distance;
        self.touch();
    }

    /// The point that is seen at `place`, at the depth of the focus.
    pub fn under(&self, place: DVec2) -> DVec3 {
        self.target.camera.focus + self.in_focus_plane(place)
    }

    fn in_focus_plane(&self, offset: DVec2) -> DVec3 {
        let camera = &self.target.camera;
        camera.orientation() * (offset * 2.0 * camera.half_extent(1.0, camera.distance)).extend(0.0)
    }

    pub fn take_hold(&mut self) {
        self.spinning = false;
        self.touch();
    }

    /// A file's camera that is moved becomes an ordinary one.
    fn touch(&mut self) {
        (self.touched, self.target.camera.roll, self.target.camera.clip) = (true, 0.0, None);
    }

    pub fn advance(&mut self, elapsed: Duration) {
        if self.spinning {
            let turned = self.spin * elapsed.as_secs_f64();
            self.view.turn += turned;
            self.target.turn += turned;
        }
        let (share, from, to) = (1.0 - (-elapsed.as_secs_f64() / EASE_SECONDS).exp(), self.view, self.target);
        let mut view = to;
        view.turn = from.turn.lerp(to.turn, share);
        view.camera.azimuth = from.camera.azimuth.lerp(to.camera.azimuth, share);
        view.camera.elevation = from.camera.elevation.lerp(to.camera.elevation, share);
        view.camera.roll = from.camera.roll.lerp(to.camera.roll, share);
        // Focus and distance move in step, which holds a zoom's anchor still all the way.
        view.camera.focus = from.camera.focus.lerp(to.camera.focus, share);
        view.camera.distance = from.camera.distance.lerp(to.camera.distance, share);
        if self.walk.is_some() {
            view.camera.focus += from.camera.eye().lerp(to.camera.eye(), share) - view.camera.eye();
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
        controls.walk = Some(Walk { heading: DVec3::ZERO, pace: 1.0 });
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
