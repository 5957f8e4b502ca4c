//! What the columns of a table of points mean, and how their names show that.

use super::builder::PointBatch;
use super::proportions::{AxisUnits, HorizontalUnit};
use crate::formats::common::limits;

/// The numbers of one row of a table, with NaN for each cell that is not a number.
pub(super) type Row = Vec<f64>;

/// The normalised names of the x, y and z columns, in order of preference.
const AXIS_NAMES: [&[&str]; 3] = [
    &["x", "easting", "east", "e", "rechtswert", "points0", "longitude", "lon", "long", "lng"],
    &["y", "northing", "north", "n", "hochwert", "points1", "latitude", "lat"],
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
    /// A column each for red, green and blue.
    Rgb([usize; 3]),
    /// One column with the integer `0xRRGGBB`, or with the float that has those bits.
    Packed(usize),
}

/// Which columns of a table hold a point's position, its colour and its scalar fields.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Columns {
    /// The columns of x, y and z.
    pub position: [usize; 3],
    pub color: ColorColumns,
    /// The name and the column of each scalar field.
    pub fields: Vec<(String, usize)>,
    /// Whether the names of the x and y columns say that they are degrees.
    pub is_geographic: bool,
}

impl Columns {
    /// Assigns columns by the `names` in a header. `None` unless three of those are names of axes. The `sample` of
    /// rows, which may be empty, shows which columns are not numeric.
    pub fn from_names(names: &[String], sample: &[Row]) -> Option<Self> {
        let keys: Vec<_> = names.iter().map(|name| normalize_name(name)).collect();
        let find =
            |wanted: &[&str]| wanted.iter().find_map(|wanted| keys.iter().position(|key| key == wanted));
        let find_three = |names: [&[&str]; 3]| Some([find(names[0])?, find(names[1])?, find(names[2])?]);
        let color = match find_three(CHANNEL_NAMES) {
            Some(columns) => ColorColumns::Rgb(columns),
            None => find(&["rgb", "rgba"]).map_or(ColorColumns::None, ColorColumns::Packed),
        };
        let position = find_three(AXIS_NAMES)?;
        let is_geographic = keys[position[1]].starts_with("lat");
        let mut columns = Self { position, color, fields: Vec::new(), is_geographic };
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

    /// Returns what the columns' names say about the units of the axes.
    pub fn units(&self) -> AxisUnits {
        AxisUnits { horizontal: self.is_geographic.then_some(HorizontalUnit::Degrees), vertical: None }
    }

    /// Whether `column` is part of the position or the colour, or is a scalar field.
    pub fn uses(&self, column: usize) -> bool {
        self.position.contains(&column)
            || self.fields.iter().any(|(_, field_column)| *field_column == column)
            || self.color == ColorColumns::Packed(column)
            || matches!(self.color, ColorColumns::Rgb(columns) if columns.contains(&column))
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
            ColorColumns::Rgb(columns) => Some(columns.map(|column| cell(column) as f32)),
            ColorColumns::Packed(column) => Some(unpack_color(cell(column)).map(f32::from)),
        };
        let values = self.fields.iter().map(|&(_, column)| cell(column));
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
pub(super) fn has_number(row: &Row, column: usize) -> bool {
    row.get(column).is_some_and(|value| !value.is_nan())
}

/// Whether every row has `column`, and its value there satisfies `predicate`.
pub(super) fn all_in_column(rows: &[Row], column: usize, predicate: impl Fn(f64) -> bool) -> bool {
    rows.iter().all(|row| row.get(column).is_some_and(|&value| predicate(value)))
}
