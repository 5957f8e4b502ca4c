//! Converts an FBX mesh: its polygons and vertex attributes.

use foldhash::HashMap;
use glam::{Vec2, Vec3};

use super::convert::{fan_triangles, to_dvec3};
use super::materials::MaterialLibrary;
use super::normals::bind_pose_normals;
use super::uv_mapping::UvSets;
use crate::formats::ReadContext;
use crate::math::color;
use crate::scene::{ElementLabel, ImportedMesh, IndexedAttribute, MISSING_INDEX, SmoothingGroup};

/// The [`ElementLabel::part`] of hole faces that are about to be removed.
const HOLE_PART: u32 = 1;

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

/// Returns the mesh's normals, indexed by corner. If the file seems to store them skinned, the pose is undone.
fn read_normals(mesh: &ufbx::Mesh, node: &ufbx::Node) -> IndexedAttribute<Vec3> {
    if let Some(per_corner) = bind_pose_normals(mesh, node) {
        let identity: Vec<u32> = (0..mesh.num_indices as u32).collect();
        return deduplicated_attribute::<Vec3, 3>(mesh, per_corner, &identity);
    }
    let values = mesh.vertex_normal.values.iter().map(|&normal| to_dvec3(normal).as_vec3()).collect();
    deduplicated_attribute::<Vec3, 3>(mesh, values, &mesh.vertex_normal.indices)
}

/// Converts a mesh, with the materials that `node` gives it. Hole faces, which Maya does not draw, are left out unless
/// `keeps_holes` is set. `add_deformers` is called while vertices still have the file's numbering.
pub(super) fn read(
    mesh: &ufbx::Mesh,
    node: &ufbx::Node,
    keeps_holes: bool,
    library: &mut MaterialLibrary,
    context: &mut ReadContext<'_>,
    add_deformers: impl FnOnce(&mut ImportedMesh),
) -> ImportedMesh {
    let materials = if node.materials.is_empty() { &mesh.materials } else { &node.materials };
    let uv_sets = UvSets::choose(mesh, materials);
    if uv_sets.has_more {
        context.warn(
            "UV set",
            "a mesh's textures use more than two UV sets, so some are mapped with the wrong one",
        );
    }
    let uvs = uv_sets.first;
    let mut imported = ImportedMesh {
        positions: mesh.vertices.iter().copied().map(to_dvec3).collect(),
        normals: read_normals(mesh, node),
        uvs: deduplicated_attribute::<Vec2, 2>(mesh, uvs.values.iter().map(flip_v).collect(), &uvs.indices),
        ..ImportedMesh::default()
    };
    let has_colors = has_colors(mesh);
    // The scene's index for each material slot. The extra last slot is for faces with no valid material.
    let mut material_indices = vec![None; materials.len() + 1];
    for (face_index, face) in mesh.faces.iter().enumerate() {
        let slot = (mesh.face_material.get(face_index).copied().unwrap_or(0) as usize).min(materials.len());
        let material = *material_indices[slot].get_or_insert_with(|| {
            library.register(materials.get(slot).map(|material| &**material), &uv_sets, has_colors, context)
        });
        let is_hole = !keeps_holes && mesh.face_hole.get(face_index) == Some(&true);
        let label = ElementLabel { material, part: if is_hole { HOLE_PART } else { 0 } };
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
    add_deformers(&mut imported);
    if has_colors {
        let colors = &mesh.vertex_color;
        let color_at = |corner: usize| {
            let rgba = colors.indices.get(corner).and_then(|&index| colors.values.get(index as usize));
            let channels = rgba.map_or([1.0; 4], |rgba| [rgba.x, rgba.y, rgba.z, 1.0]);
            channels.map(|channel| color::to_byte(channel as f32))
        };
        imported
            .set_corner_colors(&fan_triangles(mesh).map(|corners| corners.map(color_at)).collect::<Vec<_>>());
    }
    if let Some(ufbx::UvSet { vertex_uv: uvs, .. }) = uv_sets.second {
        let uv_at = |corner: usize| Some(flip_v(uvs.values.get(*uvs.indices.get(corner)? as usize)?));
        imported.set_corner_second_uvs(
            fan_triangles(mesh).flatten().map(|corner| uv_at(corner).unwrap_or_default()),
        );
    }
    if !keeps_holes && hole_count(mesh) > 0 {
        imported.retain_labels(|label| label.part != HOLE_PART);
    }
    imported
}

/// Returns how many of the mesh's faces are marked as holes.
pub(super) fn hole_count(mesh: &ufbx::Mesh) -> usize {
    mesh.face_hole.iter().filter(|&&is_hole| is_hole).count()
}
