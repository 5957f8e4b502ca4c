//! The FBX reader, for binary and ASCII files. The ufbx library does the parsing.

mod blend_shapes;
mod convert;
mod materials;
mod meshes;
mod normals;
mod parsing;
mod takes;

use std::collections::BTreeMap;

use glam::{DAffine3, DMat3, DVec3};
use ufbx::{CoordinateAxis, SkinningMethod, WarningType};

use super::common::{limits, part_names, units};
use super::detect::{Confidence, FileStart};
use super::format::{Format, Quirks};
use super::{Input, ReadContext, text};
use crate::error::Result;
use crate::options::UpAxis;
use crate::scene::{ImportedScene, Placement, SkinWeightErrors};
use convert::node_trs;
use materials::MaterialLibrary;

/// The declaration of FBX.
pub(super) const FORMAT: Format = Format {
    name: "fbx",
    extensions: &[("fbx", "model/x-fbx")],
    default_up: UpAxis::PlusY,
    detect,
    read,
    quirks: Quirks::NONE,
};

/// Recognises the binary signature, and ASCII files with or without their opening comment.
fn detect(file: &FileStart<'_>) -> Option<Confidence> {
    let signatures: [&[u8]; 3] = [b"Kaydara FBX", b"; FBX", b"FBXHeaderExtension"];
    signatures.iter().any(|signature| file.has_signature(signature)).then_some(Confidence::Signature)
}

/// The byte-order marks of UTF-8, UTF-16LE and UTF-16BE. ASCII FBX with one is converted to plain UTF-8 for ufbx.
const BYTE_ORDER_MARKS: [&[u8]; 3] = [b"\xef\xbb\xbf", b"\xff\xfe", b"\xfe\xff"];

/// An FBX mesh with one list of materials, and the nodes that draw it that way.
struct InstancedMesh<'a> {
    mesh: &'a ufbx::Mesh,
    /// The first FBX node that draws the mesh. It supplies the materials.
    first_node: &'a ufbx::Node,
    /// The scene tree nodes that place the mesh.
    tree_nodes: Vec<u32>,
}

/// Reads an `.fbx` file.
fn read(input: Input<'_>, context: &mut ReadContext<'_>) -> Result<ImportedScene> {
    let bytes = input.into_bytes().map_err(|cause| context.error(cause))?;
    let has_mark = BYTE_ORDER_MARKS.iter().any(|mark| bytes.starts_with(mark));
    let bytes = if has_mark { text::to_ascii_compatible(&bytes).to_vec() } else { bytes };
    let file = parsing::parse(&bytes).map_err(|cause| context.error(cause))?;
    let file_bytes = bytes.len();
    drop(bytes);
    read_scene(&file, file_bytes, context).map_err(|cause| context.error(cause))
}

/// Converts a parsed file's nodes, meshes, materials and takes. `file_bytes` bounds how much it may expand.
fn read_scene(
    file: &ufbx::Scene,
    file_bytes: usize,
    context: &mut ReadContext<'_>,
) -> std::result::Result<ImportedScene, String> {
    limits::check(file.nodes.len(), limits::MAX_INSTANCES, "nodes")?;
    context.unit = units::symbol_for(file.settings.unit_meters);
    if let Some((up, _)) = convert_axis(file.settings.axes.up) {
        context.up = Some(up);
    }
    let mut scene = ImportedScene::default();
    let (node_map, instanced_meshes) = build_tree(file, &mut scene);

    let mut library = MaterialLibrary::default();
    let mut skin_defects = SkinWeightErrors::default();
    let max_corners = file_bytes.saturating_mul(limits::MAX_EXPANSION_RATIO).min(limits::MAX_ELEMENTS);
    let mut total_corners = 0;
    for InstancedMesh { mesh, first_node, tree_nodes } in instanced_meshes {
        total_corners += mesh.num_indices + mesh.num_vertices;
        limits::check(total_corners, max_corners, "corners")?;
        let mut imported = meshes::read(mesh, first_node, &mut library, context);
        blend_shapes::add_morph_targets(mesh, &mut imported);
        meshes::add_skin(mesh, tree_nodes[0], &node_map, &mut imported, &mut skin_defects);
        meshes::add_colors_and_second_uvs(mesh, &mut imported);
        let mesh_index = scene.meshes.len() as u32;
        scene.placements.extend(tree_nodes.into_iter().map(|node| Placement::new(node, mesh_index)));
        scene.meshes.push(imported);
    }
    context.warn_of_skin_defects(&[skin_defects]);
    scene.materials = library.materials;

    takes::read(file, file_bytes, &node_map, &mut scene.animation, context)?;
    if scene.meshes.is_empty() && scene.animation.joints.is_empty() {
        // With no meshes or bones, the animated nodes are the skeleton.
        scene.animation.joints = scene.animation.rest_transforms.keys().copied().collect();
    }
    part_names::make_distinct(&mut scene.tree, &scene.placements);
    limits::check_instancing(&scene)?;
    warn_about_damage(file, context);
    warn_about_unsupported(file, context);
    Ok(scene)
}

/// Adds the file's nodes to the scene's tree, and notes which are joints or hidden. Returns the
/// [`convert::NodeMap`], and the meshes that the nodes draw.
fn build_tree<'a>(
    file: &'a ufbx::Scene,
    scene: &mut ImportedScene,
) -> (Vec<Option<u32>>, Vec<InstancedMesh<'a>>) {
    let root =
        handedness_mirror(file.settings.axes).map(|mirror| scene.tree.add("mirror".into(), None, mirror));
    let mut node_map = vec![None; file.nodes.len()];
    // Keyed by the mesh's ID and the IDs of its materials.
    let mut instanced_meshes = BTreeMap::new();
    let mut stack: Vec<_> = file.root_node.children.iter().rev().map(|node| (&**node, root)).collect();
    while let Some((node, parent)) = stack.pop() {
        let tree_node = scene.tree.add(node_name(node), parent, node_trs(node).transform());
        node_map[node.element.typed_id as usize] = Some(tree_node);
        if !node.visible {
            scene.animation.hidden_nodes.push(tree_node);
        }
        if node.bone.is_some() {
            scene.animation.joints.push(tree_node);
        }
        if let Some(mesh) = &node.mesh {
            let materials: Vec<_> = node.materials.iter().map(|material| material.element.typed_id).collect();
            let instanced = instanced_meshes
                .entry((mesh.element.typed_id, materials))
                .or_insert(InstancedMesh { mesh, first_node: node, tree_nodes: Vec::new() });
            instanced.tree_nodes.push(tree_node);
        }
        stack.extend(node.children.iter().rev().map(|child| (&**child, Some(tree_node))));
    }
    let bones = file.skin_clusters.iter().filter_map(|cluster| cluster.bone_node.as_ref());
    scene.animation.joints.extend(bones.filter_map(|node| node_map[node.element.typed_id as usize]));
    (node_map, instanced_meshes.into_values().collect())
}

/// Returns a node's name, or else its mesh's, or else one made from its ID. A helper node that ufbx has inserted
/// takes its parent's name.
fn node_name(node: &ufbx::Node) -> String {
    let is_helper = node.is_geometry_transform_helper || node.is_scale_helper;
    let owner = node.parent.as_deref().filter(|_| is_helper).unwrap_or(node);
    if !owner.element.name.is_empty() {
        return owner.element.name.to_string();
    }
    match &node.mesh {
        Some(mesh) if !mesh.element.name.is_empty() => mesh.element.name.to_string(),
        _ => format!("node {}", node.element.typed_id),
    }
}

/// Returns an axis as orbview names it and as a unit vector, or `None` if the file does not state it.
fn convert_axis(axis: CoordinateAxis) -> Option<(UpAxis, DVec3)> {
    match axis {
        CoordinateAxis::PositiveX => Some((UpAxis::PlusX, DVec3::X)),
        CoordinateAxis::NegativeX => Some((UpAxis::MinusX, DVec3::NEG_X)),
        CoordinateAxis::PositiveY => Some((UpAxis::PlusY, DVec3::Y)),
        CoordinateAxis::NegativeY => Some((UpAxis::MinusY, DVec3::NEG_Y)),
        CoordinateAxis::PositiveZ => Some((UpAxis::PlusZ, DVec3::Z)),
        CoordinateAxis::NegativeZ => Some((UpAxis::MinusZ, DVec3::NEG_Z)),
        CoordinateAxis::Unknown => None,
    }
}

/// If the file's axes are left-handed, returns the reflection along its right axis that makes them right-handed.
fn handedness_mirror(axes: ufbx::CoordinateAxes) -> Option<DAffine3> {
    let (_, right) = convert_axis(axes.right)?;
    let (_, up) = convert_axis(axes.up)?;
    let (_, front) = convert_axis(axes.front)?;
    let is_left_handed = DMat3::from_cols(right, up, front).determinant() < 0.0;
    is_left_handed.then(|| DAffine3::from_scale(1.0 - 2.0 * right.abs()))
}

/// Passes on those of ufbx's warnings that suggest missing or misread data.
fn warn_about_damage(file: &ufbx::Scene, context: &mut ReadContext<'_>) {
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
            context.warn("damage", format_args!("it may be damaged: {}", warning.description));
        }
    }
}

/// Warns about each feature of the file that is not drawn, or is only approximated.
fn warn_about_unsupported(file: &ufbx::Scene, context: &mut ReadContext<'_>) {
    let mut warn = |message: &str| context.warn("unsupported", message);
    if !file.nurbs_surfaces.is_empty() {
        warn("its NURBS surfaces are not drawn; export them as polygons");
    }
    if !file.nurbs_curves.is_empty() || !file.line_curves.is_empty() {
        warn("its curves are not drawn");
    }
    if !file.cache_deformers.is_empty() {
        warn("its vertex caches are not played");
    }
    let is_linear = |skin: &ufbx::SkinDeformer| {
        matches!(skin.skinning_method, SkinningMethod::Linear | SkinningMethod::Rigid)
    };
    if !file.skin_deformers.iter().all(|skin| is_linear(skin)) {
        warn("its dual quaternion skins are blended linearly, and may look thinner at the joints");
    }
}
