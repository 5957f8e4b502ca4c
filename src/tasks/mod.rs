//! Background jobs, memory-bounded parallel work, progress reporting and cancellation.

mod address_space;
mod budget;
mod heap;
mod job;
mod progress;

pub(crate) use address_space::address_space_left;
pub(crate) use budget::run_within_budget;
pub(crate) use heap::{map_large_blocks, trim_heap};
pub(crate) use job::{Job, ResultSender, Workers, in_low_priority_pool};
pub use progress::CancelToken;
pub(crate) use progress::Progress;
