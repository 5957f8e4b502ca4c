//! Visits every edge of a surface with the triangles that meet at it.
//!
//! Edges are bucketed by their lower vertex, which takes linear time and one word for each corner.

use rayon::prelude::*;

/// One triangle's side of an edge.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Side {
    /// The edge's higher vertex, and the triangle's other one.
    pub high: u32,
    pub third: u32,
    pub triangle: u32,
    /// Whether the triangle runs along it from the lower vertex.
    pub rising: bool,
}

pub(super) struct Edges<'a> {
    triangles: &'a [[u32; 3]],
    first_here: &'a [u32],
    /// For each span of vertices, where each one's corners end in the span's list.
    spans: Vec<(Vec<u32>, Vec<u32>)>,
    span: usize,
}

/// The triangle's vertices with those at one position taken as one, unless that leaves no triangle.
#[inline]
pub(super) fn welded([a, b, c]: [u32; 3], first_here: &[u32]) -> Option<[u32; 3]> {
    let [a, b, c] = [first_here[a as usize], first_here[b as usize], first_here[c as usize]];
    (a != b && b != c && a != c).then_some([a, b, c])
}

impl<'a> Edges<'a> {
    pub fn new(triangles: &'a [[u32; 3]], first_here: &'a [u32]) -> Self {
        // Each thread buckets its own span of vertices, and skips the other corners.
        let span = first_here.len().div_ceil(rayon::current_num_threads().min(8)).max(1 << 14);
        let bucket = |first: usize| {
            let each_corner = |visit: &mut dyn FnMut(usize, u32)| {
                for (index, &triangle) in (0..).zip(triangles) {
                    let Some([a, b, c]) = welded(triangle, first_here) else { continue };
                    for (corner, low) in [(0, a.min(b)), (1, b.min(c)), (2, c.min(a))] {
                        let own = (low as usize).wrapping_sub(first);
                        if own < span {
                            visit(own, 3 * index + corner);
                        }
                    }
                }
            };
            let mut ends = vec![0_u32; span.min(first_here.len() - first)];
            each_corner(&mut |own, _| ends[own] += 1);
            let total = ends.iter_mut().fold(0, |start, count| start + std::mem::replace(count, start));
            let mut corners = vec![0; total as usize];
            each_corner(&mut |own, corner| {
                corners[ends[own] as usize] = corner;
                ends[own] += 1;
            });
            (ends, corners)
        };
        Self {
            triangles,
            first_here,
            spans: (0..first_here.len()).into_par_iter().step_by(span).map(bucket).collect(),
            span,
        }
    }

    /// Calls `visit` with each edge's lower vertex and its sides. Returns the states in vertex order.
    pub fn visit<T: Default + Send>(&self, visit: impl Fn(&mut T, u32, &[Side]) + Sync) -> Vec<T> {
        const VERTICES_PER_TASK: usize = 1 << 15;
        let task = |first: usize| {
            let (mut state, mut sides) = (T::default(), Vec::new());
            for low in first..self.first_here.len().min(first + VERTICES_PER_TASK) {
                let ((ends, corners), own) = (&self.spans[low / self.span], low % self.span);
                let start = own.checked_sub(1).map_or(0, |before| ends[before]);
                sides.clear();
                sides.extend(
                    corners[start as usize..ends[own] as usize].iter().map(|&corner| self.side(corner)),
                );
                sides.sort_unstable_by_key(|side| u64::from(side.high) << 32 | u64::from(side.third));
                sides.chunk_by(|a, b| a.high == b.high).for_each(|edge| visit(&mut state, low as u32, edge));
            }
            state
        };
        (0..self.first_here.len()).into_par_iter().step_by(VERTICES_PER_TASK).map(task).collect()
    }

    #[inline]
    fn side(&self, corner: u32) -> Side {
        let (triangle, at) = (corner / 3, corner as usize % 3);
        let vertex =
            |offset: usize| self.first_here[self.triangles[triangle as usize][(at + offset) % 3] as usize];
        let (from, to) = (vertex(0), vertex(1));
        Side { high: from.max(to), third: vertex(2), triangle, rising: from < to }
    }
}
