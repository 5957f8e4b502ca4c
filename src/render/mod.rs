//! Turns a scene and a view into commands. The window and every export go through [`Renderer`].

mod assets;
mod context;
mod draw;
mod gpu_lod;
mod gpu_mesh;
mod inputs;
mod materials;
mod passes;
mod plan;
mod read_back;
#[cfg(test)]
mod reflection;
mod request;
mod shaders;
mod small_triangles;
mod strokes;
mod targets;
mod uniforms;
mod vertex_layout;

use std::sync::Arc;
use std::time::Duration;

use ash::vk;

pub(crate) use assets::GpuAssets;
pub(crate) use context::Context;
pub(crate) use gpu_lod::{GpuLod, Selection};
pub(crate) use gpu_mesh::{Batch, triangles_in};
pub(crate) use plan::RenderPlan;
pub(crate) use request::{Effects, RenderRequest, Tile};
pub(crate) use small_triangles::sift;
pub(crate) use strokes::{Role, StrokeUploader, Strokes};

use crate::error::Result;
use crate::gpu::{DescriptorSet, FramesInFlight, Image, MappedBuffer, Resource, Ticket};
use crate::lighting::Environment;
use inputs::Inputs;
use targets::Targets;
use uniforms::FrameUniforms;

/// The most work in one submission, in plain triangles. The slowest GPUs take a fraction of a second.
const LARGEST_SLICE: f64 = 4e6;

/// What each frame in flight owns, besides its command buffer and fence.
struct FrameData {
    uniforms: MappedBuffer,
    set: Arc<DescriptorSet>,
}

pub(crate) struct Renderer {
    frames: FramesInFlight<FrameData>,
    targets: Targets,
    inputs: Inputs,
    /// The last picture whose every step has been submitted, ready to be sampled.
    finished: Option<Arc<Image>>,
    largest_slice: f64,
    pub(crate) context: Arc<Context>,
}

impl Renderer {
    pub(crate) fn new(context: Arc<Context>, environment: Arc<Environment>) -> Result<Self> {
        let device = &context.device;
        let frames = FramesInFlight::new(device, || {
            let size = size_of::<FrameUniforms>() as u64;
            let uniforms = MappedBuffer::for_writing(
                device,
                "a frame's uniforms",
                size,
                vk::BufferUsageFlags::UNIFORM_BUFFER,
            )?;
            let set = DescriptorSet::new(
                context.set_layout(shaders::FRAME_SET),
                vec![Resource::Buffer(uniforms.buffer().clone())],
            )?;
            Ok(FrameData { uniforms, set })
        })?;
        Ok(Self {
            frames,
            targets: Targets::new(device),
            inputs: Inputs::new(&context, environment)?,
            finished: None,
            largest_slice: LARGEST_SLICE,
            context,
        })
    }

    /// Another renderer with the same device and light, for another thread. Its submissions are
    /// short, because the window's have to queue behind them.
    pub(crate) fn sibling(&self) -> Result<Self> {
        let largest_slice =
            if self.context.device.capabilities.is_software { LARGEST_SLICE / 20.0 } else { LARGEST_SLICE };
        Ok(Self { largest_slice, ..Self::new(self.context.clone(), self.inputs.environment.clone())? })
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
        passes::plan(&self.context, &mut self.targets, &self.inputs, request)
    }

    pub(crate) fn plan_depth(&mut self, request: &RenderRequest<'_>) -> Result<RenderPlan> {
        passes::plan_depth(&self.context, &mut self.targets, &self.inputs, request)
    }

    /// Records and submits one frame with up to `budget` of the picture's remaining work.
    pub(crate) fn advance(&mut self, picture: &mut RenderPlan, budget: f64) -> Result<Ticket> {
        let (commands, frame) = self.frames.begin()?;
        frame.uniforms.with_bytes(|mapped| mapped.copy_from_slice(bytemuck::bytes_of(&picture.uniforms)));
        picture.record(commands, &frame.set, &mut budget.clamp(1.0, self.largest_slice));
        if picture.is_finished() && picture.read_back.is_none() {
            self.finished = Some(picture.result.clone());
        }
        self.frames.submit()
    }

    /// Submits all that is left of the picture, without waiting for its last frames.
    pub(crate) fn finish(&mut self, picture: &mut RenderPlan) -> Result<Ticket> {
        loop {
            let ticket = self.advance(picture, f64::INFINITY)?;
            if picture.is_finished() {
                return Ok(ticket);
            }
        }
    }

    pub(crate) fn wait(&mut self, ticket: Ticket) -> Result<()> {
        self.frames.wait(ticket)
    }

    pub(crate) fn take_timings(&mut self) -> Vec<(Ticket, Duration)> {
        self.frames.take_timings()
    }
}
