//! "Copy command": the command line that renders what the window shows.

use std::path::{Path, PathBuf};

use glam::DVec3;

use super::comparing::CompareRequest;
use crate::camera::{Camera, View};
use crate::formats::Source;
use crate::gpu_scene::GpuScene;
use crate::options::{CompareOptions, LoadOptions, Lod, Options, RenderOptions};
use crate::text::shell::quoted;

/// The command, quoted for the platform's shell, that writes this view of the model to `view.png`.
pub(crate) fn for_view(
    gpu_scene: &GpuScene,
    view: &View,
    options: &RenderOptions,
    load: LoadOptions,
    request: &CompareRequest,
) -> String {
    let mut words = vec!["orbview".into()];
    match &gpu_scene.model.source {
        Source::File(path) => words.push(absolute(path).into_os_string()),
        Source::StandardInput(_) => words.push("-".into()),
        Source::BuiltIn => {}
    }
    // Whoever runs it may have other settings.
    words.push("--no-config".into());
    let mut render = options_for_view(gpu_scene, view, options);
    let mut compare = CompareOptions::default();
    if let Some(reference) = request.reference() {
        (render.animation, render.animation_time) = request.pose.clone();
        compare = CompareOptions {
            reference: Some(absolute(reference)),
            transform_file: request.options.transform_file.as_deref().map(absolute),
            ..request.options.clone()
        };
    }
    words.extend(Options { render, load, compare, ..Options::default() }.to_arguments());
    words.extend(["-o".into(), "view.png".into()]);
    words.iter().map(|word| quoted(&word.to_string_lossy())).collect::<Vec<_>>().join(" ")
}

/// A path that works from any folder.
fn absolute(path: &Path) -> PathBuf {
    std::path::absolute(path).unwrap_or_else(|_| path.to_owned())
}

/// The window's `options`, with the camera and the pose replaced by those that are on show.
fn options_for_view(gpu_scene: &GpuScene, view: &View, options: &RenderOptions) -> RenderOptions {
    // A camera straight above the model would not say which way round it is.
    let camera = Camera { elevation: view.camera.elevation.clamp(-89.999, 89.999), ..view.camera };
    let camera_index = options.camera_index.filter(|_| camera.clip.is_some());
    let in_file = |point: DVec3| {
        let point = gpu_scene.scene.to_file().transform_point3(view.up.to_y_up().transpose() * point);
        camera_index.is_none().then_some(point.to_array())
    };
    let default = RenderOptions::default();
    RenderOptions {
        up: Some(view.up),
        azimuth: default.azimuth,
        elevation: default.elevation,
        camera_index,
        camera_position: in_file(camera.eye()),
        camera_focal_point: in_file(camera.focus),
        fov: camera.fov,
        orthographic: camera.orthographic,
        zoom: camera.zoom,
        turn: view.turn % 360.0,
        // At rest the window shows full detail, unless a fixed error was asked for.
        lod: options.lod.filter(|lod| matches!(lod, Lod::Pixels(_))),
        animation: gpu_scene.clip_time().map(|(clip, _)| clip.to_string()),
        animation_time: gpu_scene.clip_time().map(|(_, time)| time),
        splats: options
            .splats
            .filter(|&style| gpu_scene.scene.has_splats() && style != options.implied_splat_style()),
        show_reference: gpu_scene.shows_reference(),
        within: options.within.filter(|_| gpu_scene.comparison.is_some()),
        deviation_range: options.deviation_range.filter(|_| gpu_scene.comparison.is_some()),
        ..options.clone()
    }
}
