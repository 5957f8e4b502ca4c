//! Decides what the renderer draws next: a quick frame when something has changed, then ever
//! finer pictures while nothing does, and at last nothing at all. Each is drawn in slices, so that
//! input never waits for long.

use std::time::{Duration, Instant};

use crate::adaptive_quality::{AdaptiveQuality, MovingFrame};
use crate::camera::View;
use crate::error::Result;
use crate::gpu_scene::{DetailRequest, GpuScene};
use crate::options::{Quality, RenderOptions};
use crate::render::{Effects, RenderPlan, RenderRequest, Renderer};

/// A hand pauses about this long in the middle of a drag.
const REST: Duration = Duration::from_millis(90);
const REFINING_SLICE: Duration = Duration::from_millis(25);
const COMPILER_POLL: Duration = Duration::from_millis(3);
/// More samples are not worth a busy machine for longer than this.
const ENOUGH: Duration = Duration::from_secs(8);

pub(super) struct FrameScheduler {
    pub quality: AdaptiveQuality,
    /// What the last quick frame was begun for.
    drawn: Option<(View, RenderOptions)>,
    /// Of the last picture that was finished.
    pub shown_view: Option<View>,
    /// When the last quick frame was begun, and when it was finished.
    begun_at: Instant,
    changed_at: Instant,
    under_way: Option<Work>,
    /// Of the fine picture, so far.
    samples: u32,
    /// Whether what is shown is so coarse that a quick, sharper picture should come first.
    is_coarse: bool,
}

enum Work {
    Moving(Box<MovingFrame>),
    Refining(Box<RenderPlan>),
}

impl Work {
    fn is_compiling(&self) -> bool {
        match self {
            Self::Moving(frame) => frame.plan.is_compiling(),
            Self::Refining(plan) => plan.is_compiling(),
        }
    }
}

pub(super) enum Outcome {
    NotBefore(Instant),
    UnderWay,
    NewPicture,
    Done,
}

impl FrameScheduler {
    pub fn new(renderer: &Renderer) -> Self {
        Self {
            quality: AdaptiveQuality::new(&renderer.context.device.capabilities),
            drawn: None,
            shown_view: None,
            begun_at: Instant::now(),
            changed_at: Instant::now(),
            under_way: None,
            samples: 0,
            is_coarse: false,
        }
    }

    /// For changes that the view and the options do not show. A quick frame that is under way is
    /// still finished, or a stream of changes would leave none time to.
    pub fn invalidate(&mut self) {
        self.drawn = None;
    }

    pub fn abandon(&mut self) {
        (self.drawn, self.under_way) = (None, None);
    }

    pub fn is_in_a_moving_frame(&self) -> bool {
        matches!(self.under_way, Some(Work::Moving(_)))
    }

    /// When to go on, if drawing is to take only a quarter of the time.
    pub fn after_a_pause(&self) -> Option<Instant> {
        let until = self.changed_at + 3 * self.changed_at.saturating_duration_since(self.begun_at);
        (self.under_way.is_none() && self.drawn.is_some() && until > Instant::now()).then_some(until)
    }

    /// Submits one slice of whatever is due.
    pub fn step(
        &mut self,
        renderer: &mut Renderer,
        scene: &GpuScene,
        view: View,
        options: &RenderOptions,
    ) -> Result<Outcome> {
        let has_changed = self.drawn.as_ref().is_none_or(|drawn| (&drawn.0, &drawn.1) != (&view, options));
        if has_changed && !self.is_in_a_moving_frame() {
            (self.under_way, self.begun_at) = (None, Instant::now());
            let frame = self.quality.begin(renderer, scene, view, options)?;
            let has_finer = frame.detail.error() > 1.5 && !scene.needs_hierarchy();
            self.is_coarse = frame.scale < 1.0 || has_finer || frame.detail.is_thinned();
            (self.under_way, self.samples) = (Some(Work::Moving(Box::new(frame))), 0);
            self.drawn = Some((view, options.clone()));
        }
        if self.under_way.is_none() {
            if self.changed_at.elapsed() < REST {
                return Ok(Outcome::NotBefore(self.changed_at + REST));
            }
            self.under_way = self
                .plan_refinement(renderer, scene, view, options)?
                .map(|plan| Work::Refining(Box::new(plan)));
        }
        if self.under_way.as_ref().is_some_and(Work::is_compiling) {
            return Ok(Outcome::NotBefore(Instant::now() + COMPILER_POLL));
        }
        match self.under_way.take() {
            Some(Work::Moving(mut frame)) => {
                self.quality.advance(renderer, &mut frame)?;
                if frame.plan.is_finished() {
                    (self.shown_view, self.changed_at) = (Some(frame.view), Instant::now());
                    return Ok(Outcome::NewPicture);
                }
                self.under_way = Some(Work::Moving(frame));
                Ok(Outcome::UnderWay)
            }
            Some(Work::Refining(plan)) => self.refine(renderer, plan),
            None => Ok(Outcome::Done),
        }
    }

    fn plan_refinement(
        &self,
        renderer: &mut Renderer,
        scene: &GpuScene,
        view: View,
        options: &RenderOptions,
    ) -> Result<Option<RenderPlan>> {
        let finest =
            Effects::of(if options.quality == Quality::Draft { Quality::Draft } else { Quality::High });
        if self.samples == finest.samples || (self.samples > 0 && self.changed_at.elapsed() > ENOUGH) {
            return Ok(None);
        }
        let (effects, error) =
            if self.is_coarse { (self.quality.effects(options), 1.0) } else { (finest, 0.0) };
        let detail =
            scene.detail(&view, options, DetailRequest { effects, ..DetailRequest::lasting(options, error) });
        renderer
            .plan(&RenderRequest { effects, sample: self.samples, ..scene.request(view, options, &detail) })
            .map(Some)
    }

    fn refine(&mut self, renderer: &mut Renderer, mut plan: Box<RenderPlan>) -> Result<Outcome> {
        let ticket = renderer.advance(&mut plan, REFINING_SLICE)?;
        renderer.wait(ticket)?;
        if plan.is_finished() {
            self.samples += u32::from(!std::mem::take(&mut self.is_coarse));
            return Ok(Outcome::NewPicture);
        }
        self.under_way = Some(Work::Refining(plan));
        Ok(Outcome::UnderWay)
    }
}
