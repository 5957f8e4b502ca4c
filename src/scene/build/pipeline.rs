//! The steps that turn one imported mesh into meshes that are ready to upload, in order.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use glam::{DAffine3, DVec3};
use rayon::prelude::*;

use super::unify_indices::unify_indices;
use super::{normals, tangents, triangulate, z_fighting};
use crate::scene::geometry::AreaVolume;
use crate::scene::{Bounds, Elements, ImportedMesh, Material, Mesh, PointCloud, SmoothingGroup};

/// The number of vertices in one parallel task.
const CHUNK: usize = 1 << 15;
/// A mesh with a larger coordinate is dropped. This leaves room to take differences and to scale without overflow.
const MAX_COORDINATE: f64 = 1e300;

/// Where the scene places one imported mesh.
#[derive(Clone, Default)]
pub(super) struct MeshUses {
    /// The world transform of each copy of the whole mesh.
    pub worlds: Vec<DAffine3>,
    /// The number of parts that the mesh is split into.
    parts: usize,
}

impl MeshUses {
    /// Records a placement, and returns the index of its copy. The parts of one mesh together are one copy.
    pub fn add(&mut self, part: u32, world: DAffine3) -> usize {
        self.parts = self.parts.max(part as usize + 1);
        if self.parts == 1 || self.worlds.is_empty() {
            self.worlds.push(world);
        }
        self.worlds.len() - 1
    }
}

/// The result of building one imported mesh.
pub(super) struct BuiltMesh {
    /// One mesh for each part of the imported one.
    pub meshes: Vec<Mesh>,
    /// From the positions of `meshes` to those of the imported mesh.
    pub to_imported: DAffine3,
    /// The bounds of each copy, in the file's coordinates.
    pub copy_bounds: Vec<Bounds>,
    /// The bounds of each part, or empty if there is only one.
    pub part_bounds: Vec<Bounds>,
    /// The area and volume of all copies together.
    pub size: AreaVolume,
    /// The number of the file's vertices in all copies together.
    pub vertex_count: u64,
}

/// What building one mesh needs to know of the whole scene.
pub(super) struct SceneContext<'a> {
    /// Whether the scene has several meshes or copies, which could touch each other.
    pub meshes_may_touch: bool,
    /// The number of triangles in all imported meshes.
    pub triangle_count: usize,
    pub materials: &'a [Material],
}

/// Builds one mesh, or `None` if it is unused or nothing is left of it. Also returns how many
/// elements were dropped.
pub(super) fn build_mesh(
    mut imported: ImportedMesh,
    uses: &MeshUses,
    context: &SceneContext<'_>,
) -> (Option<BuiltMesh>, usize) {
    if let Some(cloud) = imported.cloud.take() {
        let count = cloud.len();
        if count == 0 || uses.worlds.is_empty() {
            return (None, 0);
        }
        let built = build_point_cloud(cloud, imported, &uses.worlds);
        let is_in_range = built.copy_bounds.iter().all(|bounds| bounds.is_within(MAX_COORDINATE));
        return if is_in_range { (Some(built), 0) } else { (None, count) };
    }
    imported.pad_attributes();
    let dropped = if uses.worlds.is_empty() { 0 } else { imported.drop_invalid_elements() };
    if imported.is_empty() || uses.worlds.is_empty() {
        return (None, dropped);
    }
    triangulate::triangulate_polygons(&mut imported);

    let mut sources = imported.initial_source_vertices();
    let (size, vertices) = measure_and_collapse_unused(&mut imported, &mut sources);
    let local_bounds = bounds_of(&imported.positions, |position| position);
    let measure = |world: &DAffine3| {
        if *world == DAffine3::IDENTITY { (local_bounds, size) } else { measure_copy(&imported, world, size) }
    };
    let (copy_bounds, sizes): (Vec<_>, Vec<_>) = uses.worlds.par_iter().map(measure).unzip();
    let all_bounds = copy_bounds.iter().copied().fold(local_bounds, Bounds::union);
    if !all_bounds.is_within(MAX_COORDINATE) {
        return (None, dropped + imported.triangles.len() + imported.lines.len() + imported.points.len());
    }

    let (center, scale) =
        local_bounds.normalizing_center_and_scale(distant_bulk(&imported.positions).unwrap_or(local_bounds));
    let inverse_scale = scale.recip();
    let exact = std::mem::take(&mut imported.positions);
    let normalized =
        || exact.par_iter().with_min_len(CHUNK).map(|&position| (position - center) * inverse_scale);
    let residuals = || normalized().map(|position| (position - position.as_vec3().as_dvec3()).as_vec3());
    let keeps_residuals =
        context.meshes_may_touch && residuals().any(|residual| residual != glam::Vec3::ZERO);
    let mut mesh = Mesh {
        positions: normalized().map(|position| position.as_vec3()).collect(),
        residuals: if keeps_residuals { residuals().collect() } else { Vec::new() },
        scale,
        colors: imported.colors,
        second_uvs: imported.second_uvs,
        tangents: imported.tangents,
        triangles: imported.triangles,
        diagonals: imported.diagonals,
        lines: imported.lines,
        points: imported.points,
        scalar_fields: imported.scalar_fields,
        original: imported.original,
        cad_edges: imported.cad_edges,
        source_vertices: sources,
        ..Mesh::default()
    };
    drop(exact);
    let to_imported = DAffine3::from_translation(center) * DAffine3::from_scale(DVec3::splat(scale));

    let mut flat_faces = Vec::new();
    if imported.deformer.is_used() {
        flat_faces.extend(imported.smoothing.iter().map(|&smoothing| smoothing == SmoothingGroup::FLAT));
        let deformer = imported.deformer.into_mesh_space(
            &mesh.positions,
            &mesh.source_vertices,
            mesh.scale,
            to_imported,
        );
        mesh.deformer = Some(Arc::new(deformer));
    }
    normals::generate_missing(&mut mesh, &mut imported.normals, &mut imported.uvs, &imported.smoothing);
    unify_indices(&mut mesh, imported.uvs, imported.normals);
    let vertices =
        vertices - mesh.original.as_ref().map_or(0, |original| original.added_vertices.min(vertices));
    let min_area = z_fighting::min_tested_area(
        size.area * inverse_scale * inverse_scale,
        mesh.triangles.len(),
        context.triangle_count,
    );
    let mut meshes = if uses.parts > 1 { mesh.split_by_part(uses.parts) } else { vec![mesh] };
    meshes.par_iter_mut().for_each(|mesh| {
        tangents::generate_missing(mesh, context.materials);
        // Deforming vertex normals cannot keep a face flat. A zero normal makes the shader use the face's own.
        for (triangle, _) in mesh.triangles.indices.iter().zip(&flat_faces).filter(|(_, is_flat)| **is_flat) {
            for &vertex in triangle {
                mesh.normals[vertex as usize] = glam::Vec3::ZERO;
            }
        }
        mesh.bias_overlapping_faces(context.materials.len() as u32, min_area);
        mesh.triangles.group_by_material(&mut mesh.diagonals);
    });
    let bounds_of_part = |mesh: &Mesh| {
        bounds_of(&mesh.positions, |position| to_imported.transform_point3(position.as_dvec3()))
    };
    let built = BuiltMesh {
        part_bounds: if uses.parts > 1 {
            meshes.par_iter().map(bounds_of_part).collect()
        } else {
            Vec::new()
        },
        meshes,
        to_imported,
        copy_bounds,
        size: sizes.into_iter().reduce(AreaVolume::plus).unwrap_or(size),
        vertex_count: vertices * uses.worlds.len() as u64,
    };
    (Some(built), dropped)
}

/// Builds a mesh of points from `cloud`, with the colours, scalar fields, splats and material of `imported`. Each of
/// `worlds` places a copy.
fn build_point_cloud(cloud: PointCloud, imported: ImportedMesh, worlds: &[DAffine3]) -> BuiltMesh {
    let (bounds, count) = (cloud.bounds, cloud.len() as u32);
    let (positions, to_imported) = cloud.into_normalized();
    let bounds_of_copy = |world: &DAffine3| {
        if *world == DAffine3::IDENTITY {
            return bounds;
        }
        let to_file = *world * to_imported;
        bounds_of(&positions, |position| to_file.transform_point3(position.as_dvec3()))
    };
    let copy_bounds = worlds.par_iter().map(bounds_of_copy).collect();
    let points = Elements::new((0..count).map(|vertex| [vertex]).collect(), imported.points.label_of(0));
    let mesh = Mesh {
        positions,
        scale: to_imported.x_axis.x,
        colors: imported.colors,
        scalar_fields: imported.scalar_fields,
        splats: imported.splats.map(Arc::new),
        points,
        ..Mesh::default()
    };
    BuiltMesh {
        meshes: vec![mesh],
        to_imported,
        copy_bounds,
        part_bounds: Vec::new(),
        size: AreaVolume::default(),
        vertex_count: u64::from(count) * worlds.len() as u64,
    }
}

/// Returns the mesh's area and volume, and the number of vertices that its elements use. It also moves the unused
/// vertices onto a used one, so that no later code has to skip them, and points their entries in `sources` (each
/// vertex's index in the file) at that one.
fn measure_and_collapse_unused(imported: &mut ImportedMesh, sources: &mut [u32]) -> (AreaVolume, u64) {
    let used: Vec<AtomicBool> =
        std::iter::repeat_with(AtomicBool::default).take(imported.positions.len()).collect();
    let mark = |vertex: u32| used[vertex as usize].store(true, Relaxed);
    let size = AreaVolume::of(&imported.triangles.indices, |vertex| {
        mark(vertex);
        imported.positions[vertex as usize]
    });
    for &vertex in imported.lines.indices.as_flattened().iter().chain(imported.points.indices.as_flattened())
    {
        mark(vertex);
    }

    let used: Vec<bool> = used.into_iter().map(AtomicBool::into_inner).collect();
    let count = used.iter().filter(|&&used| used).count();
    if count < used.len()
        && let Some(first) = used.iter().position(|&used| used)
    {
        for vertex in (0..used.len()).filter(|&vertex| !used[vertex]) {
            imported.positions[vertex] = imported.positions[first];
            if let Some(source) = sources.get_mut(vertex) {
                *source = first as u32;
            }
        }
    }
    (size, count as u64)
}

/// Returns the box where most positions are, if that is far from the origin. A stray vertex at the origin must not
/// cost the rest their precision.
fn distant_bulk(positions: &[DVec3]) -> Option<Bounds> {
    let mut samples: Vec<DVec3> = positions.iter().step_by(positions.len() / 64 + 1).copied().collect();
    let middle = samples.len() / 2;
    let median =
        |axis: usize| samples.select_nth_unstable_by(middle, |a, b| a[axis].total_cmp(&b[axis])).1[axis];
    let center = DVec3::from([0, 1, 2].map(median));
    let mut distances: Vec<f64> =
        samples.iter().map(|sample| (sample - center).abs().max_element()).collect();
    let size = *distances.select_nth_unstable_by(middle, f64::total_cmp).1;
    (size > 0.0 && center.abs().max_element() > 256.0 * size)
        .then_some(Bounds { min: center - size, max: center + size })
}

/// Returns the bounds, area and volume of the copy that `world` places. `local` has those of the mesh itself.
fn measure_copy(imported: &ImportedMesh, world: &DAffine3, local: AreaVolume) -> (Bounds, AreaVolume) {
    let bounds = bounds_of(&imported.positions, |position| world.transform_point3(position));
    let stretched = || {
        AreaVolume::of(&imported.triangles.indices, |vertex| {
            world.matrix3 * imported.positions[vertex as usize]
        })
        .area
    };
    (bounds, local.transformed(world, stretched))
}

/// Returns the box around `positions` after `transform`.
fn bounds_of<T: Copy + Sync>(positions: &[T], transform: impl Fn(T) -> DVec3 + Sync) -> Bounds {
    let of_chunk = |chunk: &[T]| {
        chunk.iter().fold(Bounds::EMPTY, |bounds, &position| bounds.including(transform(position)))
    };
    positions.par_chunks(CHUNK).map(of_chunk).reduce(|| Bounds::EMPTY, Bounds::union)
}
