//! Screen-space ambient occlusion (SSAO) and the key light's soft shadows (PCSS), computed once for each pixel
//! and then blurred.
//!
//! The result covers the whole image and not just one tile, so tiles have no seams.

use std::sync::Arc;

use super::planner::{PassView, Planner};
use crate::error::Result;
use crate::gpu::{ClearValues, Framebuffer, Image, SamplerInfo};
use crate::render::frame::draw::Draw;
use crate::render::frame::plan::Step;
use crate::render::frame::render_targets::Target;
use crate::render::pipeline::pipeline_key::PipelineKey;
use crate::render::pipeline::shaders::{BLUR_VERTICALLY, Shader};

impl Planner<'_> {
    /// Plans the shadow map, the camera's depth, the SSAO and shadow pass and its blur. Returns the resulting
    /// image, or `None` if the request has no shadows.
    pub(super) fn plan_ssao_and_shadows(&mut self) -> Result<Option<Arc<Image>>> {
        let request = self.request;
        if !request.effects.shadows || !request.is_lit() {
            return Ok(None);
        }
        let size = self.uniforms.ssao_size.as_uvec2();
        let result = self.targets.get(Target::Ssao, size)?;
        if self.plan_ssao_on_host(result.image())? {
            return Ok(Some(result.image().clone()));
        }
        let shadow_map = self.targets.get(Target::ShadowMap, self.shadow_map_size())?;
        let depth = self.targets.get(Target::CameraDepth, size)?;
        // Later accumulation samples reuse the two depth images of the first.
        if request.sample == 0 {
            self.plan_shadow_map(&shadow_map)?;
            self.plan_camera_depth()?;
        }

        let inputs = self.inputs.descriptor_set(
            self.context,
            &[Some(depth.image()), Some(shadow_map.image())],
            SamplerInfo::NEAREST,
        )?;
        let pipeline = self
            .context
            .pipeline(PipelineKey::fullscreen(result.attachments, Shader::SsaoAndShadowsFragment));
        self.steps.push_back(Step::pass(
            &result,
            Some(ClearValues::EMPTY),
            [Draw::fullscreen(pipeline, size, 2.0).with_inputs(&inputs)],
        ));
        self.plan_bilateral_blur(&result, Target::SsaoScratch)?;
        Ok(Some(result.image().clone()))
    }

    /// Plans the depth of the light-blocking surfaces as the camera sees them, over the whole image and without
    /// jitter.
    pub(super) fn plan_camera_depth(&mut self) -> Result<Arc<Framebuffer>> {
        let depth = self.targets.get(Target::CameraDepth, self.uniforms.ssao_size.as_uvec2())?;
        let buckets = self.batches_by_bucket(self.request.meshes, |batch| self.casts_shadow(batch))?;
        self.plan_depth_pass(&depth, self.whole_image_view(), buckets)?;
        Ok(depth)
    }

    /// The camera's view and projection, over the whole image and without jitter.
    pub(super) fn whole_image_view(&self) -> PassView {
        PassView {
            projection: self.request.view.camera.projection(self.request.aspect()),
            ..self.camera_view()
        }
    }

    /// Plans a separable depth-aware blur of `noisy`: horizontally into `scratch`, and vertically back again.
    pub(super) fn plan_bilateral_blur(&mut self, noisy: &Arc<Framebuffer>, scratch: Target) -> Result<()> {
        let scratch = self.targets.get(scratch, noisy.size)?;
        for (from, to, features) in [(noisy, &scratch, 0), (&scratch, noisy, BLUR_VERTICALLY)] {
            let pipeline = self.context.pipeline(PipelineKey {
                features,
                ..PipelineKey::fullscreen(to.attachments, Shader::BilateralBlurFragment)
            });
            let inputs =
                self.inputs.descriptor_set(self.context, &[Some(from.image())], SamplerInfo::NEAREST)?;
            self.steps.push_back(Step::pass(
                to,
                Some(ClearValues::EMPTY),
                [Draw::fullscreen(pipeline, to.size, 0.3).with_inputs(&inputs)],
            ));
        }
        Ok(())
    }
}
