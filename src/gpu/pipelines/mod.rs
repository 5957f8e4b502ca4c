//! Pipelines and what they are built against: descriptor sets, render passes and the pipeline cache.

pub(super) mod descriptor;
pub(super) mod pipeline;
pub(super) mod pipeline_cache;
pub(super) mod render_pass;
