//! How unit space is seen: what is in the picture, and how large.

use glam::{Affine3A, UVec2, Vec2};

use crate::camera::View;
use crate::math::Sphere;

#[derive(Clone, Copy)]
pub(crate) struct Eye {
    to_view: Affine3A,
    /// Pixels for a unit length: at depth 1 in perspective, and otherwise everywhere.
    pixels: f32,
    perspective: bool,
    /// Half the picture's size, likewise.
    window: Vec2,
    /// How far a side of the frustum moves when it is pushed out by a unit length.
    slant: Vec2,
    near: f32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum InSight {
    No,
    Partly,
    Wholly,
}

impl Eye {
    pub(crate) fn new(view: &View, size: UVec2) -> Self {
        let camera = &view.camera;
        let half = camera.half_extent(f64::from(size.x) / f64::from(size.y), 1.0).as_vec2();
        // A little more, for lines of sight that accumulation moves and for the width of lines.
        let window = half * (1.0 + 16.0 / size.as_vec2());
        Self {
            to_view: (camera.view() * view.model()).as_affine3a(),
            pixels: size.y as f32 / (2.0 * half.y),
            perspective: !camera.orthographic,
            window,
            slant: if camera.orthographic { Vec2::ONE } else { (window * window + 1.0).map(f32::sqrt) },
            near: camera.depth_range().0 as f32,
        }
    }

    /// Sees everything, and takes a unit length for a pixel.
    pub(super) const EVERYWHERE: Self = Self {
        to_view: Affine3A::IDENTITY,
        pixels: 1.0,
        perspective: false,
        window: Vec2::INFINITY,
        slant: Vec2::ONE,
        near: f32::NEG_INFINITY,
    };

    #[inline]
    pub(crate) fn depth(&self, sphere: Sphere) -> f32 {
        -self.to_view.transform_point3(sphere.center).z
    }

    #[inline]
    pub(crate) fn sees(&self, sphere: Sphere) -> InSight {
        let center = self.to_view.transform_point3(sphere.center);
        let outside = center.truncate().abs() - self.window * if self.perspective { -center.z } else { 1.0 };
        let margin = self.slant * sphere.radius;
        if outside.cmpgt(margin).any() {
            InSight::No
        } else if outside.cmplt(-margin).all() {
            InSight::Wholly
        } else {
            InSight::Partly
        }
    }

    /// Whether nothing in the sphere is around the eye or cut open by the near plane.
    #[inline]
    pub(super) fn is_clear_of(&self, sphere: Sphere) -> bool {
        self.depth(sphere) - sphere.radius > self.near
    }

    /// Pixels for a unit length at the sphere's nearest point.
    #[inline]
    pub(crate) fn magnification(&self, sphere: Sphere) -> f32 {
        if self.perspective {
            self.pixels / (self.depth(sphere) - sphere.radius).max(1e-6)
        } else {
            self.pixels
        }
    }
}
