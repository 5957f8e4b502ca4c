//! A scene's meshes in device memory, at full detail.

use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;

use super::levels::GpuLevels;
use super::vertex_buffers::{self, Slot};
use crate::error::Result;
use crate::gpu::Staging;
use crate::math::Sphere;
use crate::options::VertexLayout;
use crate::scene::Mesh;

pub(crate) struct GpuMeshes {
    /// A mesh that is too large for the device is several of these.
    pub(super) pieces: Vec<Piece>,
    /// For each mesh.
    pieces_of: Vec<Range<usize>>,
    pub(crate) full_detail: GpuLevels,
}

pub(super) struct Piece {
    pub mesh: Arc<Mesh>,
    pub slot: Slot,
    pub bounds: Sphere,
    /// Surfaces are numbered through all pieces, one for each run of a material.
    pub first_surface: u32,
}

impl GpuMeshes {
    /// `placed_triangles` is how many a picture may draw, with every copy counted.
    pub(super) fn upload(
        staging: &mut Staging,
        layout: VertexLayout,
        meshes: &[Arc<Mesh>],
        placed_triangles: u64,
    ) -> Result<Self> {
        let (mut fitting, mut pieces_of) = (Vec::new(), Vec::new());
        for mesh in meshes {
            let first = fitting.len();
            let (most_vertices, most_triangles) =
                vertex_buffers::capacity(&staging.device().capabilities.limits, mesh, layout);
            if mesh.positions.len() > most_vertices || mesh.triangles.len() > most_triangles {
                fitting.extend(mesh.pieces(most_triangles, most_vertices).into_iter().map(Arc::new));
            } else if !mesh.triangles.is_empty() {
                fitting.push(mesh.clone());
            }
            pieces_of.push(first..fitting.len());
        }

        let (sources, mut pages): (Vec<&Mesh>, _) =
            (fitting.iter().map(|mesh| &**mesh).collect(), Vec::new());
        let slots = vertex_buffers::upload(staging, layout, &sources, &mut pages)?;
        let (full_detail, bounds) = rayon::join(
            || {
                GpuLevels::of_one_level(
                    pages,
                    &sources,
                    sources.iter().zip(&slots).map(|(&mesh, &slot)| (mesh, slot, 0.0)),
                    placed_triangles,
                )
            },
            || {
                sources
                    .par_iter()
                    .map(|mesh| Sphere::around_points(mesh.positions.iter().copied()))
                    .collect::<Vec<_>>()
            },
        );
        let mut surfaces = 0;
        let piece = |((mesh, slot), bounds): ((Arc<Mesh>, _), _)| {
            let first_surface = surfaces;
            surfaces += mesh.triangles.runs().count() as u32;
            Piece { mesh, slot, bounds, first_surface }
        };
        Ok(Self {
            pieces: fitting.into_iter().zip(slots).zip(bounds).map(piece).collect(),
            pieces_of,
            full_detail,
        })
    }

    /// As indices of `pieces`.
    pub(super) fn pieces_of(&self, mesh: u32) -> Range<usize> {
        self.pieces_of[mesh as usize].clone()
    }

    pub(super) fn piece_with(&self, surface: u32) -> &Piece {
        &self.pieces[self.pieces.partition_point(|piece| piece.first_surface <= surface) - 1]
    }

    /// A surface's mesh, and its triangles in that.
    pub(crate) fn surface(&self, surface: u32) -> (&Mesh, Range<usize>) {
        let piece = self.piece_with(surface);
        let run = piece.mesh.triangles.runs().nth((surface - piece.first_surface) as usize);
        (&piece.mesh, run.expect("each run is a surface").1)
    }

    pub(super) fn sources(&self) -> Vec<&Mesh> {
        self.pieces.iter().map(|piece| &*piece.mesh).collect()
    }
}
