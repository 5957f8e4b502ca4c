//! The key light's shadow and ambient occlusion, worked out once for each pixel of the picture.
//!
//! The result covers the whole picture and not just one tile, so tiles cannot have seams.

use std::sync::Arc;

use glam::{DAffine3, DMat4, DVec3, UVec2};

use super::Planner;
use super::meshes::Lens;
use crate::error::Result;
use crate::gpu::{Clear, Framebuffer, Image, SamplerInfo};
use crate::render::context::PipelineKey;
use crate::render::draw::Draw;
use crate::render::plan::Step;
use crate::render::shaders::{Shader, VERTICAL};
use crate::render::targets::Target;

impl Planner<'_> {
    pub(super) fn occlusion(&mut self) -> Result<Option<Arc<Image>>> {
        let request = self.request;
        if !request.effects.shadows || !request.is_lit() {
            return Ok(None);
        }
        let (size, largest) = (
            self.uniforms.occlusion_size.as_uvec2(),
            self.context.device.capabilities.limits.framebuffer_side,
        );
        // Not a power of two, whose rows would all fall on the same few lines of a processor's cache.
        let shadow_side = ((request.size.min_element() * 2).clamp(512, 2048) / 64 * 64 + 32).min(largest);
        let shadow_map = self.targets.get(Target::ShadowMap, UVec2::splat(shadow_side))?;
        let depth = self.targets.get(Target::Depth, size)?;
        // Later samples of the same picture find these as the first one left them.
        if request.sample == 0 {
            // The map holds the unit sphere, with the side that faces the light at depth 1.
            let to_clip =
                DMat4::from_translation(DVec3::Z * 0.5) * DMat4::from_scale(DVec3::new(1.0, 1.0, 0.5));
            let to_light = DAffine3::from_mat3(self.rig.world_to_key());
            let waves = self.waves(request.casters, |batch| self.blocks_light(batch))?;
            self.depth_pass(
                &shadow_map,
                Lens { to_view: to_light * request.view.model(), projection: to_clip },
                waves,
            )?;
            self.camera_depth()?;
        }

        let result = self.targets.get(Target::Occlusion, size)?;
        let inputs = self.inputs.set(
            self.context,
            &[Some(depth.image()), Some(shadow_map.image())],
            SamplerInfo::NEAREST,
        )?;
        let pipeline =
            self.context.pipeline(PipelineKey::screen(result.attachments, Shader::OcclusionFragment));
        self.steps.push_back(Step::pass(
            &result,
            Some(Clear::EMPTY),
            [Draw::screen(pipeline, size, 2.0).with_inputs(&inputs)],
        ));
        self.blur(&result, Target::OcclusionScratch)?;
        Ok(Some(result.image().clone()))
    }

    pub(super) fn camera_depth(&mut self) -> Result<Arc<Framebuffer>> {
        let (request, camera) = (self.request, &self.request.view.camera);
        let depth = self.targets.get(Target::Depth, self.uniforms.occlusion_size.as_uvec2())?;
        let lens = Lens {
            to_view: camera.view() * request.view.model(),
            projection: camera.projection(request.aspect()),
        };
        let waves = self.waves(request.meshes, |batch| self.blocks_light(batch))?;
        self.depth_pass(&depth, lens, waves)?;
        Ok(depth)
    }

    /// Across into `scratch`, and down back again.
    pub(super) fn blur(&mut self, noisy: &Arc<Framebuffer>, scratch: Target) -> Result<()> {
        let scratch = self.targets.get(scratch, noisy.size)?;
        for (from, to, features) in [(noisy, &scratch, 0), (&scratch, noisy, VERTICAL)] {
            let pipeline = self.context.pipeline(PipelineKey {
                features,
                ..PipelineKey::screen(to.attachments, Shader::BlurFragment)
            });
            let inputs = self.inputs.set(self.context, &[Some(from.image())], SamplerInfo::NEAREST)?;
            self.steps.push_back(Step::pass(
                to,
                Some(Clear::EMPTY),
                [Draw::screen(pipeline, to.size, 0.3).with_inputs(&inputs)],
            ));
        }
        Ok(())
    }
}
