//! Builds the cluster hierarchy, level by level, with the groups of each level in parallel.
//!
//! A group of neighbouring clusters is simplified with its border held fixed, and cut into fewer
//! clusters. The next level groups those differently, so that old borders can be simplified too.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use rayon::prelude::*;

use super::simplify::{CLUSTER_TRIANGLES, Patch, simplify};
use super::vertices::Vertices;
use super::{Cluster, Deviation, Hierarchy, positions_of};
use crate::scene::{Mesh, split_in_space};
use crate::tasks::Progress;

const GROUP_CLUSTERS: usize = 24;
const UNOWNED: u32 = u32::MAX;
const SHARED: u32 = u32::MAX - 1;

struct Group {
    material: u32,
    patches: Vec<Patch>,
}

/// Vertices that are `pinned` never move; the slice may be empty. `None` if it was called off.
pub(super) fn hierarchy(
    mesh: &Mesh,
    first_here: Vec<u32>,
    pinned: &[bool],
    progress: &Progress,
) -> Option<Hierarchy> {
    let mut vertices = Vertices::new(mesh, first_here);
    let runs: Vec<_> = mesh.triangles.runs().collect();
    let mut groups: Vec<Group> = runs
        .into_par_iter()
        .flat_map(|(label, run)| {
            first_groups(&vertices, label.material, &mesh.triangles.indices[run], progress)
        })
        .collect();
    let mut hierarchy = Hierarchy::default();
    hierarchy.fine.reserve_exact(mesh.triangles.len());
    loop {
        let before = triangles_in(&groups);
        let owners = owners(&groups, &vertices.first_here);
        let is_locked = |vertex: u32| {
            let first = vertices.first_here[vertex as usize] as usize;
            owners[first].load(Relaxed) == SHARED || pinned.get(first) == Some(&true)
        };
        let simplified: Vec<_> = groups
            .par_iter()
            .map(|group| (!progress.is_cancelled()).then(|| simplify(&vertices, &group.patches, is_locked)))
            .collect::<Option<_>>()?;
        if progress.is_cancelled() {
            return None;
        }

        for (group, simpler) in groups.iter_mut().zip(simplified) {
            // A group that would not shrink stays, and gets another chance among other neighbours.
            if let Some(simpler) = simpler {
                let replacement = Some(simpler.deviation);
                let finer = std::mem::replace(&mut group.patches, simpler.into_patches(&mut vertices));
                hierarchy.add(group.material, finer, replacement);
            }
        }
        if triangles_in(&groups) * 10 >= before * 9 {
            break;
        }
        groups = regroup(&vertices, groups);
    }
    groups.into_iter().for_each(|group| hierarchy.add(group.material, group.patches, None));
    hierarchy.clusters.sort_by_key(|cluster| cluster.material);
    hierarchy.coarse = vertices.into_mesh(hierarchy.coarse.triangles.indices);
    Some(hierarchy)
}

fn triangles_in(groups: &[Group]) -> usize {
    groups.iter().flat_map(|group| &group.patches).map(|patch| patch.triangles.len()).sum()
}

fn first_groups(
    vertices: &Vertices<'_>,
    material: u32,
    triangles: &[[u32; 3]],
    progress: &Progress,
) -> Vec<Group> {
    let cells = split_in_space(&vertices.positions, triangles, CLUSTER_TRIANGLES * GROUP_CLUSTERS);
    let group = |mut cell: Vec<u32>| {
        cell.sort_unstable();
        let triangles: Vec<_> = cell.iter().map(|&index| triangles[index as usize]).collect();
        Group { material, patches: Patch::cut(&vertices.positions, &triangles, None) }
    };
    cells.into_par_iter().filter(|_| !progress.is_cancelled()).map(group).collect()
}

/// For each position, the one group that uses it, or [`SHARED`].
fn owners(groups: &[Group], first_here: &[u32]) -> Vec<AtomicU32> {
    let owners: Vec<AtomicU32> = first_here.iter().map(|_| AtomicU32::new(UNOWNED)).collect();
    groups.par_iter().enumerate().for_each(|(number, group)| {
        for &vertex in group.patches.iter().flat_map(|patch| patch.triangles.as_flattened()) {
            let owner = &owners[first_here[vertex as usize] as usize];
            if owner.load(Relaxed) != number as u32
                && owner.compare_exchange(UNOWNED, number as u32, Relaxed, Relaxed).is_err()
            {
                owner.store(SHARED, Relaxed);
            }
        }
    });
    owners
}

/// Groups clusters that share many vertices, which are the ones across the last level's borders.
fn regroup(vertices: &Vertices<'_>, groups: Vec<Group>) -> Vec<Group> {
    let mut by_material: Vec<Group> = Vec::new();
    for group in groups {
        match by_material.last_mut().filter(|last| last.material == group.material) {
            Some(last) => last.patches.extend(group.patches),
            None => by_material.push(group),
        }
    }
    let partition = |Group { material, patches }: Group| {
        if patches.len() <= GROUP_CLUSTERS * 4 / 3 {
            return vec![Group { material, patches }];
        }
        let counts: Vec<u32> = patches.iter().map(|patch| patch.triangles.len() as u32 * 3).collect();
        let indices: Vec<u32> = patches
            .iter()
            .flat_map(|patch| patch.triangles.as_flattened())
            .map(|&vertex| vertices.first_here[vertex as usize])
            .collect();
        let mut numbers = vec![0; patches.len()];
        let count = meshopt::partition_clusters_with_positions(
            &mut numbers,
            &indices,
            &counts,
            &positions_of(&vertices.positions),
            GROUP_CLUSTERS,
        );
        let mut groups: Vec<_> = (0..count).map(|_| Group { material, patches: Vec::new() }).collect();
        patches
            .into_iter()
            .zip(numbers)
            .for_each(|(patch, number)| groups[number as usize].patches.push(patch));
        groups
    };
    by_material.into_par_iter().flat_map_iter(partition).collect()
}

impl Hierarchy {
    fn add(&mut self, material: u32, patches: Vec<Patch>, replacement: Option<Deviation>) {
        for Patch { triangles, bounds, own } in patches {
            let has_finer = own.error > 0.0;
            let all = if has_finer { &mut self.coarse.triangles.indices } else { &mut self.fine };
            let start = all.len() as u32;
            all.extend(triangles);
            self.clusters.push(Cluster {
                triangles: start..all.len() as u32,
                material,
                bounds,
                has_finer,
                own,
                replacement,
            });
        }
    }
}
