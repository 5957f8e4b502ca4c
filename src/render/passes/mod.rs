//! The passes of a picture, a file each, and the order they run in.

mod accumulate;
mod backdrop;
mod depth;
mod glass;
mod ground;
mod occlusion;
mod present;
mod strokes;
mod surfaces;

use std::collections::VecDeque;

use super::inputs::Inputs;
use super::plan::{RenderPlan, Step};
use super::targets::{Target, Targets};
use super::uniforms::FrameUniforms;
use super::{Context, RenderRequest};
use crate::error::Result;

/// What every pass is planned from. A pass that needs images of its own adds the steps that make
/// them, and returns its draws for the main pass.
struct Planner<'a> {
    context: &'a Context,
    targets: &'a mut Targets,
    inputs: &'a Inputs,
    request: &'a RenderRequest<'a>,
    uniforms: FrameUniforms,
    steps: VecDeque<Step>,
}

impl<'a> Planner<'a> {
    fn new(
        context: &'a Context,
        targets: &'a mut Targets,
        inputs: &'a Inputs,
        request: &'a RenderRequest<'a>,
    ) -> Self {
        let uniforms =
            request.uniforms(&inputs.environment, context.device.capabilities.limits.framebuffer_side);
        Self { context, targets, inputs, request, uniforms, steps: VecDeque::new() }
    }
}

/// Only the camera's depth pass, to time it.
pub(super) fn plan_depth(
    context: &Context,
    targets: &mut Targets,
    inputs: &Inputs,
    request: &RenderRequest<'_>,
) -> Result<RenderPlan> {
    let mut planner = Planner::new(context, targets, inputs, request);
    let result = planner.camera_depth()?.image().clone();
    Ok(RenderPlan {
        has_one_off_work: true,
        uniforms: planner.uniforms,
        steps: planner.steps,
        result,
        read_back: None,
    })
}

pub(super) fn plan(
    context: &Context,
    targets: &mut Targets,
    inputs: &Inputs,
    request: &RenderRequest<'_>,
) -> Result<RenderPlan> {
    let pipelines_before = context.pipeline_count();
    let mut planner = Planner::new(context, targets, inputs, request);
    let scene =
        planner.targets.get(Target::Scene { multisample: request.effects.multisample }, request.tile.size)?;
    let occlusion = planner.occlusion()?;

    let mut draws = planner.opaque_surfaces(&scene, occlusion.as_ref())?;
    draws.extend(planner.strokes(&scene, |role| role.is_opaque())?);
    draws.extend(planner.backdrop(&scene)?);
    draws.extend(planner.ground(&scene, occlusion.as_ref())?);
    draws.extend(planner.grid(&scene)?);
    draws.extend(planner.glass(&scene)?);
    draws.extend(planner.strokes(&scene, |role| !role.is_opaque())?);
    planner.steps.push_back(Step::pass(&scene, Some(planner.background()), draws));

    let result = planner.targets.get(Target::Picture, request.tile.size)?.image().clone();
    planner.steps.push_back(Step::Copy { from: scene.image().clone(), to: result.clone() });
    planner.accumulate(&result)?;
    let has_one_off_work = context.pipeline_count() > pipelines_before
        || planner.steps.iter().any(|step| matches!(step, Step::Signal(_)));
    Ok(RenderPlan {
        has_one_off_work,
        uniforms: planner.uniforms,
        steps: planner.steps,
        result,
        read_back: None,
    })
}
