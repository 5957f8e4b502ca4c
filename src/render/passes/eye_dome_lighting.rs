//! Point clouds, with eye-dome lighting (EDL). Points are drawn before everything else, so that it darkens only
//! them.

use std::sync::Arc;

use super::planner::Planner;
use crate::error::Result;
use crate::gpu::{Blend, ClearValues, DepthTest, Framebuffer, SamplerInfo};
use crate::options::Shading;
use crate::render::frame::draw::Draw;
use crate::render::frame::plan::Step;
use crate::render::frame::render_targets::Target;
use crate::render::pipeline::pipeline_key::PipelineKey;
use crate::render::pipeline::shaders::Shader;
use crate::render::pipeline::uniforms::RadiusConstants;

/// The distance in pixels to the neighbours that eye-dome lighting compares: a little more than a point's radius,
/// to reach the next point.
const EYE_DOME_RADIUS: f32 = 2.5;

impl Planner<'_> {
    /// Returns the draws that the main pass must start with: the points if they are unlit, or else their eye-dome
    /// lighting. In that case it plans the points in a pass of their own, which takes `clear`.
    pub(super) fn plan_points(
        &mut self,
        target: &Arc<Framebuffer>,
        clear: &mut Option<ClearValues>,
    ) -> Result<Vec<Draw>> {
        let points = self.stroke_draws(target, |role| role.is_opaque())?;
        if points.is_empty() || self.request.options.shading == Shading::Unlit {
            return Ok(points);
        }
        self.steps.push_back(Step::pass(target, clear.take(), points));
        let depth = self.plan_depth_reduction(target, Target::ResolvedDepth, 1)?;
        let pipeline = self.context.pipeline(PipelineKey {
            blend: Blend::Over,
            depth: DepthTest::OnlyOccluded,
            ..PipelineKey::fullscreen(target.attachments, Shader::EyeDomeLightingFragment)
        });
        let inputs =
            self.inputs.descriptor_set(self.context, &[Some(depth.image())], SamplerInfo::NEAREST)?;
        let constants = RadiusConstants { radius: (EYE_DOME_RADIUS * self.request.pixel_scale()).max(1.5) };
        // A cost of 0 keeps time slicing from splitting the draw: with MSAA, lavapipe would darken the row at the
        // scissor's edge twice.
        Ok(vec![
            Draw::fullscreen(pipeline, target.size, 0.0).with_inputs(&inputs).with_push_constants(&constants),
        ])
    }
}
