//! What was wrong with an OBJ's lines: the first of each kind, and a count.

use crate::formats::Reading;
use crate::formats::common::limits;
use crate::formats::common::warnings::BAD_GEOMETRY;
use crate::formats::text::DECIMAL_COMMA;
use crate::text::grouped;

/// The statements of curves and surfaces, which are not drawn.
pub(super) const FREE_FORM: [&str; 16] = [
    "cstype", "deg", "bmat", "step", "curv", "curv2", "surf", "parm", "trim", "hole", "scrv", "sp", "end",
    "con", "ctech", "stech",
];

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Problem {
    BadPosition,
    BadAttribute,
    BadElement,
    MissingPosition,
    MissingAttribute,
    HugePolygon,
    DecimalComma,
    FreeForm,
    Unknown,
}

struct Seen {
    problem: Problem,
    /// Counted from 0.
    line: u64,
    detail: String,
    count: u64,
}

#[derive(Default)]
pub(super) struct Problems {
    seen: Vec<Seen>,
    /// A bit for each of [`FREE_FORM`].
    free_form: u32,
}

impl Problems {
    pub fn add(&mut self, problem: Problem, line: impl Into<u64>, detail: impl FnOnce() -> String) {
        self.add_many(problem, line.into(), detail, 1);
    }

    fn add_many(&mut self, problem: Problem, line: u64, detail: impl FnOnce() -> String, count: u64) {
        match self.seen.iter_mut().find(|seen| seen.problem == problem) {
            Some(seen) => seen.count += count,
            None => self.seen.push(Seen { problem, line, detail: detail(), count }),
        }
    }

    pub fn add_free_form(&mut self, line: u32, statement: usize) {
        self.free_form |= 1 << statement;
        self.add(Problem::FreeForm, line, String::new);
    }

    /// Takes over those of a chunk that has `lines_before` it.
    pub fn absorb(&mut self, later: Self, lines_before: u64) {
        self.free_form |= later.free_form;
        for seen in later.seen {
            self.add_many(seen.problem, lines_before + seen.line, || seen.detail, seen.count);
        }
    }

    /// The line, counted from 1, and the detail.
    pub fn first(&self, problem: Problem) -> Option<(u64, &str)> {
        self.seen
            .iter()
            .find(|seen| seen.problem == problem)
            .map(|seen| (seen.line + 1, seen.detail.as_str()))
    }

    pub fn has(&self, problem: Problem) -> bool {
        self.first(problem).is_some()
    }

    pub fn report(&mut self, reading: &mut Reading<'_>) {
        self.seen.sort_by_key(|seen| (seen.line, seen.problem as u8));
        for Seen { problem, line, detail, count } in &self.seen {
            let message = match problem {
                Problem::BadPosition => {
                    format!("the vertex {detail} is not three finite numbers; whatever uses it is left out")
                }
                Problem::BadAttribute => {
                    format!("the UV or normal {detail} is not made of finite numbers, and is ignored")
                }
                Problem::BadElement => format!("left out this face, line or point: {detail}"),
                Problem::MissingPosition => format!("left out this face, line or point: {detail}"),
                Problem::MissingAttribute => format!("this face is drawn without it, but {detail}"),
                Problem::HugePolygon => format!(
                    "left out a face of more than {} corners, which is the limit",
                    grouped(limits::POLYGON_CORNERS as u64)
                ),
                Problem::DecimalComma => DECIMAL_COMMA.to_owned(),
                Problem::Unknown => format!("skipped the unknown statement {detail}"),
                Problem::FreeForm => {
                    let skipped = (0..)
                        .zip(FREE_FORM)
                        .filter(|(bit, _)| self.free_form >> bit & 1 == 1)
                        .map(|(_, name)| name);
                    format!(
                        "free-form curves and surfaces are not drawn; skipped {}",
                        skipped.collect::<Vec<_>>().join(", ")
                    )
                }
            };
            let kind = if [Problem::BadPosition, Problem::MissingPosition].contains(problem) {
                BAD_GEOMETRY
            } else {
                "statement"
            };
            let count = if [Problem::DecimalComma, Problem::FreeForm].contains(problem) { 1 } else { *count };
            reading.warnings.add_counted(
                kind,
                format!("{}:{}: {message}", reading.path.display(), line + 1),
                count,
            );
        }
    }
}
