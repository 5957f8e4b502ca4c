//! Reads the pixels of a self-test's image at points given in the scene's own coordinates, and asserts on them.

use glam::{DMat4, DVec2, UVec2};
use image::RgbaImage;

use crate::camera::View;
use crate::error::{Error, Result};
use crate::gpu_scene::GpuScene;

/// The width and height of every self-test image, in pixels.
pub(super) const IMAGE_SIDE: u32 = 192;

/// A rendered image, with the transform that finds a point of the scene in it.
pub(super) struct RenderedImage {
    pub pixels: RgbaImage,
    /// From the scene's coordinates to clip space.
    scene_to_clip: DMat4,
}

impl RenderedImage {
    /// Wraps the `pixels` that were rendered of `scene` from `view`.
    pub fn new(pixels: RgbaImage, scene: &GpuScene, view: View) -> Self {
        let scene_to_clip =
            view.camera.projection(1.0) * view.camera.view() * view.model() * scene.scene.to_unit();
        Self { pixels, scene_to_clip }
    }

    /// Returns where a point of the scene is in the image, in pixels from the top left.
    pub fn project(&self, point: [f64; 3]) -> DVec2 {
        (self.scene_to_clip.project_point3(point.into()).truncate() + 1.0) / 2.0 * f64::from(IMAGE_SIDE)
    }

    /// Returns the sRGB colour of the pixel that a point of the scene projects to.
    pub fn color_at(&self, point: [f64; 3]) -> [u8; 4] {
        let pixel = self.project(point).as_uvec2().min(UVec2::splat(IMAGE_SIDE - 1));
        self.pixels[(pixel.x, pixel.y)].0
    }

    /// Returns the area that the scene covers, in square pixels, as the sum of all alpha values.
    pub fn coverage(&self) -> f64 {
        self.pixels.pixels().map(|pixel| f64::from(pixel[3]) / 255.0).sum()
    }

    /// Fails unless each channel of the pixel at a point of the scene is within `tolerance` of `color`.
    pub fn expect(&self, point: [f64; 3], color: [u8; 4], tolerance: u8) -> Result<()> {
        let found = self.color_at(point);
        let is_near = found.iter().zip(color).all(|(found, expected)| found.abs_diff(expected) <= tolerance);
        require(is_near, format_args!("the colour at {point:?} is {found:?}, and should be {color:?}"))
    }
}

/// Fails the current check with `message` unless `condition` holds.
pub(super) fn require(condition: bool, message: impl std::fmt::Display) -> Result<()> {
    if condition { Ok(()) } else { Err(Error::render(message)) }
}
