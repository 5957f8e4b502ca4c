//! Replaces the fan that a reader left for each polygon with triangles that stay inside it.

use earcut::Earcut;
use glam::{DVec2, DVec3};
use rayon::prelude::*;

use super::MeshDraft;
use super::draft::FAN_GOES_ON;

const TRIANGLES_PER_TASK: usize = 1 << 14;

/// A polygon of `n` corners always keeps its `n - 2` triangles and its whole outline.
pub(super) fn polygons(draft: &mut MeshDraft) {
    let mut streams = vec![&mut draft.triangles.indices[..]];
    streams.extend(
        [&mut draft.uvs.corners, &mut draft.normals.corners].into_iter().flatten().map(Vec::as_mut_slice),
    );

    let mut marks = &mut draft.diagonals[..];
    let mut tasks = Vec::new();
    while !marks.is_empty() {
        let mut length = TRIANGLES_PER_TASK.min(marks.len());
        while length < marks.len() && marks[length - 1] & FAN_GOES_ON != 0 {
            length += 1;
        }
        let heads: Vec<_> = streams.iter_mut().filter_map(|stream| stream.split_off_mut(..length)).collect();
        tasks.extend(marks.split_off_mut(..length).map(|marks| (marks, heads)));
    }
    tasks
        .into_par_iter()
        .for_each(|(marks, mut streams)| retriangulate(&draft.positions, marks, &mut streams));
}

/// `streams` are the position indices, then any other indices that must be shuffled alike.
fn retriangulate(positions: &[DVec3], marks: &mut [u8], streams: &mut [&mut [[u32; 3]]]) {
    let mut cutter = Cutter::default();
    let (mut start, mut ring, mut outline) = (0, Vec::new(), Vec::new());
    while start < marks.len() {
        let last =
            marks[start..].iter().position(|mark| mark & FAN_GOES_ON == 0).unwrap_or(marks.len() - start - 1);
        let fan = start..start + last + 1;
        start = fan.end;
        if fan.len() == 1 {
            continue;
        }
        read_ring(&streams[0][fan.clone()], &mut ring);
        outline.clear();
        outline.extend(ring.iter().map(|&vertex| positions[vertex as usize]));
        let Some(triangles) = cutter.better_than_fan(&outline) else { continue };
        for stream in streams.iter_mut() {
            read_ring(&stream[fan.clone()], &mut ring);
            for (slot, triangle) in stream[fan.clone()].iter_mut().zip(triangles) {
                *slot = triangle.map(|corner| ring[corner as usize]);
            }
        }
        let corners = outline.len() as u32;
        for (mark, triangle) in marks[fan].iter_mut().zip(triangles) {
            *mark = (0..3)
                .map(|edge| u8::from((triangle[edge] + 1) % corners != triangle[(edge + 1) % 3]) << edge)
                .sum();
        }
    }
}

/// The triangles of a flat polygon, given as its outline and then its holes. Their corners are numbered
/// through all rings, and each comes with [the marks of its diagonals](super::Mesh::diagonals) where
/// those cannot be taken for a fan's.
pub(crate) fn with_holes(rings: &[Vec<DVec3>]) -> Vec<([u32; 3], u8)> {
    let (all, mut cutter) = (rings.concat(), Cutter::default());
    let outline = rings.first().filter(|ring| ring.len() >= 3 && all.iter().all(|point| point.is_finite()));
    let Some(normal) = outline.and_then(|ring| {
        ring.array_windows().map(|[a, b]| (a - ring[0]).cross(b - ring[0])).sum::<DVec3>().try_normalize()
    }) else {
        return Vec::new();
    };
    let ((across, up), mut end) = (normal.any_orthonormal_pair(), 0);
    let ends: Vec<u32> = rings
        .iter()
        .filter(|ring| !ring.is_empty())
        .map(|ring| {
            end += ring.len() as u32;
            end
        })
        .collect();
    let flat = all.iter().map(|point| [across, up].map(|axis| axis.dot(point - all[0])));
    cutter.earcut.earcut(flat, &ends[..ends.len() - 1], &mut cutter.ears);
    let next = |corner: u32| match ends.binary_search(&(corner + 1)) {
        Ok(ring) => ring.checked_sub(1).map_or(0, |before| ends[before]),
        Err(_) => corner + 1,
    };
    let finished = |&[a, b, c]: &[u32; 3]| {
        let [first, second, third] = [a, b, c].map(|corner| all[corner as usize]);
        let mut triangle =
            if (second - first).cross(third - first).dot(normal) < 0.0 { [a, c, b] } else { [a, b, c] };
        let is_inside = |from: u32, to: u32| next(from) != to && next(to) != from;
        // The last edge is the one whose mark says that a fan goes on.
        let first = (0..3).find(|&first| !is_inside(triangle[(first + 2) % 3], triangle[first]));
        triangle.rotate_left(first.unwrap_or(0));
        (
            triangle,
            u8::from(is_inside(triangle[0], triangle[1]))
                | u8::from(is_inside(triangle[1], triangle[2])) << 1,
        )
    };
    cutter.ears.as_chunks().0.iter().map(finished).collect()
}

fn read_ring(fan: &[[u32; 3]], ring: &mut Vec<u32>) {
    ring.clear();
    ring.extend(&fan[0][..2]);
    ring.extend(fan.iter().map(|triangle| triangle[2]));
}

#[derive(Default)]
struct Cutter {
    earcut: Earcut<f64>,
    flat: Vec<DVec2>,
    ears: Vec<u32>,
    triangles: Vec<[u32; 3]>,
}

impl Cutter {
    /// Triangles of corner numbers, wound as the outline is; `None` if the fan should stay.
    fn better_than_fan(&mut self, outline: &[DVec3]) -> Option<&[[u32; 3]]> {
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

    /// Projects along the polygon's mean normal, so that it need not be flat.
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

    /// Ear cutting skips repeated and collinear corners, which would open cracks to the polygon's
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
