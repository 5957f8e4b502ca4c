//! Background jobs: work on another thread that reports progress and can be cancelled.

use std::sync::mpsc::{self, Receiver, Sender};
use std::sync::{Arc, OnceLock};
use std::thread::JoinHandle;

use crate::tasks::Progress;

/// Starts jobs, each on its own thread. Dropping it joins those threads, so that no GPU object outlives it.
pub(crate) struct Workers {
    /// Notifies the owner, such as the event loop, that a job has a new result.
    wake: Arc<dyn Fn() + Send + Sync>,
    threads: Vec<JoinHandle<()>>,
}

/// A handle to a background job that produces results of type `T`. Dropping it cancels the job without waiting.
pub(crate) struct Job<T> {
    pub progress: Arc<Progress>,
    results: Receiver<T>,
}

/// The sender through which a job delivers results, any number of times, to its [`Job`] handle.
pub(crate) struct ResultSender<T> {
    /// The channel to the [`Job`] handle.
    results: Sender<T>,
    /// Called after each result is sent, to notify the handle's owner.
    wake: Arc<dyn Fn() + Send + Sync>,
}

impl Workers {
    /// `wake` is called, from a job's thread, whenever there is a new result.
    pub(crate) fn new(wake: impl Fn() + Send + Sync + 'static) -> Self {
        Self { wake: Arc::new(wake), threads: Vec::new() }
    }

    /// Runs `work` on a new thread, and returns a handle to its progress and results.
    pub(crate) fn start<T: Send + 'static>(
        &mut self,
        work: impl FnOnce(&Progress, &ResultSender<T>) + Send + 'static,
    ) -> Job<T> {
        let progress = Arc::new(Progress::default());
        let shared_progress = progress.clone();
        let (sender, results) = mpsc::channel();
        let sender = ResultSender { results: sender, wake: self.wake.clone() };
        self.threads.retain(|thread| !thread.is_finished());
        self.threads.push(std::thread::spawn(move || work(&shared_progress, &sender)));
        Job { progress, results }
    }
}

impl Drop for Workers {
    fn drop(&mut self) {
        for thread in self.threads.drain(..) {
            // A job that panicked has already printed its message.
            let _ = thread.join();
        }
    }
}

impl<T> Job<T> {
    /// Returns the next result if there is one, without blocking.
    pub(crate) fn try_recv(&self) -> Option<T> {
        self.results.try_recv().ok()
    }

    /// Polls a job that produces a single result. If that is ready, returns it and empties `slot`.
    pub(crate) fn take_if_finished(slot: &mut Option<Self>) -> Option<T> {
        let result = slot.as_ref()?.try_recv()?;
        *slot = None;
        Some(result)
    }

    /// Blocks until there is a result, or the job has ended without one.
    pub(crate) fn wait(&self) -> Option<T> {
        self.results.recv().ok()
    }
}

impl<T> Drop for Job<T> {
    fn drop(&mut self) {
        self.progress.cancel();
    }
}

impl<T> ResultSender<T> {
    /// Delivers a result and wakes the receiver. It does nothing if the [`Job`] has been dropped.
    pub(crate) fn send(&self, result: T) {
        if self.results.send(result).is_ok() {
            (self.wake)();
        }
    }
}

/// Runs `work` in a separate rayon pool, at low priority on Linux, and waits for it. Its parallel parts then neither
/// queue ahead of more urgent work nor take the processor from the window.
pub(crate) fn in_low_priority_pool<T: Send>(work: impl FnOnce() -> T + Send) -> T {
    static POOL: OnceLock<Option<rayon::ThreadPool>> = OnceLock::new();
    let lower_priority = |_| {
        // SAFETY: `nice` has no preconditions. On Linux it affects only the calling thread.
        #[cfg(target_os = "linux")]
        let _ = unsafe { libc::nice(5) };
    };
    match POOL.get_or_init(|| rayon::ThreadPoolBuilder::new().start_handler(lower_priority).build().ok()) {
        Some(pool) => pool.install(work),
        None => work(),
    }
}
