//! A triangle surface that answers closest-point queries, and says which side of it a point is on.

use glam::{DAffine3, DVec3};
use rayon::prelude::*;

use super::bvh::{Bvh, LocalSpace, spatial_order};
use super::cloud::bounds_of;
use super::triangle::Triangle;
use crate::scene::Bounds;

/// Unit vectors along no axis or diagonal, so that rays seldom graze the edges of a regular model.
pub(super) const SKEW_DIRECTIONS: [DVec3; 3] = [
    DVec3::new(0.310_917, 0.551_033, 0.774_399),
    DVec3::new(-0.810_421, 0.423_173, -0.405_145),
    DVec3::new(0.472_311, -0.793_013, -0.384_777),
];
/// If the direction to a point is this parallel to the normal of its closest triangle, that normal gives the sign.
const MIN_FACING_COSINE: f64 = 0.9999;

/// Triangles in the order of their tree, with one in each leaf.
pub(super) struct Surface {
    pub positions: Vec<DVec3>,
    pub triangles: Vec<[u32; 3]>,
    pub bounds: Bounds,
    /// Whether it is a solid made of several shells or loose pieces. They may overlap or leave cracks, so the
    /// closest one does not always know what is inside.
    pub is_compound_solid: bool,
    pub tree: Bvh,
}

impl Surface {
    /// Makes a surface of the triangles as they are wound. There must be at least one, and each must have an area.
    pub fn new(positions: Vec<DVec3>, triangles: &[[u32; 3]]) -> Self {
        let space = LocalSpace::new(&positions, bounds_of(&positions));
        let center = |triangle: &[u32; 3]| {
            space.of(bounds_of(&triangle.map(|vertex| positions[vertex as usize])).center())
        };
        let order = spatial_order(triangles.par_iter().map(center), 1);
        Self::from_ordered(positions, order.iter().map(|&index| triangles[index as usize]).collect())
    }

    fn from_ordered(positions: Vec<DVec3>, triangles: Vec<[u32; 3]>) -> Self {
        let bounds = bounds_of(&positions);
        let of_leaf = |leaf: usize| bounds_of(&triangles[leaf].map(|vertex| positions[vertex as usize]));
        let tree = Bvh::new(LocalSpace::new(&positions, bounds), triangles.len(), of_leaf);
        Self { positions, triangles, bounds, is_compound_solid: false, tree }
    }

    /// Moves the surface rigidly, and refits the tree.
    pub fn moved(mut self, motion: DAffine3) -> Self {
        self.positions.par_iter_mut().for_each(|position| *position = motion.transform_point3(*position));
        Self {
            is_compound_solid: self.is_compound_solid,
            ..Self::from_ordered(self.positions, self.triangles)
        }
    }

    #[inline]
    pub fn triangle(&self, index: usize) -> Triangle {
        let [a, b, c] = self.triangles[index];
        Triangle([self.positions[a as usize], self.positions[b as usize], self.positions[c as usize]])
    }

    pub fn area(&self) -> f64 {
        (0..self.triangles.len()).map(|index| self.triangle(index).area()).sum()
    }

    /// The closest point to `point`, and its triangle. The search is quicker the nearer the triangle `hint` is.
    pub fn closest(&self, point: DVec3, hint: u32) -> (DVec3, u32) {
        let mut best = (self.triangle(hint as usize).closest_point(point), hint);
        let mut least = best.0.distance_squared(point);
        self.tree.search(point, least.sqrt(), |index| {
            if index == hint as usize {
                return None;
            }
            let candidate = self.triangle(index).closest_point(point);
            let squared = candidate.distance_squared(point);
            (squared < least).then(|| {
                (best, least) = ((candidate, index as u32), squared);
                squared.sqrt()
            })
        });
        best
    }

    /// Whether `point` is behind the surface, given its `closest` point and the triangle that has it.
    pub fn is_inside(&self, point: DVec3, closest: DVec3, triangle: u32) -> bool {
        let offset = point - closest;
        let normal = self.triangle(triangle as usize).scaled_normal();
        let height = offset.dot(normal);
        let faces_triangle = height.abs() > MIN_FACING_COSINE * offset.length() * normal.length();
        // Of three rays, one may slip through a crack. To overrule a face, all must agree.
        let mut votes = SKEW_DIRECTIONS
            .iter()
            .map(|&skew| self.winding_number(point, if skew.dot(offset) < 0.0 { -skew } else { skew }) > 0);
        match (faces_triangle, self.is_compound_solid) {
            (true, false) => height < 0.0,
            (true, true) => height < 0.0 || votes.all(|is_inside| is_inside),
            (false, false) => self.pseudonormal(closest, offset.length()).dot(offset) < 0.0,
            (false, true) => votes.filter(|&is_inside| is_inside).count() >= 2,
        }
    }

    /// The angle-weighted pseudonormal (Bærentzen and Aanæs, 2005) at a point of the surface, for a query from
    /// `distance` away. Its triangles are found by position, so it needs no connectivity and spans T-junctions.
    fn pseudonormal(&self, point: DVec3, distance: f64) -> DVec3 {
        let tolerance = (1e-6 * self.bounds.half_size().length()).min(1e-3 * distance);
        let mut sum = DVec3::ZERO;
        self.tree.search(point, tolerance, |index| {
            let triangle = self.triangle(index);
            sum += triangle.scaled_normal().normalize_or_zero() * triangle.angle_around(point, tolerance);
            None
        });
        sum
    }

    /// How many more times a ray leaves the solid than it enters.
    fn winding_number(&self, origin: DVec3, direction: DVec3) -> i32 {
        let mut winding = 0;
        self.for_each_crossing(origin, direction, |_, leaves| winding += if leaves { 1 } else { -1 });
        winding
    }

    /// Calls `visit` with the distance to each triangle that a ray hits, and whether it hits its back.
    pub fn for_each_crossing(&self, origin: DVec3, direction: DVec3, mut visit: impl FnMut(f64, bool)) {
        self.tree.along_ray(origin, direction, |index| {
            if let Some((distance, leaves)) = self.triangle(index).crossing(origin, direction)
                && distance > 0.0
            {
                visit(distance, leaves);
            }
        });
    }
}
