//! Primvars: values over a gprim's surface, such as UVs and colours, in any of USD's interpolations.

use glam::Vec4;

use super::Polygons;
use crate::formats::context::ReadContext;
use crate::formats::usd::layer::Value;
use crate::formats::usd::stage::Prim;

/// A vertex is compared with at most this many of its other values, so that one of high valence takes no long time.
const MAX_COMPARISONS: usize = 16;

/// What each element of a primvar belongs to.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::formats::usd) enum Interpolation {
    /// The whole gprim.
    Constant,
    /// A face or a curve.
    Uniform,
    /// A vertex, with linear interpolation.
    Varying,
    /// A vertex, interpolated as the surface is.
    Vertex,
    /// A corner of a face.
    FaceVarying,
}

/// A primvar as the file has it.
pub(in crate::formats::usd) struct Primvar {
    /// The path of the attribute, for messages.
    path: String,
    pub interpolation: Interpolation,
    pub values: Vec<Vec4>,
    /// For each element, its index in `values`, if the primvar is indexed.
    indices: Option<Vec<u32>>,
}

/// A primvar on the corners of a mesh. The corners of a vertex that have one value share an index.
#[derive(Clone)]
pub(in crate::formats::usd) struct CornerValues {
    pub values: Vec<Vec4>,
    /// For each corner, its index in `values`. With `None`, that of its vertex.
    pub corners: Option<Vec<u32>>,
    pub interpolation: Interpolation,
}

impl Primvar {
    /// Finds the primvar `name` on a prim, or a constant one on an ancestor.
    pub fn find(prim: &Prim, name: &str) -> Option<Self> {
        let attribute = format!("primvars:{name}");
        let read = |prim| Self::read(prim, &attribute, Interpolation::Constant);
        read(prim).or_else(|| prim.ancestry().skip(1).find_map(read).filter(Self::is_constant))
    }

    /// Reads an attribute that has an interpolation, or else `default`.
    pub fn read(prim: &Prim, attribute: &str, default: Interpolation) -> Option<Self> {
        let values = Some(prim.list(attribute, Value::vectors)).filter(|values| !values.is_empty())?;
        let interpolation = match prim.text_metadata(attribute, "interpolation").as_deref() {
            Some("constant") => Interpolation::Constant,
            Some("uniform") => Interpolation::Uniform,
            Some("varying") => Interpolation::Varying,
            Some("vertex") => Interpolation::Vertex,
            Some("faceVarying") => Interpolation::FaceVarying,
            _ => default,
        };
        let indices = Some(prim.list(&format!("{attribute}:indices"), Value::indices))
            .filter(|indices| !indices.is_empty());
        Some(Self { path: format!("{}.{attribute}", prim.path), interpolation, values, indices })
    }

    pub fn is_constant(&self) -> bool {
        self.interpolation == Interpolation::Constant
    }

    /// The number of its elements.
    pub fn len(&self) -> usize {
        self.indices.as_ref().map_or(self.values.len(), Vec::len)
    }

    pub fn element(&self, index: usize) -> Option<Vec4> {
        let index =
            self.indices.as_ref().map_or(Some(index), |indices| Some(*indices.get(index)? as usize))?;
        self.values.get(index).copied()
    }

    /// Spreads the primvar over a mesh. Warns, and returns `None`, if it has too few elements for that.
    pub fn on_polygons(self, polygons: &Polygons, context: &mut ReadContext<'_>) -> Option<CornerValues> {
        let interpolation = self.interpolation;
        let needed = match interpolation {
            Interpolation::Constant => 1,
            Interpolation::Uniform => polygons.counts.len(),
            Interpolation::Varying | Interpolation::Vertex => polygons.positions.len(),
            Interpolation::FaceVarying => polygons.indices.len(),
        };
        if self.len() < needed {
            context.warn(
                "primvar",
                format_args!("ignored {}, which has {} values and needs {needed}", self.path, self.len()),
            );
            return None;
        }
        let element = |index| self.element(index).unwrap_or_default();
        let (values, corners) = match interpolation {
            Interpolation::Constant => (vec![element(0); polygons.positions.len()], None),
            Interpolation::Uniform => {
                let of_face =
                    |(face, &count): (usize, &u32)| std::iter::repeat_n(element(face), count as usize);
                weld(polygons, polygons.counts.iter().enumerate().flat_map(of_face))
            }
            Interpolation::FaceVarying => weld(polygons, (0..needed).map(element)),
            _ if self.indices.is_none() && self.len() == needed => (self.values, None),
            _ => ((0..needed).map(element).collect(), None),
        };
        Some(CornerValues { values, corners, interpolation })
    }
}

impl CornerValues {
    /// Returns the value at a corner of `polygons`.
    pub(super) fn at(&self, polygons: &Polygons, corner: usize) -> Vec4 {
        let index = self.corners.as_ref().unwrap_or(&polygons.indices)[corner];
        self.values.get(index as usize).copied().unwrap_or_default()
    }
}

/// Indexes a value for each corner, as [`CornerValues`] holds them. A vertex's first value has the vertex's own index.
pub(super) fn weld(
    polygons: &Polygons,
    corner_values: impl Iterator<Item = Vec4>,
) -> (Vec<Vec4>, Option<Vec<u32>>) {
    const UNUSED: u32 = u32::MAX;
    const LAST: u32 = u32::MAX - 1;
    let vertex_count = polygons.positions.len();
    let mut values = vec![Vec4::ZERO; vertex_count];
    // The values of each vertex are a linked list.
    let mut next = vec![UNUSED; vertex_count];
    let mut corners = polygons.indices.clone();
    for (index, value) in corners.iter_mut().zip(corner_values) {
        let vertex = *index as usize;
        if vertex >= vertex_count {
            *index = crate::scene::MISSING_INDEX;
        } else if next[vertex] == UNUSED {
            (values[vertex], next[vertex]) = (value, LAST);
        } else if values[vertex] != value {
            let others =
                std::iter::successors(Some(*index), |&at| Some(next[at as usize]).filter(|&at| at != LAST));
            let known = others.take(MAX_COMPARISONS).find(|&at| values[at as usize] == value);
            *index = known.unwrap_or_else(|| {
                let after = std::mem::replace(&mut next[vertex], values.len() as u32);
                next.push(after);
                values.push(value);
                next[vertex]
            });
        }
    }
    let has_seams = values.len() > vertex_count;
    (values, has_seams.then_some(corners))
}
