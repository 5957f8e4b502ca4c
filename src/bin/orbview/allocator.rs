//! The program's global allocator on Linux: the system's, with transparent huge pages for large arrays. It notes
//! any failure, for `out_of_memory.rs`.
//!
//! Many Linux systems give huge pages only to memory that asks for them with `madvise`. Without them, a page fault
//! for each 4 KiB of a large mesh takes much of the time to read it.
//!
//! The Python module compiles this file too. There it changes nothing unless the module runs as the program.

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

/// Allocations of at least this size ask for huge pages.
const MIN_HUGE_PAGE_BYTES: usize = 4 << 20;
/// The size of an ordinary memory page.
const PAGE_BYTES: usize = 4096;

#[global_allocator]
static ALLOCATOR: HugePageAllocator = HugePageAllocator;

/// The system allocator, with [`after_allocation`] applied to every block.
struct HugePageAllocator;

/// Whether any allocation has failed, in which case a later abort is put down to lack of memory.
pub(super) static ALLOCATION_FAILED: AtomicBool = AtomicBool::new(false);

/// Whether this process is the `orbview` program, and not another that has loaded its code.
static IS_PROGRAM: AtomicBool = AtomicBool::new(false);

pub(super) fn enable_huge_pages() {
    IS_PROGRAM.store(true, SeqCst);
}

/// Records a failed allocation, or asks for huge pages for a large one. Returns `block` unchanged.
fn after_allocation(block: *mut u8, size: usize) -> *mut u8 {
    if block.is_null() {
        ALLOCATION_FAILED.store(true, SeqCst);
    } else if size >= MIN_HUGE_PAGE_BYTES && IS_PROGRAM.load(SeqCst) {
        // The advice must cover whole pages. Advising part of a mapping splits it, and it then cannot grow in place.
        let page_offset = block.addr() % PAGE_BYTES;
        // SAFETY: this advice changes no contents and no protection, and failing does no harm.
        unsafe {
            libc::madvise(block.wrapping_sub(page_offset).cast(), size + page_offset, libc::MADV_HUGEPAGE)
        };
    }
    block
}

// SAFETY: every call goes to the system allocator with its arguments unchanged.
unsafe impl GlobalAlloc for HugePageAllocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller upholds the contract of `GlobalAlloc::alloc`.
        after_allocation(unsafe { System.alloc(layout) }, layout.size())
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller upholds the contract of `GlobalAlloc::alloc_zeroed`.
        after_allocation(unsafe { System.alloc_zeroed(layout) }, layout.size())
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller upholds the contract of `GlobalAlloc::realloc`, and `block` came from `System`.
        after_allocation(unsafe { System.realloc(block, layout, size) }, size)
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the caller upholds the contract of `GlobalAlloc::dealloc`, and `block` came from `System`.
        unsafe { System.dealloc(block, layout) }
    }
}
