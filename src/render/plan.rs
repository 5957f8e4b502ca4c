//! The work for one picture, as a list of steps that can be spread over several submissions.
//!
//! Windows resets a GPU that is busy for two seconds, and a window has to answer input while a
//! large model is drawn. So a pass can stop when its budget is spent and carry on in the next frame.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use super::draw::Draw;
use super::shaders::{CULL_GROUP, FRAME_SET, INPUT_SET, STORAGE_SET};
use super::uniforms::{CullConstants, FrameUniforms};
use crate::gpu::{Access, Clear, Commands, DescriptorSet, Framebuffer, Image, MappedBuffer, Pipeline};
use crate::visibility::{DrawCommand, Wave};

pub(crate) struct RenderPlan {
    /// Whether it builds a pipeline or bakes something, so that its time says nothing of the next one's.
    pub(crate) has_one_off_work: bool,
    pub(crate) recording_time: Duration,
    pub(super) uniforms: FrameUniforms,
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
    Copy {
        from: Arc<Image>,
        to: Arc<Image>,
    },
    /// Tells whoever planned the steps before it that they have been recorded.
    Signal(Arc<AtomicBool>),
}

pub(super) struct Pass {
    target: Arc<Framebuffer>,
    /// Taken by the first slice; later ones load what is there.
    clear: Option<Clear>,
    draws: VecDeque<Draw>,
}

/// Runs `cull.comp` over an indirect buffer.
pub(super) struct Cull {
    pub pipeline: Arc<Pipeline>,
    pub inputs: Arc<DescriptorSet>,
    pub commands: Arc<DescriptorSet>,
    pub constants: CullConstants,
}

impl Step {
    pub fn pass(
        target: &Arc<Framebuffer>,
        clear: Option<Clear>,
        draws: impl IntoIterator<Item = Draw>,
    ) -> Self {
        Self::Pass(Pass { target: target.clone(), clear, draws: draws.into_iter().collect() })
    }
}

impl RenderPlan {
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
    ) {
        while let Some(step) = self.steps.front_mut() {
            match step {
                Step::Pass(pass) if pass.draws.front().is_some_and(|draw| !draw.can_start(*budget)) => return,
                Step::Pass(pass) => {
                    pass.record(commands, frame_set, budget);
                    if !pass.draws.is_empty() {
                        return;
                    }
                }
                Step::Cull(cull) => cull.record(commands),
                Step::Copy { from, to } => commands.copy_image(from, to),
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
    }
}

impl Pass {
    fn record(&mut self, commands: &mut Commands, frame_set: &Arc<DescriptorSet>, budget: &mut f64) {
        let mut inputs: Vec<_> = self.draws.iter().filter_map(|draw| draw.inputs.as_ref()).collect();
        inputs.dedup_by(|a, b| Arc::ptr_eq(a, b));
        inputs.iter().flat_map(|set| set.images()).for_each(|image| commands.prepare(image, Access::Sampled));

        commands.begin_pass(&self.target, self.clear.take());
        let mut bound = None;
        while let Some(draw) = self.draws.front_mut().filter(|draw| draw.can_start(*budget)) {
            if bound.replace(Arc::as_ptr(&draw.pipeline)) != Some(Arc::as_ptr(&draw.pipeline)) {
                commands.bind_pipeline(&draw.pipeline);
                commands.bind_set(FRAME_SET, frame_set, &[]);
            }
            draw.record(commands, self.target.size, budget);
            self.draws.pop_front_if(|draw| draw.units.is_empty());
        }
        commands.end_pass();
    }
}

impl Cull {
    fn record(&self, commands: &mut Commands) {
        self.inputs
            .images()
            .skip(1)
            .take(1)
            .for_each(|tiles| commands.prepare(tiles, Access::SampledByCompute));
        commands.bind_pipeline(&self.pipeline);
        commands.bind_set(INPUT_SET, &self.inputs, &[]);
        commands.bind_set(STORAGE_SET, &self.commands, &[]);
        commands.push_constants(bytemuck::bytes_of(&self.constants));
        commands.dispatch_before_draws(self.constants.count.div_ceil(CULL_GROUP));
    }
}
