//! What every pass over meshes shares: batches, indirect buffers, back-face culling, and the depth bias against
//! z-fighting.

use std::sync::Arc;

use ash::vk::{BufferUsageFlags, CullModeFlags};
use glam::Vec2;

use super::planner::{PassView, Planner};
use crate::error::Result;
use crate::gpu::{Buffer, ClearValues, Framebuffer, MappedBuffer};
use crate::render::MeshDraws;
use crate::render::frame::draw::{Draw, DrawGeometry, IndexedGeometry};
use crate::render::frame::plan::Step;
use crate::render::pipeline::pipeline_key::{PipelineKey, VertexSource};
use crate::render::pipeline::vertex_layout::VertexFormat;
use crate::render::resources::materials::MaterialGroup;
use crate::render::resources::vertex_buffers::MeshPage;
use crate::visibility::{Batch, DepthBucket};

/// The constant depth bias for each level of bias, in the smallest steps of the depth format.
const DEPTH_BIAS_STEPS: f32 = 160.0;

/// A batch of a draw list, with the buffers and the material that its draws need.
#[derive(Clone)]
pub(super) struct MeshBatch<'a> {
    /// The vertex and index buffers, already skinned if the meshes are posed.
    pub page: Arc<MeshPage>,
    /// The instance buffer.
    pub instances: Arc<Buffer>,
    /// The depth bucket that holds the batch's commands.
    pub bucket: Arc<DepthBucket>,
    pub batch: Batch,
    /// Whether a nearer depth bucket is drawn before this batch's, so that it can be occlusion culled.
    pub follows_nearer_bucket: bool,
    /// The bucket's commands in an indirect buffer, if the device supports indirect draws.
    pub indirect: Option<MappedBuffer>,
    /// The group of materials that the batch is drawn with.
    pub group: &'a MaterialGroup,
    pub format: VertexFormat,
}

impl MeshBatch<'_> {
    /// The level of depth bias against z-fighting: the sum of the part's and the material's.
    pub fn depth_bias(&self) -> u8 {
        self.batch.key.depth_bias + self.group.traits.depth_bias
    }
}

/// Draws that share a render pass with meshes.
#[derive(Default)]
pub(super) struct ExtraDraws {
    /// Drawn before the meshes.
    pub before: Vec<Draw>,
    /// Drawn after the meshes.
    pub after: Vec<Draw>,
}

impl<'a> Planner<'a> {
    /// Returns the batches of `draws` for which `include` holds, grouped by depth bucket. Empty buckets are left
    /// out.
    pub(super) fn batches_by_bucket(
        &self,
        draws: &'a [MeshDraws],
        include: impl Fn(&MeshBatch<'_>) -> bool,
    ) -> Result<Vec<Vec<MeshBatch<'a>>>> {
        let mut buckets = Vec::new();
        for source in draws {
            for bucket in &source.list.buckets {
                let to_mesh_batch = |batch: &'a Batch| MeshBatch {
                    page: self.posed_page(&source.pages[batch.key.page as usize]),
                    instances: source.instances.clone(),
                    bucket: bucket.clone(),
                    batch: batch.clone(),
                    follows_nearer_bucket: !Arc::ptr_eq(bucket, &source.list.buckets[0]),
                    indirect: None,
                    group: self.request.materials.group(batch.key.material_group),
                    format: source.pages[batch.key.page as usize].format,
                };
                let mut batches: Vec<_> = bucket.batches.iter().map(to_mesh_batch).filter(&include).collect();
                if batches.is_empty() {
                    continue;
                }
                let indirect = self.indirect_buffer(bucket)?;
                for batch in &mut batches {
                    batch.indirect = indirect.clone();
                }
                buckets.push(batches);
            }
        }
        Ok(buckets)
    }

    /// Copies a bucket's commands into a new indirect buffer, or returns `None` if the device cannot draw from
    /// one. Each pass needs its own, because culling writes to it.
    pub(super) fn indirect_buffer(&self, bucket: &DepthBucket) -> Result<Option<MappedBuffer>> {
        let device = &self.context.device;
        let bytes: &[u8] = bytemuck::cast_slice(&bucket.commands);
        let limits = &device.capabilities.limits;
        if limits.max_indirect_draws == 0 || bytes.len() as u64 > limits.max_storage_bytes {
            return Ok(None);
        }
        let usage = BufferUsageFlags::INDIRECT_BUFFER | BufferUsageFlags::STORAGE_BUFFER;
        MappedBuffer::with_contents(device, "an indirect buffer", usage, bytes).map(Some)
    }

    /// The faces of a batch to cull: the backs of solids and of one-sided materials. `flips_winding` is
    /// [`PassView::flips_winding`].
    pub(super) fn cull_mode(&self, batch: &MeshBatch<'_>, flips_winding: bool) -> CullModeFlags {
        let culls_backs = batch.batch.key.is_solid
            || self.request.options.culls_back_faces(batch.group.traits.is_one_sided);
        if !culls_backs {
            CullModeFlags::NONE
        } else if batch.batch.key.is_mirrored == flips_winding {
            CullModeFlags::BACK
        } else {
            CullModeFlags::FRONT
        }
    }

    /// Returns the draw of a batch with the pipeline `key`, to which it adds the cull mode and the depth bias.
    pub(super) fn batch_draw(
        &self,
        key: PipelineKey,
        batch: &MeshBatch<'_>,
        flips_winding: bool,
        triangle_cost: f64,
    ) -> Result<Draw> {
        let cull = self.cull_mode(batch, flips_winding);
        let attribute_count = match key.vertices {
            VertexSource::Mesh { attribute_count, .. } => attribute_count,
            _ => 0,
        };
        let geometry = DrawGeometry::Indexed(IndexedGeometry {
            page: batch.page.clone(),
            attribute_count,
            instances: batch.instances.clone(),
            bucket: batch.bucket.clone(),
            indirect: batch.indirect.as_ref().map(|mapped| mapped.buffer().clone()),
            remaining_triangles: batch.batch.triangles,
        });
        let pipeline = self.context.pipeline(PipelineKey { cull, ..key });
        // Sub-pixel snapping of a triangle's corners shifts its depths in proportion to their slope.
        let bias_per_level =
            Vec2::new(DEPTH_BIAS_STEPS, 4.0 * self.context.device.capabilities.subpixel_step);
        let depth_bias = key.has_depth_bias.then_some(bias_per_level * f32::from(batch.depth_bias()));
        Ok(Draw { depth_bias, ..Draw::new(pipeline, geometry, batch.batch.commands.clone(), triangle_cost) })
    }

    /// Plans a pass over the depth `buckets` from near to far, with occlusion culling. `draw` makes the draw of each
    /// batch, and `extra` has other draws to go before and after those. Without `clear`, the pass loads `target`.
    pub(super) fn plan_mesh_pass(
        &mut self,
        target: &Arc<Framebuffer>,
        mut clear: Option<ClearValues>,
        view: PassView,
        buckets: Vec<Vec<MeshBatch<'a>>>,
        draw: impl Fn(&Self, &MeshBatch<'_>) -> Result<Draw>,
        extra: ExtraDraws,
    ) -> Result<()> {
        let mut draws = extra.before;
        let triangles = |buckets: &[Vec<MeshBatch<'_>>]| -> u64 {
            buckets.iter().flatten().map(|batch| batch.batch.triangles).sum()
        };
        let triangles_before = triangles(&buckets);
        let buckets = self.cull_in_software(buckets, target, view)?;
        self.culled.on_host += triangles_before - triangles(&buckets);
        for batches in &buckets {
            let first = &batches[0];
            if first.follows_nearer_bucket
                && !draws.is_empty()
                && let Some(indirect) = &first.indirect
            {
                // End the render pass, so that the depth so far can be reduced and tested against.
                self.steps.push_back(Step::pass(target, clear.take(), draws.drain(..)));
                self.plan_hi_z_culling(target, view, indirect, &first.bucket)?;
            }
            for batch in batches {
                draws.push(draw(self, batch)?);
            }
        }
        draws.extend(extra.after);
        self.steps.push_back(Step::pass(target, clear, draws));
        Ok(())
    }
}
