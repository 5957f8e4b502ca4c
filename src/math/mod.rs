//! Small algorithms that know nothing of models.

pub(crate) mod color;
mod disjoint_sets;
mod sphere;

pub(crate) use disjoint_sets::DisjointSets;
pub(crate) use sphere::{Sphere, largest_stretch};
