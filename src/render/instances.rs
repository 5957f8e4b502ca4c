//! The instance buffer: a transform and a material for each surface of each part. A draw looks its
//! own up by its first instance. Moving or hiding parts replaces this, and nothing else.

use std::sync::Arc;

use ash::vk::BufferUsageFlags;
use glam::Affine3A;

use super::levels::GpuLevels;
use super::materials::GpuMaterials;
use super::meshes::GpuMeshes;
use super::vertex_buffers::Page;
use super::vertex_layout::InstanceRecord;
use crate::error::{Error, ErrorKind, Result};
use crate::gpu::{Buffer, Device, MappedBuffer, Staging};
use crate::math::Sphere;
use crate::visibility::{DrawList, Instance, InstanceTree};

const MOST_INSTANCES: usize = 16_000_000;

/// A mesh in its place.
#[derive(Clone, Copy, Default)]
pub(crate) struct Placed {
    pub part: u32,
    pub mesh: u32,
    /// To unit space.
    pub transform: Affine3A,
    pub lift: u8,
    /// Around a deformed mesh as it is posed, in its own space.
    pub posed_bounds: Option<Sphere>,
}

/// How an instance buffer reaches the device.
pub(crate) enum Transfer<'a> {
    Staged(&'a mut Staging),
    /// For one frame of a clip, which must not wait for a copy.
    Mapped(&'a Arc<Device>),
}

pub(crate) struct GpuInstances {
    pub(crate) tree: InstanceTree,
    pub(super) buffer: Arc<Buffer>,
}

/// A draw list, with the buffers that its commands index.
#[derive(Clone)]
pub(crate) struct MeshDraws {
    pub(crate) list: DrawList,
    pub(super) pages: Arc<[Arc<Page>]>,
    pub(super) instances: Arc<Buffer>,
}

impl GpuInstances {
    pub(super) fn upload(
        transfer: &mut Transfer<'_>,
        meshes: &GpuMeshes,
        materials: &GpuMaterials,
        placed: impl Iterator<Item = Placed>,
    ) -> Result<Self> {
        let mut instances = Vec::new();
        for Placed { part, mesh, transform, lift, posed_bounds } in placed {
            for piece in &meshes.pieces[meshes.pieces_of(mesh)] {
                instances.extend((piece.first_surface..).zip(piece.mesh.triangles.runs()).map(
                    |(surface, (label, _))| {
                        Instance::new(
                            surface,
                            [label.material, materials.group_of(label.material)],
                            transform,
                            posed_bounds.unwrap_or(piece.bounds),
                        )
                        .of_part(part, lift)
                        .deformed(posed_bounds.is_some())
                    },
                ));
            }
            if instances.len() > MOST_INSTANCES {
                return Err(Error::new(
                    ErrorKind::OutOfMemory,
                    "it has too many parts with too many materials each",
                ));
            }
        }
        let tree = InstanceTree::new(instances);
        let records = tree.instances().iter().map(|instance| {
            InstanceRecord::of_surface(
                &instance.transform,
                instance.material,
                &meshes.piece_with(instance.surface).mesh,
            )
        });
        Ok(Self { buffer: upload_records(transfer, records)?, tree })
    }

    /// `list` must have been selected from these instances and that table.
    pub(crate) fn draws(&self, levels: &GpuLevels, list: DrawList) -> MeshDraws {
        MeshDraws { list, pages: levels.pages.clone(), instances: self.buffer.clone() }
    }
}

pub(super) fn upload_records(
    transfer: &mut Transfer<'_>,
    records: impl Iterator<Item = InstanceRecord>,
) -> Result<Arc<Buffer>> {
    let (name, usage, records) =
        ("the instance buffer", BufferUsageFlags::VERTEX_BUFFER, records.collect::<Vec<_>>());
    match transfer {
        Transfer::Staged(staging) => staging.buffer(name, usage, &records),
        Transfer::Mapped(device) => {
            MappedBuffer::holding(device, name, usage, bytemuck::cast_slice(&records))
                .map(|mapped| mapped.buffer().clone())
        }
    }
}

pub(crate) fn triangles_in(draws: &[MeshDraws]) -> u64 {
    draws.iter().map(|draws| draws.list.triangles).sum()
}
