//! The FBX reader, for binary and ASCII files. The ufbx library does the parsing.

mod blend_shapes;
mod convert;
mod materials;
mod meshes;
mod normals;
mod nurbs;
mod parsing;
mod skins;
mod takes;
mod uv_mapping;
mod visibility;

use std::collections::BTreeMap;

use glam::{DAffine3, DMat3, DVec3};
use ufbx::{CoordinateAxis, SkinningMethod, WarningType};

use super::common::{limits, part_names, units};
use super::detect::{Confidence, FileStart};
use super::format::{Format, Quirks};
use super::{Input, ReadContext, text};
use crate::error::Result;
use crate::options::UpAxis;
use crate::scene::{ImportedMesh, ImportedScene, Material, Placement, SkinWeightErrors};
use crate::text::{counted, excerpt};
use convert::{NodeMap, node_trs};
use materials::MaterialLibrary;
use visibility::Visibility;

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
    /// The nodes that draw the mesh. The first supplies the materials.
    nodes: Vec<&'a ufbx::Node>,
}

/// The state of converting a parsed file's geometry.
struct SceneBuilder<'a> {
    file: &'a ufbx::Scene,
    /// The size of the file, which bounds how much it may expand.
    file_bytes: usize,
    node_map: &'a NodeMap,
    visibility: &'a Visibility,
    scene: ImportedScene,
    library: MaterialLibrary,
    /// The corners and vertices of all meshes so far.
    total_corners: usize,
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
    let visibility = &Visibility::new(file);
    let mut scene = ImportedScene::default();
    let (node_map, instanced_meshes) = build_tree(file, visibility, &mut scene);

    let library = MaterialLibrary::default();
    let mut builder =
        SceneBuilder { file, file_bytes, node_map: &node_map, visibility, scene, library, total_corners: 0 };
    builder.add_meshes(&instanced_meshes, context)?;
    builder.add_nurbs_surfaces(context)?;
    builder.add_curves(context)?;
    let mut scene = ImportedScene { materials: builder.library.materials, ..builder.scene };

    takes::read(file, file_bytes, &node_map, visibility, &mut scene.animation, context)?;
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

impl SceneBuilder<'_> {
    /// Adds `corners` to the running total of polygon corners and vertices, and fails if that is more than a file of
    /// this size could hold.
    fn charge(&mut self, corners: usize) -> std::result::Result<(), String> {
        self.total_corners += corners;
        let limit = self.file_bytes.saturating_mul(limits::MAX_EXPANSION_RATIO).min(limits::MAX_ELEMENTS);
        limits::check(self.total_corners, limit, "corners")
    }

    /// Adds a mesh to the scene, with a placement at each of `nodes`.
    fn place<'n>(&mut self, mesh: ImportedMesh, nodes: impl Iterator<Item = &'n ufbx::Node>) {
        for node in nodes {
            let Some(tree_node) = self.node_map[node.element.typed_id as usize] else { continue };
            let placement = Placement::new(tree_node, self.scene.meshes.len() as u32);
            self.scene
                .placements
                .push(Placement { is_hidden: self.visibility.hides_geometry(node), ..placement });
        }
        self.scene.meshes.push(mesh);
    }

    /// Adds the polygon meshes, with their skins and blend shapes.
    fn add_meshes(
        &mut self,
        instanced_meshes: &[InstancedMesh<'_>],
        context: &mut ReadContext<'_>,
    ) -> std::result::Result<(), String> {
        let total = |count: fn(&ufbx::Mesh) -> usize| -> usize {
            instanced_meshes.iter().map(|instanced| count(instanced.mesh) * instanced.nodes.len()).sum()
        };
        let holes = total(meshes::hole_count);
        let keeps_holes = context.options.show_hidden || holes == total(|mesh| mesh.num_faces);
        if holes > 0 && !keeps_holes {
            context.note_hidden(&counted(holes as u64, "hidden hole face"));
        }
        let mut skin_defects = SkinWeightErrors::default();
        for InstancedMesh { mesh, nodes } in instanced_meshes {
            self.charge(mesh.num_indices + mesh.num_vertices)?;
            let imported =
                meshes::read(mesh, nodes[0], keeps_holes, &mut self.library, context, |imported| {
                    blend_shapes::add_morph_targets(mesh, imported);
                    skins::add_skin(self.file, mesh, nodes[0], self.node_map, imported, &mut skin_defects);
                });
            self.place(imported, nodes.iter().copied());
        }
        context.warn_of_skin_defects(&[skin_defects]);
        Ok(())
    }

    /// Adds the untrimmed NURBS surfaces, tessellated.
    fn add_nurbs_surfaces(&mut self, context: &mut ReadContext<'_>) -> std::result::Result<(), String> {
        for surface in &self.file.nurbs_surfaces {
            let nodes = &surface.element.instances;
            let Some(first_node) = nodes.first() else { continue };
            match nurbs::tessellate_surface(surface, self.file_bytes) {
                Ok(mesh) => {
                    self.charge(mesh.num_vertices)?;
                    let imported = meshes::read(&mesh, first_node, true, &mut self.library, context, |_| {});
                    self.place(imported, nodes.iter().map(|node| &**node));
                }
                Err(cause) => warn_of_bad_nurbs("surface", first_node, &cause, context),
            }
        }
        Ok(())
    }

    /// Adds the curves as lines, if the file has no surfaces. Beside a model they are mostly a rig's controls.
    fn add_curves(&mut self, context: &mut ReadContext<'_>) -> std::result::Result<(), String> {
        let file = self.file;
        let nurbs_curves = || file.nurbs_curves.iter().filter(|curve| !curve.element.instances.is_empty());
        if nurbs_curves().next().is_none() && file.line_curves.is_empty() {
            return Ok(());
        }
        if !self.scene.meshes.is_empty() || !self.scene.animation.joints.is_empty() {
            context.warn_not_drawn("its NURBS curves and lines are not drawn beside its meshes or bones");
            return Ok(());
        }
        let material = self.library.materials.len() as u32;
        self.library.materials.push(Material::plain(false));
        for curve in &file.line_curves {
            self.place(
                nurbs::read_lines(curve, material),
                curve.element.instances.iter().map(|node| &**node),
            );
        }
        for curve in nurbs_curves() {
            let nodes = &curve.element.instances;
            match nurbs::tessellate_curve(curve, self.file_bytes) {
                Ok(lines) => {
                    self.charge(lines.control_points.len())?;
                    self.place(nurbs::read_lines(&lines, material), nodes.iter().map(|node| &**node));
                }
                Err(cause) => warn_of_bad_nurbs("curve", &nodes[0], &cause, context),
            }
        }
        Ok(())
    }
}

/// Warns that the NURBS curve or surface (`kind`) of `node` was left out, and why.
fn warn_of_bad_nurbs(kind: &str, node: &ufbx::Node, cause: &str, context: &mut ReadContext<'_>) {
    context.warn_not_drawn(format_args!(
        "left out the NURBS {kind} '{}': {cause}",
        excerpt(&node_name(node), 60)
    ));
}

/// Adds the file's nodes to the scene's tree, and notes which are joints or hidden. Returns the
/// [`convert::NodeMap`], and the meshes that the nodes draw.
fn build_tree<'a>(
    file: &'a ufbx::Scene,
    visibility: &Visibility,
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
        if visibility.hides_subtree(node) {
            scene.animation.hidden_nodes.push(tree_node);
        }
        if !visibility.inherits(node) {
            scene.animation.independently_visible_nodes.insert(tree_node);
        }
        if node.bone.is_some() {
            scene.animation.joints.push(tree_node);
        }
        if let Some(mesh) = &node.mesh {
            let materials: Vec<_> = node.materials.iter().map(|material| material.element.typed_id).collect();
            let instanced = instanced_meshes
                .entry((mesh.element.typed_id, materials))
                .or_insert(InstancedMesh { mesh, nodes: Vec::new() });
            instanced.nodes.push(node);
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
    let owner = convert::owner(node);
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
    // Sound files often have empty layers for these. Drawing uses none of them, or has a fallback.
    const OPTIONAL_LAYERS: [&str; 7] =
        ["Smoothing", "Crease", "Visibility", "Hole", "PolygonGroup", "Tangent", "Binormal"];
    for warning in &file.metadata.warnings {
        let description = &warning.description;
        if OPTIONAL_LAYERS.iter().any(|layer| description.contains(layer)) {
            continue;
        }
        match warning.type_ {
            WarningType::TruncatedArray | WarningType::BadBase64Content => {
                context.warn("damage", format_args!("it may be damaged: {description}"));
            }
            WarningType::MissingGeometryData | WarningType::MissingPolygonMapping => {
                context.warn(
                    "layer",
                    format_args!("a layer of one of its meshes cannot be used: {description}"),
                );
            }
            WarningType::UnsupportedVersion => {
                let version = file.metadata.version;
                context.warn(
                    "version",
                    format_args!("its FBX version, {version}, is unknown, and may be misread"),
                );
            }
            _ => {}
        }
    }
}

/// Warns about each feature of the file that is not drawn, or is only approximated.
fn warn_about_unsupported(file: &ufbx::Scene, context: &mut ReadContext<'_>) {
    if !file.nurbs_trim_surfaces.is_empty() {
        context.warn_not_drawn("its trimmed NURBS surfaces are not drawn; export them as polygons");
    }
    if file.meshes.is_empty() && !(file.cameras.is_empty() && file.lights.is_empty()) {
        context.cause_if_empty.get_or_insert_with(|| "it has cameras or lights, but no geometry".into());
    }
    let mut warn = |message: &str| context.warn("unsupported", message);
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
