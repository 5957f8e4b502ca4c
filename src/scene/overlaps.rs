//! Finds faces that lie in one plane and overlap, and lifts the later one.
//!
//! Depth alone cannot decide between them, since its rounding differs from pixel to pixel. Each
//! step of lift is drawn a hair nearer than the one below.

use glam::{DVec2, DVec3};
use rayon::prelude::*;

use super::{Elements, Label, Material, Mesh, Part, Scene};

const MOST_LIFT: u8 = 7;
/// Among more triangles than this, only those with more than this share of the area are looked at.
const MOST_FACES: usize = 200_000;
const MOST_COMPARISONS: usize = 10_000_000;
/// Of the model's size: the rounding of a coordinate that was written with six digits.
const TOLERANCE: f64 = 1e-5;
const PLANES_PER_UNIT: f64 = 128.0;

/// In a space where the model is about 1 across.
struct Face {
    corners: [DVec3; 3],
    /// Faces of one owner are not compared, and a higher owner is later.
    owner: u32,
    lift: u8,
}

impl Face {
    fn normal(&self) -> DVec3 {
        let [a, b, c] = self.corners;
        (b - a).cross(c - a)
    }

    /// The same for nearly all faces of one plane, whichever way they face.
    fn plane(&self) -> Option<[i32; 4]> {
        let normal = self.normal().try_normalize()?;
        let normal = normal * normal.dot(DVec3::new(0.31, 0.53, 0.79)).signum();
        Some((normal.extend(normal.dot(self.corners[0])) * PLANES_PER_UNIT).round().as_ivec4().to_array())
    }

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
        // Two triangles are apart if all of one is beyond an edge of the other.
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

/// The lift that each of `owners` needs, on top of its faces' own.
fn lifts(faces: &[Face], owners: usize) -> Vec<u8> {
    let place = |(index, face): (usize, &Face)| {
        let plane = face.plane()?;
        // Swept along the axis that the plane is most nearly parallel to.
        let axis = (0..3).min_by_key(|&axis| plane[axis].abs())?;
        let along = DVec3::from(face.corners.map(|corner| corner[axis]));
        Some((plane, along.min_element(), along.max_element(), index))
    };
    let mut placed: Vec<_> = faces.par_iter().enumerate().filter_map(place).collect();
    placed.par_sort_unstable_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)).then(a.3.cmp(&b.3)));
    let allowance = MOST_COMPARISONS / placed.len().max(1);
    let of_face = |first: usize| {
        let (plane, _, end, index) = placed[first];
        let face = &faces[index];
        let beside =
            placed[first + 1..].iter().take_while(move |other| other.0 == plane && other.1 < end - TOLERANCE);
        // A large face meets many, and there are few of those.
        let most = allowance.max((face.normal().length() * MOST_COMPARISONS as f64) as usize / 8);
        let rivals = beside.take(most).map(|other| &faces[other.3]);
        rivals.filter(move |other| other.owner != face.owner && other.overlaps(face)).map(move |other| {
            let (earlier, later) = if face.owner < other.owner { (face, other) } else { (other, face) };
            (later.owner, earlier.owner, earlier.lift as i8 + 1 - later.lift as i8)
        })
    };
    let mut pairs: Vec<_> =
        (0..placed.len()).into_par_iter().flat_map_iter(|first| of_face(first).take(256)).collect();
    pairs.par_sort_unstable();
    let mut lifts = vec![0_u8; owners];
    for (later, earlier, rise) in pairs {
        let needed = lifts[earlier as usize].saturating_add_signed(rise).min(MOST_LIFT);
        lifts[later as usize] = lifts[later as usize].max(needed);
    }
    lifts
}

/// That a triangle needs to be looked at, in a mesh that has some of the triangles of a scene.
pub(super) fn least_area(area: f64, triangles: usize, in_scene: usize) -> f64 {
    let most = (MOST_FACES as f64 * triangles as f64 / in_scene.max(1) as f64).max(16.0);
    if triangles as f64 > most { area / most } else { 0.0 }
}

/// The triangles with at least this area.
fn large_triangles(mesh: &Mesh, least: f64) -> Vec<u32> {
    let is_large = |&index: &u32| {
        let [a, b, c] = mesh.corners(mesh.triangles.indices[index as usize]);
        f64::from((b - a).cross(c - a).length()) > 2.0 * least
    };
    (0..mesh.triangles.len() as u32).into_par_iter().with_min_len(1 << 15).filter(is_large).collect()
}

impl Mesh {
    /// Adds `materials` to a triangle's material for each step of lift. `least_area` is in the mesh's own space.
    pub(super) fn lift_overlaps(&mut self, materials: u32, least_area: f64) {
        if self.uvs.is_empty() && self.colors.is_empty() && self.triangles.runs().nth(1).is_none() {
            // They would look alike.
            return;
        }
        let large = large_triangles(self, least_area);
        let face = |(owner, &index): (u32, &u32)| {
            let corners =
                self.corners(self.triangles.indices[index as usize]).map(|corner| corner.as_dvec3());
            Face { corners, owner, lift: 0 }
        };
        let found = lifts(&(0..).zip(&large).map(face).collect::<Vec<_>>(), large.len());
        let mut lifted = large.into_iter().zip(found).filter(|&(_, lift)| lift > 0).peekable();
        if lifted.peek().is_none() {
            return;
        }
        let mut triangles = Elements::default();
        for (label, run) in self.triangles.runs() {
            for index in run {
                let lift =
                    lifted.next_if(|&(lifted, _)| lifted as usize == index).map_or(0, |(_, lift)| lift);
                let material = label.material + materials * u32::from(lift);
                triangles.extend(Label { material, ..label }, [self.triangles.indices[index]]);
            }
        }
        self.triangles = triangles;
    }
}

/// Gives each material that [`Mesh::lift_overlaps`] has lifted a copy for that.
pub(super) fn add_lifted_materials(meshes: &mut [Mesh], materials: &mut Vec<Material>) {
    let count = materials.len() as u32;
    let used = meshes.iter().flat_map(|mesh| mesh.triangles.runs()).map(|(label, _)| label.material);
    let mut lifted: Vec<u32> = used.filter(|&material| material >= count).collect();
    lifted.sort_unstable();
    lifted.dedup();
    for number in &lifted {
        materials
            .push(Material { lift: (number / count) as u8, ..materials[(number % count) as usize].clone() });
    }
    let renumber = |label: Label| {
        lifted
            .binary_search(&label.material)
            .map_or(label, |place| Label { material: count + place as u32, ..label })
    };
    meshes.iter_mut().filter(|_| !lifted.is_empty()).for_each(|mesh| mesh.triangles.relabel(renumber));
}

impl Scene {
    /// The same between parts, which are lifted whole.
    pub(super) fn lift_parts(&mut self) {
        if self.parts.len() < 2 {
            return;
        }
        let area_scale = |part: &Part| part.transform.matrix3.determinant().abs().powf(2.0 / 3.0);
        let count = self.triangle_count() as usize;
        let least = least_area(self.area, count, count);
        let mut scales = vec![f64::MIN_POSITIVE; self.meshes.len()];
        self.parts
            .iter()
            .for_each(|part| scales[part.mesh as usize] = scales[part.mesh as usize].max(area_scale(part)));
        let large: Vec<_> = self
            .meshes
            .par_iter()
            .zip(scales)
            .map(|(mesh, scale)| large_triangles(mesh, least / scale))
            .collect();

        let to_unit = self.to_unit();
        let of_part = |part: &Part| {
            let (mesh, place, owner, materials) =
                (self.mesh_of(part), to_unit * part.transform, part.node, &self.materials);
            large[part.mesh as usize].iter().map(move |&index| Face {
                corners: mesh
                    .corners(mesh.triangles.indices[index as usize])
                    .map(|corner| place.transform_point3(corner.as_dvec3())),
                owner,
                lift: materials[mesh.triangles.label_of(index as usize).material as usize].lift,
            })
        };
        let faces: Vec<_> =
            self.parts.iter().filter(|part| part.is_present).flat_map(of_part).take(2 * MOST_FACES).collect();
        let found = lifts(&faces, self.tree.nodes.len());
        self.parts.iter_mut().for_each(|part| part.lift = found[part.node as usize]);
    }
}

#[cfg(test)]
mod tests {
    use crate::testing::obj;

    /// Squares in a slanted plane: from, to and height above it.
    fn squares(separator: &str, squares: &[[f64; 3]]) -> Vec<u8> {
        let square = |(number, &[from, to, height]): (usize, &[f64; 3])| {
            let corner = |(x, y)| format!("v {x} {y} {:.6} 1 0 0\n", 0.3 * x + 0.7 * y + height);
            let corners = [(from, from), (to, from), (to, to), (from, to)].map(corner).concat();
            format!("{separator}{number}\n{corners}f -4 -3 -2 -1\n")
        };
        let scene = obj(squares.iter().enumerate().map(square).collect::<String>()).scene;
        let of_part = |part: &super::Part| {
            let runs = scene.mesh_of(part).triangles.runs();
            runs.map(|(label, _)| part.lift + scene.materials[label.material as usize].lift).max()
        };
        scene.parts.iter().filter_map(of_part).collect()
    }

    #[test]
    fn only_a_face_that_covers_an_earlier_one_in_its_plane_is_lifted() {
        let stack = [[0.0, 1.0, 0.0], [0.2, 0.9, 0.0], [1.0, 2.0, 0.0], [0.5, 0.6, 0.0], [0.0, 1.0, 0.001]];
        assert_eq!(squares("o ", &stack), [0, 1, 0, 2, 0]);
        assert!(squares("# ", &stack)[0] >= 2);
        assert_eq!(squares("# ", &[stack[0], stack[2], stack[4]]), [0]);
    }
}
