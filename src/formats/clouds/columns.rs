//! What the columns of a table of points mean: by their names, or else by their numbers.

use glam::DVec3;

use super::Batch;
use crate::formats::common::limits;

/// A row's numbers, with NaN for whatever is none.
pub(super) type Row = Vec<f64>;

const AXES: [&[&str]; 3] = [
    &["x", "easting", "east", "e", "rechtswert", "points0"],
    &["y", "northing", "north", "n", "hochwert", "points1"],
    &["z", "elevation", "elev", "height", "h", "altitude", "alt", "höhe", "points2"],
];
const CHANNELS: [&[&str]; 3] = [&["r", "red", "rf"], &["g", "green", "gf"], &["b", "blue", "bf"]];
const UNWANTED: [&str; 11] =
    ["", "nx", "ny", "nz", "normalx", "normaly", "normalz", "a", "alpha", "id", "index"];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum ColorColumns {
    None,
    /// With what takes them to 0..255.
    Three([usize; 3], f64),
    /// As `0xRRGGBB`, or as the float with those bits.
    Packed(usize),
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Columns {
    pub position: [usize; 3],
    pub color: ColorColumns,
    values: Vec<(String, usize)>,
}

/// Without its unit, its punctuation, or what programs put before it: `Coord. X (m)` is `x`.
fn key(name: &str) -> String {
    let name = name.to_lowercase();
    let name: String = name
        .split(['(', '['])
        .next()
        .unwrap_or_default()
        .chars()
        .filter(|letter| letter.is_alphanumeric())
        .collect();
    let starts = ["coordinate", "coord", "position", "pos", "point", "scalar", "color"];
    let ends = ["coordinate", "coord", "mm", "cm", "m", "ft"];
    let shorter = starts
        .iter()
        .filter_map(|start| name.strip_prefix(start))
        .chain(ends.iter().filter_map(|end| name.strip_suffix(end)));
    let is_known = |rest: &&str| {
        AXES.iter().chain(&CHANNELS).any(|names| names[..2].contains(rest)) || *rest == "intensity"
    };
    shorter.into_iter().find(is_known).unwrap_or(&name).to_owned()
}

fn all(rows: &[Row], column: usize, holds: impl Fn(f64) -> bool) -> bool {
    rows.iter().all(|row| row.get(column).is_some_and(|&value| holds(value)))
}

fn color_at(rows: &[Row], columns: [usize; 3]) -> ColorColumns {
    let highest = rows
        .iter()
        .flat_map(|row| columns.map(|column| row.get(column)))
        .flatten()
        .copied()
        .fold(0.0, f64::max);
    ColorColumns::Three(
        columns,
        if highest > 255.0 {
            1.0 / 257.0
        } else if highest > 0.0 && highest <= 1.0 {
            255.0
        } else {
            1.0
        },
    )
}

impl Columns {
    /// `rows` are a sample. `None` unless three of the names are those of axes.
    pub fn named(names: &[String], rows: &[Row]) -> Option<Self> {
        let keys: Vec<_> = names.iter().map(|name| key(name)).collect();
        let find =
            |wanted: &[&str]| wanted.iter().find_map(|wanted| keys.iter().position(|key| key == wanted));
        let three = |names: [&[&str]; 3]| Some([find(names[0])?, find(names[1])?, find(names[2])?]);
        let color = three(CHANNELS)
            .map(|columns| color_at(rows, columns))
            .or(find(&["rgb", "rgba"]).map(ColorColumns::Packed));
        let mut columns =
            Self { position: three(AXES)?, color: color.unwrap_or(ColorColumns::None), values: Vec::new() };
        let is_numeric = |column| rows.is_empty() || !all(rows, column, f64::is_nan);
        for (column, key) in keys
            .iter()
            .enumerate()
            .filter(|(column, key)| !UNWANTED.contains(&key.as_str()) && is_numeric(*column))
        {
            let name = match key.as_str() {
                "i" | "intensity" => "intensity",
                "class" | "classification" => "classification",
                _ => &names[column],
            };
            if !columns.uses(column) && columns.values.len() < limits::POINT_VALUES {
                columns.values.push((name.into(), column));
            }
        }
        Some(columns)
    }

    /// The first three numbers are the position, unless the first only counts the rows. Unit vectors
    /// are normals, three bytes or fractions a colour, and the first of the rest the intensity.
    pub fn guessed(rows: &[Row]) -> Option<Self> {
        let (width, is_number) =
            (rows.first()?.len(), |column| rows[0].get(column).is_some_and(|value: &f64| !value.is_nan()));
        let mut first = (0..width).find(|&column| (column..column + 3).all(is_number))?;
        let counts_rows = rows.len() > 2
            && rows
                .array_windows()
                .all(|[a, b]| b.get(first).is_some_and(|next| a.get(first) == Some(&(next - 1.0))));
        let is_measured = |column| {
            !all(rows, column, |value| value.fract() == 0.0)
                && !all(rows, column, |value| value == rows[0][column])
        };
        if counts_rows
            && is_number(first + 3)
            && all(rows, first, |value| value.fract() == 0.0)
            && is_measured(first + 1)
            && is_measured(first + 2)
            && is_measured(first + 3)
        {
            first += 1;
        }
        let each = |column: usize, holds: &dyn Fn(f64) -> bool| {
            (column..column + 3).all(|own| all(rows, own, holds))
        };
        let is_bytes = |column| each(column, &|value| value.fract() == 0.0 && (0.0..=255.0).contains(&value));
        let is_color = |column| is_bytes(column) || each(column, &|value| (0.0..=1.0).contains(&value));
        let is_unit = |row: &Row, column: usize| {
            row.get(column..column + 3)
                .is_some_and(|own| (DVec3::from_slice(own).length() - 1.0).abs() < 0.01)
        };
        let (mut columns, mut column) = (
            Self { position: [first, first + 1, first + 2], color: ColorColumns::None, values: Vec::new() },
            first + 3,
        );
        while column < width && columns.values.len() < limits::POINT_VALUES {
            // PTS has its intensity before the colour.
            let is_intensity =
                [4, 7].contains(&(width - column)) && columns.values.is_empty() && is_color(column + 1);
            if rows.iter().all(|row| is_unit(row, column)) {
                column += 2;
            } else if columns.color == ColorColumns::None && is_color(column) && !is_intensity {
                columns.color = color_at(rows, [column, column + 1, column + 2]);
                column += 2;
            } else if is_number(column) {
                let name = if columns.values.is_empty() {
                    "intensity".into()
                } else {
                    format!("column {}", column + 1)
                };
                columns.values.push((name, column));
            }
            column += 1;
        }
        Some(columns)
    }

    pub fn uses(&self, column: usize) -> bool {
        self.position.contains(&column)
            || self.values.iter().any(|(_, own)| *own == column)
            || self.color == ColorColumns::Packed(column)
            || matches!(self.color, ColorColumns::Three(own, _) if own.contains(&column))
    }

    pub fn value_names(&self) -> Vec<String> {
        self.values.iter().map(|(name, _)| name.clone()).collect()
    }

    /// Returns whether the row has a position.
    #[inline]
    pub fn add(&self, row: &[f64], batch: &mut Batch) -> bool {
        let at = |column: usize| row.get(column).copied().unwrap_or(f64::NAN);
        let color = match self.color {
            ColorColumns::None => None,
            ColorColumns::Three(columns, scale) => {
                Some(columns.map(|column| (at(column) * scale + 0.5) as u8))
            }
            ColorColumns::Packed(column) => {
                let is_whole = at(column).fract() == 0.0 && at(column).abs() <= f64::from(u32::MAX);
                let [_, red, green, blue] =
                    if is_whole { at(column) as i64 as u32 } else { (at(column) as f32).to_bits() }
                        .to_be_bytes();
                Some([red, green, blue])
            }
        };
        batch.push(
            self.position.map(at).into(),
            color,
            self.values.iter().map(|&(_, column)| at(column) as f32),
        )
    }
}
