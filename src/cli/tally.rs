//! The count of a batch's outcomes, and the exit status that follows from it.

use super::context::ExitStatus;
use crate::text::grouped;

/// How many models of a batch ended in each way.
#[derive(Default)]
pub(super) struct Tally {
    pub done: u64,
    /// Left out by `--skip-existing`.
    pub skipped: u64,
    pub failed: u64,
    /// Done, but `--check` found a defect.
    pub defective: u64,
    /// Done, but further from the reference than `--within` allows.
    pub beyond_tolerance: u64,
}

impl Tally {
    /// The closing line of a batch, such as "9 done, 1 failed".
    pub fn summary(&self) -> String {
        let mut text = format!("{} done", grouped(self.done));
        for (count, label) in [
            (self.skipped, "skipped"),
            (self.defective, "with defects"),
            (self.beyond_tolerance, "beyond the tolerance"),
            (self.failed, "failed"),
        ] {
            if count > 0 {
                text += &format!(", {} {label}", grouped(count));
            }
        }
        text
    }

    pub fn exit_status(&self) -> ExitStatus {
        if self.failed > 0 {
            ExitStatus::SomeFailed
        } else if self.defective + self.beyond_tolerance > 0 {
            ExitStatus::FoundDefect
        } else {
            ExitStatus::Done
        }
    }
}
