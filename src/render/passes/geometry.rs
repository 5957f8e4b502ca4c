//! An image of what each pixel shows, for programs to read: its normal, its depth and its part.
//!
//! A texel is four floats. The first two are the normal's place on an octahedron, with 4 added to the
//! first on its far half. The third is the depth. The fourth counts the instances of surfaces up from 1,
//! and those of lines and points down from -1.

use glam::{Vec2, Vec3};

use super::Planner;
use crate::error::Result;
use crate::gpu::{Blend, Clear, DepthTest, SamplerInfo};
use crate::render::context::PipelineKey;
use crate::render::shaders::{BLENDED, GEOMETRY};
use crate::render::targets::Target;
use crate::render::{RenderPlan, RenderRequest};

/// In view space.
#[derive(Clone, Copy)]
pub(crate) struct Seen {
    pub depth: f32,
    /// Zero on lines and points.
    pub normal: Vec3,
    pub part: u32,
}

/// The request's shading must be unlit, and it must have no cut.
pub(in crate::render) fn plan_geometry(mut planner: Planner<'_>) -> Result<RenderPlan> {
    let Planner { context, inputs, request, .. } = planner;
    let target = planner.targets.get(Target::Geometry, request.tile.size)?;
    let no_inputs = inputs.set(context, &[], SamplerInfo::NEAREST)?;
    let (waves, strokes) =
        (planner.waves(request.meshes, |_| true)?, planner.bare_strokes(&target, request.strokes, GEOMETRY)?);
    planner.mesh_pass(
        (&target, Some(Clear::EMPTY)),
        planner.camera_lens(),
        waves,
        |planner, batch| {
            // Glass is a surface like any other here.
            let key = planner.surface_key(&target, batch);
            let (features, blend, depth) =
                (key.features & !BLENDED | GEOMETRY, Blend::Replace, DepthTest::Write);
            planner.surface_with(
                PipelineKey { features, blend, depth, ..key },
                &target,
                batch,
                &no_inputs,
                false,
            )
        },
        [Vec::new(), strokes],
    )?;
    Ok(planner.into_plan(target.image().clone(), true))
}

impl Seen {
    pub(in crate::render) fn of_texels(
        texels: &[[f32; 4]],
        request: &RenderRequest<'_>,
    ) -> Vec<Option<Self>> {
        let surfaces = request.on_host.instances.tree.instances();
        let strokes: Vec<_> = request.strokes.iter().flat_map(|strokes| &*strokes.placed).collect();
        let of_texel = |&[x, y, depth, number]: &[f32; 4]| {
            let instance = (number.abs().round() as usize).checked_sub(1)?;
            if number < 0.0 {
                return Some(Self { depth, normal: Vec3::ZERO, part: strokes.get(instance)?.part });
            }
            let (place, side) = if x > 2.0 { (Vec2::new(x - 4.0, y), -1.0) } else { (Vec2::new(x, y), 1.0) };
            let normal = place.extend(side * (1.0 - place.abs().element_sum())).normalize_or_zero();
            Some(Self { depth, normal, part: surfaces.get(instance)?.part })
        };
        texels.iter().map(of_texel).collect()
    }
}
