//! Generates vertex normals for the corners that the file gives none, with creases and smoothing groups.
//!
//! Nearly every vertex of a scan is smooth, so two quick passes deal with those: one sums the face normals, and
//! one checks that no face deviates far from the sum. Only the rest go to [`creases`].

mod creases;

use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::Relaxed};

use glam::{Vec2, Vec3};
use rayon::prelude::*;

use creases::{FanCorner, SmoothingRules};

use crate::scene::{IndexedAttribute, MISSING_INDEX, Mesh, SmoothingGroup, weld};

/// The crease angle of a designed model, which has creases down to the 45 degrees of a chamfer.
const DESIGN_CREASE_DEGREES: f32 = 40.0;
/// The crease angle of a scan, which is rough wherever it curves tightly and would otherwise look chipped.
const SCAN_CREASE_DEGREES: f32 = 75.0;
/// A mesh with fewer triangles is never taken for a scan.
const MIN_SCAN_TRIANGLES: usize = 20_000;
/// The number of items in one parallel task.
const CHUNK: usize = 1 << 15;

/// Generates a normal for each corner that has no usable one in `normals`. Vertices are split at creases, and `uvs`
/// grows to match.
pub(super) fn generate_missing(
    mesh: &mut Mesh,
    normals: &mut IndexedAttribute<Vec3>,
    uvs: &mut IndexedAttribute<Vec2>,
    smoothing: &[SmoothingGroup],
) {
    let usable = |normal: &Vec3| normal.length_squared().is_normal();
    let has_normal = |index: u32| normals.values.get(index as usize).is_some_and(usable);
    let corners = normals.corners.as_ref().unwrap_or(&mesh.triangles.indices).as_flattened();
    let all_given = normals.corners.is_none()
        && !normals.values.is_empty()
        && normals.values.par_chunks(CHUNK).all(|chunk| chunk.iter().all(usable));
    if all_given || corners.par_chunks(CHUNK).all(|chunk| chunk.iter().copied().all(has_normal)) {
        return;
    }
    let given: Option<Vec<u32>> = (!normals.values.is_empty()).then(|| {
        corners.iter().map(|&index| if has_normal(index) { index } else { MISSING_INDEX }).collect()
    });

    let generated = generate(mesh, uvs, smoothing);
    match given {
        None => *normals = IndexedAttribute { values: generated, corners: None },
        Some(mut given) => {
            let first_generated = normals.values.len() as u32;
            for (index, vertex) in given.iter_mut().zip(mesh.triangles.indices.as_flattened()) {
                if *index == MISSING_INDEX {
                    *index = first_generated + vertex;
                }
            }
            normals.values.extend(generated);
            normals.corners = Some(given.as_chunks().0.to_vec());
        }
    }
}

/// Returns a normal for each vertex, after splitting the vertices that need more than one.
fn generate(mesh: &mut Mesh, uvs: &mut IndexedAttribute<Vec2>, smoothing: &[SmoothingGroup]) -> Vec<Vec3> {
    let crease = if looks_scanned(mesh) { SCAN_CREASE_DEGREES } else { DESIGN_CREASE_DEGREES }.to_radians();
    let rules = SmoothingRules { groups: smoothing, crease_angle: crease };
    let (mut normals, open) = sum_face_normals(mesh, |vertex| vertex);
    let seams = weld_seams(mesh, &open);
    drop(open);
    let creased = match &seams {
        None => creased_corners(mesh, &normals, rules, |vertex| vertex),
        Some(welded) => {
            normals = sum_face_normals(mesh, |vertex| welded[vertex as usize]).0;
            // A vertex is welded to an earlier one, whose sum is already in place.
            for (vertex, &first) in welded.iter().enumerate() {
                normals[vertex] = normals[first as usize];
            }
            creased_corners(mesh, &normals, rules, |vertex| welded[vertex as usize])
        }
    };

    // Corners arrive sorted by vertex and then by normal. A vertex keeps its first normal.
    let mut last_vertex = MISSING_INDEX;
    let mut last_normal = Vec3::ZERO;
    let mut target = MISSING_INDEX;
    for (corner, normal) in
        creases::corner_normals(mesh, rules, seams.as_deref(), creased).into_iter().flatten()
    {
        let vertex = mesh.triangles.indices.as_flattened()[corner as usize];
        if vertex != last_vertex {
            target = vertex;
            normals[vertex as usize] = normal;
        } else if normal != last_normal {
            target = mesh.duplicate_vertex(vertex);
            normals.push(normal);
            if uvs.corners.is_none() && !uvs.values.is_empty() {
                uvs.values.push(uvs.values[vertex as usize]);
            }
        }
        last_vertex = vertex;
        last_normal = normal;
        mesh.triangles.indices.as_flattened_mut()[corner as usize] = target;
    }
    normals
}

/// Whether the mesh looks like a scan: it is dense, and hardly any triangle is coplanar with the next, as those of
/// flat faces and split quads are.
fn looks_scanned(mesh: &Mesh) -> bool {
    let triangles = &mesh.triangles.indices;
    let direction = |triangle| mesh.face_normal(triangle).normalize_or_zero();
    let samples = triangles.array_windows().step_by((triangles.len() / 2000) | 1);
    triangles.len() >= MIN_SCAN_TRIANGLES
        && samples.filter(|&&[a, b]| direction(a).distance(direction(b)) < 1e-3).count() < 100
}

/// Returns two lists with an entry for each vertex: its unit normal (the area-weighted sum of its faces' normals,
/// normalised, or zero), and a border marker, which is zero if its faces form a closed fan around it.
///
/// The marker is the XOR of the other two vertex indices of each face, which cancel in a closed fan. `welded` maps each
/// vertex to the one whose entries its faces count toward.
fn sum_face_normals(mesh: &Mesh, welded: impl Fn(u32) -> u32 + Sync) -> (Vec<Vec3>, Vec<u32>) {
    let count = mesh.positions.len();
    let (mut sums, mut open) = (bytemuck::zeroed_vec::<Vec3>(count), vec![0_u32; count]);
    // Each thread owns a span of vertices and skips faces outside it, which needs no atomics.
    let span = count.div_ceil(rayon::current_num_threads().min(8)).max(CHUNK);
    sums.par_chunks_mut(span).zip(open.par_chunks_mut(span)).enumerate().for_each(|(index, (sums, open))| {
        let first = (index * span) as u32;
        for &triangle in &mesh.triangles.indices {
            let [a, b, c] = [welded(triangle[0]), welded(triangle[1]), welded(triangle[2])];
            let local = [a.wrapping_sub(first), b.wrapping_sub(first), c.wrapping_sub(first)];
            if local[0].min(local[1]).min(local[2]) as usize >= sums.len() {
                continue;
            }
            let normal = Vec3::from(mesh.face_normal(triangle));
            for (vertex, neighbours) in [(local[0], b ^ c), (local[1], a ^ c), (local[2], a ^ b)] {
                if let Some((sum, open)) = sums.get_mut(vertex as usize).zip(open.get_mut(vertex as usize)) {
                    *sum += normal;
                    *open ^= neighbours;
                }
            }
        }
        for sum in sums {
            *sum = sum.normalize_or_zero();
        }
    });
    (sums, open)
}

/// Welds the positions that exporters repeat along UV seams and patch borders. Only border vertices are considered:
/// those whose marker from [`sum_face_normals`] in `open` is not zero. Returns the vertex that represents each vertex,
/// or `None` if none were welded.
fn weld_seams(mesh: &Mesh, open: &[u32]) -> Option<Vec<u32>> {
    let border: Vec<u32> =
        (0..).zip(open).filter(|(_, open)| **open != 0).map(|(vertex, _)| vertex).collect();
    let first = weld(&border.iter().map(|&vertex| mesh.positions[vertex as usize]).collect::<Vec<_>>());
    if first.iter().copied().eq(0..border.len() as u32) {
        return None;
    }
    let mut welded: Vec<u32> = (0..open.len() as u32).collect();
    for (&vertex, first) in border.iter().zip(first) {
        welded[vertex as usize] = border[first as usize];
    }
    Some(welded)
}

/// Returns the triangle corners around every welded vertex that may lie on a crease, and so need more than one normal.
/// `normals` has the smooth normal of each welded vertex.
fn creased_corners(
    mesh: &Mesh,
    normals: &[Vec3],
    SmoothingRules { groups: smoothing, crease_angle: crease }: SmoothingRules<'_>,
    welded: impl Fn(u32) -> u32 + Sync,
) -> Vec<FanCorner> {
    let creased: Vec<AtomicBool> = std::iter::repeat_with(AtomicBool::default).take(normals.len()).collect();
    // Faces within half the crease angle of their mean are within all of it of each other.
    let min_cosine = (crease / 2.0).cos();
    let group_at: Vec<AtomicU32> = std::iter::repeat_with(AtomicU32::default)
        .take(if smoothing.is_empty() { 0 } else { normals.len() })
        .collect();
    for (triangle, group) in mesh.triangles.indices.iter().zip(smoothing) {
        for &vertex in triangle {
            group_at[welded(vertex) as usize].store(group.0, Relaxed);
        }
    }
    let any = AtomicBool::new(false);
    mesh.triangles.indices.par_chunks(CHUNK).enumerate().for_each(|(chunk, triangles)| {
        for (index, &triangle) in (chunk * CHUNK..).zip(triangles) {
            let group = smoothing.get(index).copied().unwrap_or_default();
            let normal = mesh.face_normal(triangle);
            let threshold = min_cosine * normal.length();
            for vertex in triangle {
                let vertex = welded(vertex) as usize;
                let deviates = match group {
                    SmoothingGroup::BY_ANGLE => normal.dot(normals[vertex].into()) < threshold,
                    group => group == SmoothingGroup::FLAT,
                };
                if deviates || group_at.get(vertex).is_some_and(|other| other.load(Relaxed) != group.0) {
                    creased[vertex].store(true, Relaxed);
                    if !any.load(Relaxed) {
                        any.store(true, Relaxed);
                    }
                }
            }
        }
    });
    if !any.into_inner() {
        return Vec::new();
    }
    let of_chunk = |(chunk, vertices): (usize, &[u32])| {
        let corners = vertices.iter().map(|&vertex| welded(vertex)).zip((chunk * CHUNK) as u32..);
        let creased = corners.filter(|(vertex, _)| creased[*vertex as usize].load(Relaxed));
        creased.map(|(vertex, corner)| FanCorner::new(vertex, corner)).collect::<Vec<_>>()
    };
    let chunks = mesh.triangles.indices.as_flattened().par_chunks(CHUNK).enumerate();
    chunks.map(of_chunk).collect::<Vec<_>>().concat()
}
