//! Builds pipelines on background threads, so that a window never waits for the driver's compiler and the
//! pipelines of one image are compiled in parallel.

use std::sync::{Arc, Mutex, OnceLock, PoisonError};
use std::thread::JoinHandle;

use foldhash::HashMap;

use crate::error::{Error, Result};
use crate::gpu::Pipeline;

/// A pipeline that is being built on another thread, or has been.
#[derive(Clone, Default)]
pub(crate) struct FuturePipeline(Arc<OnceLock<Result<Arc<Pipeline>>>>);

impl FuturePipeline {
    /// Whether the build has ended, so that [`Self::wait`] does not block.
    pub fn is_ready(&self) -> bool {
        self.0.get().is_some()
    }

    /// Whether the build has ended, and has succeeded.
    pub fn is_built(&self) -> bool {
        matches!(self.0.get(), Some(Ok(_)))
    }

    /// Blocks until the pipeline is built, or its build has failed.
    pub fn wait(&self) -> Result<&Arc<Pipeline>> {
        self.0.wait().as_ref().map_err(Error::clone)
    }
}

/// Pipelines by key, each built on its own thread.
pub(crate) struct AsyncPipelines<K> {
    state: Mutex<State<K>>,
}

/// The contents of [`AsyncPipelines`], behind its mutex.
struct State<K> {
    /// Each pipeline, with the generation in which it was last requested.
    by_key: HashMap<K, (FuturePipeline, u64)>,
    /// The number of calls of [`AsyncPipelines::evict`] so far.
    generation: u64,
    /// The number of builds that have been started.
    build_count: usize,
    /// The build threads that may still be running.
    threads: Vec<JoinHandle<()>>,
}

impl<K: std::hash::Hash + Eq> AsyncPipelines<K> {
    pub fn new() -> Self {
        Self {
            state: Mutex::new(State {
                by_key: HashMap::default(),
                generation: 0,
                build_count: 0,
                threads: Vec::new(),
            }),
        }
    }

    /// Returns the pipeline for `key`. If it is new, or its last build failed, calls `builder` and runs the
    /// closure that it returns on another thread.
    pub fn get<B>(&self, key: K, builder: impl FnOnce() -> B) -> FuturePipeline
    where
        B: FnOnce() -> Result<Arc<Pipeline>> + Send + 'static,
    {
        let State { by_key, generation, build_count, threads } =
            &mut *self.state.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((found, last_used)) = by_key.get_mut(&key)
            && !matches!(found.0.get(), Some(Err(_)))
        {
            *last_used = *generation;
            return found.clone();
        }
        let future = FuturePipeline::default();
        let build = builder();
        let slot = future.0.clone();
        threads.retain(|thread| !thread.is_finished());
        threads.push(std::thread::spawn(move || {
            let built = std::panic::catch_unwind(std::panic::AssertUnwindSafe(build));
            drop(slot.set(built.unwrap_or_else(|_| Err(Error::render("a pipeline could not be built")))));
        }));
        by_key.insert(key, (future.clone(), *generation));
        *build_count += 1;
        future
    }

    /// Drops the least recently used pipelines until at most `kept` remain. Work that uses one keeps it alive.
    pub fn evict(&self, kept: usize) {
        let state = &mut *self.state.lock().unwrap_or_else(PoisonError::into_inner);
        let mut pipelines: Vec<_> = state.by_key.drain().collect();
        pipelines.sort_by_key(|(_, (_, last_used))| std::cmp::Reverse(*last_used));
        state.by_key.extend(pipelines.into_iter().take(kept));
        state.generation += 1;
    }

    /// Drops the pipelines whose keys `matches` accepts, and returns whether there were any.
    pub fn remove(&self, matches: impl Fn(&K) -> bool) -> bool {
        let state = &mut *self.state.lock().unwrap_or_else(PoisonError::into_inner);
        state.by_key.extract_if(|key, _| matches(key)).count() > 0
    }

    /// The number of builds that have been started.
    pub fn count(&self) -> usize {
        self.state.lock().map_or(0, |state| state.build_count)
    }
}

/// Joins the build threads, so that no GPU object outlives its owner on another thread.
impl<K> Drop for AsyncPipelines<K> {
    fn drop(&mut self) {
        let state = self.state.get_mut().unwrap_or_else(PoisonError::into_inner);
        for thread in state.threads.drain(..) {
            drop(thread.join());
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn eviction_keeps_the_pipelines_that_were_used_last() {
        let pipelines = AsyncPipelines::new();
        // A failed build would be repeated, so none ends before the test does.
        let has_ended = Arc::new(OnceLock::new());
        let mut counts = Vec::new();
        for keys in [&[1, 2][..], &[1, 3], &[1, 3], &[2]] {
            for &key in keys {
                let has_ended = has_ended.clone();
                pipelines.get(key, || move || Err(Error::render(has_ended.wait())));
            }
            pipelines.evict(2);
            counts.push(pipelines.count());
        }
        has_ended.set("ended").unwrap();
        assert_eq!(counts, [2, 3, 3, 4]);
    }

    #[test]
    fn a_request_does_not_block_and_builds_the_pipeline_once() {
        let pipelines = AsyncPipelines::new();
        let (finish, finished) = std::sync::mpsc::channel::<()>();
        let first = pipelines.get(1, || move || Err(Error::render(format_args!("{:?}", finished.recv()))));
        let second = pipelines.get(1, || || Err(Error::render("built again")));
        assert!(!first.is_ready() && !second.is_ready());
        finish.send(()).unwrap();
        assert_eq!(second.wait().err().unwrap().to_string(), "Ok(())");
    }
}
