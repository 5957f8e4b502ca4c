//! The glTF 2.0 and GLB reader.
//!
//! The JSON is read as untyped values, because typed readers reject files that could be shown and know few
//! extensions. A value that is missing or has the wrong type reads as null.

mod accessors;
mod animation_targets;
mod animations;
mod buffers;
mod cameras_and_lights;
mod container;
mod document;
mod draco;
mod extensions;
mod json;
mod material_library;
mod materials;
mod meshopt;
mod nodes;
mod primitives;
mod splats;
mod transforms;

use rayon::prelude::*;

use super::common::{limits, part_names};
use super::detect::{Confidence, FileStart};
use super::format::{Format, Quirks};
use super::splats::sog;
use super::{Input, ReadContext};
use crate::error::Result;
use crate::options::UpAxis;
use crate::scene::{ElementLabel, ImportedMesh, ImportedScene, Material, Placement};
use accessors::Accessors;
use container::Container;
use document::Document;
use json::{Fallible, index, items, names};
use material_library::MaterialLibrary;
use nodes::{InstancedMesh, SceneNodes};

/// The declaration of glTF, in its JSON and binary forms, and of VRM, which is binary glTF.
pub(super) const FORMAT: Format = Format {
    name: "gltf",
    extensions: &[("gltf", "model/gltf+json"), ("glb", "model/gltf-binary"), ("vrm", "model/x-vrm")],
    default_up: UpAxis::PlusY,
    detect,
    read,
    quirks: Quirks { selects_scene: true, needs_content_match: true, ..Quirks::NONE },
};

/// Recognises the GLB signature, and any text that starts like a JSON object and does not describe a SOG.
fn detect(file: &FileStart<'_>) -> Option<Confidence> {
    let is_json = file.first_word().starts_with(b"{") && !file.is_binary && sog::detect(file).is_none();
    (file.head.starts_with(b"glTF") || is_json).then_some(Confidence::Signature)
}

/// How many numbers one primitive's bookkeeping counts as, against the limit on what a file may decode to.
const PRIMITIVE_COST: usize = 16;

/// Reads a `.gltf` or `.glb` file.
fn read(input: Input<'_>, context: &mut ReadContext<'_>) -> Result<ImportedScene> {
    read_scene(input, context).map_err(|cause| context.error(cause))
}

/// Reads the scene and material variant that the load options select.
fn read_scene(input: Input<'_>, context: &mut ReadContext<'_>) -> Fallible<ImportedScene> {
    let file_bytes = input.length as usize;
    let Container { document, binary_chunk, chunk_on_disk, deferred_images } =
        container::read(input, context)?;
    let buffers = buffers::load(&document, binary_chunk.as_deref(), context);
    let accessors = Accessors::new(&document, buffers, chunk_on_disk, file_bytes);
    context.unit = Some("m");
    context.up = Some(UpAxis::PlusY);

    let json = &document.json;
    extensions::warn_about_ignored(json, context);

    let default_scene = index(&json["scene"]).unwrap_or(0);
    let variants = names(&json["extensions"]["KHR_materials_variants"]["variants"], "variant");
    context.select_scene_and_variant(names(&json["scenes"], "scene"), default_scene, variants)?;
    let scene_index = context.scene_choices.scene;
    let scene_count = context.scene_choices.scenes.len();

    let SceneNodes { mut tree, instanced_meshes, node_map, mut animation } =
        nodes::read(&document, &accessors, scene_index)?;
    animations::read(&document, &accessors, &node_map, &mut animation, context)?;
    if instanced_meshes.is_empty() && animation.joints.is_empty() {
        // Motion capture often has no skin to list its joints, so every animated node counts as one.
        animation.joints = animation.rest_transforms.keys().copied().collect();
    }
    let is_empty = instanced_meshes.is_empty() && animation.joints.len() < 2;
    if is_empty && scene_count > 1 {
        return Err(format!(
            "nothing to draw: scene {scene_index} of its {scene_count} is empty; --scene N shows another"
        ));
    } else if is_empty && scene_count == 1 {
        return Err("nothing to draw: its scene is empty".into());
    }

    let mut library = MaterialLibrary::new(context.scene_choices.variant);
    let meshes = read_meshes(&document, &accessors, &instanced_meshes, &mut library, context)?;
    // The meshes of splats follow all the others.
    let with_splats = instanced_meshes.iter().map(|mesh| &mesh.splat_nodes).filter(|nodes| !nodes.is_empty());
    let mut placements = Vec::new();
    for (mesh_index, nodes) in (0..).zip(instanced_meshes.iter().map(|mesh| &mesh.nodes).chain(with_splats)) {
        placements.extend(nodes.iter().map(|&node| Placement::new(node, mesh_index)));
    }
    tree.opens_from_behind = meshes.len() > instanced_meshes.len() && splats::face_backward(json);
    part_names::make_distinct(&mut tree, &placements);
    let mut scene = ImportedScene { meshes, materials: Vec::new(), tree, placements, animation };
    limits::check_instancing(&scene)?;
    scene.materials = library.load(&document, &accessors, &deferred_images, context);
    // Splats ignore their primitive's material. As points they have their own colours.
    for mesh in &mut scene.meshes[instanced_meshes.len()..] {
        mesh.points.label_from(0, ElementLabel { material: scene.materials.len() as u32, part: 0 });
        scene.materials.push(Material::plain(true));
    }
    // Freeing the JSON of a large assembly takes half as long as parsing it.
    drop(accessors);
    rayon::spawn(move || drop(document));
    Ok(scene)
}

/// Reads the meshes in parallel and registers their materials in `library`. A further mesh follows for each that has
/// splats. An unreadable primitive is a warning, unless nothing is left to draw.
fn read_meshes(
    document: &Document,
    accessors: &Accessors<'_>,
    instanced_meshes: &[InstancedMesh],
    library: &mut MaterialLibrary,
    context: &mut ReadContext<'_>,
) -> Fallible<Vec<ImportedMesh>> {
    let mut materials_by_mesh: Vec<Vec<_>> = Vec::new();
    for instanced in instanced_meshes {
        let primitives = items(&document.json["meshes"][instanced.mesh]["primitives"]);
        accessors.charge(PRIMITIVE_COST * primitives.len())?;
        let ordinary = primitives::ordinary_primitives(document, instanced.mesh);
        materials_by_mesh
            .push(ordinary.map(|(_, primitive)| library.register(document, primitive)).collect());
    }
    let outcomes: Vec<_> = instanced_meshes
        .par_iter()
        .zip(&materials_by_mesh)
        .map(|(instanced, materials)| primitives::read_mesh(document, accessors, instanced, materials))
        .collect::<Fallible<_>>()?;

    let mut meshes = Vec::new();
    let mut errors = Vec::new();
    let mut skin_defects = Vec::new();
    for outcome in outcomes {
        meshes.push(outcome.mesh);
        errors.extend(outcome.primitive_errors);
        skin_defects.push(outcome.skin_defects);
    }
    context.warn_of_skin_defects(&skin_defects);
    for instanced in instanced_meshes.iter().filter(|instanced| !instanced.splat_nodes.is_empty()) {
        let (mesh, primitive_errors) = splats::read_mesh(accessors, instanced, context)?;
        meshes.push(mesh);
        errors.extend(primitive_errors);
    }
    if !errors.is_empty() && !meshes.iter().any(ImportedMesh::has_vertices) {
        return Err(format!("nothing to draw: {}", errors[0]));
    }
    for error in errors {
        context.warn("primitive", format_args!("left out part of the model: {error}"));
    }
    Ok(meshes)
}
