//! Uploads a scene's meshes and materials to device memory, within the device's limits. This works on any thread.

use std::sync::Arc;

use rayon::prelude::*;

use super::instances::{GpuInstances, MeshDraws, PlacedMesh, UploadMethod};
use super::materials::GpuMaterials;
use super::meshes::GpuMeshes;
use super::texture_streaming::GpuTextures;
use crate::error::{ErrorKind, Result};
use crate::gpu::Staging;
use crate::lod;
use crate::render::RenderContext;
use crate::scene::{Mesh, Scene};
use crate::text::grouped;
use crate::visibility::LodSelector;

/// A scene is not decimated below this many triangles: too little would be left to be worth showing.
const MIN_TRIANGLES: u64 = 4000;
/// A mesh with no more triangles than this is never decimated.
const SMALL_MESH_TRIANGLES: usize = 500;

/// A scene's meshes and materials on the device: everything that does not depend on how its parts are arranged.
pub(crate) struct GpuAssets {
    pub(crate) meshes: GpuMeshes,
    /// The materials, before texture streaming has loaded any large texture.
    pub(crate) materials: Arc<GpuMaterials>,
}

impl GpuAssets {
    /// Uploads a scene, leaving `headroom` bytes free for render targets. Also returns warnings.
    ///
    /// If the meshes do not fit, they are decimated to a third, repeatedly, and a warning says so.
    pub(crate) fn upload(
        context: &RenderContext,
        source: &Scene,
        mut headroom: u64,
    ) -> Result<(Self, Vec<String>)> {
        context.evict_pipelines();
        let triangles: u64 = source.meshes.iter().map(|mesh| mesh.triangles.len() as u64).sum();
        let mut divisor = 1;
        let assets = loop {
            match Self::upload_decimated(context, source, divisor, headroom) {
                Err(error)
                    if error.kind() == ErrorKind::OutOfMemory && triangles / divisor > MIN_TRIANGLES =>
                {
                    divisor *= 3
                }
                // Smaller render targets are better than no model.
                Err(error) if error.kind() == ErrorKind::OutOfMemory && headroom > 0 => headroom = 0,
                other => break other?,
            }
        };
        let mut warnings = assets.materials.warnings.clone();
        if divisor > 1 {
            let kept = assets.meshes.pieces.iter().map(|piece| piece.mesh.triangles.len() as u64).sum();
            warnings.push(format!(
                "only {} of {} triangles are drawn, because the device is short of memory",
                grouped(kept),
                grouped(triangles)
            ));
        }
        Ok((assets, warnings))
    }

    /// Uploads the scene with its meshes reduced to about one triangle in `divisor`.
    fn upload_decimated(
        context: &RenderContext,
        source: &Scene,
        divisor: u64,
        headroom: u64,
    ) -> Result<Self> {
        let decimate = |mesh: &Arc<Mesh>| {
            if divisor > 1 && mesh.triangles.len() > SMALL_MESH_TRIANGLES {
                Arc::new(lod::proxy_mesh(mesh, 1.0 / divisor as f64, f32::MAX).0)
            } else {
                mesh.clone()
            }
        };
        let meshes: Vec<_> = source.meshes.par_iter().map(decimate).collect();
        let mut staging = Staging::new(&context.device)?;
        staging.headroom = headroom;
        let meshes =
            GpuMeshes::upload(&mut staging, context.vertex_layout, &meshes, source.triangle_count())?;
        let limits = context.device.capabilities.limits;
        // A texel takes 4 bytes, and with mip levels less than 6.
        let max_side_per_allocation = ((limits.max_allocation_bytes / 6) as f64).sqrt() as u32;
        let materials = GpuMaterials::upload(
            context,
            &mut staging,
            &source.materials,
            GpuTextures::new(limits.max_texture_side.min(max_side_per_allocation)),
        )?;
        staging.finish()?;
        Ok(Self { meshes, materials: Arc::new(materials) })
    }

    /// Builds the instance buffer for the `placed` meshes. `materials` are these assets' own, or an animated
    /// version of them.
    pub(crate) fn upload_instances(
        &self,
        transfer: &mut UploadMethod<'_>,
        materials: &GpuMaterials,
        placed: impl Iterator<Item = PlacedMesh>,
    ) -> Result<GpuInstances> {
        GpuInstances::upload(transfer, &self.meshes, materials, placed)
    }

    /// Uploads the faces that close a section, and returns their draws. `layers` are in unit space, with one mesh
    /// for each level of depth bias.
    pub(crate) fn upload_section_cap(
        &self,
        context: &RenderContext,
        staging: &mut Staging,
        materials: &GpuMaterials,
        layers: &[Arc<Mesh>],
    ) -> Result<MeshDraws> {
        let meshes = GpuMeshes::upload(staging, context.vertex_layout, layers, u64::MAX)?;
        let instances = GpuInstances::upload(
            &mut UploadMethod::Staged(staging),
            &meshes,
            materials,
            (0..layers.len() as u8).map(|depth_bias| PlacedMesh {
                mesh: depth_bias.into(),
                depth_bias,
                ..PlacedMesh::default()
            }),
        )?;
        Ok(instances.draws(
            &meshes.full_detail,
            LodSelector::view_independent(&meshes.full_detail.table, 0.0).select(&instances.tree),
        ))
    }
}
