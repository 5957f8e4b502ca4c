//! The parsed contents of one block of an OBJ, before it is known what came earlier in the file.

use std::ops::Range;

use glam::{DVec3, Vec2, Vec3};

use super::problems::Problems;
use crate::scene::{ImportedMesh, MISSING_INDEX, SmoothingGroup};

/// The slot of the position in arrays that have an entry for each attribute of a face's corner.
pub(super) const POSITION: usize = 0;
/// The slot of the UV in arrays that have an entry for each attribute of a face's corner.
pub(super) const UV: usize = 1;
/// The slot of the normal in arrays that have an entry for each attribute of a face's corner.
pub(super) const NORMAL: usize = 2;

/// One `v/vt/vn` reference in a face, line or point statement.
#[derive(Clone, Copy)]
pub(super) struct Corner {
    /// The position, UV and normal indices, counted from 0, or [`MISSING_INDEX`].
    pub indices: [u32; 3],
    /// Whether each index counts from this chunk's first value instead of the file's. It then wraps if negative.
    pub is_relative: [bool; 3],
}

/// The indices into one attribute of the corners of a chunk's triangles, line segments or points.
#[derive(Default)]
pub(super) struct Indices {
    /// An index for each corner. Trailing [`MISSING_INDEX`] entries may be left out.
    pub values: Vec<u32>,
    /// The offsets in `values` of the indices that count from this chunk's first value.
    pub relative: Vec<u32>,
}

impl Indices {
    /// Appends the corner's index for `attribute`, which is [`POSITION`], [`UV`] or [`NORMAL`].
    pub fn push(&mut self, corner: &Corner, attribute: usize) {
        if corner.is_relative[attribute] {
            self.relative.push(self.values.len() as u32);
        }
        self.values.push(corner.indices[attribute]);
    }

    fn clear(&mut self) {
        self.values.clear();
        self.relative.clear();
    }
}

/// A `mtllib`, `usemtl`, `o`, `g` or `s` statement, which affects the elements after it. Names are ranges of
/// [`Chunk::names`].
pub(super) enum StateChange {
    Library(Range<usize>),
    Material(Range<usize>),
    Object(Range<usize>),
    Group(Range<usize>),
    Smoothing(SmoothingGroup),
}

/// A [`StateChange`], with where in its chunk it occurs.
pub(super) struct StateEvent {
    pub change: StateChange,
    /// The statement's line in the chunk, counted from 0.
    pub line: u32,
    pub triangles_before: usize,
    pub segments_before: usize,
    pub points_before: usize,
}

/// The values, elements and state changes in one block of an OBJ. Each thread reuses one for all its blocks.
#[derive(Default)]
pub(super) struct Chunk {
    pub positions: Vec<DVec3>,
    /// The fourth to seventh numbers of each `v` line, usually a colour, with NaN where there are none. Trailing
    /// vertices that have none are left out.
    pub inline_colors: Vec<[f32; 4]>,
    /// The colours from `vc` and `#MRGB` statements, one for each vertex in turn.
    pub listed_colors: Vec<[f32; 4]>,
    pub uvs: Vec<Vec2>,
    pub normals: Vec<Vec3>,
    /// The indices of the triangles' corners, by [`POSITION`], [`UV`] and [`NORMAL`].
    pub corners: [Indices; 3],
    /// For each triangle, a bit mask of its edges that are diagonals of a polygon. Trailing zeros are left out.
    pub diagonals: Vec<u8>,
    /// The position indices of line segments, two for each.
    pub segments: Indices,
    /// The position indices of `p` statements.
    pub points: Indices,
    /// The line of text that each triangle came from, counted from 0 in the chunk.
    pub triangle_lines: Vec<u32>,
    /// The line of text that each line segment came from, counted from 0 in the chunk.
    pub segment_lines: Vec<u32>,
    /// The line of text that each point came from, counted from 0 in the chunk.
    pub point_lines: Vec<u32>,
    pub events: Vec<StateEvent>,
    /// The bytes of all the names in `events`, end to end.
    pub names: Vec<u8>,
    /// The number of lines parsed so far, which is also the current line counted from 0.
    pub line_count: u32,
    pub problems: Problems,
    /// A scratch buffer for the corners of the statement that is being parsed.
    pub polygon: Vec<Corner>,
}

impl Chunk {
    /// Empties the chunk, and keeps its allocations.
    pub fn clear(&mut self) {
        self.positions.clear();
        self.inline_colors.clear();
        self.listed_colors.clear();
        self.uvs.clear();
        self.normals.clear();
        for indices in &mut self.corners {
            indices.clear();
        }
        self.diagonals.clear();
        self.segments.clear();
        self.points.clear();
        self.triangle_lines.clear();
        self.segment_lines.clear();
        self.point_lines.clear();
        self.events.clear();
        self.names.clear();
        self.line_count = 0;
        self.problems = Problems::default();
    }

    /// Returns the numbers of positions, UVs and normals in the chunk so far.
    pub fn value_counts(&self) -> [usize; 3] {
        [self.positions.len(), self.uvs.len(), self.normals.len()]
    }

    /// Adds a UV, flipped: OBJ counts `v` from the bottom of the image, and a scene from the top.
    #[inline]
    pub fn add_uv(&mut self, u: f64, v: f64) {
        self.uvs.push(Vec2::new(u as f32, (1.0 - v) as f32));
    }

    /// Stores the numbers that follow the position that was added last.
    #[inline]
    pub fn add_inline_color(&mut self, numbers: [f32; 4]) {
        self.inline_colors.resize(self.positions.len() - 1, [f32::NAN; 4]);
        self.inline_colors.push(numbers);
    }

    /// Adds `self.polygon`, which has at least three corners, as a triangle fan.
    pub fn add_polygon(&mut self) {
        let polygon = &self.polygon;
        let triangles_before = self.triangle_lines.len();
        let triangle_count = polygon.len() - 2;
        for (attribute, indices) in self.corners.iter_mut().enumerate() {
            let has_attribute =
                |corner: &Corner| corner.indices[attribute] != MISSING_INDEX || corner.is_relative[attribute];
            if attribute == POSITION || polygon.iter().any(has_attribute) {
                indices.values.resize(triangles_before * 3, MISSING_INDEX);
                for edge in polygon[1..].windows(2) {
                    indices.push(&polygon[0], attribute);
                    indices.push(&edge[0], attribute);
                    indices.push(&edge[1], attribute);
                }
            }
        }
        self.triangle_lines.resize(triangles_before + triangle_count, self.line_count);
        if triangle_count > 1 {
            self.diagonals.resize(triangles_before, 0);
            self.diagonals
                .extend((0..triangle_count).map(|index| ImportedMesh::fan_diagonals(index, polygon.len())));
        }
    }

    /// Records a state change at the current line.
    pub fn add_event(&mut self, change: StateChange) {
        self.events.push(StateEvent {
            change,
            line: self.line_count,
            triangles_before: self.triangle_lines.len(),
            segments_before: self.segment_lines.len(),
            points_before: self.point_lines.len(),
        });
    }

    /// Copies `name` to the end of `self.names`, and returns its range there.
    pub fn add_name(&mut self, name: &[u8]) -> Range<usize> {
        let start = self.names.len();
        self.names.extend(name);
        start..self.names.len()
    }
}
