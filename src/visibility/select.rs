//! Chooses the clusters of each instance by their error on screen.
//!
//! A cell that is wholly in sight and far enough away is judged at one magnification. That is
//! rounded to a step, so the cell's draws can be kept, and a frame costs the host a copy of them.

use super::cells::{Cell, CellDraws};
use super::draw_list::Run;
use super::eye::InSight;
use super::{BatchKey, ClusterTable, DrawCommand, DrawList, Eye, InstanceTree, PagedCluster, Wave};
use crate::lod::Deviation;
use crate::math::Sphere;

const STEPS_PER_DOUBLING: f32 = 4.0;
/// A cell is judged as one if its nearest point is magnified at most this much more than its centre.
const EVEN_MAGNIFICATION: f32 = 1.3;
/// Copies are joined into one command up to this size. Larger ones cull better apart.
const JOINED_TRIANGLES: u64 = 128;

#[derive(Clone, Copy)]
pub(crate) struct Selection<'a> {
    pub table: &'a ClusterTable,
    pub eye: &'a Eye,
    /// The most that is allowed, in the eye's pixels.
    pub error: f32,
    /// Whether the back faces of solids may be left out.
    pub culls_backs: bool,
    /// See [`DrawList::waves`].
    pub wave_triangles: u64,
}

#[derive(Default)]
struct Chosen {
    commands: Vec<(BatchKey, DrawCommand)>,
    error: f32,
}

impl<'a> Selection<'a> {
    /// Whatever the view, with `error` in unit space.
    pub(crate) fn everything(table: &'a ClusterTable, error: f32) -> Self {
        Self { table, eye: &Eye::EVERYWHERE, error, culls_backs: false, wave_triangles: u64::MAX }
    }

    pub(crate) fn of(&self, tree: &InstanceTree) -> DrawList {
        let (eye, mut singly, mut cells) = (self.eye, Chosen::default(), Vec::new());
        tree.visit(eye, |cell, bounds, sight| {
            let magnification = eye.magnification(bounds);
            let is_even =
                magnification <= EVEN_MAGNIFICATION * eye.magnification(Sphere { radius: 0.0, ..bounds });
            if sight == InSight::Wholly && is_even && eye.is_clear_of(bounds) && !tree.is_small() {
                let draws = self.of_whole_cell(tree, cell, self.error / magnification);
                singly.error = singly.error.max(draws.error * magnification);
                cells.push((draws, eye.depth(bounds)));
            } else {
                cell.instances.clone().for_each(|number| self.add_instance(tree, number, &mut singly));
            }
        });
        let mut runs: Vec<_> = (singly.commands.iter())
            .map(|(key, command)| Run {
                key: *key,
                commands: std::slice::from_ref(command),
                triangles: command.triangles(),
                depth: eye.depth(command.bounds),
            })
            .collect();
        for (cell, depth) in &cells {
            let run = |batch| Run {
                commands: cell.draws.commands_of(batch),
                key: batch.key,
                triangles: batch.triangles,
                depth: *depth,
            };
            runs.extend(cell.draws.batches.iter().map(run));
        }
        DrawList::new(runs, singly.error, self.wave_triangles)
    }

    /// `error` is in unit space.
    fn of_whole_cell(&self, tree: &InstanceTree, cell: &Cell, error: f32) -> std::sync::Arc<CellDraws> {
        let step = (error.log2() * STEPS_PER_DOUBLING).floor();
        cell.draws((self.table.id, step as i32, self.culls_backs), || {
            let (eye, error) = (&Eye::EVERYWHERE, (step / STEPS_PER_DOUBLING).exp2());
            let (mut chosen, mut draws) = (Chosen::default(), Wave::default());
            cell.instances
                .clone()
                .for_each(|number| Selection { eye, error, ..*self }.add_instance(tree, number, &mut chosen));
            chosen.commands.sort_by_key(|(key, _)| *key);
            chosen
                .commands
                .iter()
                .for_each(|&(key, command)| draws.extend(key, &[command], command.triangles()));
            CellDraws { draws, error: chosen.error }
        })
    }

    fn add_instance(&self, tree: &InstanceTree, number: u32, chosen: &mut Chosen) {
        let (eye, instance) = (self.eye, &tree.instances()[number as usize]);
        let sight = eye.sees(instance.bounds);
        if sight == InSight::No {
            return;
        }
        let (clusters, is_solid) = self.table.surfaces[instance.surface as usize].clone();
        let key = BatchKey {
            material_group: instance.material_group,
            page: 0,
            lift: instance.lift,
            is_solid: is_solid && self.culls_backs && eye.is_clear_of(instance.bounds),
            is_mirrored: instance.transform.matrix3.determinant() < 0.0,
        };
        let placed = |sphere: Sphere| {
            if instance.is_deformed {
                instance.bounds
            } else {
                sphere.moved(&instance.transform, instance.scale)
            }
        };
        let clusters = &self.table.clusters[clusters];
        // No part of the mesh is nearer than this, whatever a group's looser sphere says.
        let largest = eye.magnification(instance.bounds) * instance.scale;
        let pixels = |deviation: &Deviation| {
            deviation.error * (eye.magnification(placed(deviation.within)) * instance.scale).min(largest)
        };
        for PagedCluster { cluster, page, first_vertex } in clusters {
            match cluster.replacement {
                // This and all the finer ones that follow are replaced.
                Some(coarser) if coarser.error * largest <= self.error => break,
                Some(coarser) if pixels(&coarser) <= self.error => continue,
                _ => {}
            }
            let (error, bounds) = (pixels(&cluster.own), placed(cluster.bounds));
            if (cluster.has_finer && error > self.error)
                || (sight == InSight::Partly && eye.sees(bounds) == InSight::No)
            {
                continue;
            }
            chosen.error = chosen.error.max(error);
            let command = DrawCommand {
                index_count: 3 * cluster.triangles.len() as u32,
                instance_count: 1,
                first_index: 3 * cluster.triangles.start,
                vertex_offset: *first_vertex,
                first_instance: number,
                bounds,
            };
            chosen.add(BatchKey { page: *page, ..key }, command);
        }
    }
}

impl Chosen {
    fn add(&mut self, key: BatchKey, command: DrawCommand) {
        let is_followed = |(last_key, last): &&mut (BatchKey, DrawCommand)| {
            (*last_key, last.first_index, last.first_instance + last.instance_count)
                == (key, command.first_index, command.first_instance)
                && last.triangles() < JOINED_TRIANGLES
        };
        match self.commands.last_mut().filter(is_followed) {
            Some((_, last)) => {
                last.instance_count += 1;
                last.bounds = Sphere::around([last.bounds, command.bounds].into_iter());
            }
            None => self.commands.push((key, command)),
        }
    }
}
