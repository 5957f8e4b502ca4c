//! Blended surfaces, put in order at each pixel by depth peeling.
//!
//! Sorting triangles fails for panes that cross or differ in size. Here depth-only passes find the
//! nearest few layers, and the glass is then drawn once for each, from the back. Every fragment
//! belongs to exactly one of those draws, so whatever lies behind the last layer still shows.

use std::sync::Arc;

use super::Planner;
use super::meshes::MeshBatch;
use crate::error::Result;
use crate::gpu::{Blend, Clear, DepthTest, Framebuffer, Image, SamplerInfo};
use crate::render::context::PipelineKey;
use crate::render::draw::Draw;
use crate::render::plan::Step;
use crate::render::shaders::{CUT, Shader};
use crate::render::targets::Target;

impl Planner<'_> {
    pub(super) fn glass(&mut self, target: &Framebuffer) -> Result<Vec<Draw>> {
        let glass = self.waves(self.request.meshes, |batch| self.is_glass(batch))?.concat();
        if glass.is_empty() {
            return Ok(Vec::new());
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

        let mut draws = Vec::new();
        for layer in (0..=layers.len()).rev() {
            let nearer = layer.checked_sub(1).map(|nearer| &layers[nearer]);
            let inputs =
                self.inputs.set(self.context, &[None, nearer, layers.get(layer)], SamplerInfo::NEAREST)?;
            for batch in &glass {
                draws.push(self.surface(target, batch, &inputs, 0, layer == layers.len())?);
            }
        }
        Ok(draws)
    }
}
