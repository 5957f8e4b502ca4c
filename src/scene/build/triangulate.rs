//! Polygon triangulation by ear clipping: replaces the fan that a reader left with triangles that stay inside.

use earcut::Earcut;
use glam::{DVec2, DVec3};
use rayon::prelude::*;

use crate::scene::ImportedMesh;
use crate::scene::imported::FAN_CONTINUES;

const TRIANGLES_PER_TASK: usize = 1 << 14;

/// Triangulates every polygon in place. One of `n` corners always keeps `n - 2` triangles and its whole outline.
pub(super) fn triangulate_polygons(mesh: &mut ImportedMesh) {
    let mut streams = vec![&mut mesh.triangles.indices[..]];
    streams.extend(
        [&mut mesh.uvs.corners, &mut mesh.normals.corners].into_iter().flatten().map(Vec::as_mut_slice),
    );

    let mut diagonals = &mut mesh.diagonals[..];
    let mut tasks = Vec::new();
    while !diagonals.is_empty() {
        let mut length = TRIANGLES_PER_TASK.min(diagonals.len());
        while length < diagonals.len() && diagonals[length - 1] & FAN_CONTINUES != 0 {
            length += 1;
        }
        let heads: Vec<_> = streams.iter_mut().filter_map(|stream| stream.split_off_mut(..length)).collect();
        tasks.extend(diagonals.split_off_mut(..length).map(|diagonals| (diagonals, heads)));
    }
    tasks
        .into_par_iter()
        .for_each(|(diagonals, mut streams)| retriangulate(&mesh.positions, diagonals, &mut streams));
}

/// Triangulates each fan that `diagonals` marks, and updates those bits. `streams` are the position indices, then
/// the indices of any other attributes, which are rearranged in the same way.
fn retriangulate(positions: &[DVec3], diagonals: &mut [u8], streams: &mut [&mut [[u32; 3]]]) {
    let mut triangulator = Triangulator::default();
    let (mut start, mut ring, mut outline) = (0, Vec::new(), Vec::new());
    while start < diagonals.len() {
        let last = diagonals[start..]
            .iter()
            .position(|bits| bits & FAN_CONTINUES == 0)
            .unwrap_or(diagonals.len() - start - 1);
        let fan = start..start + last + 1;
        start = fan.end;
        if fan.len() == 1 {
            continue;
        }
        read_ring(&streams[0][fan.clone()], &mut ring);
        outline.clear();
        outline.extend(ring.iter().map(|&vertex| positions[vertex as usize]));
        let Some(triangles) = triangulator.triangulate_unless_fan_fits(&outline) else { continue };
        for stream in streams.iter_mut() {
            read_ring(&stream[fan.clone()], &mut ring);
            for (slot, triangle) in stream[fan.clone()].iter_mut().zip(triangles) {
                *slot = triangle.map(|corner| ring[corner as usize]);
            }
        }
        let corners = outline.len() as u32;
        for (bits, triangle) in diagonals[fan].iter_mut().zip(triangles) {
            *bits = (0..3)
                .map(|edge| u8::from((triangle[edge] + 1) % corners != triangle[(edge + 1) % 3]) << edge)
                .sum();
        }
    }
}

/// Triangulates a planar polygon with holes, given as its outline and then its holes. Corners are numbered through
/// all rings. Each triangle comes with [the bits of its diagonals](crate::scene::Mesh::diagonals), except the bit
/// that would be taken for the continuation of a fan.
pub(crate) fn triangulate_with_holes(rings: &[Vec<DVec3>]) -> Vec<([u32; 3], u8)> {
    let all = rings.concat();
    let Some(outline) = rings.first() else { return Vec::new() };
    if outline.len() < 3 || !all.iter().all(|point| point.is_finite()) {
        return Vec::new();
    }
    let area_vector: DVec3 =
        outline.array_windows().map(|[a, b]| (a - outline[0]).cross(b - outline[0])).sum();
    let Some(normal) = area_vector.try_normalize() else { return Vec::new() };
    let (across, up) = normal.any_orthonormal_pair();

    let mut ends = Vec::new();
    let mut end = 0;
    for ring in rings.iter().filter(|ring| !ring.is_empty()) {
        end += ring.len() as u32;
        ends.push(end);
    }
    let flat = all.iter().map(|point| [across, up].map(|axis| axis.dot(point - all[0])));
    let mut ears = Vec::<u32>::new();
    Earcut::<f64>::default().earcut(flat, &ends[..ends.len() - 1], &mut ears);

    let next = |corner: u32| match ends.binary_search(&(corner + 1)) {
        Ok(ring) => ring.checked_sub(1).map_or(0, |before| ends[before]),
        Err(_) => corner + 1,
    };
    let is_diagonal = |from: u32, to: u32| next(from) != to && next(to) != from;
    let orient = |&[a, b, c]: &[u32; 3]| {
        let [first, second, third] = [a, b, c].map(|corner| all[corner as usize]);
        let mut triangle =
            if (second - first).cross(third - first).dot(normal) < 0.0 { [a, c, b] } else { [a, b, c] };
        // The last edge's bit means that a fan continues, so make that edge one of the outline if possible.
        let first = (0..3).find(|&first| !is_diagonal(triangle[(first + 2) % 3], triangle[first]));
        triangle.rotate_left(first.unwrap_or(0));
        let bits = u8::from(is_diagonal(triangle[0], triangle[1]))
            | u8::from(is_diagonal(triangle[1], triangle[2])) << 1;
        (triangle, bits)
    };
    ears.as_chunks().0.iter().map(orient).collect()
}

/// Fills `ring` with the corners of the polygon that `fan` covers, in order.
fn read_ring(fan: &[[u32; 3]], ring: &mut Vec<u32>) {
    ring.clear();
    ring.extend(&fan[0][..2]);
    ring.extend(fan.iter().map(|triangle| triangle[2]));
}

/// Triangulates one polygon at a time, and reuses its buffers.
#[derive(Default)]
struct Triangulator {
    earcut: Earcut<f64>,
    /// The polygon's outline, projected to 2D.
    flat: Vec<DVec2>,
    /// The output of `earcut`: three corner numbers for each triangle.
    ears: Vec<u32>,
    triangles: Vec<[u32; 3]>,
}

impl Triangulator {
    /// Returns triangles of corner numbers, wound as the outline is, or `None` if the fan should stay.
    fn triangulate_unless_fan_fits(&mut self, outline: &[DVec3]) -> Option<&[[u32; 3]]> {
        if let &[a, b, c, d] = outline {
            // A diagonal is right if the two halves that it makes face the same way.
            let agreement =
                |a: DVec3, b: DVec3, c: DVec3, d: DVec3| (b - a).cross(c - a).dot((c - a).cross(d - a));
            return (agreement(a, b, c, d) <= 0.0 && agreement(b, c, d, a) > 0.0)
                .then_some(&[[1, 2, 3], [1, 3, 0]]);
        }
        self.flatten(outline)?;
        let first = self.flat[0];
        if self.flat[1..].windows(2).all(|edge| (edge[0] - first).perp_dot(edge[1] - first) > 0.0) {
            return None;
        }
        self.earcut.earcut(self.flat.iter().map(|point| point.to_array()), &[], &mut self.ears);
        self.triangles.clear();
        for ear in self.ears.as_chunks::<3>().0 {
            // Rising corner numbers wind the way the outline does.
            let mut ear = *ear;
            ear.sort_unstable();
            self.triangles.push(ear);
        }
        self.restore_skipped_corners(outline.len() as u32);
        (!self.ears.is_empty()).then_some(&self.triangles)
    }

    /// Fills `self.flat` by projecting along the polygon's mean normal, so it need not be planar.
    /// `None` if it has none.
    fn flatten(&mut self, outline: &[DVec3]) -> Option<()> {
        let size = outline.iter().map(|&point| (point - outline[0]).abs().max_element()).fold(0.0, f64::max);
        let local = |point: DVec3| (point - outline[0]) / size;
        let normal = outline
            .windows(2)
            .map(|edge| local(edge[0]).cross(local(edge[1])))
            .sum::<DVec3>()
            .try_normalize()?;
        let across = normal.any_orthonormal_vector();
        let up = normal.cross(across);
        self.flat.clear();
        self.flat
            .extend(outline.iter().map(|&point| DVec2::new(local(point).dot(across), local(point).dot(up))));
        Some(())
    }

    /// Ear clipping skips repeated and collinear corners, which would open cracks to the polygon's
    /// neighbours. Slivers along the outline put them back.
    fn restore_skipped_corners(&mut self, corners: u32) {
        let wanted = corners as usize - 2;
        if self.triangles.len() < wanted {
            let mut used: Vec<u32> = self.triangles.as_flattened().to_vec();
            used.sort_unstable();
            used.dedup();
            let ends = used.iter().skip(1).copied().chain(used.first().map(|first| first + corners));
            for (&from, to) in used.iter().zip(ends) {
                self.triangles
                    .extend((from + 1..to).map(|skipped| [from, skipped % corners, (skipped + 1) % corners]));
            }
        }
        // An outline that touches or crosses itself has fewer proper triangles than it has room for.
        self.triangles.resize(wanted, [0; 3]);
    }
}
