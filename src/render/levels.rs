//! Levels of detail in device memory. They belong to the meshes, wherever those are placed.

use std::sync::Arc;

use rayon::prelude::*;

use super::Context;
use super::meshes::GpuMeshes;
use super::vertex_buffers::{self, Page, Slot};
use crate::error::Result;
use crate::gpu::Staging;
use crate::lod::{self, Cluster};
use crate::scene::{Mesh, Scene};
use crate::tasks::Progress;
use crate::visibility::{ClusterTable, PagedCluster};

/// Smaller meshes are left as they are in a stand-in.
const LARGE_MESH: usize = 200_000;
/// In model radii: a few pixels of a framed model.
const STAND_IN_CELL: f64 = 0.008;

/// Clusters for every surface, and the buffers that they are in.
pub(crate) struct GpuLevels {
    pub(super) pages: Arc<[Arc<Page>]>,
    pub(crate) table: ClusterTable,
}

impl GpuLevels {
    /// Each of `versions` is a mesh that stands for one of `sources`, its slot and its error.
    pub(super) fn of_one_level<'a>(
        pages: Vec<Arc<Page>>,
        sources: &[&Mesh],
        versions: impl Iterator<Item = (&'a Mesh, Slot, f32)>,
        placed_triangles: u64,
    ) -> Self {
        // A picture can be paused only between draws, so even a small model has many.
        let most = (placed_triangles / 128).clamp(1, 8192) as usize;
        let versions: Vec<_> = versions.collect();
        let clusters: Vec<_> =
            versions.par_iter().map(|&(mesh, _, error)| lod::one_level(mesh, most, error)).collect();
        let mut table = ClusterTable::default();
        for ((source, (_, slot, _)), clusters) in sources.iter().zip(versions).zip(clusters) {
            add_surfaces(&mut table, source, clusters, |_| slot, false);
        }
        Self { pages: pages.into(), table }
    }

    /// One rough level that is ready at once, if most of `scene` is in meshes that can have one.
    pub(crate) fn stand_in(context: &Context, meshes: &GpuMeshes, scene: &Scene) -> Result<Option<Self>> {
        // Merging by a grid would stretch a texture across its seams.
        let is_mapped = |material: u32| !scene.materials[material as usize].maps.is_empty();
        let qualifies = |mesh: &Mesh| {
            mesh.triangles.len() >= LARGE_MESH
                && mesh.deformer.is_none()
                && !mesh.triangles.runs().any(|(label, _)| is_mapped(label.material))
        };
        if 2 * scene.count(|mesh| if qualifies(mesh) { mesh.triangles.len() } else { 0 })
            <= scene.triangle_count()
        {
            return Ok(None);
        }
        let mut cells = vec![f32::INFINITY; meshes.pieces.len()];
        for part in &scene.parts {
            let cell = STAND_IN_CELL / (scene.to_unit() * part.transform).matrix3.x_axis.length();
            meshes.pieces_of(part.mesh).for_each(|piece| cells[piece] = cells[piece].min(cell as f32));
        }
        let sources = meshes.sources();
        let roughen = |(mesh, cell): (&&Mesh, f32)| {
            if qualifies(mesh) { lod::coarsened(mesh, 0.0, cell) } else { Default::default() }
        };
        let rough: Vec<(Mesh, f32)> = sources.par_iter().zip(cells).map(roughen).collect();

        let (mut staging, mut pages) = (Staging::new(&context.device)?, meshes.full_detail.pages.to_vec());
        let uploaded: Vec<_> = rough.iter().map(|(mesh, _)| mesh).collect();
        let slots = vertex_buffers::upload(&mut staging, context.vertex_layout, &uploaded, &mut pages)?;
        staging.finish()?;
        let versions = meshes.pieces.iter().zip(&rough).zip(slots).map(|((piece, (rough, error)), slot)| {
            if rough.triangles.is_empty() { (&*piece.mesh, piece.slot, 0.0) } else { (rough, slot, *error) }
        });
        Ok(Some(Self::of_one_level(pages, &sources, versions, LARGE_MESH as u64)))
    }

    /// A cluster hierarchy for every mesh, or `None` if it was called off.
    pub(crate) fn hierarchy(
        context: &Context,
        meshes: &GpuMeshes,
        scene: &Scene,
        progress: &Progress,
    ) -> Result<Option<Self>> {
        let (sources, to_unit) = (meshes.sources(), scene.to_unit());
        let placed = scene.parts.iter().flat_map(|part| {
            meshes
                .pieces_of(part.mesh)
                .map(move |piece| (piece as u32, (to_unit * part.transform).as_affine3a()))
        });
        let Some(built) = lod::build(&sources, &placed.collect::<Vec<_>>(), progress) else {
            return Ok(None);
        };

        // The finest level uses the meshes' own vertex buffers, with the same triangles in another order.
        let (mut staging, mut pages) = (Staging::new(&context.device)?, Vec::new());
        for (number, page) in (0..).zip(&*meshes.full_detail.pages) {
            let members = meshes.pieces.iter().zip(&built).filter(|(piece, _)| piece.slot.page == number);
            let lists: Vec<_> = members.map(|(_, hierarchy)| hierarchy.fine.as_slice()).collect();
            pages.push(Arc::new(Page {
                indices: vertex_buffers::index_buffer(&mut staging, &lists)?,
                ..Page::clone(page)
            }));
        }
        let coarse: Vec<_> = built.iter().map(|hierarchy| &hierarchy.coarse).collect();
        let coarse_slots = vertex_buffers::upload(&mut staging, context.vertex_layout, &coarse, &mut pages)?;
        staging.finish()?;

        let mut table = ClusterTable::default();
        for ((piece, hierarchy), coarse) in meshes.pieces.iter().zip(built).zip(coarse_slots) {
            let slot = |cluster: &Cluster| if cluster.has_finer { coarse } else { piece.slot };
            // The inside shows through glass and holes.
            let is_opaque = |material: u32| !scene.materials[material as usize].is_see_through();
            let is_solid =
                hierarchy.is_solid && piece.mesh.triangles.runs().all(|(label, _)| is_opaque(label.material));
            add_surfaces(&mut table, &piece.mesh, hierarchy.clusters, slot, is_solid);
        }
        Ok(Some(Self { pages: pages.into(), table }))
    }
}

/// `clusters` are in order of material, as the triangles of `source` are.
fn add_surfaces(
    table: &mut ClusterTable,
    source: &Mesh,
    clusters: Vec<Cluster>,
    slot: impl Fn(&Cluster) -> Slot,
    is_solid: bool,
) {
    let paged = |cluster: Cluster| {
        let Slot { page, first_vertex, first_triangle } = slot(&cluster);
        let triangles = first_triangle + cluster.triangles.start..first_triangle + cluster.triangles.end;
        PagedCluster { cluster: Cluster { triangles, ..cluster }, page, first_vertex }
    };
    let mut clusters = clusters.into_iter().peekable();
    for (label, _) in source.triangles.runs() {
        let own = std::iter::from_fn(|| clusters.next_if(|cluster| cluster.material == label.material));
        table.add_surface(own.map(paged), is_solid);
    }
}
