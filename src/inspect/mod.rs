//! Geometry queries on a scene: topology, defects, cross sections, picking and measuring. They are pure
//! computation, and always use the full-detail mesh.

mod cap;
mod closed_bodies;
mod defects;
mod edges;
mod measure;
mod picking;
mod section;
mod shells;
mod splat_picking;
#[cfg(test)]
mod tests;
mod topology;
mod volume_estimate;

pub(crate) use cap::{CapPatch, MAX_CAP_DEPTH_BIAS};
pub(crate) use defects::{DefectKind, DefectSite, Defects};
pub(crate) use measure::Measurement;
pub(crate) use picking::{Hit, Picker};
pub(crate) use section::{CrossSection, SectionPlane};
pub(crate) use splat_picking::NearbySplats;
pub(crate) use topology::{Topology, TopologyReport, volume_of_parts};
