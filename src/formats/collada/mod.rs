//! The COLLADA 1.4 and 1.5 reader. It reads the rest pose only, and no animation.

mod axes;
mod document;
mod geometry;
mod materials;
mod nodes;
mod skins;
mod xml;

use super::common::{limits, part_names, units};
use super::detect::{Confidence, FileStart};
use super::format::{Format, Quirks};
use super::{Input, ReadContext};
use crate::error::Result;
use crate::options::UpAxis;
use crate::scene::{ElementLabel, ImportedMesh, ImportedScene, Placement, SkinWeightErrors};
use crate::text::excerpt;
use axes::Axes;
use document::{Document, Element, child, children, descendants};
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
    let bytes = input.into_bytes().map_err(|cause| context.error(cause))?;
    let text = xml::decode(bytes, context);
    let repaired;
    let xml = match parse_xml(&text, context) {
        Ok(xml) => xml,
        Err(error) => {
            repaired = xml::escape_stray_markup(&text);
            parse_xml(&repaired, context).map_err(|_| error)?
        }
    };
    read_scene(&Document::new(&xml), context).map_err(|cause| context.error(cause))
}

/// Parses XML after checking its depth against [`MAX_XML_DEPTH`]. A syntax error is reported with its line.
fn parse_xml<'a>(text: &'a str, context: &ReadContext<'_>) -> Result<roxmltree::Document<'a>> {
    limits::check(xml::nesting_depth(text), MAX_XML_DEPTH, "levels of elements")
        .map_err(|cause| context.error(cause))?;
    roxmltree::Document::parse(text).map_err(|cause| {
        let line = match cause {
            roxmltree::Error::UnexpectedEndOfStream | roxmltree::Error::UnclosedRootNode => {
                text.lines().count() as u32
            }
            _ => cause.pos().row,
        };
        context.error_at(line, format_args!("its XML is broken: {cause}"))
    })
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
    let selected = child(root, "scene/instance_visual_scene")
        .and_then(|instance| document.follow(instance, "url", "visual_scene"));
    let visual_scene = selected
        .or(descendants(root, "visual_scene").next())
        .ok_or("nothing to draw: it has no visual scene")?;

    let axes = Axes::default().overridden_by(root).within(visual_scene);
    context.unit = units::symbol_for(axes.meters);
    context.up = axes.up;

    let (tree, nodes) = nodes::read(document, visual_scene, axes)?;
    let SceneNodes { instanced_meshes, names, joints, hidden, unresolved_lines, .. } = nodes;
    let mut scene = ImportedScene { tree, ..ImportedScene::default() };
    scene.animation.joints = joints;
    scene.animation.hidden_nodes = hidden;
    let joint_finder = skins::JointFinder::new(&scene.tree, names);

    let mut library = MaterialLibrary::default();
    let mut skin_defects = SkinWeightErrors::default();
    for InstancedMesh { mesh: element, skin, bindings, tree_nodes } in instanced_meshes.into_values() {
        let add_skin = |mesh: &mut ImportedMesh| {
            if let Some(skin) = skin {
                let find_joint = joint_finder.for_instance(skin.instance, tree_nodes[0]);
                skins::add_skin(document, skin.element, find_joint, mesh, &mut skin_defects);
            }
        };
        let mut mesh = geometry::read(
            document,
            element,
            bindings.iter().map(|binding| binding.uv_sets.pair()),
            add_skin,
        )?;
        let traits = MeshTraits {
            has_vertex_colors: !mesh.colors.is_empty(),
            is_one_sided: geometry::has_back_to_back_faces(&mesh),
        };
        let material_indices: Vec<_> = bindings
            .iter()
            .map(|binding| library.register(document, binding.material, &binding.uv_sets, traits, context))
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
        let cause = "an instance refers to no polygon mesh or node of this file, and is left out";
        context.cause_if_empty.get_or_insert_with(|| format!("on line {line}, {cause}"));
        let message = format!("{path}:{line}: {cause}");
        context.warnings.add_distinct("instance", message);
    }
    if let Some(id) = document.ambiguous_geometry() {
        context.warn(
            "id",
            format_args!("several geometries have the ID '{}', and only the first is drawn", excerpt(id, 60)),
        );
    }
    if descendants(root, "channel").any(|channel| changes_over_time(document, channel)) {
        context.warn(
            "animation",
            "it is animated, and this is its rest pose; export it as glTF or FBX to play it",
        );
    }
    part_names::make_distinct(&mut scene.tree, &scene.placements);
    limits::check_instancing(&scene)?;
    Ok(scene)
}

/// Whether an animation's `<channel>` has keys that differ. Exporters write channels with no keys for static models.
fn changes_over_time<'a>(document: &Document<'a>, channel: Element<'a>) -> bool {
    let sampler = document.follow(channel, "source", "sampler");
    let mut inputs = sampler.into_iter().flat_map(|sampler| children(sampler, "input"));
    let output = inputs.find(|input| input.attribute("semantic") == Some("OUTPUT"));
    let Some(keys) = output.and_then(|output| document.source(output)) else { return false };
    keys.items().any(|key| Some(key) != keys.item(0))
}
