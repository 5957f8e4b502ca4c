//! A file's up axis, and the rotation that makes it +Y.

use std::str::FromStr;

use glam::{DMat3, DVec3};

use crate::error::{Error, Result};

/// The direction in a file that points up.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[expect(missing_docs, reason = "the names say it all")]
pub enum UpAxis {
    PlusY,
    PlusZ,
    PlusX,
    MinusY,
    MinusZ,
    MinusX,
}

impl UpAxis {
    /// Every axis, in the order in which the window's U key steps through them.
    pub(crate) const ALL: [Self; 6] =
        [Self::PlusY, Self::PlusZ, Self::PlusX, Self::MinusY, Self::MinusZ, Self::MinusX];

    /// The spelling that `--up` takes.
    pub(crate) fn name(self) -> &'static str {
        ["+Y", "+Z", "+X", "-Y", "-Z", "-X"][self as usize]
    }

    /// The rotation from the file's axes to ones in which this axis is +Y. +X stays to the right wherever it can.
    pub(crate) fn to_y_up(self) -> DMat3 {
        let (right, up) = match self {
            Self::PlusY => (DVec3::X, DVec3::Y),
            Self::PlusZ => (DVec3::X, DVec3::Z),
            Self::PlusX => (DVec3::NEG_Y, DVec3::X),
            Self::MinusY => (DVec3::X, DVec3::NEG_Y),
            Self::MinusZ => (DVec3::X, DVec3::NEG_Z),
            Self::MinusX => (DVec3::Y, DVec3::NEG_X),
        };
        DMat3::from_cols(right, up, right.cross(up)).transpose()
    }
}

impl FromStr for UpAxis {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let is_named = |axis: &Self| {
            [axis.name(), axis.name().trim_start_matches('+')]
                .iter()
                .any(|name| name.eq_ignore_ascii_case(text))
        };
        Self::ALL
            .into_iter()
            .find(is_named)
            .ok_or_else(|| Error::usage("an axis is X, Y or Z, with an optional + or -"))
    }
}
