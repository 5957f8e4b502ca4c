//! `--benchmark`: times an orbit with no display, through the code that draws the window's moving frames.

use std::time::{Duration, Instant};

use serde_json::{Value, json};

use super::context::{RunContext, resolve_animation, upload};
use crate::adaptive_quality::{AdaptiveQuality, MovingFrame};
use crate::camera::{Framing, View};
use crate::error::{Error, Result};
use crate::formats::Source;
use crate::gpu_scene::{GpuScene, SceneDraws};
use crate::options::{Lod, RenderOptions};
use crate::render::Renderer;
use crate::tasks::Progress;
use crate::terminal;

/// Loads the model, draws `frames` frames of one orbit, and returns the timings that `docs/command-line.md` lists.
pub(super) fn run(run: &RunContext, source: &Source, frames: u32) -> Result<Value> {
    let started = run.started;
    let ((model, load_time), renderer) = std::thread::scope(|scope| {
        let reading = scope.spawn(|| (run.load(source, &Progress::default()), started.elapsed()));
        let renderer = run.start_renderer();
        (reading.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)), renderer)
    });
    let model = model?;
    terminal::warn(&model.warnings);
    let renderer = &mut renderer?;
    let options = &resolve_animation(&model, run.first_options().render)?;
    let gpu_scene = &upload(renderer, model, None, options)?;
    let capabilities = renderer.context.device.capabilities.clone();
    if options.size().max_element() > capabilities.limits.max_framebuffer_side {
        return Err(Error::usage(format_args!(
            "--benchmark needs a resolution of at most {} a side",
            capabilities.limits.max_framebuffer_side
        )));
    }
    let mut view = gpu_scene.view(options, Framing::Turning);
    let mut quality = AdaptiveQuality::new(&capabilities);
    let simplifies = options.lod != Some(Lod::Off);
    if simplifies {
        gpu_scene.build_quick_lods(&renderer.context)?;
    }
    let needs = gpu_scene.texture_needs(&renderer.context, view.at_eight_turns(), options);
    gpu_scene.stream_textures(&renderer.context, &needs, options, &Progress::default())?;
    terminal::warn(&gpu_scene.new_warnings());
    let mut last = draw_frame(&mut quality, renderer, gpu_scene, view, options)?;
    let first_image = started.elapsed();
    // The window builds the LOD hierarchy in the background. The orbit stands for the time after that has ended.
    if simplifies {
        terminal::warn(gpu_scene.build_hierarchy(&renderer.context, &Progress::default())?.as_slice());
    }
    let hierarchy = started.elapsed() - first_image;

    let mut frame_times = Vec::new();
    let mut pixel_errors = Vec::new();
    let mut host_times = Vec::new();
    let (mut triangles, mut hidden) = (0, 0);
    let clip = gpu_scene.clip_time().map(|(clip, _)| &gpu_scene.model.scene.clips()[clip]);
    for frame in 0..frames {
        let before = Instant::now();
        view.camera.azimuth += 360.0 / f64::from(frames);
        let animation_time =
            clip.map(|clip| clip.looped_time(clip.duration() * f64::from(frame) / f64::from(frames)));
        let options = &RenderOptions { animation_time, ..options.clone() };
        last = draw_frame(
            &mut quality,
            renderer,
            &gpu_scene.clone().updated(&renderer.context, options)?,
            view,
            options,
        )?;
        frame_times.push(before.elapsed().as_secs_f64() * 1e3);
        pixel_errors.push(f64::from(last.draws.error()));
        host_times.push(last.host_milliseconds());
        triangles += last.draws.triangles();
        hidden += last.plan.culled_triangles();
    }
    host_times.sort_by(f64::total_cmp);
    frame_times.sort_by(f64::total_cmp);
    pixel_errors.sort_by(f64::total_cmp);
    let to_three_decimals = |value: f64| (value * 1e3).round() / 1e3;
    Ok(json!({
        "device": capabilities.name,
    "load_s": to_three_decimals(load_time.as_secs_f64()),
        "first_image_s": to_three_decimals(first_image.as_secs_f64()),
        "frame_ms": to_three_decimals(frame_times.iter().sum::<f64>() / f64::from(frames)),
        "frame_ms_p99": to_three_decimals(frame_times[(frame_times.len() * 99).div_ceil(100) - 1]),
        "triangles_drawn": triangles / u64::from(frames),
        "depth_pass_ms": to_three_decimals(time_depth_pass(renderer, gpu_scene, view, options, &last.draws)?.as_secs_f64() * 1e3),
        "error_px": to_three_decimals(pixel_errors[pixel_errors.len() / 2]),
        "triangles_hidden": hidden / u64::from(frames),
        "host_ms": to_three_decimals(host_times[host_times.len() / 2]),
        "resolution_scale": to_three_decimals(last.scale.into()),
        "lod_build_s": to_three_decimals(hierarchy.as_secs_f64()),
    }))
}

/// Draws one whole moving frame, and waits for the device to finish it.
fn draw_frame(
    quality: &mut AdaptiveQuality,
    renderer: &mut Renderer,
    gpu_scene: &GpuScene,
    view: View,
    options: &RenderOptions,
) -> Result<MovingFrame> {
    let mut frame = quality.begin(renderer, gpu_scene, view, options)?;
    loop {
        let submission = quality.advance(renderer, &mut frame)?;
        if frame.plan.is_finished() {
            return renderer.wait(submission).map(|()| frame);
        }
    }
}

/// The best of three times of a depth-only pass over the last frame's triangles, which shows the vertex layout's cost.
fn time_depth_pass(
    renderer: &mut Renderer,
    gpu_scene: &GpuScene,
    view: View,
    options: &RenderOptions,
    detail: &SceneDraws,
) -> Result<Duration> {
    let mut best = Duration::MAX;
    for _ in 0..3 {
        let mut plan = renderer.plan_depth(&gpu_scene.request(view, options, detail))?;
        let before = Instant::now();
        let submission = renderer.submit_all(&mut plan)?;
        renderer.wait(submission)?;
        best = best.min(before.elapsed());
    }
    Ok(best)
}
