//! The even sample of a shape that alignment works on.

use foldhash::HashMap;
use glam::{DAffine3, DVec3};
use rayon::prelude::*;

use super::eigen::{centroid, principal_axes};
use crate::compare::cloud::Cloud;
use crate::compare::shape::Shape;
use crate::compare::surface::Surface;
use crate::compare::triangle::even_weights;
use crate::scene::Bounds;

/// The most points in a sample.
const POINTS: usize = 20_000;
/// The number of neighbours that a normal is fitted to.
const NORMAL_NEIGHBORS: usize = 24;
/// A point of a cloud is a stray if its neighbours are this many times further away than is usual.
const STRAY_SPACING: f64 = 4.0;

/// Points that are spread over a shape, without a cloud's strays.
pub(super) struct Sample {
    /// The first few are spread over the whole shape too, however many are taken.
    pub points: Vec<DVec3>,
    pub cloud: Cloud,
    pub center: DVec3,
    /// Four times the points' RMS distance from their centre. It is about the diagonal of the bounds, in any pose.
    pub size: f64,
}

impl Sample {
    pub fn new(shape: &Shape) -> Self {
        let in_tree_order = match shape {
            Shape::Surface(surface) => by_area(surface),
            Shape::Cloud(cloud) => {
                let count = cloud.points.len().min(POINTS);
                let pick = |index: usize| cloud.points[index * cloud.points.len() / count];
                without_strays((0..count).map(pick).collect())
            }
        };
        let golden_rank = |index: u32| index.wrapping_mul(0x9e37_79b9);
        let mut ranked: Vec<_> = (0..).map(golden_rank).zip(in_tree_order).collect();
        ranked.sort_by_key(|(rank, _)| *rank);
        let points: Vec<DVec3> = ranked.into_iter().map(|(_, point)| point).collect();
        let center = centroid(&points);
        let variance =
            points.iter().map(|point| point.distance_squared(center)).sum::<f64>() / points.len() as f64;
        Self { cloud: Cloud::new(&points), center, size: 4.0 * variance.sqrt(), points }
    }

    /// The first `count` points, or all if there are fewer.
    pub fn first(&self, count: usize) -> &[DVec3] {
        &self.points[..count.min(self.points.len())]
    }

    /// From the principal axes at the centre to the shape's coordinates.
    pub fn principal_frame(&self) -> DAffine3 {
        DAffine3::from_mat3_translation(principal_axes(&self.points), self.center)
    }

    /// The unit normal of the plane that fits the points around `point`. It may face either way.
    pub fn normal_at(&self, point: DVec3) -> DVec3 {
        let neighbors: Vec<_> =
            self.cloud.neighbors(point, NORMAL_NEIGHBORS).iter().map(|found| found.1).collect();
        principal_axes(&neighbors).x_axis
    }

    /// A Poisson disk sample: no two of its points are nearer than `spacing`, and no other point is further from all.
    pub fn thinned(&self, spacing: f64) -> Vec<DVec3> {
        // A point is listed in every cell that has places within `spacing` of it.
        let cell_of = |point: DVec3| ((point - self.center) / (2.0 * spacing)).floor().as_ivec3();
        let mut cells = HashMap::<_, Vec<DVec3>>::default();
        let mut kept = Vec::new();
        for &point in &self.points {
            let mut near = cells.get(&cell_of(point)).into_iter().flatten();
            if near.all(|other| other.distance(point) >= spacing) {
                kept.push(point);
                for corner in (Bounds { min: point - spacing, max: point + spacing }).corners() {
                    cells.entry(cell_of(corner)).or_default().push(point);
                }
            }
        }
        kept
    }
}

/// One point for each equal share of the surface's area.
fn by_area(surface: &Surface) -> Vec<DVec3> {
    let area_per_point = surface.area() / POINTS as f64;
    let (mut points, mut passed_area) = (Vec::with_capacity(POINTS), 0.0);
    for triangle in (0..surface.triangles.len()).map(|index| surface.triangle(index)) {
        passed_area += triangle.area();
        while (points.len() as f64 + 0.5) * area_per_point < passed_area {
            points.push(triangle.at(even_weights(points.len())));
        }
    }
    points
}

fn without_strays(points: Vec<DVec3>) -> Vec<DVec3> {
    let cloud = Cloud::new(&points);
    let limit = STRAY_SPACING * cloud.spacing();
    points.into_par_iter().filter(|&point| limit == 0.0 || cloud.spacing_at(point) <= limit).collect()
}
