//! The work for one picture, as a list of steps that can be spread over several submissions.
//!
//! Windows resets a GPU that is busy for two seconds, and a window has to answer input while a
//! large model is drawn. So a pass can stop when its budget is spent and carry on in the next frame.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use super::draw::Draw;
use super::pipelines::FuturePipeline;
use super::shaders::{CULL_GROUP, DEFORM_GROUP, FRAME_SET, INPUT_SET, STORAGE_SET};
use super::uniforms::{CullConstants, DeformConstants, FrameUniforms};
use crate::error::Result;
use crate::gpu::{Access, Clear, Commands, DescriptorSet, Framebuffer, Image, MappedBuffer};
use crate::visibility::{DrawCommand, Wave};

pub(crate) struct RenderPlan {
    /// Whether it builds a pipeline or bakes something, so that its time says nothing of the next one's.
    pub(crate) has_one_off_work: bool,
    pub(crate) recording_time: Duration,
    pub(super) uniforms: FrameUniforms,
    pub(super) unbuilt: Vec<FuturePipeline>,
    pub(super) steps: VecDeque<Step>,
    /// The image that holds the picture once every step has been submitted.
    pub(super) result: Arc<Image>,
    /// Where the last submission copies the result for the host.
    pub(super) read_back: Option<MappedBuffer>,
    /// The indirect buffers that the main pass culls, each with what it was filled from.
    pub(super) culled: Vec<(MappedBuffer, Arc<Wave>)>,
}

pub(super) enum Step {
    Pass(Pass),
    Cull(Cull),
    Deform(Deform),
    Copy {
        from: Arc<Image>,
        to: Arc<Image>,
    },
    CopyWithMipmaps {
        from: Arc<Image>,
        to: Arc<Image>,
    },
    /// Tells whoever planned the steps before it that they have been recorded.
    Signal(Arc<AtomicBool>),
}

pub(super) struct Pass {
    target: Arc<Framebuffer>,
    /// Takes its place in the last slice, to resolve the samples.
    pub last_target: Option<Arc<Framebuffer>>,
    /// Taken by the first slice; later ones load what is there.
    clear: Option<Clear>,
    pub draws: VecDeque<Draw>,
}

/// Runs `cull.comp` over an indirect buffer.
pub(super) struct Cull {
    pub pipeline: FuturePipeline,
    pub inputs: Arc<DescriptorSet>,
    pub commands: Arc<DescriptorSet>,
    pub constants: CullConstants,
}

/// Runs `deform.comp` over some vertices.
pub(super) struct Deform {
    pub pipeline: FuturePipeline,
    pub buffers: Arc<DescriptorSet>,
    pub constants: DeformConstants,
}

impl Step {
    pub fn pipelines(&self) -> Vec<&FuturePipeline> {
        match self {
            Self::Pass(pass) => pass.draws.iter().map(|draw| &draw.pipeline).collect(),
            Self::Cull(Cull { pipeline, .. }) | Self::Deform(Deform { pipeline, .. }) => vec![pipeline],
            Self::Copy { .. } | Self::CopyWithMipmaps { .. } | Self::Signal(_) => Vec::new(),
        }
    }

    pub fn pass(
        target: &Arc<Framebuffer>,
        clear: Option<Clear>,
        draws: impl IntoIterator<Item = Draw>,
    ) -> Self {
        Self::Pass(Pass {
            target: target.clone(),
            last_target: None,
            clear,
            draws: draws.into_iter().collect(),
        })
    }
}

impl RenderPlan {
    /// Whether recording it would have to wait for a compiler.
    pub(crate) fn is_compiling(&self) -> bool {
        !self.unbuilt.iter().all(FuturePipeline::is_ready)
    }

    pub(crate) fn is_finished(&self) -> bool {
        self.steps.is_empty()
    }

    /// Those that occlusion culling took from the main pass. Ask only once the device has finished.
    pub(crate) fn hidden_triangles(&mut self) -> u64 {
        let of_wave = |(buffer, wave): &mut (MappedBuffer, Arc<Wave>)| {
            buffer.with_bytes(|bytes| {
                let left = bytes
                    .chunks_exact(size_of::<DrawCommand>())
                    .map(bytemuck::pod_read_unaligned::<DrawCommand>);
                wave.commands
                    .iter()
                    .zip(left)
                    .map(|(whole, left)| whole.triangles() - left.triangles())
                    .sum::<u64>()
            })
        };
        self.culled.iter_mut().map(of_wave).sum()
    }

    /// Records steps until they or the `budget` run out.
    pub(super) fn record(
        &mut self,
        commands: &mut Commands,
        frame_set: &Arc<DescriptorSet>,
        budget: &mut f64,
    ) -> Result<()> {
        while let Some(step) = self.steps.front_mut() {
            match step {
                Step::Pass(pass) if pass.draws.front().is_some_and(|draw| !draw.can_start(*budget)) => {
                    return Ok(());
                }
                Step::Pass(pass) => {
                    pass.record(commands, frame_set, budget)?;
                    if !pass.draws.is_empty() || pass.last_target.is_some() {
                        return Ok(());
                    }
                }
                Step::Cull(cull) => cull.record(commands)?,
                Step::Deform(deform) => deform.record(commands)?,
                Step::Copy { from, to } => commands.copy_image(from, to),
                Step::CopyWithMipmaps { from, to } => commands.copy_with_mipmaps(from, to),
                Step::Signal(flag) => flag.store(true, Relaxed),
            }
            self.steps.pop_front();
        }
        match &self.read_back {
            Some(buffer) => commands.read_back(&self.result, buffer),
            // Here and not when presenting: in a submission that waits for a swapchain image,
            // validation layer 1.3.239 reports hazards with accesses that are long finished.
            None => commands.prepare(&self.result, Access::Sampled),
        }
        Ok(())
    }
}

impl Pass {
    fn record(
        &mut self,
        commands: &mut Commands,
        frame_set: &Arc<DescriptorSet>,
        budget: &mut f64,
    ) -> Result<()> {
        let mut inputs: Vec<_> = self.draws.iter().filter_map(|draw| draw.inputs.as_ref()).collect();
        inputs.dedup_by(|a, b| Arc::ptr_eq(a, b));
        inputs.iter().flat_map(|set| set.images()).for_each(|image| commands.prepare(image, Access::Sampled));

        let is_last = self.draws.iter().map(Draw::cost).sum::<f64>() < budget.max(f64::MIN_POSITIVE);
        let last_target = self.last_target.take_if(|_| is_last);
        commands.begin_pass(last_target.as_ref().unwrap_or(&self.target), self.clear.take());
        let mut bound = None;
        while let Some(draw) = self.draws.front_mut().filter(|draw| is_last || draw.can_start(*budget)) {
            let pipeline = draw.pipeline.wait()?;
            if bound.replace(Arc::as_ptr(pipeline)) != Some(Arc::as_ptr(pipeline)) {
                commands.bind_pipeline(pipeline);
                commands.bind_set(FRAME_SET, frame_set, &[]);
            }
            *budget -= draw.record(commands, self.target.size, if is_last { f64::INFINITY } else { *budget });
            self.draws.pop_front_if(|draw| draw.units.is_empty());
        }
        commands.end_pass();
        Ok(())
    }
}

impl Cull {
    fn record(&self, commands: &mut Commands) -> Result<()> {
        self.inputs
            .images()
            .skip(1)
            .take(1)
            .for_each(|tiles| commands.prepare(tiles, Access::SampledByCompute));
        commands.bind_pipeline(self.pipeline.wait()?);
        commands.bind_set(INPUT_SET, &self.inputs, &[]);
        commands.bind_set(STORAGE_SET, &self.commands, &[]);
        commands.push_constants(bytemuck::bytes_of(&self.constants));
        commands.dispatch_before_draws(self.constants.count.div_ceil(CULL_GROUP));
        Ok(())
    }
}

impl Deform {
    fn record(&self, commands: &mut Commands) -> Result<()> {
        commands.bind_pipeline(self.pipeline.wait()?);
        commands.bind_set(0, &self.buffers, &[]);
        commands.push_constants(bytemuck::bytes_of(&self.constants));
        commands.dispatch_before_draws(self.constants.count.div_ceil(DEFORM_GROUP));
        Ok(())
    }
}
