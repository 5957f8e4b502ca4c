//! 3D Gaussian splatting (Kerbl et al. 2023), between the opaque and the transparent parts of the main pass.
//!
//! Splats are trained by blending in gamma space, which an sRGB target cannot do. So they are blended into a floating-point
//! target of their own, which is then composited over the scene. Where later draws need it, a second target gathers
//! their depth.

use std::sync::Arc;

use ash::vk::BufferUsageFlags as Usage;

use super::planner::Planner;
use crate::error::Result;
use crate::gpu::{Blend, Buffer, ClearValues, DepthTest, Framebuffer, Image, SamplerInfo};
use crate::render::SplatDraws;
use crate::render::frame::draw::Draw;
use crate::render::frame::plan::Step;
use crate::render::frame::render_targets::Target;
use crate::render::frame::splat_batches::{Coverage, SplatBatches};
use crate::render::pipeline::pipeline_key::{PipelineKey, VertexSource};
use crate::render::pipeline::shaders::{GEOMETRY_BUFFER, SPLAT_DEPTH, SPLAT_TILE_SIDE, Shader, bits_if};
use crate::render::pipeline::uniforms::{SplatDepthConstants, SplatVertex};
use crate::render::total_triangles;

impl Planner<'_> {
    /// Plans the request's splats over the opaque surfaces and the backdrop that `scene` holds by then. It leaves a pass
    /// on `scene` as the last step, whose depth buffer includes the splats.
    pub(super) fn plan_splats(&mut self, scene: &Arc<Framebuffer>) -> Result<()> {
        let request = self.request;
        let Some(splats) = request.splats else { return Ok(()) };
        let has_others = total_triangles(request.meshes) > 0 || !request.strokes.is_empty();
        let needs_depth = has_others || request.options.grid;

        // The farthest of a pixel's samples, so that splats behind an edge still show where it leaves them uncovered.
        let occluders =
            has_others.then(|| self.plan_depth_reduction(scene, Target::ResolvedDepth, 1)).transpose()?;
        let occluders = occluders.as_ref().map(|target| target.image());
        let mut targets =
            vec![Target::SplatColor { is_occluded: has_others, is_coarse: request.render_scale() < 1.0 }];
        if needs_depth {
            targets.push(Target::SplatDepth { is_occluded: has_others });
        }
        let blended = self.plan_splat_blending(splats, &targets, occluders)?;

        let behind = self.targets.get(Target::BehindSplats, scene.size)?.image().clone();
        self.steps.push_back(Step::CopyWithMipmaps { from: scene.image().clone(), to: behind.clone() });
        let images = [blended.get(1), Some(&blended[0]), Some(&behind)];
        let inputs = self.inputs.descriptor_set(self.context, &images, SamplerInfo::NEAREST)?;
        let pipeline = self.context.pipeline(PipelineKey {
            features: bits_if(needs_depth, SPLAT_DEPTH),
            depth: if needs_depth { DepthTest::TestOnly } else { DepthTest::Off },
            ..PipelineKey::fullscreen(scene.attachments, Shader::SplatCompositeFragment)
        });
        let cost = 0.15 * request.msaa_cost_factor();
        let mut draws = vec![Draw::fullscreen(pipeline, scene.size, cost).with_inputs(&inputs)];
        if let Some(depth) = blended.get(1) {
            draws.push(self.splat_depth_draw(scene, depth, None)?);
        }
        self.steps.push_back(Step::pass(scene, None, draws));
        Ok(())
    }

    /// Plans the depth of `splats` alone, and draws it into `target` where they are mostly opaque. With an `instance`
    /// number, `target` is the geometry buffer.
    pub(super) fn plan_splat_depth(
        &mut self,
        splats: &Arc<SplatDraws>,
        target: &Arc<Framebuffer>,
        instance: Option<u32>,
    ) -> Result<()> {
        let blended = self.plan_splat_blending(splats, &[Target::SplatDepth { is_occluded: false }], None)?;
        let draw = self.splat_depth_draw(target, &blended[0], instance)?;
        self.steps.push_back(Step::pass(target, None, [draw]));
        Ok(())
    }

    /// Returns the draw that writes the splats' `blended_depth` into the depth buffer of `target`.
    fn splat_depth_draw(
        &self,
        target: &Framebuffer,
        blended_depth: &Arc<Image>,
        instance: Option<u32>,
    ) -> Result<Draw> {
        // Otherwise the shader's colour is transparent, and blending it changes nothing.
        let blend = if instance.is_some() { Blend::Replace } else { Blend::Over };
        let pipeline = self.context.pipeline(PipelineKey {
            features: bits_if(instance.is_some(), GEOMETRY_BUFFER),
            blend,
            depth: DepthTest::TestAndWrite,
            ..PipelineKey::fullscreen(target.attachments, Shader::SplatDepthFragment)
        });
        let inputs =
            self.inputs.descriptor_set(self.context, &[Some(blended_depth)], SamplerInfo::NEAREST)?;
        let constants = SplatDepthConstants { instance: instance.unwrap_or(0) };
        Ok(Draw::fullscreen(pipeline, target.size, 0.1).with_inputs(&inputs).with_push_constants(&constants))
    }

    /// Plans the blending of `splats` into each of `targets`, and returns their images. `occluders` is the depth of what
    /// hides splats.
    fn plan_splat_blending(
        &mut self,
        splats: &Arc<SplatDraws>,
        targets: &[Target],
        occluders: Option<&Arc<Image>>,
    ) -> Result<Vec<Arc<Image>>> {
        let Planner { context, request, .. } = *self;
        let mut drawn = Vec::new();
        for &name in targets {
            let target = self.targets.get(name, request.tile.size)?;
            let occluder_draw = occluders.map(|depth| self.occluder_draw(&target, depth)).transpose()?;
            self.steps.push_back(Step::pass(&target, Some(ClearValues::EMPTY), occluder_draw));
            let pipeline = context.pipeline(PipelineKey {
                vertex: Shader::SplatVertex,
                vertices: VertexSource::Splats,
                features: bits_if(matches!(name, Target::SplatDepth { .. }), SPLAT_DEPTH),
                blend: Blend::Under,
                depth: if occluders.is_some() { DepthTest::TestOnly } else { DepthTest::Off },
                ..PipelineKey::fullscreen(target.attachments, Shader::SplatFragment)
            });
            drawn.push((target, pipeline));
        }
        let images: Vec<_> = drawn.iter().map(|(target, _)| target.image().clone()).collect();
        let coverage = self.plan_splat_coverage(&images[0])?;
        let quad_bytes = u64::from(splats.placed.splats.batch_size) * size_of::<[SplatVertex; 4]>() as u64;
        let usage = Usage::STORAGE_BUFFER | Usage::VERTEX_BUFFER;
        self.steps.push_back(Step::Splats(Box::new(SplatBatches {
            splats: splats.clone(),
            projection: context.splat_projection_pipeline(),
            set_layout: context.compute_set_layout.clone(),
            device: context.device.clone(),
            quads: Buffer::new(&context.device, "the splats' quads", quad_bytes, usage)?,
            targets: drawn,
            coverage,
            unit_to_view: self.camera_view().to_view.as_affine3a(),
            is_perspective: !request.view.camera.orthographic,
            render_scale: request.render_scale().min(1.0),
            recorded: 0,
        })));
        Ok(images)
    }

    /// Plans the clearing of the coverage of `splats`, and returns what is needed to update it.
    fn plan_splat_coverage(&mut self, splats: &Arc<Image>) -> Result<Coverage> {
        let size = splats.info.size.map(|side| side.div_ceil(SPLAT_TILE_SIDE));
        let target = self.targets.get(Target::SplatCoverage, size)?;
        self.steps.push_back(Step::pass(&target, Some(ClearValues::EMPTY), []));
        let input = |image| self.inputs.descriptor_set(self.context, &[Some(image)], SamplerInfo::NEAREST);
        Ok(Coverage {
            pipeline: self
                .context
                .pipeline(PipelineKey::fullscreen(target.attachments, Shader::SplatCoverageFragment)),
            splats_input: input(splats)?,
            as_input: input(target.image())?,
            target: target.clone(),
        })
    }

    /// Returns the draw that fills the depth buffer of `target` from the image `depth`.
    fn occluder_draw(&self, target: &Framebuffer, depth: &Arc<Image>) -> Result<Draw> {
        let pipeline = self.context.pipeline(PipelineKey {
            depth: DepthTest::TestAndWrite,
            ..PipelineKey::fullscreen(target.attachments, Shader::SplatOccludersFragment)
        });
        let inputs = self.inputs.descriptor_set(self.context, &[Some(depth)], SamplerInfo::NEAREST)?;
        Ok(Draw::fullscreen(pipeline, target.size, 0.05).with_inputs(&inputs))
    }
}
