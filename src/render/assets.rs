//! A scene's meshes and materials in device memory, within the device's limits. Uploading works on
//! any thread.

use std::sync::Arc;

use rayon::prelude::*;

use super::Context;
use super::instances::{GpuInstances, MeshDraws, Placed, Transfer};
use super::materials::GpuMaterials;
use super::meshes::GpuMeshes;
use super::textures::GpuTextures;
use crate::error::{ErrorKind, Result};
use crate::gpu::{Buffer, Staging};
use crate::lod;
use crate::scene::{Mesh, Scene};
use crate::text::grouped;
use crate::visibility::Selection;

/// Below this there would be too little left to be worth showing.
const FEWEST_TRIANGLES: u64 = 4000;

pub(crate) struct GpuAssets {
    pub(crate) meshes: GpuMeshes,
    /// With no large textures yet.
    pub(crate) materials: Arc<GpuMaterials>,
}

impl GpuAssets {
    /// Leaves `headroom` bytes free to draw into. If the meshes do not fit they are thinned, and the
    /// second result says so.
    pub(crate) fn upload(context: &Context, source: &Scene, headroom: u64) -> Result<(Self, Vec<String>)> {
        let _headroom = Buffer::reserve(&context.device, headroom);
        let triangles: u64 = source.meshes.iter().map(|mesh| mesh.triangles.len() as u64).sum();
        let mut divisor = 1;
        let assets = loop {
            match Self::upload_share(context, source, divisor) {
                Err(error)
                    if error.kind() == ErrorKind::OutOfMemory && triangles / divisor > FEWEST_TRIANGLES =>
                {
                    divisor *= 3
                }
                other => break other?,
            }
        };
        let mut notes = assets.materials.warnings.clone();
        if divisor > 1 {
            let kept = assets.meshes.pieces.iter().map(|piece| piece.mesh.triangles.len() as u64).sum();
            notes.push(format!(
                "only {} of {} triangles are drawn, because the device is short of memory",
                grouped(kept),
                grouped(triangles)
            ));
        }
        Ok((assets, notes))
    }

    fn upload_share(context: &Context, source: &Scene, divisor: u64) -> Result<Self> {
        let thinned = |mesh: &Arc<Mesh>| match divisor > 1 && mesh.triangles.len() > 500 {
            true => Arc::new(lod::coarsened(mesh, 1.0 / divisor as f64, f32::MAX).0),
            false => mesh.clone(),
        };
        let (meshes, mut staging): (Vec<_>, _) =
            (source.meshes.par_iter().map(thinned).collect(), Staging::new(&context.device)?);
        let meshes =
            GpuMeshes::upload(&mut staging, context.vertex_layout, &meshes, source.triangle_count())?;
        let limits = context.device.capabilities.limits;
        let fits_one_allocation = ((limits.allocation_bytes / 6) as f64).sqrt() as u32;
        let materials = GpuMaterials::upload(
            context,
            &mut staging,
            &source.materials,
            GpuTextures::new(limits.texture_side.min(fits_one_allocation)),
        )?;
        staging.finish()?;
        Ok(Self { meshes, materials: Arc::new(materials) })
    }

    /// `materials` are these, or the same ones as a clip has changed them.
    pub(crate) fn place(
        &self,
        transfer: &mut Transfer<'_>,
        materials: &GpuMaterials,
        placed: impl Iterator<Item = Placed>,
    ) -> Result<GpuInstances> {
        GpuInstances::upload(transfer, &self.meshes, materials, placed)
    }

    /// The faces that close a section, in unit space, with a mesh for each lift.
    pub(crate) fn upload_cap(
        &self,
        context: &Context,
        staging: &mut Staging,
        materials: &GpuMaterials,
        layers: &[Arc<Mesh>],
    ) -> Result<MeshDraws> {
        let meshes = GpuMeshes::upload(staging, context.vertex_layout, layers, u64::MAX)?;
        let instances = GpuInstances::upload(
            &mut Transfer::Staged(staging),
            &meshes,
            materials,
            (0..layers.len() as u8).map(|lift| Placed { mesh: lift.into(), lift, ..Placed::default() }),
        )?;
        Ok(instances.draws(
            &meshes.full_detail,
            Selection::everything(&meshes.full_detail.table, 0.0).of(&instances.tree),
        ))
    }
}
