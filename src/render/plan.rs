//! The work for one picture, as a list of steps that can be spread over several submissions.
//!
//! Windows resets a GPU that is busy for two seconds, and a window has to answer input while a
//! large model is drawn. So a pass can stop when its budget is spent and carry on in the next frame.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::draw::Draw;
use super::shaders::FRAME_SET;
use super::uniforms::FrameUniforms;
use crate::gpu::{Access, Clear, Commands, DescriptorSet, Framebuffer, Image, MappedBuffer};

pub(crate) struct RenderPlan {
    /// Whether it builds a pipeline or bakes something, so that its time says nothing of the next one's.
    pub(crate) has_one_off_work: bool,
    pub(super) uniforms: FrameUniforms,
    pub(super) steps: VecDeque<Step>,
    /// The image that holds the picture once every step has been submitted.
    pub(super) result: Arc<Image>,
    /// Where the last submission copies the result for the host.
    pub(super) read_back: Option<MappedBuffer>,
}

pub(super) enum Step {
    Pass(Pass),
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
                commands.bind_set(FRAME_SET, frame_set, None);
            }
            draw.record(commands, self.target.size, budget);
            self.draws.pop_front_if(|draw| draw.units.is_empty());
        }
        commands.end_pass();
    }
}
