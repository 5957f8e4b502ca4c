//! Draws the frames of a moving camera within a time budget. The window and `--benchmark` both
//! come through here.
//!
//! Nothing is assumed about the device: frames are timed, and detail and effects follow.

mod governor;

use std::collections::VecDeque;
use std::ops::RangeInclusive;

use crate::camera::View;
use crate::error::Result;
use crate::gpu::{Capabilities, Ticket};
use crate::gpu_scene::{Allowance, Detail, GpuScene};
use crate::options::{Lod, RenderOptions};
use crate::render::{Effects, RenderRequest, Renderer};
use governor::{Governor, Observation};

pub(crate) struct AdaptiveQuality {
    governor: Governor,
    /// A frame may take several submissions, whose times add up.
    in_flight: VecDeque<(RangeInclusive<Ticket>, Observation)>,
    /// Device time of the last frame that was measured.
    pub last_milliseconds: f64,
}

impl AdaptiveQuality {
    pub(crate) fn new(capabilities: &Capabilities) -> Self {
        Self {
            governor: Governor::new(capabilities.is_software),
            in_flight: VecDeque::new(),
            last_milliseconds: 0.0,
        }
    }

    pub(crate) fn effects(&self, options: &RenderOptions) -> Effects {
        self.governor.effects(Effects::of(options.quality))
    }

    /// Submits a frame without waiting for it, and says what is in it.
    pub(crate) fn draw(
        &mut self,
        renderer: &mut Renderer,
        gpu_scene: &GpuScene,
        view: View,
        options: &RenderOptions,
    ) -> Result<(Ticket, Detail)> {
        self.measure(renderer);
        let (effects, lod) = (self.effects(options), options.lod.unwrap_or(Lod::Auto));
        let allowance = match lod {
            Lod::Off => Allowance::of_pixels(0.0),
            Lod::Pixels(pixels) if !gpu_scene.needs_hierarchy() => Allowance::of_pixels(pixels),
            Lod::Auto | Lod::Pixels(_) => Allowance { pixels: 0.0, triangles: self.governor.triangles },
        };
        let detail = gpu_scene.detail(&view, options, allowance, effects.shadows);
        let mut picture =
            renderer.plan(&RenderRequest { effects, ..gpu_scene.request(view, options, &detail) })?;
        let first = renderer.advance(&mut picture, f64::INFINITY)?;
        let last = if picture.is_finished() { first } else { renderer.finish(&mut picture)? };
        if !picture.has_one_off_work {
            let was_limited = lod == Lod::Auto && (detail.error > 0.0 || detail.is_thinned());
            self.in_flight.push_back((
                first..=last,
                Observation { milliseconds: 0.0, work: detail.work, error: detail.error, was_limited },
            ));
        }
        Ok((last, detail))
    }

    /// Takes in the times of frames that have finished.
    pub(crate) fn measure(&mut self, renderer: &mut Renderer) {
        for (ticket, took) in renderer.take_timings() {
            self.in_flight.retain(|(tickets, _)| *tickets.end() >= ticket);
            let Some((tickets, frame)) =
                self.in_flight.front_mut().filter(|(tickets, _)| tickets.contains(&ticket))
            else {
                continue;
            };
            frame.milliseconds += took.as_secs_f64() * 1e3;
            if *tickets.end() == ticket {
                self.last_milliseconds = frame.milliseconds;
                self.governor.observe(*frame);
            }
        }
    }
}
