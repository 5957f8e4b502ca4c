//! Adaptive quality and dynamic resolution for the frames of a moving camera, in the window and in `--benchmark`.
//!
//! The image comes first: its error stays within a few pixels. To be quick, a frame gives up effects, then
//! resolution, and only where that helps. After that it is simply slower.

mod controller;
mod cost_model;

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use crate::camera::View;
use crate::error::Result;
use crate::gpu::{Capabilities, SubmissionId};
use crate::gpu_scene::{DrawSettings, GpuScene, SceneDraws};
use crate::options::{Lod, RenderOptions};
use crate::render::{Effects, RenderPlan, RenderRequest, Renderer, Tile};
use crate::scene::ClipTime;
use controller::{Constraints, Controller, EffectLevel, Observation};

/// A slow frame is submitted in time slices this long, and input is read between them.
const SLICE_DURATION: Duration = Duration::from_millis(45);
/// The fraction of a display refresh that a frame aims to take. The rest is for the panel and for slower frames.
const REFRESH_FRACTION: f64 = 0.85;
/// The frame budget on a software driver, in milliseconds. It has no display to keep in step with, and spends as
/// long again on presenting.
const SOFTWARE_BUDGET_MILLISECONDS: f64 = 7.0;

/// Plans and submits moving frames, at a quality that follows their measured times.
pub(crate) struct AdaptiveQuality {
    controller: Controller,
    is_software: bool,
    refresh_milliseconds: f64,
    /// Frames that are fully submitted but whose timestamps have not all arrived, the oldest first.
    untimed: VecDeque<Timing>,
    /// The clip time of the last animated frame, to tell whether the animation is playing.
    last_clip_time: ClipTime,
    /// The device time of the last frame that was measured.
    pub last_milliseconds: f64,
}

/// The timing of one frame in progress. A frame may take several submissions, whose times add up.
struct Timing {
    /// The submissions whose times have not arrived yet.
    submissions: VecDeque<SubmissionId>,
    /// The measurement so far, or `None` once it is known to say nothing about the next frame.
    observation: Option<Observation>,
    constraints: Constraints,
}

/// A planned frame of a moving camera, which is submitted slice by slice.
pub(crate) struct MovingFrame {
    pub plan: RenderPlan,
    pub view: View,
    pub draws: SceneDraws,
    /// The render scale, as a fraction of each side of the window.
    pub scale: f32,
    planning_time: Duration,
    /// `None` once the last slice has been submitted.
    timing: Option<Timing>,
}

/// Software occlusion culling runs on the window's thread, so it is left out of frames with more triangles than this.
const MAX_CULLED_TRIANGLES: u64 = 4_000_000;

impl MovingFrame {
    /// Returns the time spent so far on selecting, planning, recording and submitting, without any wait for the
    /// device, and without software occlusion culling.
    pub(crate) fn host_milliseconds(&self) -> f64 {
        (self.planning_time + self.plan.recording_time + self.plan.submit_time).as_secs_f64() * 1e3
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
            last_clip_time: None,
        }
    }

    /// Sets the refresh rate of the display that the window is on.
    pub(crate) fn set_refresh_rate(&mut self, millihertz: u32) {
        self.refresh_milliseconds = 1e6 / f64::from(millihertz.clamp(24_000, 360_000));
    }

    /// Returns the frame budget, and what `options` let the controller change.
    fn constraints(&self, scene: &GpuScene, options: &RenderOptions) -> Constraints {
        let lod = options.lod.unwrap_or(Lod::Auto);
        Constraints {
            budget_milliseconds: if self.is_software {
                SOFTWARE_BUDGET_MILLISECONDS
            } else {
                REFRESH_FRACTION * self.refresh_milliseconds
            },
            has_effects: scene.effects_for(options.quality, options).multisample,
            may_scale: lod != Lod::Off,
            fixed_error: (lod != Lod::Auto).then(|| options.max_export_error()),
        }
    }

    /// Returns the effects of the next moving frame: those that `options` ask for, less those given up for speed.
    pub(crate) fn effects(&self, scene: &GpuScene, options: &RenderOptions) -> Effects {
        let wanted = scene.effects_for(options.quality, options);
        let level = self.controller.settings(&self.constraints(scene, options)).effects;
        let is_antialiased = level <= EffectLevel::Antialiased;
        Effects {
            multisample: wanted.multisample && is_antialiased,
            anisotropy: wanted.anisotropy && is_antialiased,
            faint_reflections: wanted.faint_reflections && is_antialiased,
            shadows: wanted.shadows && level == EffectLevel::Shadowed,
            peel_layers: wanted.peel_layers.min(if is_antialiased { 4 } else { 1 }),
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
        let started = Instant::now();
        let constraints = self.constraints(scene, options);
        let settings = self.controller.settings(&constraints);
        let mut effects = self.effects(scene, options);
        // The contact shadow under the model can wait for a coarser level to draw it from.
        effects.ground &= !(self.is_software && constraints.may_scale && scene.is_unsimplified());
        let size = (options.size().as_vec2() * settings.scale()).ceil().as_uvec2();
        let detail = scene.select_draws(
            &view,
            options,
            DrawSettings { error: settings.error, effects, size, is_moving: true },
        );
        let clip_time = scene.clip_time();
        let is_playing = clip_time.is_some() && clip_time != self.last_clip_time;
        if clip_time.is_some() {
            self.last_clip_time = clip_time;
        }
        let plan = renderer.plan(&RenderRequest {
            effects,
            size,
            tile: Tile::whole(size),
            is_playing,
            allows_software_culling: detail.triangles() <= MAX_CULLED_TRIANGLES,
            ..scene.request(view, options, &detail)
        })?;
        let observation = (!plan.has_one_off_work).then(|| Observation {
            settings,
            // Software occlusion culling does part of the device's work on the same cores, and costs as that does.
            device_milliseconds: plan.culling_time().as_secs_f64() * 1e3,
            host_milliseconds: 0.0,
            submit_milliseconds: 0.0,
            draws_per_instance: detail.draw_count() as f64 / scene.instance_count().max(1) as f64,
            window_pixels: options.size().as_dvec2().element_product(),
            work: 0,
            full_work: scene.full_work(options),
        });
        let timing = Some(Timing { submissions: VecDeque::new(), observation, constraints });
        Ok(MovingFrame {
            planning_time: started.elapsed().saturating_sub(plan.culling_time()),
            plan,
            view,
            draws: detail,
            scale: settings.scale(),
            timing,
        })
    }

    /// Submits the next slice of a frame, without waiting for it.
    pub(crate) fn advance(
        &mut self,
        renderer: &mut Renderer,
        frame: &mut MovingFrame,
    ) -> Result<SubmissionId> {
        renderer.wait_for_free_frame()?;
        self.collect_timings(renderer, frame.timing.as_mut());
        // How much of a slice of splats is occluded cannot be told in advance, so it may take far longer than expected.
        let duration = if frame.draws.has_splats() { SLICE_DURATION / 3 } else { SLICE_DURATION };
        let submission = renderer.submit_slice(&mut frame.plan, duration)?;
        if let Some(timing) = &mut frame.timing {
            timing.submissions.push_back(submission);
        }
        if let Some(mut timing) = frame.timing.take_if(|_| frame.plan.is_finished()) {
            if let Some(observation) = &mut timing.observation {
                // The work is known only now that any splats are sorted. Sorting shrinks with it, as the device's time
                // does.
                observation.work = frame.draws.work();
                observation.window_pixels += frame.draws.splat_fill_cost();
                observation.device_milliseconds += frame.draws.sorting_time().as_secs_f64() * 1e3;
                observation.submit_milliseconds = frame.plan.submit_time.as_secs_f64() * 1e3;
                observation.host_milliseconds = frame.host_milliseconds() - observation.submit_milliseconds;
            }
            self.untimed.push_back(timing);
        }
        Ok(submission)
    }

    /// Collects the device times of finished submissions, and passes each fully timed frame to the controller.
    /// `under_way` is the timing of a frame that still has slices to submit.
    fn collect_timings(&mut self, renderer: &mut Renderer, mut under_way: Option<&mut Timing>) {
        for (submission, duration) in renderer.take_timings() {
            // Forget older frames, whose times were dropped while a long refinement was all that was drawn.
            while self.untimed.pop_front_if(|timing| timing.submissions[0] < submission).is_some() {}
            let oldest = self.untimed.front_mut().or(under_way.as_deref_mut());
            let Some(timing) = oldest.filter(|timing| timing.submissions.front() == Some(&submission)) else {
                continue;
            };
            timing.submissions.pop_front();
            timing.observation = timing.observation.zip(duration).map(|(observed, duration)| Observation {
                device_milliseconds: observed.device_milliseconds + duration.as_secs_f64() * 1e3,
                ..observed
            });
            if let Some(Timing { observation: Some(observed), constraints, .. }) =
                self.untimed.pop_front_if(|timing| timing.submissions.is_empty())
            {
                self.last_milliseconds = observed.device_milliseconds;
                self.controller.observe(&observed, &constraints);
            }
        }
    }
}
