//! Draws that share all their state, as plain data that can be recorded whole or a slice at a time.

use std::ops::Range;
use std::sync::Arc;

use glam::{UVec2, Vec2};

use super::materials::MaterialBinding;
use super::pipelines::FuturePipeline;
use super::shaders::{INPUT_SET, MATERIAL_SET, STORAGE_SET};
use super::vertex_buffers::Page;
use super::vertex_layout::INSTANCE_BINDING;
use crate::gpu::{Buffer, Commands, DescriptorSet};
use crate::visibility::{DrawCommand, Wave};

/// See [`Commands::start_rasterizing`].
const OVERLAP_TRIANGLES: u64 = 12_000;

/// What a draw's units are.
pub(super) enum Geometry {
    /// The commands of a wave.
    Indexed(Indexed),
    /// Shapes that the vertex shader makes up, from a storage buffer or from nothing.
    Shapes {
        vertices_each: u32,
        storage: Option<Arc<DescriptorSet>>,
        instances: Option<(Arc<Buffer>, Range<u32>)>,
    },
    /// Rows of the target.
    Screen,
}

pub(super) struct Indexed {
    pub page: Arc<Page>,
    /// The shader reads so many of the attributes.
    pub reads: usize,
    pub instances: Arc<Buffer>,
    pub wave: Arc<Wave>,
    /// A copy of the wave's commands, on a device that can draw from one.
    pub indirect: Option<Arc<Buffer>>,
    /// In the commands that are still to be recorded.
    pub triangles: u64,
}

pub(super) struct Draw {
    pub pipeline: FuturePipeline,
    pub material: Option<MaterialBinding>,
    pub inputs: Option<Arc<DescriptorSet>>,
    pub constants: Vec<u8>,
    pub blend_constant: Option<f32>,
    /// Its constant and its slope factor.
    pub depth_bias: Option<Vec2>,
    pub geometry: Geometry,
    /// Those still to be recorded.
    pub units: Range<u32>,
    /// Roughly how much work a unit is, or each triangle of a command, where a small plain triangle is 1.
    pub unit_cost: f64,
}

impl Draw {
    pub fn new(pipeline: FuturePipeline, geometry: Geometry, units: Range<u32>, unit_cost: f64) -> Self {
        Self {
            pipeline,
            material: None,
            inputs: None,
            constants: Vec::new(),
            blend_constant: None,
            depth_bias: None,
            geometry,
            units,
            unit_cost,
        }
    }

    pub fn screen(pipeline: FuturePipeline, size: UVec2, pixel_cost: f64) -> Self {
        Self::new(pipeline, Geometry::Screen, 0..size.y, pixel_cost * f64::from(size.x))
    }

    pub fn with_constants(self, constants: &impl bytemuck::Pod) -> Self {
        Self { constants: bytemuck::bytes_of(constants).to_vec(), ..self }
    }

    pub fn with_inputs(self, inputs: &Arc<DescriptorSet>) -> Self {
        Self { inputs: Some(inputs.clone()), ..self }
    }

    pub fn can_start(&self, budget: f64) -> bool {
        budget > 0.0 || self.unit_cost == 0.0
    }

    /// Of all that is still to be recorded.
    pub fn cost(&self) -> f64 {
        let count = if let Geometry::Indexed(indexed) = &self.geometry {
            indexed.triangles
        } else {
            self.units.len() as u64
        };
        count as f64 * self.unit_cost
    }

    /// Records units until they or the `budget` run out, and returns their cost. The pipeline and
    /// set 0 are already bound.
    pub fn record(&mut self, commands: &mut Commands, target_size: UVec2, budget: f64) -> f64 {
        self.bind(commands);
        let affordable =
            if self.unit_cost > 0.0 { (budget / self.unit_cost).ceil() as u64 } else { u64::MAX };
        let (count, paid_for) = match &self.geometry {
            Geometry::Indexed(indexed) => indexed.commands_for(affordable, &self.units),
            _ => {
                let count = affordable.min(self.units.len() as u64);
                (count as u32, count)
            }
        };
        let units = self.units.start..self.units.start + count;
        self.units.start = units.end;
        match &mut self.geometry {
            Geometry::Indexed(indexed) => {
                indexed.triangles -= paid_for;
                let pieces =
                    if commands.rasterizes_late() { (paid_for / OVERLAP_TRIANGLES).max(1) } else { 1 };
                let step = u64::from(count).div_ceil(pieces) as u32;
                for first in units.clone().step_by(step as usize) {
                    indexed.record(commands, first..units.end.min(first + step));
                    if paid_for >= OVERLAP_TRIANGLES / 2 {
                        commands.start_rasterizing();
                    }
                }
            }
            Geometry::Shapes { vertices_each, instances, .. } => commands.draw(
                *vertices_each * units.start..*vertices_each * units.end,
                instances.as_ref().map_or(0..1, |(_, range)| range.clone()),
            ),
            Geometry::Screen => {
                commands.scissor(UVec2::new(0, units.start), UVec2::new(target_size.x, count));
                commands.draw(0..3, 0..1);
                commands.scissor(UVec2::ZERO, target_size);
            }
        }
        paid_for as f64 * self.unit_cost
    }

    fn bind(&self, commands: &mut Commands) {
        if let Some(material) = &self.material {
            commands.bind_set(MATERIAL_SET, &material.set, &material.offsets);
        }
        if let Some(set) = &self.inputs {
            commands.bind_set(INPUT_SET, set, &[]);
        }
        if !self.constants.is_empty() {
            commands.push_constants(&self.constants);
        }
        if let Some(weight) = self.blend_constant {
            commands.blend_constant(weight);
        }
        if let Some(bias) = self.depth_bias {
            commands.depth_bias(bias.x, bias.y);
        }
        match &self.geometry {
            Geometry::Indexed(Indexed { page, reads, instances, .. }) => {
                for (binding, buffer) in &page.vertices {
                    if page.format.bindings(*reads).any(|needed| needed == *binding) {
                        commands.bind_vertices(*binding, buffer);
                    }
                }
                commands.bind_vertices(INSTANCE_BINDING, instances);
                commands.bind_indices(&page.indices);
            }
            Geometry::Shapes { storage, instances, .. } => {
                storage.iter().for_each(|set| commands.bind_set(STORAGE_SET, set, &[]));
                instances.iter().for_each(|(buffer, _)| commands.bind_vertices(INSTANCE_BINDING, buffer));
            }
            Geometry::Screen => {}
        }
    }
}

impl Indexed {
    /// How many of the commands that are `left` reach that many triangles, and how many they have.
    fn commands_for(&self, triangles: u64, left: &Range<u32>) -> (u32, u64) {
        if self.triangles <= triangles {
            return (left.len() as u32, self.triangles);
        }
        let (mut count, mut sum) = (0, 0);
        while sum < triangles {
            sum += self.wave.commands[(left.start + count) as usize].triangles();
            count += 1;
        }
        (count, sum)
    }

    fn record(&self, commands: &mut Commands, draws: Range<u32>) {
        if let Some(buffer) = &self.indirect {
            return commands.draw_indexed_indirect(buffer, draws, size_of::<DrawCommand>() as u32);
        }
        for draw in &self.wave.commands[draws.start as usize..draws.end as usize] {
            let instances = draw.first_instance..draw.first_instance + draw.instance_count;
            commands.draw_indexed(
                draw.first_index..draw.first_index + draw.index_count,
                draw.vertex_offset,
                instances,
            );
        }
    }
}
