//! What is behind the model.

use super::Planner;
use crate::error::Result;
use crate::gpu::{Clear, DepthTest, Framebuffer};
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
            Background::Studio | Background::Transparent => Clear::EMPTY,
        }
    }

    /// Drawn at the far plane after the opaque surfaces, so that it shades only what they left.
    pub(super) fn backdrop(&self, target: &Framebuffer) -> Result<Option<Draw>> {
        if self.request.options.background != Background::Studio {
            return Ok(None);
        }
        let key = PipelineKey {
            depth: DepthTest::Read,
            ..PipelineKey::screen(target.attachments, Shader::BackdropFragment)
        };
        Ok(Some(Draw::screen(self.context.pipeline(key), target.size, 0.05)))
    }
}
