//! The device's queues. Vulkan needs access to each to be exclusive, and several threads submit.
//!
//! Presenting can block until the display's next refresh. So it has a queue of its own where the
//! family has two. Where it has one, presenting stands back for a while during an upload.

use std::sync::{Arc, Condvar, Mutex, MutexGuard};
use std::time::Duration;

use ash::vk;

use super::lock;

/// The longest that a present stands back, which is what the window's frame rate falls to.
const UPLOADS_FIRST: Duration = Duration::from_millis(50);

pub(super) struct Queues {
    work: Mutex<vk::Queue>,
    present: Option<Mutex<vk::Queue>>,
    uploads: Arc<Uploads>,
    patience: Duration,
}

#[derive(Default)]
struct Uploads {
    under_way: Mutex<usize>,
    ended: Condvar,
}

/// An upload is under way for as long as this lives.
pub(super) struct Upload(Arc<Uploads>);

impl Queues {
    pub fn new(work: vk::Queue, present: Option<vk::Queue>) -> Self {
        Self {
            work: Mutex::new(work),
            present: present.map(Mutex::new),
            uploads: Arc::default(),
            patience: UPLOADS_FIRST,
        }
    }

    pub fn for_work(&self) -> MutexGuard<'_, vk::Queue> {
        lock(&self.work)
    }

    pub fn for_presenting(&self) -> MutexGuard<'_, vk::Queue> {
        if let Some(own) = &self.present {
            return lock(own);
        }
        drop(
            self.uploads
                .ended
                .wait_timeout_while(lock(&self.uploads.under_way), self.patience, |count| *count > 0),
        );
        self.for_work()
    }

    pub fn all(&self) -> impl Sized {
        (self.for_work(), self.present.as_ref().map(lock))
    }

    pub fn start_upload(&self) -> Upload {
        *lock(&self.uploads.under_way) += 1;
        Upload(self.uploads.clone())
    }
}

impl Drop for Upload {
    fn drop(&mut self) {
        *lock(&self.0.under_way) -= 1;
        self.0.ended.notify_all();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn with_two_queues_a_present_that_blocks_holds_up_no_upload() {
        let queues = Queues::new(vk::Queue::null(), Some(vk::Queue::null()));
        let _presenting = queues.for_presenting();
        assert!(queues.work.try_lock().is_ok());
    }

    #[test]
    fn with_one_queue_a_present_follows_the_upload_but_does_not_wait_for_ever() {
        let one = || Queues::new(vk::Queue::null(), None);
        let (queues, order) =
            (Queues { patience: Duration::from_secs(600), ..one() }, Mutex::new(Vec::new()));
        std::thread::scope(|scope| {
            let upload = queues.start_upload();
            scope.spawn(|| (queues.for_presenting(), lock(&order).push("present")).1);
            for _ in 0..100 {
                let queue = queues.for_work();
                lock(&order).push("piece");
                drop(queue);
                std::thread::yield_now();
            }
            drop(upload);
        });
        assert_eq!(lock(&order).iter().position(|&step| step == "present"), Some(100));

        let queues = one();
        let _endless = queues.start_upload();
        assert_eq!(*queues.for_presenting(), vk::Queue::null());
    }
}
