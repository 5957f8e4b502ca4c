//! Everything that decides one picture, and the frame uniforms that follow from it.

use glam::{DAffine3, DMat4, DVec2, Mat4, UVec2};

use super::uniforms::FrameUniforms;
use super::{Batch, GpuScene, Strokes};
use crate::camera::View;
use crate::lighting::Environment;
use crate::options::{Quality, RenderOptions};

/// The costly features, which a slow device may drop while the camera moves.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Effects {
    pub multisample: bool,
    pub anisotropy: bool,
    pub reflections: bool,
}

impl Effects {
    pub(crate) fn of(quality: Quality) -> Self {
        let on = quality != Quality::Draft;
        Self { multisample: on, anisotropy: on, reflections: on }
    }
}

/// The part of a picture that one framebuffer holds. It may reach past the picture's edge.
#[derive(Clone, Copy)]
pub(crate) struct Tile {
    pub corner: UVec2,
    pub size: UVec2,
}

#[derive(Clone, Copy)]
pub(crate) struct Shot<'a> {
    pub scene: &'a GpuScene,
    pub batches: &'a [Batch],
    pub strokes: &'a [Strokes],
    pub view: View,
    /// Only the look is taken from these: `view` and `size` stand for the camera and resolution.
    pub options: &'a RenderOptions,
    pub effects: Effects,
    pub size: UVec2,
    pub tile: Tile,
}

impl<'a> Shot<'a> {
    pub(crate) fn new(
        scene: &'a GpuScene,
        batches: &'a [Batch],
        view: View,
        options: &'a RenderOptions,
        size: UVec2,
    ) -> Self {
        Self {
            scene,
            batches,
            strokes: &[],
            view,
            options,
            effects: Effects::of(options.quality),
            size,
            tile: Tile { corner: UVec2::ZERO, size },
        }
    }

    pub(super) fn aspect(&self) -> f64 {
        f64::from(self.size.x) / f64::from(self.size.y)
    }

    /// Lines and lettering grow with a large picture, so that it looks the same when scaled down.
    pub(crate) fn pixel_scale(&self) -> f32 {
        (self.size.min_element() as f32 / 900.0).max(1.0)
    }

    /// How much more work multisampling makes a shape.
    pub(super) fn sample_cost(&self) -> f64 {
        if self.effects.multisample { 3.0 } else { 1.0 }
    }

    /// The camera's projection, stretched so that the tile fills clip space.
    fn tile_projection(&self) -> DMat4 {
        let (picture, tile) = (self.size.as_dvec2(), self.tile.size.as_dvec2());
        let shift: DVec2 = (picture - tile - 2.0 * self.tile.corner.as_dvec2()) / tile;
        let crop = DAffine3::from_translation(shift.extend(0.0))
            * DAffine3::from_scale((picture / tile).extend(1.0));
        crop * self.view.camera.projection(self.aspect())
    }

    pub(super) fn uniforms(&self, environment: &Environment) -> FrameUniforms {
        let camera = &self.view.camera;
        let environment_to_view =
            (camera.orientation().transpose() * environment.orientation(camera)).as_mat3();
        FrameUniforms {
            model: DMat4::from(self.view.model()).as_mat4(),
            view: DMat4::from(camera.view()).as_mat4(),
            projection: self.tile_projection().as_mat4(),
            view_to_environment: Mat4::from_mat3(environment_to_view.transpose()),
            ambient: environment.ambient_polynomial(environment_to_view),
            key_direction: environment_to_view * environment.key.direction,
            perspective: f32::from(!camera.orthographic),
            key_color: environment.key.color,
            near_depth: camera.depth_range().0 as f32,
            picture_size: self.size.as_vec2(),
            tile_corner: self.tile.corner.as_vec2(),
            tile_size: self.tile.size.as_vec2(),
            half_extent: camera.half_extent(self.aspect(), 1.0).as_vec2(),
        }
    }
}
