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
use crate::gpu::{Buffer, Staging};
use crate::visibility::{DrawList, Instance, InstanceTree};

const MOST_INSTANCES: usize = 16_000_000;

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
    /// `placed` has meshes, each with its transform to unit space and its lift.
    pub(super) fn upload(
        staging: &mut Staging,
        meshes: &GpuMeshes,
        materials: &GpuMaterials,
        placed: impl Iterator<Item = (u32, Affine3A, u8)>,
    ) -> Result<Self> {
        let mut instances = Vec::new();
        for (mesh, transform, lift) in placed {
            for piece in &meshes.pieces[meshes.pieces_of(mesh)] {
                instances.extend((piece.first_surface..).zip(piece.mesh.triangles.runs()).map(
                    |(surface, (label, _))| {
                        Instance::new(
                            surface,
                            [label.material, materials.group_of(label.material)],
                            transform,
                            piece.bounds,
                        )
                        .lifted(lift)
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
        Ok(Self { buffer: upload_records(staging, records)?, tree })
    }

    /// `list` must have been selected from these instances and that table.
    pub(crate) fn draws(&self, levels: &GpuLevels, list: DrawList) -> MeshDraws {
        MeshDraws { list, pages: levels.pages.clone(), instances: self.buffer.clone() }
    }
}

pub(super) fn upload_records(
    staging: &mut Staging,
    records: impl Iterator<Item = InstanceRecord>,
) -> Result<Arc<Buffer>> {
    staging.buffer("the instance buffer", BufferUsageFlags::VERTEX_BUFFER, &records.collect::<Vec<_>>())
}

pub(crate) fn triangles_in(draws: &[MeshDraws]) -> u64 {
    draws.iter().map(|draws| draws.list.triangles).sum()
}
