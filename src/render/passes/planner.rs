//! The planner: the state that all passes share while a [`RenderPlan`] is being built.

use std::collections::VecDeque;
use std::sync::Arc;

use foldhash::HashMap;
use glam::{DAffine3, DMat4};

use crate::error::Result;
use crate::gpu::{Buffer, DescriptorSet, Framebuffer, Image};
use crate::render::frame::draw::Draw;
use crate::render::frame::light_rig::LightRig;
use crate::render::frame::pass_inputs::PassInputs;
use crate::render::frame::plan::{Culled, RenderPlan, Step};
use crate::render::frame::render_targets::RenderTargets;
use crate::render::pipeline::uniforms::FrameUniforms;
use crate::render::{RenderContext, RenderRequest};

/// The view and projection of one pass: the camera's, the key light's or the ground's.
#[derive(Clone, Copy)]
pub(super) struct PassView {
    /// From unit space to the pass's view space.
    pub to_view: DAffine3,
    pub projection: DMat4,
}

impl PassView {
    /// Whether counter-clockwise faces appear clockwise, as they do with a projection that does not flip Y.
    pub fn flips_winding(self) -> bool {
        (self.projection * self.to_view).determinant() > 0.0
    }
}

/// Builds the [`RenderPlan`] for one request.
///
/// A pass that needs images of its own appends the steps that render them, and returns its draws for the main pass.
pub(crate) struct Planner<'a> {
    pub(super) context: &'a RenderContext,
    pub(super) targets: &'a mut RenderTargets,
    pub(super) inputs: &'a PassInputs,
    pub(super) request: &'a RenderRequest<'a>,
    /// The number of pipelines that the context had before planning began.
    pub(super) pipelines_before: usize,
    /// The request's lights.
    pub(super) rig: LightRig,
    pub(super) uniforms: FrameUniforms,
    /// The steps planned so far.
    pub(super) steps: VecDeque<Step>,
    /// The occlusion culling that has been done or planned so far.
    pub(super) culled: Culled,
    /// Each skinned page's posed vertex buffers and their bindings, by the address of its skinning data.
    pub(super) posed_vertices: HashMap<usize, Vec<(u32, Arc<Buffer>)>>,
    /// The storage set of each skinned page of strokes in this pose, by the address of its skinning data.
    pub(super) posed_strokes: HashMap<usize, Arc<DescriptorSet>>,
}

impl<'a> Planner<'a> {
    /// Starts a plan. Its first steps skin whatever the request poses.
    pub fn new(
        context: &'a RenderContext,
        targets: &'a mut RenderTargets,
        inputs: &'a PassInputs,
        request: &'a RenderRequest<'a>,
    ) -> Result<Self> {
        let rig = LightRig::new(request, &inputs.environment);
        let max_side = context.device.capabilities.limits.max_framebuffer_side;
        let uniforms = FrameUniforms::new(request, &inputs.environment, &rig, max_side);
        let mut planner = Self {
            context,
            targets,
            inputs,
            request,
            pipelines_before: context.pipeline_count(),
            rig,
            uniforms,
            steps: VecDeque::new(),
            culled: Culled::default(),
            posed_vertices: HashMap::default(),
            posed_strokes: HashMap::default(),
        };
        planner.plan_skinning()?;
        Ok(planner)
    }

    /// The camera's view and projection, for the request's tile and accumulation sample.
    pub(super) fn camera_view(&self) -> PassView {
        let view = &self.request.view;
        PassView { to_view: view.camera.view() * view.model(), projection: self.request.tile_projection() }
    }

    /// Appends `draws` to the last step if that is a pass, which must be on `target`. Otherwise starts a pass that
    /// loads `target`.
    pub(super) fn continue_pass(&mut self, target: &Arc<Framebuffer>, draws: Vec<Draw>) {
        match self.steps.back_mut() {
            Some(Step::Pass(pass)) => pass.draws.extend(draws),
            _ => self.steps.push_back(Step::pass(target, None, draws)),
        }
    }

    /// Ends planning. `result` is the image that the steps leave their result in. `has_one_off_work` says that the plan
    /// builds a pipeline or bakes something, so that its time does not predict the next plan's.
    pub(super) fn into_plan(self, result: Arc<Image>, has_one_off_work: bool) -> RenderPlan {
        let Self { uniforms, steps, culled, .. } = self;
        let pending_pipelines =
            steps.iter().flat_map(Step::pipelines).filter(|pipeline| !pipeline.is_built()).cloned().collect();
        RenderPlan {
            pending_pipelines,
            has_one_off_work,
            recording_time: Default::default(),
            submit_time: Default::default(),
            uniforms,
            steps,
            result,
            read_back: None,
            culled,
        }
    }
}
