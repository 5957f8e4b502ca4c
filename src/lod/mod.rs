//! Levels of detail: coarser versions of a mesh. Pure computation.
//!
//! Each mesh is simplified by itself, and each of its materials apart, so nothing is ever joined or
//! smeared. Errors and spheres are in the mesh's own space, so they hold wherever it is placed.

mod build;
mod coarsen;
mod points;
mod seams;
mod simplify;
mod solid;
#[cfg(test)]
mod tests;
mod vertices;

use std::ops::Range;

use glam::{Affine3A, Vec3};
use rayon::prelude::*;

pub(crate) use coarsen::coarsened;
pub(crate) use points::{Density, order_points};

use crate::math::Sphere;
use crate::scene::Mesh;
use crate::tasks::Progress;

/// How far a surface may be from the original, and where that may be.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Deviation {
    pub error: f32,
    pub within: Sphere,
}

/// A patch of triangles. It is drawn when it is fine enough and what replaces it is not.
///
/// All clusters that were simplified together share one `replacement`, and all that came of it
/// have that as their `own`. So they switch together, and along a border that was held fixed.
#[derive(Clone, Debug)]
pub(crate) struct Cluster {
    pub triangles: Range<u32>,
    pub material: u32,
    pub bounds: Sphere,
    pub own: Deviation,
    /// Whether it replaces other clusters.
    pub has_finer: bool,
    pub replacement: Option<Deviation>,
}

#[derive(Default)]
pub(crate) struct Hierarchy {
    /// Those that have finer ones are of `coarse`, and the rest of `fine`.
    pub clusters: Vec<Cluster>,
    /// The mesh's own triangles, in the order of their clusters.
    pub fine: Vec<[u32; 3]>,
    /// All coarser levels. They have vertices of their own, whose attributes are averages: picking
    /// among the original normals would turn fine bumps into noise.
    pub coarse: Mesh,
    /// Whether it is closed and faces outward, so that no back face shows from outside.
    pub is_solid: bool,
}

/// A hierarchy for each mesh, or `None` if it was called off. `placed` says where meshes stand in
/// unit space, so that no crack opens where two of them meet.
pub(crate) fn build(
    meshes: &[&Mesh],
    placed: &[(u32, Affine3A)],
    progress: &Progress,
) -> Option<Vec<Hierarchy>> {
    let welded: Vec<_> = meshes.par_iter().map(|mesh| vertices::weld_nearby(&mesh.positions)).collect();
    let is_closed: Vec<_> =
        meshes.par_iter().zip(&welded).map(|(mesh, welded)| solid::is_closed(mesh, welded)).collect();
    let pinned = seams::shared_vertices(meshes, placed.iter().filter(|(mesh, _)| !is_closed[*mesh as usize]));
    let of_mesh = |(mesh, welded, is_closed, pinned): (&&Mesh, Vec<u32>, bool, Vec<bool>)| {
        if mesh.deformer.is_some() {
            // What looks the same unposed may not once it bends: a straight arm would lose its elbow.
            let (clusters, fine) = (one_level(mesh, 8192, 0.0), mesh.triangles.indices.clone());
            return Some(Hierarchy { clusters, fine, ..Hierarchy::default() });
        }
        let is_solid = is_closed && !progress.is_cancelled() && solid::faces_outward(mesh, &welded);
        Some(Hierarchy { is_solid, ..build::hierarchy(mesh, welded, &pinned, progress)? })
    };
    (meshes, welded, is_closed, pinned).into_par_iter().map(of_mesh).collect()
}

/// The mesh as it is, with `error` as its known deviation, in clusters of up to `most` triangles.
pub(crate) fn one_level(mesh: &Mesh, most: usize, error: f32) -> Vec<Cluster> {
    let cut = |(label, run): (crate::scene::Label, Range<usize>)| {
        run.clone().step_by(most).map(move |start| (label.material, start..run.end.min(start + most)))
    };
    let cluster = |(material, run): (u32, Range<usize>)| {
        let corners = mesh.triangles.indices[run.clone()].as_flattened();
        let bounds = Sphere::around_points(corners.iter().map(|&vertex| mesh.positions[vertex as usize]));
        let (triangles, own) = (run.start as u32..run.end as u32, Deviation { error, within: bounds });
        Cluster { triangles, material, bounds, own, has_finer: false, replacement: None }
    };
    mesh.triangles.runs().flat_map(cut).collect::<Vec<_>>().into_par_iter().map(cluster).collect()
}

fn positions_of(positions: &[Vec3]) -> meshopt::VertexDataAdapter<'_> {
    meshopt::VertexDataAdapter::new(bytemuck::cast_slice(positions), size_of::<Vec3>(), 0)
        .expect("positions are whole vertices")
}
