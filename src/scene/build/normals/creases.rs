//! Splits the faces around a vertex into smooth patches at creases, and computes a normal for each patch.
//!
//! It takes `O(n log n)` time in the number of faces at the vertex.

use glam::{Vec3, Vec3A};
use rayon::prelude::*;

use crate::math::DisjointSets;
use crate::scene::{Mesh, SmoothingGroup};

/// What decides whether two adjacent faces are shaded smoothly.
#[derive(Clone, Copy)]
pub(super) struct SmoothingRules<'a> {
    /// The smoothing group of each triangle. Empty if all are [`SmoothingGroup::BY_ANGLE`].
    pub groups: &'a [SmoothingGroup],
    /// The angle between faces, in radians, above which an edge outside any smoothing group is a crease.
    pub crease_angle: f32,
}

/// A triangle corner (low 32 bits) and its welded vertex (high 32 bits), packed so that millions sort quickly.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct FanCorner(u64);

impl FanCorner {
    pub fn new(vertex: u32, corner: u32) -> Self {
        Self(u64::from(vertex) << 32 | u64::from(corner))
    }

    fn vertex(self) -> u32 {
        (self.0 >> 32) as u32
    }

    /// The corner's position in the flattened index buffer.
    fn corner(self) -> u32 {
        self.0 as u32
    }
}

/// Splits the fan of `corners` around each vertex into smooth patches at its creases, and gives each corner its patch's
/// normal. Returns (position in the flattened index buffer, normal) pairs in chunks, ordered by vertex and then by
/// patch. Fans that are smooth all round are omitted. `welded` maps each vertex to the one that represents its
/// position, if any differ.
pub(super) fn corner_normals(
    mesh: &Mesh,
    rules: SmoothingRules<'_>,
    welded: Option<&[u32]>,
    mut corners: Vec<FanCorner>,
) -> Vec<Vec<(u32, Vec3)>> {
    let min_cosine = rules.crease_angle.cos();
    corners.par_sort_unstable();
    let fans = corners.par_chunk_by(|a, b| a.vertex() == b.vertex());
    let patches = fans.fold(Box::<FanSplitter>::default, |mut patches, fan| {
        patches.load_fan(mesh, rules.groups, welded, fan);
        if patches.join_across_edges(min_cosine) < fan.len() {
            patches.join_smoothing_groups();
            patches.add_normals(mesh);
        }
        patches
    });
    patches.map(|patches| patches.corner_normals).collect()
}

/// One triangle of the fan around a vertex.
struct Face {
    /// The triangle's corner at the vertex, as a position in the flattened index buffer.
    corner: u32,
    group: SmoothingGroup,
    /// Unit length, or zero for a degenerate triangle.
    normal: Vec3A,
}

/// A half-edge at the fan's vertex, packed for sorting: the far vertex in the high 32 bits, then the index of the
/// face in the fan, then two flag bits.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Spoke(u64);

impl Spoke {
    /// Flag: the face's winding runs along the edge away from the fan's vertex.
    const OUTWARD: u64 = 1;
    /// Flag: the edge is a diagonal inside one of the file's polygons, so it is never a crease.
    const DIAGONAL: u64 = 2;

    fn far_vertex(self) -> u32 {
        (self.0 >> 32) as u32
    }

    /// The index of the spoke's face in the fan.
    fn face(self) -> u32 {
        self.0 as u32 >> 2
    }
}

/// Splits one fan after another into smooth patches. It holds the results, and scratch space that is reused.
#[derive(Default)]
struct FanSplitter {
    /// The (corner, normal) pairs of all fans so far.
    corner_normals: Vec<(u32, Vec3)>,
    faces: Vec<Face>,
    spokes: Vec<Spoke>,
    /// Union-find over `faces`; each set is a smooth patch.
    sets: DisjointSets,
    /// The weighted sum of face normals of each patch, indexed by the root of its set.
    sums: Vec<Vec3A>,
    /// Scratch for sorting (smoothing group, face) pairs.
    by_group: Vec<(u32, u32)>,
    /// Scratch for sorting the fan's corners into output order.
    order: Vec<PatchCorner>,
}

/// A triangle corner with its smooth patch. The field order is the sort order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct PatchCorner {
    vertex: u32,
    patch: u32,
    corner: u32,
}

impl FanSplitter {
    /// Loads the triangles around one vertex into `faces`, and their edges at that vertex into `spokes`. Each triangle
    /// starts as a smooth patch of its own: a set of faces that will share a normal.
    fn load_fan(
        &mut self,
        mesh: &Mesh,
        smoothing: &[SmoothingGroup],
        welded: Option<&[u32]>,
        fan: &[FanCorner],
    ) {
        self.faces.clear();
        self.spokes.clear();
        self.sets.reset(fan.len());
        for (face, corner) in (0_u64..).zip(fan) {
            let corner = corner.corner();
            let (index, at) = (corner as usize / 3, corner as usize % 3);
            let triangle = mesh.triangles.indices[index];
            let (next, previous) = ((at + 1) % 3, (at + 2) % 3);
            let group = smoothing.get(index).copied().unwrap_or_default();
            self.faces.push(Face { corner, group, normal: mesh.face_normal(triangle).normalize_or_zero() });
            let diagonals = u64::from(mesh.diagonals.get(index).copied().unwrap_or(0));
            let spoke = |far: u32, edge: usize| {
                let far = welded.map_or(far, |welded| welded[far as usize]);
                u64::from(far) << 32 | face << 2 | ((diagonals >> edge & 1) * Spoke::DIAGONAL)
            };
            self.spokes.extend([
                Spoke(spoke(triangle[next], at) | Spoke::OUTWARD),
                Spoke(spoke(triangle[previous], previous)),
            ]);
        }
    }

    /// Merges the patches on both sides of each edge that is not a crease. Returns how many of those edges join
    /// consistently wound faces, or 0 if several patches remain. A smooth closed ring has one for each face.
    fn join_across_edges(&mut self, min_cosine: f32) -> usize {
        let (mut consistent_joins, mut unions) = (0, 0);
        self.spokes.sort_unstable();
        for &[first, second] in
            self.spokes.array_windows().filter(|[first, second]| first.far_vertex() == second.far_vertex())
        {
            let (a, b) = (&self.faces[first.face() as usize], &self.faces[second.face() as usize]);
            let wound_alike = (first.0 ^ second.0) & Spoke::OUTWARD != 0;
            let cosine = a.normal.dot(b.normal) * if wound_alike { 1.0 } else { -1.0 };
            let is_smooth = a.group == SmoothingGroup::BY_ANGLE
                && b.group == SmoothingGroup::BY_ANGLE
                && cosine >= min_cosine;
            if is_smooth || first.0 & second.0 & Spoke::DIAGONAL != 0 {
                unions += usize::from(self.sets.join(first.face(), second.face()));
                consistent_joins += usize::from(wound_alike);
            }
        }
        // Two rings that only touch at the vertex do not make one smooth ring.
        if unions + 1 == self.faces.len() { consistent_joins } else { 0 }
    }

    /// Merges the patches of faces that are in the same numbered smoothing group.
    fn join_smoothing_groups(&mut self) {
        self.by_group.clear();
        for (index, face) in (0..).zip(&self.faces) {
            if face.group != SmoothingGroup::BY_ANGLE && face.group != SmoothingGroup::FLAT {
                self.by_group.push((face.group.0, index));
            }
        }
        self.by_group.sort_unstable();
        for pair in self.by_group.windows(2).filter(|pair| pair[0].0 == pair[1].0) {
            self.sets.join(pair[0].1, pair[1].1);
        }
    }

    /// Appends each corner of the fan to the results, with the area- and angle-weighted normal of its patch.
    fn add_normals(&mut self, mesh: &Mesh) {
        self.sums.clear();
        self.sums.resize(self.faces.len(), Vec3A::ZERO);
        self.order.clear();
        for (index, face) in (0..).zip(&self.faces) {
            let (triangle, at) = (mesh.triangles.indices[face.corner as usize / 3], face.corner as usize % 3);
            let points = mesh.corners(triangle);
            let (next, previous) = (points[(at + 1) % 3] - points[at], points[(at + 2) % 3] - points[at]);
            // Area lets a large flat face outweigh its bevel; the angle makes the split of a quad not matter.
            let area = next.cross(previous).length();
            let weight = area * area.atan2(next.dot(previous));

            let patch = self.sets.find(index);
            let sum = &mut self.sums[patch as usize];
            // Both sides are lit, so a face that is wound backwards should add and not cancel.
            let backwards =
                face.group == SmoothingGroup::BY_ANGLE && sum.dot(face.normal) < -0.5 * sum.length();
            *sum += face.normal * if backwards { -weight } else { weight };
            self.order.push(PatchCorner { vertex: triangle[at], patch, corner: face.corner });
        }
        self.order.sort_unstable();
        let normal = |patch: u32| Vec3::from(self.sums[patch as usize].normalize_or_zero());
        self.corner_normals.extend(self.order.iter().map(|entry| (entry.corner, normal(entry.patch))));
    }
}
