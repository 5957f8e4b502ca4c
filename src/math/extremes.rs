//! The box around some points.

use glam::Vec3;

/// The least and the greatest of each coordinate.
pub(crate) fn extremes(points: impl Iterator<Item = Vec3>) -> [Vec3; 2] {
    points.fold([Vec3::MAX, Vec3::MIN], |[min, max], point| [min.min(point), max.max(point)])
}
