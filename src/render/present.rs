//! Copies the last finished picture into a window's image.

use std::sync::Arc;

use crate::error::Result;
use crate::gpu::{Attachments, Clear, Commands, Framebuffer, Resource, SamplerInfo};
use crate::render::context::PipelineKey;
use crate::render::draw::{Draw, Geometry};
use crate::render::shaders::Shader;
use crate::render::{GuiPainter, Renderer};

/// Shown until there is a picture: the backdrop's mean colour, as sRGB and as linear values.
const BLANK: [[f32; 4]; 2] = [[0.24, 0.25, 0.28, 1.0], [0.047, 0.051, 0.064, 1.0]];

fn pipeline_key(attachments: Attachments) -> PipelineKey {
    PipelineKey { vertex: Shader::PresentVertex, ..PipelineKey::screen(attachments, Shader::PresentFragment) }
}

impl Renderer {
    /// Starts building the pipelines that draw into a window.
    pub(crate) fn prepare_to_show(&self, attachments: Attachments, target_encodes_srgb: bool) {
        self.context.pipeline(GuiPainter::pipeline_key(attachments, target_encodes_srgb));
        self.context.pipeline(pipeline_key(attachments));
    }

    /// The picture fills so much `width` at the left. `on_top` may record more draws into the same pass.
    pub(crate) fn show(
        &self,
        commands: &mut Commands,
        target: &Arc<Framebuffer>,
        target_encodes_srgb: bool,
        width: u32,
        on_top: impl FnOnce(&mut Commands) -> Result<()>,
    ) -> Result<()> {
        let (mut copy, mut area) = (None, target.size.with_x(width));
        if let Some(picture) = &self.finished {
            // One from before the panel opened or closed keeps its shape.
            let own =
                (u64::from(picture.info.size.x) * u64::from(area.y) / u64::from(picture.info.size.y)) as u32;
            if own.abs_diff(width) > 8 && (1..=target.size.x).contains(&own) {
                area.x = own;
            }
            let sampler =
                if picture.info.size == area { SamplerInfo::NEAREST } else { SamplerInfo::BILINEAR };
            // Its bytes are sRGB already, so they need no decoding unless the window encodes them again.
            let resource = if target_encodes_srgb { Resource::Texture } else { Resource::AliasedTexture };
            let inputs = self.inputs.set_of(&self.context, &[Some(picture)], sampler, resource)?;
            let quad = Geometry::Shapes { vertices_each: 6, storage: None, instances: None };
            copy = Some(
                Draw::new(self.context.pipeline(pipeline_key(target.attachments)), quad, 0..1, 1.0)
                    .with_inputs(&inputs),
            );
        }
        commands
            .begin_pass(target, Some(Clear { color: BLANK[usize::from(target_encodes_srgb)], depth: 0.0 }));
        if let Some(mut copy) = copy {
            commands.bind_pipeline(copy.pipeline.wait()?);
            commands.viewport(((width as f32 - area.x as f32) / 2.0).round(), area);
            copy.record(commands, target.size, f64::INFINITY);
            commands.viewport(0.0, target.size);
        }
        let recorded = on_top(commands);
        commands.end_pass();
        recorded
    }
}
