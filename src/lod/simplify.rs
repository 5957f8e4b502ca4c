//! Simplifies one group of clusters.

use foldhash::HashMap;
use glam::Vec3;
use meshopt::{SimplifyOptions, SimplifyVertex};

use super::Deviation;
use super::vertices::{Attributes, Vertices};
use crate::math::Sphere;
use crate::scene::{compact, split_in_space};

/// Large enough that a frame is few draws, and small enough to cull well.
pub(super) const CLUSTER_TRIANGLES: usize = 512;
/// So few triangles are not worth another level.
const FEWEST: usize = 12;
/// How much a change of each of the [`Attributes`] counts beside a change of shape.
const WEIGHTS: Attributes = [0.2, 0.2, 0.2, 1.0, 1.0, 0.7, 0.7, 0.7, 0.7, 1.0, 1.0];
/// A step may lose so much of its area to smoothing: that of a few triangles, and any other.
const HARMLESS_LOSS: [f32; 2] = [0.08, 0.35];

/// A cluster that is not yet in the hierarchy.
pub(super) struct Patch {
    pub triangles: Vec<[u32; 3]>,
    pub bounds: Sphere,
    pub own: Deviation,
}

impl Patch {
    /// Cuts triangles into compact clusters. With no deviation, they are the mesh's own.
    pub fn cut(positions: &[Vec3], triangles: &[[u32; 3]], own: Option<Deviation>) -> Vec<Self> {
        let patch = |mut cell: Vec<u32>| {
            // The order they came in is usually good for the vertex cache.
            cell.sort_unstable();
            let triangles: Vec<_> = cell.iter().map(|&index| triangles[index as usize]).collect();
            let bounds = Sphere::around_points(
                triangles.as_flattened().iter().map(|&vertex| positions[vertex as usize]),
            );
            Self { triangles, bounds, own: own.unwrap_or(Deviation { error: 0.0, within: bounds }) }
        };
        split_in_space(positions, triangles, CLUSTER_TRIANGLES).into_iter().map(patch).collect()
    }
}

/// A simplified group, which numbers its vertices itself.
pub(super) struct Simplified {
    pub deviation: Deviation,
    patches: Vec<Patch>,
    vertices: Vec<Vertex>,
}

struct Vertex {
    /// Of the hierarchy's.
    source: u32,
    /// `None` for a locked one, which stays as it was.
    moved: Option<(Vec3, Attributes)>,
}

impl Simplified {
    /// Adds the vertices that moved to the hierarchy's, and renumbers the patches to match.
    pub fn into_patches(mut self, all: &mut Vertices<'_>) -> Vec<Patch> {
        let mut firsts = HashMap::default();
        let number = |Vertex { source, moved }| {
            let Some((position, attributes)) = moved else { return source };
            let added = all.positions.len() as u32;
            all.add(
                source,
                position,
                attributes,
                *firsts.entry(all.first_here[source as usize]).or_insert(added),
            );
            added
        };
        let numbers: Vec<u32> = self.vertices.into_iter().map(number).collect();
        let corners = self.patches.iter_mut().flat_map(|patch| patch.triangles.as_flattened_mut());
        corners.for_each(|vertex| *vertex = numbers[*vertex as usize]);
        self.patches
    }
}

/// `None` if the group will not get much smaller.
pub(super) fn simplify(
    all: &Vertices<'_>,
    patches: &[Patch],
    is_locked: impl Fn(u32) -> bool,
) -> Option<Simplified> {
    let (sources, indices) = compact(patches.iter().flat_map(|patch| patch.triangles.as_flattened()));
    let triangles = indices.len() / 3;
    if triangles <= FEWEST {
        return None;
    }
    let inherited = patches.iter().map(|patch| patch.own.error).fold(0.0, f32::max);
    // Quarters are cheap to build and store. Finer steps matter for the last levels, which a scene of
    // small parts is drawn from.
    let is_small = triangles < CLUSTER_TRIANGLES;
    let wanted = if is_small { triangles * 5 / 8 } else { triangles / 4 };
    let positions: Vec<Vec3> = sources.iter().map(|&vertex| all.positions[vertex as usize]).collect();
    let attributes: Vec<Attributes> = sources.iter().map(|&vertex| all.attributes(vertex)).collect();
    let locks = locks(all, &sources, &attributes, is_locked);
    let used = if !all.mesh.second_uvs.is_empty() {
        11
    } else if !all.mesh.colors.is_empty() {
        9
    } else if !all.mesh.uvs.is_empty() {
        5
    } else {
        3
    };
    let attempt = |extra: SimplifyOptions| {
        let (mut kept, mut positions, mut attributes, mut error) =
            (indices.clone(), positions.clone(), attributes.clone(), 0.0);
        let count = meshopt::simplify_with_update(
            &mut kept,
            bytemuck::cast_slice_mut(&mut positions),
            attributes.as_flattened_mut(),
            &WEIGHTS[..used],
            size_of::<Attributes>(),
            Some(&locks),
            3 * wanted,
            f32::MAX,
            // Permissive lets creases in the normals go, or a flat-shaded mesh could not shrink at all.
            SimplifyOptions::ErrorAbsolute | SimplifyOptions::Permissive | extra,
            Some(&mut error),
        );
        kept.truncate(count);
        (count > 0 && count * 10 <= indices.len() * 8).then_some((kept, positions, attributes, error))
    };
    // Many tiny pieces can get no simpler, only fewer.
    let simplified = attempt(SimplifyOptions::None);
    let is_pruned = simplified.is_none();
    let (mut kept, moved, blended, error) = simplified.or_else(|| attempt(SimplifyOptions::Prune))?;
    meshopt::optimize_vertex_cache_in_place(&mut kept, sources.len());

    // Errors and spheres only ever grow toward the root, so a parent never looks finer than its child.
    let within = Sphere::around(patches.iter().map(|patch| patch.own.within));
    let loss = 1.0 - area(&moved, &kept) / area(&positions, &indices);
    // Rings, leaves and wires may each be a pixel or two wide, and still be missed together. So what
    // has been thinned or dropped counts as so wrong that it is drawn only at about a pixel in all.
    let is_thinned = loss > HARMLESS_LOSS[usize::from(!is_small && !is_pruned)];
    let thinning = if is_thinned { 16.0 * loss * within.radius } else { 0.0 };
    let deviation = Deviation { error: inherited.hypot(error.max(1e-9)).max(thinning), within };

    let (survivors, kept) = compact(kept.iter());
    let position = |&local: &u32| moved[local as usize];
    let vertex = |local: &u32| Vertex {
        source: sources[*local as usize],
        moved: (!locks[*local as usize].contains(SimplifyVertex::Lock))
            .then(|| (position(local), blended[*local as usize])),
    };
    Some(Simplified {
        deviation,
        patches: Patch::cut(
            &survivors.iter().map(position).collect::<Vec<_>>(),
            kept.as_chunks().0,
            Some(deviation),
        ),
        vertices: survivors.iter().map(vertex).collect(),
    })
}

fn area(positions: &[Vec3], indices: &[u32]) -> f32 {
    let corners =
        indices.as_chunks::<3>().0.iter().map(|triangle| triangle.map(|vertex| positions[vertex as usize]));
    corners.map(|[a, b, c]| (b - a).cross(c - a).length() / 2.0).sum()
}

/// The group's border is locked, and seams in UVs or colours are kept as seams.
fn locks(
    all: &Vertices<'_>,
    sources: &[u32],
    attributes: &[Attributes],
    is_locked: impl Fn(u32) -> bool,
) -> Vec<SimplifyVertex> {
    let lock = |&vertex: &u32| if is_locked(vertex) { SimplifyVertex::Lock } else { SimplifyVertex::None };
    let mut locks: Vec<_> = sources.iter().map(lock).collect();
    if !(all.mesh.uvs.is_empty() && all.mesh.colors.is_empty()) {
        let mut first_local = HashMap::with_capacity_and_hasher(sources.len(), Default::default());
        for (local, &vertex) in sources.iter().enumerate() {
            let first = *first_local.entry(all.first_here[vertex as usize]).or_insert(local);
            if attributes[first][3..].iter().zip(&attributes[local][3..]).any(|(a, b)| (a - b).abs() > 1e-5) {
                locks[first] |= SimplifyVertex::Protect;
                locks[local] |= SimplifyVertex::Protect;
            }
        }
    }
    locks
}
