//! Shaded triangles.

use std::sync::Arc;

use super::Planner;
use crate::error::Result;
use crate::gpu::{Blend, DepthTest, DescriptorSet, Framebuffer};
use crate::options::Shading;
use crate::render::context::{PipelineKey, Vertices};
use crate::render::draw::Draw;
use crate::render::shaders::{BLENDED, HAS_COLORS, HAS_UVS, REFLECTIONS, Shader, UNLIT, when};
use crate::render::vertex_layout::{COLOR, UV};
use crate::render::{Batch, triangles_in};

impl Planner<'_> {
    pub(super) fn opaque_surfaces(
        &self,
        target: &Framebuffer,
        lighting: &Arc<DescriptorSet>,
    ) -> Result<Vec<Draw>> {
        self.surfaces(target, lighting, false)
    }

    pub(super) fn blended_surfaces(
        &self,
        target: &Framebuffer,
        lighting: &Arc<DescriptorSet>,
    ) -> Result<Vec<Draw>> {
        self.surfaces(target, lighting, true)
    }

    fn surfaces(
        &self,
        target: &Framebuffer,
        lighting: &Arc<DescriptorSet>,
        blended: bool,
    ) -> Result<Vec<Draw>> {
        let shot = self.shot;
        let pixels = target.size.as_dvec2().element_product();
        let triangle_cost =
            (1.0 + 0.3 * pixels / triangles_in(shot.batches).max(1) as f64) * shot.sample_cost();
        let draw = |batch: &Batch| {
            let material = &shot.scene.materials[batch.material as usize];
            let key = PipelineKey {
                attachments: target.attachments,
                vertex: Shader::MeshVertex,
                fragment: Some(Shader::MeshFragment),
                features: self.features(batch),
                vertices: Vertices::read_by(Shader::MeshVertex, batch.mesh.format),
                blend: if blended { Blend::Over } else { Blend::Replace },
                depth: if blended { DepthTest::Read } else { DepthTest::Write },
            };
            let draw = Draw::batch(self.context, key, batch, triangle_cost)?;
            Ok(Draw {
                material: Some(material.set(shot.effects.anisotropy)),
                ..draw.with_constants(&material.constants).with_inputs(lighting)
            })
        };
        shot.batches
            .iter()
            .filter(|batch| (self.features(batch) & BLENDED != 0) == blended)
            .map(draw)
            .collect()
    }

    fn features(&self, batch: &Batch) -> u32 {
        let (material, present) =
            (&self.shot.scene.materials[batch.material as usize], batch.mesh.format.present);
        material.features
            | when(present[UV] && material.maps != 0, HAS_UVS | material.maps)
            | when(present[COLOR] && material.vertex_colors, HAS_COLORS)
            | when(self.shot.effects.reflections, REFLECTIONS)
            | when(self.shot.options.shading == Shading::Unlit, UNLIT)
    }
}
