//! Merges all of a scene's triangles into one mesh, for questions about the whole surface.

use std::sync::Arc;

use glam::{DAffine3, DVec3, Vec3};

use super::{Bounds, ElementLabel, Mesh, Scene};

impl Scene {
    /// Returns all parts as one mesh, and the transform from it to the file's coordinates. Only its positions and
    /// triangles count, each labelled with its part and material. Vertices that meet in the file are exactly equal.
    pub(crate) fn merged_mesh(&self) -> (Arc<Mesh>, DAffine3) {
        let first = self.parts[0].transform;
        let share_a_space =
            first.matrix3.determinant() > 0.0 && self.parts.iter().all(|part| part.transform == first);
        if share_a_space && self.parts.len() == 1 && self.mesh_of(&self.parts[0]).original.is_none() {
            return (self.mesh_of(&self.parts[0]).clone(), first);
        }
        let bounds = self.parts.iter().map(|part| part.bounds).fold(Bounds::EMPTY, Bounds::union);
        let (center, scale) = (bounds.center(), bounds.half_size().max_element().max(f64::MIN_POSITIVE));
        let mut all = Mesh::default();
        for (number, part) in (0..).zip(&self.parts) {
            let (mesh, first_vertex) = (self.mesh_of(part), all.positions.len() as u32);
            if share_a_space {
                all.positions.extend(&mesh.positions);
            } else {
                let in_file = |vertex| part.transform.transform_point3(mesh.exact_position(vertex));
                all.positions.extend(
                    (0..mesh.positions.len()).map(|vertex| snap_to_f32((in_file(vertex) - center) / scale)),
                );
            }
            let winding = if part.transform.matrix3.determinant() < 0.0 { [0, 2, 1] } else { [0, 1, 2] };
            let moved = |triangle: &[u32; 3]| winding.map(|corner| first_vertex + triangle[corner]);
            for (label, run) in mesh.file_triangles().runs() {
                all.triangles.extend(
                    ElementLabel { part: number, ..label },
                    mesh.file_triangles().indices[run].iter().map(moved),
                );
            }
        }
        let to_file = DAffine3::from_translation(center) * DAffine3::from_scale(DVec3::splat(scale));
        (Arc::new(all), if share_a_space { first } else { to_file })
    }
}

/// Rounds a position to a fine grid and then to `f32`. Near zero an `f32` alone would tell apart vertices that only
/// a transform's rounding has separated.
fn snap_to_f32(position: DVec3) -> Vec3 {
    /// Grid steps per unit.
    const STEPS: f64 = (1_u64 << 36) as f64;
    ((position * STEPS).round() / STEPS).as_vec3()
}
