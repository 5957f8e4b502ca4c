//! An axis-aligned box.

use glam::{DAffine3, DVec3};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Bounds {
    pub min: DVec3,
    pub max: DVec3,
}

impl Bounds {
    pub(crate) const EMPTY: Self = Self { min: DVec3::INFINITY, max: DVec3::NEG_INFINITY };

    pub(crate) fn including(self, point: DVec3) -> Self {
        self.union(Self { min: point, max: point })
    }

    pub(crate) fn union(self, other: Self) -> Self {
        Self { min: self.min.min(other.min), max: self.max.max(other.max) }
    }

    /// What the two have in common.
    pub(crate) fn within(self, other: Self) -> Option<Self> {
        Some(Self { min: self.min.max(other.min), max: self.max.min(other.max) })
            .filter(|both| both.min.cmple(both.max).all())
    }

    pub(crate) fn moved(self, offset: DVec3) -> Self {
        Self { min: self.min + offset, max: self.max + offset }
    }

    /// The box around this one, once that is transformed.
    pub(super) fn through(self, transform: &DAffine3) -> Self {
        let (center, reach) =
            (transform.transform_point3(self.center()), transform.matrix3.abs() * self.half_size());
        Self { min: center - reach, max: center + reach }
    }

    /// Whether no coordinate is further from zero than this, or not a number.
    pub(super) fn is_within(self, most: f64) -> bool {
        [self.min, self.max].iter().all(|corner| corner.abs().cmple(DVec3::splat(most)).all())
    }

    pub(crate) fn corners(&self) -> [DVec3; 8] {
        let is_high = |index: usize| glam::BVec3::new(index & 1 != 0, index & 2 != 0, index & 4 != 0);
        std::array::from_fn(|index| DVec3::select(is_high(index), self.max, self.min))
    }

    /// A centre near `bulk`, where precision matters, and a scale that take the box to within
    /// -1..1. Both are round numbers, so that coordinates that fit an `f32` stay exact.
    pub(super) fn round_frame(&self, bulk: Self) -> (DVec3, f64) {
        let power_above = |length: f64| length.max(1e-300).log2().ceil().exp2();
        let step = 2.0 * power_above(bulk.half_size().max_element());
        let center = bulk.center().map(|middle| middle - middle % step);
        (center, power_above((self.min - center).abs().max((self.max - center).abs()).max_element()))
    }

    /// This and `half_size` halve first, so that they cannot overflow.
    pub(crate) fn center(&self) -> DVec3 {
        self.min / 2.0 + self.max / 2.0
    }

    pub(crate) fn half_size(&self) -> DVec3 {
        self.max / 2.0 - self.min / 2.0
    }
}
