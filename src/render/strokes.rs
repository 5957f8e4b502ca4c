//! Lines and points in device memory, as storage buffers for `stroke.vert` to pull from.

use std::sync::Arc;

use ash::vk::BufferUsageFlags;
use glam::{DAffine3, Vec3, Vec4};

use super::Context;
use super::gpu_mesh::upload_instances;
use super::shaders::STROKE_SET;
use super::uniforms::StrokeVertex;
use crate::error::Result;
use crate::gpu::{Buffer, DescriptorSet, Resource, Staging};
use crate::math::color;
use crate::options::RenderOptions;
use crate::scene::{Elements, Material, Mesh, Scene};

/// What a set of strokes stands for, which decides how it looks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    Points,
    Lines,
    /// The outlines of the file's polygons.
    Edges,
    CutOutline,
    DefectEdges,
    DefectFaces,
    BoundingBox,
}

impl Role {
    pub(super) fn is_opaque(self) -> bool {
        self == Self::Points
    }
}

#[derive(Clone)]
pub(crate) struct Strokes {
    pub(crate) role: Role,
    /// Each within the device's largest storage range, with its number of shapes.
    pub(super) pages: Vec<(Arc<DescriptorSet>, u32)>,
    pub(super) instances: Arc<Buffer>,
    pub(super) instance_count: u32,
    /// The usual distance between neighbours, in unit space.
    pub(super) spacing: f32,
}

impl Strokes {
    pub(crate) fn is_drawn(&self, options: &RenderOptions) -> bool {
        match self.role {
            Role::Points | Role::Lines | Role::CutOutline => true,
            Role::Edges => options.edges || options.wireframe,
            Role::DefectEdges | Role::DefectFaces => options.defects,
            Role::BoundingBox => options.bounding_box,
        }
    }

    /// How many plain triangles take as long to draw.
    pub(crate) fn work(&self) -> u64 {
        let shapes: u64 = self.pages.iter().map(|(_, count)| u64::from(*count)).sum();
        shapes * u64::from(self.instance_count) * if self.role == Role::Points { 2 } else { 4 }
    }
}

/// A position, and its colour as sRGB with straight alpha.
pub(crate) type Dot = (Vec3, [u8; 4]);

pub(crate) struct StrokeUploader<'a> {
    context: &'a Context,
    staging: Staging,
    scene: &'a Scene,
    uploaded: Vec<Strokes>,
}

impl<'a> StrokeUploader<'a> {
    pub(crate) fn new(context: &'a Context, scene: &'a Scene) -> Result<Self> {
        Ok(Self { context, staging: Staging::new(&context.device)?, scene, uploaded: Vec::new() })
    }

    pub(crate) fn finish(mut self) -> Result<Vec<Strokes>> {
        self.staging.finish()?;
        Ok(self.uploaded)
    }

    /// `count` points, segments or triangles, which each of `instances` takes to the file's coordinates.
    pub(crate) fn add<const N: usize>(
        &mut self,
        role: Role,
        instances: &[DAffine3],
        spacing: f32,
        count: usize,
        shape: impl Fn(usize) -> [Dot; N],
    ) -> Result<()> {
        if count == 0 {
            return Ok(());
        }
        let stride = N * size_of::<StrokeVertex>();
        let most = self.context.device.capabilities.limits.storage_bytes as usize / stride;
        let mut pages = Vec::new();
        for first in (0..count).step_by(most) {
            let shapes = most.min(count - first);
            let buffer = self.staging.buffer_with(
                "lines or points",
                BufferUsageFlags::STORAGE_BUFFER,
                shapes,
                stride,
                |range, bytes| {
                    for (index, slot) in range.zip(bytes.chunks_exact_mut(stride)) {
                        let vertices = shape(first + index).map(|(position, color)| StrokeVertex {
                            position,
                            color: u32::from_le_bytes(color),
                        });
                        slot.copy_from_slice(bytemuck::cast_slice(&vertices));
                    }
                },
            )?;
            pages.push((
                DescriptorSet::new(self.context.set_layout(STROKE_SET), vec![Resource::Buffer(buffer)])?,
                shapes as u32,
            ));
        }
        let (instance_count, instances) =
            (instances.len() as u32, upload_instances(&mut self.staging, instances, self.scene.to_unit())?);
        self.uploaded.push(Strokes { role, pages, instances, instance_count, spacing });
        Ok(())
    }

    /// The lines and points that the file itself has, of the parts that are `shown`.
    pub(crate) fn add_own(&mut self, shown: impl Fn(u32) -> bool) -> Result<()> {
        for mesh in &self.scene.meshes {
            self.add_elements(Role::Lines, mesh, &mesh.lines, &shown)?;
            self.add_elements(Role::Points, mesh, &mesh.points, &shown)?;
        }
        Ok(())
    }

    pub(crate) fn add_edges(&mut self, shown: impl Fn(u32) -> bool) -> Result<()> {
        for mesh in &self.scene.meshes {
            let edges = mesh.polygon_edges(&shown);
            let (scatter, ends) = (Scatter::new(edges.len()), |index: usize| {
                edges[index].map(|vertex| mesh.positions[vertex as usize])
            });
            let samples = edges.len().min(1000);
            let length = (0..samples)
                .map(|index| ends(scatter.at(index)))
                .map(|[from, to]| from.distance(to))
                .sum::<f32>()
                / samples as f32;
            let spacing = length * (self.scene.to_unit() * mesh.instances[0]).matrix3.x_axis.length() as f32;
            self.add(Role::Edges, &mesh.instances, spacing, edges.len(), |index| {
                ends(scatter.at(index)).map(|end| (end, [255; 4]))
            })?;
        }
        Ok(())
    }

    fn add_elements<const N: usize>(
        &mut self,
        role: Role,
        mesh: &Mesh,
        elements: &Elements<N>,
        shown: impl Fn(u32) -> bool,
    ) -> Result<()> {
        let (mut runs, mut count) = (Vec::new(), 0);
        for (label, range) in elements.runs().filter(|(label, _)| shown(label.part)) {
            let material = &self.scene.materials[label.material as usize];
            runs.push((count, range.start, material, to_bytes(material.base_color)));
            count += range.len();
        }
        let scatter = Scatter::new(count);
        // As if they covered a surface about as large as the model.
        let spacing = 1.3 / (count.max(1) as f32 * mesh.instances.len() as f32).sqrt();
        self.add(role, &mesh.instances, spacing, count, |index| {
            let index = scatter.at(index);
            let (first, start, material, plain) = runs[runs.partition_point(|run| run.0 <= index) - 1];
            elements.indices[start + index - first].map(|vertex| {
                (mesh.positions[vertex as usize], vertex_color(mesh, vertex, material).unwrap_or(plain))
            })
        })
    }
}

fn to_bytes(linear: Vec4) -> [u8; 4] {
    linear.truncate().map(color::to_srgb).extend(1.0).to_array().map(color::to_byte)
}

fn vertex_color(mesh: &Mesh, vertex: u32, material: &Material) -> Option<[u8; 4]> {
    let [red, green, blue, _] = *mesh.colors.get(vertex as usize)?;
    let untinted = material.base_color.truncate() == Vec3::ONE;
    Some(if untinted {
        [red, green, blue, 255]
    } else {
        to_bytes(color::from_bytes([red, green, blue]).extend(1.0) * material.base_color)
    })
}

/// An order of `0..count` in which every stretch is an even sample of the whole, so that drawing
/// only the start of a buffer thins it out.
pub(crate) struct Scatter {
    count: u64,
    step: u64,
}

impl Scatter {
    pub(crate) fn new(count: usize) -> Self {
        let count = count.max(1) as u64;
        let shares_no_factor = |step: &u64| {
            let (mut a, mut b) = (count, *step);
            while b != 0 {
                (a, b) = (b, a % b);
            }
            a == 1
        };
        // The golden ratio never falls into step with the rows of a scan.
        Self { count, step: ((count as f64 * 0.618_033_988_75) as u64..).find(shares_no_factor).unwrap_or(1) }
    }

    pub(crate) fn at(&self, index: usize) -> usize {
        (index as u64 * self.step % self.count) as usize
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn scattering_is_a_permutation_whose_start_reaches_everywhere() {
        for count in [1, 2, 6, 1000, 4096] {
            let mut order: Vec<_> = (0..count).map(|index| Scatter::new(count).at(index)).collect();
            assert!(
                count < 1000
                    || (0..10)
                        .all(|tenth| order[..count / 20].iter().any(|index| index * 10 / count == tenth))
            );
            order.sort_unstable();
            assert!(order.into_iter().eq(0..count));
        }
    }
}
