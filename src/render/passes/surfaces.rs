//! Shaded triangles: chooses the pipeline, feature bits and material for each batch.

use std::sync::Arc;

use ash::vk::SampleCountFlags;

use super::mesh_batches::MeshBatch;
use super::planner::Planner;
use crate::error::Result;
use crate::gpu::{Blend, DepthTest, DescriptorSet, Framebuffer};
use crate::options::Shading;
use crate::render::frame::draw::Draw;
use crate::render::pipeline::material_specialization::MaterialSpecialization;
use crate::render::pipeline::pipeline_key::PipelineKey;
use crate::render::pipeline::shaders::*;
use crate::render::pipeline::uniforms::SurfaceConstants;
use crate::render::pipeline::vertex_layout::{COLOR, SECOND_UV, TANGENT, UV};
use crate::render::resources::materials::MaterialGroup;
use crate::render::total_triangles;
use crate::scene::TextureSlot;

impl Planner<'_> {
    /// Whether a batch is alpha-blended or transmissive, and so is drawn by depth peeling.
    pub(super) fn is_transparent(&self, batch: &MeshBatch<'_>) -> bool {
        self.surface_features(batch) & ALPHA_BLEND != 0 || self.is_transmissive(batch)
    }

    /// Whether a batch's material has a transmission layer in the current shading mode.
    pub(super) fn is_transmissive(&self, batch: &MeshBatch<'_>) -> bool {
        self.material_specialization(batch).layers & TRANSMISSION != 0
    }

    /// Whether a batch blocks most of the light anywhere, and so casts shadows.
    pub(super) fn casts_shadow(&self, batch: &MeshBatch<'_>) -> bool {
        let has_transmission_map = self.material_specialization(batch).has_map(TextureSlot::Transmission);
        self.surface_features(batch) & ALPHA_BLEND == 0
            && (has_transmission_map || batch.group.traits.is_dark_glass || !self.is_transmissive(batch))
    }

    /// The layers and maps that a batch is drawn with: its material's, less those that the shading mode or a lack
    /// of UVs rules out.
    pub(super) fn material_specialization(&self, batch: &MeshBatch<'_>) -> MaterialSpecialization {
        let mut specialization = batch.group.traits.specialization;
        specialization.layers = bits_if(self.request.options.shading == Shading::Lit, specialization.layers);
        if batch.format.present[UV] && self.request.options.shading.shows_materials() {
            specialization
        } else {
            specialization.without_maps()
        }
    }

    /// Returns the draw that shades a batch, with `features` added to its own. `is_last_layer` marks the farthest
    /// layer of depth peeling.
    pub(super) fn surface_draw(
        &self,
        target: &Framebuffer,
        batch: &MeshBatch<'_>,
        inputs: &Arc<DescriptorSet>,
        features: u32,
        is_last_layer: bool,
    ) -> Result<Draw> {
        let key = self.surface_pipeline_key(target, batch);
        self.surface_draw_with_key(
            PipelineKey { features: key.features | features, ..key },
            target,
            batch,
            inputs,
            is_last_layer,
        )
    }

    /// Starts building the pipeline that [`Self::surface_draw`] will need for the same arguments.
    pub(super) fn request_surface_pipeline(
        &self,
        target: &Framebuffer,
        batch: &MeshBatch<'_>,
        features: u32,
    ) {
        let key = self.surface_pipeline_key(target, batch);
        let cull = self.cull_mode(batch, false);
        self.context.pipeline(PipelineKey { features: key.features | features, cull, ..key });
    }

    /// Returns the draw that shades a batch with the pipeline `key`.
    pub(super) fn surface_draw_with_key(
        &self,
        key: PipelineKey,
        target: &Framebuffer,
        batch: &MeshBatch<'_>,
        inputs: &Arc<DescriptorSet>,
        is_last_layer: bool,
    ) -> Result<Draw> {
        let request = self.request;
        let pixels_per_triangle =
            target.size.as_dvec2().element_product() / total_triangles(request.meshes).max(1) as f64;
        let triangle_cost = (1.0 + 0.3 * pixels_per_triangle) * request.msaa_cost_factor();
        let group = self.effective_material_group(batch);
        let constants = SurfaceConstants {
            material: group.first_in_page,
            is_last_layer: is_last_layer.into(),
            depth_bias: batch.depth_bias().into(),
        };
        let draw = self.batch_draw(key, batch, false, triangle_cost)?;
        Ok(Draw {
            material: Some(group.binding(request.effects.anisotropy)),
            ..draw.with_push_constants(&constants).with_inputs(inputs)
        })
    }

    /// The pipeline that shades a batch into `target`.
    pub(super) fn surface_pipeline_key(&self, target: &Framebuffer, batch: &MeshBatch<'_>) -> PipelineKey {
        let capabilities = &self.context.device.capabilities;
        let mut features = self.surface_features(batch);
        let is_multisampled = target.attachments.samples != SampleCountFlags::TYPE_1;
        if features & HAS_UVS != 0 {
            let filters_in_shader = self.request.effects.anisotropy && capabilities.max_anisotropy.is_none();
            features |= bits_if(is_multisampled, MULTISAMPLED) | bits_if(filters_in_shader, FILTER_IN_SHADER);
        }
        let writes_centroid_depth =
            is_multisampled && capabilities.mirrors_sample_depths && !self.is_transparent(batch);
        features |= bits_if(writes_centroid_depth, CENTROID_DEPTH);
        let (blend, depth) = if features & ALPHA_BLEND != 0 {
            (Blend::Over, DepthTest::TestOnly)
        } else {
            (Blend::Replace, DepthTest::TestAndWrite)
        };
        let fragment = if writes_centroid_depth {
            Shader::MeshCentroidDepthFragment
        } else {
            self.material_specialization(batch).fragment_shader()
        };
        PipelineKey {
            features,
            material: self.material_specialization(batch),
            blend,
            depth,
            has_depth_bias: batch.depth_bias() > 0,
            ..PipelineKey::mesh(target.attachments, Shader::MeshVertex, Some(fragment), batch.format)
        }
    }

    /// The feature bits of a batch that do not depend on the target: those of its material, its vertex attributes
    /// and the options.
    pub(super) fn surface_features(&self, batch: &MeshBatch<'_>) -> u32 {
        let options = self.request.options;
        let effects = self.request.effects;
        let present = batch.format.present;
        let group = batch.group;
        let traits = &group.traits;
        let needs_uvs = traits.specialization.has_maps()
            || traits.specialization.layers & ANISOTROPY != 0
            || traits.features & SHOW_DEVIATION != 0;
        let material_features = traits.features
            | bits_if(present[UV] && needs_uvs, HAS_UVS)
            | bits_if(present[SECOND_UV] && traits.specialization.uses_second_uvs(), HAS_SECOND_UVS)
            | bits_if(present[TANGENT], HAS_TANGENTS)
            | bits_if(!present[UV] && traits.specialization.has_map(TextureSlot::Emissive), NO_EMISSION)
            | bits_if(present[COLOR] && traits.vertex_colors, HAS_COLORS);
        let shading = match self.request.surface_shading() {
            Shading::Lit => material_features,
            Shading::Unlit => material_features | UNLIT,
            Shading::Clay => 0,
            Shading::Normals => SHOW_NORMALS,
            Shading::Uv => bits_if(present[UV], SHOW_UVS | HAS_UVS),
            Shading::Sides => SHOW_SIDES,
        };
        let is_shiny = options.shading == Shading::Lit && traits.is_shiny;
        let reflects = effects.reflections && (is_shiny || effects.faint_reflections);
        let is_cut = self.request.section_plane.is_some() && !self.request.materials.is_cap(group);
        shading
            | bits_if(reflects, REFLECTIONS)
            | bits_if(options.flat, FLAT_SHADING)
            | bits_if(is_cut, SECTION_CUT)
            | bits_if(!self.rig.lights.is_empty(), FILE_LIGHTS)
    }

    /// The material group that a batch is shaded with: its own, or clay if the shading mode hides materials.
    fn effective_material_group<'b>(&'b self, batch: &MeshBatch<'b>) -> &'b MaterialGroup {
        let materials = self.request.materials;
        let shows_material =
            self.request.surface_shading().shows_materials() || materials.is_cap(batch.group);
        if shows_material { batch.group } else { materials.clay() }
    }
}
