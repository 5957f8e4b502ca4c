//! The renderer: plans an image, and records and submits the plan one time slice at a time.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::frame::pass_inputs::PassInputs;
use super::frame::render_targets::RenderTargets;
use super::frame::time_slicing::SliceSizer;
use super::frame::uniform_buffer::UniformBuffer;
use super::{RenderContext, RenderPlan, RenderRequest, passes};
use crate::error::{Error, Result};
use crate::gpu::{FramesInFlight, Image, SubmissionId};
use crate::lighting::Environment;
use crate::options::Background;
use crate::tasks::CancelToken;

/// The default length of a time slice. Work is only estimated, so it is far below the two seconds after which
/// Windows resets a GPU.
const LONG_SLICE: Duration = Duration::from_millis(100);
/// The length of a time slice for background work, which a window's frames have to queue behind.
const SHORT_SLICE: Duration = Duration::from_millis(25);
/// The number of timings that are kept, so that the list stays bounded if the owner never takes them.
const MAX_TIMINGS: usize = 256;

/// Renders images on one device. The window and every export go through it.
///
/// [`Self::plan`] turns a [`RenderRequest`] into a [`RenderPlan`]. [`Self::submit_slice`] then records and
/// submits one time slice of that, or [`Self::submit_all`] all of it.
pub(crate) struct Renderer {
    /// The frames in flight, each with its uniform buffer.
    frames: FramesInFlight<UniformBuffer>,
    targets: RenderTargets,
    pub(super) inputs: PassInputs,
    /// The last image whose steps have all been submitted, ready to be sampled.
    pub(super) finished_image: Option<Arc<Image>>,
    slice_sizer: SliceSizer,
    /// How long each submission of [`Self::submit_all`] keeps the device busy.
    slice_duration: Duration,
    /// The device time of each completed submission, until [`Self::take_timings`].
    timings: Vec<(SubmissionId, Option<Duration>)>,
    /// Makes [`Self::submit_all`] fail before its next time slice.
    pub(crate) cancel: CancelToken,
    pub(crate) context: Arc<RenderContext>,
}

impl Renderer {
    pub(crate) fn new(context: Arc<RenderContext>, environment: Arc<Environment>) -> Result<Self> {
        let device = &context.device;
        Ok(Self {
            frames: FramesInFlight::new(device, || UniformBuffer::new(&context))?,
            targets: RenderTargets::new(device),
            inputs: PassInputs::new(&context, environment)?,
            finished_image: None,
            slice_sizer: SliceSizer::new(device.capabilities.is_software),
            slice_duration: LONG_SLICE,
            timings: Vec::new(),
            cancel: CancelToken::default(),
            context,
        })
    }

    /// Creates another renderer with the same device and environment, for another thread. It uses short time
    /// slices.
    pub(crate) fn for_background_thread(&self) -> Result<Self> {
        Ok(Self { slice_duration: SHORT_SLICE, ..Self::new(self.context.clone(), self.environment())? })
    }

    pub(crate) fn environment(&self) -> Arc<Environment> {
        self.inputs.environment.clone()
    }

    /// Replaces the environment that lights the model.
    pub(crate) fn set_environment(&mut self, environment: Arc<Environment>) -> Result<()> {
        self.inputs = PassInputs::new(&self.context, environment)?;
        Ok(())
    }

    /// Frees the memory of every render target, and waits for the frames in flight.
    pub(crate) fn free_targets(&mut self) -> Result<()> {
        self.targets = RenderTargets::new(&self.context.device);
        self.finished_image = None;
        self.frames.wait_for_all()
    }

    /// Works out the passes and draws of an image. Nothing is recorded yet.
    pub(crate) fn plan(&mut self, request: &RenderRequest<'_>) -> Result<RenderPlan> {
        if request.effects.reflections {
            self.inputs.load_reflections(&self.context)?;
        }
        if request.options.background == Background::Hdri {
            self.inputs.load_skybox(&self.context)?;
        }
        passes::plan(self.planner(request)?)
    }

    /// Plans only the camera's depth pass, for benchmarks.
    pub(crate) fn plan_depth(&mut self, request: &RenderRequest<'_>) -> Result<RenderPlan> {
        passes::plan_depth(self.planner(request)?)
    }

    /// Starts a plan with this renderer's targets and inputs.
    pub(super) fn planner<'a>(&'a mut self, request: &'a RenderRequest<'a>) -> Result<passes::Planner<'a>> {
        passes::Planner::new(&self.context, &mut self.targets, &self.inputs, request)
    }

    /// Records and submits one frame, with as much of the plan as the device is expected to do in `time`.
    pub(crate) fn submit_slice(&mut self, plan: &mut RenderPlan, time: Duration) -> Result<SubmissionId> {
        // Splats are sorted while the pipelines are being compiled.
        if let Some(splats) = plan.splats().next() {
            splats.order();
        }
        // Wait for the pipelines before the frame begins, so that a failed build leaves nothing half recorded.
        for pipeline in plan.pending_pipelines.drain(..) {
            pipeline.wait()?;
        }
        self.wait_for_free_frame()?;
        self.collect_timings();
        let (commands, uniform_buffer) = self.frames.begin()?;
        uniform_buffer.write(&plan.uniforms);
        let budget = self.slice_sizer.work_for(time);
        let mut remaining = budget;
        let started = Instant::now();
        plan.record(commands, &uniform_buffer.set, &mut remaining)?;
        plan.recording_time += started.elapsed();
        if plan.is_finished() && plan.read_back.is_none() {
            self.finished_image = Some(plan.result.clone());
        }
        let submission = self.frames.submit()?;
        plan.submit_time += self.frames.last_submit_time;
        self.slice_sizer.on_submitted(submission, budget - remaining);
        Ok(submission)
    }

    /// Submits all that is left of the plan, in time slices, without waiting for the last of them.
    pub(crate) fn submit_all(&mut self, plan: &mut RenderPlan) -> Result<SubmissionId> {
        loop {
            if self.cancel.is_cancelled() {
                return Err(Error::render("the rendering was cancelled"));
            }
            let submission = self.submit_slice(plan, self.slice_duration)?;
            if plan.is_finished() {
                return Ok(submission);
            }
        }
    }

    /// Waits for a frame in flight to be free, so that the next [`Self::submit_slice`] does not have to.
    pub(crate) fn wait_for_free_frame(&mut self) -> Result<()> {
        self.frames.begin().map(drop)
    }

    /// Waits for one submission to complete.
    pub(crate) fn wait(&mut self, submission: SubmissionId) -> Result<()> {
        self.frames.wait(submission)
    }

    /// Takes the device times of the submissions that have completed since the last call. A time is `None` if it
    /// could not be measured.
    pub(crate) fn take_timings(&mut self) -> Vec<(SubmissionId, Option<Duration>)> {
        self.collect_timings();
        std::mem::take(&mut self.timings)
    }

    /// Takes the new timings from the frames in flight, and updates the size of time slices from them.
    fn collect_timings(&mut self) {
        for (submission, duration) in self.frames.take_timings() {
            self.slice_sizer.on_finished(submission, duration);
            self.timings.push((submission, duration));
        }
        self.timings.drain(..self.timings.len().saturating_sub(MAX_TIMINGS));
    }
}
