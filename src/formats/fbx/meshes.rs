//! An FBX mesh's polygons, attributes and skin.

use foldhash::HashMap;
use glam::{Vec2, Vec3};

use super::materials::Library;
use super::{InTree, affine, vector};
use crate::formats::Reading;
use crate::math::color;
use crate::scene::{Attribute, Influence, Joint, Label, MISSING, MeshDraft, SkinFaults, Smoothing};

/// For each triangle of the polygons' fans, its corners among all of the mesh's.
pub(super) fn fans(mesh: &ufbx::Mesh) -> impl Iterator<Item = [usize; 3]> {
    mesh.faces.iter().flat_map(|face| {
        let first = face.index_begin as usize;
        (2..face.num_indices as usize).map(move |last| [first, first + last - 1, first + last])
    })
}

/// Exporters repeat a value for every corner. Equal ones get one index, so that only real seams split vertices.
fn attribute<T: bytemuck::Pod, const N: usize>(
    mesh: &ufbx::Mesh,
    values: Vec<T>,
    indices: &[u32],
) -> Attribute<T> {
    let mut known = HashMap::<[u32; N], u32>::default();
    let first: Vec<u32> = (0..)
        .zip(&values)
        .map(|(index, &value)| *known.entry(bytemuck::cast(value)).or_insert(index))
        .collect();
    let index = |corner: usize| {
        indices.get(corner).and_then(|&index| first.get(index as usize)).copied().unwrap_or(MISSING)
    };
    Attribute {
        corners: (!values.is_empty()).then(|| fans(mesh).map(|corners| corners.map(index)).collect()),
        values,
    }
}

fn from_the_top(uv: &ufbx::Vec2) -> Vec2 {
    Vec2::new(uv.x as f32, (1.0 - uv.y) as f32)
}

/// All white says nothing, and many exporters add that.
fn has_colors(mesh: &ufbx::Mesh) -> bool {
    mesh.vertex_color.values.iter().any(|color| color.x.min(color.y).min(color.z) < 0.998)
}

pub(super) fn read(
    mesh: &ufbx::Mesh,
    node: &ufbx::Node,
    library: &mut Library,
    reading: &mut Reading<'_>,
) -> MeshDraft {
    let (normals, uvs) = (&mesh.vertex_normal, &mesh.vertex_uv);
    let mut draft = MeshDraft {
        positions: mesh.vertices.iter().copied().map(vector).collect(),
        normals: match super::normals::unposed(mesh, node) {
            Some(values) => attribute::<Vec3, 3>(mesh, values, &Vec::from_iter(0..mesh.num_indices as u32)),
            None => attribute::<Vec3, 3>(
                mesh,
                normals.values.iter().map(|&own| vector(own).as_vec3()).collect(),
                &normals.indices,
            ),
        },
        uvs: attribute::<Vec2, 2>(mesh, uvs.values.iter().map(from_the_top).collect(), &uvs.indices),
        ..MeshDraft::default()
    };
    let (own, has_colors) =
        (if node.materials.is_empty() { &mesh.materials } else { &node.materials }, has_colors(mesh));
    let mut numbers = vec![None; own.len() + 1];
    for (number, face) in mesh.faces.iter().enumerate() {
        let slot = (mesh.face_material.get(number).copied().unwrap_or(0) as usize).min(own.len());
        let material = *numbers[slot].get_or_insert_with(|| {
            library.number(own.get(slot).map(|own| &**own), mesh, has_colors, reading)
        });
        let label = Label { material, part: 0 };
        match mesh
            .vertex_indices
            .get(face.index_begin as usize..)
            .and_then(|rest| rest.get(..face.num_indices as usize))
        {
            None | Some([]) => {}
            Some(&[point]) => draft.points.extend(label, [[point]]),
            Some(&[from, to]) => draft.lines.extend(label, [[from, to]]),
            Some(corners) => {
                draft.triangles.label_from(draft.triangles.len(), label);
                draft.add_polygon(corners);
                if normals.values.is_empty() && mesh.face_smoothing.get(number) == Some(&false) {
                    draft.smoothing.resize(draft.triangles.len() + 2 - corners.len(), Smoothing::BY_ANGLE);
                    draft.smoothing.resize(draft.triangles.len(), Smoothing::FLAT);
                }
            }
        }
    }
    draft
}

/// Vertices with no weights follow the mesh's own `node`.
pub(super) fn add_skin(
    mesh: &ufbx::Mesh,
    node: u32,
    in_tree: &InTree,
    draft: &mut MeshDraft,
    faults: &mut SkinFaults,
) {
    let Some(skin) = mesh.skin_deformers.first().filter(|skin| !skin.clusters.is_empty()) else { return };
    let joint = |cluster: &ufbx::Ref<ufbx::SkinCluster>| Joint {
        node: cluster.bone_node.as_ref().and_then(|bone| in_tree[bone.element.typed_id as usize]),
        bind: Some(affine(&cluster.geometry_to_bone)).filter(glam::DAffine3::is_finite).unwrap_or_default(),
    };
    let own = Joint { node: Some(node), bind: glam::DAffine3::IDENTITY };
    draft.deformer.joints = skin.clusters.iter().map(joint).chain([own]).collect();
    let mut given = Vec::new();
    for vertex in 0..draft.positions.len() {
        let weights = skin
            .vertices
            .get(vertex)
            .and_then(|own| skin.weights.get(own.weight_begin as usize..)?.get(..own.num_weights as usize));
        given.clear();
        given.extend(
            weights
                .into_iter()
                .flatten()
                .map(|own| Influence { joint: own.cluster_index, weight: own.weight as f32 }),
        );
        draft.deformer.weigh(vertex, &given, skin.clusters.len() as u32 + 1, faults);
    }
}

/// A draft has colours and second UVs for each vertex, and FBX for each corner. This splits the
/// vertices that get several.
pub(super) fn split_at_corners(mesh: &ufbx::Mesh, draft: &mut MeshDraft) {
    let colors = Some(&mesh.vertex_color).filter(|_| has_colors(mesh));
    let uvs = mesh.uv_sets.get(1).map(|set| &set.vertex_uv);
    if colors.is_none() && uvs.is_none() {
        return;
    }
    let of_corner = |corner: usize| {
        let color = colors.and_then(|own| own.values.get(*own.indices.get(corner)? as usize));
        let uv = uvs.and_then(|own| own.values.get(*own.indices.get(corner)? as usize));
        let bytes = |own: &ufbx::Vec4| [own.x, own.y, own.z, 1.0].map(|part| color::to_byte(part as f32));
        (color.map_or([255; 4], bytes), uv.map_or(Vec2::ZERO, from_the_top).to_array().map(f32::to_bits))
    };
    let count = draft.positions.len();
    let (mut origins, mut values): (Vec<u32>, _) = ((0..count as u32).collect(), vec![None; count]);
    let mut copies = HashMap::default();
    for (vertex, corner) in draft.triangles.indices.as_flattened_mut().iter_mut().zip(fans(mesh).flatten()) {
        let wanted = of_corner(corner);
        match values[..count].get_mut(*vertex as usize) {
            None => *vertex = MISSING,
            Some(first) => {
                if *first.get_or_insert(wanted) != wanted {
                    *vertex = *copies.entry((*vertex, wanted)).or_insert_with(|| {
                        origins.push(*vertex);
                        values.push(Some(wanted));
                        origins.len() as u32 - 1
                    });
                }
            }
        }
    }
    let values = || values.iter().map(|own| own.unwrap_or(([255; 4], [0; 2])));
    draft.colors = values().filter(|_| colors.is_some()).map(|(color, _)| color).collect();
    draft.second_uvs = values().filter(|_| uvs.is_some()).map(|(_, uv)| bytemuck::cast(uv)).collect();
    draft.positions = origins.iter().map(|&origin| draft.positions[origin as usize]).collect();
    let picked = draft.deformer.picked(&origins);
    (draft.deformer.influences, draft.deformer.offsets) = (picked.influences, picked.offsets);
}
