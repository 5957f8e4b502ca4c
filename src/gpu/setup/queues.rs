//! The device's queues, each behind a mutex: Vulkan requires external synchronization, and several threads
//! submit.
//!
//! Presenting can block until the display's next refresh, so it has a queue of its own if the family has two.
//! With one queue, presenting waits for uploads to finish, up to a timeout.

use std::sync::{Arc, Condvar, Mutex, MutexGuard};
use std::time::Duration;

use ash::vk;

use crate::gpu::lock;

/// The longest that a present waits for uploads. During a long upload this is the window's frame time.
const MAX_PRESENT_DELAY: Duration = Duration::from_millis(50);

/// The queue for rendering and uploads, and an optional second queue for presentation.
pub(crate) struct Queues {
    /// The queue for rendering and uploads.
    work: Mutex<vk::Queue>,
    /// The queue for presentation, if it has one to itself.
    present: Option<Mutex<vk::Queue>>,
    uploads: Arc<UploadCounter>,
    /// How long a present waits for uploads when it has no queue of its own.
    max_present_delay: Duration,
}

/// Counts the uploads in progress.
#[derive(Default)]
struct UploadCounter {
    in_progress: Mutex<usize>,
    /// Notified whenever an upload ends.
    ended: Condvar,
}

/// Marks an upload as in progress for as long as it lives.
pub(crate) struct UploadGuard(Arc<UploadCounter>);

impl Queues {
    pub fn new(work: vk::Queue, present: Option<vk::Queue>) -> Self {
        Self {
            work: Mutex::new(work),
            present: present.map(Mutex::new),
            uploads: Arc::default(),
            max_present_delay: MAX_PRESENT_DELAY,
        }
    }

    /// Locks the queue for rendering and uploads.
    pub fn lock_for_submit(&self) -> MutexGuard<'_, vk::Queue> {
        lock(&self.work)
    }

    /// Locks the queue to present on. If that is the only queue, first waits for uploads to end, up to a timeout.
    pub fn lock_for_present(&self) -> MutexGuard<'_, vk::Queue> {
        if let Some(present) = &self.present {
            return lock(present);
        }
        let in_progress = lock(&self.uploads.in_progress);
        drop(self.uploads.ended.wait_timeout_while(in_progress, self.max_present_delay, |count| *count > 0));
        self.lock_for_submit()
    }

    /// Locks every queue.
    pub fn lock_all(&self) -> Vec<MutexGuard<'_, vk::Queue>> {
        std::iter::once(&self.work).chain(&self.present).map(lock).collect()
    }

    /// Whether a present on the only queue would have to wait.
    #[cfg(test)]
    pub fn is_uploading(&self) -> bool {
        *lock(&self.uploads.in_progress) > 0
    }

    /// Gives an upload priority over presentation until the guard is dropped.
    pub fn start_upload(&self) -> UploadGuard {
        *lock(&self.uploads.in_progress) += 1;
        UploadGuard(self.uploads.clone())
    }
}

impl Drop for UploadGuard {
    fn drop(&mut self) {
        *lock(&self.0.in_progress) -= 1;
        self.0.ended.notify_all();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn with_two_queues_a_present_that_blocks_holds_up_no_upload() {
        let queues = Queues::new(vk::Queue::null(), Some(vk::Queue::null()));
        let _presenting = queues.lock_for_present();
        assert!(queues.work.try_lock().is_ok());
    }

    #[test]
    fn with_one_queue_a_present_follows_the_upload_but_does_not_wait_for_ever() {
        let single_queue = || Queues::new(vk::Queue::null(), None);
        let queues = Queues { max_present_delay: Duration::from_secs(600), ..single_queue() };
        let order = Mutex::new(Vec::new());
        std::thread::scope(|scope| {
            let upload = queues.start_upload();
            scope.spawn(|| {
                let _queue = queues.lock_for_present();
                lock(&order).push("present");
            });
            for _ in 0..100 {
                let queue = queues.lock_for_submit();
                lock(&order).push("piece");
                drop(queue);
                std::thread::yield_now();
            }
            drop(upload);
        });
        assert_eq!(lock(&order).iter().position(|&step| step == "present"), Some(100));

        let queues = single_queue();
        let _endless = queues.start_upload();
        assert_eq!(*queues.lock_for_present(), vk::Queue::null());
    }
}
