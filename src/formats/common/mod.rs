//! Helpers that several readers share: colour ranges, limits, warnings, node graphs, part names, units and triangle strips.

pub(super) mod color_range;
pub(super) mod limits;
pub(super) mod node_graph;
pub(super) mod panics;
pub(super) mod part_names;
pub(super) mod strips;
pub(super) mod units;
pub(super) mod warnings;
