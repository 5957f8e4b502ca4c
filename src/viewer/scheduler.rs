//! Decides what the renderer draws next: a quick frame when something has changed, then ever
//! finer pictures while nothing does, and at last nothing at all.

use std::time::{Duration, Instant};

use crate::adaptive_quality::AdaptiveQuality;
use crate::camera::View;
use crate::error::Result;
use crate::gpu_scene::{Allowance, GpuScene};
use crate::options::{Quality, RenderOptions};
use crate::render::{Effects, RenderPlan, RenderRequest, Renderer};

/// A hand pauses about this long in the middle of a drag.
const REST: Duration = Duration::from_millis(90);
/// Input waits for at most one slice.
const SLICE: Duration = Duration::from_millis(25);
/// More samples are not worth a busy machine for longer than this.
const ENOUGH: Duration = Duration::from_secs(8);

pub(super) struct FrameScheduler {
    pub quality: AdaptiveQuality,
    drawn: Option<(View, RenderOptions)>,
    changed_at: Instant,
    /// The fine picture under way, and the samples finished before it.
    refining: Option<RenderPlan>,
    samples: u32,
    /// Whether what is shown is so coarse that a quick, sharper picture should come first.
    is_coarse: bool,
    slice_budget: f64,
}

pub(super) enum Refinement {
    NotBefore(Instant),
    UnderWay,
    NewPicture,
    Done,
}

impl FrameScheduler {
    pub fn new(renderer: &Renderer) -> Self {
        let quality = AdaptiveQuality::new(&renderer.context.device.capabilities);
        Self {
            quality,
            drawn: None,
            changed_at: Instant::now(),
            refining: None,
            samples: 0,
            is_coarse: false,
            slice_budget: 1e5,
        }
    }

    /// For changes that the view and the options do not show.
    pub fn invalidate(&mut self) {
        (self.drawn, self.refining) = (None, None);
    }

    pub fn update(
        &mut self,
        renderer: &mut Renderer,
        gpu_scene: &GpuScene,
        view: View,
        options: &RenderOptions,
    ) -> Result<()> {
        if self.drawn.as_ref().is_none_or(|drawn| (&drawn.0, &drawn.1) != (&view, options)) {
            (self.refining, self.samples) = (None, 0);
            let (_, detail) = self.quality.draw(renderer, gpu_scene, view, options)?;
            self.is_coarse = (detail.error > 1.5 && !gpu_scene.needs_hierarchy()) || detail.is_thinned();
            (self.drawn, self.changed_at) = (Some((view, options.clone())), Instant::now());
        }
        Ok(())
    }

    /// Does one slice of work on a finer picture of what [`Self::update`] drew last.
    pub fn refine(&mut self, renderer: &mut Renderer, gpu_scene: &GpuScene) -> Result<Refinement> {
        let Some((view, options)) = &self.drawn else { return Ok(Refinement::Done) };
        if self.changed_at.elapsed() < REST {
            return Ok(Refinement::NotBefore(self.changed_at + REST));
        }
        let effects =
            Effects::of(if options.quality == Quality::Draft { Quality::Draft } else { Quality::High });
        let mut picture = match self.refining.take() {
            Some(picture) => picture,
            None if self.samples == effects.samples
                || (self.samples > 0 && self.changed_at.elapsed() > ENOUGH) =>
            {
                return Ok(Refinement::Done);
            }
            None => {
                let (effects, error) =
                    if self.is_coarse { (self.quality.effects(options), 1.0) } else { (effects, 0.0) };
                let detail = gpu_scene.detail(view, options, Allowance::of_pixels(error), effects.shadows);
                renderer.plan(&RenderRequest {
                    effects,
                    sample: self.samples,
                    ..gpu_scene.request(*view, options, &detail)
                })?
            }
        };

        let started = Instant::now();
        let ticket = renderer.advance(&mut picture, self.slice_budget)?;
        renderer.wait(ticket)?;
        self.quality.measure(renderer);
        if picture.is_finished() {
            self.samples += u32::from(!std::mem::take(&mut self.is_coarse));
            return Ok(Refinement::NewPicture);
        }
        // Grow slowly: the next pass may cost more for each unit than this one did.
        self.slice_budget =
            (self.slice_budget * SLICE.div_duration_f64(started.elapsed()).clamp(0.5, 1.25)).clamp(2e4, 4e6);
        self.refining = Some(picture);
        Ok(Refinement::UnderWay)
    }
}
