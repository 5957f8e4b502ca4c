//! Transparency and transmission, put in order at each pixel by depth peeling (order-independent transparency).
//!
//! Sorting triangles fails for panes that cross or differ in size. Here depth-only passes find the nearest few
//! layers, and the transparent surfaces are then drawn once for each layer, from the back. Every fragment belongs
//! to exactly one of those draws, so whatever lies behind the last layer still shows. Refraction reads a copy of
//! the image, which is made again before each layer.

use std::sync::Arc;

use super::mesh_batches::MeshBatch;
use super::planner::Planner;
use crate::error::Result;
use crate::gpu::{Blend, ClearValues, DepthTest, Framebuffer, Image, SamplerInfo};
use crate::render::frame::plan::Step;
use crate::render::frame::render_targets::Target;
use crate::render::pipeline::pipeline_key::PipelineKey;
use crate::render::pipeline::shaders::{SECTION_CUT, SSAO_AND_SHADOWS, Shader, bits_if};

/// The transparent batches in view, and the result of peeling them.
pub(super) struct PeeledLayers<'a> {
    batches: Vec<MeshBatch<'a>>,
    /// The depth image of each layer, the nearest first.
    layers: Vec<Arc<Image>>,
}

impl<'a> Planner<'a> {
    /// Plans a depth pass for each layer to peel. Returns `None` if nothing transparent is in view.
    pub(super) fn plan_depth_peeling(&mut self, target: &Framebuffer) -> Result<Option<PeeledLayers<'a>>> {
        let batches =
            self.batches_by_bucket(self.request.meshes, |batch| self.is_transparent(batch))?.concat();
        if batches.is_empty() {
            return Ok(None);
        }
        let mut layers: Vec<Arc<Image>> = Vec::new();
        for layer in 0..self.request.effects.peel_layers {
            let peeled = self.targets.get(Target::PeeledLayer(layer), target.size)?;
            let inputs =
                self.inputs.descriptor_set(self.context, &[None, layers.last()], SamplerInfo::NEAREST)?;
            let peel = |batch: &MeshBatch<'_>| {
                let shaded = self.surface_pipeline_key(&peeled, batch);
                let key = PipelineKey {
                    fragment: Some(Shader::DepthPeelingFragment),
                    features: shaded.features & SECTION_CUT,
                    material: Default::default(),
                    blend: Blend::Replace,
                    depth: DepthTest::TestAndWrite,
                    ..shaded
                };
                Ok(self.batch_draw(key, batch, false, 1.5)?.with_inputs(&inputs))
            };
            let draws = batches.iter().map(peel).collect::<Result<Vec<_>>>()?;
            self.steps.push_back(Step::pass(&peeled, Some(ClearValues::EMPTY), draws));
            layers.push(peeled.image().clone());
        }
        Ok(Some(PeeledLayers { batches, layers }))
    }

    /// Plans the shading of the transparent surfaces, layer by layer from the back, as a continuation of the main pass.
    /// It does nothing without `peeled`. `ssao` is the image of ambient occlusion and shadows, if there is one.
    pub(super) fn plan_transparent_surfaces(
        &mut self,
        target: &Arc<Framebuffer>,
        peeled: Option<PeeledLayers<'_>>,
        ssao: Option<&Arc<Image>>,
    ) -> Result<()> {
        let Some(PeeledLayers { batches, layers }) = peeled else { return Ok(()) };
        let backgrounds = self.refraction_backgrounds(layers.len() + 1)?;
        for layer in (0..=layers.len()).rev() {
            let background = backgrounds.get(layer).or(backgrounds.first());
            // A tile reads the copies that an earlier render of the whole image left.
            if let Some(copy) = background.filter(|_| self.request.is_whole_image()) {
                self.steps
                    .push_back(Step::CopyWithMipmaps { from: target.image().clone(), to: copy.clone() });
            }
            let nearer = layer.checked_sub(1).map(|nearer| &layers[nearer]);
            let images = [ssao, nearer, layers.get(layer), background];
            let inputs = self.inputs.descriptor_set(self.context, &images, SamplerInfo::NEAREST)?;
            let draw = |batch: &MeshBatch<'_>| {
                // Dark glass is itself in the SSAO image's depth, and would count as an occluder of what it
                // shows.
                let is_clear = self.is_transmissive(batch) && !batch.group.traits.is_dark_glass;
                let features = bits_if(ssao.is_some() && is_clear, SSAO_AND_SHADOWS);
                self.surface_draw(target, batch, &inputs, features, layer == layers.len())
            };
            self.continue_pass(target, batches.iter().map(draw).collect::<Result<_>>()?);
        }
        Ok(())
    }

    /// Returns the images that refraction reads, if there is any. One serves all layers in turn, except that tiles
    /// need each layer's copy to be kept.
    fn refraction_backgrounds(&mut self, layer_count: usize) -> Result<Vec<Arc<Image>>> {
        let request = self.request;
        if !request.has_refraction() {
            return Ok(Vec::new());
        }
        let count = if request.precedes_tiles || !request.is_whole_image() { layer_count } else { 1 };
        let max_side = self.context.device.capabilities.limits.max_framebuffer_side;
        self.targets.refraction_backgrounds(count, request.refraction_background_size(max_side))
    }
}
