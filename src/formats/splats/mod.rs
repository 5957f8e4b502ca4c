//! The readers of formats that hold only Gaussian splats (`.splat`, SPZ and SOG), and what they share with the
//! readers of splats in PLY and glTF.

mod capture;
mod decoding;
pub(super) mod dot_splat;
mod outliers;
pub(super) mod sog;
pub(super) mod spz;
mod zstd;

pub(super) use capture::{Block, Capture};
pub(super) use decoding::{
    MAX_COEFFICIENTS, PartialGaussian, degree_for, from_smallest_three, from_wxyz, sigmoid,
};
pub(super) use outliers::stand_in_scale;
