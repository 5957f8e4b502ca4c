//! Blended and refracting surfaces, put in order at each pixel by depth peeling.
//!
//! Sorting triangles fails for panes that cross or differ in size. Here depth-only passes find the
//! nearest few layers, and the glass is then drawn once for each, from the back. Every fragment
//! belongs to exactly one of those draws, so whatever lies behind the last layer still shows.
//! Glass that refracts reads a copy of the picture, which is made anew before each layer.

use std::sync::Arc;

use super::Planner;
use super::meshes::MeshBatch;
use crate::error::Result;
use crate::gpu::{Blend, Clear, DepthTest, Framebuffer, Image, SamplerInfo};
use crate::render::context::PipelineKey;
use crate::render::plan::Step;
use crate::render::shaders::{CUT, OCCLUDED, Shader, when};
use crate::render::targets::Target;

/// The glass in sight, and the depths of its nearest layers.
pub(super) struct Peeled<'a> {
    glass: Vec<MeshBatch<'a>>,
    layers: Vec<Arc<Image>>,
}

impl<'a> Planner<'a> {
    pub(super) fn peel_glass(&mut self, target: &Framebuffer) -> Result<Option<Peeled<'a>>> {
        let glass = self.waves(self.request.meshes, |batch| self.is_glass(batch))?.concat();
        if glass.is_empty() {
            return Ok(None);
        }
        let mut layers: Vec<Arc<Image>> = Vec::new();
        for layer in 0..self.request.effects.glass_layers {
            let peeled = self.targets.get(Target::GlassLayer(layer), target.size)?;
            let inputs = self.inputs.set(self.context, &[None, layers.last()], SamplerInfo::NEAREST)?;
            let peel = |batch: &MeshBatch<'_>| {
                let shaded = self.surface_key(&peeled, batch);
                let key = PipelineKey {
                    fragment: Some(Shader::PeelFragment),
                    features: shaded.features & CUT,
                    material: Default::default(),
                    blend: Blend::Replace,
                    depth: DepthTest::Write,
                    ..shaded
                };
                Ok(self.draw_batch(key, batch, false, 1.5)?.with_inputs(&inputs))
            };
            let draws = glass.iter().map(peel).collect::<Result<Vec<_>>>()?;
            self.steps.push_back(Step::pass(&peeled, Some(Clear::EMPTY), draws));
            layers.push(peeled.image().clone());
        }
        Ok(Some(Peeled { glass, layers }))
    }

    /// Carries on from the main pass.
    pub(super) fn glass(
        &mut self,
        target: &Arc<Framebuffer>,
        peeled: Option<Peeled<'_>>,
        occlusion: Option<&Arc<Image>>,
    ) -> Result<()> {
        let Some(Peeled { glass, layers }) = peeled else { return Ok(()) };
        let size = self.request.behind_size(self.context.device.capabilities.limits.framebuffer_side);
        for layer in (0..=layers.len()).rev() {
            let behind = self.request.refracts().then(|| self.targets.behind(layer, size)).transpose()?;
            if let Some(to) = behind.clone().filter(|_| self.request.is_whole()) {
                self.steps.push_back(Step::CopyWithMipmaps { from: target.image().clone(), to });
            }
            let nearer = layer.checked_sub(1).map(|nearer| &layers[nearer]);
            let images = [occlusion, nearer, layers.get(layer), behind.as_ref()];
            let inputs = self.inputs.set(self.context, &images, SamplerInfo::NEAREST)?;
            let draw = |batch: &MeshBatch<'_>| {
                // Dark glass is in that image itself, and would hide what it shows.
                let is_clear = self.transmits(batch) && !batch.group.traits.is_dark_glass;
                let features = when(occlusion.is_some() && is_clear, OCCLUDED);
                self.surface(target, batch, &inputs, features, layer == layers.len())
            };
            self.carry_on(target, glass.iter().map(draw).collect::<Result<_>>()?);
        }
        Ok(())
    }
}
