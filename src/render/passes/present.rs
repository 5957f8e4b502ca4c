//! Copies the last finished picture into a window's image.

use std::sync::Arc;

use crate::error::Result;
use crate::gpu::{Clear, Commands, Framebuffer, Resource, SamplerInfo};
use crate::render::Renderer;
use crate::render::context::PipelineKey;
use crate::render::draw::{Draw, Geometry};
use crate::render::shaders::Shader;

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
                vertex: Shader::PresentVertex,
                ..PipelineKey::screen(target.attachments, Shader::PresentFragment)
            };
            let sampler =
                if picture.info.size == target.size { SamplerInfo::NEAREST } else { SamplerInfo::BILINEAR };
            // Its bytes are sRGB already, so they need no decoding unless the window encodes them again.
            let resource = if target_encodes_srgb { Resource::Texture } else { Resource::AliasedTexture };
            let inputs = self.inputs.set_of(&self.context, &[Some(picture)], sampler, resource)?;
            let quad = Geometry::Shapes { vertices_each: 6, storage: None, instances: None };
            copy = Some(Draw::new(self.context.pipeline(key)?, quad, 0..1, 1.0).with_inputs(&inputs));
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
