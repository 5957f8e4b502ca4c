//! The command that draws what the window shows.

use std::path::Path;

use glam::DVec3;

use crate::camera::{Camera, View};
use crate::formats::{LoadOptions, Source};
use crate::gpu_scene::GpuScene;
use crate::options::{Lod, RenderOptions};
use crate::settings::{Entry, Look, Value};
use crate::text::shell::quoted;

/// Quoted for the platform's shell.
pub(super) fn for_view(
    gpu_scene: &GpuScene,
    load: &LoadOptions,
    hdri: Option<&Path>,
    view: &View,
    options: &RenderOptions,
) -> String {
    let whole =
        |path: &Path| std::path::absolute(path).unwrap_or_else(|_| path.to_owned()).display().to_string();
    let in_file = |point: DVec3| {
        let point = gpu_scene.scene.to_file().transform_point3(view.up.to_y_up().transpose() * point);
        format!("{},{},{}", point.x, point.y, point.z)
    };
    // A camera right above the model would not say which way round it is.
    let camera = Camera { elevation: view.camera.elevation.clamp(-89.999, 89.999), ..view.camera };
    let usual = RenderOptions::default();

    let mut words = vec!["orbview".to_owned()];
    match &gpu_scene.model.source {
        Source::File(path) => words.push(whole(path)),
        Source::StandardInput(_) => words.push("-".into()),
        Source::BuiltIn => {}
    }
    // Whoever runs it may have other settings.
    words.push("--no-config".into());
    let look = RenderOptions { fov: camera.fov, orthographic: camera.orthographic, ..options.clone() };
    for Entry { key, value } in
        (Look { options: &look, hdri }).changes_from(Look { options: &usual, hdri: None })
    {
        words.push(format!("--{key}"));
        words.extend(if let Value::Text(text) = value {
            Some(text.to_string_lossy().into_owned())
        } else {
            None
        });
    }
    let mut flag = |name: &str, value: Option<String>| {
        words.extend(value.into_iter().flat_map(|value| [format!("--{name}"), value]))
    };
    flag("texture", load.texture.as_deref().map(whole));
    flag("resolution", Some(format!("{},{}", options.resolution[0], options.resolution[1])));
    flag("up", Some(view.up.name().into()));
    match options.camera_index.filter(|_| camera.clip.is_some()) {
        Some(index) => flag("camera-index", Some(index.to_string())),
        None => {
            flag("camera-position", Some(in_file(camera.eye())));
            flag("camera-focal-point", Some(in_file(camera.focus)));
        }
    }
    flag("turn", (view.turn != 0.0).then(|| (view.turn % 360.0).to_string()));
    flag("zoom", (camera.zoom != usual.zoom).then(|| camera.zoom.to_string()));
    flag("lod", if let Some(Lod::Pixels(pixels)) = options.lod { Some(pixels.to_string()) } else { None });
    flag("explode", (options.explode != 0.0).then(|| options.explode.to_string()));
    flag("plate", load.plate.map(|plate| (plate + 1).to_string()));
    flag("tolerance", load.tolerance.map(|share| share.to_string()));
    flag("scene", load.scene.map(|scene| scene.to_string()));
    flag("section", options.section.map(|section| section.to_string()));
    options
        .measured
        .iter()
        .for_each(|point| flag("measure", Some(format!("{},{},{}", point.x, point.y, point.z))));
    if let Some((clip, time)) = gpu_scene.moment() {
        flag("animation", Some(clip.to_string()));
        flag("animation-time", Some(time.to_string()));
    }
    words.extend(load.variant.iter().map(|name| format!("--variant={name}")));
    words.extend(options.color_by.iter().map(|name| format!("--color-by={name}")));
    words.extend(options.hidden_parts.iter().map(|part| format!("--hide={part}")));
    words.extend(options.only_parts.iter().map(|part| format!("--only={part}")));
    let switches = [
        ("replace-texture", load.replace_texture),
        ("skeleton", options.skeleton),
        ("defects", options.defects),
    ];
    words.extend(switches.into_iter().filter(|(_, on)| *on).map(|(name, _)| format!("--{name}")));
    words.extend(["-o".into(), "view.png".into()]);
    words.iter().map(|word| quoted(word)).collect::<Vec<_>>().join(" ")
}
