//! Work on other threads, and its progress.

mod budget;
mod job;
mod progress;

pub(crate) use budget::within_budget;
pub(crate) use job::{Job, Outbox, Workers, in_background};
pub(crate) use progress::Progress;
