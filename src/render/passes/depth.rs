//! Depth-only passes. They bind the position buffer alone, unless a surface has holes that need its textures.

use std::sync::Arc;

use super::mesh_batches::{ExtraDraws, MeshBatch};
use super::planner::{PassView, Planner};
use crate::error::Result;
use crate::gpu::{ClearValues, Framebuffer};
use crate::render::frame::draw::Draw;
use crate::render::pipeline::pipeline_key::PipelineKey;
use crate::render::pipeline::shaders::{ALPHA_CUTOUT, HAS_SECOND_UVS, SECTION_CUT, Shader, bits_if};
use crate::render::pipeline::uniforms::DepthConstants;
use crate::scene::TextureSlot;

impl<'a> Planner<'a> {
    /// Whether a texture decides where a batch writes depth.
    pub(super) fn has_holes(&self, batch: &MeshBatch<'_>) -> bool {
        self.surface_features(batch) & ALPHA_CUTOUT != 0
            || self.material_specialization(batch).has_map(TextureSlot::Transmission)
    }

    /// Plans a pass that clears `target` and draws the depth of `buckets`, as seen from `view`.
    pub(super) fn plan_depth_pass(
        &mut self,
        target: &Arc<Framebuffer>,
        view: PassView,
        buckets: Vec<Vec<MeshBatch<'a>>>,
    ) -> Result<()> {
        let unit_to_clip = (view.projection * view.to_view).as_mat4();
        let draw = |planner: &Self, batch: &MeshBatch<'_>| {
            let features = planner.surface_features(batch);
            let has_holes = planner.has_holes(batch);
            let (vertex, fragment) = if has_holes {
                (Shader::DepthCutoutVertex, Some(Shader::DepthCutoutFragment))
            } else if features & SECTION_CUT != 0 {
                (Shader::DepthVertex, Some(Shader::DepthFragment))
            } else {
                (Shader::DepthVertex, None)
            };
            let key = PipelineKey {
                features: features & (SECTION_CUT | bits_if(has_holes, HAS_SECOND_UVS)),
                material: if has_holes { planner.material_specialization(batch) } else { Default::default() },
                ..PipelineKey::mesh(target.attachments, vertex, fragment, batch.format)
            };
            let constants =
                DepthConstants { unit_to_clip, material: batch.group.first_in_page, ..Default::default() };
            Ok(Draw {
                material: has_holes.then(|| batch.group.binding(false)),
                ..planner.batch_draw(key, batch, view.flips_winding(), 0.8)?.with_push_constants(&constants)
            })
        };
        self.plan_mesh_pass(target, Some(ClearValues::EMPTY), view, buckets, draw, ExtraDraws::default())
    }
}
