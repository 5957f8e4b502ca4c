//! Places the camera for a scene: its up axis, what it is fitted to, and the room that it leaves for a legend.

use super::{GpuComparison, GpuScene, LegendSize};
use crate::camera::{Framing, View};
use crate::formats::LoadedModel;
use crate::options::{RenderOptions, UpAxis};
use crate::scene::Scene;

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
            _ => fit(options),
        }
    }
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
