//! What every format is read into: meshes as separate attribute arrays, materials and parts.

mod bounds;
mod compose;
mod draft;
mod elements;
mod finish;
mod grid;
mod material;
mod mesh;
mod normals;
mod pieces;
mod size;
mod spatial;
mod triangulate;
mod vertices;
mod weld;

use std::sync::Arc;

use glam::{DAffine3, DVec3, Vec3, Vec3A, Vec4};
use rayon::prelude::*;

pub(crate) use bounds::Bounds;
pub(crate) use draft::{Attribute, MISSING, MeshDraft, SceneDraft, Smoothing};
pub(crate) use elements::{Elements, Label};
pub(crate) use grid::Grid;
pub(crate) use material::{AlphaMode, Map, Material, Slot, Texture, Wrap};
pub(crate) use mesh::Mesh;
pub(crate) use pieces::compact;
pub(crate) use spatial::split_in_space;
pub(crate) use weld::weld;

pub(crate) struct Scene {
    pub meshes: Vec<Arc<Mesh>>,
    pub materials: Vec<Material>,
    /// The names of what can be shown and hidden.
    pub parts: Vec<String>,
    /// These three are of what is drawn, every instance counted, in the file's own coordinates.
    pub bounds: Bounds,
    pub area: f64,
    /// What the faces enclose, if they are closed; below zero if they face inward.
    pub signed_volume: f64,
    /// Positions in the file, before any is split to give it a second normal or UV.
    pub vertices: u64,
}

impl Scene {
    /// Half the diagonal of the bounds, or 1 for a lone point.
    pub(crate) fn radius(&self) -> f64 {
        let half = self.bounds.half_size();
        let longest = half.max_element();
        // Dividing first keeps the squares in range at any scale.
        if longest > f64::MIN_POSITIVE { longest * (half / longest).length() } else { 1.0 }
    }

    /// From the file's coordinates to unit space, where the model fits a sphere of radius 1 at the
    /// origin. Everything after reading works there, so no tolerance depends on the model's scale.
    pub(crate) fn to_unit(&self) -> DAffine3 {
        DAffine3::from_scale(DVec3::splat(self.radius().recip()))
            * DAffine3::from_translation(-self.bounds.center())
    }

    /// The way back from [`Self::to_unit`].
    pub(crate) fn to_file(&self) -> DAffine3 {
        DAffine3::from_translation(self.bounds.center()) * DAffine3::from_scale(DVec3::splat(self.radius()))
    }

    /// Half the size of the bounds in unit space.
    pub(crate) fn unit_extent(&self) -> DVec3 {
        self.bounds.half_size() / self.radius()
    }

    /// So many of one kind of element are drawn, every instance counted.
    pub(crate) fn count(&self, of_mesh: impl Fn(&Mesh) -> usize) -> u64 {
        self.meshes.iter().map(|mesh| of_mesh(mesh) as u64 * mesh.instances.len() as u64).sum()
    }

    pub(crate) fn triangle_count(&self) -> u64 {
        self.count(|mesh| mesh.triangles.len())
    }

    /// All triangles as one mesh that is drawn once, with positions only. Most scenes are that already.
    pub(crate) fn as_one_mesh(&self) -> Arc<Mesh> {
        if let [only] = self.meshes.as_slice()
            && matches!(only.instances[..], [instance] if (self.to_unit() * instance).matrix3.determinant() > 0.0)
        {
            return only.clone();
        }
        let mut all = Mesh { instances: vec![self.to_file()], ..Mesh::default() };
        for (mesh, &instance) in
            self.meshes.iter().flat_map(|mesh| mesh.instances.iter().map(move |instance| (mesh, instance)))
        {
            let (first, to_unit) = (all.positions.len() as u32, self.to_unit() * instance);
            // Through the file's coordinates, where vertices that meet are exactly equal.
            let place = |position: &Vec3| {
                self.to_unit().transform_point3(instance.transform_point3(position.as_dvec3())).as_vec3()
            };
            all.positions.extend(mesh.positions.iter().map(place));
            let winding = if to_unit.matrix3.determinant() < 0.0 { [0, 2, 1] } else { [0, 1, 2] };
            for (label, run) in mesh.triangles.runs() {
                all.triangles.extend(
                    label,
                    mesh.triangles.indices[run]
                        .iter()
                        .map(|triangle| winding.map(|corner| first + triangle[corner])),
                );
            }
        }
        Arc::new(all)
    }

    /// The largest of each of four scores over all vertices, taken to unit space and then through `transform`.
    pub(crate) fn highest(&self, transform: DAffine3, scores: impl Fn(Vec3A) -> Vec4 + Sync) -> Vec4 {
        let of_instance = |mesh: &Mesh, instance: &DAffine3| {
            let place = (transform * self.to_unit() * *instance).as_affine3a();
            let of_chunk = |chunk: &[Vec3]| {
                chunk
                    .iter()
                    .map(|&position| scores(place.transform_point3a(position.into())))
                    .fold(Vec4::MIN, Vec4::max)
            };
            mesh.positions.par_chunks(1 << 16).map(of_chunk).reduce(|| Vec4::MIN, Vec4::max)
        };
        let of_mesh = |mesh: &Arc<Mesh>| {
            mesh.instances
                .par_iter()
                .map(|instance| of_instance(mesh, instance))
                .reduce(|| Vec4::MIN, Vec4::max)
        };
        self.meshes.iter().map(of_mesh).fold(Vec4::MIN, Vec4::max)
    }
}
