//! An axis-aligned box.

use glam::DVec3;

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

    /// This and `half_size` halve first, so that they cannot overflow.
    pub(crate) fn center(&self) -> DVec3 {
        self.min / 2.0 + self.max / 2.0
    }

    pub(crate) fn half_size(&self) -> DVec3 {
        self.max / 2.0 - self.min / 2.0
    }
}
