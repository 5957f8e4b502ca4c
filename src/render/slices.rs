//! How much work goes into one submission, from how long earlier ones took.

use std::collections::VecDeque;
use std::time::Duration;

use crate::gpu::Ticket;

/// Work is counted in small plain triangles.
pub(super) struct SliceSizer {
    work_per_millisecond: f64,
    in_flight: VecDeque<(Ticket, f64)>,
}

impl SliceSizer {
    /// Starts from what the slowest devices of each kind manage.
    pub fn new(is_software: bool) -> Self {
        Self { work_per_millisecond: if is_software { 6e3 } else { 4e4 }, in_flight: VecDeque::new() }
    }

    pub fn work_for(&self, time: Duration) -> f64 {
        self.work_per_millisecond * time.as_secs_f64() * 1e3
    }

    pub fn submitted(&mut self, ticket: Ticket, work: f64) {
        self.in_flight.push_back((ticket, work));
    }

    /// `took` is `None` if the device could not time it.
    pub fn finished(&mut self, ticket: Ticket, took: Option<Duration>) {
        while let Some((oldest, work)) = self.in_flight.pop_front_if(|(oldest, _)| *oldest <= ticket) {
            took.filter(|_| oldest == ticket).into_iter().for_each(|took| self.learn(work, took));
        }
    }

    fn learn(&mut self, work: f64, took: Duration) {
        let milliseconds = took.as_secs_f64() * 1e3;
        let change = work / milliseconds.max(1e-3) / self.work_per_millisecond;
        // A short submission is mostly overhead, and says only that the device is no slower.
        if change > 1.0 || milliseconds > 5.0 {
            // Rising slowly, because the next pass may cost more for each unit than this one did.
            self.work_per_millisecond = (self.work_per_millisecond * change.clamp(0.4, 1.5)).max(500.0);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn slices_settle_at_the_time_asked_for_on_fast_and_slow_devices() {
        let wanted = Duration::from_millis(25);
        for speed in [1e3, 1e4, 1e7] {
            let mut sizer = SliceSizer::new(false);
            let took = |work: f64| Duration::from_secs_f64((0.05 + work / speed) / 1e3);
            (0..30).for_each(|_| sizer.learn(sizer.work_for(wanted), took(sizer.work_for(wanted))));
            assert!(took(sizer.work_for(wanted)).abs_diff(wanted) < wanted / 20, "{speed}");
            sizer.learn(10.0, took(10.0));
            assert!(took(sizer.work_for(wanted)).abs_diff(wanted) < wanted / 20, "{speed}");
        }
    }
}
