//! Joins chunks, in file order, into one mesh.

use std::io;

use foldhash::HashMap;

use super::chunk::{Change, Chunk, Indices, NORMAL, POSITION, UV};
use super::colors;
use super::problems::{Problem, Problems};
use crate::formats::common::limits;
use crate::formats::text::lines::unquoted;
use crate::scene::{Label, MISSING, MeshDraft, Smoothing};

/// Numbers names in the order they are first met. Number 0 is the empty name.
pub(super) struct Interner {
    numbers: HashMap<Vec<u8>, u32>,
    /// Each with the line that first has it.
    entries: Vec<(Vec<u8>, u64)>,
}

impl Default for Interner {
    fn default() -> Self {
        Self { numbers: [(Vec::new(), 0)].into_iter().collect(), entries: vec![Default::default()] }
    }
}

impl Interner {
    fn number(&mut self, name: &[u8], line: u64) -> u32 {
        self.numbers.get(name).copied().unwrap_or_else(|| {
            self.numbers.insert(name.to_vec(), self.entries.len() as u32);
            self.entries.push((name.to_vec(), line));
            self.entries.len() as u32 - 1
        })
    }

    pub fn name(&self, number: u32) -> &[u8] {
        &self.entries[number as usize].0
    }

    pub fn line(&self, number: u32) -> u64 {
        self.entries[number as usize].1
    }

    pub fn named(&self) -> std::ops::Range<u32> {
        1..self.entries.len() as u32
    }
}

#[derive(Default)]
pub(super) struct ObjNames {
    pub libraries: Interner,
    pub materials: Interner,
    pub parts: Interner,
    /// For a part that is a group in an object, the object's number among the parts.
    pub objects: HashMap<u32, u32>,
}

impl ObjNames {
    pub fn all(&self) -> impl Iterator<Item = &[u8]> {
        [&self.libraries, &self.materials, &self.parts]
            .into_iter()
            .flat_map(|names| names.entries.iter().map(|(name, _)| name.as_slice()))
    }
}

/// The UV or normal indices of all triangles. Most large files need no copy of them.
#[derive(Default)]
enum Stream {
    #[default]
    Absent,
    SameAsPositions,
    Own(Vec<[u32; 3]>),
}

impl Stream {
    fn append(&mut self, earlier_positions: &[[u32; 3]], positions: &[u32], indices: &mut Vec<u32>) {
        match self {
            Self::Absent if indices.is_empty() => return,
            Self::Absent if earlier_positions.is_empty() && indices == positions => {
                return *self = Self::SameAsPositions;
            }
            Self::SameAsPositions if indices == positions => return,
            Self::Absent => *self = Self::Own(vec![[MISSING; 3]; earlier_positions.len()]),
            Self::SameAsPositions => *self = Self::Own(earlier_positions.to_vec()),
            Self::Own(_) => {}
        }
        if let Self::Own(all) = self {
            indices.resize(positions.len(), MISSING);
            all.extend_from_slice(indices.as_chunks().0);
        }
    }
}

/// An index beyond what had been read by then. Whether it points ahead or nowhere shows at the end.
struct Doubt {
    line: u64,
    index: u32,
    kind: u8,
}

#[derive(Default)]
pub(super) struct Gathered {
    pub mesh: MeshDraft,
    pub lines: u64,
    pub problems: Problems,
    names: ObjNames,
    streams: [Stream; 2],
    extras: Vec<[f32; 4]>,
    listed_colors: Vec<[f32; 4]>,
    doubts: Vec<Doubt>,
    label: Label,
    object: Vec<u8>,
    smoothing: Smoothing,
}

impl Gathered {
    fn counts(&self) -> [usize; 3] {
        [self.mesh.positions.len(), self.mesh.uvs.values.len(), self.mesh.normals.values.len()]
    }

    pub fn append(&mut self, chunk: &mut Chunk) -> io::Result<()> {
        let before = self.counts();
        if !chunk.extras.is_empty() {
            self.extras.resize(before[POSITION], [f32::NAN; 4]);
            self.extras.extend_from_slice(&chunk.extras);
        }
        self.listed_colors.extend_from_slice(&chunk.listed_colors);
        self.mesh.positions.extend_from_slice(&chunk.positions);
        self.mesh.uvs.values.extend_from_slice(&chunk.uvs);
        self.mesh.normals.values.extend_from_slice(&chunk.normals);

        let [triangle_lines, segment_lines, point_lines] = &chunk.element_lines;
        for (kind, indices) in chunk.corners.iter_mut().enumerate() {
            self.resolve(indices, kind, before[kind], 3, triangle_lines);
        }
        self.resolve(&mut chunk.segments, POSITION, before[POSITION], 2, segment_lines);
        self.resolve(&mut chunk.points, POSITION, before[POSITION], 1, point_lines);
        self.apply_events(chunk);

        let (mesh, [positions, others @ ..]) = (&mut self.mesh, &mut chunk.corners);
        for (stream, indices) in self.streams.iter_mut().zip(others) {
            stream.append(&mesh.triangles.indices, &positions.values, &mut indices.values);
        }
        if !chunk.diagonals.is_empty() {
            mesh.diagonals.resize(mesh.triangles.len(), 0);
            mesh.diagonals.extend_from_slice(&chunk.diagonals);
        }
        mesh.triangles.indices.extend_from_slice(positions.values.as_chunks().0);
        mesh.lines.indices.extend_from_slice(chunk.segments.values.as_chunks().0);
        mesh.points.indices.extend_from_slice(chunk.points.values.as_chunks().0);
        self.extend_smoothing(self.mesh.triangles.len());

        self.problems.absorb(std::mem::take(&mut chunk.problems), self.lines);
        self.lines += u64::from(chunk.lines);
        self.check_limits()
    }

    /// Makes relative indices absolute, and notes each element that points past what is known.
    fn resolve(&mut self, indices: &mut Indices, kind: usize, before: usize, corners: usize, lines: &[u32]) {
        for &place in &indices.relative {
            let index = &mut indices.values[place as usize];
            // One that reaches back past the start must not pass for `MISSING`, which means "none".
            *index = index.wrapping_add(before as u32).min(MISSING - 2);
        }
        // Adding one takes `MISSING` to zero.
        let highest = |indices: &[u32]| {
            indices.iter().fold(0, |highest, index| index.wrapping_add(1).max(highest)) as usize
        };
        let known = self.counts()[kind];
        if highest(&indices.values) > known {
            for (element, &line) in
                indices.values.chunks(corners).zip(lines).filter(|(element, _)| highest(element) > known)
            {
                self.doubts.push(Doubt {
                    line: self.lines + u64::from(line),
                    index: highest(element) as u32,
                    kind: kind as u8,
                });
            }
        }
    }

    fn apply_events(&mut self, chunk: &Chunk) {
        for event in &chunk.events {
            let line = self.lines + u64::from(event.line) + 1;
            let name = |range: &std::ops::Range<usize>| &chunk.names[range.clone()];
            let [triangles, segments, points] = event.after;
            match &event.change {
                Change::Library(range) => drop(self.names.libraries.number(name(range), line)),
                Change::Material(range) => {
                    self.label.material = self.names.materials.number(unquoted(name(range)), line)
                }
                Change::Object(range) => {
                    self.object = unquoted(name(range)).iter().take(256).copied().collect();
                    self.label.part = self.names.parts.number(&self.object, line);
                }
                Change::Group(range) => {
                    self.label.part =
                        self.names.parts.number(&part_name(&self.object, unquoted(name(range))), line);
                    if !self.object.is_empty() {
                        let object = self.names.parts.number(&self.object, line);
                        self.names.objects.entry(self.label.part).or_insert(object);
                    }
                }
                Change::Smoothing(group) => {
                    self.extend_smoothing(self.mesh.triangles.len() + triangles);
                    self.mesh.smoothing.resize(self.mesh.triangles.len() + triangles, Smoothing::BY_ANGLE);
                    self.smoothing = *group;
                }
            }
            let mesh = &mut self.mesh;
            mesh.triangles.label_from(mesh.triangles.len() + triangles, self.label);
            mesh.lines.label_from(mesh.lines.len() + segments, self.label);
            mesh.points.label_from(mesh.points.len() + points, self.label);
        }
    }

    fn extend_smoothing(&mut self, triangles: usize) {
        if self.smoothing != Smoothing::BY_ANGLE {
            self.mesh.smoothing.resize(triangles, self.smoothing);
        }
    }

    fn check_limits(&self) -> io::Result<()> {
        let (mesh, names) = (&self.mesh, &self.names);
        let elements = self.counts().into_iter().chain([
            mesh.triangles.len(),
            mesh.lines.len(),
            mesh.points.len(),
            self.listed_colors.len(),
        ]);
        let names = [&names.libraries, &names.materials, &names.parts].map(|names| names.entries.len());
        limits::check(elements.fold(0, usize::max), limits::ELEMENTS, "vertices or faces")
            .and(limits::check(names.into_iter().fold(0, usize::max), limits::NAMES, "parts or materials"))
            .map_err(io::Error::other)
    }

    pub fn check_indices(&mut self) {
        let counts = self.counts();
        let mut doubts = std::mem::take(&mut self.doubts);
        doubts.retain(|doubt| doubt.index as usize > counts[doubt.kind as usize]);
        // The triangles of one polygon are one fault.
        doubts.sort_by_key(|doubt| (doubt.line, doubt.kind));
        doubts.dedup_by_key(|doubt| doubt.line);
        for Doubt { line, index, kind } in doubts {
            let (kind, problem) = (
                kind as usize,
                if kind as usize == POSITION { Problem::MissingPosition } else { Problem::MissingAttribute },
            );
            let what = ["vertex", "UV", "normal"][kind];
            self.problems.add(problem, line, || match index as usize {
                ..=limits::ELEMENTS => format!("it uses {what} {index}, and the file has {}", counts[kind]),
                _ => format!("its {what} number is far out of range, or counts back past the first"),
            });
        }
    }

    pub fn finish(self) -> (MeshDraft, ObjNames) {
        let (mut mesh, [uvs, normals]) = (self.mesh, self.streams);
        mesh.colors =
            colors::to_bytes(if self.extras.is_empty() { &self.listed_colors } else { &self.extras });
        let counts = [mesh.positions.len(), mesh.uvs.values.len(), mesh.normals.values.len()];
        // Values that no face uses are dropped, unless there is one for each vertex, as in a point cloud.
        let settle = |stream, kind: usize| match stream {
            Stream::Own(corners) => (Some(corners), true),
            Stream::SameAsPositions => (None, true),
            Stream::Absent => {
                (None, counts[kind] == counts[POSITION] && (kind == UV || mesh.triangles.is_empty()))
            }
        };
        let ((uv_corners, keep_uvs), (normal_corners, keep_normals)) =
            (settle(uvs, UV), settle(normals, NORMAL));
        (mesh.uvs.corners, mesh.normals.corners) = (uv_corners, normal_corners);
        if !keep_uvs {
            mesh.uvs.values = Vec::new();
        }
        if !keep_normals {
            mesh.normals.values = Vec::new();
        }
        (mesh, self.names)
    }
}

/// `object/group`, or whichever of the two says something.
fn part_name(object: &[u8], group: &[u8]) -> Vec<u8> {
    match group {
        b"" | b"default" | b"(null)" => object.to_vec(),
        _ if group.starts_with(object) => group.to_vec(),
        _ => [object, b"/", group].concat(),
    }
}
