//! Builds the cluster LOD hierarchy, level by level, with the groups of each level in parallel.
//!
//! A group of neighbouring clusters is simplified with its border locked, and split into fewer clusters. The next
//! level groups those differently, so that old borders can be simplified too. This is the scheme of Nanite and of
//! meshoptimizer's cluster LOD.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use rayon::prelude::*;

use super::simplify::{CLUSTER_TRIANGLES, PendingCluster, simplify};
use super::vertices::Vertices;
use super::{Cluster, ClusterHierarchy, LodError, vertex_adapter};
use crate::scene::{Mesh, median_split};
use crate::tasks::Progress;

/// The target number of clusters in a group.
const GROUP_CLUSTERS: usize = 24;
/// The value in [`owners`] for a position that no group of clusters uses.
const UNOWNED: u32 = u32::MAX;
/// The value in [`owners`] for a position that several groups of clusters use, which simplification must not move.
const SHARED: u32 = u32::MAX - 1;

/// Neighbouring clusters of one material, which are simplified together.
struct Group {
    material: u32,
    clusters: Vec<PendingCluster>,
}

/// Builds the hierarchy of one mesh, or returns `None` if it was cancelled. `welded` has, for each vertex, the
/// first at the same position. Vertices that are `pinned` never move; that slice may be empty.
pub(super) fn hierarchy(
    mesh: &Mesh,
    welded: Vec<u32>,
    pinned: &[bool],
    progress: &Progress,
) -> Option<ClusterHierarchy> {
    let mut vertices = Vertices::new(mesh, welded);
    let runs: Vec<_> = mesh.triangles.runs().collect();
    let mut groups: Vec<Group> = runs
        .into_par_iter()
        .flat_map(|(label, run)| {
            leaf_groups(&vertices, label.material, &mesh.triangles.indices[run], progress)
        })
        .collect();
    let mut hierarchy = ClusterHierarchy::default();
    hierarchy.fine.reserve_exact(mesh.triangles.len());
    loop {
        let before = triangles_in(&groups);
        let owners = owners(&groups, &vertices.welded);
        let is_locked = |vertex: u32| {
            let first = vertices.welded[vertex as usize] as usize;
            owners[first].load(Relaxed) == SHARED || pinned.get(first) == Some(&true)
        };
        let simplified: Vec<_> = groups
            .par_iter()
            .map(|group| (!progress.is_cancelled()).then(|| simplify(&vertices, &group.clusters, is_locked)))
            .collect::<Option<_>>()?;
        if progress.is_cancelled() {
            return None;
        }

        for (group, result) in groups.iter_mut().zip(simplified) {
            // A group that would not shrink stays, and gets another chance among other neighbours.
            if let Some(result) = result {
                let parent_error = Some(result.lod_error);
                let finer = std::mem::replace(&mut group.clusters, result.into_clusters(&mut vertices));
                hierarchy.add(group.material, finer, parent_error);
            }
        }
        // Stop once a level removes no more than a tenth of the triangles.
        if triangles_in(&groups) * 10 >= before * 9 {
            break;
        }
        groups = regroup(&vertices, groups);
    }
    for group in groups {
        hierarchy.add(group.material, group.clusters, None);
    }
    hierarchy.clusters.sort_by_key(|cluster| cluster.material);
    hierarchy.coarse = vertices.into_mesh(hierarchy.coarse.triangles.indices);
    Some(hierarchy)
}

fn triangles_in(groups: &[Group]) -> usize {
    groups.iter().flat_map(|group| &group.clusters).map(|cluster| cluster.triangles.len()).sum()
}

/// Splits one material's original triangles into groups of leaf clusters.
fn leaf_groups(
    vertices: &Vertices<'_>,
    material: u32,
    triangles: &[[u32; 3]],
    progress: &Progress,
) -> Vec<Group> {
    let cells = median_split(&vertices.positions, triangles, CLUSTER_TRIANGLES * GROUP_CLUSTERS);
    let group = |mut cell: Vec<u32>| {
        cell.sort_unstable();
        let triangles: Vec<_> = cell.iter().map(|&index| triangles[index as usize]).collect();
        Group { material, clusters: PendingCluster::split(&vertices.positions, &triangles, None) }
    };
    cells.into_par_iter().filter(|_| !progress.is_cancelled()).map(group).collect()
}

/// Returns, for each welded vertex, the one group that uses it, or [`SHARED`] or [`UNOWNED`].
fn owners(groups: &[Group], welded: &[u32]) -> Vec<AtomicU32> {
    let owners: Vec<AtomicU32> = welded.iter().map(|_| AtomicU32::new(UNOWNED)).collect();
    groups.par_iter().enumerate().for_each(|(number, group)| {
        for &vertex in group.clusters.iter().flat_map(|cluster| cluster.triangles.as_flattened()) {
            let owner = &owners[welded[vertex as usize] as usize];
            if owner.load(Relaxed) != number as u32
                && owner.compare_exchange(UNOWNED, number as u32, Relaxed, Relaxed).is_err()
            {
                owner.store(SHARED, Relaxed);
            }
        }
    });
    owners
}

/// Forms the next level's groups from clusters that share many vertices, which lie across the last level's borders.
fn regroup(vertices: &Vertices<'_>, groups: Vec<Group>) -> Vec<Group> {
    let mut by_material: Vec<Group> = Vec::new();
    for group in groups {
        match by_material.last_mut().filter(|last| last.material == group.material) {
            Some(last) => last.clusters.extend(group.clusters),
            None => by_material.push(group),
        }
    }
    let partition = |Group { material, clusters }: Group| {
        if clusters.len() <= GROUP_CLUSTERS * 4 / 3 {
            return vec![Group { material, clusters }];
        }
        let counts: Vec<u32> = clusters.iter().map(|cluster| cluster.triangles.len() as u32 * 3).collect();
        let indices: Vec<u32> = clusters
            .iter()
            .flat_map(|cluster| cluster.triangles.as_flattened())
            .map(|&vertex| vertices.welded[vertex as usize])
            .collect();
        let mut numbers = vec![0; clusters.len()];
        let count = meshopt::partition_clusters_with_positions(
            &mut numbers,
            &indices,
            &counts,
            &vertex_adapter(&vertices.positions),
            GROUP_CLUSTERS,
        );
        let mut groups: Vec<_> = (0..count).map(|_| Group { material, clusters: Vec::new() }).collect();
        for (cluster, number) in clusters.into_iter().zip(numbers) {
            groups[number as usize].clusters.push(cluster);
        }
        groups
    };
    by_material.into_par_iter().flat_map_iter(partition).collect()
}

impl ClusterHierarchy {
    /// Appends finished clusters. `parent_error` is the error of those that they were simplified to, if any.
    fn add(&mut self, material: u32, clusters: Vec<PendingCluster>, parent_error: Option<LodError>) {
        for PendingCluster { triangles, bounds, own_error } in clusters {
            let is_simplified = own_error.error > 0.0;
            let all = if is_simplified { &mut self.coarse.triangles.indices } else { &mut self.fine };
            let start = all.len() as u32;
            all.extend(triangles);
            self.clusters.push(Cluster {
                triangles: start..all.len() as u32,
                material,
                bounds,
                is_simplified,
                own_error,
                parent_error,
            });
        }
    }
}
