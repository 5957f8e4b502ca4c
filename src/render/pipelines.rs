//! Builds pipelines on threads of their own, so that a window never waits for a compiler, and a
//! picture's pipelines are built side by side.

use std::sync::{Arc, Mutex, OnceLock, PoisonError};
use std::thread::JoinHandle;

use foldhash::HashMap;

use crate::error::{Error, Result};
use crate::gpu::Pipeline;

/// A pipeline that is being built, or has been.
#[derive(Clone, Default)]
pub(super) struct FuturePipeline(Arc<OnceLock<Result<Arc<Pipeline>>>>);

impl FuturePipeline {
    pub fn is_ready(&self) -> bool {
        self.0.get().is_some()
    }

    pub fn wait(&self) -> Result<&Arc<Pipeline>> {
        self.0.wait().as_ref().map_err(Error::clone)
    }
}

pub(super) struct Pipelines<K> {
    known: Mutex<(HashMap<K, FuturePipeline>, Threads)>,
}

type Threads = Vec<JoinHandle<()>>;

impl<K: std::hash::Hash + Eq> Pipelines<K> {
    pub fn new() -> Self {
        Self { known: Mutex::default() }
    }

    /// If `key` is new, or failed before, what `builder` returns is run on another thread.
    pub fn get<B>(&self, key: K, builder: impl FnOnce() -> B) -> FuturePipeline
    where
        B: FnOnce() -> Result<Arc<Pipeline>> + Send + 'static,
    {
        let (known, threads) = &mut *self.known.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(found) = known.get(&key).filter(|found| !matches!(found.0.get(), Some(Err(_)))) {
            return found.clone();
        }
        let (future, build) = (FuturePipeline::default(), builder());
        let slot = future.0.clone();
        threads.retain(|thread| !thread.is_finished());
        threads.push(std::thread::spawn(move || {
            let built = std::panic::catch_unwind(std::panic::AssertUnwindSafe(build));
            drop(slot.set(built.unwrap_or_else(|_| Err(Error::render("a pipeline could not be built")))));
        }));
        known.insert(key, future.clone());
        future
    }

    pub fn count(&self) -> usize {
        self.known.lock().map_or(0, |known| known.0.len())
    }
}

/// No GPU object may outlive its owner on another thread.
impl<K> Drop for Pipelines<K> {
    fn drop(&mut self) {
        let (_, threads) = self.known.get_mut().unwrap_or_else(PoisonError::into_inner);
        threads.drain(..).for_each(|thread| drop(thread.join()));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn asking_does_not_wait_for_the_compiler_and_starts_it_once() {
        let (pipelines, (finish, finished)) = (Pipelines::new(), std::sync::mpsc::channel::<()>());
        let first = pipelines.get(1, || move || Err(Error::render(format_args!("{:?}", finished.recv()))));
        let second = pipelines.get(1, || || Err(Error::render("built again")));
        assert!(!first.is_ready() && !second.is_ready());
        finish.send(()).unwrap();
        assert_eq!(second.wait().err().unwrap().to_string(), "Ok(())");
    }
}
