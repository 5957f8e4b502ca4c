//! The axis-aligned bounding box (AABB).

use glam::{DAffine3, DVec3};

/// An axis-aligned bounding box in `f64`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Bounds {
    pub min: DVec3,
    pub max: DVec3,
}

impl Bounds {
    /// The box that contains nothing, which is the identity of [`Self::union`].
    pub(crate) const EMPTY: Self = Self { min: DVec3::INFINITY, max: DVec3::NEG_INFINITY };

    /// Returns the box grown to contain `point`.
    pub(crate) fn including(self, point: DVec3) -> Self {
        self.union(Self { min: point, max: point })
    }

    pub(crate) fn union(self, other: Self) -> Self {
        Self { min: self.min.min(other.min), max: self.max.max(other.max) }
    }

    pub(crate) fn contains(&self, point: DVec3) -> bool {
        (self.min.cmple(point) & point.cmple(self.max)).all()
    }

    /// Returns the box that both have in common, or `None` if they are disjoint.
    pub(crate) fn intersection(self, other: Self) -> Option<Self> {
        let common = Self { min: self.min.max(other.min), max: self.max.min(other.max) };
        common.min.cmple(common.max).all().then_some(common)
    }

    pub(crate) fn translated(self, offset: DVec3) -> Self {
        Self { min: self.min + offset, max: self.max + offset }
    }

    /// Returns the axis-aligned box around this box after `transform`.
    pub(crate) fn transformed(self, transform: &DAffine3) -> Self {
        let (center, reach) =
            (transform.transform_point3(self.center()), transform.matrix3.abs() * self.half_size());
        Self { min: center - reach, max: center + reach }
    }

    /// Whether every coordinate is a number no further from zero than `limit`.
    pub(super) fn is_within(self, limit: f64) -> bool {
        [self.min, self.max].iter().all(|corner| corner.abs().cmple(DVec3::splat(limit)).all())
    }

    pub(crate) fn corners(&self) -> [DVec3; 8] {
        let is_high = |index: usize| glam::BVec3::new(index & 1 != 0, index & 2 != 0, index & 4 != 0);
        std::array::from_fn(|index| DVec3::select(is_high(index), self.max, self.min))
    }

    /// Returns a centre and a scale that map this box to within -1..1. The centre is near `bulk`, where precision
    /// matters. Both are round binary numbers, so that coordinates that fit an `f32` stay exact.
    pub(super) fn normalizing_center_and_scale(&self, bulk: Self) -> (DVec3, f64) {
        let power_above = |length: f64| length.max(1e-300).log2().ceil().exp2();
        let step = 2.0 * power_above(bulk.half_size().max_element());
        let center = bulk.center().map(|middle| middle - middle % step);
        (center, power_above((self.min - center).abs().max((self.max - center).abs()).max_element()))
    }

    /// Returns the centre. It halves before adding, so that it cannot overflow.
    pub(crate) fn center(&self) -> DVec3 {
        self.min / 2.0 + self.max / 2.0
    }

    /// Returns half the size. It halves before subtracting, so that it cannot overflow.
    pub(crate) fn half_size(&self) -> DVec3 {
        self.max / 2.0 - self.min / 2.0
    }
}
