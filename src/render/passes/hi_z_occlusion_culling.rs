//! Hi-Z occlusion culling on the device, between the depth buckets of a pass.
//!
//! The nearest bucket is drawn whole. Before each later one, the depth so far is reduced to the farthest value in
//! each tile (a Hi-Z buffer of one level), and a compute shader empties the indirect draws that are behind it.
//! Nothing is kept from earlier frames, so a still gains as much as a moving view, and nothing can appear late.

use std::sync::Arc;

use ash::vk::SampleCountFlags;

use super::planner::{PassView, Planner};
use crate::error::Result;
use crate::gpu::{ClearValues, DescriptorSet, Framebuffer, MappedBuffer, Resource, SamplerInfo};
use crate::render::frame::draw::Draw;
use crate::render::frame::plan::{CullDispatch, CulledBucket, Step};
use crate::render::frame::render_targets::Target;
use crate::render::pipeline::pipeline_key::PipelineKey;
use crate::render::pipeline::shaders::{STORAGE_SET, Shader};
use crate::render::pipeline::uniforms::{CullConstants, HiZConstants};
use crate::render::pipeline::vertex_layout::InstanceRecord;
use crate::visibility::DepthBucket;

/// The most rows of tiles in the Hi-Z buffer.
const HI_Z_ROWS: u32 = 180;

impl Planner<'_> {
    /// Plans a pass that reduces the current depth of `target` to the farthest value in each square of `tile_side`
    /// pixels. Returns the framebuffer of the render target `into`, which gets one texel for each square.
    pub(super) fn plan_depth_reduction(
        &mut self,
        target: &Framebuffer,
        into: Target,
        tile_side: u32,
    ) -> Result<Arc<Framebuffer>> {
        let tiles = self.targets.get(into, target.size.map(|side| side.div_ceil(tile_side)))?;
        let (shader, samples) = match target.attachments.samples {
            SampleCountFlags::TYPE_1 => (Shader::HiZFragment, 1),
            _ => (Shader::HiZMsaaFragment, 4),
        };
        let pipeline = self.context.pipeline(PipelineKey::fullscreen(tiles.attachments, shader));
        let depth =
            self.inputs.descriptor_set(self.context, &[target.depth.as_ref()], SamplerInfo::NEAREST)?;
        let reduce =
            Draw::fullscreen(pipeline, tiles.size, 0.03 * f64::from(samples * tile_side * tile_side))
                .with_inputs(&depth)
                .with_push_constants(&HiZConstants { tile_side });
        self.steps.push_back(Step::pass(&tiles, Some(ClearValues::EMPTY), [reduce]));
        Ok(tiles)
    }

    /// Plans the culling of one depth bucket's `indirect` buffer against the current depth of `target`.
    pub(super) fn plan_hi_z_culling(
        &mut self,
        target: &Framebuffer,
        view: PassView,
        indirect: &MappedBuffer,
        bucket: &Arc<DepthBucket>,
    ) -> Result<()> {
        let tile_side = target.size.y.div_ceil(HI_Z_ROWS).max(2);
        let tiles = self.plan_depth_reduction(target, Target::HiZ, tile_side)?;
        let commands = vec![Resource::Buffer(indirect.buffer().clone())];
        self.steps.push_back(Step::Cull(CullDispatch {
            pipeline: self.context.compute_pipeline(Shader::OcclusionCullingCompute),
            inputs: self.inputs.descriptor_set(self.context, &[Some(tiles.image())], SamplerInfo::NEAREST)?,
            commands: DescriptorSet::new(self.context.set_layout(STORAGE_SET), commands)?,
            constants: CullConstants {
                unit_to_view: InstanceRecord::rows(&view.to_view.as_affine3a()),
                projection: view.projection.as_mat4(),
                size_in_tiles: target.size.as_vec2() / tile_side as f32,
                count: bucket.commands.len() as u32,
                _padding: 0,
            },
        }));
        self.culled.buckets.push(CulledBucket { indirect: indirect.clone(), bucket: bucket.clone() });
        Ok(())
    }
}
