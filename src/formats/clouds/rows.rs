//! Parses the rows of a text table into points, in parallel. Tables of points and ASCII PCD share this.

use std::io::{self, Read};

use super::builder::{CloudBuilder, PointBatch};
use super::columns::{Columns, Row};
use crate::error::Result;
use crate::formats::context::ReadContext;
use crate::formats::text::blocks::{self, BLOCK_BYTES, Block};
use crate::formats::text::numbers::NumberParser;
use crate::formats::text::{self, lines};

/// What separates the cells of a table's row.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Separator {
    /// This byte, such as a comma, wherever it is not inside double quotes.
    Byte(u8),
    /// Any run of white space.
    Space,
}

impl Separator {
    /// The separators that are tried, in order of preference. A comma comes late, because it may be a decimal
    /// comma.
    pub const CANDIDATES: [Self; 5] =
        [Self::Byte(b';'), Self::Byte(b'\t'), Self::Byte(b'|'), Self::Byte(b','), Self::Space];

    /// Calls `visit` with each cell of a line, trimmed and without its quotes.
    pub fn for_each_cell<'a>(self, line: &'a [u8], mut visit: impl FnMut(&'a [u8])) {
        match self {
            Self::Space => lines::words(line).map(lines::unquoted).for_each(visit),
            Self::Byte(separator) => {
                let mut is_quoted = false;
                let ends_cell = |&byte: &u8| {
                    is_quoted ^= byte == b'"';
                    byte == separator && !is_quoted
                };
                for cell in line.split(ends_cell) {
                    visit(lines::trim(lines::unquoted(lines::trim(cell))));
                }
            }
        }
    }

    /// Replaces the contents of `row` with a number for each cell of `line`. A cell that is not a number becomes NaN.
    pub fn parse_row(self, line: &[u8], numbers: &mut NumberParser, row: &mut Row) {
        row.clear();
        self.for_each_cell(line, |cell| row.push(self.parse_cell(cell, numbers).unwrap_or(f64::NAN)));
    }

    /// Parses a cell as a finite number, whose thousands may be grouped unless commas separate the cells.
    #[inline]
    fn parse_cell(self, cell: &[u8], numbers: &mut NumberParser) -> Option<f64> {
        if cell.first()?.is_ascii_alphabetic() {
            return None;
        }
        let value = numbers.parse(cell);
        if value.is_some() || self == Self::Byte(b',') {
            return value;
        }
        numbers.parse(&join_digit_groups(cell)?)
    }
}

/// Removes the spaces or apostrophes with which spreadsheets group thousands. `None` if `cell` is not grouped so.
fn join_digit_groups(cell: &[u8]) -> Option<Vec<u8>> {
    let groups: Vec<_> = lines::words(cell).flat_map(|word| word.split(|&byte| byte == b'\'')).collect();
    let (first, others) = groups.split_first()?;
    let starts_with_three_digits =
        |group: &&[u8]| group.iter().take_while(|byte| byte.is_ascii_digit()).count() == 3;
    // The first group is at most a sign and three digits.
    let is_grouped = first.len() <= 4
        && !first.contains(&b'.')
        && !others.is_empty()
        && others.iter().all(starts_with_three_digits);
    is_grouped.then(|| groups.concat())
}

/// Whether a line starts with `#`, `%` or `//`.
pub(super) fn is_comment(line: &[u8]) -> bool {
    matches!(lines::trim(line), [b'#' | b'%', ..] | [b'/', b'/', ..])
}

/// Parses a line that holds only a count, as PTS has before the points of each scan.
pub(super) fn parse_count_line(line: &[u8]) -> Option<u64> {
    str::from_utf8(lines::trim(line)).ok()?.trim_end_matches([',', ';']).parse().ok()
}

/// Whether a line has `nan` or `inf`, which scanners write for a ray that hit nothing.
fn has_nan_or_infinity(line: &[u8]) -> bool {
    line.to_ascii_lowercase().windows(3).any(|word| word == b"nan" || word == b"inf")
}

/// The points that were read from the rows of a table.
pub(super) struct TablePoints {
    pub cloud: CloudBuilder,
    /// The number of rows that were points, including those whose position is NaN or infinite.
    pub row_count: u64,
    /// The sum of the lines among the rows that hold only a count.
    pub stated_count: u64,
}

/// The lines of a table that are not points, comments or counts.
struct BadLines {
    /// The number of the first such line, counted from 1.
    first_line: u64,
    /// A quoted excerpt of the first such line.
    first_text: String,
    count: u64,
}

/// The result of parsing one block of a table's lines.
#[derive(Default)]
struct ParsedRows {
    batch: PointBatch,
    numbers: NumberParser,
    line_count: u64,
    /// The number of rows that were points, including those whose position is NaN or infinite.
    row_count: u64,
    /// The sum of the lines that hold only a count.
    stated_count: u64,
    /// The bad lines, numbered within the block.
    bad_lines: Option<BadLines>,
}

impl ParsedRows {
    /// Parses the lines of a block, each as a point, a comment, a count or a bad line.
    fn parse(&mut self, text: &[u8], separator: Separator, columns: &Columns) {
        let mut row = Row::new();
        for line in lines::split_lines(text) {
            self.line_count += 1;
            separator.parse_row(line, &mut self.numbers, &mut row);
            if is_comment(line) || !line.iter().any(u8::is_ascii_alphanumeric) {
                continue;
            }
            if columns.push_point(&row, &mut self.batch) || has_nan_or_infinity(line) {
                self.row_count += 1;
            } else if let Some(count) = parse_count_line(line) {
                self.stated_count = self.stated_count.saturating_add(count);
            } else if let Some(bad_lines) = &mut self.bad_lines {
                bad_lines.count += 1;
            } else {
                self.bad_lines = Some(BadLines {
                    first_line: self.line_count,
                    first_text: lines::quoted_excerpt(line),
                    count: 1,
                });
            }
        }
    }
}

/// Reads all the rows of `stream` as points, and warns of lines that are none. The stream has about `length`
/// bytes, and starts after `lines_before` lines of the file.
pub(super) fn read(
    stream: impl Read + Send,
    length: u64,
    lines_before: u64,
    separator: Separator,
    columns: &Columns,
    context: &mut ReadContext<'_>,
) -> Result<TablePoints> {
    let mut points =
        TablePoints { cloud: CloudBuilder::new(columns.field_names(), 0), row_count: 0, stated_count: 0 };
    let mut line_count = lines_before;
    let mut bad_lines: Option<BadLines> = None;
    let mut saw_decimal_comma = false;
    let parse = |block: Block<'_>, parsed: &mut ParsedRows| parsed.parse(block.text(), separator, columns);
    let merge = |parsed: &mut ParsedRows| {
        if let Some(in_block) = parsed.bad_lines.take() {
            match &mut bad_lines {
                Some(earlier) => earlier.count += in_block.count,
                None => {
                    bad_lines = Some(BadLines { first_line: line_count + in_block.first_line, ..in_block })
                }
            }
        }
        line_count += std::mem::take(&mut parsed.line_count);
        points.row_count += std::mem::take(&mut parsed.row_count);
        points.stated_count = points.stated_count.saturating_add(std::mem::take(&mut parsed.stated_count));
        saw_decimal_comma |= parsed.numbers.saw_decimal_comma;
        points.cloud.append(&mut parsed.batch).map_err(io::Error::other)
    };
    let outcome = blocks::parse_in_order(stream, length, BLOCK_BYTES, parse, merge);
    outcome.map_err(|cause| context.error_at(line_count + 1, cause))?;

    if let Some(BadLines { first_line, first_text, count }) = bad_lines {
        let message = format!(
            "{}:{first_line}: left out {first_text}, which has no x, y and z",
            context.path.display()
        );
        context.warnings.add_counted("row", message, count);
    }
    if saw_decimal_comma {
        context.warn("comma", text::DECIMAL_COMMA_WARNING);
    }
    Ok(points)
}
