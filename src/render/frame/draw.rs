//! Draws as plain data: the state and geometry of a draw, which can be recorded whole or in several time slices.

use std::ops::Range;
use std::sync::Arc;

use glam::{UVec2, Vec2};

use crate::gpu::{Buffer, Commands, DescriptorSet};
use crate::render::pipeline::async_pipelines::FuturePipeline;
use crate::render::pipeline::shaders::{INPUT_SET, MATERIAL_SET, STORAGE_SET};
use crate::render::pipeline::vertex_layout::INSTANCE_BINDING;
use crate::render::resources::materials::MaterialBinding;
use crate::render::resources::vertex_buffers::MeshPage;
use crate::visibility::{DepthBucket, DrawCommand};

/// A software driver is told to start rasterizing after about this many triangles: see
/// [`Commands::flush_rasterizer`].
const FLUSH_TRIANGLES: u64 = 12_000;
/// The same for quads, which cover more pixels.
const FLUSH_QUADS: u32 = 4096;

/// The source of a draw's vertices. It also decides the draw's units: the steps in which the draw can be split.
pub(crate) enum DrawGeometry {
    /// Mesh triangles. A unit is one indexed draw command of a depth bucket.
    Indexed(IndexedGeometry),
    /// Shapes that the vertex shader generates, from a storage buffer or from nothing. A unit is one shape.
    Procedural {
        vertices_per_shape: u32,
        /// The storage buffer that the shader pulls vertices from.
        storage: Option<Arc<DescriptorSet>>,
        /// An instance buffer and the instances to draw. With `None`, one instance is drawn.
        instances: Option<(Arc<Buffer>, Range<u32>)>,
    },
    /// Quads of four vertices each. A unit is one quad.
    Quads { vertices: Arc<Buffer>, indices: Arc<Buffer> },
    /// A full-screen triangle. A unit is one row of the target.
    Fullscreen,
}

/// The buffers and draw commands of one batch of mesh triangles.
pub(crate) struct IndexedGeometry {
    pub page: Arc<MeshPage>,
    /// The vertex shader reads this many of the leading attributes.
    pub attribute_count: usize,
    /// The instance buffer.
    pub instances: Arc<Buffer>,
    /// The depth bucket whose commands the draw's units index.
    pub bucket: Arc<DepthBucket>,
    /// A copy of the bucket's commands in an indirect buffer, if the device supports indirect draws.
    pub indirect: Option<Arc<Buffer>>,
    /// The triangles in the commands that have yet to be recorded.
    pub remaining_triangles: u64,
}

/// Geometry with all the state that it is drawn in. Recording consumes its `units`.
pub(crate) struct Draw {
    pub pipeline: FuturePipeline,
    pub material: Option<MaterialBinding>,
    /// The descriptor set with the images that the draw reads.
    pub inputs: Option<Arc<DescriptorSet>>,
    pub push_constants: Vec<u8>,
    /// The weight of the source for [`crate::gpu::Blend::Mix`].
    pub blend_constant: Option<f32>,
    /// The constant factor (x) and slope factor (y) of the depth bias.
    pub depth_bias: Option<Vec2>,
    pub geometry: DrawGeometry,
    /// The units that have yet to be recorded: see [`DrawGeometry`].
    pub units: Range<u32>,
    /// The estimated cost of one unit or, for indexed geometry, of one triangle. A small plain triangle costs 1.
    /// A draw that costs 0 is never split.
    pub unit_cost: f64,
}

impl Draw {
    /// A draw with no material, inputs, push constants or dynamic state.
    pub fn new(pipeline: FuturePipeline, geometry: DrawGeometry, units: Range<u32>, unit_cost: f64) -> Self {
        Self {
            pipeline,
            material: None,
            inputs: None,
            push_constants: Vec::new(),
            blend_constant: None,
            depth_bias: None,
            geometry,
            units,
            unit_cost,
        }
    }

    /// A full-screen draw on a target of `size`, with an estimated cost for each pixel.
    pub fn fullscreen(pipeline: FuturePipeline, size: UVec2, pixel_cost: f64) -> Self {
        Self::new(pipeline, DrawGeometry::Fullscreen, 0..size.y, pixel_cost * f64::from(size.x))
    }

    pub fn with_push_constants(self, constants: &impl bytemuck::Pod) -> Self {
        Self { push_constants: bytemuck::bytes_of(constants).to_vec(), ..self }
    }

    /// Adds the descriptor set of the images that the draw reads.
    pub fn with_inputs(self, inputs: &Arc<DescriptorSet>) -> Self {
        Self { inputs: Some(inputs.clone()), ..self }
    }

    /// Whether recording may start with `budget` left in the time slice, in the units of [`Self::unit_cost`]. A draw
    /// that costs nothing always may.
    pub fn can_start(&self, budget: f64) -> bool {
        budget > 0.0 || self.unit_cost == 0.0
    }

    /// The estimated cost of the units that have yet to be recorded.
    pub fn remaining_cost(&self) -> f64 {
        let count = if let DrawGeometry::Indexed(indexed) = &self.geometry {
            indexed.remaining_triangles
        } else {
            self.units.len() as u64
        };
        count as f64 * self.unit_cost
    }

    /// Records units until they or the `budget` run out, and returns their cost. The pipeline and set 0 must
    /// already be bound.
    pub fn record(&mut self, commands: &mut Commands, target_size: UVec2, budget: f64) -> f64 {
        self.bind(commands);
        let affordable =
            if self.unit_cost > 0.0 { (budget / self.unit_cost).ceil() as u64 } else { u64::MAX };
        // `cost_units` counts what `unit_cost` is the cost of: triangles for indexed geometry, and otherwise units.
        let (count, cost_units) = match &self.geometry {
            DrawGeometry::Indexed(indexed) => indexed.commands_for_budget(affordable, &self.units),
            _ => {
                let count = affordable.min(self.units.len() as u64);
                (count as u32, count)
            }
        };
        let units = self.units.start..self.units.start + count;
        self.units.start = units.end;
        match &mut self.geometry {
            DrawGeometry::Indexed(indexed) => {
                indexed.remaining_triangles -= cost_units;
                let flush_count =
                    if commands.can_flush_rasterizer() { (cost_units / FLUSH_TRIANGLES).max(1) } else { 1 };
                let step = u64::from(count).div_ceil(flush_count) as u32;
                for first in units.clone().step_by(step as usize) {
                    indexed.record(commands, first..units.end.min(first + step));
                    if cost_units >= FLUSH_TRIANGLES / 2 {
                        commands.flush_rasterizer();
                    }
                }
            }
            DrawGeometry::Procedural { vertices_per_shape, instances, .. } => commands.draw(
                *vertices_per_shape * units.start..*vertices_per_shape * units.end,
                instances.as_ref().map_or(0..1, |(_, range)| range.clone()),
            ),
            DrawGeometry::Quads { .. } => {
                let step = if commands.can_flush_rasterizer() { FLUSH_QUADS } else { count.max(1) };
                for first in units.clone().step_by(step as usize) {
                    commands.draw_indexed(6 * first..6 * units.end.min(first + step), 0, 0..1);
                    commands.flush_rasterizer();
                }
            }
            DrawGeometry::Fullscreen => {
                commands.set_scissor(UVec2::new(0, units.start), UVec2::new(target_size.x, count));
                commands.draw(0..3, 0..1);
                commands.set_scissor(UVec2::ZERO, target_size);
            }
        }
        cost_units as f64 * self.unit_cost
    }

    /// Binds the draw's descriptor sets and buffers, and sets its push constants and dynamic state.
    fn bind(&self, commands: &mut Commands) {
        if let Some(material) = &self.material {
            commands.bind_descriptor_set(MATERIAL_SET, &material.set, &material.dynamic_offsets);
        }
        if let Some(set) = &self.inputs {
            commands.bind_descriptor_set(INPUT_SET, set, &[]);
        }
        if !self.push_constants.is_empty() {
            commands.push_constants(&self.push_constants);
        }
        if let Some(weight) = self.blend_constant {
            commands.set_blend_constant(weight);
        }
        if let Some(bias) = self.depth_bias {
            commands.set_depth_bias(bias.x, bias.y);
        }
        match &self.geometry {
            DrawGeometry::Indexed(IndexedGeometry { page, attribute_count, instances, .. }) => {
                for (binding, buffer) in &page.vertex_buffers {
                    if page.format.bindings(*attribute_count).any(|needed| needed == *binding) {
                        commands.bind_vertex_buffer(*binding, buffer);
                    }
                }
                commands.bind_vertex_buffer(INSTANCE_BINDING, instances);
                commands.bind_index_buffer(&page.index_buffer);
            }
            DrawGeometry::Procedural { storage, instances, .. } => {
                if let Some(set) = storage {
                    commands.bind_descriptor_set(STORAGE_SET, set, &[]);
                }
                if let Some((buffer, _)) = instances {
                    commands.bind_vertex_buffer(INSTANCE_BINDING, buffer);
                }
            }
            DrawGeometry::Quads { vertices, indices } => {
                commands.bind_vertex_buffer(0, vertices);
                commands.bind_index_buffer(indices);
            }
            DrawGeometry::Fullscreen => {}
        }
    }
}

impl IndexedGeometry {
    /// Counts how many of the `remaining` commands it takes to reach `triangles`. Returns that count, and the
    /// triangles in those commands.
    fn commands_for_budget(&self, triangles: u64, remaining: &Range<u32>) -> (u32, u64) {
        if self.remaining_triangles <= triangles {
            return (remaining.len() as u32, self.remaining_triangles);
        }
        let mut count = 0;
        let mut sum = 0;
        while sum < triangles {
            sum += self.bucket.commands[(remaining.start + count) as usize].triangles();
            count += 1;
        }
        (count, sum)
    }

    /// Records a range of the bucket's commands: as an indirect draw if possible, or else one by one.
    fn record(&self, commands: &mut Commands, draws: Range<u32>) {
        if let Some(buffer) = &self.indirect {
            return commands.draw_indexed_indirect(buffer, draws, size_of::<DrawCommand>() as u32);
        }
        for draw in &self.bucket.commands[draws.start as usize..draws.end as usize] {
            let instances = draw.first_instance..draw.first_instance + draw.instance_count;
            commands.draw_indexed(
                draw.first_index..draw.first_index + draw.index_count,
                draw.vertex_offset,
                instances,
            );
        }
    }
}
