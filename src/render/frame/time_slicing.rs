//! Time slicing: estimates how much work fits in one submission, from how long earlier ones took.

use std::collections::VecDeque;
use std::time::Duration;

use crate::gpu::SubmissionId;

/// Estimates the device's speed, to size time slices. Work is counted in small plain triangles.
pub(crate) struct SliceSizer {
    /// The estimated speed of the device.
    work_per_millisecond: f64,
    /// The work in each submission whose time is not known yet, the oldest first.
    in_flight: VecDeque<(SubmissionId, f64)>,
}

impl SliceSizer {
    /// Starts with the speed of the slowest devices of each kind.
    pub fn new(is_software: bool) -> Self {
        Self { work_per_millisecond: if is_software { 6e3 } else { 4e4 }, in_flight: VecDeque::new() }
    }

    /// The work that the device is expected to do in `time`.
    pub fn work_for(&self, time: Duration) -> f64 {
        self.work_per_millisecond * time.as_secs_f64() * 1e3
    }

    /// Notes the work in a new submission.
    pub fn on_submitted(&mut self, submission: SubmissionId, work: f64) {
        self.in_flight.push_back((submission, work));
    }

    /// Updates the estimate from a completed submission. `duration` is `None` if the device could not time it.
    pub fn on_finished(&mut self, submission: SubmissionId, duration: Option<Duration>) {
        while let Some((oldest, work)) = self.in_flight.pop_front_if(|(oldest, _)| *oldest <= submission) {
            if oldest == submission
                && let Some(duration) = duration
            {
                self.update_speed(work, duration);
            }
        }
    }

    /// Moves the estimated speed toward that of a submission that did `work` in `duration`.
    fn update_speed(&mut self, work: f64, duration: Duration) {
        let milliseconds = duration.as_secs_f64() * 1e3;
        let change = work / milliseconds.max(1e-3) / self.work_per_millisecond;
        // A short submission is mostly overhead, and shows only that the device is no slower than estimated.
        if change > 1.0 || milliseconds > 5.0 {
            // The estimate rises slowly, because the next pass may cost more per unit than this one did.
            self.work_per_millisecond = (self.work_per_millisecond * change.clamp(0.4, 1.5)).max(500.0);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn slices_converge_to_the_requested_time_on_fast_and_slow_devices() {
        let wanted = Duration::from_millis(25);
        for speed in [1e3, 1e4, 1e7] {
            let mut sizer = SliceSizer::new(false);
            let duration = |work: f64| Duration::from_secs_f64((0.05 + work / speed) / 1e3);
            for _ in 0..30 {
                sizer.update_speed(sizer.work_for(wanted), duration(sizer.work_for(wanted)));
            }
            assert!(duration(sizer.work_for(wanted)).abs_diff(wanted) < wanted / 20, "{speed}");
            sizer.update_speed(10.0, duration(10.0));
            assert!(duration(sizer.work_for(wanted)).abs_diff(wanted) < wanted / 20, "{speed}");
        }
    }
}
