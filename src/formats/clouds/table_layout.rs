//! Infers the layout of a table of points from its first lines: its separator, its header and its columns.

use super::columns::{Columns, Row, has_number};
use super::rows::{Separator, is_comment, parse_count_line};
use super::unnamed_columns::{self, InferredColumns};
use crate::formats::text::lines;
use crate::formats::text::numbers::NumberParser;

/// The separator is chosen by this many lines at the start of the file.
const SEPARATOR_SAMPLE_LINES: usize = 200;

/// How a text table holds its points.
pub(super) struct TableLayout {
    pub separator: Separator,
    pub columns: Columns,
    /// Whether the colour's columns are a guess among several readings.
    pub is_color_ambiguous: bool,
    /// The number of lines of titles, headers and counts before the first point.
    pub preamble_lines: usize,
    /// Whether a header names the x, y and z columns.
    pub has_axis_header: bool,
    /// Whether there is a header, but one that does not name the axes. Such a table is probably of other data.
    pub has_other_header: bool,
    /// The fraction of the sample's lines from the first point on, apart from comments and blanks, that are
    /// points.
    pub point_fraction: f64,
}

impl TableLayout {
    /// Infers the layout from `sample`, the start of the text; `is_whole` says that it is all of it. `None` if
    /// its lines have no three numbers that could be a position. `is_pts` says that the file is named as a PTS.
    pub fn infer(sample: &[u8], is_whole: bool, is_pts: bool) -> Option<Self> {
        let mut lines: Vec<_> = lines::split_lines(sample).collect();
        // The sample may end in the middle of its last line.
        if !is_whole && lines.len() > 1 {
            lines.pop();
        }
        let separator = choose_separator(&lines)?;
        let (first_point, rows) = find_point_rows(&lines, separator)?;

        // The header is the last line before the points that names the axes.
        let mut preamble_lines = first_point;
        let mut named_columns = None;
        for header in (0..first_point).rev() {
            named_columns = Columns::from_names(&header_cells(lines[header], separator), &rows);
            if named_columns.is_none() {
                continue;
            }
            // A line with a number after the header is a damaged point and not a title, unless it is a count.
            let has_number = |&line: &usize| {
                header_cells(lines[line], separator).iter().any(|cell| cell.parse::<f64>().is_ok())
            };
            if let Some(line) = (header + 1..first_point).find(has_number)
                && parse_count_line(lines[line]).is_none()
            {
                preamble_lines = line;
            }
            break;
        }

        let has_axis_header = named_columns.is_some();
        let InferredColumns { columns, is_color_ambiguous } = match named_columns {
            Some(columns) => InferredColumns { columns, is_color_ambiguous: false },
            None => {
                let has_count = lines[..first_point].iter().any(|line| parse_count_line(line).is_some());
                let inferred = unnamed_columns::infer(&rows, is_pts || has_count)?;
                // The first points may differ from the rest in their labels, as a survey's control points do, or have
                // one damaged cell.
                let is_point = |line: &&&[u8]| {
                    has_position(line, separator, inferred.columns.position)
                        || lacks_one_number(line, separator, &rows[0])
                };
                preamble_lines -= lines[..first_point].iter().rev().take_while(is_point).count();
                inferred
            }
        };
        // A spreadsheet pads a title with empty cells.
        let names_the_columns = |line: &&[u8]| {
            let cells = header_cells(line, separator);
            let names = cells.iter().filter(|cell| !cell.trim().is_empty()).count();
            !is_comment(line) && cells.len() == rows[0].len() && 2 * names > cells.len()
        };
        let position = columns.position;
        let is_point = |line: &&&[u8]| has_position(line, separator, position);
        let data_lines =
            lines[first_point..].iter().filter(|line| !is_comment(line) && !lines::trim(line).is_empty());
        Some(Self {
            separator,
            columns,
            is_color_ambiguous,
            preamble_lines,
            has_axis_header,
            has_other_header: !has_axis_header && lines[..preamble_lines].iter().any(names_the_columns),
            point_fraction: data_lines.clone().filter(is_point).count() as f64 / data_lines.count() as f64,
        })
    }
}

/// Parses a line that may be a point: it is not a comment, and has at least three numbers.
fn parse_candidate(line: &[u8], separator: Separator) -> Option<Row> {
    let mut row = Row::new();
    separator.parse_row(line, &mut NumberParser::default(), &mut row);
    let number_count = row.iter().filter(|value| !value.is_nan()).count();
    (!is_comment(line) && number_count >= 3).then_some(row)
}

/// Whether a line has numbers in the columns of the position.
fn has_position(line: &[u8], separator: Separator, position: [usize; 3]) -> bool {
    parse_candidate(line, separator)
        .is_some_and(|row| position.iter().all(|&column| has_number(&row, column)))
}

/// Whether a line has the cells of a `typical` row, but for one that should be a number and is not.
fn lacks_one_number(line: &[u8], separator: Separator, typical: &Row) -> bool {
    let mut row = Row::new();
    separator.parse_row(line, &mut NumberParser::default(), &mut row);
    let differing = row.iter().zip(typical).filter(|(cell, typical)| cell.is_finite() != typical.is_finite());
    !is_comment(line) && row.len() == typical.len() && differing.count() == 1
}

/// Returns the separator with which most of the first lines may be points. Of equals, the preferred one wins.
fn choose_separator(lines: &[&[u8]]) -> Option<Separator> {
    let count_points = |&separator: &Separator| {
        lines.iter().take(SEPARATOR_SAMPLE_LINES).filter_map(|line| parse_candidate(line, separator)).count()
    };
    // `max_by_key` returns the last of equals.
    Separator::CANDIDATES.into_iter().rev().max_by_key(count_points)
}

/// Returns the index of the first line that is a point, and the rows of all the points. `None` if there are none.
fn find_point_rows(lines: &[&[u8]], separator: Separator) -> Option<(usize, Vec<Row>)> {
    let mut candidates = Vec::new();
    for (index, line) in lines.iter().enumerate() {
        if let Some(row) = parse_candidate(line, separator) {
            candidates.push((index, row));
        }
    }
    // A title may have three numbers too, but not in the same columns as the row in the middle has them.
    let pattern = |row: &Row| row.iter().map(|value| value.is_nan()).take(4).collect::<Vec<_>>();
    let (_, middle_row) = candidates.get(candidates.len() / 2)?;
    let typical_pattern = pattern(middle_row);
    candidates.retain(|(_, row)| pattern(row) == typical_pattern);
    let (first_point, _) = candidates[0];
    Some((first_point, candidates.into_iter().map(|(_, row)| row).collect()))
}

/// Splits a line that may be a header, even one written as a comment, into the names of its columns.
fn header_cells(line: &[u8], separator: Separator) -> Vec<String> {
    let mut line = lines::trim(line);
    if is_comment(line) {
        line = &line[line.iter().take_while(|byte| b"#%/".contains(byte)).count()..];
    }
    let mut names = Vec::new();
    separator.for_each_cell(line, |name| names.push(String::from_utf8_lossy(name).into_owned()));
    // With spaces between columns, a unit in brackets is not a column of its own.
    if separator == Separator::Space {
        names.retain(|name| !name.starts_with(['(', '[']));
    }
    names
}
