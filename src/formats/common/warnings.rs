//! Warnings about a file. Repeats are counted, not listed.

use crate::text::{excerpt, grouped, printable};

/// The kind of every warning that explains why geometry is missing.
pub(crate) const BAD_GEOMETRY: &str = "bad geometry";
/// Different names are each worth seeing, up to a point.
const MOST_DISTINCT: usize = 8;

#[derive(Default)]
pub(crate) struct Warnings(Vec<Warning>);

struct Warning {
    kind: &'static str,
    message: String,
    more: u64,
}

impl Warnings {
    /// One message that stands for `count` occurrences.
    pub fn add_counted(&mut self, kind: &'static str, message: String, count: u64) {
        self.0.push(Warning { kind, message: printable(&excerpt(&message, 1000)), more: count - 1 });
    }

    /// Lists the first few different messages of a kind, and counts the rest.
    pub fn add_distinct(&mut self, kind: &'static str, message: String) {
        let safe = printable(&excerpt(&message, 1000));
        let mut alike: Vec<_> = self.0.iter_mut().filter(|warning| warning.kind == kind).collect();
        let same = alike.iter().position(|warning| warning.message == safe);
        match same.or((alike.len() >= MOST_DISTINCT).then(|| alike.len() - 1)) {
            Some(index) => alike[index].more += 1,
            None => self.add_counted(kind, message, 1),
        }
    }

    pub fn has(&self, kind: &str) -> bool {
        self.0.iter().any(|warning| warning.kind == kind)
    }

    pub fn into_messages(self) -> Vec<String> {
        let text = |warning: Warning| match warning.more {
            0 => warning.message,
            more => format!("{} (and {} more like it)", warning.message, grouped(more)),
        };
        self.0.into_iter().map(text).collect()
    }
}
