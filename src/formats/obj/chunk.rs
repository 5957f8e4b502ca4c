//! What one block of an OBJ says, before it is known what came earlier in the file.

use std::ops::Range;

use glam::{DVec3, Vec2, Vec3};

use super::problems::Problems;
use crate::scene::{MISSING, MeshDraft, Smoothing};

/// The three things that a face's corner has an index for.
pub(super) const POSITION: usize = 0;
pub(super) const UV: usize = 1;
pub(super) const NORMAL: usize = 2;

#[derive(Clone, Copy)]
pub(super) struct Corner {
    /// From 0, or [`MISSING`].
    pub indices: [u32; 3],
    /// Which of them count from this chunk's first value, perhaps backwards, and not from the file's.
    pub relative: [bool; 3],
}

/// The indices of some elements into one kind of value.
#[derive(Default)]
pub(super) struct Indices {
    /// May stop short where only [`MISSING`] follows.
    pub values: Vec<u32>,
    /// The places in `values` that are relative.
    pub relative: Vec<u32>,
}

impl Indices {
    pub fn push(&mut self, corner: &Corner, kind: usize) {
        if corner.relative[kind] {
            self.relative.push(self.values.len() as u32);
        }
        self.values.push(corner.indices[kind]);
    }

    fn clear(&mut self) {
        self.values.clear();
        self.relative.clear();
    }
}

/// A statement that changes what later elements get. Names are ranges of [`Chunk::names`].
pub(super) enum Change {
    Library(Range<usize>),
    Material(Range<usize>),
    Object(Range<usize>),
    Group(Range<usize>),
    Smoothing(Smoothing),
}

pub(super) struct Event {
    pub change: Change,
    pub line: u32,
    /// So many triangles, segments and points came before it.
    pub after: [usize; 3],
}

#[derive(Default)]
pub(super) struct Chunk {
    pub positions: Vec<DVec3>,
    /// The fourth to seventh numbers of `v` lines, NaN where there are none. May stop short.
    pub extras: Vec<[f32; 4]>,
    /// From statements of their own, one for each vertex in turn.
    pub listed_colors: Vec<[f32; 4]>,
    pub uvs: Vec<Vec2>,
    pub normals: Vec<Vec3>,
    /// Of triangles, by [`POSITION`], [`UV`] and [`NORMAL`].
    pub corners: [Indices; 3],
    pub diagonals: Vec<u8>,
    pub segments: Indices,
    pub points: Indices,
    /// The line of each triangle, segment and point.
    pub element_lines: [Vec<u32>; 3],
    pub events: Vec<Event>,
    pub names: Vec<u8>,
    /// Lines parsed so far, which is also the current line counted from 0.
    pub lines: u32,
    pub problems: Problems,
    pub polygon: Vec<Corner>,
}

impl Chunk {
    pub fn clear(&mut self) {
        self.positions.clear();
        self.extras.clear();
        self.listed_colors.clear();
        self.uvs.clear();
        self.normals.clear();
        self.corners.iter_mut().chain([&mut self.segments, &mut self.points]).for_each(Indices::clear);
        self.diagonals.clear();
        self.element_lines.iter_mut().for_each(Vec::clear);
        self.events.clear();
        self.names.clear();
        self.lines = 0;
        self.problems = Problems::default();
    }

    pub fn counts(&self) -> [usize; 3] {
        [self.positions.len(), self.uvs.len(), self.normals.len()]
    }

    /// OBJ counts `v` from the bottom of the image, and a scene from the top.
    #[inline]
    pub fn add_uv(&mut self, u: f64, v: f64) {
        self.uvs.push(Vec2::new(u as f32, (1.0 - v) as f32));
    }

    /// For the position that was added last.
    #[inline]
    pub fn add_extras(&mut self, extras: [f32; 4]) {
        self.extras.resize(self.positions.len() - 1, [f32::NAN; 4]);
        self.extras.push(extras);
    }

    /// Adds `self.polygon` as a fan.
    pub fn add_polygon(&mut self) {
        let (polygon, before) = (&self.polygon, self.element_lines[0].len());
        let triangles = polygon.len() - 2;
        for (kind, indices) in self.corners.iter_mut().enumerate() {
            if kind == POSITION
                || polygon.iter().any(|corner| corner.indices[kind] != MISSING || corner.relative[kind])
            {
                indices.values.resize(before * 3, MISSING);
                for pair in polygon[1..].windows(2) {
                    [&polygon[0], &pair[0], &pair[1]]
                        .into_iter()
                        .for_each(|corner| indices.push(corner, kind));
                }
            }
        }
        self.element_lines[0].resize(before + triangles, self.lines);
        if triangles > 1 {
            self.diagonals.resize(before, 0);
            self.diagonals.extend((0..triangles).map(|index| MeshDraft::fan_mark(index, polygon.len())));
        }
    }

    pub fn add_event(&mut self, change: Change) {
        self.events.push(Event {
            change,
            line: self.lines,
            after: self.element_lines.each_ref().map(Vec::len),
        });
    }

    pub fn add_name(&mut self, name: &[u8]) -> Range<usize> {
        self.names.extend(name);
        self.names.len() - name.len()..self.names.len()
    }
}
