//! Small geometric and numeric helpers that know nothing of models.

mod bounding_box;
pub(crate) mod color;
mod disjoint_sets;
mod ray;
pub(crate) mod simd;
mod sphere;

pub(crate) use bounding_box::bounding_box;
pub(crate) use disjoint_sets::DisjointSets;
pub(crate) use ray::Ray;
pub(crate) use sphere::{Sphere, max_scale};
