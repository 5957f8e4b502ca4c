//! The geometry buffer: the normal, depth and part at each pixel, for the library's callers to read.
//!
//! A texel is four floats. The first two are the normal in octahedral coordinates, with 4 added to the first if
//! the normal points away from the eye. The third is the view depth. The fourth numbers the instance: up from 1
//! for surfaces, and down from -1 for lines, points and splats.

use std::sync::Arc;

use glam::{Vec2, Vec3};

use super::mesh_batches::{ExtraDraws, MeshBatch};
use super::planner::Planner;
use crate::error::Result;
use crate::gpu::{Blend, ClearValues, DepthTest, SamplerInfo};
use crate::render::frame::render_targets::Target;
use crate::render::pipeline::pipeline_key::PipelineKey;
use crate::render::pipeline::shaders::{ALPHA_BLEND, GEOMETRY_BUFFER};
use crate::render::{RenderPlan, RenderRequest, SplatDraws, StrokeDraws, StrokeRole};

/// The geometry that one pixel shows.
#[derive(Clone, Copy)]
pub(crate) struct GeometrySample {
    /// The view depth, in unit space.
    pub depth: f32,
    /// The normal in view space. It is zero on lines, points and splats.
    pub normal: Vec3,
    /// The index of the part in the scene.
    pub part: u32,
}

/// Plans the geometry buffer in place of a shaded image. The request must have unlit shading.
pub(in crate::render) fn plan_geometry(mut planner: Planner<'_>) -> Result<RenderPlan> {
    let Planner { context, inputs, request, .. } = planner;
    let target = planner.targets.get(Target::GeometryBuffer, request.tile.size)?;
    let no_inputs = inputs.descriptor_set(context, &[], SamplerInfo::NEAREST)?;
    let buckets = planner.batches_by_bucket(request.meshes, |_| true)?;
    let strokes = planner.unstyled_stroke_draws(&target, own_strokes(request), GEOMETRY_BUFFER)?;
    let draw = |planner: &Planner<'_>, batch: &MeshBatch<'_>| {
        // Transparent surfaces count as opaque here.
        let shaded = planner.surface_pipeline_key(&target, batch);
        let key = PipelineKey {
            features: shaded.features & !ALPHA_BLEND | GEOMETRY_BUFFER,
            blend: Blend::Replace,
            depth: DepthTest::TestAndWrite,
            ..shaded
        };
        planner.surface_draw_with_key(key, &target, batch, &no_inputs, false)
    };
    let extra = ExtraDraws { before: Vec::new(), after: strokes };
    planner.plan_mesh_pass(&target, Some(ClearValues::EMPTY), planner.camera_view(), buckets, draw, extra)?;
    // A part's number cannot be blended, so each part's splats are drawn alone.
    let stroke_instances = own_strokes(request).iter().map(|strokes| strokes.placed.len() as u32).sum();
    for (instance, (_, splats)) in (stroke_instances..).zip(splats_by_part(request)) {
        planner.plan_splat_depth(&splats, &target, Some(instance))?;
    }
    Ok(planner.into_plan(target.image().clone(), true))
}

/// The lines and points of the model itself. A section's outline is the only aid that no option turns off, and it
/// comes after them.
fn own_strokes<'a>(request: &RenderRequest<'a>) -> &'a [StrokeDraws] {
    let outline = request.strokes.iter().position(|strokes| strokes.role == StrokeRole::SectionOutline);
    &request.strokes[..outline.unwrap_or(request.strokes.len())]
}

/// Each part that has splats, with their draws.
fn splats_by_part(request: &RenderRequest<'_>) -> Vec<(u32, Arc<SplatDraws>)> {
    request.splats.map(|splats| splats.by_part()).unwrap_or_default()
}

impl GeometrySample {
    /// Returns a function that decodes a texel of the geometry buffer that was rendered for `request`. A pixel that
    /// shows nothing gives `None`. The instance number of a section's cap does not tell its part.
    pub(crate) fn decoder<'a>(
        request: &RenderRequest<'a>,
    ) -> impl Fn([f32; 4]) -> Option<Self> + Sync + use<'a> {
        let surfaces = request.instances.tree.instances();
        let strokes = own_strokes(request).iter().flat_map(|strokes| &*strokes.placed);
        let mut other_parts: Vec<_> = strokes.map(|placed| placed.part).collect();
        other_parts.extend(splats_by_part(request).iter().map(|(part, _)| part));
        move |[x, y, depth, number]| {
            let instance = ((number.abs() + 0.5) as usize).checked_sub(1)?;
            if number < 0.0 {
                return Some(Self { depth, normal: Vec3::ZERO, part: *other_parts.get(instance)? });
            }
            let (octahedral, side) =
                if x > 2.0 { (Vec2::new(x - 4.0, y), -1.0) } else { (Vec2::new(x, y), 1.0) };
            let normal = octahedral.extend(side * (1.0 - octahedral.abs().element_sum())).normalize_or_zero();
            Some(Self { depth, normal, part: surfaces.get(instance).map_or(0, |surface| surface.part) })
        }
    }
}
