//! How a model differs from a reference: signed distances in both directions, their statistics, and rigid alignment.
//! It is pure computation in `f64`, on the full-detail meshes. `docs/compare.md` defines the results.

mod alignment;
mod bvh;
mod cloud;
mod comparison;
mod coverage;
mod deviations;
mod extremes;
mod json;
mod orientation;
mod placement;
mod reference;
mod refinement;
mod shape;
mod statistics;
mod surface;
#[cfg(test)]
mod tests;
mod triangle;

pub(crate) use comparison::{Comparison, Direction, compare};
pub(crate) use deviations::Deviations;
pub(crate) use json::as_json;
pub(crate) use placement::{requested_transform, to_rows};
pub(crate) use reference::Reference;
pub(crate) use refinement::RefinedPart;
pub(crate) use statistics::{Spot, Statistics};
