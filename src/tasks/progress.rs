//! Progress reporting and cancellation for work on another thread.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

/// State that a task shares with its observer: how much work is done, in any unit, and whether to stop. Cancellation
/// is cooperative, so the task has to poll [`Self::is_cancelled`].
#[derive(Debug, Default)]
pub(crate) struct Progress {
    done: AtomicU64,
    total: AtomicU64,
    cancelled: AtomicBool,
}

impl Progress {
    pub(crate) fn set_total(&self, total: u64) {
        self.total.store(total, Relaxed);
    }

    /// Adds `amount` to the work that is done.
    pub(crate) fn advance(&self, amount: u64) {
        self.done.fetch_add(amount, Relaxed);
    }

    /// Returns the fraction of the work that is done, from 0 to 1.
    pub(crate) fn fraction(&self) -> f32 {
        (self.done.load(Relaxed) as f32 / self.total.load(Relaxed).max(1) as f32).min(1.0)
    }

    pub(crate) fn cancel(&self) {
        self.cancelled.store(true, Relaxed);
    }

    pub(crate) fn is_cancelled(&self) -> bool {
        self.cancelled.load(Relaxed)
    }
}

/// Stops the reading or rendering whose options hold a clone of it, from any thread. Clones are equal.
#[derive(Clone, Debug, Default)]
pub struct CancelToken(pub(crate) Arc<Progress>);

impl CancelToken {
    /// Makes the work fail as soon as it can, and all later work with this token too.
    pub fn cancel(&self) {
        self.0.cancel();
    }

    /// Whether [`Self::cancel`] has been called.
    pub fn is_cancelled(&self) -> bool {
        self.0.is_cancelled()
    }
}

impl PartialEq for CancelToken {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}
