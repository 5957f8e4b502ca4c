//! The work for one image: the request, its lights and uniforms, render targets, draws, and the time-sliced plan.

pub(super) mod draw;
pub(super) mod frame_uniforms;
pub(super) mod light_rig;
pub(super) mod pass_inputs;
pub(super) mod plan;
pub(super) mod render_targets;
pub(super) mod request;
pub(super) mod splat_batches;
pub(super) mod tiling;
pub(super) mod time_slicing;
pub(super) mod uniform_buffer;
