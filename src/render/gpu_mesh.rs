//! A mesh in device memory, and the batches that draw it.

use std::ops::Range;
use std::sync::Arc;

use ash::vk::BufferUsageFlags;
use glam::DAffine3;

use super::vertex_layout::{ATTRIBUTES, VertexFormat, instance_rows};
use crate::error::Result;
use crate::gpu::{Buffer, Staging};
use crate::scene::Mesh;

pub(crate) struct GpuMesh {
    pub(super) source: Arc<Mesh>,
    /// For a piece of a larger mesh, the vertices that its neighbours have too.
    pub(super) pinned: Vec<bool>,
    pub(super) format: VertexFormat,
    /// Each with its binding.
    pub(super) vertices: Vec<(u32, Arc<Buffer>)>,
    pub(super) indices: Arc<Buffer>,
    pub(super) instances: Arc<Buffer>,
}

impl GpuMesh {
    pub(super) fn upload(
        staging: &mut Staging,
        source: Arc<Mesh>,
        pinned: Vec<bool>,
        to_unit: DAffine3,
        format: VertexFormat,
    ) -> Result<Arc<Self>> {
        let mut vertices = Vec::new();
        for binding in format.bindings(ATTRIBUTES.len()) {
            let name = format!("a mesh's {} buffer", ATTRIBUTES[binding as usize].name);
            let pack = |range, packed: &mut [u8]| format.pack(&source, binding, range, packed);
            let buffer = staging.buffer_with(
                &name,
                BufferUsageFlags::VERTEX_BUFFER,
                source.positions.len(),
                format.stride(binding),
                pack,
            )?;
            vertices.push((binding, buffer));
        }
        let indices =
            staging.buffer("a mesh's indices", BufferUsageFlags::INDEX_BUFFER, &source.triangles.indices)?;
        let instances = upload_instances(staging, &source.instances, to_unit)?;
        Ok(Arc::new(Self { source, pinned, format, vertices, indices, instances }))
    }

    /// All triangles of the parts that are `shown`, in one batch for each material.
    pub(super) fn batches(self: &Arc<Self>, shown: impl Fn(u32) -> bool) -> Vec<Batch> {
        let mut batches: Vec<Batch> = Vec::new();
        for (label, run) in self.source.triangles.runs().filter(|(label, _)| shown(label.part)) {
            let run = run.start as u32..run.end as u32;
            match batches.last_mut().filter(|batch| batch.material == label.material) {
                Some(batch) => batch.add(run),
                None => batches.push(Batch {
                    mesh: self.clone(),
                    material: label.material,
                    indices: self.indices.clone(),
                    triangles: vec![run],
                    instances: 0..self.source.instances.len() as u32,
                }),
            }
        }
        batches
    }
}

pub(super) fn upload_instances(
    staging: &mut Staging,
    instances: &[DAffine3],
    to_unit: DAffine3,
) -> Result<Arc<Buffer>> {
    let rows: Vec<_> = instances.iter().map(|&instance| instance_rows(to_unit * instance)).collect();
    staging.buffer("instance transforms", BufferUsageFlags::VERTEX_BUFFER, &rows)
}

/// Triangles of one mesh that share a material.
#[derive(Clone)]
pub(crate) struct Batch {
    pub(super) mesh: Arc<GpuMesh>,
    pub(super) material: u32,
    pub(super) indices: Arc<Buffer>,
    /// Each range is one draw.
    pub(super) triangles: Vec<Range<u32>>,
    pub(super) instances: Range<u32>,
}

impl Batch {
    /// Joins the range to the last one where they touch.
    pub(super) fn add(&mut self, triangles: Range<u32>) {
        match self.triangles.last_mut().filter(|last| last.end == triangles.start) {
            Some(last) => last.end = triangles.end,
            None => self.triangles.push(triangles),
        }
    }
}

pub(crate) fn triangles_in(batches: &[Batch]) -> u64 {
    let of_batch = |batch: &Batch| {
        batch.triangles.iter().map(|range| range.len() as u64).sum::<u64>() * batch.instances.len() as u64
    };
    batches.iter().map(of_batch).sum()
}
