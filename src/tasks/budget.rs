//! Runs jobs in parallel, with a bound on the memory that they hold at one time.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::mpsc;

use crate::error::Result;

/// Runs `work` for each job in parallel, and passes the results to `consume` on this thread as they arrive. A job's
/// `cost` counts against `budget` from its start until its result is consumed. A job that exceeds the budget by
/// itself runs alone.
pub(crate) fn run_within_budget<J: Sync, R: Send>(
    jobs: &[J],
    budget: u64,
    cost: impl Fn(&J) -> u64,
    work: impl Fn(&J) -> R + Sync,
    mut consume: impl FnMut(&J, R) -> Result<()>,
) -> Result<()> {
    let mut waiting = jobs.iter().peekable();
    let (sender, results) = mpsc::channel();
    let work = &work;
    // These are dedicated threads, because a caller on one of rayon's would block it while waiting for the others.
    std::thread::scope(|scope| {
        let mut running = 0;
        let mut cost_in_use = 0;
        // A finished job's result waits here, so that its successor starts before the result is consumed.
        let mut finished: Option<(&J, R)> = None;
        loop {
            while let Some(&job) = waiting.peek() {
                let can_start = cost_in_use == 0
                    || (running < rayon::current_num_threads() && cost_in_use + cost(job) <= budget);
                if !can_start {
                    break;
                }
                waiting.next();
                let sender = sender.clone();
                scope.spawn(move || {
                    let outcome = catch_unwind(AssertUnwindSafe(|| work(job)));
                    // If the caller has failed and returned, nobody needs the result.
                    let _ = sender.send((job, outcome));
                });
                running += 1;
                cost_in_use += cost(job).max(1);
            }
            if let Some((job, result)) = finished.take() {
                consume(job, result)?;
                cost_in_use -= cost(job).max(1);
            } else if running == 0 {
                return Ok(());
            } else {
                let (job, outcome) = results.recv().expect("this thread has a sender");
                running -= 1;
                finished = Some((job, outcome.unwrap_or_else(|panic| resume_unwind(panic))));
            }
        }
    })
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicU64, Ordering::SeqCst};

    use super::*;

    #[test]
    fn every_job_runs_and_only_a_lone_job_exceeds_the_budget() {
        let held = AtomicU64::new(0);
        let mut done = 0;
        let consume = |&cost: &u64, at_once: u64| {
            assert!(at_once <= cost.max(10), "{at_once}");
            held.fetch_sub(cost, SeqCst);
            done += cost;
            Ok(())
        };
        run_within_budget(
            &[4, 4, 4, 25, 7, 7, 1],
            10,
            |&cost| cost,
            |&cost| held.fetch_add(cost, SeqCst) + cost,
            consume,
        )
        .unwrap();
        assert_eq!(done, 52);
    }
}
