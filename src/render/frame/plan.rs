//! The render plan: the work for one image, as a list of steps that can be time-sliced over several submissions.
//!
//! Windows resets a GPU that is busy for two seconds, and a window has to answer input while a large model is
//! drawn. So a pass can stop when its budget is spent, and continue in the next frame.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use super::draw::Draw;
use super::splat_batches::SplatBatches;
use crate::error::Result;
use crate::gpu::{Access, ClearValues, Commands, DescriptorSet, Framebuffer, Image, MappedBuffer};
use crate::render::SplatDraws;
use crate::render::pipeline::async_pipelines::FuturePipeline;
use crate::render::pipeline::shaders::{
    CULL_WORKGROUP_SIZE, FRAME_SET, INPUT_SET, SKIN_WORKGROUP_SIZE, STORAGE_SET,
};
use crate::render::pipeline::uniforms::{CullConstants, FrameUniforms, SkinningConstants};
use crate::visibility::{DepthBucket, DrawCommand};

/// All the passes and draws that render one image, as plain data. Recording consumes its steps.
pub(crate) struct RenderPlan {
    /// Whether the plan builds a pipeline or bakes something, so that its time does not predict the next plan's.
    pub(crate) has_one_off_work: bool,
    /// The host's time spent recording commands so far.
    pub(crate) recording_time: Duration,
    /// The host's time spent in the driver's submit calls so far.
    pub(crate) submit_time: Duration,
    pub(in crate::render) uniforms: FrameUniforms,
    /// The plan's pipelines that were not yet built when it was made.
    pub(in crate::render) pending_pipelines: Vec<FuturePipeline>,
    /// The steps that have yet to be recorded.
    pub(in crate::render) steps: VecDeque<Step>,
    /// The image that holds the result once every step has been submitted.
    pub(in crate::render) result: Arc<Image>,
    /// If set, the last submission copies the result here for the host.
    pub(in crate::render) read_back: Option<MappedBuffer>,
    /// What occlusion culling takes out of the main pass.
    pub(in crate::render) culled: Culled,
}

/// The statistics of occlusion culling.
#[derive(Default)]
pub(crate) struct Culled {
    /// The triangles that software occlusion culling has removed.
    pub on_host: u64,
    /// The time that software occlusion culling has taken.
    pub host_time: std::time::Duration,
    /// The depth buckets that Hi-Z occlusion culling is applied to.
    pub buckets: Vec<CulledBucket>,
}

/// A depth bucket, and the indirect buffer in which occlusion culling empties its hidden draws.
pub(crate) struct CulledBucket {
    pub indirect: MappedBuffer,
    pub bucket: Arc<DepthBucket>,
}

/// One step of a [`RenderPlan`].
pub(crate) enum Step {
    Pass(Pass),
    Cull(CullDispatch),
    Skin(SkinDispatch),
    /// Projects and blends Gaussian splats, one batch after another.
    Splats(Box<SplatBatches>),
    /// Fills a colour image with texels that the host has computed.
    Upload {
        from: MappedBuffer,
        to: Arc<Image>,
    },
    /// Copies a colour image to another of the same size.
    Copy {
        from: Arc<Image>,
        to: Arc<Image>,
    },
    /// Copies or resolves a colour image, and generates the mip levels of the copy.
    CopyWithMipmaps {
        from: Arc<Image>,
        to: Arc<Image>,
    },
    /// Sets a flag, to tell the planner that the steps before this one have been recorded.
    SetFlag(Arc<AtomicBool>),
}

/// A render pass: a target and the draws into it.
pub(crate) struct Pass {
    target: Arc<Framebuffer>,
    /// Replaces `target` in the last time slice, to resolve the MSAA samples.
    pub resolve_target: Option<Arc<Framebuffer>>,
    /// The clear values. The first time slice takes them, and later ones load the attachments.
    clear: Option<ClearValues>,
    /// The draws that have yet to be recorded.
    pub draws: VecDeque<Draw>,
}

/// A dispatch of `occlusion_culling.comp` over an indirect buffer.
pub(crate) struct CullDispatch {
    pub pipeline: FuturePipeline,
    /// The input set that holds the Hi-Z image.
    pub inputs: Arc<DescriptorSet>,
    /// The storage set that holds the indirect buffer.
    pub commands: Arc<DescriptorSet>,
    pub constants: CullConstants,
}

/// A dispatch of `skinning.comp` over one chunk of vertices.
pub(crate) struct SkinDispatch {
    pub pipeline: FuturePipeline,
    /// The input, pose and two output buffers.
    pub buffers: Arc<DescriptorSet>,
    pub constants: SkinningConstants,
}

impl Step {
    /// The pipelines that the step uses.
    pub fn pipelines(&self) -> Vec<&FuturePipeline> {
        match self {
            Self::Pass(pass) => pass.draws.iter().map(|draw| &draw.pipeline).collect(),
            Self::Cull(CullDispatch { pipeline, .. }) | Self::Skin(SkinDispatch { pipeline, .. }) => {
                vec![pipeline]
            }
            Self::Splats(batches) => {
                let blending = batches.targets.iter().map(|(_, pipeline)| pipeline);
                blending.chain([&batches.projection, &batches.coverage.pipeline]).collect()
            }
            Self::Upload { .. } | Self::Copy { .. } | Self::CopyWithMipmaps { .. } | Self::SetFlag(_) => {
                Vec::new()
            }
        }
    }

    /// A render pass. Without `clear`, it continues from the target's contents.
    pub fn pass(
        target: &Arc<Framebuffer>,
        clear: Option<ClearValues>,
        draws: impl IntoIterator<Item = Draw>,
    ) -> Self {
        Self::Pass(Pass {
            target: target.clone(),
            resolve_target: None,
            clear,
            draws: draws.into_iter().collect(),
        })
    }
}

impl RenderPlan {
    /// Whether the plan can be recorded without waiting for a pipeline to be compiled or for splats to be sorted. The
    /// first call starts that sort on another thread.
    pub(crate) fn poll_ready(&self) -> bool {
        let unsorted = self.splats().filter(|splats| !splats.poll()).count();
        unsorted == 0 && self.pending_pipelines.iter().all(FuturePipeline::is_ready)
    }

    /// The splats that have yet to be recorded.
    pub(in crate::render) fn splats(&self) -> impl Iterator<Item = &SplatDraws> {
        self.steps.iter().filter_map(|step| match step {
            Step::Splats(batches) => Some(&*batches.splats),
            _ => None,
        })
    }

    /// Whether every step has been recorded.
    pub(crate) fn is_finished(&self) -> bool {
        self.steps.is_empty()
    }

    /// The part of the planning time that went on software occlusion culling.
    pub(crate) fn culling_time(&self) -> std::time::Duration {
        self.culled.host_time
    }

    /// The number of triangles that occlusion culling removed from the main pass. Call it only after the
    /// device has finished the plan.
    pub(crate) fn culled_triangles(&mut self) -> u64 {
        let mut culled_triangles = self.culled.on_host;
        for CulledBucket { indirect, bucket } in &mut self.culled.buckets {
            indirect.with_bytes(|bytes| {
                for (before, after) in
                    bucket.commands.iter().zip(bytes.chunks_exact(size_of::<DrawCommand>()))
                {
                    let after: DrawCommand = bytemuck::pod_read_unaligned(after);
                    culled_triangles += before.triangles() - after.triangles();
                }
            });
        }
        culled_triangles
    }

    /// Records steps until they or the `budget` run out, and subtracts their cost from it. After the last step,
    /// makes the result ready to be read back or sampled.
    pub(in crate::render) fn record(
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
                    if !pass.draws.is_empty() || pass.resolve_target.is_some() {
                        return Ok(());
                    }
                }
                Step::Splats(batches) => {
                    let draws = batches.project_next(commands, frame_set)?;
                    if !draws.is_empty() {
                        for (target, draw) in draws.into_iter().rev() {
                            self.steps.push_front(Step::pass(&target, None, [draw]));
                        }
                        continue;
                    }
                }
                Step::Cull(cull) => cull.record(commands)?,
                Step::Skin(skin) => skin.record(commands)?,
                Step::Upload { from, to } => commands.upload_image(from, to),
                Step::Copy { from, to } => commands.copy_image(from, to),
                Step::CopyWithMipmaps { from, to } => commands.copy_with_mipmaps(from, to),
                Step::SetFlag(flag) => flag.store(true, Relaxed),
            }
            self.steps.pop_front();
        }
        match &self.read_back {
            Some(buffer) => commands.read_back(&self.result, buffer),
            // This transition is not left to presentation: in a submission that waits for a swapchain image,
            // validation layer 1.3.239 reports hazards with accesses that finished long ago.
            None => commands.transition(&self.result, Access::Sampled),
        }
        Ok(())
    }
}

impl Pass {
    /// Records one render pass instance with as many of the draws as the `budget` allows.
    fn record(
        &mut self,
        commands: &mut Commands,
        frame_set: &Arc<DescriptorSet>,
        budget: &mut f64,
    ) -> Result<()> {
        let mut inputs: Vec<_> = self.draws.iter().filter_map(|draw| draw.inputs.as_ref()).collect();
        inputs.dedup_by(|a, b| Arc::ptr_eq(a, b));
        for image in inputs.iter().flat_map(|set| set.images()) {
            commands.transition(image, Access::Sampled);
        }

        let is_last_slice =
            self.draws.iter().map(Draw::remaining_cost).sum::<f64>() < budget.max(f64::MIN_POSITIVE);
        let resolve_target = self.resolve_target.take_if(|_| is_last_slice);
        commands.begin_pass(resolve_target.as_ref().unwrap_or(&self.target), self.clear.take());
        let mut bound_pipeline = None;
        while let Some(draw) = self.draws.front_mut().filter(|draw| is_last_slice || draw.can_start(*budget))
        {
            let pipeline = draw.pipeline.wait()?;
            if bound_pipeline != Some(Arc::as_ptr(pipeline)) {
                bound_pipeline = Some(Arc::as_ptr(pipeline));
                commands.bind_pipeline(pipeline);
                commands.bind_descriptor_set(FRAME_SET, frame_set, &[]);
            }
            *budget -=
                draw.record(commands, self.target.size, if is_last_slice { f64::INFINITY } else { *budget });
            self.draws.pop_front_if(|draw| draw.units.is_empty());
        }
        commands.end_pass();
        Ok(())
    }
}

impl CullDispatch {
    /// Records the Hi-Z culling dispatch, which empties the occluded draws of the indirect buffer.
    fn record(&self, commands: &mut Commands) -> Result<()> {
        // Image 0 of an input set is the environment, and image 1 is the Hi-Z image.
        if let Some(hi_z) = self.inputs.images().nth(1) {
            commands.transition(hi_z, Access::SampledByCompute);
        }
        commands.bind_pipeline(self.pipeline.wait()?);
        commands.bind_descriptor_set(INPUT_SET, &self.inputs, &[]);
        commands.bind_descriptor_set(STORAGE_SET, &self.commands, &[]);
        commands.push_constants(bytemuck::bytes_of(&self.constants));
        commands.dispatch_before_draws(self.constants.count.div_ceil(CULL_WORKGROUP_SIZE));
        Ok(())
    }
}

impl SkinDispatch {
    /// Records the dispatch that skins and morphs one chunk of vertices.
    fn record(&self, commands: &mut Commands) -> Result<()> {
        commands.bind_pipeline(self.pipeline.wait()?);
        commands.bind_descriptor_set(0, &self.buffers, &[]);
        commands.push_constants(bytemuck::bytes_of(&self.constants));
        commands.dispatch_before_draws(self.constants.count.div_ceil(SKIN_WORKGROUP_SIZE));
        Ok(())
    }
}
