//! FBX, binary and text, through ufbx.

mod materials;
mod meshes;
mod normals;
mod shapes;
mod takes;

use std::collections::BTreeMap;

use glam::{DAffine3, DMat3, DQuat, DVec3};
use ufbx::{CoordinateAxis, ErrorType, WarningType};

use super::common::{limits, part_names, units};
use super::{Input, Reading, text};
use crate::error::Result;
use crate::options::UpAxis;
use crate::scene::{Placement, SceneDraft, Stance};
use crate::text::excerpt;

const DEEPEST: u32 = 10_000;

/// For each of ufbx's nodes, the tree's.
type InTree = [Option<u32>];

fn vector(given: ufbx::Vec3) -> DVec3 {
    DVec3::new(given.x, given.y, given.z)
}

fn affine(given: &ufbx::Matrix) -> DAffine3 {
    let &ufbx::Matrix { m00, m10, m20, m01, m11, m21, m02, m12, m22, m03, m13, m23 } = given;
    DAffine3::from_cols_array(&[m00, m10, m20, m01, m11, m21, m02, m12, m22, m03, m13, m23])
}

fn stance(node: &ufbx::Node) -> Stance {
    let ufbx::Transform { translation, rotation: ufbx::Quat { x, y, z, w }, scale } = node.local_transform;
    Stance { scale: vector(scale), rotation: DQuat::from_xyzw(x, y, z, w), translation: vector(translation) }
}

/// ufbx may take no more memory than a file of this length can honestly need.
fn allocator(file_bytes: usize) -> ufbx::AllocatorOpts {
    let memory_limit = (limits::unpacked_bytes(file_bytes as u64) + (96 << 20)) as usize;
    ufbx::AllocatorOpts { memory_limit, ..Default::default() }
}

fn explained(error: &ufbx::Error) -> String {
    match error.type_ {
        ErrorType::TruncatedFile => "it is cut short".into(),
        ErrorType::MemoryLimit => "its counts are far larger than a file of its size could hold".into(),
        ErrorType::OutOfMemory => "there is not enough memory for it".into(),
        ErrorType::NodeDepthLimit => format!("its nodes are more than {DEEPEST} deep, which is the limit"),
        _ => format!(
            "it is damaged, cut short or no FBX ({})",
            excerpt(format!("{} {}", error.description, error.info()).trim(), 120)
        ),
    }
}

pub(super) fn read(input: Input<'_>, reading: &mut Reading<'_>) -> Result<SceneDraft> {
    let bytes = input.into_bytes().map_err(|cause| reading.error(cause))?;
    let has_mark =
        [&b"\xef\xbb\xbf"[..], b"\xff\xfe", b"\xfe\xff"].iter().any(|mark| bytes.starts_with(mark));
    let bytes = if has_mark { text::to_utf8_lossy(&bytes).to_vec() } else { bytes };
    let options = ufbx::LoadOpts {
        temp_allocator: allocator(bytes.len()),
        result_allocator: allocator(bytes.len()),
        file_format: ufbx::FileFormat::Fbx,
        node_depth_limit: DEEPEST,
        // With these two, every node is a plain scale, rotation and translation under its parent.
        geometry_transform_handling: ufbx::GeometryTransformHandling::ModifyGeometry,
        inherit_mode_handling: ufbx::InheritModeHandling::Compensate,
        index_error_handling: ufbx::IndexErrorHandling::NoIndex,
        use_blender_pbr_material: true,
        normalize_normals: true,
        skip_mesh_parts: true,
        ..Default::default()
    };
    let file = ufbx::load_memory(&bytes, options).map_err(|error| reading.error(explained(&error)))?;
    let file_bytes = bytes.len();
    drop(bytes);
    read_scene(&file, file_bytes, reading).map_err(|cause| reading.error(cause))
}

fn read_scene(
    file: &ufbx::SceneRoot,
    file_bytes: usize,
    reading: &mut Reading<'_>,
) -> std::result::Result<SceneDraft, String> {
    limits::check(file.nodes.len(), limits::INSTANCES, "nodes")?;
    reading.unit = units::named(file.settings.unit_meters);
    let mut draft = SceneDraft::default();
    let top =
        stand_up(file.settings.axes, reading).map(|mirror| draft.tree.add("mirror".into(), None, mirror));

    let (mut in_tree, mut usages) =
        (vec![None; file.nodes.len()], BTreeMap::<_, (&ufbx::Node, Vec<u32>)>::new());
    let mut stack: Vec<_> = file.root_node.children.iter().rev().map(|node| (&**node, top)).collect();
    while let Some((node, parent)) = stack.pop() {
        let is_helper = node.is_geometry_transform_helper || node.is_scale_helper;
        let owner = node.parent.as_deref().filter(|_| is_helper).unwrap_or(node);
        let name = [Some(&owner.element), node.mesh.as_ref().map(|mesh| &mesh.element)]
            .into_iter()
            .flatten()
            .map(|own| &*own.name)
            .find(|name| !name.is_empty());
        let name = name.map_or_else(|| format!("node {}", node.element.typed_id), str::to_owned);
        let added = draft.tree.add(name, parent, stance(node).transform());
        in_tree[node.element.typed_id as usize] = Some(added);
        draft.motion.hidden.extend((!node.visible).then_some(added));
        draft.motion.joints.extend(node.bone.is_some().then_some(added));
        if let Some(mesh) = &node.mesh {
            let materials: Vec<_> = node.materials.iter().map(|material| material.element.typed_id).collect();
            usages.entry((mesh.element.typed_id, materials)).or_insert((node, Vec::new())).1.push(added);
        }
        stack.extend(node.children.iter().rev().map(|child| (&**child, Some(added))));
    }
    let bones = file.skin_clusters.iter().filter_map(|cluster| cluster.bone_node.as_ref());
    draft.motion.joints.extend(bones.filter_map(|node| in_tree[node.element.typed_id as usize]));

    let (mut library, mut skin_faults, mut corners) = (materials::Library::default(), Default::default(), 0);
    for (node, nodes) in usages.into_values() {
        let Some(mesh) = &node.mesh else { continue };
        corners += mesh.num_indices + mesh.num_vertices;
        limits::check(
            corners,
            file_bytes.saturating_mul(limits::EXPANSION).min(limits::ELEMENTS),
            "corners",
        )?;
        let mut own = meshes::read(mesh, node, &mut library, reading);
        shapes::add_blend_shapes(mesh, &mut own);
        meshes::add_skin(mesh, nodes[0], &in_tree, &mut own, &mut skin_faults);
        meshes::split_at_corners(mesh, &mut own);
        draft
            .placements
            .extend(nodes.into_iter().map(|node| Placement::new(node, draft.meshes.len() as u32)));
        draft.meshes.push(own);
    }
    reading.warn_of_skins(&[skin_faults]);
    draft.materials = library.materials;
    takes::read(file, file_bytes, &in_tree, &mut draft.motion, reading)?;
    if draft.meshes.is_empty() && draft.motion.joints.is_empty() {
        draft.motion.joints = draft.motion.stances.keys().copied().collect();
    }
    if draft.motion.clips.is_empty()
        && draft.placements.iter().all(|own| draft.motion.hidden.contains(&own.node))
    {
        // Someone exported what they had hidden, and nothing else.
        draft.motion.hidden.clear();
    }
    part_names::make_distinct(&mut draft.tree, &draft.placements);
    limits::check_instancing(&draft)?;
    warn_of_the_rest(file, reading);
    Ok(draft)
}

/// Notes the axis that is up. Returns a mirror if the file's axes are left-handed.
fn stand_up(axes: ufbx::CoordinateAxes, reading: &mut Reading<'_>) -> Option<DAffine3> {
    let known = |axis| match axis {
        CoordinateAxis::PositiveX => Some((UpAxis::PlusX, DVec3::X)),
        CoordinateAxis::NegativeX => Some((UpAxis::MinusX, DVec3::NEG_X)),
        CoordinateAxis::PositiveY => Some((UpAxis::PlusY, DVec3::Y)),
        CoordinateAxis::NegativeY => Some((UpAxis::MinusY, DVec3::NEG_Y)),
        CoordinateAxis::PositiveZ => Some((UpAxis::PlusZ, DVec3::Z)),
        CoordinateAxis::NegativeZ => Some((UpAxis::MinusZ, DVec3::NEG_Z)),
        CoordinateAxis::Unknown => None,
    };
    reading.up = Some(known(axes.up)?.0);
    let (right, up, front) = (known(axes.right)?.1, known(axes.up)?.1, known(axes.front)?.1);
    (DMat3::from_cols(right, up, front).determinant() < 0.0)
        .then(|| DAffine3::from_scale(1.0 - 2.0 * right.abs()))
}

fn warn_of_the_rest(file: &ufbx::Scene, reading: &mut Reading<'_>) {
    for warning in &file.metadata.warnings {
        use WarningType::*;
        if matches!(
            warning.type_,
            TruncatedArray
                | MissingGeometryData
                | MissingPolygonMapping
                | UnsupportedVersion
                | BadBase64Content
        ) {
            reading.warn("damage", format_args!("it may be damaged: {}", warning.description));
        }
    }
    let is_linear = |skin: &ufbx::SkinDeformer| {
        matches!(skin.skinning_method, ufbx::SkinningMethod::Linear | ufbx::SkinningMethod::Rigid)
    };
    let unmet = [
        (!file.nurbs_surfaces.is_empty(), "its NURBS surfaces are not drawn; export them as polygons"),
        (!(file.nurbs_curves.is_empty() && file.line_curves.is_empty()), "its curves are not drawn"),
        (!file.cache_deformers.is_empty(), "its vertex caches are not played"),
        (
            !file.skin_deformers.iter().all(|skin| is_linear(skin)),
            "its dual quaternion skins are blended linearly, and may look thinner at the joints",
        ),
    ];
    unmet.into_iter().filter(|(has, _)| *has).for_each(|(_, message)| reading.warn("unsupported", message));
}
