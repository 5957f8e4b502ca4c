//! The axis-aligned bounding box of a set of points.

use glam::Vec3;

/// Returns the minimum and maximum corners of the points' bounding box. With no points, the box is inverted.
pub(crate) fn bounding_box(points: impl Iterator<Item = Vec3>) -> [Vec3; 2] {
    points.fold([Vec3::MAX, Vec3::MIN], |[min, max], point| [min.min(point), max.max(point)])
}
