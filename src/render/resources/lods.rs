//! Levels of detail (LOD) in device memory. They belong to the meshes, and are shared by all instances.

use std::sync::Arc;

use rayon::prelude::*;

use super::vertex_buffers::{MeshLocation, MeshPage};
use crate::lod::{self, Cluster};
use crate::scene::Mesh;
use crate::visibility::{ClusterTable, PagedCluster};

/// The version of a mesh that a single level of detail draws: the mesh itself, or its proxy.
pub(crate) struct SingleLevel<'a> {
    pub mesh: &'a Mesh,
    pub location: MeshLocation,
    /// The simplification error, which is 0 for the mesh itself.
    pub error: f32,
}

/// The clusters of every surface, at one or more levels of detail, and the pages that hold their triangles.
pub(crate) struct GpuLods {
    pub(in crate::render) pages: Arc<[Arc<MeshPage>]>,
    /// The clusters of each surface, from which a view's draws are selected.
    pub(crate) table: ClusterTable,
}

impl GpuLods {
    /// Builds a cluster table with one level of detail, from a version of each of the `sources`.
    /// `placed_triangles`, the number that an image may draw, decides the size of the clusters.
    pub(in crate::render) fn single_level<'a>(
        pages: Vec<Arc<MeshPage>>,
        sources: &[&Mesh],
        versions: impl Iterator<Item = SingleLevel<'a>>,
        placed_triangles: u64,
    ) -> Self {
        // A time slice can end only between draws, so even a small model gets many clusters.
        let max_cluster_triangles = (placed_triangles / 128).clamp(1, 8192) as usize;
        let versions: Vec<_> = versions.collect();
        let clusters: Vec<_> = versions
            .par_iter()
            .map(|version| lod::single_level(version.mesh, max_cluster_triangles, version.error))
            .collect();
        let mut table = ClusterTable::default();
        for ((source, version), clusters) in sources.iter().zip(versions).zip(clusters) {
            add_surfaces(&mut table, source, clusters, |_| version.location, false);
        }
        Self { pages: pages.into(), table }
    }
}

/// Adds each surface of `source` to `table`, with its clusters. These must be in order of material, as the
/// triangles of `source` are. `location_of` tells where a cluster's mesh was uploaded.
pub(crate) fn add_surfaces(
    table: &mut ClusterTable,
    source: &Mesh,
    clusters: Vec<Cluster>,
    location_of: impl Fn(&Cluster) -> MeshLocation,
    is_solid: bool,
) {
    let paged = |cluster: Cluster| {
        let MeshLocation { page, first_vertex, first_triangle } = location_of(&cluster);
        let triangles = first_triangle + cluster.triangles.start..first_triangle + cluster.triangles.end;
        PagedCluster { cluster: Cluster { triangles, ..cluster }, page, first_vertex }
    };
    let mut clusters = clusters.into_iter().peekable();
    for (label, _) in source.triangles.runs() {
        let surface_clusters =
            std::iter::from_fn(|| clusters.next_if(|cluster| cluster.material == label.material));
        table.add_surface(surface_clusters.map(paged), is_solid);
    }
}
