//! Work on another thread, with progress, that can be called off.

use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, Sender};
use std::thread::JoinHandle;

use crate::progress::Progress;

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
