//! Merges the chunks of an OBJ, in file order, into one mesh.

use std::io;
use std::ops::Range;

use super::chunk::{Chunk, Indices, POSITION, StateChange};
use super::colors;
use super::names::{ObjNames, part_name};
use super::problems::{Problem, Problems};
use crate::formats::common::limits;
use crate::formats::text::lines::unquoted;
use crate::scene::{ElementLabel, ImportedMesh, IndexedAttribute, MISSING_INDEX, SmoothingGroup};

/// An object's name is cut to this length, because the name of each of its groups repeats it.
const MAX_OBJECT_NAME_BYTES: usize = 256;

/// The UV indices or the normal indices of all triangles so far. Most large files need no separate copy of them.
#[derive(Default)]
enum AttributeIndices {
    /// No triangle has the attribute.
    #[default]
    Absent,
    /// Every corner has the same index for the attribute as for its position.
    SameAsPositions,
    /// The indices of each triangle, with [`MISSING_INDEX`] where it lacks the attribute.
    Separate(Vec<[u32; 3]>),
}

impl AttributeIndices {
    /// Appends a chunk's `indices`. `positions` are the position indices of the same corners, and
    /// `earlier_positions` those of all earlier chunks.
    fn append(&mut self, earlier_positions: &[[u32; 3]], positions: &[u32], indices: &mut Vec<u32>) {
        match self {
            Self::Absent if indices.is_empty() => {}
            Self::Absent if earlier_positions.is_empty() && indices == positions => {
                *self = Self::SameAsPositions
            }
            Self::Absent => *self = Self::Separate(vec![[MISSING_INDEX; 3]; earlier_positions.len()]),
            Self::SameAsPositions if indices == positions => {}
            Self::SameAsPositions => *self = Self::Separate(earlier_positions.to_vec()),
            Self::Separate(_) => {}
        }
        if let Self::Separate(all) = self {
            indices.resize(positions.len(), MISSING_INDEX);
            all.extend_from_slice(indices.as_chunks().0);
        }
    }

    /// Stores the indices in `attribute`. If no triangle uses its values, drops them unless `keep_unused` is set.
    fn store_in<T>(self, attribute: &mut IndexedAttribute<T>, keep_unused: bool) {
        match self {
            Self::Separate(corners) => attribute.corners = Some(corners),
            Self::Absent if !keep_unused => attribute.values = Vec::new(),
            Self::Absent | Self::SameAsPositions => {}
        }
    }
}

/// An index beyond the values that had been read when it appeared. Only the end of the file shows whether it is
/// valid.
struct ForwardReference {
    /// The line of the element, counted from 0.
    line: u64,
    /// The element's highest index, counted from 1 as in the file.
    index: u32,
    /// What it indexes: [`POSITION`], [`UV`](super::chunk::UV) or [`NORMAL`](super::chunk::NORMAL).
    attribute: u8,
}

/// Everything in the chunks that have been merged so far, with the state that carries over to the next.
#[derive(Default)]
pub(super) struct MergedObj {
    pub mesh: ImportedMesh,
    /// The number of lines of text in the merged chunks.
    pub line_count: u64,
    pub problems: Problems,
    names: ObjNames,
    uv_indices: AttributeIndices,
    normal_indices: AttributeIndices,
    /// The numbers after the position on each `v` line, as in [`Chunk::inline_colors`].
    inline_colors: Vec<[f32; 4]>,
    /// The colours from `vc` and `#MRGB` statements, one for each vertex in turn.
    listed_colors: Vec<[f32; 4]>,
    forward_references: Vec<ForwardReference>,
    /// The material and part IDs that the next elements get.
    current_label: ElementLabel,
    /// The name in the last `o` statement.
    current_object: Vec<u8>,
    /// The smoothing group that the next triangles get.
    current_smoothing: SmoothingGroup,
}

impl MergedObj {
    /// Returns the numbers of positions, UVs and normals so far.
    fn value_counts(&self) -> [usize; 3] {
        [self.mesh.positions.len(), self.mesh.uvs.values.len(), self.mesh.normals.values.len()]
    }

    /// Merges the next chunk of the file. Fails if that takes the model past a limit.
    pub fn append(&mut self, chunk: &mut Chunk) -> io::Result<()> {
        let before = self.value_counts();
        if !chunk.inline_colors.is_empty() {
            self.inline_colors.resize(before[POSITION], [f32::NAN; 4]);
            self.inline_colors.extend_from_slice(&chunk.inline_colors);
        }
        self.listed_colors.extend_from_slice(&chunk.listed_colors);
        self.mesh.positions.extend_from_slice(&chunk.positions);
        self.mesh.uvs.values.extend_from_slice(&chunk.uvs);
        self.mesh.normals.values.extend_from_slice(&chunk.normals);

        for (attribute, indices) in chunk.corners.iter_mut().enumerate() {
            self.resolve_indices(indices, attribute, before[attribute], 3, &chunk.triangle_lines);
        }
        self.resolve_indices(&mut chunk.segments, POSITION, before[POSITION], 2, &chunk.segment_lines);
        self.resolve_indices(&mut chunk.points, POSITION, before[POSITION], 1, &chunk.point_lines);
        self.apply_state_changes(chunk);

        let mesh = &mut self.mesh;
        let [positions, uvs, normals] = &mut chunk.corners;
        self.uv_indices.append(&mesh.triangles.indices, &positions.values, &mut uvs.values);
        self.normal_indices.append(&mesh.triangles.indices, &positions.values, &mut normals.values);
        if !chunk.diagonals.is_empty() {
            mesh.diagonals.resize(mesh.triangles.len(), 0);
            mesh.diagonals.extend_from_slice(&chunk.diagonals);
        }
        mesh.triangles.indices.extend_from_slice(positions.values.as_chunks().0);
        mesh.lines.indices.extend_from_slice(chunk.segments.values.as_chunks().0);
        mesh.points.indices.extend_from_slice(chunk.points.values.as_chunks().0);
        self.extend_smoothing(self.mesh.triangles.len());

        self.problems.append(std::mem::take(&mut chunk.problems), self.line_count);
        self.line_count += u64::from(chunk.line_count);
        self.check_limits()
    }

    /// Makes a chunk's relative indices absolute, and records each element that points past the values read so
    /// far.
    ///
    /// `values_before` is the count of the attribute's values in earlier chunks, and `lines` has each element's
    /// line.
    fn resolve_indices(
        &mut self,
        indices: &mut Indices,
        attribute: usize,
        values_before: usize,
        corners_per_element: usize,
        lines: &[u32],
    ) {
        for &offset in &indices.relative {
            let index = &mut indices.values[offset as usize];
            // An index that reaches back past the start must not be mistaken for `MISSING_INDEX`, which means "none".
            *index = index.wrapping_add(values_before as u32).min(MISSING_INDEX - 2);
        }
        // The highest index, counted from 1. Adding one wraps `MISSING_INDEX` to zero.
        let highest = |indices: &[u32]| {
            indices.iter().fold(0, |highest, index| index.wrapping_add(1).max(highest)) as usize
        };
        let value_count = self.value_counts()[attribute];
        if highest(&indices.values) <= value_count {
            return;
        }
        for (element, &line) in indices.values.chunks(corners_per_element).zip(lines) {
            if highest(element) > value_count {
                self.forward_references.push(ForwardReference {
                    line: self.line_count + u64::from(line),
                    index: highest(element) as u32,
                    attribute: attribute as u8,
                });
            }
        }
    }

    /// Applies a chunk's `mtllib`, `usemtl`, `o`, `g` and `s` statements. Its elements must not have been
    /// appended yet.
    fn apply_state_changes(&mut self, chunk: &Chunk) {
        let name = |range: &Range<usize>| &chunk.names[range.clone()];
        for event in &chunk.events {
            let line = self.line_count + u64::from(event.line) + 1;
            let first_triangle = self.mesh.triangles.len() + event.triangles_before;
            match &event.change {
                StateChange::Library(range) => {
                    self.names.libraries.intern(name(range), line);
                }
                StateChange::Material(range) => {
                    self.current_label.material = self.names.materials.intern(unquoted(name(range)), line);
                }
                StateChange::Object(range) => {
                    self.current_object =
                        unquoted(name(range)).iter().take(MAX_OBJECT_NAME_BYTES).copied().collect();
                    self.current_label.part = self.names.parts.intern(&self.current_object, line);
                }
                StateChange::Group(range) => {
                    let part = part_name(&self.current_object, unquoted(name(range)));
                    self.current_label.part = self.names.parts.intern(&part, line);
                    if !self.current_object.is_empty() {
                        let object = self.names.parts.intern(&self.current_object, line);
                        self.names.object_of_group.entry(self.current_label.part).or_insert(object);
                    }
                }
                StateChange::Smoothing(group) => {
                    self.extend_smoothing(first_triangle);
                    self.mesh.smoothing.resize(first_triangle, SmoothingGroup::BY_ANGLE);
                    self.current_smoothing = *group;
                }
            }
            let mesh = &mut self.mesh;
            mesh.triangles.label_from(first_triangle, self.current_label);
            mesh.lines.label_from(mesh.lines.len() + event.segments_before, self.current_label);
            mesh.points.label_from(mesh.points.len() + event.points_before, self.current_label);
        }
    }

    /// Gives the current smoothing group to the triangles up to `triangle_count`. Stores nothing before the
    /// first `s`.
    fn extend_smoothing(&mut self, triangle_count: usize) {
        if self.current_smoothing != SmoothingGroup::BY_ANGLE {
            self.mesh.smoothing.resize(triangle_count, self.current_smoothing);
        }
    }

    /// Fails if there are more elements or names than the limits allow.
    fn check_limits(&self) -> io::Result<()> {
        let mesh = &self.mesh;
        let counts = self.value_counts().into_iter().chain([
            mesh.triangles.len(),
            mesh.lines.len(),
            mesh.points.len(),
            self.listed_colors.len(),
        ]);
        limits::check(counts.fold(0, usize::max), limits::MAX_ELEMENTS, "vertices or faces")
            .and(limits::check(self.names.largest_count(), limits::MAX_NAMES, "parts or materials"))
            .map_err(io::Error::other)
    }

    /// Records a problem for each line with an index that is still out of range, now that the whole file is
    /// merged.
    pub fn check_forward_references(&mut self) {
        let counts = self.value_counts();
        let mut invalid = std::mem::take(&mut self.forward_references);
        invalid.retain(|reference| reference.index as usize > counts[reference.attribute as usize]);
        // The triangles of one polygon count as one error.
        invalid.sort_by_key(|reference| (reference.line, reference.attribute));
        invalid.dedup_by_key(|reference| reference.line);
        for ForwardReference { line, index, attribute } in invalid {
            let attribute = usize::from(attribute);
            let problem =
                if attribute == POSITION { Problem::MissingPosition } else { Problem::MissingAttribute };
            let what = ["vertex", "UV", "normal"][attribute];
            self.problems.add(problem, line, || {
                if index as usize <= limits::MAX_ELEMENTS {
                    format!("it uses {what} {index}, and the file has {}", counts[attribute])
                } else {
                    format!("its {what} number is far out of range, or counts back past the first")
                }
            });
        }
    }

    /// Returns the finished mesh, with its colours and attribute indices, and the names that its labels refer to.
    pub fn into_mesh_and_names(self) -> (ImportedMesh, ObjNames) {
        let [position_count, uv_count, normal_count] = self.value_counts();
        let mut mesh = self.mesh;
        let colors = if self.inline_colors.is_empty() { &self.listed_colors } else { &self.inline_colors };
        mesh.colors = colors::to_rgba8(colors);
        // Values that no face uses are dropped, unless there is one for each vertex, as in a point cloud.
        let keep_normals = normal_count == position_count && mesh.triangles.is_empty();
        self.uv_indices.store_in(&mut mesh.uvs, uv_count == position_count);
        self.normal_indices.store_in(&mut mesh.normals, keep_normals);
        (mesh, self.names)
    }
}
