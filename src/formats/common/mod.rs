//! TODO

pub(super) mod limits;
pub(super) mod node_graph;
pub(super) mod panics;
pub(super) mod part_names;
pub(super) mod units;
pub(super) mod validation;
pub(super) mod warnings;
