//! Frustum culling and LOD selection: chooses the clusters of each instance by their screen-space error.
//!
//! A BVH cell that is wholly in view and far enough away is judged at one magnification. That is rounded to a step,
//! so the cell's draws can be cached, and a frame costs the host only a copy of them.

use super::bvh::{Cell, CellDraws, CellKey};
use super::cluster_table::SurfaceClusters;
use super::draw_list::CommandRun;
use super::frustum::Containment;
use super::{BatchKey, ClusterTable, DepthBucket, DrawCommand, DrawList, Frustum, InstanceBvh, PagedCluster};
use crate::lod::LodError;
use crate::math::Sphere;

/// The LOD error allowed in a BVH cell is rounded down to one of this many steps per doubling, to key its cached draws.
const STEPS_PER_DOUBLING: f32 = 4.0;
/// All instances of a BVH cell share one LOD error threshold, and so cached draws, only if the cell's nearest point is
/// magnified at most this many times as much as its centre.
const MAX_MAGNIFICATION_RATIO: f32 = 1.3;
/// Instances are merged into one instanced draw until it has this many triangles. Larger ones cull better apart.
const MAX_INSTANCED_TRIANGLES: u64 = 128;
/// Neighbouring clusters are merged into one draw of up to this many triangles. That spares drivers which pay for
/// each indirect command on the host, as MoltenVK does, and is still small enough to be occlusion-culled.
const MAX_MERGED_TRIANGLES: u64 = 4096;

/// The parameters with which clusters are culled and selected for one view.
#[derive(Clone, Copy)]
pub(crate) struct LodSelector<'a> {
    pub table: &'a ClusterTable,
    pub eye: &'a Frustum,
    /// The largest screen-space error that is allowed, in the eye's pixels.
    pub error: f32,
    /// Whether the back faces of solids may be culled.
    pub culls_backs: bool,
    /// The fewest triangles that are worth a depth bucket of their own; see [`DrawList::buckets`].
    pub min_bucket_triangles: u64,
}

/// The draw commands that have been selected so far.
#[derive(Default)]
struct SelectedCommands {
    commands: Vec<(BatchKey, DrawCommand)>,
    /// The largest screen-space error of the selected clusters, in pixels of the selector's frustum.
    error: f32,
}

impl<'a> LodSelector<'a> {
    /// Returns a selector that culls nothing, with `error` in unit space.
    pub(crate) fn view_independent(table: &'a ClusterTable, error: f32) -> Self {
        Self { table, eye: &Frustum::UNBOUNDED, error, culls_backs: false, min_bucket_triangles: u64::MAX }
    }

    /// Returns the draws for all visible instances of `tree`.
    pub(crate) fn select(&self, tree: &InstanceBvh) -> DrawList {
        let eye = self.eye;
        let mut uncached = SelectedCommands::default();
        let mut cells = Vec::new();
        tree.visit(eye, |cell, bounds, containment| {
            let magnification = eye.magnification(bounds);
            let is_uniform = magnification
                <= MAX_MAGNIFICATION_RATIO * eye.magnification(Sphere { radius: 0.0, ..bounds });
            if containment == Containment::Inside
                && is_uniform
                && eye.is_beyond_near_plane(bounds)
                && !tree.is_small()
            {
                let draws = self.cell_draws(tree, cell, self.error / magnification);
                uncached.error = uncached.error.max(draws.error * magnification);
                cells.push((draws, eye.depth(bounds)));
            } else {
                for number in cell.instances.clone() {
                    self.add_instance(tree, number, &mut uncached);
                }
            }
        });
        let mut runs: Vec<_> = (uncached.commands.iter())
            .map(|(key, command)| CommandRun {
                key: *key,
                commands: std::slice::from_ref(command),
                triangles: command.triangles(),
                depth: eye.depth(command.bounds),
            })
            .collect();
        for (cell, depth) in &cells {
            let run = |batch| CommandRun {
                commands: cell.draws.commands_of(batch),
                key: batch.key,
                triangles: batch.triangles,
                depth: *depth,
            };
            runs.extend(cell.draws.batches.iter().map(run));
        }
        DrawList::new(runs, uncached.error, self.min_bucket_triangles)
    }

    /// Returns the draws of a whole cell, from its cache if possible. `error` is in unit space.
    fn cell_draws(&self, tree: &InstanceBvh, cell: &Cell, error: f32) -> std::sync::Arc<CellDraws> {
        let step = (error.log2() * STEPS_PER_DOUBLING).floor();
        let key = CellKey { table: self.table.id, error_step: step as i32, culls_backs: self.culls_backs };
        cell.draws(key, || {
            let selector =
                LodSelector { eye: &Frustum::UNBOUNDED, error: (step / STEPS_PER_DOUBLING).exp2(), ..*self };
            let mut selected = SelectedCommands::default();
            for number in cell.instances.clone() {
                selector.add_instance(tree, number, &mut selected);
            }
            selected.commands.sort_by_key(|(key, _)| *key);
            let mut draws = DepthBucket::default();
            for &(key, command) in &selected.commands {
                draws.extend(key, &[command], command.triangles());
            }
            CellDraws { draws, error: selected.error }
        })
    }

    /// Adds a command for each cluster of instance `number` that is in view and at the right level of detail.
    fn add_instance(&self, tree: &InstanceBvh, number: u32, selected: &mut SelectedCommands) {
        let (eye, instance) = (self.eye, &tree.instances()[number as usize]);
        let containment = eye.classify(instance.bounds);
        if containment == Containment::Outside {
            return;
        }
        let SurfaceClusters { clusters, is_solid } = self.table.surfaces[instance.surface as usize].clone();
        let key = BatchKey {
            material_group: instance.material_group,
            page: 0,
            depth_bias: instance.depth_bias,
            is_solid: is_solid && self.culls_backs && eye.is_beyond_near_plane(instance.bounds),
            is_mirrored: instance.transform.matrix3.determinant() < 0.0,
        };
        let placed = |sphere: Sphere| {
            if instance.is_deformed {
                instance.bounds
            } else {
                sphere.transformed(&instance.transform, instance.scale)
            }
        };
        let clusters = &self.table.clusters[clusters];
        // No part of the mesh is nearer than this, whatever a group's looser sphere says.
        let max_magnification = eye.magnification(instance.bounds) * instance.scale;
        let pixels = |deviation: &LodError| {
            deviation.error
                * (eye.magnification(placed(deviation.bounds)) * instance.scale).min(max_magnification)
        };
        for PagedCluster { cluster, page, first_vertex } in clusters {
            match cluster.parent_error {
                // This and all the finer ones that follow are replaced.
                Some(coarser) if coarser.error * max_magnification <= self.error => break,
                Some(coarser) if pixels(&coarser) <= self.error => continue,
                _ => {}
            }
            let (error, bounds) = (pixels(&cluster.own_error), placed(cluster.bounds));
            if (cluster.is_simplified && error > self.error)
                || (containment == Containment::Intersecting && eye.classify(bounds) == Containment::Outside)
            {
                continue;
            }
            selected.error = selected.error.max(error);
            let command = DrawCommand {
                index_count: 3 * cluster.triangles.len() as u32,
                instance_count: 1,
                first_index: 3 * cluster.triangles.start,
                vertex_offset: *first_vertex,
                first_instance: number,
                bounds,
            };
            // The clusters of a single level are already as large as time slicing allows.
            let is_in_hierarchy = cluster.is_simplified || cluster.parent_error.is_some();
            selected.add(BatchKey { page: *page, ..key }, command, is_in_hierarchy);
        }
    }
}

impl SelectedCommands {
    /// Appends a command, or merges it into the last one. That must draw the same indices for the previous instance
    /// or, with `may_merge_clusters`, the indices just before these for the same instance.
    fn add(&mut self, key: BatchKey, command: DrawCommand, may_merge_clusters: bool) {
        if let Some((last_key, last)) = self.commands.last_mut()
            && (*last_key, last.vertex_offset) == (key, command.vertex_offset)
        {
            let is_next_instance = last.first_instance + last.instance_count == command.first_instance
                && (last.first_index, last.index_count) == (command.first_index, command.index_count)
                && last.triangles() < MAX_INSTANCED_TRIANGLES;
            let is_next_cluster = may_merge_clusters
                && (last.first_instance, last.instance_count) == (command.first_instance, 1)
                && last.first_index + last.index_count == command.first_index
                && last.triangles() + command.triangles() <= MAX_MERGED_TRIANGLES;
            if is_next_instance || is_next_cluster {
                if is_next_instance {
                    last.instance_count += 1;
                } else {
                    last.index_count += command.index_count;
                }
                last.bounds = Sphere::around([last.bounds, command.bounds].into_iter());
                return;
            }
        }
        self.commands.push((key, command));
    }
}
