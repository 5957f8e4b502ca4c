//! Eigenvectors of small symmetric matrices, and the principal axes of points.

use glam::{DMat3, DVec3};

/// Returns each eigenvalue of a symmetric matrix with its unit eigenvector, the smallest first. It uses cyclic
/// Jacobi rotations.
pub(super) fn symmetric_eigen<const N: usize>(mut matrix: [[f64; N]; N]) -> [(f64, [f64; N]); N] {
    const MAX_SWEEPS: usize = 16;
    let mut vectors: [[f64; N]; N] =
        std::array::from_fn(|row| std::array::from_fn(|column| f64::from(row == column)));
    let pairs = (0..N).flat_map(|p| (p + 1..N).map(move |q| (p, q)));
    for (p, q) in std::iter::repeat_n(pairs, MAX_SWEEPS).flatten() {
        if matrix[p][q].abs() <= 1e-15 * (matrix[p][p].abs() + matrix[q][q].abs()) {
            continue;
        }
        let (sin, cos) = (0.5 * (2.0 * matrix[p][q] / (matrix[q][q] - matrix[p][p])).atan()).sin_cos();
        let rotate = |a: f64, b: f64| (cos * a - sin * b, sin * a + cos * b);
        for row in &mut matrix {
            (row[p], row[q]) = rotate(row[p], row[q]);
        }
        for rows in [&mut matrix, &mut vectors] {
            let rotated: [_; N] = std::array::from_fn(|column| rotate(rows[p][column], rows[q][column]));
            (rows[p], rows[q]) = (rotated.map(|pair| pair.0), rotated.map(|pair| pair.1));
        }
    }
    let mut pairs: [_; N] = std::array::from_fn(|index| (matrix[index][index], vectors[index]));
    pairs.sort_by(|a, b| a.0.total_cmp(&b.0));
    pairs
}

/// The mean of `points`, of which there must be at least one.
pub(super) fn centroid(points: &[DVec3]) -> DVec3 {
    points[0] + points.iter().map(|&point| point - points[0]).sum::<DVec3>() / points.len() as f64
}

/// A rotation whose columns are the principal axes of `points`. They spread least along the first.
pub(super) fn principal_axes(points: &[DVec3]) -> DMat3 {
    let center = centroid(points);
    let outer_product =
        |offset: DVec3| DMat3::from_cols(offset * offset.x, offset * offset.y, offset * offset.z);
    let covariance: DMat3 = points.iter().map(|&point| outer_product(point - center)).sum();
    let [x, y, _] = symmetric_eigen(covariance.to_cols_array_2d()).map(|(_, vector)| DVec3::from(vector));
    DMat3::from_cols(x, y, x.cross(y))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn eigenvectors_are_the_axes_of_a_rotated_scale() {
        let axes = DMat3::from_axis_angle(DVec3::new(1.0, 2.0, 3.0).normalize(), 1.0);
        let matrix = axes * DMat3::from_diagonal(DVec3::new(0.0, 2.0, 5.0)) * axes.transpose();
        for (index, (value, vector)) in symmetric_eigen(matrix.to_cols_array_2d()).into_iter().enumerate() {
            assert!((value - [0.0, 2.0, 5.0][index]).abs() < 1e-12);
            assert!(axes.col(index).cross(vector.into()).length() < 1e-12);
        }
    }
}
