//! Tangents for the faces that need them and have none: MikkTSpace's, which normal maps are baked for.

use foldhash::HashMap;
use glam::{Affine2, DMat3, DVec3, Vec2, Vec4};

use super::vertices::duplicate;
use super::{Material, Mesh};

/// MikkTSpace takes seconds for a million triangles. Those of a mesh this dense are so small that
/// the tangents which the shader derives for each are as good.
const MOST_TRIANGLES: usize = 250_000;

/// A direction and a sign, as signed fractions. All zero where there is none.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(crate) struct Tangent([i16; 4]);

impl From<Vec4> for Tangent {
    fn from(given: Vec4) -> Self {
        let unit = given.truncate().normalize_or_zero().extend(given.w.signum());
        Self(unit.to_array().map(|value| (value * f32::from(i16::MAX)).round() as i16))
    }
}

impl Tangent {
    pub(super) fn turned(self, turn: DMat3) -> Self {
        let [x, y, z, side] = self.0.map(f64::from);
        let along = (turn * DVec3::new(x, y, z)).normalize_or_zero().as_vec3();
        if side == 0.0 { self } else { along.extend(side as f32).into() }
    }
}

pub(super) fn complete(mesh: &mut Mesh, materials: &[Material]) {
    let runs = mesh.triangles.runs();
    let wanted: Vec<_> = runs
        .filter_map(|(label, run)| Some((materials[label.material as usize].tangent_map()?, run)))
        .collect();
    if wanted.is_empty()
        || mesh.uvs.is_empty()
        || (mesh.tangents.is_empty() && mesh.triangles.len() > MOST_TRIANGLES)
    {
        mesh.tangents = Vec::new();
        return;
    }
    mesh.tangents.resize(mesh.positions.len(), Tangent::default());
    let mut copies = HashMap::default();
    let is_given: Vec<_> = wanted
        .iter()
        .map(|(_, run)| {
            mesh.triangles.indices[run.clone()]
                .iter()
                .all(|triangle| mesh.tangents[triangle[0] as usize] != Tangent::default())
        })
        .collect();
    for ((map, run), _) in wanted.into_iter().zip(is_given).filter(|(_, is_given)| !is_given) {
        let uses_second = map.is_some_and(|map| map.uses_second_uvs) && !mesh.second_uvs.is_empty();
        let mut faces = Faces {
            mesh,
            triangles: &mesh.triangles.indices[run.clone()],
            uvs: if uses_second { &mesh.second_uvs } else { &mesh.uvs },
            transform: map.map_or(Affine2::IDENTITY, |map| map.transform),
            corners: vec![Vec4::new(1.0, 0.0, 0.0, 1.0).into(); 3 * run.len()],
        };
        // It has no way to fail yet.
        let _ = bevy_mikktspace::generate_tangents(&mut faces);
        for (corner, tangent) in (3 * run.start..).zip(faces.corners) {
            let mut vertex = mesh.triangles.indices.as_flattened()[corner];
            if ![Tangent::default(), tangent].contains(&mesh.tangents[vertex as usize]) {
                vertex = *copies.entry((vertex, tangent)).or_insert_with(|| duplicate(mesh, vertex));
            }
            (mesh.tangents[vertex as usize], mesh.triangles.indices.as_flattened_mut()[corner]) =
                (tangent, vertex);
        }
    }
}

struct Faces<'a> {
    mesh: &'a Mesh,
    triangles: &'a [[u32; 3]],
    uvs: &'a [Vec2],
    transform: Affine2,
    corners: Vec<Tangent>,
}

impl bevy_mikktspace::Geometry for Faces<'_> {
    fn num_faces(&self) -> usize {
        self.triangles.len()
    }

    fn num_vertices_of_face(&self, _: usize) -> usize {
        3
    }

    fn position(&self, face: usize, corner: usize) -> [f32; 3] {
        self.mesh.positions[self.triangles[face][corner] as usize].into()
    }

    fn normal(&self, face: usize, corner: usize) -> [f32; 3] {
        self.mesh.normals[self.triangles[face][corner] as usize].normalize_or_zero().into()
    }

    /// MikkTSpace's v runs up the image.
    fn tex_coord(&self, face: usize, corner: usize) -> [f32; 2] {
        let uv = self.transform.transform_point2(self.uvs[self.triangles[face][corner] as usize]);
        if uv.is_finite() { [uv.x, -uv.y] } else { [0.0; 2] }
    }

    fn set_tangent(&mut self, space: Option<bevy_mikktspace::TangentSpace>, face: usize, corner: usize) {
        if let Some(space) = space {
            self.corners[3 * face + corner] = Vec4::from(space.tangent_encoded()).into();
        }
    }
}
