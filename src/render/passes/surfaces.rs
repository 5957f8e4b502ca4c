//! Shaded triangles.

use std::sync::Arc;

use ash::vk::SampleCountFlags;

use super::Planner;
use super::meshes::MeshBatch;
use crate::error::Result;
use crate::gpu::{Blend, DepthTest, DescriptorSet, Framebuffer};
use crate::options::Shading;
use crate::render::context::PipelineKey;
use crate::render::draw::Draw;
use crate::render::lookups::MaterialCode;
use crate::render::materials::MaterialGroup;
use crate::render::shaders::*;
use crate::render::triangles_in;
use crate::render::uniforms::SurfaceConstants;
use crate::render::vertex_layout::{COLOR, SECOND_UV, TANGENT, UV};
use crate::scene::Slot;

impl Planner<'_> {
    pub(super) fn is_glass(&self, batch: &MeshBatch<'_>) -> bool {
        self.surface_features(batch) & BLENDED != 0 || self.transmits(batch)
    }

    pub(super) fn transmits(&self, batch: &MeshBatch<'_>) -> bool {
        self.material_code(batch).layers & TRANSMISSION != 0
    }

    /// Whether it stops most of the light anywhere, and so casts shadows.
    pub(super) fn blocks_light(&self, batch: &MeshBatch<'_>) -> bool {
        let is_partly_glass = self.material_code(batch).has_map(Slot::Transmission);
        self.surface_features(batch) & BLENDED == 0
            && (is_partly_glass || batch.group.traits.is_dark_glass || !self.transmits(batch))
    }

    pub(super) fn material_code(&self, batch: &MeshBatch<'_>) -> MaterialCode {
        let mut code = batch.group.traits.code;
        code.layers = when(self.request.options.shading == Shading::Lit, code.layers);
        if batch.format.present[UV] && self.request.options.shading.shows_materials() {
            code
        } else {
            code.without_maps()
        }
    }

    /// `features` are added to the batch's own.
    pub(super) fn surface(
        &self,
        target: &Framebuffer,
        batch: &MeshBatch<'_>,
        inputs: &Arc<DescriptorSet>,
        features: u32,
        is_last_layer: bool,
    ) -> Result<Draw> {
        let key = self.surface_key(target, batch);
        self.surface_with(
            PipelineKey { features: key.features | features, ..key },
            target,
            batch,
            inputs,
            is_last_layer,
        )
    }

    pub(super) fn surface_with(
        &self,
        key: PipelineKey,
        target: &Framebuffer,
        batch: &MeshBatch<'_>,
        inputs: &Arc<DescriptorSet>,
        is_last_layer: bool,
    ) -> Result<Draw> {
        let request = self.request;
        let pixels_each =
            target.size.as_dvec2().element_product() / triangles_in(request.meshes).max(1) as f64;
        let triangle_cost = (1.0 + 0.3 * pixels_each) * request.sample_cost();
        let group = self.shown_materials(batch);
        let constants = SurfaceConstants {
            material: group.first_in_page,
            is_last_layer: is_last_layer.into(),
            lift: batch.lift().into(),
        };
        let draw = self.draw_batch(key, batch, false, triangle_cost)?;
        Ok(Draw {
            material: Some(group.binding(request.effects.anisotropy)),
            ..draw.with_constants(&constants).with_inputs(inputs)
        })
    }

    pub(super) fn surface_key(&self, target: &Framebuffer, batch: &MeshBatch<'_>) -> PipelineKey {
        let capabilities = &self.context.device.capabilities;
        let (mut features, is_multisampled) =
            (self.surface_features(batch), target.attachments.samples != SampleCountFlags::TYPE_1);
        if features & HAS_UVS != 0 {
            let filters = self.request.effects.anisotropy && capabilities.anisotropy.is_none();
            features |= when(is_multisampled, MULTISAMPLED) | when(filters, FILTER_IN_SHADER);
        }
        let mends_depth = is_multisampled && capabilities.mirrors_sample_depths && !self.is_glass(batch);
        features |= when(mends_depth, CENTROID_DEPTH);
        let (blend, depth) = if features & BLENDED != 0 {
            (Blend::Over, DepthTest::Read)
        } else {
            (Blend::Replace, DepthTest::Write)
        };
        let shaders = (
            Shader::MeshVertex,
            Some(if mends_depth {
                Shader::MeshCentroidDepthFragment
            } else {
                self.material_code(batch).shader()
            }),
        );
        PipelineKey {
            features,
            material: self.material_code(batch),
            blend,
            depth,
            has_depth_bias: batch.lift() > 0,
            ..PipelineKey::mesh(target.attachments, shaders, batch.format)
        }
    }

    pub(super) fn surface_features(&self, batch: &MeshBatch<'_>) -> u32 {
        let (options, effects, present) = (self.request.options, self.request.effects, batch.format.present);
        let (group, traits) = (batch.group, &batch.group.traits);
        let own = traits.features
            | when(present[UV] && (traits.code.has_maps() || traits.code.layers & ANISOTROPY != 0), HAS_UVS)
            | when(present[SECOND_UV] && traits.code.uses_second_uvs(), HAS_SECOND_UVS)
            | when(present[TANGENT], HAS_TANGENTS)
            | when(!present[UV] && traits.code.has_map(Slot::Emissive), NO_GLOW)
            | when(present[COLOR] && traits.vertex_colors, HAS_COLORS);
        let shading = match options.shading {
            Shading::Lit => own,
            Shading::Unlit => own | UNLIT,
            Shading::Clay => 0,
            Shading::Normals => SHOW_NORMALS,
            Shading::Uv => when(present[UV], SHOW_UVS | HAS_UVS),
            Shading::Sides => SHOW_SIDES,
        };
        let is_shiny = options.shading == Shading::Lit && traits.is_shiny;
        let reflects = effects.reflections && (is_shiny || effects.faint_reflections);
        let is_cut = self.request.cut.is_some() && !self.request.materials.is_cap(group);
        shading
            | when(reflects, REFLECTIONS)
            | when(options.flat, FLAT)
            | when(is_cut, CUT)
            | when(!self.rig.lights.is_empty(), FILE_LIGHTS)
    }

    fn shown_materials<'b>(&'b self, batch: &MeshBatch<'b>) -> &'b MaterialGroup {
        let materials = self.request.materials;
        let shows_own = self.request.options.shading.shows_materials() || materials.is_cap(batch.group);
        if shows_own { batch.group } else { materials.clay() }
    }
}
