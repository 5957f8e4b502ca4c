//! Progressive refinement: decides what the renderer draws next. That is a quick frame when something has changed,
//! then accumulated samples at full quality while nothing does, and at last nothing at all. Each image is drawn in
//! time slices, so that input never waits for long.

use std::time::{Duration, Instant};

use crate::adaptive_quality::{AdaptiveQuality, MovingFrame};
use crate::camera::View;
use crate::error::Result;
use crate::gpu_scene::{DrawSettings, GpuScene};
use crate::options::{Quality, RenderOptions};
use crate::render::{RenderPlan, RenderRequest, Renderer};

/// Refinement starts after this long with no change. A hand pauses about as long in the middle of a drag.
const REFINEMENT_DELAY: Duration = Duration::from_millis(90);
/// The device time that one slice of refinement may take.
const REFINEMENT_SLICE: Duration = Duration::from_millis(25);
/// How often to check on a pipeline that is being compiled, or on splats that are being sorted.
const POLL_INTERVAL: Duration = Duration::from_millis(1);
/// No further sample is started after this long, since it is not worth keeping the machine busy.
const MAX_REFINEMENT_TIME: Duration = Duration::from_secs(8);

/// Chooses and submits the window's rendering work, one time slice after another.
pub(crate) struct FrameScheduler {
    pub quality: AdaptiveQuality,
    /// The view and options of the last quick frame (one drawn at adaptive quality). `None` forces a new one.
    drawn: Option<(View, RenderOptions)>,
    /// The view of the last finished image, which the overlay must match.
    pub shown_view: Option<View>,
    /// When the last quick frame was begun.
    begun_at: Instant,
    /// When the last quick frame was finished.
    finished_at: Instant,
    /// The image that has slices left to submit.
    under_way: Option<ImageInProgress>,
    /// The number of full-quality samples that have been accumulated.
    samples: u32,
    /// Whether the image on show is so coarse that a quick, finer one should come before the samples.
    is_coarse: bool,
}

/// An image that is being drawn.
enum ImageInProgress {
    /// A quick frame, at the quality that adaptive quality chose.
    Moving(Box<MovingFrame>),
    /// One step of refining a view that is at rest.
    Refining(Box<RenderPlan>),
}

impl ImageInProgress {
    /// See [`RenderPlan::poll_ready`].
    fn poll_ready(&self) -> bool {
        match self {
            Self::Moving(frame) => frame.plan.poll_ready(),
            Self::Refining(plan) => plan.poll_ready(),
        }
    }
}

/// What the event loop should do after a step of the scheduler.
pub(crate) enum NextStep {
    /// Sleep until this time, unless an event comes.
    WaitUntil(Instant),
    /// Handle any waiting events and step again: the image has more slices.
    Continue,
    /// Present the image that has just been finished.
    Present,
    /// Sleep until the next event: the image is fully refined.
    Done,
}

impl FrameScheduler {
    pub fn new(renderer: &Renderer) -> Self {
        Self {
            quality: AdaptiveQuality::new(&renderer.context.device.capabilities),
            drawn: None,
            shown_view: None,
            begun_at: Instant::now(),
            finished_at: Instant::now(),
            under_way: None,
            samples: 0,
            is_coarse: false,
        }
    }

    /// Asks for a new frame although the view and the options are the same. A quick frame that is under way is still
    /// finished, or else a stream of changes would keep any from ever being shown.
    pub fn invalidate(&mut self) {
        self.drawn = None;
    }

    /// Drops the image that is under way, as after an error, and asks for a new frame.
    pub fn abandon(&mut self) {
        self.drawn = None;
        self.under_way = None;
    }

    /// Whether a frame at adaptive quality, as opposed to a refinement, has time slices left to submit.
    pub fn is_in_a_moving_frame(&self) -> bool {
        matches!(self.under_way, Some(ImageInProgress::Moving(_)))
    }

    /// When the next quick frame may start, if drawing is throttled to a quarter of the time. `None` if it may now.
    pub fn throttled_until(&self) -> Option<Instant> {
        let until = self.finished_at + 3 * self.finished_at.saturating_duration_since(self.begun_at);
        (self.under_way.is_none() && self.drawn.is_some() && until > Instant::now()).then_some(until)
    }

    /// Submits one time slice of whatever is due.
    pub fn step(
        &mut self,
        renderer: &mut Renderer,
        scene: &GpuScene,
        view: View,
        options: &RenderOptions,
    ) -> Result<NextStep> {
        let has_changed = self.drawn.as_ref().is_none_or(|drawn| (&drawn.0, &drawn.1) != (&view, options));
        if has_changed && !self.is_in_a_moving_frame() {
            self.under_way = None;
            self.begun_at = Instant::now();
            let frame = self.quality.begin(renderer, scene, view, options)?;
            let has_finer = frame.draws.error() > 1.5 && !scene.needs_hierarchy();
            self.is_coarse = frame.scale < 1.0 || has_finer || frame.draws.is_thinned();
            self.under_way = Some(ImageInProgress::Moving(Box::new(frame)));
            self.samples = 0;
            self.drawn = Some((view, options.clone()));
        }
        if self.under_way.is_none() {
            if self.finished_at.elapsed() < REFINEMENT_DELAY {
                return Ok(NextStep::WaitUntil(self.finished_at + REFINEMENT_DELAY));
            }
            self.under_way = self
                .plan_refinement(renderer, scene, view, options)?
                .map(|plan| ImageInProgress::Refining(Box::new(plan)));
        }
        if self.under_way.as_ref().is_some_and(|image| !image.poll_ready()) {
            return Ok(NextStep::WaitUntil(Instant::now() + POLL_INTERVAL));
        }
        match self.under_way.take() {
            Some(ImageInProgress::Moving(mut frame)) => {
                self.quality.advance(renderer, &mut frame)?;
                if frame.plan.is_finished() {
                    self.shown_view = Some(frame.view);
                    self.finished_at = Instant::now();
                    return Ok(NextStep::Present);
                }
                self.under_way = Some(ImageInProgress::Moving(frame));
                Ok(NextStep::Continue)
            }
            Some(ImageInProgress::Refining(plan)) => self.refine(renderer, plan),
            None => Ok(NextStep::Done),
        }
    }

    /// Plans the next step of refinement. `None` if the image has all its samples, or has had enough time.
    fn plan_refinement(
        &self,
        renderer: &mut Renderer,
        scene: &GpuScene,
        view: View,
        options: &RenderOptions,
    ) -> Result<Option<RenderPlan>> {
        let quality = if options.quality == Quality::Draft { Quality::Draft } else { Quality::High };
        let finest = scene.effects_for(quality, options);
        if self.samples == finest.samples
            || (self.samples > 0 && self.finished_at.elapsed() > MAX_REFINEMENT_TIME)
        {
            return Ok(None);
        }
        let (effects, error) =
            if self.is_coarse { (self.quality.effects(scene, options), 1.0) } else { (finest, 0.0) };
        let detail = scene.select_draws(
            &view,
            options,
            DrawSettings { effects, ..DrawSettings::still(options, error) },
        );
        renderer
            .plan(&RenderRequest { effects, sample: self.samples, ..scene.request(view, options, &detail) })
            .map(Some)
    }

    /// Draws one time slice of a refinement, and waits for it.
    fn refine(&mut self, renderer: &mut Renderer, mut plan: Box<RenderPlan>) -> Result<NextStep> {
        let submission = renderer.submit_slice(&mut plan, REFINEMENT_SLICE)?;
        renderer.wait(submission)?;
        if plan.is_finished() {
            if self.is_coarse {
                self.is_coarse = false;
            } else {
                self.samples += 1;
            }
            return Ok(NextStep::Present);
        }
        self.under_way = Some(ImageInProgress::Refining(plan));
        Ok(NextStep::Continue)
    }
}
