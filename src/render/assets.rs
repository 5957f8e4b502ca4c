//! A whole scene in device memory, within the device's limits. Uploading works on any thread.

use std::sync::Arc;

use super::Context;
use super::gpu_mesh::{Batch, GpuMesh};
use super::materials::{self, GpuMaterial};
use super::vertex_layout::VertexFormat;
use crate::error::{ErrorKind, Result};
use crate::gpu::{Buffer, Staging};
use crate::lod;
use crate::scene::{Elements, Label, Material, Mesh, Scene};
use crate::text::grouped;

/// Below these there would be too little left to be worth showing.
const SMALLEST_TEXTURE: u32 = 128;
const FEWEST_TRIANGLES: u64 = 4000;

pub(crate) struct GpuAssets {
    pub(crate) source: Arc<Scene>,
    pub(super) meshes: Vec<Arc<GpuMesh>>,
    pub(super) materials: Vec<GpuMaterial>,
}

/// How much of a scene goes to the device.
#[derive(Clone, Copy, PartialEq)]
struct Share {
    texture_side: u32,
    /// Of each mesh's triangles.
    divisor: usize,
}

impl GpuAssets {
    /// Leaves `headroom` bytes free to draw into. If the scene does not fit, its textures or its
    /// meshes shrink, whichever take more, and the second result says so.
    pub(crate) fn upload(
        context: &Context,
        source: &Arc<Scene>,
        headroom: u64,
    ) -> Result<(Self, Vec<String>)> {
        let _headroom = Buffer::reserve(&context.device, headroom);
        let textures = || {
            source
                .materials
                .iter()
                .flat_map(|material| material.maps.iter().flatten())
                .map(|map| &map.texture)
        };
        let longest =
            textures().map(|texture| texture.pixels.width().max(texture.pixels.height())).max().unwrap_or(1);
        let limits = context.device.capabilities.limits;
        let fits_one_allocation = ((limits.allocation_bytes / 6) as f64).sqrt() as u32;
        let whole = Share {
            texture_side: longest.min(limits.texture_side).min(fits_one_allocation).max(1),
            divisor: 1,
        };
        let triangles: u64 = source.meshes.iter().map(|mesh| mesh.triangles.len() as u64).sum();

        let mut share = whole;
        let scene = loop {
            let error = match Self::upload_share(context, source, share) {
                Err(error) if error.kind() == ErrorKind::OutOfMemory => error,
                other => break other?,
            };
            let distinct: foldhash::HashMap<_, _> =
                textures().map(|texture| (Arc::as_ptr(texture), texture.pixels.dimensions())).collect();
            let texture_bytes: usize = distinct
                .values()
                .map(|&(width, height)| {
                    5 * width.min(share.texture_side) as usize * height.min(share.texture_side) as usize
                })
                .sum();
            let mesh_bytes = source.meshes.iter().map(|mesh| mesh.bytes()).sum::<usize>() / share.divisor;
            match (share.texture_side > SMALLEST_TEXTURE, triangles / share.divisor as u64 > FEWEST_TRIANGLES)
            {
                (true, can_simplify) if texture_bytes > mesh_bytes || !can_simplify => {
                    share.texture_side /= 2
                }
                (_, true) => share.divisor *= 3,
                _ => return Err(error),
            }
        };

        let mut notes = Vec::new();
        if share.texture_side < longest {
            let reason =
                if share.texture_side < whole.texture_side { "is short of memory" } else { "allows no more" };
            notes.push(format!(
                "textures are scaled down to {} pixels, because the device {reason}",
                share.texture_side
            ));
        }
        if share.divisor > 1 {
            let kept = scene.meshes.iter().map(|mesh| mesh.source.triangles.len() as u64).sum();
            notes.push(format!(
                "only {} of {} triangles are drawn, because the device is short of memory",
                grouped(kept),
                grouped(triangles)
            ));
        }
        Ok((scene, notes))
    }

    fn upload_share(context: &Context, source: &Arc<Scene>, share: Share) -> Result<Self> {
        let (mut staging, mut meshes) = (Staging::new(&context.device)?, Vec::new());
        let limits = context.device.capabilities.limits;
        for mesh in source.meshes.iter().filter(|mesh| !mesh.triangles.is_empty()) {
            let mesh = if share.divisor > 1 && mesh.triangles.len() > 500 {
                Arc::new(coarsened(mesh, share.divisor))
            } else {
                mesh.clone()
            };
            let format = VertexFormat::of(&mesh, context.vertex_layout);
            let most_vertices =
                limits.vertices.min(limits.allocation_bytes / format.longest_stride() as u64) as usize;
            // Half, because the cluster hierarchy needs one buffer for the indices of all its levels.
            let most_triangles = (limits.allocation_bytes / 12 / 2) as usize;
            let pieces = match mesh.positions.len() <= most_vertices && mesh.triangles.len() <= most_triangles
            {
                true => vec![(mesh, Vec::new())],
                false => mesh
                    .pieces(most_triangles, most_vertices)
                    .into_iter()
                    .map(|piece| (Arc::new(piece.mesh), piece.pinned))
                    .collect(),
            };
            for (mesh, pinned) in pieces {
                meshes.push(GpuMesh::upload(&mut staging, mesh, pinned, source.to_unit(), format)?);
            }
        }
        let materials = materials::upload(
            context,
            &mut staging,
            &[&source.materials[..], &[Material::cap()]].concat(),
            share.texture_side,
        )?;
        staging.finish()?;
        Ok(Self { source: source.clone(), meshes, materials })
    }

    /// It follows the scene's own materials.
    pub(super) fn cap_material(&self) -> u32 {
        self.source.materials.len() as u32
    }

    /// The faces that close a section. Unlike all others, they are not cut by its plane.
    pub(crate) fn upload_cap(&self, context: &Context, cap: &Arc<Mesh>) -> Result<Vec<Batch>> {
        let (mut staging, format) =
            (Staging::new(&context.device)?, VertexFormat::of(cap, context.vertex_layout));
        let mesh = GpuMesh::upload(&mut staging, cap.clone(), Vec::new(), self.source.to_unit(), format)?;
        staging.finish()?;
        Ok(mesh
            .batches(|_| true)
            .into_iter()
            .map(|batch| Batch { material: self.cap_material(), ..batch })
            .collect())
    }

    /// Every triangle of the parts that are `shown`.
    pub(crate) fn batches(&self, shown: impl Fn(u32) -> bool) -> Vec<Batch> {
        self.meshes.iter().flat_map(|mesh| mesh.batches(&shown)).collect()
    }
}

fn coarsened(mesh: &Mesh, divisor: usize) -> Mesh {
    // A stand-in keeps apart whatever numbers it is given as materials. Here those stand for runs.
    let (labels, surfaces): (Vec<Label>, Vec<_>) = (0..)
        .zip(mesh.triangles.runs())
        .map(|(number, (label, run))| {
            (label, (number, std::iter::once(run.start as u32..run.end as u32).collect()))
        })
        .unzip();
    let rough = lod::stand_in(mesh, &surfaces, mesh.triangles.len() / divisor);
    let mut triangles = Elements::default();
    for cluster in &rough.clusters {
        triangles.extend(
            labels[cluster.material as usize],
            cluster.triangles.clone().map(|index| rough.triangles[index as usize]),
        );
    }
    mesh.with_triangles(triangles).0
}
