//! A scene's meshes in device memory, at full detail.

use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;

use super::lods::{GpuLods, SingleLevel};
use super::vertex_buffers::{self, MeshLocation};
use crate::error::Result;
use crate::gpu::Staging;
use crate::math::Sphere;
use crate::options::VertexLayout;
use crate::scene::Mesh;

/// All of a scene's meshes on the device.
pub(crate) struct GpuMeshes {
    /// The uploaded meshes. A mesh that exceeds the device's limits is split into several pieces.
    pub(in crate::render) pieces: Vec<MeshPiece>,
    /// For each of the scene's meshes, its range in `pieces`.
    piece_ranges: Vec<Range<usize>>,
    /// The original triangles as a single level of detail, which also owns the buffers.
    pub(crate) full_detail: GpuLods,
}

/// A mesh, or a part of one, that is small enough for the device.
pub(crate) struct MeshPiece {
    pub mesh: Arc<Mesh>,
    /// Where the piece is in the full-detail pages.
    pub location: MeshLocation,
    /// In the mesh's own space.
    pub bounds: Sphere,
    /// The index of the piece's first surface. Surfaces are numbered across all pieces, one for each run of
    /// triangles with one material.
    pub first_surface: u32,
}

impl GpuMeshes {
    /// Uploads `meshes`. `placed_triangles` is the number that an image may draw, counting every instance.
    pub(in crate::render) fn upload(
        staging: &mut Staging,
        layout: VertexLayout,
        meshes: &[Arc<Mesh>],
        placed_triangles: u64,
    ) -> Result<Self> {
        let mut fitting = Vec::new();
        let mut piece_ranges = Vec::new();
        for mesh in meshes {
            let first = fitting.len();
            let (max_vertices, max_triangles) =
                vertex_buffers::max_mesh_size(&staging.device().capabilities.limits, mesh, layout);
            if mesh.positions.len() > max_vertices || mesh.triangles.len() > max_triangles {
                fitting.extend(mesh.split_to_fit(max_triangles, max_vertices).into_iter().map(Arc::new));
            } else if !mesh.triangles.is_empty() {
                fitting.push(mesh.clone());
            }
            piece_ranges.push(first..fitting.len());
        }

        let sources: Vec<&Mesh> = fitting.iter().map(|mesh| &**mesh).collect();
        let mut pages = Vec::new();
        let locations = vertex_buffers::upload(staging, layout, &sources, &mut pages)?;
        let versions = sources.iter().zip(&locations).map(|(&mesh, &location)| SingleLevel {
            mesh,
            location,
            error: 0.0,
        });
        let bounding_sphere = |mesh: &&Mesh| Sphere::around_points(mesh.positions.iter().copied());
        let (full_detail, bounds) = rayon::join(
            || GpuLods::single_level(pages, &sources, versions, placed_triangles),
            || sources.par_iter().map(bounding_sphere).collect::<Vec<_>>(),
        );
        let mut pieces = Vec::with_capacity(fitting.len());
        let mut first_surface = 0;
        for ((mesh, location), bounds) in fitting.into_iter().zip(locations).zip(bounds) {
            let surface_count = mesh.triangles.runs().count() as u32;
            pieces.push(MeshPiece { mesh, location, bounds, first_surface });
            first_surface += surface_count;
        }
        Ok(Self { pieces, piece_ranges, full_detail })
    }

    /// The range in `pieces` of one of the scene's meshes.
    pub(in crate::render) fn pieces_of(&self, mesh: u32) -> Range<usize> {
        self.piece_ranges[mesh as usize].clone()
    }

    /// The piece that a surface belongs to.
    pub(in crate::render) fn piece_of_surface(&self, surface: u32) -> &MeshPiece {
        &self.pieces[self.pieces.partition_point(|piece| piece.first_surface <= surface) - 1]
    }

    /// Returns the mesh that a surface belongs to, and the range of the surface's triangles in that mesh.
    pub(crate) fn surface(&self, surface: u32) -> (&Mesh, Range<usize>) {
        let piece = self.piece_of_surface(surface);
        let run = piece.mesh.triangles.runs().nth((surface - piece.first_surface) as usize);
        (&piece.mesh, run.expect("each run is a surface").1)
    }

    /// The mesh of each piece.
    pub(in crate::render) fn piece_meshes(&self) -> Vec<&Mesh> {
        self.pieces.iter().map(|piece| &*piece.mesh).collect()
    }
}
