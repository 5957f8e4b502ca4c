//! The COLLADA 1.4 and 1.5 reader. It reads the rest pose only, and no animation.

mod document;
mod geometry;
mod materials;
mod nodes;
mod skins;

use super::common::{limits, part_names, units};
use super::detect::{Confidence, FileStart};
use super::format::{Format, Quirks};
use super::{Input, ReadContext, text};
use crate::error::Result;
use crate::options::UpAxis;
use crate::scene::{ElementLabel, ImportedMesh, ImportedScene, Placement, SkinWeightErrors};
use document::{Document, child, descendants, trimmed_text};
use materials::{MaterialLibrary, MeshTraits};
use nodes::{InstancedMesh, SceneNodes};

/// The declaration of COLLADA. A `.zae` is an ordinary ZIP, and is unpacked before the reader sees it.
pub(super) const FORMAT: Format = Format {
    name: "dae",
    extensions: &[("dae", "model/vnd.collada+xml"), ("zae", "model/x-collada+zip")],
    default_up: UpAxis::PlusY,
    detect,
    read,
    quirks: Quirks::NONE,
};

/// Recognises XML with a `COLLADA` element.
fn detect(file: &FileStart<'_>) -> Option<Confidence> {
    (file.text.starts_with(b"<") && file.contains(b"<COLLADA")).then_some(Confidence::Signature)
}

/// The deepest nesting of XML elements that is accepted, because the XML parser recurses for each level.
const MAX_XML_DEPTH: usize = 400;

/// Reads a `.dae` file.
fn read(input: Input<'_>, context: &mut ReadContext<'_>) -> Result<ImportedScene> {
    let bytes = text::transcode_if_utf16(input.into_bytes().map_err(|cause| context.error(cause))?);
    let mut text = String::from_utf8(bytes).unwrap_or_else(|error| {
        // The file is in a legacy encoding, which is guessed from its non-ASCII stretches between quotes.
        let samples = error.as_bytes().split(|&byte| byte == b'"').filter(|sample| !sample.is_ascii());
        context.sidecars.name_decoder.learn_from(samples);
        context.sidecars.name_decoder.decode(error.as_bytes())
    });
    // Exporters leave control characters in names, and blank lines before the declaration. XML allows neither.
    text.retain(|character| character >= ' ' || matches!(character, '\t' | '\n' | '\r'));
    let text =
        text.trim_start_matches(|character: char| character.is_whitespace() || character == '\u{feff}');
    limits::check(nesting_depth(text), MAX_XML_DEPTH, "levels of elements")
        .map_err(|cause| context.error(cause))?;
    let xml = roxmltree::Document::parse(text).map_err(|cause| {
        let line = match cause {
            roxmltree::Error::UnexpectedEndOfStream | roxmltree::Error::UnclosedRootNode => {
                text.lines().count() as u32
            }
            _ => cause.pos().row,
        };
        context.error_at(line, format_args!("its XML is broken: {cause}"))
    })?;
    read_scene(&Document::new(&xml), context).map_err(|cause| context.error(cause))
}

/// Returns how deeply the XML's elements are nested, up to its first syntax error, without recursing.
fn nesting_depth(text: &str) -> usize {
    let mut reader = quick_xml::Reader::from_str(text);
    let mut depth = 0_usize;
    let mut deepest = 0;
    loop {
        match reader.read_event() {
            Ok(quick_xml::events::Event::Start(_)) => depth += 1,
            Ok(quick_xml::events::Event::End(_)) => depth = depth.saturating_sub(1),
            Ok(quick_xml::events::Event::Eof) | Err(_) => return deepest,
            Ok(_) => {}
        }
        deepest = deepest.max(depth);
    }
}

/// Converts the visual scene that the file's `<scene>` selects, or else its first one.
fn read_scene(
    document: &Document<'_>,
    context: &mut ReadContext<'_>,
) -> std::result::Result<ImportedScene, String> {
    let root = document.root;
    if root.tag_name().name() != "COLLADA" {
        return Err("this is XML, but not COLLADA".into());
    }
    let meters = child(root, "asset/unit").and_then(|unit| unit.attribute("meter"));
    context.unit = units::symbol_for(
        meters.and_then(|meters| meters.trim().replace(',', ".").parse().ok()).unwrap_or(1.0),
    );
    context.up = child(root, "asset/up_axis")
        .and_then(|axis| trimmed_text(axis).trim_end_matches("_UP").parse::<UpAxis>().ok());
    let selected = child(root, "scene/instance_visual_scene")
        .and_then(|instance| document.follow(instance, "url", "visual_scene"));
    let visual_scene = selected
        .or(descendants(root, "visual_scene").next())
        .ok_or("nothing to draw: it has no visual scene")?;

    let (tree, nodes) = nodes::read(document, visual_scene)?;
    let SceneNodes { instanced_meshes, nodes_by_name, joints, unresolved_lines } = nodes;
    let mut scene = ImportedScene { tree, ..ImportedScene::default() };
    scene.animation.joints = joints;

    let mut library = MaterialLibrary::default();
    let mut skin_defects = SkinWeightErrors::default();
    for InstancedMesh { mesh: element, skin, bindings, tree_nodes } in instanced_meshes.into_values() {
        let add_skin = |mesh: &mut ImportedMesh| {
            if let Some(skin) = skin {
                skins::add_skin(document, skin, &nodes_by_name, mesh, &mut skin_defects);
            }
        };
        let mut mesh =
            geometry::read(document, element, bindings.iter().map(|binding| binding.uv_set), add_skin)?;
        let traits = MeshTraits {
            has_vertex_colors: !mesh.colors.is_empty(),
            is_one_sided: geometry::has_back_to_back_faces(&mesh),
        };
        let material_indices: Vec<_> = bindings
            .iter()
            .map(|binding| library.register(document, binding.material, traits, context))
            .collect();
        let to_scene_material = |label: ElementLabel| ElementLabel {
            material: material_indices[label.material as usize],
            ..label
        };
        mesh.triangles.relabel(to_scene_material);
        mesh.lines.relabel(to_scene_material);
        let mesh_index = scene.meshes.len() as u32;
        scene.placements.extend(tree_nodes.into_iter().map(|node| Placement::new(node, mesh_index)));
        scene.meshes.push(mesh);
    }
    scene.materials = library.materials;

    context.warn_of_skin_defects(&[skin_defects]);
    for line in unresolved_lines {
        let path = context.path.display();
        let message =
            format!("{path}:{line}: left out an instance that refers to no mesh or node of this file");
        context.warnings.add_distinct("instance", message);
    }
    if descendants(root, "channel").next().is_some() {
        context.warn(
            "animation",
            "it is animated, and this is its rest pose; export it as glTF or FBX to play it",
        );
    }
    part_names::make_distinct(&mut scene.tree, &scene.placements);
    limits::check_instancing(&scene)?;
    Ok(scene)
}
