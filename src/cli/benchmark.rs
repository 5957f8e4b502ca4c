//! `--benchmark`: an orbit with no display, by the path that the window takes while moving.

use std::time::{Duration, Instant};

use serde_json::{Value, json};

use super::Run;
use crate::adaptive_quality::{AdaptiveQuality, MovingFrame};
use crate::camera::{Framing, View};
use crate::error::{Error, Result};
use crate::formats::{self, Source};
use crate::gpu_scene::{Detail, GpuScene};
use crate::options::{Lod, RenderOptions};
use crate::render::Renderer;
use crate::tasks::Progress;
use crate::terminal;

pub(super) fn run(run: &Run, source: &Source, frames: u32) -> Result<Value> {
    let started = run.started;
    let ((model, load), renderer) = std::thread::scope(|scope| {
        let reading = scope.spawn(|| {
            (formats::load(source, &run.load_options(source), &Progress::default()), started.elapsed())
        });
        let renderer = run.start_renderer();
        (reading.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)), renderer)
    });
    let (model, renderer) = (model.inspect(|model| terminal::warn(&model.warnings))?, &mut renderer?);
    let options = &run.options_for(&model, &run.flags)?;
    let gpu_scene = &run.gpu_scene(renderer, model, options)?;
    let capabilities = renderer.context.device.capabilities.clone();
    if options.size().max_element() > capabilities.limits.framebuffer_side {
        return Err(Error::usage(format_args!(
            "--benchmark needs a resolution of at most {} a side",
            capabilities.limits.framebuffer_side
        )));
    }
    let (mut view, mut quality) =
        (gpu_scene.view(options, Framing::Turning), AdaptiveQuality::new(&capabilities));
    let simplifies = options.lod != Some(Lod::Off);
    if simplifies {
        gpu_scene.make_first_levels(&renderer.context)?;
    }
    let needs = gpu_scene.texture_needs(&renderer.context, view.all_round(), options);
    gpu_scene.sharpen(&renderer.context, &needs, options, &Progress::default())?;
    terminal::warn(&gpu_scene.new_warnings());
    let mut last = draw(&mut quality, renderer, gpu_scene, view, options)?;
    let first_image = started.elapsed();
    // The window builds this in the background. The orbit is of the time after that.
    if simplifies {
        terminal::warn(gpu_scene.make_hierarchy(&renderer.context, &Progress::default())?.as_slice());
    }
    let hierarchy = started.elapsed() - first_image;

    let (mut milliseconds, mut errors, mut host) = (Vec::new(), Vec::new(), Vec::new());
    let (mut triangles, mut hidden) = (0, 0);
    let clip = gpu_scene.moment().map(|(clip, _)| &gpu_scene.model.scene.clips()[clip]);
    for frame in 0..frames {
        let before = Instant::now();
        view.camera.azimuth += 360.0 / f64::from(frames);
        let animation_time =
            clip.map(|clip| clip.looped(clip.duration() * f64::from(frame) / f64::from(frames)));
        let options = &RenderOptions { animation_time, ..options.clone() };
        last = draw(
            &mut quality,
            renderer,
            &gpu_scene.clone().updated(&renderer.context, options)?,
            view,
            options,
        )?;
        milliseconds.push(before.elapsed().as_secs_f64() * 1e3);
        errors.push(f64::from(last.detail.error()));
        host.push(last.host_milliseconds());
        triangles += last.detail.triangles();
        hidden += last.plan.hidden_triangles();
    }
    host.sort_by(f64::total_cmp);
    milliseconds.sort_by(f64::total_cmp);
    errors.sort_by(f64::total_cmp);
    let short = |value: f64| (value * 1e3).round() / 1e3;
    Ok(json!({
        "device": capabilities.name,
        "load_s": short(load.as_secs_f64()),
        "first_image_s": short(first_image.as_secs_f64()),
        "frame_ms": short(milliseconds.iter().sum::<f64>() / f64::from(frames)),
        "frame_ms_p99": short(milliseconds[(milliseconds.len() * 99).div_ceil(100) - 1]),
        "triangles_drawn": triangles / u64::from(frames),
        "depth_pass_ms": short(depth_pass(renderer, gpu_scene, view, options, &last.detail)?.as_secs_f64() * 1e3),
        "error_px": short(errors[errors.len() / 2]),
        "triangles_hidden": hidden / u64::from(frames),
        "host_ms": short(host[host.len() / 2]),
        "resolution_scale": short(last.scale.into()),
        "lod_build_s": short(hierarchy.as_secs_f64()),
    }))
}

fn draw(
    quality: &mut AdaptiveQuality,
    renderer: &mut Renderer,
    gpu_scene: &GpuScene,
    view: View,
    options: &RenderOptions,
) -> Result<MovingFrame> {
    let mut frame = quality.begin(renderer, gpu_scene, view, options)?;
    loop {
        let ticket = quality.advance(renderer, &mut frame)?;
        if frame.plan.is_finished() {
            return renderer.wait(ticket).map(|()| frame);
        }
    }
}

/// The best of three for a pass that reads positions alone, over the last frame's triangles.
fn depth_pass(
    renderer: &mut Renderer,
    gpu_scene: &GpuScene,
    view: View,
    options: &RenderOptions,
    detail: &Detail,
) -> Result<Duration> {
    let mut best = Duration::MAX;
    for _ in 0..3 {
        let (mut picture, before) =
            (renderer.plan_depth(&gpu_scene.request(view, options, detail))?, Instant::now());
        let ticket = renderer.finish(&mut picture)?;
        renderer.wait(ticket)?;
        best = best.min(before.elapsed());
    }
    Ok(best)
}
