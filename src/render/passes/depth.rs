//! Depth-only passes. They bind the position buffer alone, unless a surface has holes.

use std::sync::Arc;

use super::Planner;
use super::meshes::{Lens, MeshBatch};
use crate::error::Result;
use crate::gpu::{Clear, Framebuffer};
use crate::render::context::PipelineKey;
use crate::render::draw::Draw;
use crate::render::shaders::{CUT, CUTOUT, HAS_SECOND_UVS, Shader, when};
use crate::render::uniforms::DepthConstants;
use crate::scene::Slot;

impl<'a> Planner<'a> {
    pub(super) fn depth_pass(
        &mut self,
        target: &Arc<Framebuffer>,
        lens: Lens,
        waves: Vec<Vec<MeshBatch<'a>>>,
    ) -> Result<()> {
        let unit_to_clip = (lens.projection * lens.to_view).as_mat4();
        let draw = |planner: &Self, batch: &MeshBatch<'_>| {
            let features = planner.surface_features(batch);
            let has_holes =
                features & CUTOUT != 0 || planner.material_code(batch).has_map(Slot::Transmission);
            let shaders = match has_holes {
                true => (Shader::CutoutVertex, Some(Shader::CutoutFragment)),
                false => (Shader::DepthVertex, (features & CUT != 0).then_some(Shader::DepthFragment)),
            };
            let key = PipelineKey {
                features: features & (CUT | when(has_holes, HAS_SECOND_UVS)),
                material: if has_holes { planner.material_code(batch) } else { Default::default() },
                ..PipelineKey::mesh(target.attachments, shaders, batch.format)
            };
            let constants =
                DepthConstants { unit_to_clip, material: batch.group.first_in_page, ..Default::default() };
            Ok(Draw {
                material: has_holes.then(|| batch.group.binding(false)),
                ..planner.draw_batch(key, batch, lens.is_mirror(), 0.8)?.with_constants(&constants)
            })
        };
        self.mesh_pass((target, Some(Clear::EMPTY)), lens, waves, draw, Default::default())
    }
}
