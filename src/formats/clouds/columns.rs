//! Works out what the columns of a table of points mean: from their names, or else from their values.

use glam::DVec3;

use super::builder::PointBatch;
use crate::formats::common::limits;

/// The numbers of one row of a table, with NaN for each cell that is not a number.
pub(super) type Row = Vec<f64>;

/// The normalised names of the x, y and z columns, in order of preference.
const AXIS_NAMES: [&[&str]; 3] = [
    &["x", "easting", "east", "e", "rechtswert", "points0"],
    &["y", "northing", "north", "n", "hochwert", "points1"],
    &["z", "elevation", "elev", "height", "h", "altitude", "alt", "höhe", "points2"],
];
/// The normalised names of the red, green and blue columns, in order of preference.
const CHANNEL_NAMES: [&[&str]; 3] = [&["r", "red", "rf"], &["g", "green", "gf"], &["b", "blue", "bf"]];
/// The normalised names of columns that are not kept as scalar fields.
const IGNORED_NAMES: [&str; 11] =
    ["", "nx", "ny", "nz", "normalx", "normaly", "normalz", "a", "alpha", "id", "index"];

/// Which columns of a table hold a point's colour.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum ColorColumns {
    None,
    /// A column each for red, green and blue, whose values `scale` takes to 0..255.
    Rgb {
        columns: [usize; 3],
        scale: f64,
    },
    /// One column with the integer `0xRRGGBB`, or with the float that has those bits.
    Packed(usize),
}

impl ColorColumns {
    /// Makes a colour of three columns, and infers from the `sample` whether they go to 1, 255 or 65,535.
    fn rgb(columns: [usize; 3], sample: &[Row]) -> Self {
        let values = sample.iter().flat_map(|row| columns.map(|column| row.get(column))).flatten();
        let highest = values.copied().fold(0.0, f64::max);
        let scale = if highest > 255.0 {
            1.0 / 257.0
        } else if highest > 0.0 && highest <= 1.0 {
            255.0
        } else {
            1.0
        };
        Self::Rgb { columns, scale }
    }
}

/// Which columns of a table hold a point's position, its colour and its scalar fields.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Columns {
    /// The columns of x, y and z.
    pub position: [usize; 3],
    pub color: ColorColumns,
    /// The name and the column of each scalar field.
    fields: Vec<(String, usize)>,
}

impl Columns {
    /// Assigns columns by the `names` in a header. `None` unless three of those are names of axes. The `sample` of
    /// rows, which may be empty, shows the range of colours and which columns are not numeric.
    pub fn from_names(names: &[String], sample: &[Row]) -> Option<Self> {
        let keys: Vec<_> = names.iter().map(|name| normalize_name(name)).collect();
        let find =
            |wanted: &[&str]| wanted.iter().find_map(|wanted| keys.iter().position(|key| key == wanted));
        let find_three = |names: [&[&str]; 3]| Some([find(names[0])?, find(names[1])?, find(names[2])?]);
        let color = match find_three(CHANNEL_NAMES) {
            Some(columns) => ColorColumns::rgb(columns, sample),
            None => find(&["rgb", "rgba"]).map_or(ColorColumns::None, ColorColumns::Packed),
        };
        let mut columns = Self { position: find_three(AXIS_NAMES)?, color, fields: Vec::new() };
        for (column, key) in keys.iter().enumerate() {
            let is_numeric = sample.is_empty() || !all_in_column(sample, column, f64::is_nan);
            if !is_numeric || IGNORED_NAMES.contains(&key.as_str()) || columns.uses(column) {
                continue;
            }
            let name = match key.as_str() {
                "i" | "intensity" => "intensity",
                "class" | "classification" => "classification",
                _ => &names[column],
            };
            if columns.fields.len() < limits::MAX_SCALAR_FIELDS {
                columns.fields.push((name.into(), column));
            }
        }
        Some(columns)
    }

    /// Assigns the columns of a table without a header by a `sample` of its rows. `None` if it has no position.
    ///
    /// The first three consecutive numbers are the position, unless the first only counts the rows. After that,
    /// unit vectors are normals, three bytes or fractions are a colour, and the first of the rest is the
    /// intensity.
    pub fn from_values(sample: &[Row]) -> Option<Self> {
        let first_row = sample.first()?;
        let width = first_row.len();
        let mut x =
            (0..width).find(|&column| (column..column + 3).all(|column| has_number(first_row, column)))?;
        if is_row_counter(sample, x) {
            x += 1;
        }
        let mut columns = Self { position: [x, x + 1, x + 2], color: ColorColumns::None, fields: Vec::new() };
        let mut column = x + 3;
        while column < width && columns.fields.len() < limits::MAX_SCALAR_FIELDS {
            // PTS has its intensity before the colour, which a normal may follow.
            let is_pts_intensity = [4, 7].contains(&(width - column))
                && columns.fields.is_empty()
                && starts_color(sample, column + 1);
            if starts_unit_vector(sample, column) {
                column += 3;
            } else if columns.color == ColorColumns::None && starts_color(sample, column) && !is_pts_intensity
            {
                columns.color = ColorColumns::rgb([column, column + 1, column + 2], sample);
                column += 3;
            } else {
                if has_number(first_row, column) {
                    let name = if columns.fields.is_empty() {
                        "intensity".into()
                    } else {
                        format!("column {}", column + 1)
                    };
                    columns.fields.push((name, column));
                }
                column += 1;
            }
        }
        Some(columns)
    }

    /// Whether `column` is part of the position or the colour, or is a scalar field.
    pub fn uses(&self, column: usize) -> bool {
        self.position.contains(&column)
            || self.fields.iter().any(|(_, field_column)| *field_column == column)
            || self.color == ColorColumns::Packed(column)
            || matches!(self.color, ColorColumns::Rgb { columns, .. } if columns.contains(&column))
    }

    /// Returns the names of the scalar fields.
    pub fn field_names(&self) -> Vec<String> {
        self.fields.iter().map(|(name, _)| name.clone()).collect()
    }

    /// Adds a row to `batch` as a point. Returns false, and adds nothing, if it has no valid position.
    #[inline]
    pub fn push_point(&self, row: &[f64], batch: &mut PointBatch) -> bool {
        let cell = |column: usize| row.get(column).copied().unwrap_or(f64::NAN);
        let color = match self.color {
            ColorColumns::None => None,
            ColorColumns::Rgb { columns, scale } => {
                Some(columns.map(|column| (cell(column) * scale + 0.5) as u8))
            }
            ColorColumns::Packed(column) => Some(unpack_color(cell(column))),
        };
        let values = self.fields.iter().map(|&(_, column)| cell(column) as f32);
        batch.push(self.position.map(cell).into(), color, values)
    }
}

/// Splits a colour that is the integer `0xRRGGBB`, or the `f32` with those bits, into its channels.
#[inline]
fn unpack_color(value: f64) -> [u8; 3] {
    let is_integer = value.fract() == 0.0 && value.abs() <= f64::from(u32::MAX);
    let bits = if is_integer { value as i64 as u32 } else { (value as f32).to_bits() };
    let [_, red, green, blue] = bits.to_be_bytes();
    [red, green, blue]
}

/// Reduces a column's name to lower case, without its unit, its punctuation, or the affixes that programs add
/// to the common names: `Coord. X (m)` becomes `x`.
fn normalize_name(name: &str) -> String {
    const PREFIXES: [&str; 7] = ["coordinate", "coord", "position", "pos", "point", "scalar", "color"];
    const SUFFIXES: [&str; 6] = ["coordinate", "coord", "mm", "cm", "m", "ft"];
    let name = name.to_lowercase();
    let before_unit = name.split(['(', '[']).next().unwrap_or_default();
    let name: String = before_unit.chars().filter(|letter| letter.is_alphanumeric()).collect();
    let without_prefix = PREFIXES.iter().filter_map(|prefix| name.strip_prefix(prefix));
    let without_suffix = SUFFIXES.iter().filter_map(|suffix| name.strip_suffix(suffix));
    // Only the first two names of each axis and channel may have an affix.
    let is_common_name = |stem: &&str| {
        AXIS_NAMES.iter().chain(&CHANNEL_NAMES).any(|names| names[..2].contains(stem)) || *stem == "intensity"
    };
    without_prefix.chain(without_suffix).find(is_common_name).unwrap_or(&name).to_owned()
}

/// Whether the row has a number in `column`.
fn has_number(row: &Row, column: usize) -> bool {
    row.get(column).is_some_and(|value| !value.is_nan())
}

/// Whether every row has `column`, and its value there satisfies `predicate`.
fn all_in_column(rows: &[Row], column: usize, predicate: impl Fn(f64) -> bool) -> bool {
    rows.iter().all(|row| row.get(column).is_some_and(|&value| predicate(value)))
}

/// Whether `column` only numbers the rows: it counts up by one, and the three columns after it look like
/// measurements. The first row must have numbers in `column` and the next two.
fn is_row_counter(rows: &[Row], column: usize) -> bool {
    let is_all_integers = |column| all_in_column(rows, column, |value| value.fract() == 0.0);
    let is_constant = |column| all_in_column(rows, column, |value| value == rows[0][column]);
    let follows = |[row, next_row]: &[Row; 2]| {
        next_row.get(column).is_some_and(|next| row.get(column) == Some(&(next - 1.0)))
    };
    rows.len() > 2
        && rows.array_windows().all(follows)
        && is_all_integers(column)
        && has_number(&rows[0], column + 3)
        && (column + 1..=column + 3).all(|column| !is_all_integers(column) && !is_constant(column))
}

/// Whether the three columns from `first` are all bytes, or all fractions from 0 to 1, in every row.
fn starts_color(rows: &[Row], first: usize) -> bool {
    let all_three =
        |predicate: fn(f64) -> bool| (first..first + 3).all(|column| all_in_column(rows, column, predicate));
    all_three(|value| value.fract() == 0.0 && (0.0..=255.0).contains(&value))
        || all_three(|value| (0.0..=1.0).contains(&value))
}

/// Whether the three columns from `first` are a unit vector in every row.
fn starts_unit_vector(rows: &[Row], first: usize) -> bool {
    let is_unit = |vector: &[f64]| (DVec3::from_slice(vector).length() - 1.0).abs() < 0.01;
    rows.iter().all(|row| row.get(first..first + 3).is_some_and(is_unit))
}
