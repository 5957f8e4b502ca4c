//! The view frustum: tests spheres of unit space against it, and tells how large they are on screen.

use glam::{Affine3A, UVec2, Vec2};

use crate::camera::View;
use crate::math::Sphere;

/// A camera's view frustum and pixel scale, for culling and LOD selection.
#[derive(Clone, Copy)]
pub(crate) struct Frustum {
    /// From unit space to view space.
    to_view: Affine3A,
    /// The pixels that a length of 1 in unit space covers: at depth 1 in perspective, and otherwise at any depth.
    pixels_per_unit: f32,
    perspective: bool,
    /// Half the width and height of the frustum: at depth 1 in perspective, and otherwise everywhere.
    half_extent: Vec2,
    /// The middle of the frustum, where `half_extent` is measured. Only a lens shift moves it from zero.
    middle: Vec2,
    /// At least how far a side plane moves along X or Y when it is pushed out by a unit length along its normal.
    side_scale: Vec2,
    /// The depth of the near plane.
    near: f32,
}

/// Where a sphere lies relative to the frustum.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Containment {
    Outside,
    Intersecting,
    Inside,
}

impl Frustum {
    /// Returns the frustum of `view` for an image of `size` pixels, widened by a few pixels for jitter and wide lines.
    pub(crate) fn new(view: &View, size: UVec2) -> Self {
        let camera = &view.camera;
        let half = camera.half_extent(f64::from(size.x) / f64::from(size.y), 1.0).as_vec2();
        // A margin, for the jitter of accumulated samples and for the width of lines.
        let half_extent = half * (1.0 + 16.0 / size.as_vec2());
        let middle = half * camera.lens_shift.as_vec2();
        Self {
            to_view: (camera.view() * view.model()).as_affine3a(),
            pixels_per_unit: (size.as_vec2() / (2.0 * half)).max_element(),
            middle,
            perspective: !camera.orthographic,
            half_extent,
            side_scale: if camera.orthographic {
                Vec2::ONE
            } else {
                (half_extent + middle.abs()).map(|slope| slope.hypot(1.0))
            },
            near: camera.depth_range().0 as f32,
        }
    }

    /// A frustum that contains everything, and in which a unit length is one pixel.
    pub(super) const UNBOUNDED: Self = Self {
        to_view: Affine3A::IDENTITY,
        pixels_per_unit: 1.0,
        perspective: false,
        half_extent: Vec2::INFINITY,
        middle: Vec2::ZERO,
        side_scale: Vec2::ONE,
        near: f32::NEG_INFINITY,
    };

    /// Returns the view depth of a sphere's centre.
    #[inline]
    pub(crate) fn depth(&self, sphere: Sphere) -> f32 {
        -self.to_view.transform_point3(sphere.center).z
    }

    /// Tests a sphere against the four side planes.
    #[inline]
    pub(crate) fn classify(&self, sphere: Sphere) -> Containment {
        let center = self.to_view.transform_point3(sphere.center);
        let spread = if self.perspective { -center.z } else { 1.0 };
        let outside = (center.truncate() - self.middle * spread).abs() - self.half_extent * spread;
        let margin = self.side_scale * sphere.radius;
        if outside.cmpgt(margin).any() {
            Containment::Outside
        } else if outside.cmplt(-margin).all() {
            Containment::Inside
        } else {
            Containment::Intersecting
        }
    }

    /// Whether the sphere is wholly beyond the near plane, so that nothing in it surrounds the eye or is cut open.
    #[inline]
    pub(super) fn is_beyond_near_plane(&self, sphere: Sphere) -> bool {
        self.depth(sphere) - sphere.radius > self.near
    }

    /// Returns the pixels that a length of 1 in unit space covers on screen, at the sphere's nearest point.
    #[inline]
    pub(crate) fn magnification(&self, sphere: Sphere) -> f32 {
        if self.perspective {
            self.pixels_per_unit / (self.depth(sphere) - sphere.radius).max(1e-6)
        } else {
            self.pixels_per_unit
        }
    }
}
