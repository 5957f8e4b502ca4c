//! Background jobs, memory-bounded parallel work, progress reporting and cancellation.

mod budget;
mod job;
mod progress;

pub(crate) use budget::run_within_budget;
pub(crate) use job::{Job, ResultSender, Workers, in_low_priority_pool};
pub use progress::CancelToken;
pub(crate) use progress::Progress;
