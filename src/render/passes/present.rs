//! Copies the last finished picture into a window's image.

use std::sync::Arc;

use crate::error::Result;
use crate::gpu::{Clear, Commands, Framebuffer, SamplerInfo};
use crate::render::Renderer;
use crate::render::context::PipelineKey;
use crate::render::draw::Draw;
use crate::render::shaders::{ENCODE_SRGB, Shader, when};
use crate::render::uniforms::CopyConstants;

/// Shown until there is a picture: the backdrop's mean colour, as sRGB and as linear values.
const BLANK: [[f32; 4]; 2] = [[0.24, 0.25, 0.28, 1.0], [0.047, 0.051, 0.064, 1.0]];

impl Renderer {
    /// `on_top` may record more draws into the same pass.
    pub(crate) fn show(
        &self,
        commands: &mut Commands,
        target: &Arc<Framebuffer>,
        target_encodes_srgb: bool,
        on_top: impl FnOnce(&mut Commands) -> Result<()>,
    ) -> Result<()> {
        let mut copy = None;
        if let Some(picture) = &self.finished {
            let key = PipelineKey {
                features: when(!target_encodes_srgb, ENCODE_SRGB),
                ..PipelineKey::screen(target.attachments, Shader::CopyFragment)
            };
            let inputs = self.inputs.set(&self.context, &[Some(picture)], SamplerInfo::NEAREST)?;
            let constants = CopyConstants { target_size: target.size.as_vec2() };
            copy = Some(
                Draw::screen(self.context.pipeline(key)?, target.size, 1.0)
                    .with_inputs(&inputs)
                    .with_constants(&constants),
            );
        }
        commands
            .begin_pass(target, Some(Clear { color: BLANK[usize::from(target_encodes_srgb)], depth: 0.0 }));
        if let Some(mut copy) = copy {
            commands.bind_pipeline(&copy.pipeline);
            copy.record(commands, target.size, &mut { f64::INFINITY });
        }
        let recorded = on_top(commands);
        commands.end_pass();
        recorded
    }
}
