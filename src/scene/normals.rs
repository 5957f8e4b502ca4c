//! Makes normals for the corners that the file gives none.
//!
//! Nearly every vertex of a scan is smooth, so two quick passes settle those: one sums the face
//! normals, and one checks that no face strays from the sum. Only the rest go to [`creases`].

mod creases;

use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::Relaxed};

use glam::{Vec2, Vec3, Vec3A};
use rayon::prelude::*;

use creases::FanCorner;

use super::vertices::duplicate;
use super::{Attribute, MISSING, Mesh, Smoothing, weld};

/// A designed model has creases down to the 45 degrees of a chamfer. A scan is rougher than that
/// wherever it curves tightly, and would look chipped.
const DESIGN_CREASE_DEGREES: f32 = 40.0;
const SCAN_CREASE_DEGREES: f32 = 75.0;
const FEWEST_SCAN_TRIANGLES: usize = 20_000;
const CHUNK: usize = 1 << 15;

/// Each triangle's smoothing group, and the crease angle in radians for those with none.
type Rules<'a> = (&'a [Smoothing], f32);

pub(super) fn complete(
    mesh: &mut Mesh,
    normals: &mut Attribute<Vec3>,
    uvs: &mut Attribute<Vec2>,
    smoothing: &[Smoothing],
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
    let given: Option<Vec<u32>> = (!normals.values.is_empty())
        .then(|| corners.iter().map(|&index| if has_normal(index) { index } else { MISSING }).collect());

    let made = generate(mesh, uvs, smoothing);
    match given {
        None => *normals = Attribute { values: made, corners: None },
        Some(mut given) => {
            let first_made = normals.values.len() as u32;
            for (index, vertex) in given.iter_mut().zip(mesh.triangles.indices.as_flattened()) {
                if *index == MISSING {
                    *index = first_made + vertex;
                }
            }
            normals.values.extend(made);
            normals.corners = Some(given.as_chunks().0.to_vec());
        }
    }
}

/// A normal for each vertex, after splitting the vertices that need more than one.
fn generate(mesh: &mut Mesh, uvs: &mut Attribute<Vec2>, smoothing: &[Smoothing]) -> Vec<Vec3> {
    let crease = if looks_scanned(mesh) { SCAN_CREASE_DEGREES } else { DESIGN_CREASE_DEGREES }.to_radians();
    let (mut normals, open) = sum_face_normals(mesh, |vertex| vertex);
    let seams = join_seams(mesh, &open);
    drop(open);
    let creased = match &seams {
        None => creased_corners(mesh, &normals, (smoothing, crease), |vertex| vertex),
        Some(joined) => {
            normals = sum_face_normals(mesh, |vertex| joined[vertex as usize]).0;
            // A vertex is joined to an earlier one, whose sum is already in place.
            for (vertex, &first) in joined.iter().enumerate() {
                normals[vertex] = normals[first as usize];
            }
            creased_corners(mesh, &normals, (smoothing, crease), |vertex| joined[vertex as usize])
        }
    };

    // Corners arrive sorted by vertex and then by normal. A vertex keeps its first normal.
    let (mut last, mut target) = ((MISSING, Vec3::ZERO), MISSING);
    for (corner, normal) in
        creases::corner_normals(mesh, (smoothing, crease), seams.as_deref(), creased).into_iter().flatten()
    {
        let vertex = mesh.triangles.indices.as_flattened()[corner as usize];
        if vertex != last.0 {
            target = vertex;
            normals[vertex as usize] = normal;
        } else if normal != last.1 {
            target = duplicate(mesh, vertex);
            normals.push(normal);
            if uvs.corners.is_none() && !uvs.values.is_empty() {
                uvs.values.push(uvs.values[vertex as usize]);
            }
        }
        last = (vertex, normal);
        mesh.triangles.indices.as_flattened_mut()[corner as usize] = target;
    }
    normals
}

/// Dense, and with hardly any triangle in exactly the plane of the next, as flat faces and split quads have.
fn looks_scanned(mesh: &Mesh) -> bool {
    let triangles = &mesh.triangles.indices;
    let direction = |triangle| face_normal(mesh, triangle).normalize_or_zero();
    let samples = triangles.array_windows().step_by((triangles.len() / 2000) | 1);
    triangles.len() >= FEWEST_SCAN_TRIANGLES
        && samples.filter(|&&[a, b]| direction(a).distance(direction(b)) < 1e-3).count() < 100
}

/// As long as twice the triangle's area.
#[inline]
fn face_normal(mesh: &Mesh, triangle: [u32; 3]) -> Vec3A {
    let at = |corner: usize| Vec3A::from(mesh.positions[triangle[corner] as usize]);
    (at(1) - at(0)).cross(at(2) - at(0))
}

/// The area-weighted normal of each vertex, and a word that is zero if its faces close around it:
/// in a closed ring each neighbour is met twice, and cancels under exclusive or.
fn sum_face_normals(mesh: &Mesh, joined: impl Fn(u32) -> u32 + Sync) -> (Vec<Vec3>, Vec<u32>) {
    let count = mesh.positions.len();
    let (mut sums, mut open) = (bytemuck::zeroed_vec::<Vec3>(count), vec![0_u32; count]);
    // Each thread owns a span of vertices and skips faces outside it, which needs no atomics.
    let span = count.div_ceil(rayon::current_num_threads().min(8)).max(CHUNK);
    sums.par_chunks_mut(span).zip(open.par_chunks_mut(span)).enumerate().for_each(|(index, (sums, open))| {
        let first = (index * span) as u32;
        for &triangle in &mesh.triangles.indices {
            let [a, b, c] = [joined(triangle[0]), joined(triangle[1]), joined(triangle[2])];
            let own = [a.wrapping_sub(first), b.wrapping_sub(first), c.wrapping_sub(first)];
            if own[0].min(own[1]).min(own[2]) as usize >= sums.len() {
                continue;
            }
            let normal = Vec3::from(face_normal(mesh, triangle));
            for (vertex, neighbours) in [(own[0], b ^ c), (own[1], a ^ c), (own[2], a ^ b)] {
                if let Some((sum, open)) = sums.get_mut(vertex as usize).zip(open.get_mut(vertex as usize)) {
                    *sum += normal;
                    *open ^= neighbours;
                }
            }
        }
        sums.iter_mut().for_each(|sum| *sum = sum.normalize_or_zero());
    });
    (sums, open)
}

/// Exporters repeat positions along UV seams and patch borders. Such vertices have open rings, so
/// only those are welded. Returns the vertex that stands for each, if any were joined.
fn join_seams(mesh: &Mesh, open: &[u32]) -> Option<Vec<u32>> {
    let border: Vec<u32> =
        (0..).zip(open).filter(|(_, open)| **open != 0).map(|(vertex, _)| vertex).collect();
    let first = weld(&border.iter().map(|&vertex| mesh.positions[vertex as usize]).collect::<Vec<_>>());
    if first.iter().copied().eq(0..border.len() as u32) {
        return None;
    }
    let mut joined: Vec<u32> = (0..open.len() as u32).collect();
    for (&vertex, first) in border.iter().zip(first) {
        joined[vertex as usize] = border[first as usize];
    }
    Some(joined)
}

/// The corners, each with its joined vertex, around every vertex that one normal may not suit.
fn creased_corners(
    mesh: &Mesh,
    normals: &[Vec3],
    (smoothing, crease): Rules<'_>,
    joined: impl Fn(u32) -> u32 + Sync,
) -> Vec<FanCorner> {
    let creased: Vec<AtomicBool> = std::iter::repeat_with(AtomicBool::default).take(normals.len()).collect();
    // Faces within half the crease angle of their mean are within all of it of each other.
    let least = (crease / 2.0).cos();
    let group_at: Vec<AtomicU32> = std::iter::repeat_with(AtomicU32::default)
        .take(if smoothing.is_empty() { 0 } else { normals.len() })
        .collect();
    for (triangle, group) in mesh.triangles.indices.iter().zip(smoothing) {
        triangle.iter().for_each(|&vertex| group_at[joined(vertex) as usize].store(group.0, Relaxed));
    }
    let any = AtomicBool::new(false);
    mesh.triangles.indices.par_chunks(CHUNK).enumerate().for_each(|(chunk, triangles)| {
        for (index, &triangle) in (chunk * CHUNK..).zip(triangles) {
            let group = smoothing.get(index).copied().unwrap_or_default();
            let normal = face_normal(mesh, triangle);
            let threshold = least * normal.length();
            for vertex in triangle {
                let vertex = joined(vertex) as usize;
                let strays = match group {
                    Smoothing::BY_ANGLE => normal.dot(normals[vertex].into()) < threshold,
                    group => group == Smoothing::FLAT,
                };
                if strays || group_at.get(vertex).is_some_and(|other| other.load(Relaxed) != group.0) {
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
        let corners = vertices.iter().map(|&vertex| joined(vertex)).zip((chunk * CHUNK) as u32..);
        let creased = corners.filter(|(vertex, _)| creased[*vertex as usize].load(Relaxed));
        creased.map(|(vertex, corner)| FanCorner::new(vertex, corner)).collect::<Vec<_>>()
    };
    let chunks = mesh.triangles.indices.as_flattened().par_chunks(CHUNK).enumerate();
    chunks.map(of_chunk).collect::<Vec<_>>().concat()
}
