//! A 3MF `<object>`: a mesh with per-triangle properties, or a list of references to other objects.

use glam::DAffine3;

use super::paint::PaintedTriangles;
use crate::scene::{ImportedMesh, MISSING_INDEX};

/// A reference to one property, such as a colour or a base material. Either field may be [`MISSING_INDEX`].
#[derive(Clone, Copy)]
pub(super) struct PropertyRef {
    /// The ID of the property group (`pid`).
    pub group: u32,
    /// The property's index in that group (`pindex`).
    pub index: u32,
}

impl Default for PropertyRef {
    fn default() -> Self {
        Self { group: MISSING_INDEX, index: MISSING_INDEX }
    }
}

impl PropertyRef {
    /// Fills in each missing field from `fallback`.
    pub fn or(self, fallback: Self) -> Self {
        Self { group: value_or(self.group, fallback.group), index: value_or(self.index, fallback.index) }
    }
}

/// The properties of a triangle's three corners, which all come from one group.
#[derive(Clone, Copy)]
pub(super) struct TriangleProperties {
    /// The ID of the property group, or [`MISSING_INDEX`] if the triangle has no properties.
    pub group: u32,
    /// Each corner's index in that group.
    pub indices: [u32; 3],
}

impl TriangleProperties {
    const NONE: Self = Self { group: MISSING_INDEX, indices: [MISSING_INDEX; 3] };

    /// Gives all three corners the same property.
    pub fn uniform(property: PropertyRef) -> Self {
        Self { group: property.group, indices: [property.index; 3] }
    }
}

/// A build item or a component: one placement of an object.
pub(super) struct ObjectReference {
    pub object_id: u32,
    /// The path of the model part that defines the object, if that is not the referring part.
    pub path: Option<String>,
    pub transform: DAffine3,
}

/// An `<object>` of a model part.
#[derive(Default)]
pub(super) struct Object {
    /// The ID, which is unique only within the object's model part.
    pub id: u32,
    pub name: Option<String>,
    pub mesh: ImportedMesh,
    pub components: Vec<ObjectReference>,
    /// A slicer's multi-material painting.
    pub paint: PaintedTriangles,
    /// The properties of each triangle. The list ends at the last triangle that has any.
    pub triangle_properties: Vec<TriangleProperties>,
    /// The property of triangles that name none of their own.
    pub default_property: PropertyRef,
    /// The material of `default_property`, for the triangles of its components that have none.
    pub component_material: Option<u32>,
    /// Whether Cura uses the object only to change the settings of others, and does not print it.
    pub is_modifier: bool,
}

impl Object {
    /// Adds a triangle. A missing group or first index comes from the object's default, and a missing second or
    /// third index from the first.
    pub fn add_triangle(&mut self, corners: [u32; 3], properties: TriangleProperties) {
        let [first, second, third] = properties.indices;
        let PropertyRef { group, index: first } =
            PropertyRef { group: properties.group, index: first }.or(self.default_property);
        if group != MISSING_INDEX {
            let indices = [first, value_or(second, first), value_or(third, first)];
            self.triangle_properties.resize(self.mesh.triangles.len(), TriangleProperties::NONE);
            self.triangle_properties.push(TriangleProperties { group, indices });
        }
        self.mesh.triangles.indices.push(corners);
    }
}

/// Returns `value`, or `fallback` if it is [`MISSING_INDEX`].
fn value_or(value: u32, fallback: u32) -> u32 {
    if value == MISSING_INDEX { fallback } else { value }
}
