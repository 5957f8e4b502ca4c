//! Work on other threads, and its progress.

mod job;
mod progress;

pub(crate) use job::{Job, Workers, in_background};
pub(crate) use progress::Progress;
