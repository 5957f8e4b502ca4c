//! The positions of a large point cloud, rounded to `f32` as they are read so that they take half the memory.

use glam::{DAffine3, DVec3, Vec3};
use rayon::prelude::*;

use super::Bounds;

/// A point cloud's positions, as `f32` offsets from an `f64` origin.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct PointCloud {
    /// A position among the first points, so that offsets keep millimetres at georeferenced coordinates.
    origin: DVec3,
    offsets: Vec<Vec3>,
    pub bounds: Bounds,
    /// The length of a step of 1 along each axis, as in [`super::SceneTree::axis_scales`], so that the cloud's mesh is
    /// in proportion too.
    pub axis_scales: DVec3,
}

impl PointCloud {
    /// The largest magnitude of a coordinate whose offset still fits an `f32`.
    const MAX_COORDINATE: f64 = 1e37;

    /// Whether a position is neither NaN nor out of range.
    #[inline]
    pub(crate) fn can_hold(position: DVec3) -> bool {
        position.abs().cmple(DVec3::splat(Self::MAX_COORDINATE)).all()
    }

    /// Returns an empty cloud that has tried to reserve memory for `points` points.
    pub(crate) fn with_capacity(points: usize) -> Self {
        let mut offsets = Vec::new();
        // If the reservation fails, the vector simply grows as points arrive.
        drop(offsets.try_reserve_exact(points));
        Self { origin: DVec3::ZERO, offsets, bounds: Bounds::EMPTY, axis_scales: DVec3::ONE }
    }

    pub(crate) fn len(&self) -> usize {
        self.offsets.len()
    }

    /// Tries to make room for `points` more points.
    pub(crate) fn reserve(&mut self, points: usize) {
        drop(self.offsets.try_reserve(points));
    }

    /// Returns a point in the file's coordinates.
    #[inline]
    pub(crate) fn get(&self, point: usize) -> DVec3 {
        self.origin + self.offsets[point].as_dvec3()
    }

    /// Keeps the points whose flag is set.
    pub(crate) fn retain(&mut self, keep: &[bool]) {
        let mut keep = keep.iter();
        self.offsets.retain(|_| keep.next() == Some(&true));
        self.bounds = (0..self.len()).map(|point| self.get(point)).fold(Bounds::EMPTY, Bounds::including);
    }

    /// Appends points in the file's coordinates. The first call chooses the origin.
    pub(crate) fn extend(&mut self, points: &[DVec3]) {
        if self.offsets.is_empty() && !points.is_empty() {
            // The median, since a scanner's first point is often a stray at zero.
            let mut first = points[..points.len().min(1000)].to_vec();
            let middle = first.len() / 2;
            self.origin = DVec3::from([0, 1, 2].map(|axis| {
                first.select_nth_unstable_by(middle, |a, b| a[axis].total_cmp(&b[axis])).1[axis]
            }));
        }
        self.bounds = points.iter().copied().fold(self.bounds, Bounds::including);
        self.offsets.extend(points.iter().map(|point| (point - self.origin).as_vec3()));
    }

    /// Returns positions within -1..1, and the transform from those to the file's coordinates.
    pub(super) fn into_normalized(mut self) -> (Vec<Vec3>, DAffine3) {
        let reach = (self.bounds.max - self.origin).max(self.origin - self.bounds.min) * self.axis_scales;
        let scale = reach.max_element().max(1e-30).log2().ceil().exp2() / self.axis_scales;
        let inverse_scale = scale.recip().as_vec3();
        self.offsets.par_iter_mut().with_min_len(1 << 16).for_each(|offset| *offset *= inverse_scale);
        self.offsets.shrink_to_fit();
        (self.offsets, DAffine3::from_translation(self.origin) * DAffine3::from_scale(scale))
    }
}
