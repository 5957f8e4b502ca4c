//! Questions about a scene's geometry. Pure computation, always on the full mesh.

mod bodies;
mod cap;
mod defects;
mod edges;
mod estimate;
mod measure;
mod pick;
mod section;
mod shells;
#[cfg(test)]
mod tests;
mod topology;

pub(crate) use cap::{MOST_LIFT, Patch};
pub(crate) use defects::{Defects, Fault, Site};
pub(crate) use measure::Measurement;
pub(crate) use pick::{Hit, Picker};
pub(crate) use section::{Cut, Plane};
pub(crate) use topology::{Survey, Topology, volume_of_parts};
