//! A whole scene in device memory. Uploading works on any thread.

use std::sync::Arc;

use super::Context;
use super::gpu_materials::{self, GpuMaterial};
use super::gpu_mesh::{Batch, GpuMesh};
use crate::error::Result;
use crate::gpu::Staging;
use crate::scene::Scene;

pub(crate) struct GpuScene {
    pub(crate) source: Arc<Scene>,
    pub(super) meshes: Vec<Arc<GpuMesh>>,
    pub(super) materials: Vec<GpuMaterial>,
}

impl GpuScene {
    pub(crate) fn upload(context: &Context, source: &Arc<Scene>) -> Result<Self> {
        let mut staging = Staging::new(&context.device)?;
        let with_triangles = source.meshes.iter().filter(|mesh| !mesh.triangles.is_empty());
        let upload =
            |mesh| GpuMesh::upload(&mut staging, Arc::clone(mesh), source.to_unit(), context.vertex_layout);
        let meshes = with_triangles.map(upload).collect::<Result<_>>()?;
        let materials = gpu_materials::upload(
            context,
            &mut staging,
            &source.materials,
            context.device.capabilities.limits.texture_side,
        )?;
        staging.finish()?;
        Ok(Self { source: source.clone(), meshes, materials })
    }

    /// Every triangle of the parts that are `shown`.
    pub(crate) fn batches(&self, shown: impl Fn(u32) -> bool) -> Vec<Batch> {
        self.meshes.iter().flat_map(|mesh| mesh.batches(&shown)).collect()
    }
}
