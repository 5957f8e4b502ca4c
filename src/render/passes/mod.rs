//! The render passes, one to a file, and the order in which they run.
//!
//! Each file adds methods to [`Planner`], and [`plan`] calls them in order.

mod accumulate;
mod backdrop;
mod depth;
mod depth_peeling;
mod eye_dome_lighting;
mod geometry_buffer;
mod ground;
mod hi_z_occlusion_culling;
mod mesh_batches;
mod outline;
mod planner;
mod shadow_map;
mod skinning;
mod software;
mod splats;
mod ssao_and_shadows;
mod strokes;
mod surfaces;

use ash::vk::SampleCountFlags;

use super::StrokeRole;
use super::frame::draw::Draw;
use super::frame::plan::{Culled, RenderPlan, Step};
use super::frame::render_targets::Target;
use super::pipeline::shaders::{SSAO_AND_SHADOWS, bits_if};
use crate::error::Result;
use crate::gpu::SamplerInfo;
use crate::options::Background;
pub(crate) use geometry_buffer::GeometrySample;
pub(super) use geometry_buffer::plan_geometry;
use mesh_batches::ExtraDraws;
pub(super) use planner::Planner;

/// Plans only the camera's depth pass, for benchmarks.
pub(super) fn plan_depth(mut planner: Planner<'_>) -> Result<RenderPlan> {
    let result = planner.plan_camera_depth()?.image().clone();
    Ok(planner.into_plan(result, true))
}

/// Plans every pass of one shaded image.
pub(super) fn plan(mut planner: Planner<'_>) -> Result<RenderPlan> {
    let Planner { context, inputs, request, pipelines_before, .. } = planner;
    let scene =
        planner.targets.get(Target::Scene { multisample: request.effects.multisample }, request.tile.size)?;
    let opaque = planner.batches_by_bucket(request.meshes, |batch| !planner.is_transparent(batch))?;
    // The surfaces' pipelines are the slowest to build, so they are asked for before the host does any long work.
    let features = bits_if(request.has_ssao_and_shadows(), SSAO_AND_SHADOWS);
    for batch in opaque.iter().flatten() {
        planner.request_surface_pipeline(&scene, batch, features);
    }
    let ssao = planner.plan_ssao_and_shadows()?;
    let output = planner.targets.get(Target::Output, request.tile.size)?;
    let outline = planner.outline_draw(&output)?;

    // The backdrop and the ground have no edges, so they need no MSAA. They are blended under the resolved image,
    // unless refraction has to show them or splats are blended over them.
    let has_backdrop = matches!(request.options.background, Background::Studio | Background::Hdri);
    let is_scenery_after_resolve =
        has_backdrop && request.effects.multisample && !request.has_refraction() && request.splats.is_none();
    let scenery_target = if is_scenery_after_resolve { &output } else { &scene };
    let backdrop = planner.backdrop_draw(scenery_target)?;
    let ground = planner.ground_draw(scenery_target, ssao.as_ref())?;
    let mut after_surfaces = Vec::new();
    let mut after_resolve = Vec::new();
    if is_scenery_after_resolve {
        after_resolve.extend(ground);
        after_resolve.extend(backdrop);
    } else {
        after_surfaces.extend(backdrop);
        after_surfaces.extend(ground);
    }
    let mut after_splats = Vec::from_iter(planner.grid_draw(&scene)?);
    // Lines write no depth, so those that could be refracted are drawn both before and after transparent surfaces.
    after_splats
        .extend(planner.stroke_draws(&scene, |role| role == StrokeRole::Lines && request.has_refraction())?);
    let peeled = planner.plan_depth_peeling(&scene)?;

    // The main pass: points, opaque surfaces, the scenery, splats, the grid, transparent surfaces, and lines.
    let surface_inputs = inputs.descriptor_set(context, &[ssao.as_ref()], SamplerInfo::NEAREST)?;
    // Only the main pass counts toward the triangles that occlusion culling removes.
    planner.culled = Culled { host_time: planner.culled.host_time, ..Culled::default() };
    let mut clear = Some(planner.background_clear());
    let points = planner.plan_points(&scene, &mut clear)?;
    planner.plan_mesh_pass(
        &scene,
        clear,
        planner.camera_view(),
        opaque,
        |planner, batch| planner.surface_draw(&scene, batch, &surface_inputs, features, false),
        ExtraDraws { before: points, after: after_surfaces },
    )?;
    planner.plan_splats(&scene)?;
    planner.continue_pass(&scene, after_splats);
    planner.plan_transparent_surfaces(&scene, peeled, ssao.as_ref())?;
    planner.continue_pass(&scene, planner.stroke_draws(&scene, |role| !role.is_opaque())?);

    // Resolve or copy the scene to the output image.
    let result = output.image().clone();
    let resolve_draw = planner.resolve_draw(&scene, &output)?;
    match (resolve_draw, planner.steps.back_mut()) {
        (Some(draw), _) => after_resolve.insert(0, draw),
        (None, Some(Step::Pass(main))) if scene.attachments.samples != SampleCountFlags::TYPE_1 => {
            main.resolve_target = Some(planner.targets.resolve_framebuffer(request.tile.size)?);
        }
        _ => planner.steps.push_back(Step::Copy { from: scene.image().clone(), to: result.clone() }),
    }
    after_resolve.extend(outline);
    if !after_resolve.is_empty() {
        // A cost of 0 keeps time slicing from splitting these draws off: a window must not show the image without
        // them.
        let draws = after_resolve.into_iter().map(|draw| Draw { unit_cost: 0.0, ..draw });
        planner.steps.push_back(Step::pass(&output, None, draws));
    }
    planner.plan_accumulation(&result)?;

    // While an animation plays, the contact shadow is baked for every frame, so that is not one-off work.
    let bakes = !request.is_playing && planner.steps.iter().any(|step| matches!(step, Step::SetFlag(_)));
    let has_one_off_work = context.pipeline_count() > pipelines_before || bakes;
    Ok(planner.into_plan(result, has_one_off_work))
}
