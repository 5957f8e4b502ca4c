//! The passes of a picture, a file each, and the order they run in.

mod backdrop;
mod present;
mod strokes;
mod surfaces;

use std::collections::VecDeque;

use super::inputs::Inputs;
use super::picture::{Picture, Step};
use super::targets::{Target, Targets};
use super::{Context, Shot};
use crate::error::Result;
use crate::gpu::SamplerInfo;

/// What every pass is planned from.
struct Planner<'a> {
    context: &'a Context,
    targets: &'a mut Targets,
    inputs: &'a Inputs,
    shot: &'a Shot<'a>,
    steps: VecDeque<Step>,
}

pub(super) fn plan(
    context: &Context,
    targets: &mut Targets,
    inputs: &Inputs,
    shot: &Shot<'_>,
) -> Result<Picture> {
    let mut planner = Planner { context, targets, inputs, shot, steps: VecDeque::new() };
    let scene =
        planner.targets.get(Target::Scene { multisample: shot.effects.multisample }, shot.tile.size)?;
    let lighting = planner.inputs.set(context, &[], SamplerInfo::NEAREST)?;

    let mut draws = planner.opaque_surfaces(&scene, &lighting)?;
    draws.extend(planner.backdrop(&scene)?);
    draws.extend(planner.strokes(&scene, |_| true)?);
    draws.extend(planner.blended_surfaces(&scene, &lighting)?);
    planner.steps.push_back(Step::pass(&scene, Some(planner.background()), draws));

    let result = planner.targets.get(Target::Picture, shot.tile.size)?.image().clone();
    planner.steps.push_back(Step::Copy { from: scene.image().clone(), to: result.clone() });
    Ok(Picture {
        uniforms: shot.uniforms(&inputs.environment),
        steps: planner.steps,
        result,
        read_back: None,
    })
}
