//! What one view draws: which parts are in sight, and which clusters of each. Pure computation.
//!
//! The result is a list of indexed draws. What is hidden behind other parts is struck from it
//! later, on the device.

mod cells;
mod draw_list;
mod eye;
mod select;
mod sieve;
#[cfg(test)]
mod tests;

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use glam::Affine3A;

pub(crate) use cells::InstanceTree;
pub(crate) use draw_list::{Batch, BatchKey, DrawCommand, DrawList, Wave};
pub(crate) use eye::{Eye, InSight};
pub(crate) use select::Selection;
pub(crate) use sieve::{Faces, Sides, Sieve};

use crate::lod::Cluster;
use crate::math::{Sphere, largest_stretch};

/// A surface is the triangles of one mesh that share a material. This is one in its place.
#[derive(Clone, Copy)]
pub(crate) struct Instance {
    pub part: u32,
    pub surface: u32,
    pub material: u32,
    /// Materials of one group can be drawn by one command.
    pub material_group: u32,
    /// To unit space.
    pub transform: Affine3A,
    pub lift: u8,
    /// No length of the mesh grows by more.
    pub scale: f32,
    /// Of the whole mesh, in unit space.
    bounds: Sphere,
    /// Then its clusters may be anywhere within those.
    is_deformed: bool,
}

impl Instance {
    pub(crate) fn new(
        surface: u32,
        [material, material_group]: [u32; 2],
        transform: Affine3A,
        mesh_bounds: Sphere,
    ) -> Self {
        let scale = largest_stretch(&transform);
        Self {
            surface,
            material,
            material_group,
            transform,
            part: 0,
            lift: 0,
            is_deformed: false,
            scale,
            bounds: mesh_bounds.moved(&transform, scale),
        }
    }

    pub(crate) fn deformed(self, is_deformed: bool) -> Self {
        Self { is_deformed, ..self }
    }

    pub(crate) fn of_part(self, part: u32, lift: u8) -> Self {
        Self { part, lift, ..self }
    }
}

/// A cluster whose triangles are counted from the start of a page of shared buffers.
pub(crate) struct PagedCluster {
    pub cluster: Cluster,
    pub page: u32,
    pub first_vertex: u32,
}

/// The clusters of every surface.
pub(crate) struct ClusterTable {
    clusters: Vec<PagedCluster>,
    /// For each surface, its clusters from the coarsest on, and whether its back faces never show.
    surfaces: Vec<(Range<usize>, bool)>,
    /// Tells tables apart in caches.
    id: u64,
}

impl Default for ClusterTable {
    fn default() -> Self {
        static IDS: AtomicU64 = AtomicU64::new(0);
        Self { clusters: Vec::new(), surfaces: Vec::new(), id: IDS.fetch_add(1, Relaxed) }
    }
}

impl ClusterTable {
    pub(crate) fn add_surface(&mut self, clusters: impl IntoIterator<Item = PagedCluster>, is_solid: bool) {
        let start = self.clusters.len();
        self.clusters.extend(clusters);
        let replaced_at =
            |paged: &PagedCluster| paged.cluster.replacement.map_or(f32::INFINITY, |coarser| coarser.error);
        self.clusters[start..].sort_by(|a, b| replaced_at(b).total_cmp(&replaced_at(a)));
        self.surfaces.push((start..self.clusters.len(), is_solid));
    }

    pub(crate) fn id(&self) -> u64 {
        self.id
    }
}
