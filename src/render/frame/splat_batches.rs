//! Divides sorted splats into batches. A compute shader projects each batch to quads, which an indexed draw then
//! blends under the nearer ones. Splats behind what has become opaque by then are culled.
//!
//! The order may not be known yet when an image is planned, so batches are made as they are recorded.

use std::ops::Range;
use std::sync::Arc;

use ash::vk::BufferUsageFlags as Usage;
use glam::{Affine3A, Vec3, Vec4};

use super::draw::{Draw, DrawGeometry};
use crate::error::Result;
use crate::gpu::{
    Access, Buffer, Commands, DescriptorSet, DescriptorSetLayout, Device, Framebuffer, MappedBuffer, Resource,
};
use crate::render::SplatDraws;
use crate::render::pipeline::async_pipelines::FuturePipeline;
use crate::render::pipeline::shaders::{
    FRAME_SET, INPUT_SET, SPLAT_SET, SPLAT_SLOT_BITS, SPLAT_WORKGROUP_SIZE,
};
use crate::render::pipeline::uniforms::SplatConstants;
use crate::render::pipeline::vertex_layout::InstanceRecord;
use crate::visibility::{MIN_VISIBLE_OPACITY, SPLAT_DILATION, SplatOrder, SplatSource};

/// The cost of a splat's quad and of each pixel that it covers, in the units of [`Draw::unit_cost`].
const QUAD_COST: f64 = 3.0;
const PIXEL_COST: f64 = 0.03;
/// A batch ends early when its quads cover this many pixels for each splat that it could hold. Time slicing takes the
/// splats of a batch to cost the same, and a few may fill the image.
const MAX_PIXELS_PER_SLOT: f32 = 200.0;

/// How far splats reach on screen. `projection.comp` describes the fields.
struct Footprint {
    dilation: f32,
    min_opacity: f32,
    min_opacity_of_small: f32,
}

impl Footprint {
    const EXACT: Self = Self {
        dilation: SPLAT_DILATION,
        min_opacity: MIN_VISIBLE_OPACITY,
        min_opacity_of_small: MIN_VISIBLE_OPACITY,
    };
    /// For a frame of lowered resolution. It covers under half the pixels, and the edge of a quad still hardly shows.
    const COARSE: Self =
        Self { dilation: 0.15, min_opacity: 9.0 / 255.0, min_opacity_of_small: 24.0 / 255.0 };
}

/// The occlusion culling of splats: an image of their least opacity so far in each tile, and the pass that updates it
/// between batches.
pub(crate) struct Coverage {
    pub target: Arc<Framebuffer>,
    pub pipeline: FuturePipeline,
    /// The input set of the pass that writes `target`.
    pub splats_input: Arc<DescriptorSet>,
    /// The input set that holds `target`, for the projection.
    pub as_input: Arc<DescriptorSet>,
}

/// The batches of one view's splats that have yet to be recorded.
pub(crate) struct SplatBatches {
    pub splats: Arc<SplatDraws>,
    pub projection: FuturePipeline,
    /// The layout of the projection's storage buffers.
    pub set_layout: Arc<DescriptorSetLayout>,
    pub device: Arc<Device>,
    /// The vertex buffer that each batch is projected into.
    pub quads: Arc<Buffer>,
    /// The targets that each batch is drawn into, with their pipelines.
    pub targets: Vec<(Arc<Framebuffer>, FuturePipeline)>,
    pub coverage: Coverage,
    pub unit_to_view: Affine3A,
    pub is_perspective: bool,
    /// The rendered image's size, as a fraction of that which it is shown at.
    pub render_scale: f32,
    /// The number of splats in the batches so far.
    pub recorded: usize,
}

impl SplatBatches {
    /// Records the projection of the next batch, and returns the draws that follow it, each with its target. After the last
    /// batch there are none.
    pub fn project_next(
        &mut self,
        commands: &mut Commands,
        frame_set: &Arc<DescriptorSet>,
    ) -> Result<Vec<(Arc<Framebuffer>, Draw)>> {
        let (order, placed) = (self.splats.order(), &self.splats.placed);
        let (batch, pixels) = next_batch(order, self.recorded, placed.splats.batch_size as usize);
        if batch.is_empty() {
            return Ok(Vec::new());
        }
        self.recorded = batch.end;

        // An entry is a splat's number in the high word, and its weight and its quad's place in the low one.
        let mut entries = Vec::with_capacity(batch.len());
        for (slot, splat) in (0..).zip(&order.splats[batch.clone()]) {
            entries.push(
                u64::from(splat.number()) << 32 | u64::from(splat.weight_code() << SPLAT_SLOT_BITS | slot),
            );
        }
        // Each source has its own buffers and transform, and so a dispatch of its own. The host reads its harmonics faster
        // in order, too.
        if placed.sources.len() > 1 || placed.splats.has_host_harmonics {
            entries.sort_unstable();
        }
        let bytes = bytemuck::cast_slice(&entries);
        let list =
            MappedBuffer::with_contents(&self.device, "a batch of splats", Usage::STORAGE_BUFFER, bytes)?;
        let host_harmonics =
            placed.splats.has_host_harmonics.then(|| self.evaluate_harmonics(&entries)).transpose()?;
        commands.bind_pipeline(self.projection.wait()?);
        commands.transition(self.coverage.target.image(), Access::SampledByCompute);
        commands.bind_descriptor_set(FRAME_SET, frame_set, &[]);
        commands.bind_descriptor_set(INPUT_SET, &self.coverage.as_input, &[]);
        for (source, (_, page)) in placed.sources.iter().zip(&placed.pages) {
            let range = entries_of(source, &entries);
            if range.is_empty() {
                continue;
            }
            let harmonics = host_harmonics.as_ref().map_or(&page.harmonics, MappedBuffer::buffer);
            let buffers = [list.buffer(), &page.records, harmonics, &self.quads];
            let buffers = buffers.map(|buffer| Resource::Buffer(buffer.clone()));
            commands.bind_descriptor_set(
                SPLAT_SET,
                &DescriptorSet::new(&self.set_layout, buffers.into())?,
                &[],
            );
            let constants = SplatConstants {
                first: range.start as u32,
                count: range.len() as u32,
                has_host_harmonics: host_harmonics.is_some().into(),
                harmonics_words: page.harmonics_words,
                ..self.constants_for(source)
            };
            commands.push_constants(bytemuck::bytes_of(&constants));
            commands.dispatch_before_draws(constants.count.div_ceil(SPLAT_WORKGROUP_SIZE));
        }

        let pixels_per_quad = f64::from(pixels * self.render_scale.powi(2)) / batch.len() as f64;
        let draw = |(target, pipeline): &(Arc<Framebuffer>, FuturePipeline)| {
            let geometry = DrawGeometry::Quads {
                vertices: self.quads.clone(),
                indices: placed.splats.quad_indices.clone(),
            };
            let cost = QUAD_COST + PIXEL_COST * pixels_per_quad;
            (target.clone(), Draw::new(pipeline.clone(), geometry, 0..batch.len() as u32, cost))
        };
        let mut draws: Vec<_> = self.targets.iter().map(draw).collect();
        if batch.end < order.splats.len() {
            let Coverage { target, pipeline, splats_input, .. } = &self.coverage;
            let reduction = Draw::fullscreen(pipeline.clone(), target.size, 1.0).with_inputs(splats_input);
            draws.push((target.clone(), reduction));
        }
        Ok(draws)
    }

    /// Returns a buffer with the sum of the harmonics of each entry's splat.
    fn evaluate_harmonics(&self, entries: &[u64]) -> Result<MappedBuffer> {
        let mut sums = Vec::with_capacity(entries.len());
        for source in &self.splats.placed.sources {
            let Some(splats) = &source.mesh.splats else { continue };
            let eye = self.constants_for(source).eye;
            for entry in &entries[entries_of(source, entries)] {
                let index = source.range.start + ((entry >> 32) as u32 - source.first_number) as usize;
                let direction = source.mesh.positions[index] * eye.w - eye.truncate();
                sums.push(splats.sum_of_harmonics(index, direction.normalize_or_zero()));
            }
        }
        let bytes = bytemuck::cast_slice(&sums);
        MappedBuffer::with_contents(&self.device, "the splats' colours", Usage::STORAGE_BUFFER, bytes)
    }

    /// The push constants that all dispatches of one source share.
    fn constants_for(&self, source: &SplatSource) -> SplatConstants {
        let to_view = self.unit_to_view * source.transform;
        let to_mesh = to_view.inverse();
        let eye: Vec4 = if self.is_perspective {
            to_mesh.translation.extend(1.0)
        } else {
            to_mesh.transform_vector3(Vec3::Z).extend(0.0)
        };
        let is_antialiased = source.mesh.splats.as_ref().is_some_and(|splats| splats.is_antialiased);
        let footprint = if self.render_scale < 1.0 { Footprint::COARSE } else { Footprint::EXACT };
        SplatConstants {
            mesh_to_view: InstanceRecord::rows(&to_view),
            eye,
            first_number: source.first_number,
            log_mesh_scale: source.mesh.scale.ln() as f32,
            trained_dilation: if is_antialiased { 0.0 } else { SPLAT_DILATION * self.render_scale.powi(2) },
            dilation: footprint.dilation,
            min_opacity: footprint.min_opacity,
            min_opacity_of_small: footprint.min_opacity_of_small,
            ..SplatConstants::default()
        }
    }
}

/// Returns the range of a batch's `entries` that are splats of `source`.
fn entries_of(source: &SplatSource, entries: &[u64]) -> Range<usize> {
    let count_below = |number| entries.partition_point(|entry| entry >> 32 < u64::from(number));
    count_below(source.numbers().start)..count_below(source.numbers().end)
}

/// Returns the batch that begins at `start`, with at most `max_size` splats, and an estimate of the pixels that it covers.
fn next_batch(order: &SplatOrder, start: usize, max_size: usize) -> (Range<usize>, f32) {
    let (mut end, mut pixels) = (start, 0.0);
    let mut run_end = 0;
    for &(count, run_pixels) in &order.runs {
        run_end += count;
        let taken = run_end.min(start + max_size).saturating_sub(end);
        if taken > 0 && pixels < MAX_PIXELS_PER_SLOT * max_size as f32 {
            end += taken;
            pixels += run_pixels * taken as f32 / count as f32;
        }
    }
    (start..end, pixels)
}
