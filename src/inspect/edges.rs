//! Edge adjacency: visits every edge of a surface with the triangles that meet at it.
//!
//! Half-edges are counting-sorted by their lower vertex, which takes linear time and one word for each corner.

use rayon::prelude::*;

/// An edge's two welded vertices, the lower first, and one of its triangles.
pub(super) type EdgeWithTriangle = ([u32; 2], u32);

/// One triangle's side of an edge. The edge's lower vertex is known from the context.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct HalfEdge {
    /// The edge's higher vertex.
    pub high: u32,
    /// The triangle's vertex that is not on the edge.
    pub third: u32,
    pub triangle: u32,
    /// Whether the triangle's winding runs along the edge from the lower vertex to the higher.
    pub is_ascending: bool,
}

/// The half-edges of a mesh, grouped by their lower welded vertex.
pub(super) struct EdgeTable<'a> {
    triangles: &'a [[u32; 3]],
    /// For each vertex, the first at the same position.
    welded: &'a [u32],
    /// The half-edges, split by their lower vertex into ranges of `span_len` vertices.
    spans: Vec<Span>,
    /// The number of vertices in each span.
    span_len: usize,
}

/// The half-edges whose lower vertex is in one range of vertices.
struct Span {
    /// For each vertex of the range, where its half-edges end in `corners`.
    ends: Vec<u32>,
    /// The triangle corner that each half-edge starts at, as a position in the flattened index buffer.
    corners: Vec<u32>,
}

/// Returns a triangle's welded vertices, or `None` if two of them are the same.
#[inline]
pub(super) fn weld_triangle([a, b, c]: [u32; 3], welded: &[u32]) -> Option<[u32; 3]> {
    let [a, b, c] = [welded[a as usize], welded[b as usize], welded[c as usize]];
    (a != b && b != c && a != c).then_some([a, b, c])
}

impl<'a> EdgeTable<'a> {
    pub fn new(triangles: &'a [[u32; 3]], welded: &'a [u32]) -> Self {
        // Each thread buckets its own span of vertices, and skips the other corners.
        let span_len = welded.len().div_ceil(rayon::current_num_threads().min(8)).max(1 << 14);
        let bucket = |first: usize| {
            let each_corner = |visit: &mut dyn FnMut(usize, u32)| {
                for (index, &triangle) in (0..).zip(triangles) {
                    let Some([a, b, c]) = weld_triangle(triangle, welded) else { continue };
                    for (corner, low) in [(0, a.min(b)), (1, b.min(c)), (2, c.min(a))] {
                        let local = (low as usize).wrapping_sub(first);
                        if local < span_len {
                            visit(local, 3 * index + corner);
                        }
                    }
                }
            };
            let mut ends = vec![0_u32; span_len.min(welded.len() - first)];
            each_corner(&mut |local, _| ends[local] += 1);
            // Turn the counts into start positions, which filling then advances to the ends.
            let mut total = 0;
            for slot in &mut ends {
                let count = *slot;
                *slot = total;
                total += count;
            }
            let mut corners = vec![0; total as usize];
            each_corner(&mut |local, corner| {
                corners[ends[local] as usize] = corner;
                ends[local] += 1;
            });
            Span { ends, corners }
        };
        Self {
            triangles,
            welded,
            spans: (0..welded.len()).into_par_iter().step_by(span_len).map(bucket).collect(),
            span_len,
        }
    }

    /// Calls `visit` with a state, each edge's lower vertex and its half-edges. Each parallel task has a state of
    /// its own, and those are returned in vertex order.
    pub fn visit<T: Default + Send>(&self, visit: impl Fn(&mut T, u32, &[HalfEdge]) + Sync) -> Vec<T> {
        const VERTICES_PER_TASK: usize = 1 << 15;
        let task = |first: usize| {
            let (mut state, mut half_edges) = (T::default(), Vec::new());
            for low in first..self.welded.len().min(first + VERTICES_PER_TASK) {
                let Span { ends, corners } = &self.spans[low / self.span_len];
                let local = low % self.span_len;
                let start = local.checked_sub(1).map_or(0, |before| ends[before]);
                half_edges.clear();
                half_edges.extend(
                    corners[start as usize..ends[local] as usize]
                        .iter()
                        .map(|&corner| self.half_edge(corner)),
                );
                half_edges.sort_unstable_by_key(|half_edge| {
                    u64::from(half_edge.high) << 32 | u64::from(half_edge.third)
                });
                for edge in half_edges.chunk_by(|a, b| a.high == b.high) {
                    visit(&mut state, low as u32, edge);
                }
            }
            state
        };
        (0..self.welded.len()).into_par_iter().step_by(VERTICES_PER_TASK).map(task).collect()
    }

    /// Returns the half-edge that starts at a triangle corner.
    #[inline]
    fn half_edge(&self, corner: u32) -> HalfEdge {
        let (triangle, at) = (corner / 3, corner as usize % 3);
        let vertex =
            |offset: usize| self.welded[self.triangles[triangle as usize][(at + offset) % 3] as usize];
        let (from, to) = (vertex(0), vertex(1));
        HalfEdge { high: from.max(to), third: vertex(2), triangle, is_ascending: from < to }
    }
}
