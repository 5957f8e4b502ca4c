//! The program's allocator: the system's, with huge pages for large arrays, and a clean end
//! when memory runs out.
//!
//! Many Linux systems give huge pages only to memory that asks. Without them, faulting in a large
//! mesh 4 KiB at a time is a large part of reading it.

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

const LARGE: usize = 4 << 20;
const PAGE: usize = 4096;

#[global_allocator]
static ALLOCATOR: HugePages = HugePages;

struct HugePages;

static HAS_FAILED: AtomicBool = AtomicBool::new(false);

/// Large allocations are asked for in a way that can fail. When any other does, Rust aborts, and
/// this turns that into a message and status 1.
pub(super) fn end_cleanly_when_out_of_memory() {
    extern "C" fn on_abort(_: libc::c_int) {
        const MESSAGE: &[u8] = b"error: there is not enough memory for this model\n";
        if HAS_FAILED.load(SeqCst) {
            // SAFETY: both may be called in a signal handler.
            unsafe {
                libc::write(libc::STDERR_FILENO, MESSAGE.as_ptr().cast(), MESSAGE.len());
                libc::_exit(1)
            }
        }
    }
    // SAFETY: the handler only reads an atomic and makes those calls. If it returns, the abort goes on.
    unsafe { libc::signal(libc::SIGABRT, on_abort as *const () as libc::sighandler_t) };
}

fn advised(block: *mut u8, size: usize) -> *mut u8 {
    if block.is_null() {
        HAS_FAILED.store(true, SeqCst);
    } else if size >= LARGE {
        // Whole pages: advice for part of a mapping splits it, and then it can no longer grow in place.
        let lead = block.addr() % PAGE;
        // SAFETY: this advice changes no contents and no protection, and failing does no harm.
        unsafe { libc::madvise(block.wrapping_sub(lead).cast(), size + lead, libc::MADV_HUGEPAGE) };
    }
    block
}

// SAFETY: every call goes to the system allocator with its arguments unchanged.
unsafe impl GlobalAlloc for HugePages {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: as above.
        advised(unsafe { System.alloc(layout) }, layout.size())
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: as above.
        advised(unsafe { System.alloc_zeroed(layout) }, layout.size())
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: as above.
        advised(unsafe { System.realloc(block, layout, size) }, size)
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: as above.
        unsafe { System.dealloc(block, layout) }
    }
}
