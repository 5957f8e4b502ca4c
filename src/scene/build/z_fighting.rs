//! Prevents z-fighting: finds coplanar faces that overlap, and gives a depth bias to the one that should be seen. That
//! is the one in front if they are a hair apart, as a decal is, and otherwise the later one.
//!
//! The depth test alone cannot decide between such faces, since its rounding differs from pixel to pixel. Each
//! level of bias is drawn slightly nearer than the level below. Faces are bucketed by plane, and each bucket is
//! searched by sweep and prune.

use glam::{DVec2, DVec3};
use rayon::prelude::*;

use crate::scene::{ElementLabel, Elements, Material, Mesh, Part, Scene};

/// The highest level of depth bias.
const MAX_DEPTH_BIAS: u8 = 7;
/// In a scene with more triangles than this, only those larger than `1 / MAX_FACES` of the area are tested.
const MAX_FACES: usize = 200_000;
/// The budget of face-against-face tests, which is divided among the faces.
const MAX_COMPARISONS: usize = 10_000_000;
/// The most overlaps that are recorded for one face.
const MAX_OVERLAPS_PER_FACE: usize = 256;
/// The coplanarity tolerance, as a fraction of the model's size: the rounding of a coordinate with six digits.
const TOLERANCE: f64 = 1e-5;
/// The rounding error of a position in `f32`, as a fraction of the model's size.
const FLOAT_ERROR: f64 = 2e-7;
/// Plane equations are quantized to this many steps per unit to make bucket keys.
const PLANES_PER_UNIT: f64 = 128.0;

/// A triangle to test for overlaps, in a space where the model is about 1 across.
struct Face {
    corners: [DVec3; 3],
    /// The triangle or node that gets the bias. Faces of one owner are not compared, and a higher owner is later.
    owner: u32,
    /// The depth bias that the face already has.
    bias: u8,
}

impl Face {
    /// The normal, with a length of twice the face's area.
    fn normal(&self) -> DVec3 {
        let [a, b, c] = self.corners;
        (b - a).cross(c - a)
    }

    /// The quantized plane equation, which is equal for nearly all coplanar faces, whichever way they face.
    fn plane(&self) -> Option<[i32; 4]> {
        let normal = self.normal().try_normalize()?;
        let normal = normal * normal.dot(DVec3::new(0.31, 0.53, 0.79)).signum();
        Some((normal.extend(normal.dot(self.corners[0])) * PLANES_PER_UNIT).round().as_ivec4().to_array())
    }

    /// Returns how far this face is in front of a nearly coplanar one that faces the same way, or 0 if that is only
    /// rounding. Rounding moves each corner differently, and an author's offset moves them alike.
    fn height_above(&self, other: &Self) -> f64 {
        if self.normal().length_squared() > other.normal().length_squared() {
            // The larger face has the more accurate plane.
            return -other.height_above(self);
        }
        let normal = other.normal().normalize();
        let heights = DVec3::from(self.corners.map(|corner| normal.dot(corner - other.corners[0])));
        let spread = heights.max_element() - heights.min_element();
        let is_deliberate =
            heights.x.abs() > 3.0 * FLOAT_ERROR && spread < 0.05 * heights.x.abs() + FLOAT_ERROR;
        if is_deliberate && normal.dot(self.normal()) > 0.0 { heights.x } else { 0.0 }
    }

    /// Whether the two faces are coplanar and their interiors overlap.
    fn overlaps(&self, other: &Self) -> bool {
        let ([a, b, c], [d, e, f]) = (self.corners, other.corners);
        let gap = a.min(b).min(c).max(d.min(e).min(f)) - a.max(b).max(c).min(d.max(e).max(f));
        if gap.max_element() > TOLERANCE {
            return false;
        }
        let (large, small) = if self.normal().length_squared() > other.normal().length_squared() {
            (self, other)
        } else {
            (other, self)
        };
        let (normal, origin) = (large.normal().normalize(), large.corners[0]);
        if small.corners.iter().any(|&corner| normal.dot(corner - origin).abs() > TOLERANCE) {
            return false;
        }
        let (x, y) = normal.any_orthonormal_pair();
        let flat = |face: &Self| face.corners.map(|corner| DVec2::new(x.dot(corner), y.dot(corner)));
        // Separating axis test: two triangles are apart if all of one is beyond an edge of the other.
        let is_beyond = |[a, b, c]: [DVec2; 3], points: [DVec2; 3]| {
            let inward = (b - a).perp_dot(c - a).signum();
            [(a, b), (b, c), (c, a)].into_iter().any(|(from, to)| {
                points.iter().all(|&point| {
                    (to - from).perp_dot(point - from) * inward < 4.0 * TOLERANCE * from.distance(to)
                })
            })
        };
        !is_beyond(flat(large), flat(small)) && !is_beyond(flat(small), flat(large))
    }
}

/// A face's bucket, and its interval along the sweep axis.
#[derive(Clone, Copy)]
struct SweepEntry {
    plane: [i32; 4],
    start: f64,
    end: f64,
    /// The index of the face.
    face: usize,
}

/// Two owners with overlapping faces. The field order is the sort order.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Overlap {
    /// The owner that should be seen.
    front: u32,
    back: u32,
    /// How much more bias the front owner needs than the back one.
    rise: i8,
}

impl Overlap {
    /// Orders the owners of two overlapping faces, and works out how much more bias the front one needs.
    fn between(a: &Face, b: &Face) -> Self {
        let (earlier, later) = if a.owner < b.owner { (a, b) } else { (b, a) };
        let (back, front) =
            if later.height_above(earlier) < 0.0 { (later, earlier) } else { (earlier, later) };
        Self { front: front.owner, back: back.owner, rise: back.bias as i8 + 1 - front.bias as i8 }
    }
}

/// Returns the depth bias that each of `owner_count` owners needs, on top of what its faces already have.
fn required_biases(faces: &[Face], owner_count: usize) -> Vec<u8> {
    let to_entry = |(index, face): (usize, &Face)| {
        let plane = face.plane()?;
        // Sweep along the axis that the plane is most nearly parallel to.
        let axis = (0..3).min_by_key(|&axis| plane[axis].abs())?;
        let along = DVec3::from(face.corners.map(|corner| corner[axis]));
        Some(SweepEntry { plane, start: along.min_element(), end: along.max_element(), face: index })
    };
    let mut entries: Vec<_> = faces.par_iter().enumerate().filter_map(to_entry).collect();
    entries.par_sort_unstable_by(|a, b| {
        a.plane.cmp(&b.plane).then(a.start.total_cmp(&b.start)).then(a.face.cmp(&b.face))
    });

    let tests_per_face = MAX_COMPARISONS / entries.len().max(1);
    let overlaps_from = |first: usize| {
        let entry = entries[first];
        let face = &faces[entry.face];
        // A large face meets many others and there are few large faces, so it gets more of the budget.
        let max_tests = tests_per_face.max((face.normal().length() * MAX_COMPARISONS as f64) as usize / 8);
        entries[first + 1..]
            .iter()
            .take_while(move |other| other.plane == entry.plane && other.start < entry.end - TOLERANCE)
            .take(max_tests)
            .map(|other| &faces[other.face])
            .filter(move |other| other.owner != face.owner && other.overlaps(face))
            .map(move |other| Overlap::between(face, other))
            .take(MAX_OVERLAPS_PER_FACE)
    };
    let mut overlaps: Vec<_> = (0..entries.len()).into_par_iter().flat_map_iter(overlaps_from).collect();
    overlaps.par_sort_unstable();

    let mut biases = vec![0_u8; owner_count];
    // Where every front owner is the later one, the sort order settles all biases in one round.
    let rounds = if overlaps.iter().all(|overlap| overlap.front > overlap.back) { 1 } else { MAX_DEPTH_BIAS };
    for _ in 0..rounds {
        for &Overlap { front, back, rise } in &overlaps {
            let needed = biases[back as usize].saturating_add_signed(rise).min(MAX_DEPTH_BIAS);
            biases[front as usize] = biases[front as usize].max(needed);
        }
    }
    biases
}

/// Returns the area above which a triangle is tested for overlaps, in a mesh of total `area` that has `triangles`
/// of the scene's `in_scene` triangles.
pub(super) fn min_tested_area(area: f64, triangles: usize, in_scene: usize) -> f64 {
    let max_tested = (MAX_FACES as f64 * triangles as f64 / in_scene.max(1) as f64).max(16.0);
    if triangles as f64 > max_tested { area / max_tested } else { 0.0 }
}

/// Returns the indices of the triangles whose area exceeds `min_area`.
fn large_triangles(mesh: &Mesh, min_area: f64) -> Vec<u32> {
    let is_large = |&index: &u32| {
        let [a, b, c] = mesh.corners(mesh.triangles.indices[index as usize]);
        f64::from((b - a).cross(c - a).length()) > 2.0 * min_area
    };
    (0..mesh.triangles.len() as u32).into_par_iter().with_min_len(1 << 15).filter(is_large).collect()
}

impl Mesh {
    /// Gives a depth bias to each triangle that overlaps an earlier one of this mesh. The bias is encoded by adding
    /// `material_count` to the triangle's material index for each level. `min_area` is in the mesh's own space.
    pub(super) fn bias_overlapping_faces(&mut self, material_count: u32, min_area: f64) {
        if self.uvs.is_empty() && self.colors.is_empty() && self.triangles.runs().nth(1).is_none() {
            // All faces look alike, so z-fighting would not show.
            return;
        }
        let large = large_triangles(self, min_area);
        let face = |(owner, &index): (u32, &u32)| {
            let corners =
                self.corners(self.triangles.indices[index as usize]).map(|corner| corner.as_dvec3());
            Face { corners, owner, bias: 0 }
        };
        let biases = required_biases(&(0..).zip(&large).map(face).collect::<Vec<_>>(), large.len());
        let mut biased = large.into_iter().zip(biases).filter(|&(_, bias)| bias > 0).peekable();
        if biased.peek().is_none() {
            return;
        }
        let mut triangles = Elements::default();
        for (label, run) in self.triangles.runs() {
            for index in run {
                let bias =
                    biased.next_if(|&(triangle, _)| triangle as usize == index).map_or(0, |(_, bias)| bias);
                let material = label.material + material_count * u32::from(bias);
                triangles.extend(ElementLabel { material, ..label }, [self.triangles.indices[index]]);
            }
        }
        self.triangles = triangles;
    }
}

/// Appends a depth-biased copy of a material for each index that [`Mesh::bias_overlapping_faces`] encoded, and
/// points the triangles at those copies.
pub(super) fn add_biased_materials(meshes: &mut [Mesh], materials: &mut Vec<Material>) {
    let count = materials.len() as u32;
    let used = meshes.iter().flat_map(|mesh| mesh.triangles.runs()).map(|(label, _)| label.material);
    let mut biased: Vec<u32> = used.filter(|&material| material >= count).collect();
    if biased.is_empty() {
        return;
    }
    biased.sort_unstable();
    biased.dedup();
    for number in &biased {
        materials.push(Material {
            depth_bias: (number / count) as u8,
            ..materials[(number % count) as usize].clone()
        });
    }
    let renumber = |label: ElementLabel| {
        biased
            .binary_search(&label.material)
            .map_or(label, |transform| ElementLabel { material: count + transform as u32, ..label })
    };
    for mesh in meshes {
        mesh.triangles.relabel(renumber);
    }
}

impl Scene {
    /// Gives a depth bias to each whole part that has a face which overlaps a face of an earlier part.
    pub(in crate::scene) fn bias_overlapping_parts(&mut self) {
        if self.parts.len() < 2 {
            return;
        }
        let area_scale = |part: &Part| part.transform.matrix3.determinant().abs().powf(2.0 / 3.0);
        let count = self.triangle_count() as usize;
        let min_area = min_tested_area(self.area, count, count);
        let mut scales = vec![f64::MIN_POSITIVE; self.meshes.len()];
        for part in &self.parts {
            scales[part.mesh as usize] = scales[part.mesh as usize].max(area_scale(part));
        }
        let large: Vec<_> = self
            .meshes
            .par_iter()
            .zip(scales)
            .map(|(mesh, scale)| large_triangles(mesh, min_area / scale))
            .collect();

        let to_unit = self.to_unit();
        let of_part = |part: &Part| {
            let mesh = self.mesh_of(part);
            let transform = to_unit * part.transform;
            let owner = part.node;
            let materials = &self.materials;
            large[part.mesh as usize].iter().map(move |&index| Face {
                corners: mesh
                    .corners(mesh.triangles.indices[index as usize])
                    .map(|corner| transform.transform_point3(corner.as_dvec3())),
                owner,
                bias: materials[mesh.triangles.label_of(index as usize).material as usize].depth_bias,
            })
        };
        let faces: Vec<_> =
            self.parts.iter().filter(|part| part.is_present).flat_map(of_part).take(2 * MAX_FACES).collect();
        let biases = required_biases(&faces, self.tree.nodes.len());
        for part in &mut self.parts {
            part.depth_bias = biases[part.node as usize];
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::testing::load_obj;

    /// Returns the highest depth bias in each part of a model of squares in a slanted plane. Each square is given
    /// as its start, its end and its height above the plane.
    fn squares(separator: &str, squares: &[[f64; 3]]) -> Vec<u8> {
        let square = |(number, &[from, to, height]): (usize, &[f64; 3])| {
            let corner = |(x, y)| format!("v {x} {y} {:.6} 1 0 0\n", 0.3 * x + 0.7 * y + height);
            let corners = [(from, from), (to, from), (to, to), (from, to)].map(corner).concat();
            format!("{separator}{number}\n{corners}f -4 -3 -2 -1\n")
        };
        let scene = load_obj(squares.iter().enumerate().map(square).collect::<String>()).scene;
        let of_part = |part: &super::Part| {
            let runs = scene.mesh_of(part).triangles.runs();
            runs.map(|(label, _)| part.depth_bias + scene.materials[label.material as usize].depth_bias).max()
        };
        scene.parts.iter().filter_map(of_part).collect()
    }

    #[test]
    fn only_a_face_that_covers_an_earlier_coplanar_one_gets_a_depth_bias() {
        let stack = [[0.0, 1.0, 0.0], [0.2, 0.9, 0.0], [1.0, 2.0, 0.0], [0.5, 0.6, 0.0], [0.0, 1.0, 0.001]];
        assert_eq!(squares("o ", &stack), [0, 1, 0, 2, 0]);
        assert!(squares("# ", &stack)[0] >= 2);
        assert_eq!(squares("# ", &[stack[0], stack[2], stack[4]]), [0]);
    }

    #[test]
    fn of_layers_a_hair_apart_the_one_in_front_gets_the_bias_whatever_their_order() {
        let stack = [[20.0, 80.0, 0.0008], [10.0, 90.0, 0.0004], [0.0, 100.0, 0.0]];
        assert_eq!(squares("o ", &stack), [2, 1, 0]);
        assert_eq!(squares("o ", &[stack[1], stack[2], stack[0]]), [1, 0, 2]);
    }
}
