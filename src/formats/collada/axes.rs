//! The unit and up axis that a COLLADA `<asset>` states, for the whole file or for just one node or geometry.

use glam::{DAffine3, DMat3, DVec3};

use super::document::{Element, child, trimmed_text};
use crate::options::UpAxis;

/// The unit of length and the up axis of a coordinate system.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Axes {
    /// The length of the unit in metres.
    pub meters: f64,
    /// `None` if no `<asset>` states it, which means Y.
    pub up: Option<UpAxis>,
}

impl Default for Axes {
    fn default() -> Self {
        Self { meters: 1.0, up: None }
    }
}

impl Axes {
    /// Returns these axes with whatever the `<asset>` of `element` itself states.
    pub fn overridden_by(self, element: Element<'_>) -> Self {
        let unit = child(element, "asset/unit").and_then(|unit| unit.attribute("meter"));
        let meters = unit.and_then(|meters| meters.trim().replace(',', ".").parse::<f64>().ok());
        let up = child(element, "asset/up_axis")
            .and_then(|axis| trimmed_text(axis).trim_end_matches("_UP").parse().ok());
        Self {
            meters: meters.filter(|meters| meters.is_normal() && *meters > 0.0).unwrap_or(self.meters),
            up: up.or(self.up),
        }
    }

    /// Returns the axes inside `element`, when it is used where these hold. Its library may have an `<asset>` too,
    /// which is then the library's first child.
    pub fn within(self, element: Element<'_>) -> Self {
        let library = element.parent_element().filter(|parent| {
            parent.tag_name().name().starts_with("library_")
                && parent.first_element_child().is_some_and(|first| first.tag_name().name() == "asset")
        });
        library.map_or(self, |library| self.overridden_by(library)).overridden_by(element)
    }

    /// Returns the transform from coordinates in these axes to coordinates in `outer`.
    pub fn conversion_to(self, outer: Self) -> DAffine3 {
        DAffine3::from_mat3(outer.basis() * self.basis().transpose() * (self.meters / outer.meters))
    }

    /// The right, up and toward-the-viewer directions as columns, as the specification defines them for each up axis.
    fn basis(self) -> DMat3 {
        match self.up {
            Some(UpAxis::PlusX) => DMat3::from_cols(DVec3::NEG_Y, DVec3::X, DVec3::Z),
            Some(UpAxis::PlusZ) => DMat3::from_cols(DVec3::X, DVec3::Z, DVec3::NEG_Y),
            _ => DMat3::IDENTITY,
        }
    }
}
