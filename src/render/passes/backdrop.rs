//! What is behind the model.

use ash::vk::SamplerAddressMode;

use super::Planner;
use crate::error::Result;
use crate::gpu::{Blend, Clear, Framebuffer, SamplerInfo};
use crate::math::color;
use crate::options::Background;
use crate::render::context::PipelineKey;
use crate::render::draw::Draw;
use crate::render::shaders::Shader;

impl Planner<'_> {
    pub(super) fn background(&self) -> Clear {
        match self.request.options.background {
            Background::Color(srgb) => {
                Clear { color: color::from_bytes(srgb).extend(1.0).into(), ..Clear::EMPTY }
            }
            Background::Studio | Background::Hdri | Background::Transparent => Clear::EMPTY,
        }
    }

    /// Drawn at the far plane after the opaque surfaces, so that it shades only what they left.
    pub(super) fn backdrop(&self, target: &Framebuffer) -> Result<Option<Draw>> {
        let over_all = |shader, pixel_cost| {
            let key = PipelineKey::screen(target.attachments, shader).behind(Blend::Replace);
            Draw::screen(self.context.pipeline(key), target.size, pixel_cost)
        };
        Ok(match self.request.options.background {
            Background::Studio => Some(over_all(Shader::BackdropFragment, 0.05)),
            Background::Hdri => {
                let wrap = [SamplerAddressMode::REPEAT, SamplerAddressMode::CLAMP_TO_EDGE];
                let inputs = self.inputs.set(
                    self.context,
                    &[self.inputs.skybox.as_ref()],
                    SamplerInfo { wrap, ..SamplerInfo::BILINEAR },
                )?;
                Some(over_all(Shader::SkyboxFragment, 0.2).with_inputs(&inputs))
            }
            Background::Color(_) | Background::Transparent => None,
        })
    }
}
