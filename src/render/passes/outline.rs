//! The outline around the selected parts. It shows through other parts, so that a buried part can be found.

use super::planner::Planner;
use crate::error::Result;
use crate::gpu::{Blend, Framebuffer, SamplerInfo};
use crate::render::frame::draw::Draw;
use crate::render::frame::render_targets::Target;
use crate::render::pipeline::pipeline_key::PipelineKey;
use crate::render::pipeline::shaders::Shader;
use crate::render::pipeline::uniforms::RadiusConstants;

/// The outline's width in pixels, at an ordinary image size.
const OUTLINE_WIDTH: f32 = 2.4;

impl Planner<'_> {
    /// Plans a depth pass of the selected parts, and returns the draw of their outline into `target`. Returns
    /// `None` if nothing is selected.
    pub(super) fn outline_draw(&mut self, target: &Framebuffer) -> Result<Option<Draw>> {
        let Some(selected) = self.request.selected else { return Ok(None) };
        let depth = self.targets.get(Target::SelectionDepth, target.size)?;
        let buckets = self.batches_by_bucket(std::slice::from_ref(&selected.meshes), |_| true)?;
        self.plan_depth_pass(&depth, self.camera_view(), buckets)?;
        self.continue_pass(&depth, self.unstyled_stroke_draws(&depth, &selected.strokes, 0)?);
        if let Some(splats) = &selected.splats {
            self.plan_splat_depth(splats, &depth, None)?;
        }

        let key = PipelineKey::fullscreen(target.attachments, Shader::OutlineFragment);
        let pipeline = self.context.pipeline(PipelineKey { blend: Blend::Over, ..key });
        let inputs =
            self.inputs.descriptor_set(self.context, &[Some(depth.image())], SamplerInfo::NEAREST)?;
        let constants = RadiusConstants { radius: (OUTLINE_WIDTH * self.request.pixel_scale()).max(1.4) };
        Ok(Some(
            Draw::fullscreen(pipeline, target.size, 0.0).with_inputs(&inputs).with_push_constants(&constants),
        ))
    }
}
