//! Work on every core, with a bound on the memory that it holds at one time.

use std::sync::mpsc;

use crate::error::Result;

/// Runs `work` for each job, and hands the results to `take` on this thread as they come. A job's
/// `cost` counts until then. One that is over the `budget` by itself runs alone.
pub(crate) fn within_budget<J: Sync, R: Send>(
    jobs: &[J],
    budget: u64,
    cost: impl Fn(&J) -> u64,
    work: impl Fn(&J) -> R + Sync,
    mut take: impl FnMut(&J, R) -> Result<()>,
) -> Result<()> {
    let (mut waiting, (sender, results), work) = (jobs.iter().peekable(), mpsc::channel(), &work);
    // Threads of its own, since a caller on one of rayon's would be waiting for the others.
    std::thread::scope(|scope| {
        let (mut running, mut held, mut finished) = (0, 0, None::<(&J, R)>);
        loop {
            let has_room = |job: &&J, running, held| {
                held == 0 || (running < rayon::current_num_threads() && held + cost(job) <= budget)
            };
            while let Some(job) = waiting.next_if(|job| has_room(job, running, held)) {
                let sender = sender.clone();
                scope.spawn(move || {
                    sender
                        .send((job, std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| work(job)))))
                        .is_ok()
                });
                (running, held) = (running + 1, held + cost(job).max(1));
            }
            match finished.take() {
                Some((job, result)) => take(job, result).map(|()| held -= cost(job).max(1))?,
                None if running == 0 => return Ok(()),
                None => {
                    let (job, result) = results.recv().expect("this thread has a sender");
                    (running, finished) = (
                        running - 1,
                        Some((job, result.unwrap_or_else(|panic| std::panic::resume_unwind(panic)))),
                    );
                }
            }
        }
    })
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicU64, Ordering::SeqCst};

    use super::*;

    #[test]
    fn every_job_is_done_and_only_one_alone_passes_the_budget() {
        let (held, mut done) = (AtomicU64::new(0), 0);
        let take = |&cost: &u64, at_once: u64| {
            assert!(at_once <= cost.max(10), "{at_once}");
            held.fetch_sub(cost, SeqCst);
            done += cost;
            Ok(())
        };
        within_budget(
            &[4, 4, 4, 25, 7, 7, 1],
            10,
            |&cost| cost,
            |&cost| held.fetch_add(cost, SeqCst) + cost,
            take,
        )
        .unwrap();
        assert_eq!(done, 52);
    }
}
