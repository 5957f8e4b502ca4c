//! A point cloud that answers nearest-neighbour queries.

use glam::{DAffine3, DVec3};
use rayon::prelude::*;

use super::bvh::{Bvh, LocalSpace, spatial_order};
use crate::scene::Bounds;

/// The number of points in a leaf of the tree.
const LEAF_SIZE: usize = 16;
/// The neighbour whose distance measures a cloud's spacing. A nearer one would miss the gaps between scan lines.
const SPACING_NEIGHBOR: usize = 8;

/// Points in the order of their tree, in which neighbours in the list are neighbours in space.
pub(super) struct Cloud {
    pub points: Vec<DVec3>,
    /// The index that each point had in the list that the cloud was made from.
    pub sources: Vec<u32>,
    pub bounds: Bounds,
    tree: Bvh,
}

/// The box around `positions`.
pub(super) fn bounds_of(positions: &[DVec3]) -> Bounds {
    positions.iter().copied().fold(Bounds::EMPTY, Bounds::including)
}

impl Cloud {
    /// Makes a cloud of `positions`, of which there must be at least one.
    pub fn new(positions: &[DVec3]) -> Self {
        let space = LocalSpace::new(positions, bounds_of(positions));
        let sources = spatial_order(positions.par_iter().map(|&position| space.of(position)), LEAF_SIZE);
        Self::from_ordered(sources.par_iter().map(|&source| positions[source as usize]).collect(), sources)
    }

    fn from_ordered(points: Vec<DVec3>, sources: Vec<u32>) -> Self {
        let bounds = bounds_of(&points);
        let of_leaf = |leaf: usize| bounds_of(&points[leaf_range(leaf, points.len())]);
        let tree = Bvh::new(LocalSpace::new(&points, bounds), points.len().div_ceil(LEAF_SIZE), of_leaf);
        Self { points, sources, bounds, tree }
    }

    /// Moves the points rigidly, and refits the tree.
    pub fn moved(mut self, motion: DAffine3) -> Self {
        self.points.par_iter_mut().for_each(|point| *point = motion.transform_point3(*point));
        Self::from_ordered(self.points, self.sources)
    }

    /// The index of the point nearest to `point`. The search is quicker the nearer the point `hint` is.
    pub fn nearest(&self, point: DVec3, hint: u32) -> u32 {
        let (mut nearest, mut least) = (hint as usize, self.points[hint as usize].distance_squared(point));
        self.tree.search(point, least.sqrt(), |leaf| {
            let before = least;
            for index in leaf_range(leaf, self.points.len()) {
                let squared = self.points[index].distance_squared(point);
                if squared < least {
                    (nearest, least) = (index, squared);
                }
            }
            (least < before).then(|| least.sqrt())
        });
        nearest as u32
    }

    /// The `count` points nearest to `point`, each with its squared distance, the nearest first.
    pub fn neighbors(&self, point: DVec3, count: usize) -> Vec<(f64, DVec3)> {
        let mut found: Vec<(f64, DVec3)> = Vec::with_capacity(count + 1);
        self.tree.search(point, f64::INFINITY, |leaf| {
            for &other in &self.points[leaf_range(leaf, self.points.len())] {
                let squared = other.distance_squared(point);
                if found.len() < count || squared < found[count - 1].0 {
                    found.insert(found.partition_point(|nearer| nearer.0 <= squared), (squared, other));
                    found.truncate(count);
                }
            }
            found.get(count - 1).map(|farthest| farthest.0.sqrt())
        });
        found
    }

    /// The radius around `point` that holds a few of its neighbours.
    pub fn spacing_at(&self, point: DVec3) -> f64 {
        self.neighbors(point, SPACING_NEIGHBOR + 1).last().map_or(0.0, |farthest| farthest.0.sqrt())
    }

    /// The median of [`Self::spacing_at`]. Nearly all of an evenly scanned surface is this near to a point.
    pub fn spacing(&self) -> f64 {
        let some = self.points.iter().step_by((self.points.len() / 500) | 1);
        let mut radii: Vec<f64> = some.map(|&point| self.spacing_at(point)).collect();
        let middle = radii.len() / 2;
        *radii.select_nth_unstable_by(middle, f64::total_cmp).1
    }
}

fn leaf_range(leaf: usize, points: usize) -> std::ops::Range<usize> {
    leaf * LEAF_SIZE..points.min((leaf + 1) * LEAF_SIZE)
}
