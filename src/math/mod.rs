//! Small algorithms that know nothing of models.

pub(crate) mod color;
mod disjoint_sets;

pub(crate) use disjoint_sets::DisjointSets;
