//! What every pass over meshes shares: indirect buffers, and occlusion culling between waves.
//!
//! The nearest wave is drawn whole. Before each later one, the depth so far is reduced to tiles, and
//! a compute shader empties the draws that are behind them. Nothing is kept from earlier frames, so
//! a still gains as much as a moving picture, and nothing can appear late.

use std::sync::Arc;

use ash::vk::{BufferUsageFlags, CullModeFlags, SampleCountFlags};
use glam::{DAffine3, DMat4, Vec2};

use super::Planner;
use crate::error::Result;
use crate::gpu::{Buffer, Clear, DescriptorSet, Framebuffer, MappedBuffer, Resource, SamplerInfo};
use crate::render::MeshDraws;
use crate::render::context::{PipelineKey, Vertices};
use crate::render::draw::{Draw, Geometry, Indexed};
use crate::render::materials::MaterialGroup;
use crate::render::plan::{Cull, Step};
use crate::render::shaders::{STORAGE_SET, Shader};
use crate::render::targets::Target;
use crate::render::uniforms::{CullConstants, FarthestConstants};
use crate::render::vertex_buffers::Page;
use crate::render::vertex_layout::{InstanceRecord, VertexFormat};
use crate::visibility::{Batch, Wave};

/// A picture's height in tiles.
const TILE_ROWS: u32 = 180;
/// How much nearer a face is drawn for each step of its lift, in the depth image's smallest steps.
const LIFT_DEPTH_STEPS: f32 = 160.0;

/// A batch, with all that its draws need.
#[derive(Clone)]
pub(super) struct MeshBatch<'a> {
    pub page: Arc<Page>,
    pub instances: Arc<Buffer>,
    pub wave: Arc<Wave>,
    pub batch: Batch,
    /// Whether a nearer wave comes before its own.
    pub follows_nearer: bool,
    pub indirect: Option<MappedBuffer>,
    pub group: &'a MaterialGroup,
    pub format: VertexFormat,
}

impl MeshBatch<'_> {
    pub fn lift(&self) -> u8 {
        self.batch.key.lift + self.group.traits.lift
    }
}

/// How unit space is seen in a pass.
#[derive(Clone, Copy)]
pub(super) struct Lens {
    pub to_view: DAffine3,
    pub projection: DMat4,
}

impl Lens {
    /// Whether it shows counter-clockwise faces as clockwise, as one does that leaves Y pointing up.
    pub fn is_mirror(self) -> bool {
        (self.projection * self.to_view).determinant() > 0.0
    }
}

impl<'a> Planner<'a> {
    /// The batches that are `wanted`, wave by wave.
    pub(super) fn waves(
        &self,
        draws: &'a [MeshDraws],
        wanted: impl Fn(&MeshBatch<'_>) -> bool,
    ) -> Result<Vec<Vec<MeshBatch<'a>>>> {
        let mut waves = Vec::new();
        for (source, wave) in
            draws.iter().flat_map(|source| source.list.waves.iter().map(move |wave| (source, wave)))
        {
            let describe = |batch: &'a Batch| MeshBatch {
                page: self.posed_page(&source.pages[batch.key.page as usize]),
                instances: source.instances.clone(),
                wave: wave.clone(),
                batch: batch.clone(),
                follows_nearer: !Arc::ptr_eq(wave, &source.list.waves[0]),
                indirect: None,
                group: self.request.materials.group(batch.key.material_group),
                format: source.pages[batch.key.page as usize].format,
            };
            let mut batches: Vec<_> = wave.batches.iter().map(describe).filter(&wanted).collect();
            if !batches.is_empty() {
                let indirect = self.indirect_buffer(wave)?;
                batches.iter_mut().for_each(|batch| batch.indirect = indirect.clone());
                waves.push(batches);
            }
        }
        Ok(waves)
    }

    /// Each pass has its own, since culling writes to it.
    pub(super) fn indirect_buffer(&self, wave: &Wave) -> Result<Option<MappedBuffer>> {
        let (device, bytes) = (&self.context.device, bytemuck::cast_slice::<_, u8>(&wave.commands));
        let limits = &device.capabilities.limits;
        if limits.indirect_draws == 0 || bytes.len() as u64 > limits.storage_bytes {
            return Ok(None);
        }
        let usage = BufferUsageFlags::INDIRECT_BUFFER | BufferUsageFlags::STORAGE_BUFFER;
        MappedBuffer::holding(device, "an indirect buffer", usage, bytes).map(Some)
    }

    /// `in_mirror` is [`Lens::is_mirror`].
    pub(super) fn cull_mode(&self, batch: &MeshBatch<'_>, in_mirror: bool) -> CullModeFlags {
        match batch.batch.key.is_solid || self.request.options.hides_backs(batch.group.traits.is_one_sided) {
            false => CullModeFlags::NONE,
            true if batch.batch.key.is_mirrored == in_mirror => CullModeFlags::BACK,
            true => CullModeFlags::FRONT,
        }
    }

    pub(super) fn draw_batch(
        &self,
        key: PipelineKey,
        batch: &MeshBatch<'_>,
        in_mirror: bool,
        triangle_cost: f64,
    ) -> Result<Draw> {
        let cull = self.cull_mode(batch, in_mirror);
        let geometry = Geometry::Indexed(Indexed {
            page: batch.page.clone(),
            reads: if let Vertices::Mesh { reads, .. } = key.vertices { reads } else { 0 },
            instances: batch.instances.clone(),
            wave: batch.wave.clone(),
            indirect: batch.indirect.as_ref().map(|mapped| mapped.buffer().clone()),
            triangles: batch.batch.triangles,
        });
        let pipeline = self.context.pipeline(PipelineKey { cull, ..key });
        // Snapping a triangle's corners shifts its depths by a part of their slope.
        let per_lift = Vec2::new(LIFT_DEPTH_STEPS, 4.0 * self.context.device.capabilities.snapping);
        let depth_bias = key.has_depth_bias.then_some(per_lift * f32::from(batch.lift()));
        Ok(Draw { depth_bias, ..Draw::new(pipeline, geometry, batch.batch.commands.clone(), triangle_cost) })
    }

    /// Draws what comes `first`, each wave's batches, and then what is `on_top`.
    pub(super) fn mesh_pass(
        &mut self,
        (target, mut clear): (&Arc<Framebuffer>, Option<Clear>),
        lens: Lens,
        waves: Vec<Vec<MeshBatch<'a>>>,
        draw: impl Fn(&Self, &MeshBatch<'_>) -> Result<Draw>,
        [first, on_top]: [Vec<Draw>; 2],
    ) -> Result<()> {
        let mut draws = first;
        for batches in &self.sifted(waves, target, lens)? {
            let first = &batches[0];
            let follows_nearer = first.follows_nearer && !draws.is_empty();
            if let Some(indirect) = first.indirect.as_ref().filter(|_| follows_nearer) {
                self.steps.push_back(Step::pass(target, clear.take(), draws.drain(..)));
                self.cull(target, lens, indirect, &first.wave)?;
            }
            for batch in batches {
                draws.push(draw(self, batch)?);
            }
        }
        self.steps.push_back(Step::pass(target, clear, draws.into_iter().chain(on_top)));
        Ok(())
    }

    /// Reduces the depths of `target` so far to the farthest in each tile.
    pub(super) fn farthest_depths(
        &mut self,
        target: &Framebuffer,
        into: Target,
        tile_side: u32,
    ) -> Result<Arc<Framebuffer>> {
        let tiles = self.targets.get(into, target.size.map(|side| side.div_ceil(tile_side)))?;
        let (shader, samples) = match target.attachments.samples {
            SampleCountFlags::TYPE_1 => (Shader::FarthestFragment, 1),
            _ => (Shader::FarthestMsaaFragment, 4),
        };
        let pipeline = self.context.pipeline(PipelineKey::screen(tiles.attachments, shader));
        let depth = self.inputs.set(self.context, &[target.depth.as_ref()], SamplerInfo::NEAREST)?;
        let reduce = Draw::screen(pipeline, tiles.size, 0.03 * f64::from(samples * tile_side * tile_side))
            .with_inputs(&depth)
            .with_constants(&FarthestConstants { tile_side });
        self.steps.push_back(Step::pass(&tiles, Some(Clear::EMPTY), [reduce]));
        Ok(tiles)
    }

    fn cull(
        &mut self,
        target: &Framebuffer,
        lens: Lens,
        indirect: &MappedBuffer,
        wave: &Arc<Wave>,
    ) -> Result<()> {
        let tile_side = target.size.y.div_ceil(TILE_ROWS).max(2);
        let tiles = self.farthest_depths(target, Target::Farthest, tile_side)?;
        let commands = vec![Resource::Buffer(indirect.buffer().clone())];
        self.steps.push_back(Step::Cull(Cull {
            pipeline: self.context.compute_pipeline(Shader::CullCompute),
            inputs: self.inputs.set(self.context, &[Some(tiles.image())], SamplerInfo::NEAREST)?,
            commands: DescriptorSet::new(self.context.set_layout(STORAGE_SET), commands)?,
            constants: CullConstants {
                unit_to_view: InstanceRecord::rows(&lens.to_view.as_affine3a()),
                projection: lens.projection.as_mat4(),
                size_in_tiles: target.size.as_vec2() / tile_side as f32,
                count: wave.commands.len() as u32,
                _padding: 0,
            },
        }));
        self.culled.push((indirect.clone(), wave.clone()));
        Ok(())
    }
}
