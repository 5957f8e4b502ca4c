//! Builds and uploads levels of detail: a quick proxy, and the full cluster hierarchy.

use std::sync::Arc;

use rayon::prelude::*;

use super::lods::{GpuLods, SingleLevel, add_surfaces};
use super::meshes::GpuMeshes;
use super::vertex_buffers::{self, MeshPage};
use crate::error::Result;
use crate::gpu::Staging;
use crate::lod::{self, Cluster};
use crate::render::RenderContext;
use crate::scene::{Mesh, Scene};
use crate::tasks::Progress;
use crate::visibility::ClusterTable;

/// A mesh with fewer triangles is left as it is in a proxy.
const MIN_PROXY_TRIANGLES: usize = 200_000;
/// The side of the grid cells in which a proxy's vertices are merged, in model radii: a few pixels of a framed
/// model.
const PROXY_CELL_SIZE: f64 = 0.008;

impl GpuLods {
    /// Builds a proxy: one coarse level that is quick to make, for use until the cluster hierarchy is ready.
    /// Returns `None` unless most of the scene's triangles are in meshes that can have one.
    pub(crate) fn build_proxy(
        context: &RenderContext,
        meshes: &GpuMeshes,
        scene: &Scene,
    ) -> Result<Option<Self>> {
        // Merging vertices by grid cell would stretch a texture across its seams.
        let is_textured = |material: u32| !scene.materials[material as usize].maps.is_empty();
        let qualifies = |mesh: &Mesh| {
            mesh.triangles.len() >= MIN_PROXY_TRIANGLES
                && mesh.deformer.is_none()
                && !mesh.triangles.runs().any(|(label, _)| is_textured(label.material))
        };
        if 2 * scene.sum_over_parts(|mesh| if qualifies(mesh) { mesh.triangles.len() } else { 0 })
            <= scene.triangle_count()
        {
            return Ok(None);
        }
        let mut cells = vec![f32::INFINITY; meshes.pieces.len()];
        for part in &scene.parts {
            let cell = PROXY_CELL_SIZE / (scene.to_unit() * part.transform).matrix3.x_axis.length();
            for piece in meshes.pieces_of(part.mesh) {
                cells[piece] = cells[piece].min(cell as f32);
            }
        }
        let sources = meshes.piece_meshes();
        let build_proxy = |(mesh, cell): (&&Mesh, f32)| {
            if qualifies(mesh) { lod::proxy_mesh(mesh, 0.0, cell) } else { Default::default() }
        };
        let proxies: Vec<(Mesh, f32)> = sources.par_iter().zip(cells).map(build_proxy).collect();

        let mut staging = Staging::new(&context.device)?;
        let mut pages = meshes.full_detail.pages.to_vec();
        let uploaded: Vec<_> = proxies.iter().map(|(mesh, _)| mesh).collect();
        let locations = vertex_buffers::upload(&mut staging, context.vertex_layout, &uploaded, &mut pages)?;
        staging.finish()?;
        let versions =
            meshes.pieces.iter().zip(&proxies).zip(locations).map(|((piece, (proxy, error)), location)| {
                if proxy.triangles.is_empty() {
                    SingleLevel { mesh: &piece.mesh, location: piece.location, error: 0.0 }
                } else {
                    SingleLevel { mesh: proxy, location, error: *error }
                }
            });
        Ok(Some(Self::single_level(pages, &sources, versions, MIN_PROXY_TRIANGLES as u64)))
    }

    /// Builds and uploads a cluster hierarchy for every mesh. Returns `None` if it was cancelled.
    pub(crate) fn build_hierarchy(
        context: &RenderContext,
        meshes: &GpuMeshes,
        scene: &Scene,
        progress: &Progress,
    ) -> Result<Option<Self>> {
        let sources = meshes.piece_meshes();
        let to_unit = scene.to_unit();
        let mut placed = Vec::new();
        for part in &scene.parts {
            for piece in meshes.pieces_of(part.mesh) {
                placed.push((piece as u32, (to_unit * part.transform).as_affine3a()));
            }
        }
        let Some(hierarchies) = lod::build(&sources, &placed, progress) else {
            return Ok(None);
        };

        // The finest level uses the meshes' own vertex buffers, with the same triangles in another order.
        let mut staging = Staging::new(&context.device)?;
        let mut pages = Vec::new();
        for (number, page) in (0..).zip(&*meshes.full_detail.pages) {
            let members =
                meshes.pieces.iter().zip(&hierarchies).filter(|(piece, _)| piece.location.page == number);
            let lists: Vec<_> = members.map(|(_, hierarchy)| hierarchy.fine.as_slice()).collect();
            pages.push(Arc::new(MeshPage {
                index_buffer: vertex_buffers::upload_indices(&mut staging, &lists)?,
                ..MeshPage::clone(page)
            }));
        }
        let coarse: Vec<_> = hierarchies.iter().map(|hierarchy| &hierarchy.coarse).collect();
        let coarse_locations =
            vertex_buffers::upload(&mut staging, context.vertex_layout, &coarse, &mut pages)?;
        staging.finish()?;

        let mut table = ClusterTable::default();
        for ((piece, hierarchy), coarse) in meshes.pieces.iter().zip(hierarchies).zip(coarse_locations) {
            let location_of = |cluster: &Cluster| if cluster.is_simplified { coarse } else { piece.location };
            // The back faces of a closed mesh can be culled only if no transparent or cut-out material shows its
            // inside.
            let is_opaque = |material: u32| !scene.materials[material as usize].is_see_through();
            let is_solid =
                hierarchy.is_solid && piece.mesh.triangles.runs().all(|(label, _)| is_opaque(label.material));
            add_surfaces(&mut table, &piece.mesh, hierarchy.clusters, location_of, is_solid);
        }
        Ok(Some(Self { pages: pages.into(), table }))
    }
}
