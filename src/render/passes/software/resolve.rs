//! The MSAA resolve as a draw. For a resolve attachment, lavapipe compiles a shader of its own at every start, whereas
//! it caches ours.

use ash::vk::SampleCountFlags;

use crate::error::Result;
use crate::gpu::{Framebuffer, SamplerInfo};
use crate::render::frame::draw::Draw;
use crate::render::passes::planner::Planner;
use crate::render::pipeline::pipeline_key::PipelineKey;
use crate::render::pipeline::shaders::Shader;

impl Planner<'_> {
    /// Returns the draw that resolves `scene` into `output`, or `None` if the main pass should do that itself.
    pub(in crate::render::passes) fn resolve_draw(
        &self,
        scene: &Framebuffer,
        output: &Framebuffer,
    ) -> Result<Option<Draw>> {
        if !self.has_software_fast_paths() || scene.attachments.samples != SampleCountFlags::TYPE_4 {
            return Ok(None);
        }
        let inputs =
            self.inputs.descriptor_set(self.context, &[Some(scene.image())], SamplerInfo::NEAREST)?;
        let pipeline =
            self.context.pipeline(PipelineKey::fullscreen(output.attachments, Shader::ResolveFragment));
        Ok(Some(Draw::fullscreen(pipeline, output.size, 0.1).with_inputs(&inputs)))
    }
}
