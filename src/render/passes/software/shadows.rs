//! Shadows and SSAO on the host. Uploading two small images replaces three depth passes over the whole model, six
//! full-screen passes, and the compilation of their pipelines.

use std::sync::Arc;

use ash::vk::{BufferUsageFlags, SampleCountFlags};
use glam::UVec2;

use crate::error::Result;
use crate::gpu::{Image, MappedBuffer};
use crate::lighting::contact_shadow::{self, Ground};
use crate::lighting::ssao_and_shadows::{self, SsaoView};
use crate::render::frame::plan::Step;
use crate::render::passes::mesh_batches::MeshBatch;
use crate::render::passes::planner::{PassView, Planner};
use crate::render::pipeline::shaders::SECTION_CUT;
use crate::visibility::rasterizer::{self, DepthImage, SampleGrid, TriangleSet};

/// What the host's rasterizer needs for one depth image.
type DepthJob<'a> = (SampleGrid, Vec<TriangleSet<'a>>);

impl<'a> Planner<'a> {
    /// Computes the SSAO and shadow image on the host, and plans its upload to `result`. Returns false, having planned
    /// nothing, if the device has to do it.
    pub(in crate::render::passes) fn plan_ssao_on_host(&mut self, result: &Arc<Image>) -> Result<bool> {
        // Accumulated samples share their depth images, which stay on the device between them.
        if !self.may_shade_on_host() || self.request.effects.samples > 1 {
            return Ok(false);
        }
        let casts_shadow = |batch: &MeshBatch<'_>| self.casts_shadow(batch);
        let casters = self.batches_by_bucket(self.request.shadow_casters, casts_shadow)?;
        let in_view = self.batches_by_bucket(self.request.meshes, casts_shadow)?;
        let (Some(from_light), Some(from_camera)) = (
            self.depth_job(&casters, self.key_light_view(), self.shadow_map_size()),
            self.depth_job(&in_view, self.whole_image_view(), result.info.size),
        ) else {
            return Ok(false);
        };
        let (Some(shadow_map), Some(depth)) =
            rayon::join(|| render_depth(&from_light), || render_depth(&from_camera))
        else {
            return Ok(false);
        };
        let uniforms = &self.uniforms;
        let view = SsaoView {
            view_to_light: uniforms.view_to_light,
            ground_plane: uniforms.ground_plane,
            depth_linearization: uniforms.depth_linearization,
            half_extent: uniforms.half_extent,
            lens_shift: uniforms.lens_shift,
            sample_jitter: uniforms.sample_jitter,
            is_perspective: uniforms.perspective > 0.0,
            focus_depth: uniforms.focus_depth,
        };
        self.plan_upload(result, |texels| ssao_and_shadows::compute(&view, depth, &shadow_map, texels))?;
        Ok(true)
    }

    /// Computes the contact shadow on the host from the `casters` as seen `from_below` at `depth_size`, and plans its
    /// upload to `result`. Returns false, having planned nothing, if the device has to do it.
    pub(in crate::render::passes) fn plan_contact_shadow_on_host(
        &mut self,
        result: &Arc<Image>,
        casters: &[Vec<MeshBatch<'a>>],
        (from_below, depth_size): (PassView, UVec2),
        ground: &Ground,
    ) -> Result<bool> {
        let job = self.may_shade_on_host().then(|| self.depth_job(casters, from_below, depth_size)).flatten();
        let Some(underside) = job.as_ref().and_then(render_depth) else { return Ok(false) };
        self.plan_upload(result, |texels| contact_shadow::compute(ground, &underside, texels))?;
        Ok(true)
    }

    fn may_shade_on_host(&self) -> bool {
        self.context.device.capabilities.is_software && self.request.allows_software_shadows
    }

    /// Prepares a depth image of `buckets`. Returns `None` if the host cannot draw them all: if any is skinned, is cut
    /// by a section, or has holes from a texture.
    fn depth_job<'b>(
        &self,
        buckets: &'b [Vec<MeshBatch<'a>>],
        view: PassView,
        size: UVec2,
    ) -> Option<DepthJob<'b>> {
        let mut sets = Vec::new();
        for batch in buckets.iter().flatten() {
            if self.host_buffers(batch).is_none()
                || self.has_holes(batch)
                || self.surface_features(batch) & SECTION_CUT != 0
            {
                return None;
            }
            let of_batch = self.triangle_sets(batch, view).into_iter();
            sets.extend(of_batch.map(|(_, set)| TriangleSet { is_occluder: true, ..set }));
        }
        Some((self.sample_grid(view, size, SampleCountFlags::TYPE_1), sets))
    }

    /// Has `fill` write the RGBA8 texels of `image`, and plans their upload.
    fn plan_upload(&mut self, image: &Arc<Image>, fill: impl FnOnce(&mut [[u8; 4]])) -> Result<()> {
        let bytes = image.info.read_back_bytes();
        let mut texels = MappedBuffer::for_writing(
            &self.context.device,
            "an image of shadows",
            bytes,
            BufferUsageFlags::TRANSFER_SRC,
        )?;
        texels.with_bytes(|bytes| fill(bytes.as_chunks_mut().0));
        self.steps.push_back(Step::Upload { from: texels, to: image.clone() });
        Ok(())
    }
}

fn render_depth((grid, sets): &DepthJob<'_>) -> Option<DepthImage> {
    rasterizer::render_depth(grid, sets)
}
