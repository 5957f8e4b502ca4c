//! Shaded triangles.

use std::sync::Arc;

use super::Planner;
use crate::error::Result;
use crate::gpu::{Blend, DepthTest, DescriptorSet, Framebuffer, Image, SamplerInfo};
use crate::options::Shading;
use crate::render::context::{PipelineKey, Vertices};
use crate::render::draw::Draw;
use crate::render::materials;
use crate::render::shaders::*;
use crate::render::uniforms::SurfaceConstants;
use crate::render::vertex_layout::{COLOR, UV};
use crate::render::{Batch, triangles_in};
use crate::scene::Material;

impl Planner<'_> {
    pub(super) fn opaque_surfaces(
        &self,
        target: &Framebuffer,
        occlusion: Option<&Arc<Image>>,
    ) -> Result<Vec<Draw>> {
        let inputs = self.inputs.set(self.context, &[occlusion], SamplerInfo::NEAREST)?;
        self.surfaces(
            target,
            &self.solid(self.request.batches),
            &inputs,
            when(occlusion.is_some(), OCCLUDED),
            false,
        )
    }

    /// The batches that are not glass.
    pub(super) fn solid<'b>(&self, batches: &'b [Batch]) -> Vec<&'b Batch> {
        batches.iter().filter(|batch| self.surface_features(batch) & BLENDED == 0).collect()
    }

    pub(super) fn surfaces(
        &self,
        target: &Framebuffer,
        batches: &[&Batch],
        inputs: &Arc<DescriptorSet>,
        features: u32,
        is_last_layer: bool,
    ) -> Result<Vec<Draw>> {
        let request = self.request;
        let pixels_each =
            target.size.as_dvec2().element_product() / triangles_in(request.batches).max(1) as f64;
        let triangle_cost = (1.0 + 0.3 * pixels_each) * request.sample_cost();
        let clay = (!request.options.shading.shows_materials())
            .then(|| materials::constants(&Material::plain(false)));
        let draw = |batch: &&Batch| {
            let material = &request.scene.materials[batch.material as usize];
            let key = self.surface_key(target, batch);
            let constants = SurfaceConstants {
                is_last_layer: is_last_layer.into(),
                ..clay.filter(|_| !self.is_cap(batch)).unwrap_or(material.constants)
            };
            let draw = Draw::batch(
                self.context,
                PipelineKey { features: key.features | features, ..key },
                batch,
                triangle_cost,
            )?;
            Ok(Draw {
                material: Some(material.set(request.effects.anisotropy)),
                ..draw.with_constants(&constants).with_inputs(inputs)
            })
        };
        batches.iter().map(draw).collect()
    }

    pub(super) fn surface_key(&self, target: &Framebuffer, batch: &Batch) -> PipelineKey {
        let features = self.surface_features(batch);
        let (blend, depth) = if features & BLENDED != 0 {
            (Blend::Over, DepthTest::Read)
        } else {
            (Blend::Replace, DepthTest::Write)
        };
        let (vertex, fragment) = (Shader::MeshVertex, Some(Shader::MeshFragment));
        PipelineKey {
            attachments: target.attachments,
            vertex,
            fragment,
            features,
            vertices: Vertices::read_by(vertex, batch.mesh.format),
            blend,
            depth,
        }
    }

    pub(super) fn surface_features(&self, batch: &Batch) -> u32 {
        let (options, present) = (self.request.options, batch.mesh.format.present);
        let material = &self.request.scene.materials[batch.material as usize];
        let own = material.features
            | when(present[UV] && material.maps != 0, HAS_UVS | material.maps)
            | when(present[COLOR] && material.vertex_colors, HAS_COLORS);
        let shading = match options.shading {
            Shading::Lit => own,
            Shading::Unlit => own | UNLIT,
            Shading::Clay => 0,
            Shading::Normals => SHOW_NORMALS,
            Shading::Uv => when(present[UV], SHOW_UVS | HAS_UVS),
            Shading::Sides => SHOW_SIDES,
        };
        let (effects, finish) = (self.request.effects, material.constants);
        let is_shiny = options.shading == Shading::Lit && (finish.metallic > 0.0 || finish.roughness < 0.3);
        let reflects = effects.reflections && (is_shiny || effects.faint_reflections);
        let is_cut = self.request.cut.is_some() && !self.is_cap(batch);
        shading | when(reflects, REFLECTIONS) | when(options.flat, FLAT) | when(is_cut, CUT)
    }

    fn is_cap(&self, batch: &Batch) -> bool {
        batch.material == self.request.scene.cap_material()
    }
}
