//! Draws the last finished image into a swapchain image.

use std::sync::Arc;

use crate::error::Result;
use crate::gpu::{AttachmentFormats, ClearValues, Commands, Framebuffer, Resource, SamplerInfo};
use crate::render::frame::draw::{Draw, DrawGeometry};
use crate::render::pipeline::pipeline_key::PipelineKey;
use crate::render::pipeline::shaders::Shader;
use crate::render::{GuiPainter, Renderer};

/// The colour shown until there is an image: the backdrop's mean colour, encoded as sRGB.
const BLANK_SRGB: [f32; 4] = [0.24, 0.25, 0.28, 1.0];
/// [`BLANK_SRGB`] as linear values, for a target that encodes sRGB itself.
const BLANK_LINEAR: [f32; 4] = [0.047, 0.051, 0.064, 1.0];
/// An image is stretched to the view's width if its own shape would differ by no more pixels than this.
const MAX_STRETCH_PIXELS: u32 = 8;

/// The pipeline that scales the finished image to a window with these attachments.
fn pipeline_key(attachments: AttachmentFormats) -> PipelineKey {
    PipelineKey {
        vertex: Shader::PresentVertex,
        ..PipelineKey::fullscreen(attachments, Shader::PresentFragment)
    }
}

impl Renderer {
    /// Starts building the pipelines that draw into a window.
    pub(crate) fn prepare_window_pipelines(&self, attachments: AttachmentFormats, target_encodes_srgb: bool) {
        self.context.pipeline(GuiPainter::pipeline_key(attachments, target_encodes_srgb));
        self.context.pipeline(pipeline_key(attachments));
    }

    /// Records a render pass that draws the last finished image into the leftmost `width` pixels of `target`.
    /// `on_top` may record more draws into the same pass.
    pub(crate) fn draw_to_window(
        &self,
        commands: &mut Commands,
        target: &Arc<Framebuffer>,
        target_encodes_srgb: bool,
        width: u32,
        on_top: impl FnOnce(&mut Commands) -> Result<()>,
    ) -> Result<()> {
        let mut copy = None;
        let mut area = target.size.with_x(width);
        if let Some(image) = &self.finished_image {
            // An image from before the panel opened or closed keeps its aspect ratio.
            let unstretched_width =
                (u64::from(image.info.size.x) * u64::from(area.y) / u64::from(image.info.size.y)) as u32;
            if unstretched_width.abs_diff(width) > MAX_STRETCH_PIXELS
                && (1..=target.size.x).contains(&unstretched_width)
            {
                area.x = unstretched_width;
            }
            let sampler = if image.info.size == area { SamplerInfo::NEAREST } else { SamplerInfo::BILINEAR };
            // The image's bytes are sRGB already. They are read as UNORM, unless the target would encode them
            // again.
            let resource = if target_encodes_srgb { Resource::Texture } else { Resource::AliasedTexture };
            let inputs = self.inputs.descriptor_set_with(&self.context, &[Some(image)], sampler, resource)?;
            let quad = DrawGeometry::Procedural { vertices_per_shape: 6, storage: None, instances: None };
            copy = Some(
                Draw::new(self.context.pipeline(pipeline_key(target.attachments)), quad, 0..1, 1.0)
                    .with_inputs(&inputs),
            );
        }
        let color = if target_encodes_srgb { BLANK_LINEAR } else { BLANK_SRGB };
        if let Some(copy) = &copy {
            commands.bind_pipeline(copy.pipeline.wait()?);
        }
        commands.begin_pass(target, Some(ClearValues { color, depth: 0.0 }));
        if let Some(mut copy) = copy {
            commands.set_viewport(((width as f32 - area.x as f32) / 2.0).round(), area);
            copy.record(commands, target.size, f64::INFINITY);
            commands.set_viewport(0.0, target.size);
        }
        let recorded = on_top(commands);
        commands.end_pass();
        recorded
    }
}
