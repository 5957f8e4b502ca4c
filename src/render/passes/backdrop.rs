//! The background behind the model: a plain colour, the studio backdrop or the HDRI skybox.

use ash::vk::SamplerAddressMode;

use super::planner::Planner;
use crate::error::Result;
use crate::gpu::{Blend, ClearValues, Framebuffer, SamplerInfo};
use crate::math::color;
use crate::options::Background;
use crate::render::frame::draw::Draw;
use crate::render::pipeline::pipeline_key::PipelineKey;
use crate::render::pipeline::shaders::Shader;

impl Planner<'_> {
    /// The clear values of the main pass: the background colour if there is one, or else transparent.
    pub(super) fn background_clear(&self) -> ClearValues {
        match self.request.options.background {
            Background::Color(srgb) => {
                ClearValues { color: color::linear_from_srgb8(srgb).extend(1.0).into(), ..ClearValues::EMPTY }
            }
            Background::Studio | Background::Hdri | Background::Transparent => ClearValues::EMPTY,
        }
    }

    /// Returns the draw of the studio backdrop or the skybox, if there is one. It goes at the far plane after the
    /// opaque surfaces, so that it shades only the pixels that they leave.
    pub(super) fn backdrop_draw(&self, target: &Framebuffer) -> Result<Option<Draw>> {
        let fullscreen_draw = |shader, pixel_cost| {
            let key = PipelineKey::fullscreen(target.attachments, shader).behind_model(Blend::Replace);
            Draw::fullscreen(self.context.pipeline(key), target.size, pixel_cost)
        };
        Ok(match self.request.options.background {
            Background::Studio => Some(fullscreen_draw(Shader::BackdropFragment, 0.05)),
            Background::Hdri => {
                let wrap = [SamplerAddressMode::REPEAT, SamplerAddressMode::CLAMP_TO_EDGE];
                let inputs = self.inputs.descriptor_set(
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
