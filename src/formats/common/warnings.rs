//! Collects the warnings about a file. Repeats are counted, not listed.

use crate::text::{excerpt, grouped, printable};

/// The kind of every warning that explains why geometry is missing.
pub(crate) const BAD_GEOMETRY: &str = "bad geometry";
/// The kind of every note that something which the author hid was left out.
pub(crate) const HIDDEN: &str = "hidden";
/// At most this many different messages of one kind are listed; further ones are only counted.
const MAX_DISTINCT_MESSAGES: usize = 8;
/// Longer messages are shortened to this length.
const MAX_MESSAGE_LENGTH: usize = 1000;

/// The warnings from reading one model, in the order that they first occurred.
#[derive(Default)]
pub(crate) struct Warnings(Vec<Warning>);

/// A message, and how many further occurrences it stands for.
struct Warning {
    /// The key that groups similar warnings. It is never shown.
    kind: &'static str,
    message: String,
    /// The number of occurrences after the first.
    repeats: u64,
}

impl Warnings {
    /// Adds one message that stands for `count` occurrences, which must be at least 1.
    pub fn add_counted(&mut self, kind: &'static str, message: String, count: u64) {
        let message = printable(&excerpt(&message, MAX_MESSAGE_LENGTH));
        self.0.push(Warning { kind, message, repeats: count - 1 });
    }

    /// Adds one occurrence. The first few different messages of a kind are listed, and the rest are counted.
    pub fn add_distinct(&mut self, kind: &'static str, message: String) {
        let shown = printable(&excerpt(&message, MAX_MESSAGE_LENGTH));
        let mut of_kind: Vec<_> = self.0.iter_mut().filter(|warning| warning.kind == kind).collect();
        if let Some(index) = of_kind.iter().position(|warning| warning.message == shown) {
            of_kind[index].repeats += 1;
        } else if of_kind.len() >= MAX_DISTINCT_MESSAGES
            && let Some(last) = of_kind.last_mut()
        {
            last.repeats += 1;
        } else {
            self.add_counted(kind, message, 1);
        }
    }

    /// Whether there is any warning of this kind.
    pub fn has(&self, kind: &str) -> bool {
        self.0.iter().any(|warning| warning.kind == kind)
    }

    /// Returns the messages to print, each with its count of repeats.
    pub fn into_messages(self) -> Vec<String> {
        let text = |warning: Warning| match warning.repeats {
            0 => warning.message,
            repeats => format!("{} (and {} more like it)", warning.message, grouped(repeats)),
        };
        self.0.into_iter().map(text).collect()
    }
}
