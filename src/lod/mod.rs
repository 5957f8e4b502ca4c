//! Levels of detail (LOD): cluster hierarchies and proxies of meshes, and thinning of point
//! clouds. Pure computation.
//!
//! Each mesh and each of its materials is simplified separately, so nothing is ever joined or smeared. Errors and
//! spheres are in the mesh's own space, so they hold wherever it is placed.

mod build;
mod points;
mod proxy;
mod seams;
mod simplify;
mod solid;
#[cfg(test)]
mod tests;
mod vertices;

use std::ops::Range;

use glam::{Affine3A, Vec3};
use rayon::prelude::*;

pub(crate) use points::{PointDensity, order_points};
pub(crate) use proxy::proxy_mesh;

use crate::math::Sphere;
use crate::scene::Mesh;
use crate::tasks::Progress;

/// The most triangles in a cluster of a skinned or morphed mesh, which has only one level.
const DEFORMED_CLUSTER_TRIANGLES: usize = 8192;

/// The geometric error of a simplified surface, with the sphere from which it is projected to the screen.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct LodError {
    /// How far the surface may be from the original, in the mesh's own space.
    pub error: f32,
    /// The bounding sphere of the region that has this error.
    pub bounds: Sphere,
}

/// A patch of triangles at one level of detail. It is drawn when it is fine enough and what replaces it is not.
///
/// All clusters that were simplified together share one `parent_error`, and all that resulted have that as their
/// `own_error`. So they switch together, and along a border that was locked.
#[derive(Clone, Debug)]
pub(crate) struct Cluster {
    /// The cluster's range in [`ClusterHierarchy::coarse`] if it is simplified, and else in
    /// [`ClusterHierarchy::fine`].
    pub triangles: Range<u32>,
    pub material: u32,
    pub bounds: Sphere,
    /// The error of this cluster.
    pub own_error: LodError,
    /// Whether it is a simplification of other clusters, and not a leaf.
    pub is_simplified: bool,
    /// The error of the coarser clusters that replace this one, or `None` for a root.
    pub parent_error: Option<LodError>,
}

/// All levels of detail of one mesh.
#[derive(Default)]
pub(crate) struct ClusterHierarchy {
    /// The clusters of all levels. Simplified clusters index `coarse`; leaves index `fine`.
    pub clusters: Vec<Cluster>,
    /// The mesh's own triangles, in the order of their clusters.
    pub fine: Vec<[u32; 3]>,
    /// All coarser levels. They have vertices of their own, whose attributes are averages: picking
    /// among the original normals would turn fine bumps into noise.
    pub coarse: Mesh,
    /// Whether the mesh is closed and faces outward, so that no back face shows from outside.
    pub is_solid: bool,
}

/// Builds a hierarchy for each mesh, or returns `None` if it was cancelled. `placed` has each instance's mesh and
/// transform to unit space, so that no crack opens where two of them meet.
pub(crate) fn build(
    meshes: &[&Mesh],
    placed: &[(u32, Affine3A)],
    progress: &Progress,
) -> Option<Vec<ClusterHierarchy>> {
    let welded: Vec<_> = meshes.par_iter().map(|mesh| vertices::weld_nearby(&mesh.positions)).collect();
    let is_closed: Vec<_> =
        meshes.par_iter().zip(&welded).map(|(mesh, welded)| solid::is_closed(mesh, welded)).collect();
    let pinned = seams::shared_vertices(meshes, placed.iter().filter(|(mesh, _)| !is_closed[*mesh as usize]));
    let of_mesh = |(mesh, welded, is_closed, pinned): (&&Mesh, Vec<u32>, bool, Vec<bool>)| {
        if mesh.deformer.is_some() {
            // What looks the same unposed may not once it is skinned: a straight arm would lose its elbow.
            let clusters = single_level(mesh, DEFORMED_CLUSTER_TRIANGLES, 0.0);
            let fine = mesh.triangles.indices.clone();
            return Some(ClusterHierarchy { clusters, fine, ..ClusterHierarchy::default() });
        }
        let is_solid = is_closed && !progress.is_cancelled() && solid::faces_outward(mesh, &welded);
        Some(ClusterHierarchy { is_solid, ..build::hierarchy(mesh, welded, &pinned, progress)? })
    };
    (meshes, welded, is_closed, pinned).into_par_iter().map(of_mesh).collect()
}

/// Splits the mesh as it is into leaf clusters of up to `max_triangles`, which all have the known error `error`.
pub(crate) fn single_level(mesh: &Mesh, max_triangles: usize, error: f32) -> Vec<Cluster> {
    let cut = |(label, run): (crate::scene::ElementLabel, Range<usize>)| {
        run.clone()
            .step_by(max_triangles)
            .map(move |start| (label.material, start..run.end.min(start + max_triangles)))
    };
    let cluster = |(material, run): (u32, Range<usize>)| {
        let corners = mesh.triangles.indices[run.clone()].as_flattened();
        let bounds = Sphere::around_points(corners.iter().map(|&vertex| mesh.positions[vertex as usize]));
        let triangles = run.start as u32..run.end as u32;
        let own_error = LodError { error, bounds };
        Cluster { triangles, material, bounds, own_error, is_simplified: false, parent_error: None }
    };
    mesh.triangles.runs().flat_map(cut).collect::<Vec<_>>().into_par_iter().map(cluster).collect()
}

/// Wraps positions in the form that meshopt reads.
fn vertex_adapter(positions: &[Vec3]) -> meshopt::VertexDataAdapter<'_> {
    meshopt::VertexDataAdapter::new(bytemuck::cast_slice(positions), size_of::<Vec3>(), 0)
        .expect("positions are whole vertices")
}
