//! Assembles a 3MF's objects into a scene, following its build items and its slicer's settings.

use foldhash::HashMap;

use super::model::ModelPart;
use super::object::Object;
use super::object_graph::{ObjectGraph, Submesh, link_objects};
use super::paint;
use super::palette::Palette;
use super::slicer::{PlateInstance, SlicerProject};
use crate::formats::ReadContext;
use crate::formats::common::{limits, node_graph, part_names};
use crate::scene::{ImportedMesh, ImportedScene, Placement, Plate};
use crate::text::excerpt;

/// A distinct submesh, and the scene tree nodes that draw it.
struct InstancedSubmesh {
    submesh: Submesh,
    tree_nodes: Vec<u32>,
}

/// Builds the scene from the package's `.model` files, `parts`, of which the first is the root, with the slicer's
/// settings in `project` applied.
pub(super) fn assemble(
    parts: Vec<ModelPart>,
    project: &SlicerProject,
    mut palette: Palette,
    context: &mut ReadContext<'_>,
) -> Result<ImportedScene, String> {
    let nodes = link_objects(&parts, context);
    let root_object_count = parts[0].objects.len();
    let mut objects: Vec<_> = parts.into_iter().flat_map(|part| part.objects).collect();
    let mut graph = ObjectGraph::new(nodes, &mut objects);
    let names_without_slicer = graph.distinct_names();
    for (index, object) in objects.iter().enumerate().take(root_object_count) {
        if let Some(settings) = project.objects.get(&object.id) {
            graph.apply_settings(index, settings, &objects);
        }
    }
    warn_about_negative_volumes(&graph.negative_volumes, context);

    let mut instanced: Vec<InstancedSubmesh> = Vec::new();
    // For each scene tree node: whether it is hidden, and the material that it passes on.
    let mut is_hidden = Vec::new();
    let mut materials = Vec::<Option<u32>>::new();
    let mut index_of_submesh = HashMap::default();
    // The scene tree nodes of the build items, by the ID of the object that they place.
    let mut build_items = HashMap::<u32, Vec<u32>>::default();
    let build_node = objects.len();
    let mut tree = node_graph::expand_to_tree(&graph.nodes, build_node, |tree, graph_node, tree_node| {
        let content = &graph.contents[graph_node];
        tree.nodes[tree_node as usize].name = content.name.clone();
        let parent = tree.nodes[tree_node as usize].parent.map(|parent| parent as usize);
        let inherited_material = parent.and_then(|parent| materials[parent]);
        materials.push(content.component_material.or(inherited_material));
        is_hidden.push(content.is_modifier || parent.is_some_and(|parent| is_hidden[parent]));
        if parent.is_none() {
            build_items.entry(objects[graph_node].id).or_default().push(tree_node);
        }
        if let Some(submesh) = &content.submesh {
            let submesh = Submesh { inherited_material, ..submesh.clone() };
            let index = *index_of_submesh.entry(submesh.clone()).or_insert_with(|| {
                instanced.push(InstancedSubmesh { submesh, tree_nodes: Vec::new() });
                instanced.len() - 1
            });
            instanced[index].tree_nodes.push(tree_node);
        }
        Ok(())
    })?;
    instanced.sort_by_key(|instanced| instanced.submesh.object);
    let meshes = build_meshes(&instanced, &mut objects, project, &mut palette, context)?;

    let mut placements = Vec::new();
    for (mesh_index, InstancedSubmesh { tree_nodes, .. }) in (0..).zip(&instanced) {
        let place = |&node: &u32| Placement {
            is_hidden: is_hidden[node as usize],
            ..Placement::new(node, mesh_index)
        };
        placements.extend(tree_nodes.iter().map(place));
    }
    // A printed part keeps its name where a modifier has the same.
    placements.sort_by_key(|placement| placement.is_hidden);
    part_names::make_distinct(&mut tree, &placements);
    if !project.objects.is_empty() {
        // A part that the slicer has renamed can still be selected by the name that the 3MF alone would give it.
        for InstancedSubmesh { submesh, tree_nodes } in &instanced {
            tree.aliases.entry(names_without_slicer[submesh.object].clone()).or_default().extend(tree_nodes);
        }
    }
    let find_item = |instance: &PlateInstance| {
        build_items.get(&instance.object_id)?.get(instance.instance_index).copied()
    };
    for plate in &project.plates {
        tree.plates.push(Plate {
            name: plate.name.clone(),
            roots: plate.instances.iter().filter_map(find_item).collect(),
        });
    }
    Ok(ImportedScene { meshes, materials: palette.materials, tree, placements, ..ImportedScene::default() })
}

/// Makes a mesh for each submesh, with its filament and paint applied. `instanced` must be sorted by object, so that
/// an object's last submesh can take the object's mesh instead of copying it.
fn build_meshes(
    instanced: &[InstancedSubmesh],
    objects: &mut [Object],
    project: &SlicerProject,
    palette: &mut Palette,
    context: &mut ReadContext<'_>,
) -> Result<Vec<ImportedMesh>, String> {
    let mut meshes = Vec::new();
    let mut total_elements = 0;
    for (index, InstancedSubmesh { submesh, .. }) in instanced.iter().enumerate() {
        let object = &mut objects[submesh.object];
        let is_last_use = instanced.get(index + 1).is_none_or(|next| next.submesh.object != submesh.object);
        let mut mesh = match &submesh.triangles {
            Some(range) => object.mesh.submesh(range.clone()),
            None if is_last_use => std::mem::take(&mut object.mesh),
            None => object.mesh.clone(),
        };
        total_elements += mesh.triangles.len().max(mesh.positions.len());
        limits::check(total_elements, limits::MAX_INSTANCED_ELEMENTS / 4, "triangles in all of its volumes")?;
        let first_triangle = submesh.triangles.as_ref().map_or(0, |range| range.start);
        let filament_material = |painted| match (painted, submesh.inherited_material) {
            (0, Some(material)) => material,
            (0, None) => palette.filament_material(submesh.filament, project),
            _ => palette.filament_material(painted, project),
        };
        if !paint::apply(&mut mesh, &object.paint, first_triangle, filament_material) {
            context.warn("paint", "some of its paint is damaged or in an unknown form, and is not shown");
        }
        meshes.push(mesh);
    }
    if palette.has_guessed_filament {
        context.warn("filament", "it does not give every filament's colour, so some are made up");
    }
    Ok(meshes)
}

/// Warns that the negative volumes with these `names`, if there are any, are not subtracted.
fn warn_about_negative_volumes(names: &[String], context: &mut ReadContext<'_>) {
    let Some((first, others)) = names.split_first() else { return };
    let first = excerpt(first, 80);
    let more = if others.is_empty() { String::new() } else { format!(" and {} more", others.len()) };
    context.warn(
        "negative",
        format_args!("the negative part '{first}'{more} is not cut out, so the print has less than is shown"),
    );
}
