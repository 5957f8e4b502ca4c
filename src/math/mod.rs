//! Small geometric and numeric helpers that know nothing of models.

pub(crate) mod color;
mod disjoint_sets;
mod extremes;
mod ray;
mod sphere;

pub(crate) use disjoint_sets::DisjointSets;
pub(crate) use extremes::extremes;
pub(crate) use ray::Ray;
pub(crate) use sphere::{Sphere, largest_stretch};
