//! Averages a picture with the earlier samples of the same view.

use std::sync::Arc;

use super::Planner;
use crate::error::Result;
use crate::gpu::{Blend, Clear, Image, SamplerInfo};
use crate::render::context::PipelineKey;
use crate::render::draw::Draw;
use crate::render::plan::Step;
use crate::render::shaders::Shader;
use crate::render::targets::Target;
use crate::render::uniforms::CopyConstants;

impl Planner<'_> {
    /// Replaces `picture`, the newest sample, with the mean so far.
    pub(super) fn accumulate(&mut self, picture: &Arc<Image>) -> Result<()> {
        let request = self.request;
        if request.effects.samples == 1 {
            return Ok(());
        }
        let mean = self.targets.get(Target::Mean, request.tile.size)?;
        let pipeline = self.context.pipeline(PipelineKey {
            blend: Blend::Mix,
            ..PipelineKey::screen(mean.attachments, Shader::CopyFragment)
        });
        let inputs = self.inputs.set(self.context, &[Some(picture)], SamplerInfo::NEAREST)?;
        // No cost, so that it is never split: a window must not show the newest sample alone.
        let draw = Draw::screen(pipeline, mean.size, 0.0)
            .with_inputs(&inputs)
            .with_constants(&CopyConstants { target_size: mean.size.as_vec2() });
        let draw = Draw { blend_constant: Some(1.0 / (request.sample + 1) as f32), ..draw };
        self.steps.push_back(Step::pass(&mean, (request.sample == 0).then_some(Clear::EMPTY), [draw]));
        self.steps.push_back(Step::Copy { from: mean.image().clone(), to: picture.clone() });
        Ok(())
    }
}
