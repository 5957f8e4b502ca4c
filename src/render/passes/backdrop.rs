//! The background behind the model: a plain colour, the studio backdrop or the HDRI skybox.

use ash::vk::SamplerAddressMode;

use super::planner::Planner;
use crate::error::Result;
use crate::gpu::{Blend, Clear, Framebuffer, SamplerInfo};
use crate::math::color;
use crate::options::Background;
use crate::render::frame::draw::Draw;
use crate::render::pipeline::pipeline_key::PipelineKey;
use crate::render::pipeline::shaders::Shader;

impl Planner<'_> {
    /// The clear values of the main pass: the background colour if there is one, or else transparent.
    // RENAME background_clear
    pub(super) fn background(&self) -> Clear {
        match self.request.options.background {
            Background::Color(srgb) => {
                Clear { color: color::from_bytes(srgb).extend(1.0).into(), ..Clear::EMPTY }
            }
            Background::Studio | Background::Hdri | Background::Transparent => Clear::EMPTY,
        }
    }

    /// Returns the draw of the studio backdrop or the skybox, if there is one. It goes at the far plane after the
    /// opaque surfaces, so that it shades only the pixels that they leave.
    // RENAME backdrop_draw
    pub(super) fn backdrop(&self, target: &Framebuffer) -> Result<Option<Draw>> {
        let fullscreen_draw = |shader, pixel_cost| {
            let key = PipelineKey::screen(target.attachments, shader).behind(Blend::Replace);
            Draw::screen(self.context.pipeline(key), target.size, pixel_cost)
        };
        Ok(match self.request.options.background {
            Background::Studio => Some(fullscreen_draw(Shader::BackdropFragment, 0.05)),
            Background::Hdri => {
                let wrap = [SamplerAddressMode::REPEAT, SamplerAddressMode::CLAMP_TO_EDGE];
                let inputs = self.inputs.set(
                    self.context,
                    &[self.inputs.skybox.as_ref()],
                    SamplerInfo { wrap, ..SamplerInfo::BILINEAR },
                )?;
                Some(fullscreen_draw(Shader::SkyboxFragment, 0.2).with_inputs(&inputs))
            }
            Background::Color(_) | Background::Transparent => None,
        })
    }
}
