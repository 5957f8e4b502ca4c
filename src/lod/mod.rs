//! Coarser versions of a mesh, and the choice among them for one view. Pure computation.
//!
//! Every version uses the mesh's own vertices, so only indices are added. Errors and spheres are
//! in the mesh's own space.

mod build;
mod select;
mod simplify;
mod stand_in;
#[cfg(test)]
mod tests;

use std::ops::Range;

use glam::Vec3;

pub(crate) use build::build;
pub(crate) use select::{Eye, Histogram};
pub(crate) use stand_in::stand_in;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Sphere {
    pub center: Vec3,
    pub radius: f32,
}

impl Sphere {
    /// A small sphere around `spheres`, which must not be empty.
    fn around(spheres: impl Iterator<Item = Self> + Clone) -> Self {
        let grow = |(min, max): (Vec3, Vec3), sphere: Self| {
            (min.min(sphere.center - sphere.radius), max.max(sphere.center + sphere.radius))
        };
        let (min, max) = spheres.clone().fold((Vec3::MAX, Vec3::MIN), grow);
        let center = (min + max) / 2.0;
        // The margin keeps a parent's sphere around its children's in spite of rounding.
        Self {
            center,
            radius: spheres.map(|sphere| sphere.center.distance(center) + sphere.radius).fold(0.0, f32::max)
                * 1.0001,
        }
    }
}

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

/// Clusters in order of material, and the triangles that they index.
#[derive(Default)]
pub(crate) struct Hierarchy {
    pub clusters: Vec<Cluster>,
    pub triangles: Vec<[u32; 3]>,
}

/// The triangles to work on: ranges of the mesh's, for each material.
pub(crate) type Surfaces = [(u32, Vec<Range<u32>>)];

fn positions_of(positions: &[Vec3]) -> meshopt::VertexDataAdapter<'_> {
    meshopt::VertexDataAdapter::new(bytemuck::cast_slice(positions), size_of::<Vec3>(), 0)
        .expect("positions are whole vertices")
}
