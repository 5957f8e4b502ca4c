//! Points, with eye-dome lighting. They come before all else, so that it falls on nothing else.

use std::sync::Arc;

use super::Planner;
use crate::error::Result;
use crate::gpu::{Blend, Clear, DepthTest, Framebuffer, SamplerInfo};
use crate::options::Shading;
use crate::render::context::PipelineKey;
use crate::render::draw::Draw;
use crate::render::plan::Step;
use crate::render::shaders::Shader;
use crate::render::targets::Target;
use crate::render::uniforms::ReachConstants;

/// In pixels: a little more than a point's radius, to reach the next one.
const REACH: f32 = 2.5;

impl Planner<'_> {
    /// Returns the draws that the main pass must start with. If it draws anything itself, it takes `clear`.
    pub(super) fn points(
        &mut self,
        target: &Arc<Framebuffer>,
        clear: &mut Option<Clear>,
    ) -> Result<Vec<Draw>> {
        let points = self.strokes(target, |role| role.is_opaque())?;
        if points.is_empty() || self.request.options.shading == Shading::Unlit {
            return Ok(points);
        }
        self.steps.push_back(Step::pass(target, clear.take(), points));
        let depth = self.farthest_depths(target, Target::PointDepth, 1)?;
        let pipeline = self.context.pipeline(PipelineKey {
            blend: Blend::Over,
            depth: DepthTest::Hidden,
            ..PipelineKey::screen(target.attachments, Shader::EyeDomeFragment)
        });
        let inputs = self.inputs.set(self.context, &[Some(depth.image())], SamplerInfo::NEAREST)?;
        let constants = ReachConstants { reach: (REACH * self.request.pixel_scale()).max(1.5) };
        // No cost, so that it is never split: under MSAA, lavapipe would darken the row at a scissor twice.
        Ok(vec![Draw::screen(pipeline, target.size, 0.0).with_inputs(&inputs).with_constants(&constants)])
    }
}
