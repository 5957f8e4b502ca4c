//! Tessellates an FBX file's NURBS surfaces and curves, and reads its polylines.

use super::convert::to_dvec3;
use super::parsing::{bounded_allocator, describe_error};
use crate::scene::{ElementLabel, ImportedMesh};

/// The segments that each knot span of a curve becomes.
const CURVE_SPAN_SEGMENTS: usize = 16;
/// The segments that each knot span of a surface becomes, in both directions.
const SURFACE_SPAN_SEGMENTS: usize = 6;

/// Returns an untrimmed surface as polygons. `file_bytes` bounds the memory that this may take.
pub(super) fn tessellate_surface(
    surface: &ufbx::NurbsSurface,
    file_bytes: usize,
) -> Result<ufbx::MeshRoot, String> {
    let options = ufbx::TessellateSurfaceOpts {
        temp_allocator: bounded_allocator(file_bytes),
        result_allocator: bounded_allocator(file_bytes),
        span_subdivision_u: SURFACE_SPAN_SEGMENTS,
        span_subdivision_v: SURFACE_SPAN_SEGMENTS,
        skip_mesh_parts: true,
    };
    surface.tessellate(options).map_err(|error| describe_error(&error))
}

/// Returns a curve as a polyline. `file_bytes` bounds the memory that this may take.
pub(super) fn tessellate_curve(
    curve: &ufbx::NurbsCurve,
    file_bytes: usize,
) -> Result<ufbx::LineCurveRoot, String> {
    let options = ufbx::TessellateCurveOpts {
        temp_allocator: bounded_allocator(file_bytes),
        result_allocator: bounded_allocator(file_bytes),
        span_subdivision: CURVE_SPAN_SEGMENTS,
    };
    curve.tessellate(options).map_err(|error| describe_error(&error))
}

/// Converts polylines to a mesh of lines in the scene's material number `material`.
pub(super) fn read_lines(curve: &ufbx::LineCurve, material: u32) -> ImportedMesh {
    let positions = curve.control_points.iter().copied().map(to_dvec3).collect();
    let mut mesh = ImportedMesh { positions, ..ImportedMesh::default() };
    for segment in &curve.segments {
        let first = segment.index_begin as usize;
        let points = curve.point_indices.get(first..first + segment.num_indices as usize).unwrap_or_default();
        mesh.lines.extend(ElementLabel { material, part: 0 }, points.array_windows().copied());
    }
    mesh
}
