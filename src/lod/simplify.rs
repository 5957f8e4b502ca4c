//! Simplifies one group of clusters, by meshoptimizer's edge collapse with quadric error metrics.

use foldhash::HashMap;
use glam::Vec3;
use meshopt::{SimplifyOptions, SimplifyVertex};

use super::LodError;
use super::vertices::{ATTRIBUTE_COUNT, Attributes, COLOR_OFFSET, SECOND_UV_OFFSET, UV_OFFSET, Vertices};
use crate::math::Sphere;
use crate::scene::{compact_indices, median_split};

/// The most triangles in a cluster: enough that a frame has few draws, and few enough to cull well.
pub(super) const CLUSTER_TRIANGLES: usize = 512;
/// A group with no more triangles than this is not worth another level.
const MIN_TRIANGLES: usize = 12;
/// How much a change of each of the [`Attributes`] counts beside a change of shape.
const ATTRIBUTE_WEIGHTS: Attributes = [0.2, 0.2, 0.2, 1.0, 1.0, 0.7, 0.7, 0.7, 0.7, 1.0, 1.0];
/// The fraction of its area that a small or pruned group of clusters may lose in one simplification. Beyond it, thin
/// features are taken to have vanished, and the group's LOD error is raised.
const MAX_AREA_LOSS_SMALL: f32 = 0.08;
/// The fraction of its area that a large, unpruned group of clusters may lose in one simplification. Beyond it, thin
/// features are taken to have vanished, and the group's LOD error is raised.
const MAX_AREA_LOSS: f32 = 0.35;

/// A cluster that is not yet in the hierarchy.
pub(super) struct PendingCluster {
    pub triangles: Vec<[u32; 3]>,
    pub bounds: Sphere,
    pub own_error: LodError,
}

impl PendingCluster {
    /// Splits triangles into compact clusters that have the given error. With `None` they are
    /// leaves, with no error.
    pub fn split(positions: &[Vec3], triangles: &[[u32; 3]], error: Option<LodError>) -> Vec<Self> {
        let cluster = |mut cell: Vec<u32>| {
            // The order they came in is usually good for the vertex cache.
            cell.sort_unstable();
            let triangles: Vec<_> = cell.iter().map(|&index| triangles[index as usize]).collect();
            let bounds = Sphere::around_points(
                triangles.as_flattened().iter().map(|&vertex| positions[vertex as usize]),
            );
            Self { triangles, bounds, own_error: error.unwrap_or(LodError { error: 0.0, bounds }) }
        };
        median_split(positions, triangles, CLUSTER_TRIANGLES).into_iter().map(cluster).collect()
    }
}

/// A simplified group, whose clusters index its own list of vertices.
pub(super) struct Simplified {
    pub lod_error: LodError,
    clusters: Vec<PendingCluster>,
    vertices: Vec<Vertex>,
}

/// A vertex of a [`Simplified`] group.
struct Vertex {
    /// The vertex of the hierarchy that it came from.
    source: u32,
    /// Its new position and attributes, or `None` for a locked vertex, which stays as it was.
    moved: Option<(Vec3, Attributes)>,
}

impl Simplified {
    /// Adds the vertices that moved to the hierarchy's, and returns the clusters renumbered to match.
    pub fn into_clusters(mut self, all: &mut Vertices<'_>) -> Vec<PendingCluster> {
        let mut first_at_position = HashMap::default();
        let number = |Vertex { source, moved }| {
            let Some((position, attributes)) = moved else { return source };
            let added = all.positions.len() as u32;
            all.add(
                source,
                position,
                attributes,
                *first_at_position.entry(all.welded[source as usize]).or_insert(added),
            );
            added
        };
        let numbers: Vec<u32> = self.vertices.into_iter().map(number).collect();
        let corners = self.clusters.iter_mut().flat_map(|cluster| cluster.triangles.as_flattened_mut());
        for vertex in corners {
            *vertex = numbers[*vertex as usize];
        }
        self.clusters
    }
}

/// The output of one run of the simplifier, with the group's local vertex numbers.
struct Attempt {
    indices: Vec<u32>,
    positions: Vec<Vec3>,
    attributes: Vec<Attributes>,
    error: f32,
}

/// Simplifies a group of clusters without moving its locked vertices, or returns `None` if it will not shrink much.
pub(super) fn simplify(
    all: &Vertices<'_>,
    clusters: &[PendingCluster],
    is_locked: impl Fn(u32) -> bool,
) -> Option<Simplified> {
    let (sources, indices) =
        compact_indices(clusters.iter().flat_map(|cluster| cluster.triangles.as_flattened()));
    let triangles = indices.len() / 3;
    if triangles <= MIN_TRIANGLES {
        return None;
    }
    let inherited = clusters.iter().map(|cluster| cluster.own_error.error).fold(0.0, f32::max);
    // Quarters are cheap to build and store. Finer steps matter for the last levels, which a scene of
    // small parts is drawn from.
    let is_small = triangles < CLUSTER_TRIANGLES;
    let wanted = if is_small { triangles * 5 / 8 } else { triangles / 4 };
    let positions: Vec<Vec3> = sources.iter().map(|&vertex| all.positions[vertex as usize]).collect();
    let attributes: Vec<Attributes> = sources.iter().map(|&vertex| all.attributes(vertex)).collect();
    let locks = locks(all, &sources, &attributes, is_locked);
    let attribute_count = if !all.mesh.second_uvs.is_empty() {
        ATTRIBUTE_COUNT
    } else if !all.mesh.colors.is_empty() {
        SECOND_UV_OFFSET
    } else if !all.mesh.uvs.is_empty() {
        COLOR_OFFSET
    } else {
        UV_OFFSET
    };
    let attempt = |extra: SimplifyOptions| {
        let mut kept = indices.clone();
        let mut positions = positions.clone();
        let mut attributes = attributes.clone();
        let mut error = 0.0;
        let count = meshopt::simplify_with_update(
            &mut kept,
            bytemuck::cast_slice_mut(&mut positions),
            attributes.as_flattened_mut(),
            &ATTRIBUTE_WEIGHTS[..attribute_count],
            size_of::<Attributes>(),
            Some(&locks),
            3 * wanted,
            f32::MAX,
            // Permissive lets creases in the normals go, or a flat-shaded mesh could not shrink at all.
            SimplifyOptions::ErrorAbsolute | SimplifyOptions::Permissive | extra,
            Some(&mut error),
        );
        kept.truncate(count);
        (count > 0 && count * 10 <= indices.len() * 8).then_some(Attempt {
            indices: kept,
            positions,
            attributes,
            error,
        })
    };
    // Many tiny pieces can get no simpler, only fewer, so pruning is the second resort.
    let simplified = attempt(SimplifyOptions::None);
    let is_pruned = simplified.is_none();
    let Attempt { indices: mut kept, positions: moved, attributes: blended, error } =
        simplified.or_else(|| attempt(SimplifyOptions::Prune))?;
    meshopt::optimize_vertex_cache_in_place(&mut kept, sources.len());

    // Errors and spheres only ever grow toward the root, so a parent never looks finer than its child.
    let bounds = Sphere::around(clusters.iter().map(|cluster| cluster.own_error.bounds));
    let loss = 1.0 - area(&moved, &kept) / area(&positions, &indices);
    // Rings, leaves and wires may each be a pixel or two wide, and still be missed together. So a group that has
    // been thinned or pruned gets so large an error that it is drawn only when it is about a pixel across.
    let is_thinned = loss > if is_small || is_pruned { MAX_AREA_LOSS_SMALL } else { MAX_AREA_LOSS };
    let thinning = if is_thinned { 16.0 * loss * bounds.radius } else { 0.0 };
    let lod_error = LodError { error: inherited.hypot(error.max(1e-9)).max(thinning), bounds };

    let (survivors, kept) = compact_indices(kept.iter());
    let position = |&local: &u32| moved[local as usize];
    let vertex = |local: &u32| Vertex {
        source: sources[*local as usize],
        moved: (!locks[*local as usize].contains(SimplifyVertex::Lock))
            .then(|| (position(local), blended[*local as usize])),
    };
    Some(Simplified {
        lod_error,
        clusters: PendingCluster::split(
            &survivors.iter().map(position).collect::<Vec<_>>(),
            kept.as_chunks().0,
            Some(lod_error),
        ),
        vertices: survivors.iter().map(vertex).collect(),
    })
}

/// Returns the total area of the triangles in `indices`.
fn area(positions: &[Vec3], indices: &[u32]) -> f32 {
    let corners =
        indices.as_chunks::<3>().0.iter().map(|triangle| triangle.map(|vertex| positions[vertex as usize]));
    corners.map(|[a, b, c]| (b - a).cross(c - a).length() / 2.0).sum()
}

/// Returns meshopt's flags for each vertex of a group: those that `is_locked` names are locked, and UV and colour seams
/// are protected. `sources` has each one's index in `all`, and `attributes` its attributes.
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
            let first = *first_local.entry(all.welded[vertex as usize]).or_insert(local);
            if attributes[first][UV_OFFSET..]
                .iter()
                .zip(&attributes[local][UV_OFFSET..])
                .any(|(a, b)| (a - b).abs() > 1e-5)
            {
                locks[first] |= SimplifyVertex::Protect;
                locks[local] |= SimplifyVertex::Protect;
            }
        }
    }
    locks
}
