//! The LOD clusters of every surface, with where they are in the device's buffers.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::lod::Cluster;

/// A cluster whose triangles are counted from the start of a page of shared buffers.
pub(crate) struct PagedCluster {
    pub cluster: Cluster,
    pub page: u32,
    /// The vertex offset of the cluster's mesh within the page.
    pub first_vertex: u32,
}

/// One surface's entry in a [`ClusterTable`].
#[derive(Clone)]
pub(super) struct SurfaceClusters {
    /// The range of the surface's clusters in the table, the coarsest first.
    pub clusters: Range<usize>,
    /// Whether the surface's back faces never show from outside.
    pub is_solid: bool,
}

/// The clusters of every surface, which LOD selection chooses from.
pub(crate) struct ClusterTable {
    pub(super) clusters: Vec<PagedCluster>,
    pub(super) surfaces: Vec<SurfaceClusters>,
    /// A number that no other table has, for the keys of caches.
    pub(super) id: u64,
}

impl Default for ClusterTable {
    fn default() -> Self {
        static NEXT_ID: AtomicU64 = AtomicU64::new(0);
        Self { clusters: Vec::new(), surfaces: Vec::new(), id: NEXT_ID.fetch_add(1, Relaxed) }
    }
}

impl ClusterTable {
    /// Appends the next surface. Its clusters are sorted by falling parent error, so that selection can stop early.
    pub(crate) fn add_surface(&mut self, clusters: impl IntoIterator<Item = PagedCluster>, is_solid: bool) {
        let start = self.clusters.len();
        self.clusters.extend(clusters);
        let parent_error =
            |paged: &PagedCluster| paged.cluster.parent_error.map_or(f32::INFINITY, |coarser| coarser.error);
        self.clusters[start..].sort_by(|a, b| parent_error(b).total_cmp(&parent_error(a)));
        self.surfaces.push(SurfaceClusters { clusters: start..self.clusters.len(), is_solid });
    }

    pub(crate) fn id(&self) -> u64 {
        self.id
    }
}
