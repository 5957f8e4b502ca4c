//! What moves a model into the reference's coordinates before any fitting: its unit, and the user's matrix.

use std::io::Read;
use std::path::Path;

use glam::{DAffine3, DMat4, DVec4};

use crate::error::{Error, Result};
use crate::formats::{LoadedModel, metres_in};
use crate::options::CompareOptions;
use crate::text::{excerpt, rounded};

/// A matrix file is read no further than this.
const MAX_MATRIX_BYTES: u64 = 1 << 16;

/// The factor from the model's unit to the reference's, which is 1 unless both state one.
pub(super) fn unit_scale(model: &LoadedModel, reference: &LoadedModel) -> f64 {
    let metres = |model: &LoadedModel| model.unit.and_then(metres_in);
    metres(model).zip(metres(reference)).map_or(1.0, |(from, to)| from / to)
}

/// A warning if the model is `ratio` times the size of the reference because their units seem to differ.
pub(super) fn unit_warning(model: &LoadedModel, reference: &LoadedModel, ratio: f64) -> Option<String> {
    let unitless = match (model.unit, reference.unit) {
        (Some(_), Some(_)) => return None,
        (None, Some(_)) => "it states no unit",
        (Some(_), None) => "the reference states no unit",
        (None, None) => "neither states a unit",
    };
    // A turned or partial scan has other bounds than its part, so the match is loose.
    let (factor, units) = [(25.4, "inches and millimetres"), (1000.0, "metres and millimetres")]
        .into_iter()
        .find(|(factor, _)| (0.6..1.6).contains(&(ratio.max(ratio.recip()) / factor)))?;
    let (size, scale) = if ratio > 1.0 { ("larger", 1.0 / factor) } else { ("smaller", factor) };
    Some(format!(
        "it is about {factor} times {size} than the reference, and {unitless}: if those are {units}, scale it by {} with a matrix for --transform",
        rounded(scale, 7)
    ))
}

/// The matrix that `options` give, or that their file holds, or else the identity.
pub(crate) fn requested_transform(options: &CompareOptions) -> Result<DAffine3> {
    match (options.transform, &options.transform_file) {
        (Some(rows), _) => {
            from_rows(rows).map_err(|cause| Error::usage(format_args!("bad transform: {cause}")))
        }
        (None, Some(path)) => read_matrix(path).map_err(|cause| Error::file(path, cause)),
        (None, None) => Ok(DAffine3::IDENTITY),
    }
}

/// The rows of a transform's 4x4 matrix.
pub(crate) fn to_rows(transform: DAffine3) -> [[f64; 4]; 4] {
    DMat4::from(transform).transpose().to_cols_array_2d()
}

fn from_rows(rows: [[f64; 4]; 4]) -> std::result::Result<DAffine3, String> {
    let matrix = DMat4::from_cols_array_2d(&rows).transpose();
    let transform = DAffine3::from_mat4(matrix);
    let axes = transform.matrix3;
    let volume_if_square = axes.x_axis.length() * axes.y_axis.length() * axes.z_axis.length();
    if !matrix.is_finite() {
        Err("the matrix has a value that is no finite number".into())
    } else if !matrix.row(3).abs_diff_eq(DVec4::W, 1e-9) {
        Err("the last row of the matrix must be 0 0 0 1; the translation goes in the last column".into())
    } else if axes.determinant().abs() > 1e-9 * volume_if_square {
        Ok(transform)
    } else {
        Err("the matrix is singular, and would flatten the model".into())
    }
}

fn read_matrix(path: &Path) -> std::result::Result<DAffine3, String> {
    let mut bytes = Vec::new();
    std::fs::File::open(path)
        .and_then(|file| file.take(MAX_MATRIX_BYTES).read_to_end(&mut bytes))
        .map_err(|cause| format!("cannot read this matrix ({})", cause.kind()))?;
    // This follows a byte order mark, as PowerShell writes UTF-16.
    parse_matrix(&encoding_rs::UTF_8.decode(&bytes).0)
}

/// Parses four rows of four numbers. Commas, brackets and `#` comments are allowed, so JSON's form is too.
fn parse_matrix(text: &str) -> std::result::Result<DAffine3, String> {
    let mut rows = Vec::new();
    for (number, line) in (1..).zip(text.replace("\r\n", "\n").split(['\n', '\r'])) {
        for row in line.split('#').next().unwrap_or_default().split([']', ';']) {
            let words = row.split(|letter: char| letter.is_whitespace() || matches!(letter, ',' | '['));
            let parse = |word: &str| {
                word.parse::<f64>().map_err(|_| {
                    format!("line {number}: '{}' in the matrix is not a number", excerpt(word, 30))
                })
            };
            let values = words
                .filter(|word| !word.is_empty())
                .map(parse)
                .collect::<std::result::Result<Vec<_>, _>>()?;
            match <[f64; 4]>::try_from(&values[..]) {
                Ok(row) => rows.push(row),
                Err(_) if values.is_empty() => {}
                Err(_) => {
                    return Err(format!(
                        "line {number}: a row of the matrix needs 4 numbers, not {}",
                        values.len()
                    ));
                }
            }
        }
    }
    from_rows(
        rows[..].try_into().map_err(|_| format!("a matrix needs 4 rows of 4 numbers, not {}", rows.len()))?,
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_matrix_is_read_by_rows_in_any_common_notation() {
        let rows = [[0.0, -1.0, 0.0, 5.0], [1.0, 0.0, 0.0, 6.0], [0.0, 0.0, 1.0, 7.0], [0.0, 0.0, 0.0, 1.0]];
        for text in [
            "0 -1 0 5\n1 0 0 6\n0 0 1 7\n0 0 0 1",
            "# scan 3\r\n0,-1,0,5\r\n\r\n1,0,0,6\r\n0\t0\t1.0\t7e0\r\n0 0 0 1 # last\r\n",
            "[[0,-1,0,5],[1,0,0,6],[0,0,1,7],[0,0,0,1]]\n",
        ] {
            let transform = parse_matrix(text).unwrap();
            assert_eq!(to_rows(transform), rows);
            assert_eq!(transform.transform_point3(glam::DVec3::X), glam::DVec3::new(5.0, 7.0, 7.0));
        }
    }

    #[test]
    fn a_bad_matrix_is_refused_with_its_cause() {
        for (text, cause) in [
            ("", "4 rows of 4 numbers, not 0"),
            ("1 0 0 0\n0 1 0 0\n0 0 1 0", "not 3"),
            ("1 0 0 0\n0 1 0\n", "line 2: a row of the matrix needs 4 numbers, not 3"),
            ("1 0 0 x", "line 1: 'x'"),
            ("1 0 0 nan\n0 1 0 0\n0 0 1 0\n0 0 0 1", "no finite number"),
            ("1 0 0 0\n0 1 0 0\n0 0 1 0\n5 6 7 1", "last row"),
            ("1 0 0 0\n2 0 0 0\n0 0 1 0\n0 0 0 1", "singular"),
        ] {
            let error = parse_matrix(text).unwrap_err();
            assert!(error.contains(cause), "{error}");
        }
    }
}
