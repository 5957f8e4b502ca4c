//! One draw, as plain data that can be recorded whole or a slice at a time.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use glam::UVec2;

use super::context::{PipelineKey, Vertices};
use super::gpu_mesh::GpuMesh;
use super::shaders::{INPUT_SET, MATERIAL_SET, STROKE_SET};
use super::vertex_layout::INSTANCE_BINDING;
use super::{Batch, Context};
use crate::error::Result;
use crate::gpu::{Buffer, Commands, DescriptorSet, Pipeline};

/// What a draw's units are.
pub(super) enum Geometry {
    /// Triangles, of which the shader reads the first `reads` attributes.
    Mesh { mesh: Arc<GpuMesh>, indices: Arc<Buffer>, reads: usize },
    /// Shapes that the vertex shader makes up, from a storage buffer or from nothing.
    Shapes { vertices_each: u32, storage: Option<Arc<DescriptorSet>>, instances: Option<Arc<Buffer>> },
    /// Rows of the target.
    Screen,
}

pub(super) struct Draw {
    pub pipeline: Arc<Pipeline>,
    pub material: Option<(Arc<DescriptorSet>, u32)>,
    pub inputs: Option<Arc<DescriptorSet>>,
    pub constants: Vec<u8>,
    pub blend_constant: Option<f32>,
    pub geometry: Geometry,
    /// Those still to be recorded.
    pub units: VecDeque<Range<u32>>,
    pub instances: Range<u32>,
    /// Roughly how much work one unit of one instance is, where a small plain triangle is 1.
    pub unit_cost: f64,
}

impl Draw {
    pub fn new(pipeline: Arc<Pipeline>, geometry: Geometry, units: Range<u32>, unit_cost: f64) -> Self {
        let units = VecDeque::from([units]);
        Self {
            pipeline,
            material: None,
            inputs: None,
            constants: Vec::new(),
            blend_constant: None,
            geometry,
            units,
            instances: 0..1,
            unit_cost,
        }
    }

    pub fn batch(context: &Context, key: PipelineKey, batch: &Batch, triangle_cost: f64) -> Result<Self> {
        let reads = if let Vertices::Mesh { reads, .. } = key.vertices { reads } else { 0 };
        let geometry = Geometry::Mesh { mesh: batch.mesh.clone(), indices: batch.indices.clone(), reads };
        let units = batch.triangles.iter().cloned().collect();
        Ok(Self {
            units,
            instances: batch.instances.clone(),
            ..Self::new(context.pipeline(key)?, geometry, 0..0, triangle_cost)
        })
    }

    pub fn screen(pipeline: Arc<Pipeline>, size: UVec2, pixel_cost: f64) -> Self {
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

    /// Records units until they or the `budget` run out. The pipeline and set 0 are already bound.
    pub fn record(&mut self, commands: &mut Commands, target_size: UVec2, budget: &mut f64) {
        self.bind(commands);
        let cost = self.unit_cost * self.instances.len() as f64;
        while self.can_start(*budget)
            && let Some(left) = self.units.front_mut()
        {
            let count =
                if cost > 0.0 { left.len().min((*budget / cost).ceil() as usize) } else { left.len() } as u32;
            let Range { start, end } = left.start..left.start + count;
            left.start = end;
            self.units.pop_front_if(|left| left.start >= left.end);
            *budget -= f64::from(count) * cost;
            match &self.geometry {
                Geometry::Mesh { .. } => commands.draw_indexed(3 * start..3 * end, self.instances.clone()),
                Geometry::Shapes { vertices_each, .. } => {
                    commands.draw(vertices_each * start..vertices_each * end, self.instances.clone())
                }
                Geometry::Screen => {
                    commands.scissor(UVec2::new(0, start), UVec2::new(target_size.x, count));
                    commands.draw(0..3, 0..1);
                    commands.scissor(UVec2::ZERO, target_size);
                }
            }
        }
    }

    fn bind(&self, commands: &mut Commands) {
        if let Some((set, offset)) = &self.material {
            commands.bind_set(MATERIAL_SET, set, Some(*offset));
        }
        if let Some(set) = &self.inputs {
            commands.bind_set(INPUT_SET, set, None);
        }
        if !self.constants.is_empty() {
            commands.push_constants(&self.constants);
        }
        if let Some(weight) = self.blend_constant {
            commands.blend_constant(weight);
        }
        match &self.geometry {
            Geometry::Mesh { mesh, indices, reads } => {
                for (binding, buffer) in &mesh.vertices {
                    if mesh.format.bindings(*reads).any(|needed| needed == *binding) {
                        commands.bind_vertices(*binding, buffer);
                    }
                }
                commands.bind_vertices(INSTANCE_BINDING, &mesh.instances);
                commands.bind_indices(indices);
            }
            Geometry::Shapes { storage, instances, .. } => {
                storage.iter().for_each(|set| commands.bind_set(STROKE_SET, set, None));
                instances.iter().for_each(|buffer| commands.bind_vertices(INSTANCE_BINDING, buffer));
            }
            Geometry::Screen => {}
        }
    }
}
