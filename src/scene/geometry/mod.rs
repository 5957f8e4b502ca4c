//! Geometry algorithms on plain arrays of positions and indices. They know nothing of meshes or scenes.

mod area_volume;
mod compaction;
mod median_split;
mod weld;

pub(super) use area_volume::AreaVolume;
pub(crate) use compaction::compact_indices;
pub(crate) use median_split::median_split;
pub(crate) use weld::weld;
