//! A scene's meshes and materials in device memory, within the device's limits. Uploading works on
//! any thread.

use std::sync::Arc;

use glam::Affine3A;
use rayon::prelude::*;

use super::Context;
use super::instances::{GpuInstances, MeshDraws};
use super::materials::GpuMaterials;
use super::meshes::GpuMeshes;
use super::textures::GpuTextures;
use crate::error::{ErrorKind, Result};
use crate::gpu::{Buffer, Staging};
use crate::lod;
use crate::scene::{Mesh, Scene};
use crate::text::grouped;
use crate::visibility::Selection;

/// Below these there would be too little left to be worth showing.
const SMALLEST_TEXTURE: u32 = 128;
const FEWEST_TRIANGLES: u64 = 4000;

pub(crate) struct GpuAssets {
    pub(crate) meshes: GpuMeshes,
    pub(crate) materials: GpuMaterials,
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
    pub(crate) fn upload(context: &Context, source: &Scene, headroom: u64) -> Result<(Self, Vec<String>)> {
        let _headroom = Buffer::reserve(&context.device, headroom);
        let textures =
            || source.materials.iter().flat_map(|material| material.maps.iter()).map(|(_, map)| &map.texture);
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

        let mut notes = scene.materials.warnings.clone();
        if share.texture_side < longest {
            let reason =
                if share.texture_side < whole.texture_side { "is short of memory" } else { "allows no more" };
            notes.push(format!(
                "textures are scaled down to {} pixels, because the device {reason}",
                share.texture_side
            ));
        }
        if share.divisor > 1 {
            let kept = scene.meshes.pieces.iter().map(|piece| piece.mesh.triangles.len() as u64).sum();
            notes.push(format!(
                "only {} of {} triangles are drawn, because the device is short of memory",
                grouped(kept),
                grouped(triangles)
            ));
        }
        Ok((scene, notes))
    }

    fn upload_share(context: &Context, source: &Scene, share: Share) -> Result<Self> {
        let thinned = |mesh: &Arc<Mesh>| match share.divisor > 1 && mesh.triangles.len() > 500 {
            true => Arc::new(lod::coarsened(mesh, 1.0 / share.divisor as f64, f32::MAX).0),
            false => mesh.clone(),
        };
        let (meshes, mut staging): (Vec<_>, _) =
            (source.meshes.par_iter().map(thinned).collect(), Staging::new(&context.device)?);
        let meshes =
            GpuMeshes::upload(&mut staging, context.vertex_layout, &meshes, source.triangle_count())?;
        let materials = GpuMaterials::upload(
            context,
            &mut staging,
            &source.materials,
            &mut GpuTextures::new(share.texture_side),
        )?;
        staging.finish()?;
        Ok(Self { meshes, materials })
    }

    /// `placed` has meshes, each with its transform to unit space.
    pub(crate) fn place(
        &self,
        staging: &mut Staging,
        placed: impl Iterator<Item = (u32, Affine3A, u8)>,
    ) -> Result<GpuInstances> {
        GpuInstances::upload(staging, &self.meshes, &self.materials, placed)
    }

    /// The faces that close a section, in unit space.
    pub(crate) fn upload_cap(
        &self,
        context: &Context,
        staging: &mut Staging,
        cap: &Arc<Mesh>,
    ) -> Result<MeshDraws> {
        let meshes = GpuMeshes::upload(staging, context.vertex_layout, std::slice::from_ref(cap), u64::MAX)?;
        let instances = GpuInstances::upload(
            staging,
            &meshes,
            &self.materials,
            [(0, Affine3A::IDENTITY, 0)].into_iter(),
        )?;
        Ok(instances.draws(
            &meshes.full_detail,
            Selection::everything(&meshes.full_detail.table, 0.0).of(&instances.tree),
        ))
    }
}
