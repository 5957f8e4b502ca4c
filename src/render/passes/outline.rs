//! The line round the selected parts. It shows through the others, so that a buried part can be found.

use super::Planner;
use crate::error::Result;
use crate::gpu::{Blend, Framebuffer, SamplerInfo};
use crate::render::context::PipelineKey;
use crate::render::draw::Draw;
use crate::render::shaders::Shader;
use crate::render::targets::Target;
use crate::render::uniforms::ReachConstants;

/// In pixels.
const WIDTH: f32 = 2.4;

impl Planner<'_> {
    pub(super) fn outline(&mut self, picture: &Framebuffer) -> Result<Option<Draw>> {
        let Some(selected) = self.request.selected else { return Ok(None) };
        let depth = self.targets.get(Target::Selected, picture.size)?;
        let waves = self.waves(std::slice::from_ref(&selected.meshes), |_| true)?;
        self.depth_pass(&depth, self.camera_lens(), waves)?;
        self.carry_on(&depth, self.bare_strokes(&depth, &selected.strokes, 0)?);

        let key = PipelineKey::screen(picture.attachments, Shader::OutlineFragment);
        let pipeline = self.context.pipeline(PipelineKey { blend: Blend::Over, ..key });
        let inputs = self.inputs.set(self.context, &[Some(depth.image())], SamplerInfo::NEAREST)?;
        let constants = ReachConstants { reach: (WIDTH * self.request.pixel_scale()).max(1.4) };
        Ok(Some(Draw::screen(pipeline, picture.size, 0.0).with_inputs(&inputs).with_constants(&constants)))
    }
}
