//! The instance buffer: a transform and a material for each surface of each part.
//!
//! A draw finds its record by its first instance. Moving or hiding parts replaces this buffer and nothing else.

use std::sync::Arc;

use ash::vk::BufferUsageFlags;
use glam::Affine3A;

use super::lods::GpuLods;
use super::materials::GpuMaterials;
use super::meshes::GpuMeshes;
use super::vertex_buffers::MeshPage;
use crate::error::{Error, ErrorKind, Result};
use crate::gpu::{Buffer, Device, MappedBuffer, Staging};
use crate::math::Sphere;
use crate::render::pipeline::vertex_layout::InstanceRecord;
use crate::visibility::{DrawList, Instance, InstanceBvh};

/// The most instances (surfaces of parts) that a scene may have.
const MAX_INSTANCES: usize = 16_000_000;

/// A mesh as one part places it.
#[derive(Clone, Copy, Default)]
pub(crate) struct PlacedMesh {
    /// The index of the part in the scene.
    pub part: u32,
    /// The index of the mesh in the scene.
    pub mesh: u32,
    /// From the mesh's space to unit space.
    pub transform: Affine3A,
    /// The part's level of depth bias, against z-fighting with coplanar parts. Higher levels are drawn in front.
    pub depth_bias: u8,
    /// For a deformed mesh, a bounding sphere of its current pose, in the mesh's space.
    pub posed_bounds: Option<Sphere>,
}

/// How an instance buffer reaches the device.
pub(crate) enum UploadMethod<'a> {
    /// Through the staging buffer, into device-local memory.
    Staged(&'a mut Staging),
    /// In a mapped buffer: for one frame of an animation, which must not wait for a copy.
    Mapped(&'a Arc<Device>),
}

/// The instances of a scene, for culling on the host and for drawing on the device.
pub(crate) struct GpuInstances {
    /// The instances on the host, in a spatial hierarchy for frustum culling.
    pub(crate) tree: InstanceBvh,
    /// An [`InstanceRecord`] for each instance of `tree`, in the same order.
    pub(in crate::render) buffer: Arc<Buffer>,
}

/// A draw list, with the buffers that its commands index.
#[derive(Clone)]
pub(crate) struct MeshDraws {
    pub(crate) list: DrawList,
    pub(in crate::render) pages: Arc<[Arc<MeshPage>]>,
    /// The instance buffer.
    pub(in crate::render) instances: Arc<Buffer>,
}

impl GpuInstances {
    /// Creates an instance for each surface of each `placed` mesh, and uploads their records.
    pub(in crate::render) fn upload(
        upload_method: &mut UploadMethod<'_>,
        meshes: &GpuMeshes,
        materials: &GpuMaterials,
        placed: impl Iterator<Item = PlacedMesh>,
    ) -> Result<Self> {
        let mut instances = Vec::new();
        for PlacedMesh { part, mesh, transform, depth_bias, posed_bounds } in placed {
            for piece in &meshes.pieces[meshes.pieces_of(mesh)] {
                let bounds = posed_bounds.unwrap_or(piece.bounds);
                for (surface, (label, _)) in (piece.first_surface..).zip(piece.mesh.triangles.runs()) {
                    let material_and_group = [label.material, materials.group_of(label.material)];
                    let instance = Instance::new(surface, material_and_group, transform, bounds);
                    instances
                        .push(instance.with_part(part, depth_bias).with_deformed(posed_bounds.is_some()));
                }
            }
            if instances.len() > MAX_INSTANCES {
                return Err(Error::new(
                    ErrorKind::OutOfMemory,
                    "it has too many parts with too many materials each",
                ));
            }
        }
        let tree = InstanceBvh::new(instances);
        let records = tree.instances().iter().map(|instance| {
            InstanceRecord::for_surface(
                &instance.transform,
                instance.material,
                &meshes.piece_of_surface(instance.surface).mesh,
            )
        });
        Ok(Self { buffer: upload_records(upload_method, records)?, tree })
    }

    /// Pairs a draw list with its buffers. `list` must have been selected from these instances and the table of
    /// `levels`.
    pub(crate) fn draws(&self, levels: &GpuLods, list: DrawList) -> MeshDraws {
        MeshDraws { list, pages: levels.pages.clone(), instances: self.buffer.clone() }
    }
}

/// Creates an instance buffer that holds `records`.
pub(crate) fn upload_records(
    upload_method: &mut UploadMethod<'_>,
    records: impl Iterator<Item = InstanceRecord>,
) -> Result<Arc<Buffer>> {
    let name = "the instance buffer";
    let usage = BufferUsageFlags::VERTEX_BUFFER;
    let records: Vec<_> = records.collect();
    match upload_method {
        UploadMethod::Staged(staging) => staging.upload_buffer(name, usage, &records),
        UploadMethod::Mapped(device) => {
            MappedBuffer::with_contents(device, name, usage, bytemuck::cast_slice(&records))
                .map(|mapped| mapped.buffer().clone())
        }
    }
}

/// The number of triangles in all of the draw lists.
pub(crate) fn total_triangles(draws: &[MeshDraws]) -> u64 {
    draws.iter().map(|draws| draws.list.triangles).sum()
}
