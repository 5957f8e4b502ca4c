//! What one view draws: frustum culling, LOD selection, software occlusion culling and the order of splats. Pure
//! computation.
//!
//! The result is a list of indexed draws. Hi-Z occlusion culling on the device later removes those that are hidden
//! behind other parts.

mod bvh;
mod cluster_table;
mod draw_list;
mod frustum;
mod instance;
mod lod_selection;
pub(crate) mod rasterizer;
mod splat_order;
#[cfg(test)]
mod tests;

pub(crate) use bvh::InstanceBvh;
pub(crate) use cluster_table::{ClusterTable, PagedCluster};
pub(crate) use draw_list::{Batch, BatchKey, DepthBucket, DrawCommand, DrawList};
pub(crate) use frustum::{Containment, Frustum};
pub(crate) use instance::Instance;
pub(crate) use lod_selection::LodSelector;
pub(crate) use rasterizer::DepthImage;
pub(crate) use splat_order::{MIN_VISIBLE_OPACITY, SPLAT_DILATION, SplatOrder, SplatSorter, SplatSource};
