//! Work on another thread, with progress, that can be called off.

use std::sync::mpsc::{self, Receiver, Sender};
use std::sync::{Arc, OnceLock};
use std::thread::JoinHandle;

use crate::tasks::Progress;

/// Starts jobs, and waits for their threads when it is dropped, so that no GPU object outlives it.
pub(crate) struct Workers {
    wake: Arc<dyn Fn() + Send + Sync>,
    threads: Vec<JoinHandle<()>>,
}

/// Dropping a job cancels it, without waiting.
pub(crate) struct Job<T> {
    pub progress: Arc<Progress>,
    results: Receiver<T>,
}

/// A job's way to hand over a result. It may do so more than once.
pub(crate) struct Outbox<T> {
    results: Sender<T>,
    wake: Arc<dyn Fn() + Send + Sync>,
}

impl Workers {
    /// `wake` is called, from a job's thread, whenever there is a new result.
    pub(crate) fn new(wake: impl Fn() + Send + Sync + 'static) -> Self {
        Self { wake: Arc::new(wake), threads: Vec::new() }
    }

    pub(crate) fn start<T: Send + 'static>(
        &mut self,
        work: impl FnOnce(&Progress, &Outbox<T>) + Send + 'static,
    ) -> Job<T> {
        let (progress, (sender, results)) = (Arc::new(Progress::default()), mpsc::channel());
        let (shared, outbox) = (progress.clone(), Outbox { results: sender, wake: self.wake.clone() });
        self.threads.retain(|thread| !thread.is_finished());
        self.threads.push(std::thread::spawn(move || work(&shared, &outbox)));
        Job { progress, results }
    }
}

impl Drop for Workers {
    fn drop(&mut self) {
        // A job that panicked has already said so.
        self.threads.drain(..).for_each(|thread| drop(thread.join()));
    }
}

impl<T> Job<T> {
    pub(crate) fn take(&self) -> Option<T> {
        self.results.try_recv().ok()
    }

    /// The result of a job that has just one, which then empties `slot`.
    pub(crate) fn finished(slot: &mut Option<Self>) -> Option<T> {
        slot.as_ref()?.take().inspect(|_| *slot = None)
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

impl<T> Outbox<T> {
    pub(crate) fn send(&self, result: T) {
        if self.results.send(result).is_ok() {
            (self.wake)();
        }
    }
}

/// Runs `work` with a pool of its own for its parallel parts, so that it neither queues ahead of
/// more urgent work nor takes the processor from the window.
pub(crate) fn in_background<T: Send>(work: impl FnOnce() -> T + Send) -> T {
    static POOL: OnceLock<Option<rayon::ThreadPool>> = OnceLock::new();
    let lower_priority = |_| {
        // SAFETY: a plain system call. On Linux it affects only the calling thread.
        #[cfg(target_os = "linux")]
        let _ = unsafe { libc::nice(5) };
    };
    match POOL.get_or_init(|| rayon::ThreadPoolBuilder::new().start_handler(lower_priority).build().ok()) {
        Some(pool) => pool.install(work),
        None => work(),
    }
}
