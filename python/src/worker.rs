//! Runs the library's work on another thread, so that the caller can release the GIL and still notice Ctrl+C.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicU32, Ordering::SeqCst};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread::{self, ThreadId};
use std::time::Duration;

use orbview::CancelToken;
use pyo3::exceptions::PySystemExit;
use pyo3::prelude::*;

use crate::{Error, raise};

/// How often a waiting caller looks for signals.
const SIGNAL_INTERVAL: Duration = Duration::from_millis(50);
/// The stack of a program's main thread on Linux, which is where the readers are usually run.
const STACK_BYTES: usize = 8 << 20;

/// The ID of the process that first started threads for orbview, or 0.
static OWNER: AtomicU32 = AtomicU32::new(0);
/// The thread that is shutting the interpreter down.
static EXITING_THREAD: OnceLock<ThreadId> = OnceLock::new();

/// Whether this process was forked from one that had used orbview. It then has the locks and queues of the driver
/// and of rayon, but none of their threads, and would wait for those for ever.
pub fn is_forked() -> bool {
    ![0, std::process::id()].contains(&OWNER.load(SeqCst))
}

/// Fails if orbview cannot work in this process, because it [is forked](is_forked).
#[pyfunction]
pub fn check_process() -> PyResult<()> {
    if is_forked() {
        return Err(Error::new_err(
            "this process was forked from one that had already used orbview, whose threads and device do not survive \
             a fork. Start workers with multiprocessing.get_context(\"spawn\"), or fork before orbview is first used",
        ));
    }
    Ok(())
}

/// Records that this process is about to start threads. Fails if it [is forked](is_forked).
pub fn claim_process() -> PyResult<()> {
    check_process()?;
    OWNER.store(std::process::id(), SeqCst);
    Ok(())
}

/// Ends the work of all other Python threads, as the interpreter exits. A driver that is still drawing while its
/// library is torn down would crash the process.
#[pyfunction]
pub fn stop_other_threads() {
    EXITING_THREAD.get_or_init(|| thread::current().id());
}

/// Whether the interpreter is exiting, and `thread` is one of the others.
pub fn must_stop(thread: ThreadId) -> bool {
    EXITING_THREAD.get().is_some_and(|&exiting| exiting != thread)
}

/// Ends the calling thread quietly if it [must stop](must_stop).
fn check_exiting() -> PyResult<()> {
    if must_stop(thread::current().id()) { Err(PySystemExit::new_err(())) } else { Ok(()) }
}

/// Returns the result of `work`, and waits for it without the GIL. A panic becomes an `orbview.Error`.
///
/// If a signal handler raises, that exception is returned at once. The work is then cancelled, and ends by itself.
pub fn run<T: Send + 'static>(
    py: Python<'_>,
    work: impl FnOnce(CancelToken) -> orbview::Result<T> + Send + 'static,
) -> PyResult<T> {
    claim_process()?;
    check_exiting()?;
    let (cancel, (sender, mut receiver)) = (CancelToken::default(), mpsc::channel());
    let token = cancel.clone();
    let worker = thread::Builder::new()
        .name("orbview".into())
        .stack_size(STACK_BYTES)
        .spawn(move || drop(sender.send(work(token))))
        .map_err(|cause| Error::new_err(format!("cannot start a thread: {cause}")))?;
    loop {
        // A receiver is not `Sync`, so the closure takes it by a unique reference.
        let receiver = &mut receiver;
        match py.detach(move || receiver.recv_timeout(SIGNAL_INTERVAL)) {
            Ok(result) => {
                // Once the thread has gone, the next one reuses its stack and its arena of the C allocator.
                _ = py.detach(|| worker.join());
                return result.map_err(raise);
            }
            Err(RecvTimeoutError::Timeout) => {
                py.check_signals().and_then(|()| check_exiting()).inspect_err(|_| cancel.cancel())?;
            }
            Err(RecvTimeoutError::Disconnected) => {
                let panic = py.detach(|| worker.join()).err();
                let cause = panic.as_ref().and_then(|panic| {
                    panic
                        .downcast_ref::<String>()
                        .map(String::as_str)
                        .or(panic.downcast_ref::<&str>().copied())
                });
                return Err(Error::new_err(format!("internal error: {}", cause.unwrap_or("a panic"))));
            }
        }
    }
}
