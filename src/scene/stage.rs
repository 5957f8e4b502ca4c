//! The cameras and lights that a file places among its parts. Each faces along its node's -Z.

use glam::{DAffine3, Vec3};

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct FileCamera {
    pub name: String,
    pub node: u32,
    /// To the file's coordinates.
    pub transform: DAffine3,
    pub lens: Lens,
    /// The width over the height of the picture that it was set up for.
    pub aspect: Option<f64>,
    /// The distances between which it sees.
    pub clip: [f64; 2],
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Lens {
    /// With the vertical angle of view, in radians.
    Perspective(f64),
    /// With half the picture's height.
    Orthographic(f64),
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct FileLight {
    pub node: u32,
    /// To the file's coordinates.
    pub transform: DAffine3,
    pub beam: Beam,
    /// In candela, or for a parallel beam in lux.
    pub intensity: Vec3,
    pub range: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Beam {
    Parallel,
    AllRound,
    /// With the angles at which it starts to fade, and at which it ends.
    Cone([f32; 2]),
}
