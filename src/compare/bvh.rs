//! A four-wide bounding volume hierarchy (BVH) for closest-point and ray queries.
//!
//! The tree is complete, so it needs no pointers: the children of node `i` are nodes `4i` to `4i + 3` of the next
//! level, or those leaves. Boxes are `f32` and conservative. Callers test the leaves themselves, in `f64`.

use glam::{DVec3, Vec3, Vec4};
use rayon::prelude::*;

use crate::math::bounding_box;
use crate::scene::Bounds;

/// Fewer items than this are processed on one thread.
const PARALLEL_THRESHOLD: usize = 1 << 13;
/// A bound on the relative error of a distance that is computed in `f32`.
const ROUNDING: f32 = 5e-7;

/// The boxes of four children, with a vector for each axis. A missing child has an inverted, infinite box.
#[derive(Clone, Copy)]
struct Node {
    min: [Vec4; 3],
    max: [Vec4; 3],
}

impl Node {
    fn new(boxes: impl Iterator<Item = [Vec3; 2]>) -> Self {
        let mut node = Self { min: [Vec4::INFINITY; 3], max: [Vec4::NEG_INFINITY; 3] };
        for (lane, [min, max]) in boxes.enumerate() {
            for axis in 0..3 {
                node.min[axis][lane] = min[axis];
                node.max[axis][lane] = max[axis];
            }
        }
        node
    }

    /// The box around all children.
    fn union(&self) -> [Vec3; 2] {
        [self.min.map(Vec4::min_element).into(), self.max.map(Vec4::max_element).into()]
    }

    #[inline]
    fn squared_distances(&self, point: &[Vec4; 3]) -> Vec4 {
        let gap =
            |axis: usize| (self.min[axis] - point[axis]).max(point[axis] - self.max[axis]).max(Vec4::ZERO);
        let (x, y, z) = (gap(0), gap(1), gap(2));
        x * x + y * y + z * z
    }
}

/// A translation and a scale that bring coordinates of any size near the origin, where `f32` resolves them.
#[derive(Clone, Copy)]
pub(super) struct LocalSpace {
    origin: DVec3,
    scale: f64,
}

impl LocalSpace {
    /// Centres on the median of `positions`, so that a stray point costs the others no precision.
    pub fn new(positions: &[DVec3], bounds: Bounds) -> Self {
        let mut some: Vec<DVec3> = positions.iter().step_by(positions.len() / 100 + 1).copied().collect();
        let middle = some.len() / 2;
        let median =
            |axis: usize| some.select_nth_unstable_by(middle, |a, b| a[axis].total_cmp(&b[axis])).1[axis];
        let size = bounds.half_size().max_element();
        Self { origin: [0, 1, 2].map(median).into(), scale: if size > 0.0 { size.recip() } else { 1.0 } }
    }

    /// Converts a position. The clamp keeps squared distances finite, and only ever shortens them.
    #[inline]
    pub fn of(&self, position: DVec3) -> Vec3 {
        ((position - self.origin) * self.scale).as_vec3().clamp(Vec3::splat(-1e15), Vec3::splat(1e15))
    }
}

/// Returns the indices of `centers` in the order of a k-d tree with `leaf_size` of them in each leaf, which is the
/// order that [`Bvh::new`] needs its leaves in.
pub(super) fn spatial_order(
    centers: impl IndexedParallelIterator<Item = Vec3>,
    leaf_size: usize,
) -> Vec<u32> {
    fn split(items: &mut [(Vec3, u32)], leaf_size: usize) {
        if items.len() <= leaf_size {
            return;
        }
        let [min, max] = bounding_box(items.iter().step_by(items.len() / 64 + 1).map(|item| item.0));
        let axis = (max - min).max_position();
        let middle = items.len().div_ceil(leaf_size).next_power_of_two() / 2 * leaf_size;
        items.select_nth_unstable_by(middle, |a, b| a.0[axis].total_cmp(&b.0[axis]));
        let (first, second) = items.split_at_mut(middle);
        if middle > PARALLEL_THRESHOLD {
            rayon::join(|| split(first, leaf_size), || split(second, leaf_size));
        } else {
            split(first, leaf_size);
            split(second, leaf_size);
        }
    }
    let mut items: Vec<_> = centers.enumerate().map(|(index, center)| (center, index as u32)).collect();
    split(&mut items, leaf_size);
    items.iter().map(|item| item.1).collect()
}

/// The boxes over a list of leaves.
pub(super) struct Bvh {
    pub space: LocalSpace,
    /// The nodes of each level, from those just above the leaves up to the root.
    levels: Vec<Vec<Node>>,
}

/// The state of one search around a point.
struct Search<F> {
    point: [Vec4; 3],
    /// The rounding error of `point`.
    slack: f32,
    /// The squared distance beyond which boxes are skipped.
    limit: f32,
    visit: F,
}

impl Bvh {
    /// Builds the tree over `leaves` leaves, of which there must be at least one.
    pub fn new(space: LocalSpace, leaves: usize, bounds_of: impl Fn(usize) -> Bounds + Sync) -> Self {
        let rounded_outward = |leaf: usize| {
            let Bounds { min, max } = bounds_of(leaf);
            [space.of(min).map(f32::next_down), space.of(max).map(f32::next_up)]
        };
        let above_leaves = |node: usize| Node::new((4 * node..leaves.min(4 * node + 4)).map(rounded_outward));
        let nodes = (0..leaves.div_ceil(4)).into_par_iter().with_min_len(PARALLEL_THRESHOLD);
        let mut levels = vec![nodes.map(above_leaves).collect::<Vec<_>>()];
        while let Some(below) = levels.last().filter(|level| level.len() > 1) {
            levels
                .push(below.chunks(4).map(|children| Node::new(children.iter().map(Node::union))).collect());
        }
        Self { space, levels }
    }

    /// Visits every leaf that may lie within `radius` of `point`, the nearer subtrees first. `visit` returns a
    /// smaller radius if it has found one.
    #[inline]
    pub fn search(&self, point: DVec3, radius: f64, visit: impl FnMut(usize) -> Option<f64>) {
        let point = self.space.of(point);
        let slack = ROUNDING * point.abs().max_element();
        let limit = self.squared_limit(radius, slack);
        let mut search = Search { point: point.to_array().map(Vec4::splat), slack, limit, visit };
        self.descend(self.levels.len() - 1, 0, &mut search);
    }

    #[inline]
    fn squared_limit(&self, radius: f64, slack: f32) -> f32 {
        let limit = (radius * self.space.scale) as f32 * (1.0 + ROUNDING) + slack;
        (limit * limit).min(f32::MAX)
    }

    fn descend(&self, level: usize, node: usize, search: &mut Search<impl FnMut(usize) -> Option<f64>>) {
        let distances = self.levels[level][node].squared_distances(&search.point);
        let mut pending = distances.cmple(Vec4::splat(search.limit)).bitmask();
        let lanes = distances.to_array();
        while pending != 0 {
            let mut nearest = pending.trailing_zeros() as usize & 3;
            let mut others = pending & (pending - 1);
            while others != 0 {
                let lane = others.trailing_zeros() as usize & 3;
                nearest = if lanes[lane] < lanes[nearest] { lane } else { nearest };
                others &= others - 1;
            }
            if level > 0 {
                self.descend(level - 1, 4 * node + nearest, search);
            } else if let Some(radius) = (search.visit)(4 * node + nearest) {
                search.limit = self.squared_limit(radius, search.slack);
            }
            pending &= !(1 << nearest) & distances.cmple(Vec4::splat(search.limit)).bitmask();
        }
    }

    /// Visits every leaf that the ray from `origin` along `direction` may hit.
    pub fn along_ray(&self, origin: DVec3, direction: DVec3, mut visit: impl FnMut(usize)) {
        let origin = self.space.of(origin);
        let slack = ROUNDING * (2.0 + origin.abs().max_element());
        let inverse = direction.as_vec3().recip().clamp(Vec3::splat(-1e20), Vec3::splat(1e20));
        let mut stack = Vec::with_capacity(64);
        stack.push((self.levels.len() - 1, 0));
        while let Some((level, index)) = stack.pop() {
            let node: &Node = &self.levels[level][index];
            let (mut enter, mut leave) = (Vec4::ZERO, Vec4::MAX);
            for axis in 0..3 {
                let low = (node.min[axis] - (origin[axis] + slack)) * inverse[axis];
                let high = (node.max[axis] - (origin[axis] - slack)) * inverse[axis];
                let (near, far) = if inverse[axis] < 0.0 { (high, low) } else { (low, high) };
                (enter, leave) = (enter.max(near), leave.min(far));
            }
            let hits = enter.cmple(leave).bitmask();
            for child in (0..4).filter(|lane| hits >> lane & 1 != 0).map(|lane| 4 * index + lane) {
                if level > 0 { stack.push((level - 1, child)) } else { visit(child) }
            }
        }
    }
}
