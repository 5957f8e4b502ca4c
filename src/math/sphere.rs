//! Bounding spheres.

use glam::{Affine3A, Vec3, Vec3A};

/// Bounding radii are multiplied by this, so that a sphere still encloses its contents in spite of rounding.
const ROUNDING_MARGIN: f32 = 1.0001;

/// A bounding sphere.
#[derive(Clone, Copy, Debug, Default, PartialEq, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(crate) struct Sphere {
    pub center: Vec3,
    pub radius: f32,
}

impl Sphere {
    /// Returns a sphere that encloses `spheres`, centred on their bounding box. There must be at least one.
    pub(crate) fn around(spheres: impl Iterator<Item = Self> + Clone) -> Self {
        let grow = |(min, max): (Vec3, Vec3), sphere: Self| {
            (min.min(sphere.center - sphere.radius), max.max(sphere.center + sphere.radius))
        };
        let (min, max) = spheres.clone().fold((Vec3::MAX, Vec3::MIN), grow);
        let center = (min + max) / 2.0;
        let radius = spheres.map(|sphere| sphere.center.distance(center) + sphere.radius).fold(0.0, f32::max);
        Self { center, radius: radius * ROUNDING_MARGIN }
    }

    /// Returns a sphere that encloses `points`, centred on their bounding box.
    pub(crate) fn around_points(points: impl Iterator<Item = Vec3> + Clone) -> Self {
        let points = points.map(Vec3A::from);
        let (min, max) = points
            .clone()
            .fold((Vec3A::MAX, Vec3A::MIN), |(min, max), point| (min.min(point), max.max(point)));
        let center = (min + max) / 2.0;
        // The squared distances stay in SIMD vectors, with the same value in every lane.
        let max_squared =
            points.fold(Vec3A::ZERO, |max, point| max.max((point - center).dot_into_vec(point - center)));
        Self { center: center.into(), radius: max_squared.x.sqrt() * ROUNDING_MARGIN }
    }

    /// Returns a sphere that encloses this one after `transform`. `scale` must be the transform's [`max_scale`].
    #[inline]
    pub(crate) fn transformed(self, transform: &Affine3A, scale: f32) -> Self {
        Self { center: transform.transform_point3(self.center), radius: self.radius * scale }
    }
}

/// Returns an upper bound on the factor by which `transform` lengthens any vector. It is exact without shear.
pub(crate) fn max_scale(transform: &Affine3A) -> f32 {
    // Gershgorin's bound on the largest eigenvalue of the Gram matrix, which is the square of the largest scale.
    let gram = transform.matrix3.transpose() * transform.matrix3;
    (gram.x_axis.abs() + gram.y_axis.abs() + gram.z_axis.abs()).max_element().sqrt()
}
