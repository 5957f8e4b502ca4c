//! Converts an FBX mesh: its polygons, vertex attributes and skin.

use foldhash::HashMap;
use glam::{DAffine3, Vec2, Vec3};

use super::convert::{NodeMap, fan_triangles, to_affine, to_dvec3};
use super::materials::MaterialLibrary;
use super::normals::bind_pose_normals;
use crate::formats::ReadContext;
use crate::math::color;
use crate::scene::{
    ElementLabel, ImportedMesh, IndexedAttribute, Influence, Joint, MISSING_INDEX, SkinWeightErrors,
    SmoothingGroup,
};

/// Builds an indexed attribute from `values` of `N` floats each, and an index into them for each polygon corner.
/// Exporters repeat a value at every corner, so equal values get one index and only real seams split vertices.
fn deduplicated_attribute<T: bytemuck::Pod, const N: usize>(
    mesh: &ufbx::Mesh,
    values: Vec<T>,
    indices: &[u32],
) -> IndexedAttribute<T> {
    let mut index_by_bits = HashMap::<[u32; N], u32>::default();
    let first_equal: Vec<u32> = (0..)
        .zip(&values)
        .map(|(index, &value)| *index_by_bits.entry(bytemuck::cast(value)).or_insert(index))
        .collect();
    let value_index = |corner: usize| {
        indices
            .get(corner)
            .and_then(|&index| first_equal.get(index as usize))
            .copied()
            .unwrap_or(MISSING_INDEX)
    };
    IndexedAttribute {
        corners: (!values.is_empty())
            .then(|| fan_triangles(mesh).map(|corners| corners.map(value_index)).collect()),
        values,
    }
}

/// Converts a UV from FBX's convention, where v runs up the image, to orbview's, where it runs down.
fn flip_v(uv: &ufbx::Vec2) -> Vec2 {
    Vec2::new(uv.x as f32, (1.0 - uv.y) as f32)
}

/// Whether the mesh has vertex colours other than white. Many exporters add an all-white set that means nothing.
fn has_colors(mesh: &ufbx::Mesh) -> bool {
    mesh.vertex_color.values.iter().any(|color| color.x.min(color.y).min(color.z) < 0.998)
}

fn read_normals(mesh: &ufbx::Mesh, node: &ufbx::Node) -> IndexedAttribute<Vec3> {
    if let Some(per_corner) = bind_pose_normals(mesh, node) {
        let identity: Vec<u32> = (0..mesh.num_indices as u32).collect();
        return deduplicated_attribute::<Vec3, 3>(mesh, per_corner, &identity);
    }
    let values = mesh.vertex_normal.values.iter().map(|&normal| to_dvec3(normal).as_vec3()).collect();
    deduplicated_attribute::<Vec3, 3>(mesh, values, &mesh.vertex_normal.indices)
}

/// Converts a mesh's positions, normals, first UV set and faces, with the materials that `node` gives it.
pub(super) fn read(
    mesh: &ufbx::Mesh,
    node: &ufbx::Node,
    library: &mut MaterialLibrary,
    context: &mut ReadContext<'_>,
) -> ImportedMesh {
    let uvs = &mesh.vertex_uv;
    let mut imported = ImportedMesh {
        positions: mesh.vertices.iter().copied().map(to_dvec3).collect(),
        normals: read_normals(mesh, node),
        uvs: deduplicated_attribute::<Vec2, 2>(mesh, uvs.values.iter().map(flip_v).collect(), &uvs.indices),
        ..ImportedMesh::default()
    };
    let materials = if node.materials.is_empty() { &mesh.materials } else { &node.materials };
    let has_colors = has_colors(mesh);
    // The scene's index for each material slot. The extra last slot is for faces with no valid material.
    let mut material_indices = vec![None; materials.len() + 1];
    for (face_index, face) in mesh.faces.iter().enumerate() {
        let slot = (mesh.face_material.get(face_index).copied().unwrap_or(0) as usize).min(materials.len());
        let material = *material_indices[slot].get_or_insert_with(|| {
            library.register(materials.get(slot).map(|material| &**material), mesh, has_colors, context)
        });
        let label = ElementLabel { material, part: 0 };
        let first_corner = face.index_begin as usize;
        match mesh.vertex_indices.get(first_corner..).and_then(|rest| rest.get(..face.num_indices as usize)) {
            None | Some([]) => {}
            Some(&[point]) => imported.points.extend(label, [[point]]),
            Some(&[from, to]) => imported.lines.extend(label, [[from, to]]),
            Some(corners) => {
                let first_triangle = imported.triangles.len();
                imported.triangles.label_from(first_triangle, label);
                imported.add_polygon(corners);
                if mesh.vertex_normal.values.is_empty() && mesh.face_smoothing.get(face_index) == Some(&false)
                {
                    imported.smoothing.resize(first_triangle, SmoothingGroup::BY_ANGLE);
                    imported.smoothing.resize(imported.triangles.len(), SmoothingGroup::FLAT);
                }
            }
        }
    }
    imported
}

/// Adds the joints and weights of the mesh's first skin. Vertices without weights follow `mesh_node`, the scene
/// tree node that places the mesh.
pub(super) fn add_skin(
    mesh: &ufbx::Mesh,
    mesh_node: u32,
    node_map: &NodeMap,
    imported: &mut ImportedMesh,
    defects: &mut SkinWeightErrors,
) {
    let Some(skin) = mesh.skin_deformers.first().filter(|skin| !skin.clusters.is_empty()) else { return };
    let joint = |cluster: &ufbx::Ref<ufbx::SkinCluster>| Joint {
        node: cluster.bone_node.as_ref().and_then(|bone| node_map[bone.element.typed_id as usize]),
        inverse_bind: Some(to_affine(&cluster.geometry_to_bone))
            .filter(DAffine3::is_finite)
            .unwrap_or_default(),
    };
    let fallback = Joint { node: Some(mesh_node), inverse_bind: DAffine3::IDENTITY };
    imported.deformer.joints = skin.clusters.iter().map(joint).chain([fallback]).collect();
    let joint_count = imported.deformer.joints.len() as u32;
    let mut influences = Vec::new();
    for vertex in 0..imported.positions.len() {
        let weights = skin.vertices.get(vertex).and_then(|span| {
            skin.weights.get(span.weight_begin as usize..)?.get(..span.num_weights as usize)
        });
        influences.clear();
        for weight in weights.unwrap_or_default() {
            influences.push(Influence { joint: weight.cluster_index, weight: weight.weight as f32 });
        }
        imported.deformer.set_influences(vertex, &influences, joint_count, defects);
    }
}

/// The attributes that FBX stores for each polygon corner, and an imported mesh for each vertex.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct CornerAttributes {
    color: [u8; 4],
    /// The bit patterns of the second UV, since floats cannot be keys.
    second_uv_bits: [u32; 2],
}

impl CornerAttributes {
    /// White and a zero UV, for whatever the file leaves out.
    const DEFAULT: Self = Self { color: [255; 4], second_uv_bits: [0; 2] };
}

/// Adds vertex colours and the second UV set. FBX stores both for each corner, so a vertex whose corners disagree
/// is duplicated, along with its skin weights and morph offsets.
pub(super) fn add_colors_and_second_uvs(mesh: &ufbx::Mesh, imported: &mut ImportedMesh) {
    let colors = has_colors(mesh).then_some(&mesh.vertex_color);
    let uvs = mesh.uv_sets.get(1).map(|set| &set.vertex_uv);
    if colors.is_none() && uvs.is_none() {
        return;
    }
    let attributes_at = |corner: usize| {
        let mut attributes = CornerAttributes::DEFAULT;
        if let Some(rgba) = colors.and_then(|colors| colors.values.get(*colors.indices.get(corner)? as usize))
        {
            attributes.color = [rgba.x, rgba.y, rgba.z, 1.0].map(|channel| color::to_byte(channel as f32));
        }
        if let Some(uv) = uvs.and_then(|uvs| uvs.values.get(*uvs.indices.get(corner)? as usize)) {
            attributes.second_uv_bits = flip_v(uv).to_array().map(f32::to_bits);
        }
        attributes
    };
    let original_count = imported.positions.len();
    // For each vertex, including duplicates: the original vertex that it copies, and its attributes.
    let mut originals: Vec<u32> = (0..original_count as u32).collect();
    let mut per_vertex = vec![None; original_count];
    let mut duplicates = HashMap::default();
    let corner_vertices = imported.triangles.indices.as_flattened_mut();
    for (vertex, corner) in corner_vertices.iter_mut().zip(fan_triangles(mesh).flatten()) {
        let attributes = attributes_at(corner);
        let Some(first_seen) = per_vertex[..original_count].get_mut(*vertex as usize) else {
            *vertex = MISSING_INDEX;
            continue;
        };
        if *first_seen.get_or_insert(attributes) != attributes {
            *vertex = *duplicates.entry((*vertex, attributes)).or_insert_with(|| {
                originals.push(*vertex);
                per_vertex.push(Some(attributes));
                originals.len() as u32 - 1
            });
        }
    }
    let per_vertex = per_vertex.iter().map(|attributes| attributes.unwrap_or(CornerAttributes::DEFAULT));
    if colors.is_some() {
        imported.colors = per_vertex.clone().map(|attributes| attributes.color).collect();
    }
    if uvs.is_some() {
        imported.second_uvs =
            per_vertex.map(|attributes| bytemuck::cast(attributes.second_uv_bits)).collect();
    }
    imported.positions = originals.iter().map(|&original| imported.positions[original as usize]).collect();
    let deformer = imported.deformer.subset(&originals);
    imported.deformer.influences = deformer.influences;
    imported.deformer.morph_offsets = deformer.morph_offsets;
}
