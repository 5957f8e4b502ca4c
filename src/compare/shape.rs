//! One side of a comparison: all parts of a scene as one surface or one cloud, in the reference's coordinates.

use glam::{DAffine3, DVec3};
use rayon::prelude::*;

use super::cloud::Cloud;
use super::orientation;
use super::surface::Surface;
use super::triangle::Triangle;
use crate::scene::{Bounds, Scene};

/// The geometry that is measured on, or measured to.
pub(super) enum Shape {
    Surface(Surface),
    Cloud(Cloud),
}

/// The answer to a distance query.
#[derive(Clone, Copy, Default)]
pub(super) struct Closest {
    pub position: DVec3,
    /// The triangle or point that is closest. It is a good hint for a query nearby.
    pub element: u32,
    pub distance: f64,
}

impl Shape {
    /// Merges the parts of `scene`, whose vertices are numbered in their order. Without any faces, the vertices are
    /// a cloud. Fails with the cause if it cannot be measured.
    pub fn new(scene: &Scene, transform: DAffine3) -> Result<Self, &'static str> {
        let elements = scene.sum_over_parts(|mesh| mesh.positions.len().max(mesh.triangles.len()));
        if elements >= 1 << 31 {
            return Err("it has over two billion vertices or triangles, which is too many to compare");
        }
        let (mut positions, mut triangles) = (Vec::new(), Vec::new());
        for part in &scene.parts {
            let first = positions.len() as u32;
            let (mesh, transform) = (scene.mesh_of(part), transform * part.transform);
            let vertices = (0..mesh.positions.len()).into_par_iter().with_min_len(1 << 14);
            positions
                .par_extend(vertices.map(|vertex| transform.transform_point3(mesh.exact_position(vertex))));
            let is_mirrored = transform.matrix3.determinant() < 0.0;
            let placed = |&[a, b, c]: &[u32; 3]| {
                if is_mirrored { [a, c, b] } else { [a, b, c] }.map(|vertex| first + vertex)
            };
            triangles.extend(mesh.file_triangles().indices.iter().map(placed));
        }
        // Signs take sixth powers of lengths, which must stay in the range of an `f64`.
        let extent =
            positions.iter().fold(0.0, |extent: f64, position| extent.max(position.abs().max_element()));
        if extent > 1e40 || (extent > 0.0 && extent < 1e-30) {
            return Err("its coordinates are too large or too small to compare");
        }
        triangles.retain(|triangle| Triangle(triangle.map(|vertex| positions[vertex as usize])).has_area());
        Ok(if triangles.is_empty() {
            Self::Cloud(Cloud::new(&positions))
        } else {
            Self::Surface(orientation::face_outward(Surface::new(positions, &triangles)))
        })
    }

    /// Moves the shape rigidly.
    pub fn moved(self, motion: DAffine3) -> Self {
        match self {
            Self::Surface(surface) => Self::Surface(surface.moved(motion)),
            Self::Cloud(cloud) => Self::Cloud(cloud.moved(motion)),
        }
    }

    pub fn bounds(&self) -> Bounds {
        match self {
            Self::Surface(surface) => surface.bounds,
            Self::Cloud(cloud) => cloud.bounds,
        }
    }

    /// The diagonal of its bounds.
    pub fn size(&self) -> f64 {
        2.0 * self.bounds().half_size().length()
    }

    pub fn is_cloud(&self) -> bool {
        matches!(self, Self::Cloud(_))
    }

    /// How far the surface that a cloud was taken from may be from its points. Zero for a surface.
    pub fn spacing(&self) -> f64 {
        match self {
            Self::Surface(_) => 0.0,
            Self::Cloud(cloud) => cloud.spacing(),
        }
    }

    /// The closest point to `point`, with its unsigned distance. `hint` is any element, and best a near one.
    pub fn closest(&self, point: DVec3, hint: u32) -> Closest {
        let (position, element) = match self {
            Self::Surface(surface) => surface.closest(point, hint),
            Self::Cloud(cloud) => {
                let nearest = cloud.nearest(point, hint);
                (cloud.points[nearest as usize], nearest)
            }
        };
        Closest { position, element, distance: position.distance(point) }
    }

    /// The distance from `point` to one triangle or point.
    pub fn distance_to_element(&self, point: DVec3, element: u32) -> f64 {
        point.distance(match self {
            Self::Surface(surface) => surface.triangle(element as usize).closest_point(point),
            Self::Cloud(cloud) => cloud.points[element as usize],
        })
    }
}

/// The deviation at any point, in one direction of a comparison.
#[derive(Clone, Copy)]
pub(super) struct DistanceField<'a> {
    pub target: &'a Shape,
    /// Whether it is positive inside the target, as it is for the model: there the model has extra material.
    pub is_positive_inside: bool,
    /// Distances up to this are rounding errors, and count as zero.
    pub rounding: f64,
}

impl<'a> DistanceField<'a> {
    pub fn new(target: &'a Shape, is_positive_inside: bool) -> Self {
        let Bounds { min, max } = target.bounds();
        Self { target, is_positive_inside, rounding: 1e-14 * min.abs().max(max.abs()).max_element() }
    }

    /// The closest point to `point`, with the signed distance. It is unsigned if the target is a cloud.
    pub fn at(&self, point: DVec3, hint: u32) -> Closest {
        let mut closest = self.target.closest(point, hint);
        if closest.distance <= self.rounding {
            closest.distance = 0.0;
        } else if let Shape::Surface(surface) = self.target
            && surface.is_inside(point, closest.position, closest.element) != self.is_positive_inside
        {
            closest.distance = -closest.distance;
        }
        closest
    }
}
