//! Finds the largest deviation on a surface by branch and bound, also where it lies between all samples.
//!
//! A piece of a triangle is bisected while its upper bound exceeds the best value so far. There are two bounds. A
//! distance changes no faster than the point moves. And the distance to any one triangle or point of the target is
//! convex, so over a piece it is largest at a corner, and the distance to the whole target is no more.

use std::collections::BinaryHeap;

use glam::DVec3;
use rayon::prelude::*;

use super::shape::DistanceField;
use super::statistics::Spot;
use super::surface::Surface;
use super::triangle::Triangle;

/// The search ends once the extreme is known to within this share of it.
const PRECISION: f64 = 1e-3;
/// The most bisections over the whole surface. Where the two models nearly coincide, the bounds stay loose along
/// every edge of the target, and the search would go on for long without finding anything.
const GLOBAL_BUDGET: usize = 40_000;
/// The most bisections that follow, around the best place so far.
const LOCAL_BUDGET: usize = 5_000;

/// A measured point: its distance, and the element of the target that is closest to it.
pub(super) type Measured = (f64, u32);

/// A piece of a triangle, with its corners measured.
#[derive(Clone, Copy)]
struct Piece {
    triangle: Triangle,
    corners: [Measured; 3],
}

/// The search for the maximum of the distance times `sign`.
pub(super) struct ExtremeSearch<'a> {
    pub field: DistanceField<'a>,
    pub sign: f64,
    pub best: Spot,
}

impl ExtremeSearch<'_> {
    /// Searches `surface`, whose `vertices` are measured and whose samples were about `spacing` apart.
    pub fn run(mut self, surface: &Surface, vertices: &[Measured], spacing: f64) -> Spot {
        let whole = |index: usize| Piece {
            triangle: surface.triangle(index),
            corners: surface.triangles[index].map(|vertex| vertices[vertex as usize]),
        };
        let all = || (0..surface.triangles.len()).into_par_iter().with_min_len(1 << 10);
        let mut promising: Vec<(u64, usize)> =
            all().filter_map(|index| Some((self.priority(&whole(index))?, index))).collect();
        promising.par_sort_unstable_by(|a, b| b.cmp(a));
        let first = promising.iter().take(GLOBAL_BUDGET).map(|&(_, index)| whole(index));
        self.bisect(first, GLOBAL_BUDGET, |_| true);

        let center = self.best.position;
        let is_near = |piece: &Piece| piece.triangle.closest_point(center).distance(center) <= 2.0 * spacing;
        self.bisect(promising.iter().map(|&(_, index)| whole(index)), LOCAL_BUDGET, is_near);
        self.best
    }

    /// Bisects the most promising piece, up to `budget` times. Pieces that are not `wanted` are dropped.
    fn bisect(
        &mut self,
        first: impl Iterator<Item = Piece>,
        budget: usize,
        is_wanted: impl Fn(&Piece) -> bool,
    ) {
        let mut pieces: Vec<Piece> = first.collect();
        let (mut queue, mut queued) = (BinaryHeap::new(), 0);
        for _ in 0..budget {
            for (index, piece) in pieces.iter().enumerate().skip(queued).filter(|(_, piece)| is_wanted(piece))
            {
                queue.extend(self.priority(piece).map(|priority| (priority, index)));
            }
            queued = pieces.len();
            let next = queue.pop().map(|(_, index)| pieces[index]);
            let Some(piece) = next.filter(|piece| self.priority(piece).is_some()) else { return };

            let (start, _) = piece.triangle.longest_edge();
            let end = (start + 1) % 3;
            let position = piece.triangle.0[start].midpoint(piece.triangle.0[end]);
            let closest = self.field.at(position, piece.corners[start].1);
            if self.sign * closest.distance > self.sign * self.best.distance {
                self.best = Spot { position, distance: closest.distance };
            }
            for replaced in [start, end] {
                let mut half = piece;
                half.triangle.0[replaced] = position;
                half.corners[replaced] = (closest.distance, closest.element);
                pieces.push(half);
            }
        }
    }

    /// The upper bound over `piece` as an integer of the same order, or `None` if it cannot beat the best value.
    fn priority(&self, piece: &Piece) -> Option<u64> {
        let best = self.sign * self.best.distance;
        let to_beat = best + (PRECISION * best.abs()).max(1e-7 * self.field.target.size());
        let highest = DVec3::from(piece.corners.map(|corner| self.sign * corner.0)).max_element();
        // No point of a triangle is further from its nearest corner than this.
        let mut bound = highest + piece.triangle.longest_edge().1 / 3.0_f64.sqrt();
        for (_, element) in piece.corners {
            if bound <= to_beat {
                return None;
            }
            let distances =
                piece.triangle.0.map(|corner| self.field.target.distance_to_element(corner, element));
            bound = bound.min(DVec3::from(distances).max_element());
        }
        let bits = bound.to_bits();
        (bound > to_beat).then_some(if bound < 0.0 { !bits } else { bits | 1 << 63 })
    }
}
