//! `--benchmark`: an orbit with no display, by the path that the window takes while moving.

use std::time::{Duration, Instant};

use serde_json::{Value, json};

use crate::camera::Framing;
use crate::error::{Error, Result};
use crate::options::RenderOptions;
use crate::pacer::Pacer;
use crate::render::Renderer;
use crate::stage::Stage;

/// `started` is when the program began, and `load` how long the model took to read.
pub(super) fn run(
    renderer: &mut Renderer,
    stage: &Stage,
    options: &RenderOptions,
    frames: u32,
    started: Instant,
    load: Duration,
) -> Result<Value> {
    let capabilities = renderer.context.device.capabilities.clone();
    if options.size().max_element() > capabilities.limits.framebuffer_side {
        return Err(Error::usage(format_args!(
            "--benchmark needs a resolution of at most {} a side",
            capabilities.limits.framebuffer_side
        )));
    }
    let (mut view, mut pacer) = (stage.view(options, Framing::Turning), Pacer::new(&capabilities));
    let first = pacer.draw(renderer, stage, view, options)?;
    renderer.wait(first.ticket)?;
    let first_image = started.elapsed();

    let (mut milliseconds, mut triangles) = (Vec::new(), 0);
    for _ in 0..frames {
        let before = Instant::now();
        view.camera.azimuth += 360.0 / f64::from(frames);
        let frame = pacer.draw(renderer, stage, view, options)?;
        renderer.wait(frame.ticket)?;
        milliseconds.push(before.elapsed().as_secs_f64() * 1e3);
        triangles += frame.triangles;
    }
    milliseconds.sort_by(f64::total_cmp);
    let short = |value: f64| (value * 1e3).round() / 1e3;
    Ok(json!({
        "device": capabilities.name,
        "load_s": short(load.as_secs_f64()),
        "first_image_s": short(first_image.as_secs_f64()),
        "frame_ms": short(milliseconds.iter().sum::<f64>() / f64::from(frames)),
        "frame_ms_p99": short(milliseconds[(milliseconds.len() * 99).div_ceil(100) - 1]),
        "triangles_drawn": triangles / u64::from(frames),
    }))
}
