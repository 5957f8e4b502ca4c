//! Accumulation antialiasing: averages an image with the earlier, differently jittered samples of the same view.

use std::sync::Arc;

use super::planner::Planner;
use crate::error::Result;
use crate::gpu::{Blend, ClearValues, Image, SamplerInfo};
use crate::render::frame::draw::Draw;
use crate::render::frame::plan::Step;
use crate::render::frame::render_targets::Target;
use crate::render::pipeline::pipeline_key::PipelineKey;
use crate::render::pipeline::shaders::Shader;
use crate::render::pipeline::uniforms::CopyConstants;

impl Planner<'_> {
    /// Plans the steps that blend `image`, the newest sample, into the running mean, and then replace it with
    /// that mean.
    pub(super) fn plan_accumulation(&mut self, image: &Arc<Image>) -> Result<()> {
        let request = self.request;
        if request.effects.samples == 1 {
            return Ok(());
        }
        let mean = self.targets.get(Target::Accumulation, request.tile.size)?;
        let pipeline = self.context.pipeline(PipelineKey {
            blend: Blend::Mix,
            ..PipelineKey::fullscreen(mean.attachments, Shader::CopyFragment)
        });
        let inputs = self.inputs.descriptor_set(self.context, &[Some(image)], SamplerInfo::NEAREST)?;
        // A cost of 0 keeps time slicing from splitting the draw: a window must not show the newest sample alone.
        let draw = Draw::fullscreen(pipeline, mean.size, 0.0)
            .with_inputs(&inputs)
            .with_push_constants(&CopyConstants { target_size: mean.size.as_vec2() });
        let draw = Draw { blend_constant: Some(1.0 / (request.sample + 1) as f32), ..draw };
        self.steps.push_back(Step::pass(&mean, (request.sample == 0).then_some(ClearValues::EMPTY), [draw]));
        self.steps.push_back(Step::Copy { from: mean.image().clone(), to: image.clone() });
        Ok(())
    }
}
