//! Sorts the faces around a vertex into smooth patches, in time that grows as `n log n`.

use glam::{Vec3, Vec3A};
use rayon::prelude::*;

use super::{CREASE_DEGREES, face_normal};
use crate::disjoint_sets::DisjointSets;
use crate::scene::{Mesh, Smoothing};

/// A normal for each of `corners` (joined vertex, corner), in order of vertex and then patch.
pub(super) fn corner_normals(
    mesh: &Mesh,
    smoothing: &[Smoothing],
    joined: Option<&[u32]>,
    mut corners: Vec<(u32, u32)>,
) -> Vec<(u32, Vec3)> {
    corners.par_sort_unstable();
    let fans = corners.par_chunk_by(|a, b| a.0 == b.0);
    let patches = fans.fold(Patches::default, |mut patches, fan| {
        patches.add_fan(mesh, smoothing, joined, fan);
        patches
    });
    patches.flat_map_iter(|patches| patches.found).collect()
}

struct Face {
    corner: u32,
    group: Smoothing,
    direction: Vec3A,
    weight: f32,
}

/// One face's side of an edge at the vertex.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Spoke {
    far_vertex: u32,
    face: u32,
    outward: bool,
    is_diagonal: bool,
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
    fn add_fan(&mut self, mesh: &Mesh, smoothing: &[Smoothing], joined: Option<&[u32]>, fan: &[(u32, u32)]) {
        self.faces.clear();
        self.spokes.clear();
        for (face, &(_, corner)) in (0..).zip(fan) {
            let (index, at) = (corner as usize / 3, corner as usize % 3);
            let (triangle, next, previous) = (mesh.triangles.indices[index], (at + 1) % 3, (at + 2) % 3);
            let (points, normal) = (mesh.corners(triangle), face_normal(mesh, triangle));
            // Area lets a large flat face outweigh its bevel; the angle makes the split of a quad not matter.
            let angle = normal.length().atan2((points[next] - points[at]).dot(points[previous] - points[at]));
            let group = smoothing.get(index).copied().unwrap_or_default();
            self.faces.push(Face {
                corner,
                group,
                direction: normal.normalize_or_zero(),
                weight: normal.length() * angle,
            });
            for (far, edge, outward) in [(triangle[next], at, true), (triangle[previous], previous, false)] {
                let is_diagonal = mesh.diagonals.get(index).is_some_and(|marks| marks >> edge & 1 == 1);
                self.spokes.push(Spoke {
                    far_vertex: joined.map_or(far, |joined| joined[far as usize]),
                    face,
                    outward,
                    is_diagonal,
                });
            }
        }
        self.sets.reset(fan.len());
        self.join_across_edges();
        self.join_groups();

        self.sums.clear();
        self.sums.resize(fan.len(), Vec3A::ZERO);
        self.order.clear();
        for (index, face) in (0..).zip(&self.faces) {
            let patch = self.sets.find(index);
            let sum = &mut self.sums[patch as usize];
            // Both sides are lit, so a face that is wound backwards should add and not cancel.
            let backwards =
                face.group == Smoothing::BY_ANGLE && sum.normalize_or_zero().dot(face.direction) < -0.5;
            *sum += face.direction * if backwards { -face.weight } else { face.weight };
            self.order.push((
                mesh.triangles.indices.as_flattened()[face.corner as usize],
                patch,
                face.corner,
            ));
        }
        self.order.sort_unstable();
        let normal = |patch: u32| Vec3::from(self.sums[patch as usize].normalize_or_zero());
        self.found.extend(self.order.iter().map(|&(_, patch, corner)| (corner, normal(patch))));
    }

    fn join_across_edges(&mut self) {
        let least = CREASE_DEGREES.to_radians().cos();
        self.spokes.sort_unstable();
        for pair in self.spokes.windows(2).filter(|pair| pair[0].far_vertex == pair[1].far_vertex) {
            let (a, b) = (&self.faces[pair[0].face as usize], &self.faces[pair[1].face as usize]);
            let wound_alike = pair[0].outward != pair[1].outward;
            let cosine = a.direction.dot(b.direction) * if wound_alike { 1.0 } else { -1.0 };
            let gentle = a.group == Smoothing::BY_ANGLE && b.group == Smoothing::BY_ANGLE && cosine >= least;
            if gentle || (pair[0].is_diagonal && pair[1].is_diagonal) {
                self.sets.join(pair[0].face, pair[1].face);
            }
        }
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
}
