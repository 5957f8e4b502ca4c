//! Simplifies one group of clusters.

use foldhash::HashMap;
use glam::Vec3;
use meshopt::{SimplifyOptions, SimplifyVertex};

use super::{Deviation, Sphere, positions_of};
use crate::scene::{Mesh, compact, split_in_space};

/// Large enough that a frame is few draws, and small enough to cull well.
pub(super) const CLUSTER_TRIANGLES: usize = 512;
/// Each level has a quarter of the triangles. Halving would build and store half as much again.
const REDUCTION: usize = 4;
/// So few triangles are not worth another level.
const FEWEST: usize = 8;
/// How much a change of normal, colour and UV counts beside a change of shape.
const WEIGHTS: [f32; 8] = [0.15, 0.15, 0.15, 0.7, 0.7, 0.7, 1.0, 1.0];

/// A cluster that is not yet in the hierarchy.
pub(super) struct Patch {
    pub triangles: Vec<[u32; 3]>,
    pub bounds: Sphere,
    pub own: Deviation,
}

impl Patch {
    /// Cuts triangles into compact clusters. With no deviation, they are the mesh's own.
    pub fn cut(mesh: &Mesh, triangles: &[[u32; 3]], own: Option<Deviation>) -> Vec<Self> {
        let patch = |mut cell: Vec<u32>| {
            // The order they came in is usually good for the vertex cache.
            cell.sort_unstable();
            let triangles: Vec<_> = cell.iter().map(|&index| triangles[index as usize]).collect();
            let bounds = Sphere::around(
                triangles
                    .as_flattened()
                    .iter()
                    .map(|&vertex| Sphere { center: mesh.positions[vertex as usize], radius: 0.0 }),
            );
            Self { triangles, bounds, own: own.unwrap_or(Deviation { error: 0.0, within: bounds }) }
        };
        split_in_space(mesh, triangles, std::slice::from_ref(&(0..triangles.len() as u32)), CLUSTER_TRIANGLES)
            .into_iter()
            .map(patch)
            .collect()
    }
}

pub(super) struct Simplifier<'a> {
    pub mesh: &'a Mesh,
    /// For each vertex, the first at the same position.
    pub first_here: &'a [u32],
    pub is_locked: &'a (dyn Fn(u32) -> bool + Sync),
}

impl Simplifier<'_> {
    /// `None` if the group will not get much smaller.
    pub fn simplify(&self, patches: &[Patch]) -> Option<(Deviation, Vec<Patch>)> {
        let (vertices, indices) = compact(patches.iter().flat_map(|patch| patch.triangles.as_flattened()));
        if indices.len() <= 3 * FEWEST {
            return None;
        }
        let positions: Vec<Vec3> =
            vertices.iter().map(|&vertex| self.mesh.positions[vertex as usize]).collect();
        let used = if !self.mesh.uvs.is_empty() {
            8
        } else if !self.mesh.colors.is_empty() {
            6
        } else {
            3
        };
        let attributes: Vec<[f32; 8]> =
            vertices.iter().map(|&vertex| self.attributes(vertex as usize)).collect();
        let (locks, target) = (self.locks(&vertices, &attributes), indices.len() / 3 / REDUCTION * 3);
        let attempt = |extra: SimplifyOptions| {
            let (mut error, stride) = (0.0, size_of::<[f32; 8]>());
            // Permissive lets creases in the normals go, or a flat-shaded mesh could not shrink at all.
            let options = SimplifyOptions::ErrorAbsolute | SimplifyOptions::Permissive | extra;
            let (positions, attributes) = (positions_of(&positions), attributes.as_flattened());
            let kept = meshopt::simplify_with_attributes_and_locks(
                &indices,
                &positions,
                attributes,
                &WEIGHTS[..used],
                stride,
                &locks,
                target,
                f32::MAX,
                options,
                Some(&mut error),
            );
            (!kept.is_empty() && kept.len() * 10 <= indices.len() * 8).then_some((kept, error))
        };
        // Many tiny parts can get no simpler, only fewer.
        let (mut kept, error) = attempt(SimplifyOptions::None).or_else(|| attempt(SimplifyOptions::Prune))?;
        meshopt::optimize_vertex_cache_in_place(&mut kept, vertices.len());
        kept.iter_mut().for_each(|local| *local = vertices[*local as usize]);

        // Errors and spheres only ever grow toward the root, so a parent never looks finer than its child.
        let inherited = patches.iter().map(|patch| patch.own.error).fold(0.0, f32::max);
        let deviation = Deviation {
            error: inherited + error.max(1e-9),
            within: Sphere::around(patches.iter().map(|patch| patch.own.within)),
        };
        Some((deviation, Patch::cut(self.mesh, kept.as_chunks().0, Some(deviation))))
    }

    fn attributes(&self, vertex: usize) -> [f32; 8] {
        let normal = self.mesh.normals[vertex].normalize_or_zero();
        let [red, green, blue, _] =
            self.mesh.colors.get(vertex).map_or([0.0; 4], |color| color.map(|byte| f32::from(byte) / 255.0));
        let uv =
            self.mesh.uvs.get(vertex).copied().filter(|uv| uv.abs().max_element() < 1e6).unwrap_or_default();
        [normal.x, normal.y, normal.z, red, green, blue, uv.x, uv.y]
    }

    /// The group's border is locked, and seams in UVs or colours are kept as seams.
    fn locks(&self, vertices: &[u32], attributes: &[[f32; 8]]) -> Vec<SimplifyVertex> {
        let mut locks: Vec<_> = vertices
            .iter()
            .map(|&vertex| if (self.is_locked)(vertex) { SimplifyVertex::Lock } else { SimplifyVertex::None })
            .collect();
        if !(self.mesh.uvs.is_empty() && self.mesh.colors.is_empty()) {
            let mut first_local = HashMap::with_capacity_and_hasher(vertices.len(), Default::default());
            for (local, &vertex) in vertices.iter().enumerate() {
                let first = *first_local.entry(self.first_here[vertex as usize]).or_insert(local);
                if attributes[first][3..] != attributes[local][3..] {
                    locks[first] |= SimplifyVertex::Protect;
                    locks[local] |= SimplifyVertex::Protect;
                }
            }
        }
        locks
    }
}
