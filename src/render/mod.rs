//! Turns a scene and a view into commands. The window and every export go through [`Renderer`].

mod assets;
mod context;
mod deformation;
mod draw;
mod gui;
mod inputs;
mod instances;
mod levels;
mod light_rig;
mod lookups;
mod material_uniforms;
mod materials;
mod meshes;
mod passes;
mod pipelines;
mod plan;
mod present;
mod read_back;
#[cfg(test)]
mod reflection;
mod request;
mod shaders;
mod slices;
mod strokes;
mod targets;
mod textures;
mod uniform_buffer;
mod uniforms;
mod vertex_buffers;
mod vertex_layout;

use std::sync::Arc;
use std::time::{Duration, Instant};

pub(crate) use assets::GpuAssets;
pub(crate) use context::Context;
pub(crate) use deformation::GpuPose;
pub(crate) use gui::GuiPainter;
pub(crate) use instances::{GpuInstances, MeshDraws, Placed, Transfer, triangles_in};
pub(crate) use levels::GpuLevels;
pub(crate) use light_rig::MOST_FILE_LIGHTS;
pub(crate) use lookups::drawn_maps;
pub(crate) use materials::GpuMaterials;
pub(crate) use passes::Seen;
pub(crate) use plan::RenderPlan;
pub(crate) use request::{Effects, HostGeometry, RenderRequest, SelectedDraws, Tile};
pub(crate) use strokes::{
    Dot, MeshStrokes, NEVER_THINNED, RUN_SHAPES, Role, StrokeDraws, StrokeSet, Strokes,
};
pub(crate) use textures::TextureNeeds;

use crate::error::Result;
use crate::gpu::{Clear, FramesInFlight, Image, Ticket};
use crate::lighting::Environment;
use crate::options::Background;
use inputs::Inputs;
use slices::SliceSizer;
use targets::Targets;
use uniform_buffer::UniformBuffer;

/// Far below the two seconds after which Windows resets a GPU, since work is only estimated.
const LONG_SLICE: Duration = Duration::from_millis(100);
/// For work that a window's frames have to queue behind.
const SHORT_SLICE: Duration = Duration::from_millis(25);

pub(crate) struct Renderer {
    frames: FramesInFlight<UniformBuffer>,
    targets: Targets,
    inputs: Inputs,
    /// The last picture whose every step has been submitted, ready to be sampled.
    finished: Option<Arc<Image>>,
    slices: SliceSizer,
    /// How long [`Self::finish`] keeps the device busy at a time.
    slice: Duration,
    timings: Vec<(Ticket, Option<Duration>)>,
    pub(crate) context: Arc<Context>,
}

impl Renderer {
    pub(crate) fn new(context: Arc<Context>, environment: Arc<Environment>) -> Result<Self> {
        let device = &context.device;
        Ok(Self {
            frames: FramesInFlight::new(device, || UniformBuffer::new(&context))?,
            targets: Targets::new(device),
            inputs: Inputs::new(&context, environment)?,
            finished: None,
            slices: SliceSizer::new(device.capabilities.is_software),
            slice: LONG_SLICE,
            timings: Vec::new(),
            context,
        })
    }

    /// lavapipe compiles a shader for its first resolve, and never caches it. This has it do so now,
    /// while the host decodes textures and builds pipelines.
    pub(crate) fn warm_up(&mut self) -> Result<()> {
        if !self.context.device.capabilities.is_software || self.context.pipeline_count() > 0 {
            return Ok(());
        }
        let target = Targets::new(&self.context.device).resolving(glam::UVec2::ONE)?;
        let (commands, _) = self.frames.begin()?;
        commands.begin_pass(&target, Some(Clear::EMPTY));
        commands.end_pass();
        self.frames.submit().map(drop)
    }

    /// Another renderer with the same device and light, for another thread.
    pub(crate) fn sibling(&self) -> Result<Self> {
        Ok(Self { slice: SHORT_SLICE, ..Self::new(self.context.clone(), self.environment())? })
    }

    pub(crate) fn environment(&self) -> Arc<Environment> {
        self.inputs.environment.clone()
    }

    pub(crate) fn set_environment(&mut self, environment: Arc<Environment>) -> Result<()> {
        self.inputs = Inputs::new(&self.context, environment)?;
        Ok(())
    }

    /// Gives back the memory of every image that is drawn into.
    pub(crate) fn free_targets(&mut self) -> Result<()> {
        (self.targets, self.finished) = (Targets::new(&self.context.device), None);
        self.frames.wait_for_all()
    }

    /// Works out the steps of a picture. Nothing is recorded yet.
    pub(crate) fn plan(&mut self, request: &RenderRequest<'_>) -> Result<RenderPlan> {
        if request.effects.reflections {
            self.inputs.load_reflections(&self.context)?;
        }
        if request.options.background == Background::Hdri {
            self.inputs.load_skybox(&self.context)?;
        }
        passes::plan(self.planner(request)?)
    }

    pub(crate) fn plan_depth(&mut self, request: &RenderRequest<'_>) -> Result<RenderPlan> {
        passes::plan_depth(self.planner(request)?)
    }

    fn planner<'a>(&'a mut self, request: &'a RenderRequest<'a>) -> Result<passes::Planner<'a>> {
        passes::Planner::new(&self.context, &mut self.targets, &self.inputs, request)
    }

    /// Records and submits one frame, with as much of the plan as the device should do in `time`.
    pub(crate) fn advance(&mut self, plan: &mut RenderPlan, time: Duration) -> Result<Ticket> {
        // Before the frame begins, so that a failure leaves nothing half recorded.
        plan.unbuilt.drain(..).try_for_each(|pipeline| pipeline.wait().map(drop))?;
        self.wait_for_a_frame()?;
        self.measure();
        let (commands, uniform_buffer) = self.frames.begin()?;
        uniform_buffer.write(&plan.uniforms);
        let budget = self.slices.work_for(time);
        let mut left = budget;
        let started = Instant::now();
        plan.record(commands, &uniform_buffer.set, &mut left)?;
        plan.recording_time += started.elapsed();
        if plan.is_finished() && plan.read_back.is_none() {
            self.finished = Some(plan.result.clone());
        }
        self.frames.submit().inspect(|&ticket| self.slices.submitted(ticket, budget - left))
    }

    /// Submits all that is left of the plan, without waiting for its last frames.
    pub(crate) fn finish(&mut self, plan: &mut RenderPlan) -> Result<Ticket> {
        loop {
            let ticket = self.advance(plan, self.slice)?;
            if plan.is_finished() {
                return Ok(ticket);
            }
        }
    }

    /// Waits until the next [`Self::advance`] would not have to.
    pub(crate) fn wait_for_a_frame(&mut self) -> Result<()> {
        self.frames.begin().map(drop)
    }

    pub(crate) fn wait(&mut self, ticket: Ticket) -> Result<()> {
        self.frames.wait(ticket)
    }

    /// How long the device took for the latest submissions, where it could tell.
    pub(crate) fn take_timings(&mut self) -> Vec<(Ticket, Option<Duration>)> {
        self.measure();
        std::mem::take(&mut self.timings)
    }

    fn measure(&mut self) {
        for (ticket, took) in self.frames.take_timings() {
            self.slices.finished(ticket, took);
            self.timings.push((ticket, took));
        }
        // Bounded, for the owners that never ask.
        self.timings.drain(..self.timings.len().saturating_sub(256));
    }
}
