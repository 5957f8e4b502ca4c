//! The cameras and lights that a file places among its parts. Each faces along its node's -Z.

use glam::{DAffine3, DVec2, DVec3, Vec3};

/// A camera that the model's file defines.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct FileCamera {
    pub name: String,
    pub node: u32,
    /// From the camera's space to the file's coordinates.
    pub transform: DAffine3,
    pub lens: Lens,
    /// The aspect ratio (width over height) that the camera was set up for.
    pub aspect: Option<f64>,
    /// The distances of the near and far clipping planes.
    pub clip: [f64; 2],
}

/// What a depth camera saw, in the file's coordinates.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct SensorView {
    pub eye: DVec3,
    /// The middle of what it saw, at the median depth.
    pub target: DVec3,
    /// Half the width and height of what it saw, at a depth of 1.
    pub half_extent: DVec2,
}

/// The projection of a [`FileCamera`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Lens {
    /// Perspective, with the vertical field of view in radians.
    Perspective(f64),
    /// Orthographic, with half the height of the view.
    Orthographic(f64),
}

/// A punctual light that the model's file defines.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct FileLight {
    pub node: u32,
    /// From the light's space to the file's coordinates.
    pub transform: DAffine3,
    pub kind: LightKind,
    /// The colour times the intensity: in candela, or in lux for a directional light.
    pub intensity: Vec3,
    /// The distance beyond which the light has no effect.
    pub range: f64,
}

/// The type of a [`FileLight`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum LightKind {
    Directional,
    Point,
    /// A spot light, with the inner and outer cone angles between which it fades out.
    Spot([f32; 2]),
}
