//! Bounding spheres.

use glam::{Affine3A, Vec3, Vec3A};

#[derive(Clone, Copy, Debug, Default, PartialEq, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(crate) struct Sphere {
    pub center: Vec3,
    pub radius: f32,
}

impl Sphere {
    /// A small sphere around `spheres`, which must not be empty.
    pub(crate) fn around(spheres: impl Iterator<Item = Self> + Clone) -> Self {
        let grow = |(min, max): (Vec3, Vec3), sphere: Self| {
            (min.min(sphere.center - sphere.radius), max.max(sphere.center + sphere.radius))
        };
        let (min, max) = spheres.clone().fold((Vec3::MAX, Vec3::MIN), grow);
        let center = (min + max) / 2.0;
        let radius = spheres.map(|sphere| sphere.center.distance(center) + sphere.radius).fold(0.0, f32::max);
        // The margin keeps a parent's sphere around its children's in spite of rounding.
        Self { center, radius: radius * 1.0001 }
    }

    pub(crate) fn around_points(points: impl Iterator<Item = Vec3> + Clone) -> Self {
        let points = points.map(Vec3A::from);
        let (min, max) = points
            .clone()
            .fold((Vec3A::MAX, Vec3A::MIN), |(min, max), point| (min.min(point), max.max(point)));
        let center = (min + max) / 2.0;
        let squared =
            points.fold(Vec3A::ZERO, |most, point| most.max((point - center).dot_into_vec(point - center)));
        Self { center: center.into(), radius: squared.x.sqrt() * 1.0001 }
    }

    /// `scale` is the [`largest_stretch`] of `transform`.
    #[inline]
    pub(crate) fn moved(self, transform: &Affine3A, scale: f32) -> Self {
        Self { center: transform.transform_point3(self.center), radius: self.radius * scale }
    }
}

/// No length grows by more than this. It is exact unless the transform shears.
pub(crate) fn largest_stretch(transform: &Affine3A) -> f32 {
    // Gershgorin's bound on the largest eigenvalue.
    let squared = transform.matrix3.transpose() * transform.matrix3;
    (squared.x_axis.abs() + squared.y_axis.abs() + squared.z_axis.abs()).max_element().sqrt()
}
