//! The passes of a picture, a file each, and the order they run in.

mod accumulate;
mod backdrop;
mod deform;
mod depth;
mod geometry;
mod glass;
mod ground;
mod meshes;
mod occlusion;
mod outline;
mod points;
mod sift;
mod strokes;
mod surfaces;

use std::collections::VecDeque;
use std::sync::Arc;

use ash::vk::SampleCountFlags;
use foldhash::HashMap;

use super::draw::Draw;
use super::inputs::Inputs;
use super::light_rig::LightRig;
use super::plan::{RenderPlan, Step};
use super::shaders::{OCCLUDED, when};
use super::targets::{Target, Targets};
use super::uniforms::FrameUniforms;
use super::{Context, RenderRequest, Role};
use crate::error::Result;
use crate::gpu::{Buffer, DescriptorSet, Framebuffer, Image, MappedBuffer, SamplerInfo};
use crate::options::Background;
use crate::visibility::Wave;
pub(crate) use geometry::Seen;
pub(super) use geometry::plan_geometry;
use meshes::Lens;

/// What every pass is planned from. A pass that needs images of its own adds the steps that make
/// them, and returns its draws for the main pass.
pub(super) struct Planner<'a> {
    context: &'a Context,
    targets: &'a mut Targets,
    inputs: &'a Inputs,
    request: &'a RenderRequest<'a>,
    /// How many there were before planning began.
    pipelines_before: usize,
    rig: LightRig,
    uniforms: FrameUniforms,
    steps: VecDeque<Step>,
    culled: Vec<(MappedBuffer, Arc<Wave>)>,
    /// What has been deformed, by the address of its deformation.
    posed_vertices: HashMap<usize, Vec<(u32, Arc<Buffer>)>>,
    posed_strokes: HashMap<usize, Arc<DescriptorSet>>,
}

impl<'a> Planner<'a> {
    pub(super) fn new(
        context: &'a Context,
        targets: &'a mut Targets,
        inputs: &'a Inputs,
        request: &'a RenderRequest<'a>,
    ) -> Result<Self> {
        let rig = LightRig::new(request, &inputs.environment);
        let uniforms =
            request.uniforms(&inputs.environment, &rig, context.device.capabilities.limits.framebuffer_side);
        let (steps, culled, posed_vertices, posed_strokes) = Default::default();
        let mut planner = Self {
            context,
            targets,
            inputs,
            request,
            pipelines_before: context.pipeline_count(),
            rig,
            uniforms,
            steps,
            culled,
            posed_vertices,
            posed_strokes,
        };
        planner.deform().map(|()| planner)
    }

    fn camera_lens(&self) -> Lens {
        let view = &self.request.view;
        Lens { to_view: view.camera.view() * view.model(), projection: self.request.tile_projection() }
    }

    /// Adds to the pass that is the last step so far, or else carries on in a new one.
    fn carry_on(&mut self, target: &Arc<Framebuffer>, draws: Vec<Draw>) {
        match self.steps.back_mut() {
            Some(Step::Pass(pass)) => pass.draws.extend(draws),
            _ => self.steps.push_back(Step::pass(target, None, draws)),
        }
    }

    fn into_plan(self, result: Arc<Image>, has_one_off_work: bool) -> RenderPlan {
        let Self { uniforms, steps, culled, .. } = self;
        let unbuilt =
            steps.iter().flat_map(Step::pipelines).filter(|pipeline| !pipeline.is_ready()).cloned().collect();
        RenderPlan {
            unbuilt,
            has_one_off_work,
            recording_time: Default::default(),
            uniforms,
            steps,
            result,
            read_back: None,
            culled,
        }
    }
}

/// Only the camera's depth pass, to time it.
pub(super) fn plan_depth(mut planner: Planner<'_>) -> Result<RenderPlan> {
    let result = planner.camera_depth()?.image().clone();
    Ok(planner.into_plan(result, true))
}

pub(super) fn plan(mut planner: Planner<'_>) -> Result<RenderPlan> {
    let Planner { context, inputs, request, pipelines_before, .. } = planner;
    let scene =
        planner.targets.get(Target::Scene { multisample: request.effects.multisample }, request.tile.size)?;
    let occlusion = planner.occlusion()?;
    let output = planner.targets.get(Target::Output, request.tile.size)?;
    let outline = planner.outline(&output)?;

    // Backdrop and ground have no edges, so they need no samples. They go under the resolved
    // picture, unless glass has to show them.
    let has_backdrop = matches!(request.options.background, Background::Studio | Background::Hdri);
    let comes_last = has_backdrop && request.effects.multisample && !request.refracts();
    let scenery_target = if comes_last { &output } else { &scene };
    let backdrop = planner.backdrop(scenery_target)?;
    let ground = planner.ground(scenery_target, occlusion.as_ref())?;
    let (mut draws, scenery): (Vec<_>, Vec<_>) = match comes_last {
        true => (Vec::new(), ground.into_iter().chain(backdrop).collect()),
        false => (backdrop.into_iter().chain(ground).collect(), Vec::new()),
    };
    draws.extend(planner.grid(&scene)?);
    // Lines leave no depth, so those that glass could bend are drawn both before and after it.
    draws.extend(planner.strokes(&scene, |role| role == Role::Lines && request.refracts())?);
    let glass = planner.peel_glass(&scene)?;

    // The main pass: points, opaque surfaces, and then all of the above.
    let waves = planner.waves(request.meshes, |batch| !planner.is_glass(batch))?;
    let (seen, features) = (
        inputs.set(context, &[occlusion.as_ref()], SamplerInfo::NEAREST)?,
        when(occlusion.is_some(), OCCLUDED),
    );
    planner.culled.clear();
    let mut background = Some(planner.background());
    let points = planner.points(&scene, &mut background)?;
    planner.mesh_pass(
        (&scene, background),
        planner.camera_lens(),
        waves,
        |planner, batch| planner.surface(&scene, batch, &seen, features, false),
        [points, draws],
    )?;
    planner.glass(&scene, glass, occlusion.as_ref())?;
    planner.carry_on(&scene, planner.strokes(&scene, |role| !role.is_opaque())?);

    let result = output.image().clone();
    match planner.steps.back_mut() {
        Some(Step::Pass(main)) if scene.attachments.samples != SampleCountFlags::TYPE_1 => {
            main.last_target = Some(planner.targets.resolving(request.tile.size)?);
        }
        _ => planner.steps.push_back(Step::Copy { from: scene.image().clone(), to: result.clone() }),
    }
    if comes_last || outline.is_some() {
        // No cost, so that they are never split off: a window must not show the picture without them.
        let last = scenery.into_iter().chain(outline).map(|draw| Draw { unit_cost: 0.0, ..draw });
        planner.steps.push_back(Step::pass(&output, None, last));
    }
    planner.accumulate(&result)?;
    // While a clip plays, the shadow under the model is drawn for every frame.
    let bakes = !request.is_playing && planner.steps.iter().any(|step| matches!(step, Step::Signal(_)));
    let has_one_off_work = context.pipeline_count() > pipelines_before || bakes;
    Ok(planner.into_plan(result, has_one_off_work))
}
