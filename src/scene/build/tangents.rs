//! Generates missing tangents with MikkTSpace, the convention that normal maps are baked for.

use foldhash::HashMap;
use glam::{Affine2, Vec2, Vec4};

use crate::scene::{Material, Mesh, Tangent};

/// Larger meshes get no generated tangents. MikkTSpace takes seconds for a million triangles, and those of a mesh
/// this dense are so small that the tangents which the shader derives for each are as good.
const MAX_TRIANGLES: usize = 250_000;

/// Generates tangents for the faces whose material needs them and that have none, splitting vertices as needed.
/// If no face can use tangents, the mesh's are dropped.
pub(super) fn generate_missing(mesh: &mut Mesh, materials: &[Material]) {
    let runs = mesh.triangles.runs();
    let wanted: Vec<_> = runs
        .filter_map(|(label, run)| Some((materials[label.material as usize].tangent_map()?, run)))
        .collect();
    if wanted.is_empty()
        || mesh.uvs.is_empty()
        || (mesh.tangents.is_empty() && mesh.triangles.len() > MAX_TRIANGLES)
    {
        mesh.tangents = Vec::new();
        return;
    }
    mesh.tangents.resize(mesh.positions.len(), Tangent::default());
    let mut copies = HashMap::default();
    let has_tangent = |triangle: &[u32; 3]| mesh.tangents[triangle[0] as usize] != Tangent::default();
    let is_given: Vec<_> =
        wanted.iter().map(|(_, run)| mesh.triangles.indices[run.clone()].iter().all(has_tangent)).collect();
    for ((map, run), _) in wanted.into_iter().zip(is_given).filter(|(_, is_given)| !is_given) {
        let uses_second = map.is_some_and(|map| map.uses_second_uvs) && !mesh.second_uvs.is_empty();
        let mut faces = MikkTSpaceGeometry {
            mesh,
            triangles: &mesh.triangles.indices[run.clone()],
            uvs: if uses_second { &mesh.second_uvs } else { &mesh.uvs },
            transform: map.map_or(Affine2::IDENTITY, |map| map.transform),
            corners: vec![Vec4::new(1.0, 0.0, 0.0, 1.0).into(); 3 * run.len()],
        };
        // The crate's error type has no cases yet.
        let _ = bevy_mikktspace::generate_tangents(&mut faces);
        for (corner, tangent) in (3 * run.start..).zip(faces.corners) {
            let mut vertex = mesh.triangles.indices.as_flattened()[corner];
            if ![Tangent::default(), tangent].contains(&mesh.tangents[vertex as usize]) {
                vertex = *copies.entry((vertex, tangent)).or_insert_with(|| mesh.duplicate_vertex(vertex));
            }
            mesh.tangents[vertex as usize] = tangent;
            mesh.triangles.indices.as_flattened_mut()[corner] = vertex;
        }
    }
}

/// A run of triangles in the form that MikkTSpace reads, with room for its results.
struct MikkTSpaceGeometry<'a> {
    mesh: &'a Mesh,
    triangles: &'a [[u32; 3]],
    uvs: &'a [Vec2],
    /// The texture map's UV transform.
    transform: Affine2,
    /// The output: a tangent for each triangle corner.
    corners: Vec<Tangent>,
}

impl bevy_mikktspace::Geometry for MikkTSpaceGeometry<'_> {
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

    /// Returns a corner's UV after the map's transform, with v negated because MikkTSpace's v runs up the image.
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
