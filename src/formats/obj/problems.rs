//! Collects what is wrong with an OBJ's lines: the first occurrence of each kind of problem, and a count.

use crate::formats::common::limits;
use crate::formats::common::warnings::BAD_GEOMETRY;
use crate::formats::context::ReadContext;
use crate::formats::text::DECIMAL_COMMA_WARNING;
use crate::text::grouped;

/// The keywords of free-form curves and surfaces, which are not drawn.
pub(super) const FREE_FORM_KEYWORDS: [&str; 16] = [
    "cstype", "deg", "bmat", "step", "curv", "curv2", "surf", "parm", "trim", "hole", "scrv", "sp", "end",
    "con", "ctech", "stech",
];

/// A kind of problem with a line of an OBJ.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Problem {
    /// A `v` line lacks three finite numbers.
    BadPosition,
    /// A `vt` or `vn` line lacks finite numbers.
    BadAttribute,
    /// A face, line or point has too few corners, or one that is not an index.
    BadElement,
    /// An element refers to a position that the file does not have.
    MissingPosition,
    /// A face refers to a UV or a normal that the file does not have.
    MissingAttribute,
    /// A face has more corners than the limit.
    HugePolygon,
    DecimalComma,
    /// A statement describes a free-form curve or surface.
    FreeForm,
    UnknownStatement,
}

/// The first occurrence of one kind of problem, and how often that kind occurred.
struct ProblemTally {
    problem: Problem,
    /// The line of the first occurrence, counted from 0.
    line: u64,
    /// The part of the message that is specific to the first occurrence, such as the offending text.
    detail: String,
    count: u64,
}

/// The problems in a chunk or in a whole OBJ.
#[derive(Default)]
pub(super) struct Problems {
    tallies: Vec<ProblemTally>,
    /// Has a bit set for each of [`FREE_FORM_KEYWORDS`] that occurred.
    free_form_mask: u32,
}

impl Problems {
    /// Counts a problem on `line`, counted from 0. Calls `detail` only for the first of its kind.
    pub fn add(&mut self, problem: Problem, line: impl Into<u64>, detail: impl FnOnce() -> String) {
        self.add_many(problem, line.into(), detail, 1);
    }

    /// Counts `count` occurrences of a problem, the first of them on `line`.
    fn add_many(&mut self, problem: Problem, line: u64, detail: impl FnOnce() -> String, count: u64) {
        match self.tallies.iter_mut().find(|tally| tally.problem == problem) {
            Some(tally) => tally.count += count,
            None => self.tallies.push(ProblemTally { problem, line, detail: detail(), count }),
        }
    }

    /// Counts a free-form statement, given by its index in [`FREE_FORM_KEYWORDS`].
    pub fn add_free_form(&mut self, line: u32, keyword_index: usize) {
        self.free_form_mask |= 1 << keyword_index;
        self.add(Problem::FreeForm, line, String::new);
    }

    /// Adds the problems of a later chunk, which starts after `lines_before` lines of the file.
    pub fn append(&mut self, later: Self, lines_before: u64) {
        self.free_form_mask |= later.free_form_mask;
        for tally in later.tallies {
            self.add_many(tally.problem, lines_before + tally.line, || tally.detail, tally.count);
        }
    }

    /// Returns the line, counted from 1, and the detail of the first occurrence of `problem`.
    pub fn first(&self, problem: Problem) -> Option<(u64, &str)> {
        let tally = self.tallies.iter().find(|tally| tally.problem == problem)?;
        Some((tally.line + 1, &tally.detail))
    }

    pub fn has(&self, problem: Problem) -> bool {
        self.first(problem).is_some()
    }

    /// Adds one warning for each kind of problem, in the order of their first lines.
    pub fn report(&mut self, context: &mut ReadContext<'_>) {
        self.tallies.sort_by_key(|tally| (tally.line, tally.problem as u8));
        for tally in &self.tallies {
            let kind = match tally.problem {
                Problem::BadPosition | Problem::MissingPosition => BAD_GEOMETRY,
                _ => "statement",
            };
            let count = match tally.problem {
                // These messages speak for the whole file.
                Problem::DecimalComma | Problem::FreeForm => 1,
                _ => tally.count,
            };
            let message = format!("{}:{}: {}", context.path.display(), tally.line + 1, self.describe(tally));
            context.warnings.add_counted(kind, message, count);
        }
    }

    /// Words the warning for one kind of problem, without its file and line.
    fn describe(&self, ProblemTally { problem, detail, .. }: &ProblemTally) -> String {
        match problem {
            Problem::BadPosition => {
                format!("the vertex {detail} is not three finite numbers; whatever uses it is left out")
            }
            Problem::BadAttribute => {
                format!("the UV or normal {detail} is not made of finite numbers, and is ignored")
            }
            Problem::BadElement | Problem::MissingPosition => {
                format!("left out this face, line or point: {detail}")
            }
            Problem::MissingAttribute => format!("this face is drawn without it, but {detail}"),
            Problem::HugePolygon => format!(
                "left out a face of more than {} corners, which is the limit",
                grouped(limits::MAX_POLYGON_CORNERS as u64)
            ),
            Problem::DecimalComma => DECIMAL_COMMA_WARNING.to_owned(),
            Problem::UnknownStatement => format!("skipped the unknown statement {detail}"),
            Problem::FreeForm => {
                let mut skipped = Vec::new();
                for (bit, keyword) in FREE_FORM_KEYWORDS.into_iter().enumerate() {
                    if self.free_form_mask & (1 << bit) != 0 {
                        skipped.push(keyword);
                    }
                }
                format!("free-form curves and surfaces are not drawn; skipped {}", skipped.join(", "))
            }
        }
    }
}
