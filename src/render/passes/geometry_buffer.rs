//! The geometry buffer: the normal, depth and part at each pixel, for the library's callers to read.
//!
//! A texel is four floats. The first two are the normal in octahedral coordinates, with 4 added to the first if
//! the normal points away from the eye. The third is the view depth. The fourth numbers the instance: up from 1
//! for surfaces, and down from -1 for lines and points.

use glam::{Vec2, Vec3};

use super::mesh_batches::{ExtraDraws, MeshBatch};
use super::planner::Planner;
use crate::error::Result;
use crate::gpu::{Blend, ClearValues, DepthTest, SamplerInfo};
use crate::render::frame::render_targets::Target;
use crate::render::pipeline::pipeline_key::PipelineKey;
use crate::render::pipeline::shaders::{ALPHA_BLEND, GEOMETRY_BUFFER};
use crate::render::{RenderPlan, RenderRequest};

/// The geometry that one pixel shows.
#[derive(Clone, Copy)]
pub(crate) struct GeometrySample {
    /// The view depth, in unit space.
    pub depth: f32,
    /// The normal in view space. It is zero on lines and points.
    pub normal: Vec3,
    /// The index of the part in the scene.
    pub part: u32,
}

/// Plans the geometry buffer in place of a shaded image. The request must have unlit shading and no section
/// plane.
pub(in crate::render) fn plan_geometry(mut planner: Planner<'_>) -> Result<RenderPlan> {
    let Planner { context, inputs, request, .. } = planner;
    let target = planner.targets.get(Target::GeometryBuffer, request.tile.size)?;
    let no_inputs = inputs.descriptor_set(context, &[], SamplerInfo::NEAREST)?;
    let buckets = planner.batches_by_bucket(request.meshes, |_| true)?;
    let strokes = planner.unstyled_stroke_draws(&target, request.strokes, GEOMETRY_BUFFER)?;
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
    Ok(planner.into_plan(target.image().clone(), true))
}

impl GeometrySample {
    /// Decodes the texels of a geometry buffer that was rendered for `request`. A pixel that shows nothing gives
    /// `None`.
    pub(in crate::render) fn decode(texels: &[[f32; 4]], request: &RenderRequest<'_>) -> Vec<Option<Self>> {
        let surfaces = request.instances.tree.instances();
        let strokes: Vec<_> = request.strokes.iter().flat_map(|strokes| &*strokes.placed).collect();
        let decode_texel = |&[x, y, depth, number]: &[f32; 4]| {
            let instance = (number.abs().round() as usize).checked_sub(1)?;
            if number < 0.0 {
                return Some(Self { depth, normal: Vec3::ZERO, part: strokes.get(instance)?.part });
            }
            let (octahedral, side) =
                if x > 2.0 { (Vec2::new(x - 4.0, y), -1.0) } else { (Vec2::new(x, y), 1.0) };
            let normal = octahedral.extend(side * (1.0 - octahedral.abs().element_sum())).normalize_or_zero();
            Some(Self { depth, normal, part: surfaces.get(instance)?.part })
        };
        texels.iter().map(decode_texel).collect()
    }
}
