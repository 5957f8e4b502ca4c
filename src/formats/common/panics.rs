//! Catches the panics of third-party decoders on damaged data, so that they can be reported as errors.

use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Once;

thread_local! {
    /// Whether this thread is inside [`catch_silently`], where the panic hook prints nothing.
    static IS_SILENCED: Cell<bool> = const { Cell::new(false) };
}

/// Runs `work`, and returns `None` if it panics on this thread, without printing. Other panics print as usual.
pub(crate) fn catch_silently<T>(work: impl FnOnce() -> T) -> Option<T> {
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        let previous_hook = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |panic| {
            if !IS_SILENCED.get() {
                previous_hook(panic);
            }
        }));
    });
    let was_silenced = IS_SILENCED.replace(true);
    let result = catch_unwind(AssertUnwindSafe(work)).ok();
    IS_SILENCED.set(was_silenced);
    result
}
