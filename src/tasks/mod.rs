//! Background jobs, memory-bounded parallel work, progress reporting and cancellation.

mod budget;
mod job;
mod progress;

pub(crate) use budget::within_budget;
pub(crate) use job::{Job, Outbox, Workers, in_background};
pub(crate) use progress::Progress;
