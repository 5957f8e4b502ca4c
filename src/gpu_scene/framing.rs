//! Places the camera for a scene: its up axis, what it is fitted to, and the room that it leaves for a legend.

use super::{GpuComparison, GpuScene, LegendSize};
use crate::camera::{Framing, View};
use crate::formats::LoadedModel;
use crate::inspect::NearbySplats;
use crate::math::Ray;
use crate::options::{RenderOptions, UpAxis};
use crate::scene::Scene;

/// Splats that are this near to the box of a capture's subject, in unit space, count as part of it.
const SUBJECT_CLEARANCE: f64 = 0.1;
/// A camera that would be behind a capture's surroundings goes this fraction of the way from its focus to them.
const OPEN_FRACTION: f64 = 0.9;

impl GpuScene {
    /// Returns the scene to fit a camera to, which may cover a whole clip, or a comparison's reference too.
    pub(crate) fn framed_scene(&self) -> &Scene {
        let of_both = self.comparison.as_deref().map(GpuComparison::framed_scene);
        of_both.or(self.posing.as_ref().map(|posing| posing.framed())).unwrap_or(&self.scene)
    }

    /// Returns the view that `options` ask for.
    pub(crate) fn view(&self, options: &RenderOptions, framing: Framing) -> View {
        // The file's own cameras move with the pose.
        let scene = if options.camera_index.is_some() { &self.scene } else { self.framed_scene() };
        let fit =
            |options: &_| View::new(scene, options, up_axis(&self.model, &self.scene, options), framing);
        let is_fitted = options.camera_position.or(options.camera_focal_point).is_none()
            && options.camera_index.is_none()
            && options.camera.is_none();
        match LegendSize::new(options).filter(|_| self.comparison.is_some() && !options.shares_legend) {
            Some(legend) if is_fitted => legend.fit_beside(options, fit),
            _ if is_fitted && scene.has_capture_background() && !options.orthographic => {
                in_front_of_surroundings(fit(options), scene, framing)
            }
            _ => fit(options),
        }
    }
}

/// Dollies in until the surroundings of a capture's subject, such as a wall or a tree, no longer hide it.
fn in_front_of_surroundings(mut view: View, scene: &Scene, framing: Framing) -> View {
    let turns = view.at_eight_turns().take(if framing == Framing::Turning { 8 } else { 1 });
    let nearest = turns.map(|view| open_distance(scene, &view)).fold(f64::INFINITY, f64::min);
    view.camera.distance = view.camera.distance.min(OPEN_FRACTION * nearest);
    view
}

/// Returns how far it is from the focus toward the eye to splats outside the subject, or infinity if none are in the
/// way. It is the median over a fan of rays, so that a floater or a twig does not count.
fn open_distance(scene: &Scene, view: &View) -> f64 {
    let to_unit = view.model().inverse();
    let focus = to_unit.transform_point3(view.camera.focus);
    let axes = to_unit.matrix3 * view.camera.orientation();
    let outward = |slope: f64| {
        let direction = (axes.z_axis + slope * axes.x_axis).normalize();
        let to_sides = (scene.unit_half_size() - focus * direction.signum()) / direction.abs();
        let start = to_sides.min_element().max(0.0) + SUBJECT_CLEARANCE;
        (start, Ray { origin: focus + start * direction, direction, pick_radius: [0.01, 0.0] })
    };
    let splats = NearbySplats::in_fan(scene, None, &outward(0.0).1, axes.x_axis);
    let mut distances = [-0.2, -0.1, 0.0, 0.1, 0.2].map(outward).map(|(start, ray)| {
        let stop = splats.stop_before(&ray, view.camera.distance - start);
        stop.map_or(f64::INFINITY, |distance| start + distance)
    });
    *distances.select_nth_unstable_by(2, f64::total_cmp).1
}

/// Returns the up axis that `options` ask for, or else the model's own.
pub(super) fn up_axis(model: &LoadedModel, arranged: &Scene, options: &RenderOptions) -> UpAxis {
    options.up.unwrap_or_else(|| conventional_up(model, arranged))
}

/// Returns the up axis that the file states, else Z for georeferenced data, else the format's convention.
pub(super) fn conventional_up(model: &LoadedModel, arranged: &Scene) -> UpAxis {
    let of_format = || if arranged.is_georeferenced() { UpAxis::PlusZ } else { model.format.default_up() };
    model.up.unwrap_or_else(of_format)
}

/// Returns a warning if the camera is not fitted to all of an arranged scene, apart from a capture's background.
pub(super) fn framing_warning(scene: &Scene, options: &RenderOptions) -> Option<String> {
    let unusual = scene.left_out_of_frame.iter().filter(|what| *what != Scene::CAPTURE_BACKGROUND);
    let left_out = unusual.cloned().collect::<Vec<_>>().join(" and ");
    (!left_out.is_empty() && options.camera.is_none())
        .then(|| format!("the framing leaves out {left_out}; --frame all takes in everything"))
}
