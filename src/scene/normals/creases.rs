//! Sorts the faces around a vertex into smooth patches, in time that grows as `n log n`.

use glam::{Vec3, Vec3A};
use rayon::prelude::*;

use super::{Rules, face_normal};
use crate::math::DisjointSets;
use crate::scene::{Mesh, Smoothing};

/// A corner of a triangle under its joined vertex. One word, because millions may be sorted.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct FanCorner(u64);

impl FanCorner {
    pub fn new(vertex: u32, corner: u32) -> Self {
        Self(u64::from(vertex) << 32 | u64::from(corner))
    }
}

/// A normal for each corner, in order of vertex and then patch. Fans that turn out to be smooth
/// all round are left out.
pub(super) fn corner_normals(
    mesh: &Mesh,
    (smoothing, crease): Rules<'_>,
    joined: Option<&[u32]>,
    mut corners: Vec<FanCorner>,
) -> Vec<Vec<(u32, Vec3)>> {
    let least = crease.cos();
    corners.par_sort_unstable();
    let fans = corners.par_chunk_by(|a, b| a.0 >> 32 == b.0 >> 32);
    let patches = fans.fold(Box::<Patches>::default, |mut patches, fan| {
        patches.load_fan(mesh, smoothing, joined, fan);
        if patches.join_across_edges(least) < fan.len() {
            patches.join_groups();
            patches.add_normals(mesh);
        }
        patches
    });
    patches.map(|patches| patches.found).collect()
}

struct Face {
    corner: u32,
    group: Smoothing,
    direction: Vec3A,
}

/// One face's side of an edge at the vertex: the far vertex, the face, and two flags.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Spoke(u64);

impl Spoke {
    const OUTWARD: u64 = 1;
    const DIAGONAL: u64 = 2;

    fn face(self) -> u32 {
        self.0 as u32 >> 2
    }
}

/// The result so far, and scratch space that is reused from fan to fan.
#[derive(Default)]
struct Patches {
    found: Vec<(u32, Vec3)>,
    faces: Vec<Face>,
    spokes: Vec<Spoke>,
    sets: DisjointSets,
    sums: Vec<Vec3A>,
    order: Vec<(u32, u32, u32)>,
}

impl Patches {
    fn load_fan(&mut self, mesh: &Mesh, smoothing: &[Smoothing], joined: Option<&[u32]>, fan: &[FanCorner]) {
        self.faces.clear();
        self.spokes.clear();
        self.sets.reset(fan.len());
        for (face, corner) in (0_u64..).zip(fan) {
            let corner = corner.0 as u32;
            let (index, at) = (corner as usize / 3, corner as usize % 3);
            let (triangle, next, previous) = (mesh.triangles.indices[index], (at + 1) % 3, (at + 2) % 3);
            let group = smoothing.get(index).copied().unwrap_or_default();
            self.faces.push(Face {
                corner,
                group,
                direction: face_normal(mesh, triangle).normalize_or_zero(),
            });
            let marks = u64::from(mesh.diagonals.get(index).copied().unwrap_or(0));
            let spoke = |far: u32, edge: usize| {
                let far = joined.map_or(far, |joined| joined[far as usize]);
                u64::from(far) << 32 | face << 2 | ((marks >> edge & 1) * Spoke::DIAGONAL)
            };
            self.spokes.extend([
                Spoke(spoke(triangle[next], at) | Spoke::OUTWARD),
                Spoke(spoke(triangle[previous], previous)),
            ]);
        }
    }

    /// Returns how many edges join two faces that are wound alike; a smooth ring has one for each face.
    fn join_across_edges(&mut self, least_cosine: f32) -> usize {
        let (mut plain_joins, mut unions) = (0, 0);
        self.spokes.sort_unstable();
        for &[first, second] in
            self.spokes.array_windows().filter(|[first, second]| first.0 >> 32 == second.0 >> 32)
        {
            let (a, b) = (&self.faces[first.face() as usize], &self.faces[second.face() as usize]);
            let wound_alike = (first.0 ^ second.0) & Spoke::OUTWARD != 0;
            let cosine = a.direction.dot(b.direction) * if wound_alike { 1.0 } else { -1.0 };
            let gentle =
                a.group == Smoothing::BY_ANGLE && b.group == Smoothing::BY_ANGLE && cosine >= least_cosine;
            if gentle || first.0 & second.0 & Spoke::DIAGONAL != 0 {
                unions += usize::from(self.sets.join(first.face(), second.face()));
                plain_joins += usize::from(wound_alike);
            }
        }
        // Two rings that only touch at the vertex are not one.
        if unions + 1 == self.faces.len() { plain_joins } else { 0 }
    }

    fn join_groups(&mut self) {
        self.order.clear();
        let numbered = (0..)
            .zip(&self.faces)
            .filter(|(_, face)| ![Smoothing::BY_ANGLE, Smoothing::FLAT].contains(&face.group));
        self.order.extend(numbered.map(|(index, face)| (face.group.0, index, 0)));
        self.order.sort_unstable();
        for pair in self.order.windows(2).filter(|pair| pair[0].0 == pair[1].0) {
            self.sets.join(pair[0].1, pair[1].1);
        }
    }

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
                face.group == Smoothing::BY_ANGLE && sum.dot(face.direction) < -0.5 * sum.length();
            *sum += face.direction * if backwards { -weight } else { weight };
            self.order.push((triangle[at], patch, face.corner));
        }
        self.order.sort_unstable();
        let normal = |patch: u32| Vec3::from(self.sums[patch as usize].normalize_or_zero());
        self.found.extend(self.order.iter().map(|&(_, patch, corner)| (corner, normal(patch))));
    }
}
