//! Geometry as a file has it: `f64` positions, polygons, and a separate index for each attribute.
//!
//! Readers fill an [`ImportedScene`] without checking it. [`ImportedScene::build`] makes it a [`super::Scene`].

use std::sync::Arc;

use glam::{DVec3, Vec2, Vec3};
use rayon::prelude::*;

use super::{
    AnimationData, CadEdges, Deformer, ElementLabel, Elements, Material, OriginalTriangles, PointCloud,
    ScalarField, SceneTree, Splats, Tangent,
};

/// Bit of [`ImportedMesh::diagonals`]: the next triangle belongs to the same polygon. Until they are triangulated,
/// polygons are held as triangle fans that are marked by their diagonals.
pub(super) const FAN_CONTINUES: u8 = 0b100;
/// Bit of [`ImportedMesh::diagonals`]: the previous triangle belongs to the same polygon.
const FAN_BEGAN_EARLIER: u8 = 0b001;
/// The colour of vertices that a file's list of colours does not reach.
const DEFAULT_VERTEX_COLOR: [u8; 4] = [200, 200, 200, 255];

/// A scene as a reader produces it, before it is validated and built.
#[derive(Default)]
pub(crate) struct ImportedScene {
    pub meshes: Vec<ImportedMesh>,
    pub materials: Vec<Material>,
    pub tree: SceneTree,
    pub placements: Vec<Placement>,
    pub animation: AnimationData,
}

/// One use of a mesh by a node of the tree, which becomes a [`super::Part`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Placement {
    pub node: u32,
    pub mesh: u32,
    /// The node draws the elements that have this [`ElementLabel::part`]. A mesh with several parts, which share
    /// its vertices and normals, is in the file's coordinates, and each of its parts is placed once.
    pub part: u32,
    /// Whether the file marks this part as not to be shown. It is then removed before the scene is built, unless
    /// the user asks for it.
    pub is_hidden: bool,
}

impl Placement {
    pub(crate) fn new(node: u32, mesh: u32) -> Self {
        Self { node, mesh, part: 0, is_hidden: false }
    }
}

/// A vertex attribute that may have an index buffer of its own, as UVs and normals do in OBJ.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct IndexedAttribute<T> {
    pub values: Vec<T>,
    /// For each triangle, the indices of its corners in `values`. With `None`, the position indices are used.
    pub corners: Option<Vec<[u32; 3]>>,
}

/// The smoothing group of a face, which decides how normals are generated where the file gives none.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct SmoothingGroup(pub u32);

impl SmoothingGroup {
    /// No group: an edge is smooth unless it is sharper than the crease angle.
    pub(crate) const BY_ANGLE: Self = Self(0);
    /// Flat shading: the face is smoothed with no other polygon.
    pub(crate) const FLAT: Self = Self(u32::MAX);
}

/// A mesh as a reader produces it. Its indices may be out of range, and its positions may not be finite.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct ImportedMesh {
    pub positions: Vec<DVec3>,
    /// An sRGB colour for each position, or empty.
    pub colors: Vec<[u8; 4]>,
    /// A second UV for each position, or empty.
    pub second_uvs: Vec<Vec2>,
    /// A tangent for each position, or empty.
    pub tangents: Vec<Tangent>,
    pub uvs: IndexedAttribute<Vec2>,
    pub normals: IndexedAttribute<Vec3>,
    pub triangles: Elements<3>,
    /// [`Self::fan_diagonals`] for each triangle. It may end early if only plain triangles follow.
    pub diagonals: Vec<u8>,
    /// The smoothing group of each triangle. It may end early if only [`SmoothingGroup::BY_ANGLE`] follows.
    pub smoothing: Vec<SmoothingGroup>,
    pub lines: Elements<2>,
    pub points: Elements<1>,
    /// Named per-vertex values of a point cloud, such as intensity.
    pub scalar_fields: Vec<ScalarField>,
    /// For each position, its index in the file, if the format defines by those indices which triangles are
    /// connected. Otherwise empty. It may end early if the other positions are not in the file.
    pub file_indices: Vec<u32>,
    /// The file's triangles, if `triangles` subdivides them.
    pub original: Option<OriginalTriangles>,
    /// The true edges, if the mesh is a tessellated CAD model.
    pub cad_edges: Option<Arc<CadEdges>>,
    pub deformer: Deformer,
    /// A large point cloud that replaces `positions` and `points`.
    pub cloud: Option<PointCloud>,
    /// A Gaussian for each point of `cloud`, if that is a capture.
    pub splats: Option<Splats>,
}

impl ImportedMesh {
    /// Returns the bits of [`Self::diagonals`] for triangle `index` in the fan of a polygon with `corners` corners.
    pub(crate) fn fan_diagonals(index: usize, corners: usize) -> u8 {
        (if index > 0 { FAN_BEGAN_EARLIER } else { 0 })
            | (if index + 3 < corners { FAN_CONTINUES } else { 0 })
    }

    pub(super) fn is_empty(&self) -> bool {
        self.triangles.is_empty() && self.lines.is_empty() && self.points.is_empty()
    }

    /// Returns the initial [`super::Mesh::source_vertices`]: each position's index in the file. It is empty unless the
    /// mesh is deformed or has [`Self::file_indices`].
    pub(super) fn initial_source_vertices(&self) -> Vec<u32> {
        if self.file_indices.is_empty() && !self.deformer.is_used() {
            return Vec::new();
        }
        let others = self.file_indices.len() as u32..self.positions.len() as u32;
        self.file_indices.iter().copied().chain(others).collect()
    }

    /// Whether every index in `corners` refers to a finite position.
    pub(crate) fn is_valid_element(positions: &[DVec3], corners: &[u32]) -> bool {
        corners
            .iter()
            .all(|&index| positions.get(index as usize).is_some_and(|position| position.is_finite()))
    }

    /// Whether any whole polygon, line or point would survive [`Self::drop_invalid_elements`].
    pub(super) fn has_valid_element(&self) -> bool {
        let is_valid = |corners: &[u32]| Self::is_valid_element(&self.positions, corners);
        let mut polygon_is_valid = true;
        for (index, triangle) in self.triangles.indices.iter().enumerate() {
            polygon_is_valid &= is_valid(triangle);
            let ends_polygon = self.diagonals.get(index).is_none_or(|bits| bits & FAN_CONTINUES == 0);
            if ends_polygon {
                if polygon_is_valid {
                    return true;
                }
                polygon_is_valid = true;
            }
        }
        self.lines.indices.iter().any(|line| is_valid(line))
            || self.points.indices.iter().any(|point| is_valid(point))
    }

    /// Whether the mesh has any position, in `positions` or in a [`Self::cloud`].
    pub(crate) fn has_vertices(&self) -> bool {
        !self.positions.is_empty() || self.cloud.as_ref().is_some_and(|cloud| cloud.len() > 0)
    }

    /// Returns the number of points, whether they are elements or a [`Self::cloud`].
    pub(crate) fn point_count(&self) -> usize {
        self.points.len() + self.cloud.as_ref().map_or(0, PointCloud::len)
    }

    /// Returns the label of each run of triangles, lines or points.
    pub(crate) fn labels(&self) -> impl Iterator<Item = ElementLabel> {
        self.triangles.runs().chain(self.lines.runs()).chain(self.points.runs()).map(|(label, _)| label)
    }

    /// Renumbers the materials and the parts that are in use from 0. Returns the old numbers: (materials, parts).
    pub(crate) fn renumber_labels(&mut self) -> (Vec<u32>, Vec<u32>) {
        let in_use = |number: fn(ElementLabel) -> u32| {
            let mut numbers: Vec<u32> = self.labels().map(number).collect();
            numbers.sort_unstable();
            numbers.dedup();
            numbers
        };
        let materials = in_use(|label| label.material);
        let parts = in_use(|label| label.part);
        let new_number = |numbers: &[u32], old| numbers.partition_point(|&number| number < old) as u32;
        let renumber = |label: ElementLabel| ElementLabel {
            material: new_number(&materials, label.material),
            part: new_number(&parts, label.part),
        };
        self.triangles.relabel(renumber);
        self.lines.relabel(renumber);
        self.points.relabel(renumber);
        (materials, parts)
    }

    /// Pads each attribute array that is present but ends early to its full length.
    pub(super) fn pad_attributes(&mut self) {
        /// Extends `values` to `length`, unless the attribute is absent.
        fn pad<T: Clone>(values: &mut Vec<T>, length: usize, filler: T) {
            if !values.is_empty() {
                values.resize(length, filler);
            }
        }
        pad(&mut self.diagonals, self.triangles.len(), 0);
        pad(&mut self.smoothing, self.triangles.len(), SmoothingGroup::BY_ANGLE);
        pad(&mut self.colors, self.positions.len(), DEFAULT_VERTEX_COLOR);
        pad(&mut self.second_uvs, self.positions.len(), Vec2::ZERO);
        pad(&mut self.tangents, self.positions.len(), Tangent::default());
        if self.uvs.corners.is_none() {
            pad(&mut self.uvs.values, self.positions.len(), Vec2::ZERO);
        }
        if self.normals.corners.is_none() {
            pad(&mut self.normals.values, self.positions.len(), Vec3::ZERO);
        }
    }

    /// Drops each polygon, line and point that has a missing or non-finite position, and returns how many.
    pub(super) fn drop_invalid_elements(&mut self) -> usize {
        let positions = &self.positions;
        let is_valid = |corners: &[u32]| Self::is_valid_element(positions, corners);
        let in_range = |indices: &[u32]| {
            indices.par_chunks(1 << 16).all(|chunk| {
                (chunk.iter().fold(0, |highest, &index| index.max(highest)) as usize) < positions.len()
            })
        };
        let all = [
            self.triangles.indices.as_flattened(),
            self.lines.indices.as_flattened(),
            self.points.indices.as_flattened(),
        ];
        if all.into_iter().all(in_range)
            && positions.par_chunks(1 << 16).all(|chunk| chunk.iter().all(|position| position.is_finite()))
        {
            return 0;
        }

        let mut keep: Vec<bool> =
            self.triangles.indices.par_iter().map(|triangle| is_valid(triangle)).collect();
        let (mut dropped, mut start) = (0, 0);
        for end in 0..keep.len() {
            if self.diagonals.get(end).is_none_or(|bits| bits & FAN_CONTINUES == 0) {
                if keep[start..=end].contains(&false) {
                    keep[start..=end].fill(false);
                    dropped += 1;
                }
                start = end + 1;
            }
        }
        let keep_lines: Vec<bool> = self.lines.indices.iter().map(|line| is_valid(line)).collect();
        let keep_points: Vec<bool> = self.points.indices.iter().map(|point| is_valid(point)).collect();
        self.retain_elements(&keep, &keep_lines, &keep_points);
        dropped + keep_lines.iter().chain(&keep_points).filter(|&&kept| !kept).count()
    }

    /// Keeps only the polygons, lines and points whose label passes `keep`.
    pub(crate) fn retain_labels(&mut self, keep: impl Fn(ElementLabel) -> bool) {
        fn flags<const N: usize>(elements: &Elements<N>, keep: impl Fn(ElementLabel) -> bool) -> Vec<bool> {
            elements.runs().flat_map(|(label, run)| std::iter::repeat_n(keep(label), run.len())).collect()
        }
        self.retain_elements(
            &flags(&self.triangles, &keep),
            &flags(&self.lines, &keep),
            &flags(&self.points, &keep),
        );
    }

    /// Keeps the elements whose flag is set, with their attributes. A polygon's triangles must all have one flag.
    fn retain_elements(&mut self, triangles: &[bool], lines: &[bool], points: &[bool]) {
        fn retain<T>(values: &mut Vec<T>, keep: &[bool]) {
            let mut keep = keep.iter();
            values.retain(|_| keep.next() == Some(&true));
        }
        self.triangles.retain(|index| triangles[index]);
        retain(&mut self.diagonals, triangles);
        retain(&mut self.smoothing, triangles);
        for corners in [&mut self.uvs.corners, &mut self.normals.corners].into_iter().flatten() {
            retain(corners, triangles);
        }
        self.lines.retain(|index| lines[index]);
        self.points.retain(|index| points[index]);
    }
}
