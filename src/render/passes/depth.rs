//! Depth-only passes. They bind the position buffer alone, unless a surface has holes.

use std::sync::Arc;

use glam::DMat4;

use super::Planner;
use crate::error::Result;
use crate::gpu::{Blend, Clear, DepthTest, Framebuffer};
use crate::render::Batch;
use crate::render::context::{PipelineKey, Vertices};
use crate::render::draw::Draw;
use crate::render::plan::Step;
use crate::render::shaders::{CUT, CUTOUT, HAS_UVS, Shader, when};
use crate::render::uniforms::DepthConstants;

impl Planner<'_> {
    pub(super) fn depth_pass<'b>(
        &mut self,
        target: &Arc<Framebuffer>,
        unit_to_clip: DMat4,
        batches: impl Iterator<Item = &'b Batch>,
    ) -> Result<()> {
        let draw = |batch: &Batch| {
            let (material, features) =
                (&self.request.scene.materials[batch.material as usize], self.surface_features(batch));
            let has_holes = features & (CUTOUT | HAS_UVS) == CUTOUT | HAS_UVS;
            let (vertex, fragment) = match has_holes {
                true => (Shader::CutoutVertex, Some(Shader::CutoutFragment)),
                false => (Shader::DepthVertex, (features & CUT != 0).then_some(Shader::DepthFragment)),
            };
            let key = PipelineKey {
                attachments: target.attachments,
                vertex,
                fragment,
                features: when(has_holes, material.maps) | (features & CUT),
                vertices: Vertices::read_by(vertex, batch.mesh.format),
                blend: Blend::Replace,
                depth: DepthTest::Write,
            };
            let cutoff = material.constants.cutoff / material.constants.base_color.w.max(1e-6);
            let constants =
                DepthConstants { unit_to_clip: unit_to_clip.as_mat4(), cutoff, ..Default::default() };
            Ok(Draw {
                material: has_holes.then(|| material.set(false)),
                ..Draw::batch(self.context, key, batch, 0.8)?.with_constants(&constants)
            })
        };
        let draws = batches.map(draw).collect::<Result<Vec<_>>>()?;
        self.steps.push_back(Step::pass(target, Some(Clear::EMPTY), draws));
        Ok(())
    }
}
