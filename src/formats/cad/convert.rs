//! Converts the CAD helper's output to an imported scene: the assembly tree, its meshes and their colours.

use std::collections::BTreeMap;
use std::sync::Arc;

use glam::{DAffine3, Vec4};

use super::output::{AssemblyNode, Body, Color, HelperOutput};
use super::work_folder::PART_FILE_WARNING;
use crate::formats::ReadContext;
use crate::formats::common::{limits, node_graph, part_names, units};
use crate::math::color;
use crate::scene::{
    AlphaMode, CadEdges, ElementLabel, ImportedMesh, ImportedScene, IndexedAttribute, Material, Placement,
    SceneTree,
};
use crate::text::grouped;

/// A linear RGBA colour as bit patterns, so that it can be a map key. `None` means that no colour is set.
type ColorKey = Option<[u32; 4]>;

/// The scene tree nodes that place each body: by whether they are hidden, the body's index and the colour of its
/// uncoloured faces. Visible ones come first, and so keep their names where a hidden one has the same.
type BodyInstances = BTreeMap<(bool, u32, ColorKey), Vec<u32>>;

fn color_key(color: Color) -> ColorKey {
    (color[3] >= 0.0).then(|| color.map(f32::to_bits))
}

/// The colour that a node of the scene tree has, and passes on to its children.
#[derive(Clone, Copy, Default)]
struct InheritedColor {
    color: ColorKey,
    /// Whether an instance set the colour, in which case it overrides the colours of the parts below.
    is_from_instance: bool,
}

impl InheritedColor {
    /// Returns the colour of `node`, given that this is its parent's.
    fn for_child(self, node: &AssemblyNode) -> Self {
        match color_key(node.instance_color) {
            Some(color) => Self { color: Some(color), is_from_instance: true },
            None if self.is_from_instance => self,
            None => Self { color: color_key(node.color).or(self.color), is_from_instance: false },
        }
    }
}

/// Builds the scene in the file's own unit of length, and reports what the helper could not read.
pub(super) fn to_scene(output: HelperOutput, context: &mut ReadContext<'_>) -> Result<ImportedScene, String> {
    // If the file's unit has no name, lengths stay in the helper's millimetres.
    let (unit, scale) = match units::symbol_for(output.millimeters_per_unit / 1000.0) {
        Some(unit) => (unit, output.millimeters_per_unit.recip()),
        None => ("mm", 1.0),
    };
    context.unit = Some(unit);
    let (tree, instances) = build_tree(&output, scale)?;

    let mut scene = ImportedScene { tree, ..ImportedScene::default() };
    let mut material_by_color = BTreeMap::new();
    for ((is_hidden, body, body_color), tree_nodes) in instances {
        let face_material = |face_color: Color| {
            *material_by_color.entry(color_key(face_color).or(body_color)).or_insert_with_key(|&color| {
                scene.materials.push(to_material(color));
                scene.materials.len() as u32 - 1
            })
        };
        let mesh = to_mesh(&output.bodies[body as usize], scale, face_material);
        let mesh_index = scene.meshes.len() as u32;
        let place = |node| Placement { is_hidden, ..Placement::new(node, mesh_index) };
        scene.placements.extend(tree_nodes.into_iter().map(place));
        scene.meshes.push(mesh);
    }
    part_names::make_distinct(&mut scene.tree, &scene.placements);
    limits::check_instancing(&scene)?;

    let losses =
        [(output.lost_faces, "faces could not be meshed"), (output.damaged_records, "records are damaged")];
    for (count, problem) in losses {
        if count > 0 {
            context
                .report_damage(
                    !scene.meshes.is_empty(),
                    format_args!("{} of its {problem}", grouped(count.into())),
                )
                .map_err(|_| format!("nothing to draw: {count} of its {problem}"))?;
        }
    }
    // Missing part files and tessellated geometry explain an empty scene better than this message does.
    if scene.meshes.is_empty() && !context.warnings.has(PART_FILE_WARNING) && context.cause_if_empty.is_none()
    {
        return Err("nothing to draw: it has no solids, surfaces or curves that OpenCASCADE reads".into());
    }
    Ok(scene)
}

/// Expands the assembly graph into a scene tree, with translations multiplied by `scale`. An unnamed node takes its
/// parent's name.
fn build_tree(output: &HelperOutput, scale: f64) -> Result<(SceneTree, BodyInstances), String> {
    let edge_to = |&child: &u32| {
        let transform = output.nodes.get(child as usize).map_or(DAffine3::IDENTITY, |node| node.transform);
        (child as usize, DAffine3 { translation: transform.translation * scale, ..transform })
    };
    let graph: Vec<_> = output
        .nodes
        .iter()
        .map(|node| node_graph::GraphNode { children: node.children.iter().map(edge_to).collect() })
        .collect();
    let root = graph.len().checked_sub(1).ok_or("it is empty")?;
    // The colour of each node of the scene tree.
    let mut colors = Vec::<InheritedColor>::new();
    let mut is_hidden = Vec::new();
    let mut instances = BodyInstances::new();
    let tree = node_graph::expand_to_tree(&graph, root, |tree, index, tree_node| {
        let node = &output.nodes[index];
        let parent = tree.nodes[tree_node as usize].parent;
        let inherited = parent.map(|parent| colors[parent as usize]).unwrap_or_default().for_child(node);
        colors.push(inherited);
        is_hidden.push(node.is_hidden || parent.is_some_and(|parent| is_hidden[parent as usize]));
        let parent_name = parent.map_or("body", |parent| &tree.nodes[parent as usize].name);
        tree.nodes[tree_node as usize].name =
            if node.name.is_empty() { parent_name.to_owned() } else { node.name.clone() };
        let is_drawable = |body: &Body| !body.triangles.is_empty() || !body.curves.is_empty();
        if output.bodies.get(node.body as usize).is_some_and(is_drawable) {
            let key = (is_hidden[tree_node as usize], node.body, inherited.color);
            instances.entry(key).or_default().push(tree_node);
        }
        Ok(())
    })?;
    Ok((tree, instances))
}

/// Converts a body, with positions multiplied by `scale`. `face_material` maps the colour of a face or a curve to a
/// material index.
fn to_mesh(body: &Body, scale: f64, mut face_material: impl FnMut(Color) -> u32) -> ImportedMesh {
    let is_valid = |vertex: &u32| (*vertex as usize) < body.positions.len();
    let outline = CadEdges {
        edges: body.edges.iter().copied().filter(|edge| edge.iter().all(is_valid)).collect(),
        corners: body.corners.iter().copied().filter(is_valid).collect(),
    };
    let mut mesh = ImportedMesh {
        positions: body.positions.iter().map(|position| position * scale).collect(),
        cad_edges: Some(Arc::new(outline)),
        ..ImportedMesh::default()
    };
    if body.triangles.is_empty() {
        let mut segments = body.edges.iter().copied();
        for curve in &body.curves {
            let label = ElementLabel { material: face_material(curve.color), part: 0 };
            mesh.lines.extend(label, segments.by_ref().take(curve.segment_count as usize));
        }
        return ImportedMesh { cad_edges: None, ..mesh };
    }
    let mut triangles = body.triangles.iter();
    for face in &body.faces {
        let face_triangles =
            triangles.by_ref().take(face.triangle_count as usize).map(|triangle| triangle.positions);
        mesh.triangles.extend(ElementLabel { material: face_material(face.color), part: 0 }, face_triangles);
    }
    let normal_indices =
        body.triangles[..mesh.triangles.len()].iter().map(|triangle| triangle.normals).collect();
    mesh.normals = IndexedAttribute { values: body.normals.clone(), corners: Some(normal_indices) };
    mesh
}

/// Makes a material that is named after its sRGB colour, or the default material if there is no colour.
fn to_material(color: ColorKey) -> Material {
    let Some(bits) = color else { return Material::plain(false) };
    let rgba = Vec4::from(bits.map(f32::from_bits)).saturate();
    let [red, green, blue] = rgba.truncate().map(color::to_srgb).to_array().map(color::to_byte);
    let is_transparent = (0.01..0.99).contains(&rgba.w);
    Material {
        name: Some(format!("#{red:02x}{green:02x}{blue:02x}")),
        base_color: if is_transparent { rgba } else { rgba.with_w(1.0) },
        alpha: if is_transparent { AlphaMode::Blend } else { AlphaMode::Opaque },
        ..Material::plain(false)
    }
}
