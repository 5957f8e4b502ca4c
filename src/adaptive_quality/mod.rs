//! Draws the frames of a moving camera. The window and `--benchmark` both come through here.
//!
//! The picture comes first: its error stays within a few pixels. To be quick, a frame gives up
//! effects, then resolution, and only where that helps. After that it is simply slower.

mod controller;
mod cost_model;

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use crate::camera::View;
use crate::error::Result;
use crate::gpu::{Capabilities, Ticket};
use crate::gpu_scene::{Detail, DetailRequest, GpuScene};
use crate::options::{Lod, Quality, RenderOptions};
use crate::render::{Effects, RenderPlan, RenderRequest, Renderer, Tile};
use crate::scene::Moment;
use controller::{Controller, EffectLevel, Freedom, Observation};

/// A slow frame is submitted in slices this long, and input is read between them.
const SLICE: Duration = Duration::from_millis(45);
/// The rest of a refresh is for the panel, and for frames that are slower than usual.
const GPU_SHARE: f64 = 0.85;
/// A software driver has no display to keep in step with, and spends as long again on presenting.
const SOFTWARE_BUDGET: f64 = 7.0;

pub(crate) struct AdaptiveQuality {
    controller: Controller,
    is_software: bool,
    refresh_milliseconds: f64,
    /// Frames whose every submission has been made, and not yet timed.
    untimed: VecDeque<Timing>,
    last_moment: Moment,
    /// Device time of the last frame that was measured.
    pub last_milliseconds: f64,
}

/// A frame may take several submissions, whose times add up.
struct Timing {
    tickets: VecDeque<Ticket>,
    /// `None` once the times are known to say nothing of the next frame's.
    observation: Option<Observation>,
    freedom: Freedom,
}

pub(crate) struct MovingFrame {
    pub plan: RenderPlan,
    pub view: View,
    pub detail: Detail,
    /// Of each side of the window.
    pub scale: f32,
    planning_time: Duration,
    timing: Option<Timing>,
}

impl MovingFrame {
    /// Choosing, planning and recording so far, without any wait for the device.
    pub(crate) fn host_milliseconds(&self) -> f64 {
        (self.planning_time + self.plan.recording_time).as_secs_f64() * 1e3
    }
}

impl AdaptiveQuality {
    pub(crate) fn new(capabilities: &Capabilities) -> Self {
        Self {
            controller: Controller::new(capabilities.is_software),
            is_software: capabilities.is_software,
            refresh_milliseconds: 1000.0 / 60.0,
            untimed: VecDeque::new(),
            last_milliseconds: 0.0,
            last_moment: None,
        }
    }

    /// Of the display that the window is on.
    pub(crate) fn set_refresh_rate(&mut self, millihertz: u32) {
        self.refresh_milliseconds = 1e6 / f64::from(millihertz.clamp(24_000, 360_000));
    }

    fn freedom(&self, options: &RenderOptions) -> Freedom {
        let lod = options.lod.unwrap_or(Lod::Auto);
        Freedom {
            budget_milliseconds: if self.is_software {
                SOFTWARE_BUDGET
            } else {
                GPU_SHARE * self.refresh_milliseconds
            },
            has_effects: options.quality != Quality::Draft,
            may_scale: lod != Lod::Off,
            fixed_error: (lod != Lod::Auto).then(|| options.still_error()),
        }
    }

    pub(crate) fn effects(&self, options: &RenderOptions) -> Effects {
        let (wanted, level) =
            (Effects::of(options.quality), self.controller.settings(&self.freedom(options)).effects);
        let smooth = level <= EffectLevel::Smooth;
        Effects {
            multisample: wanted.multisample && smooth,
            anisotropy: wanted.anisotropy && smooth,
            faint_reflections: wanted.faint_reflections && smooth,
            shadows: wanted.shadows && level == EffectLevel::Shadowed,
            glass_layers: wanted.glass_layers.min(if smooth { 4 } else { 1 }),
            samples: 1,
            ..wanted
        }
    }

    /// Plans a frame. [`Self::advance`] submits it.
    pub(crate) fn begin(
        &mut self,
        renderer: &mut Renderer,
        scene: &GpuScene,
        view: View,
        options: &RenderOptions,
    ) -> Result<MovingFrame> {
        let (started, freedom) = (Instant::now(), self.freedom(options));
        let (settings, mut effects) = (self.controller.settings(&freedom), self.effects(options));
        // The shadow under the model can wait for a coarser level to draw it from.
        effects.ground &= !(self.is_software && freedom.may_scale && scene.is_unsimplified());
        let size = (options.size().as_vec2() * settings.scale()).ceil().as_uvec2();
        let detail = scene.detail(
            &view,
            options,
            DetailRequest { error: settings.error, effects, size, is_fleeting: true },
        );
        let plan = renderer.plan(&RenderRequest {
            effects,
            size,
            tile: Tile::whole(size),
            is_playing: scene.moment().is_some()
                && std::mem::replace(&mut self.last_moment, scene.moment()) != scene.moment(),
            ..scene.request(view, options, &detail)
        })?;
        let observation = (!plan.has_one_off_work).then(|| Observation {
            settings,
            device_milliseconds: 0.0,
            host_milliseconds: 0.0,
            window_pixels: options.size().as_dvec2().element_product(),
            work: detail.work(),
            full_work: scene.full_work(options),
        });
        let timing = Some(Timing { tickets: VecDeque::new(), observation, freedom });
        Ok(MovingFrame {
            plan,
            view,
            detail,
            scale: settings.scale(),
            planning_time: started.elapsed(),
            timing,
        })
    }

    /// Submits the next slice of a frame, without waiting for it.
    pub(crate) fn advance(&mut self, renderer: &mut Renderer, frame: &mut MovingFrame) -> Result<Ticket> {
        renderer.wait_for_a_frame()?;
        self.measure(renderer, frame.timing.as_mut());
        let ticket = renderer.advance(&mut frame.plan, SLICE)?;
        frame.timing.iter_mut().for_each(|timing| timing.tickets.push_back(ticket));
        if let Some(mut timing) = frame.timing.take_if(|_| frame.plan.is_finished()) {
            timing.observation.iter_mut().for_each(|seen| seen.host_milliseconds = frame.host_milliseconds());
            self.untimed.push_back(timing);
        }
        Ok(ticket)
    }

    /// Takes in the times of submissions that have finished, also those of a frame `under_way`.
    fn measure(&mut self, renderer: &mut Renderer, mut under_way: Option<&mut Timing>) {
        for (ticket, took) in renderer.take_timings() {
            // Their times were dropped, while a long refinement was all that was drawn.
            while self.untimed.pop_front_if(|timing| timing.tickets[0] < ticket).is_some() {}
            let oldest = self.untimed.front_mut().or(under_way.as_deref_mut());
            let Some(timing) = oldest.filter(|timing| timing.tickets.front() == Some(&ticket)) else {
                continue;
            };
            timing.tickets.pop_front();
            timing.observation = timing.observation.zip(took).map(|(seen, took)| Observation {
                device_milliseconds: seen.device_milliseconds + took.as_secs_f64() * 1e3,
                ..seen
            });
            if let Some(Timing { observation: Some(seen), freedom, .. }) =
                self.untimed.pop_front_if(|timing| timing.tickets.is_empty())
            {
                self.last_milliseconds = seen.device_milliseconds;
                self.controller.observe(&seen, &freedom);
            }
        }
    }
}
