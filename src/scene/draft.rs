//! Geometry as a file has it: `f64` positions, polygons, and an index for each attribute.
//!
//! Readers fill a draft without checking it. [`SceneDraft::finish`] makes it a [`super::Scene`].

use std::sync::Arc;

use glam::{DVec3, Vec2, Vec3};
use rayon::prelude::*;

use super::{Cloud, Deformer, Elements, Label, Material, Motion, Outline, Tangent, Tree, Undivided};

/// An index that points at nothing. As a position, it drops its element.
pub(crate) const MISSING: u32 = u32::MAX;

/// How polygons are held until they are triangulated: as fans, marked by their diagonals.
pub(super) const FAN_GOES_ON: u8 = 0b100;
const FAN_BEGAN_EARLIER: u8 = 0b001;

#[derive(Default)]
pub(crate) struct SceneDraft {
    pub meshes: Vec<MeshDraft>,
    pub materials: Vec<Material>,
    pub tree: Tree,
    pub placements: Vec<Placement>,
    pub motion: Motion,
}

/// A node draws a mesh.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Placement {
    pub node: u32,
    pub mesh: u32,
    /// It draws the elements that have this [`Label::part`]. A mesh with several parts, whose
    /// vertices and normals they share, is in the file's coordinates, and each is placed once.
    pub part: u32,
}

impl Placement {
    pub(crate) fn new(node: u32, mesh: u32) -> Self {
        Self { node, mesh, part: 0 }
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Attribute<T> {
    pub values: Vec<T>,
    /// For each triangle, where its corners are in `values`. `None`: where they are in the positions.
    pub corners: Option<Vec<[u32; 3]>>,
}

/// How a face with no normals of its own meets its neighbours.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Smoothing(pub u32);

impl Smoothing {
    /// Smooth unless the edge is a crease.
    pub(crate) const BY_ANGLE: Self = Self(0);
    pub(crate) const FLAT: Self = Self(u32::MAX);
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct MeshDraft {
    pub positions: Vec<DVec3>,
    /// These three have one for each position, or are empty.
    pub colors: Vec<[u8; 4]>,
    pub second_uvs: Vec<Vec2>,
    pub tangents: Vec<Tangent>,
    pub uvs: Attribute<Vec2>,
    pub normals: Attribute<Vec3>,
    pub triangles: Elements<3>,
    /// [`Self::fan_mark`] for each triangle; may stop short where only triangles follow.
    pub diagonals: Vec<u8>,
    /// For each triangle; may stop short where only [`Smoothing::BY_ANGLE`] follows.
    pub smoothing: Vec<Smoothing>,
    pub lines: Elements<2>,
    pub points: Elements<1>,
    /// These three are as in a [`super::Mesh`].
    pub values: Vec<(String, Vec<f32>)>,
    pub undivided: Option<Undivided>,
    pub outline: Option<Arc<Outline>>,
    pub deformer: Deformer,
    /// In place of the positions and the points. It is in the file's coordinates, and placed once.
    pub cloud: Option<Cloud>,
}

impl MeshDraft {
    /// The mark of triangle `index` in the fan of a polygon with `corners` corners.
    pub(crate) fn fan_mark(index: usize, corners: usize) -> u8 {
        (if index > 0 { FAN_BEGAN_EARLIER } else { 0 }) | (if index + 3 < corners { FAN_GOES_ON } else { 0 })
    }

    pub(super) fn is_empty(&self) -> bool {
        self.triangles.is_empty() && self.lines.is_empty() && self.points.is_empty()
    }

    pub(crate) fn is_usable(positions: &[DVec3], corners: &[u32]) -> bool {
        corners
            .iter()
            .all(|&index| positions.get(index as usize).is_some_and(|position| position.is_finite()))
    }

    pub(super) fn has_usable_element(&self) -> bool {
        let usable = |corners: &[u32]| Self::is_usable(&self.positions, corners);
        let mut polygon_is_whole = true;
        let mut ends_whole_polygon = |(index, triangle): (usize, &[u32; 3])| {
            polygon_is_whole &= usable(triangle);
            self.diagonals.get(index).is_none_or(|mark| mark & FAN_GOES_ON == 0)
                && std::mem::replace(&mut polygon_is_whole, true)
        };
        self.triangles.indices.iter().enumerate().any(&mut ends_whole_polygon)
            || self.lines.indices.iter().any(|line| usable(line))
            || self.points.indices.iter().any(|point| usable(point))
    }

    /// Numbers the materials and the parts that are in use from 0, and returns their old numbers.
    pub(crate) fn renumber_labels(&mut self) -> (Vec<u32>, Vec<u32>) {
        let labels = || {
            self.triangles.runs().chain(self.lines.runs()).chain(self.points.runs()).map(|(label, _)| label)
        };
        let [materials, parts] =
            [|label: Label| label.material, |label: Label| label.part].map(|number: fn(Label) -> u32| {
                let mut numbers: Vec<u32> = labels().map(number).collect();
                numbers.sort_unstable();
                numbers.dedup();
                numbers
            });
        let place = |numbers: &[u32], old| numbers.partition_point(|&number| number < old) as u32;
        let renumber = |label: Label| Label {
            material: place(&materials, label.material),
            part: place(&parts, label.part),
        };
        self.triangles.relabel(renumber);
        self.lines.relabel(renumber);
        self.points.relabel(renumber);
        (materials, parts)
    }

    /// Pads the arrays that may stop short.
    pub(super) fn square_up(&mut self) {
        fn pad<T: Clone>(values: &mut Vec<T>, length: usize, filler: T) {
            if !values.is_empty() {
                values.resize(length, filler);
            }
        }
        pad(&mut self.diagonals, self.triangles.len(), 0);
        pad(&mut self.smoothing, self.triangles.len(), Smoothing::BY_ANGLE);
        pad(&mut self.colors, self.positions.len(), [200, 200, 200, 255]);
        pad(&mut self.second_uvs, self.positions.len(), Vec2::ZERO);
        pad(&mut self.tangents, self.positions.len(), Tangent::default());
        if self.uvs.corners.is_none() {
            pad(&mut self.uvs.values, self.positions.len(), Vec2::ZERO);
        }
        if self.normals.corners.is_none() {
            pad(&mut self.normals.values, self.positions.len(), Vec3::ZERO);
        }
    }

    /// Drops each polygon, line and point that has a missing or non-finite position, and counts them.
    pub(super) fn drop_unusable(&mut self) -> usize {
        let positions = &self.positions;
        let usable = |corners: &[u32]| Self::is_usable(positions, corners);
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
            self.triangles.indices.par_iter().map(|triangle| usable(triangle)).collect();
        let (mut dropped, mut start) = (0, 0);
        for end in 0..keep.len() {
            if self.diagonals.get(end).is_none_or(|mark| mark & FAN_GOES_ON == 0) {
                if keep[start..=end].contains(&false) {
                    keep[start..=end].fill(false);
                    dropped += 1;
                }
                start = end + 1;
            }
        }
        fn retain<T>(values: &mut Vec<T>, keep: &[bool]) {
            let mut keep = keep.iter();
            values.retain(|_| keep.next() == Some(&true));
        }
        self.triangles.retain(|index| keep[index]);
        retain(&mut self.diagonals, &keep);
        retain(&mut self.smoothing, &keep);
        for corners in [&mut self.uvs.corners, &mut self.normals.corners].into_iter().flatten() {
            retain(corners, &keep);
        }

        let keep_lines: Vec<bool> = self.lines.indices.iter().map(|line| usable(line)).collect();
        let keep_points: Vec<bool> = self.points.indices.iter().map(|point| usable(point)).collect();
        self.lines.retain(|index| keep_lines[index]);
        self.points.retain(|index| keep_points[index]);
        dropped + keep_lines.iter().chain(&keep_points).filter(|&&kept| !kept).count()
    }
}
