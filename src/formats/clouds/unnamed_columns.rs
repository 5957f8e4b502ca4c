//! Works out what the columns of a table without a header mean, from a sample of its rows.

use glam::DVec3;

use super::columns::{ColorColumns, Columns, Row, all_in_column, has_number};
use crate::formats::common::limits;

/// Class labels are whole numbers below this.
const LABEL_LIMIT: f64 = 64.0;

/// The meaning of a table's columns, as their values suggest it.
pub(super) struct InferredColumns {
    pub columns: Columns,
    /// Whether other columns could be the colour, or its columns could be something else.
    pub is_color_ambiguous: bool,
}

/// Assigns the columns by a `sample` of rows. `None` if they have no position. `is_pts` says that the file is in
/// the PTS format, which has its intensity before the colour.
///
/// The first three consecutive numbers are the position, unless the first only numbers the points. After that, unit
/// vectors are normals, three bytes or fractions are a colour, and the first of the rest is the intensity.
pub(super) fn infer(sample: &[Row], is_pts: bool) -> Option<InferredColumns> {
    let first_row = sample.first()?;
    let width = first_row.iter().rposition(|value| !value.is_nan())? + 1;
    let mut x =
        (0..width).find(|&column| (column..column + 3).all(|column| has_number(first_row, column)))?;
    if is_point_number(sample, x) {
        x += 1;
    }
    let mut columns = Columns {
        position: [x, x + 1, x + 2],
        color: ColorColumns::None,
        fields: Vec::new(),
        is_geographic: false,
    };
    let mut is_color_ambiguous = false;
    let mut column = x + 3;
    while column < width && columns.fields.len() < limits::MAX_SCALAR_FIELDS {
        if starts_unit_vector(sample, column) {
            column += 3;
            continue;
        }
        let mut is_color = columns.color == ColorColumns::None && starts_color(sample, column);
        // Of four such columns, which a normal may follow, the first or the last is no part of the colour.
        let ends_with_four = width == column + 4 || starts_unit_vector(sample, column + 4);
        if is_color && columns.fields.is_empty() && ends_with_four && starts_color(sample, column + 1) {
            is_color = !is_pts && is_last_the_odd_one(sample, column);
            is_color_ambiguous = !is_pts;
        } else if columns.color == ColorColumns::None && !is_color && width == column + 3 {
            is_color = starts_unusual_color(sample, column);
            is_color_ambiguous = is_color;
        }
        if is_color {
            columns.color = ColorColumns::Rgb([column, column + 1, column + 2]);
            column += 3;
            continue;
        }
        if has_number(first_row, column) {
            let name =
                if columns.fields.is_empty() { "intensity".into() } else { format!("column {}", column + 1) };
            columns.fields.push((name, column));
        }
        column += 1;
    }
    Some(InferredColumns { columns, is_color_ambiguous })
}

/// Yields the values that the rows have in `column`.
fn values(rows: &[Row], column: usize) -> impl Iterator<Item = f64> {
    rows.iter().filter_map(move |row| row.get(column).copied())
}

fn count_distinct(rows: &[Row], column: usize) -> usize {
    values(rows, column).map(f64::to_bits).collect::<foldhash::HashSet<_>>().len()
}

fn is_all_integers(rows: &[Row], column: usize) -> bool {
    all_in_column(rows, column, |value| value.fract() == 0.0)
}

/// Whether `column` numbers the points: it has whole numbers that hardly ever repeat, in any order and with any
/// gaps, and a position with fractions in both x and y follows it.
fn is_point_number(rows: &[Row], column: usize) -> bool {
    let is_measurement = |column| !is_all_integers(rows, column) && count_distinct(rows, column) > 1;
    rows.len() > 2
        && has_number(&rows[0], column + 3)
        && is_all_integers(rows, column)
        && 10 * count_distinct(rows, column) >= 9 * rows.len()
        && is_measurement(column + 1)
        && is_measurement(column + 2)
}

/// Of four columns from `first` that could each be a colour channel, whether the last is less like one than the
/// first: it holds labels or a constant alpha, or it follows its neighbour far less closely, as an intensity does.
fn is_last_the_odd_one(rows: &[Row], first: usize) -> bool {
    let last = first + 3;
    let [first_count, second_count, third_count, last_count] =
        [0, 1, 2, 3].map(|offset| count_distinct(rows, first + offset));
    let is_label = |column| all_in_column(rows, column, |value| value.fract() == 0.0 && value < LABEL_LIMIT);
    let distance = |a, b| values(rows, a).zip(values(rows, b)).map(|(a, b)| (a - b).abs()).sum::<f64>();
    if 2 * first_count < second_count.min(third_count).min(last_count) {
        return false;
    }
    2 * last_count < first_count.min(second_count).min(third_count)
        || (is_label(last) && !is_label(first) && last_count <= first_count)
        || distance(last, last - 1) > 2.0 * distance(first, first + 1)
}

/// Whether every row satisfies `predicate` in each of the three columns from `first`.
fn all_in_three_columns(rows: &[Row], first: usize, predicate: fn(f64) -> bool) -> bool {
    (first..first + 3).all(|column| all_in_column(rows, column, predicate))
}

/// Whether the three columns from `first` are all bytes, or all fractions from 0 to 1, in every row.
fn starts_color(rows: &[Row], first: usize) -> bool {
    all_in_three_columns(rows, first, |value| value.fract() == 0.0 && (0.0..=255.0).contains(&value))
        || all_in_three_columns(rows, first, |value| (0.0..=1.0).contains(&value))
}

/// Whether the three columns from `first` could be a colour of floats up to 255, or of 16-bit integers.
fn starts_unusual_color(rows: &[Row], first: usize) -> bool {
    let each_exceeds =
        |limit: f64| (first..first + 3).all(|column| values(rows, column).any(|value| value > limit));
    (all_in_three_columns(rows, first, |value| (0.0..=255.0).contains(&value)) && each_exceeds(LABEL_LIMIT))
        || (all_in_three_columns(rows, first, |value| {
            value.fract() == 0.0 && (0.0..=65535.0).contains(&value)
        }) && each_exceeds(255.0))
}

/// Whether the three columns from `first` are a unit vector in every row.
fn starts_unit_vector(rows: &[Row], first: usize) -> bool {
    let is_unit = |vector: &[f64]| (DVec3::from_slice(vector).length() - 1.0).abs() < 0.01;
    rows.iter().all(|row| row.get(first..first + 3).is_some_and(is_unit))
}
