//! Builds the scene tree from a COLLADA visual scene: transforms, instanced nodes, and the meshes that they draw.

use std::collections::BTreeMap;

use foldhash::HashMap;
use glam::{DAffine3, DMat3, DVec3};

use super::axes::Axes;
use super::document::{
    Document, Element, child, children, descendants, matrix_from_rows, numbers, trimmed_text,
};
use super::geometry;
use super::materials::UvSets;
use super::skins::{NAME_ATTRIBUTES, NodeNames};
use crate::formats::common::{limits, node_graph};
use crate::scene::SceneTree;

/// The most broken references that are located for warnings. Finding a line number means scanning the text.
const MAX_UNRESOLVED: usize = 100;
/// The longest chain of skin and morph controllers that is followed to reach a geometry.
const MAX_CONTROLLER_CHAIN: usize = 4;

/// What is gathered about a visual scene's nodes while its tree is built.
#[derive(Default)]
pub(super) struct SceneNodes<'a> {
    pub instanced_meshes: BTreeMap<InstancingKey, InstancedMesh<'a>>,
    /// The names by which skins may refer to scene tree nodes.
    pub names: NodeNames<'a>,
    /// The scene tree nodes that are marked as not visible.
    pub hidden: Vec<u32>,
    /// The axes inside each scene tree node that has other axes than the visual scene.
    axes: HashMap<u32, Axes>,
    /// The scene tree nodes whose type is `JOINT`.
    pub joints: Vec<u32>,
    /// The line numbers of `<instance_*>` elements whose target is not in the file.
    pub unresolved_lines: Vec<u32>,
}

/// A `<mesh>` with one skin and one set of materials, and the nodes that draw it that way.
pub(super) struct InstancedMesh<'a> {
    pub mesh: Element<'a>,
    pub skin: Option<SkinInstance<'a>>,
    /// A binding for each of the mesh's [`geometry::primitives`].
    pub bindings: Vec<MaterialBinding<'a>>,
    /// The scene tree nodes that place the mesh.
    pub tree_nodes: Vec<u32>,
}

/// A `<skin>`, and the `<instance_controller>` that gives it its skeleton.
#[derive(Clone, Copy)]
pub(super) struct SkinInstance<'a> {
    pub element: Element<'a>,
    pub instance: Element<'a>,
}

/// The material that an instance assigns to one primitive of its mesh.
pub(super) struct MaterialBinding<'a> {
    /// The `<material>` element, if one was found.
    pub material: Option<Element<'a>>,
    /// The sets of texture coordinates that the instance gives the material's textures.
    pub uv_sets: UvSets,
}

/// What instances must agree on to share one [`InstancedMesh`], with elements given by their XML node numbers.
/// The field order sets the order of the scene's meshes.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct InstancingKey {
    mesh: u32,
    /// The scene tree node of a skinned instance. Each has its own joints, and so shares with no other.
    skinned_node: Option<u32>,
    /// Each primitive's material and UV sets.
    bindings: Vec<(Option<u32>, UvSets)>,
}

/// Builds the tree under `visual_scene`, with a copy of a node for each time that it is instanced.
pub(super) fn read<'a>(
    document: &Document<'a>,
    visual_scene: Element<'a>,
    scene_axes: Axes,
) -> Result<(SceneTree, SceneNodes<'a>), String> {
    let mut gathered = SceneNodes::default();
    // The graph has every `<node>` of the file, and then the visual scene as its root.
    let elements: Vec<_> = descendants(document.root, "node").chain([visual_scene]).collect();
    let index_by_id: HashMap<_, _> =
        elements.iter().enumerate().map(|(index, element)| (element.id(), index)).collect();
    let transforms: Vec<_> = elements.iter().map(|&element| local_transform(element)).collect();
    let mut graph = Vec::new();
    for &element in &elements {
        let mut child_nodes: Vec<_> = children(element, "node").collect();
        for instance in children(element, "instance_node") {
            match document.follow(instance, "url", "node") {
                Some(node) => child_nodes.push(node),
                None => gathered.record_unresolved(document, instance),
            }
        }
        let indices = child_nodes.iter().map(|node| index_by_id[&node.id()]);
        graph.push(node_graph::GraphNode {
            children: indices.map(|index| (index, transforms[index])).collect(),
        });
    }
    let tree = node_graph::expand_to_tree(&graph, elements.len() - 1, |tree, index, tree_node| {
        let name = gathered
            .record_names(elements[index], tree_node)
            .map_or_else(|| format!("node {index}"), str::to_owned);
        let node = &mut tree.nodes[tree_node as usize];
        let outer = node.parent.and_then(|parent| gathered.axes.get(&parent)).copied().unwrap_or(scene_axes);
        let axes = outer.within(elements[index]);
        if axes != outer {
            node.transform = axes.conversion_to(outer) * node.transform;
        }
        if axes != scene_axes {
            gathered.axes.insert(tree_node, axes);
        }
        if is_hidden(elements[index]) {
            gathered.hidden.push(tree_node);
        }
        gathered.place_meshes(document, tree, (elements[index], tree_node), axes, &name)?;
        document.charge(name.len() / 8)?;
        tree.nodes[tree_node as usize].name = name;
        Ok(())
    })?;
    Ok((tree, gathered))
}

impl<'a> SceneNodes<'a> {
    /// Notes the line of an `<instance_*>` element whose target is missing, up to [`MAX_UNRESOLVED`] of them.
    fn record_unresolved(&mut self, document: &Document<'a>, instance: Element<'a>) {
        if self.unresolved_lines.len() < MAX_UNRESOLVED {
            self.unresolved_lines.push(document.line_of(instance));
        }
    }

    /// Records the names by which a skin can find `tree_node`, and whether it is a joint. Returns its display name.
    fn record_names(&mut self, node: Element<'a>, tree_node: u32) -> Option<&'a str> {
        let values = NAME_ATTRIBUTES.map(|key| node.attribute(key).filter(|name| !name.is_empty()));
        for (names, value) in self.names.iter_mut().zip(values) {
            if let Some(value) = value {
                names.entry(value).or_default().push(tree_node);
            }
        }
        if node.attribute("type") == Some("JOINT") {
            self.joints.push(tree_node);
        }
        let [sid, id, name] = values;
        name.or(id).or(sid)
    }

    /// Records the meshes that `node` draws. If it draws several, or one in other axes than its own `axes`, each gets a
    /// child of `tree_node` called `name`.
    fn place_meshes(
        &mut self,
        document: &Document<'a>,
        tree: &mut SceneTree,
        (node, tree_node): (Element<'a>, u32),
        axes: Axes,
        name: &str,
    ) -> Result<(), String> {
        let instances: Vec<_> =
            children(node, "instance_geometry").chain(children(node, "instance_controller")).collect();
        for &instance in &instances {
            let Some(instanced) = InstancedMesh::resolve(document, instance) else {
                self.record_unresolved(document, instance);
                continue;
            };
            document.charge(instance.range().len() / 16 + instanced.bindings.len() + name.len() / 8)?;
            limits::check(tree.nodes.len(), limits::MAX_INSTANCES, "instances")?;
            let mesh_axes = instanced.mesh.parent().map_or(axes, |geometry| axes.within(geometry));
            let placing_node = if instances.len() == 1 && mesh_axes == axes {
                tree_node
            } else {
                tree.add(name.to_owned(), Some(tree_node), mesh_axes.conversion_to(axes))
            };
            let key = instanced.key(placing_node);
            self.instanced_meshes.entry(key).or_insert(instanced).tree_nodes.push(placing_node);
        }
        Ok(())
    }
}

impl<'a> InstancedMesh<'a> {
    /// Follows an `<instance_geometry>` or `<instance_controller>` to its mesh, skin and materials.
    fn resolve(document: &Document<'a>, instance: Element<'a>) -> Option<Self> {
        let mut url = instance.attribute("url")?;
        let mut referrer = instance;
        let mut skin = None;
        if instance.has_tag_name("instance_controller") {
            for _ in 0..MAX_CONTROLLER_CHAIN {
                let Some(controller) = document.find(referrer, url, "controller") else { break };
                skin = skin.or(child(controller, "skin").map(|element| SkinInstance { element, instance }));
                referrer = child(controller, "skin").or(child(controller, "morph"))?;
                url = referrer.attribute("source")?;
            }
        }
        let mesh = child(document.find(referrer, url, "geometry")?, "mesh")?;

        let by_symbol: HashMap<_, _> = descendants(instance, "instance_material")
            .filter_map(|binding| Some((binding.attribute("symbol")?, binding)))
            .collect();
        // An instance with a single binding uses it for every primitive, whatever the symbol.
        let only_binding =
            if by_symbol.len() == 1 { descendants(instance, "instance_material").next() } else { None };
        let bind = |primitive: Element<'a>| {
            let symbol = primitive.attribute("material").unwrap_or_default();
            let binding = by_symbol.get(symbol).copied().or(only_binding);
            let target = binding.and_then(|binding| document.follow(binding, "target", "material"));
            let material = target.or(document.find(primitive, symbol, "material"));
            MaterialBinding { material, uv_sets: UvSets::bind(document, material, binding) }
        };
        Some(Self {
            mesh,
            skin,
            bindings: geometry::primitives(mesh).map(bind).collect(),
            tree_nodes: Vec::new(),
        })
    }

    /// Returns what other instances must match to share this mesh. `placing_node` is the scene tree node that draws it,
    /// which counts only if it is skinned.
    fn key(&self, placing_node: u32) -> InstancingKey {
        let node_number = |element: Element<'_>| element.id().get();
        InstancingKey {
            mesh: node_number(self.mesh),
            skinned_node: self.skin.map(|_| placing_node),
            bindings: self
                .bindings
                .iter()
                .map(|binding| (binding.material.map(node_number), binding.uv_sets))
                .collect(),
        }
    }
}

/// Whether an exporter's `<extra>` marks a node as not visible. COLLADA itself has no word for that.
fn is_hidden(node: Element<'_>) -> bool {
    let techniques = children(node, "extra").flat_map(|extra| children(extra, "technique"));
    let mut flags = techniques
        .flat_map(|technique| children(technique, "visibility").chain(children(technique, "visible")))
        .map(trimmed_text);
    flags.any(|flag| flag.eq_ignore_ascii_case("false") || flag.parse() == Ok(0.0))
}

/// Multiplies a node's transformation elements in document order. Invalid ones are skipped.
fn local_transform(node: Element<'_>) -> DAffine3 {
    let steps = node.children().filter_map(parse_transformation).filter(DAffine3::is_finite);
    steps.fold(DAffine3::IDENTITY, |product, step| product * step)
}

/// Parses a `<matrix>`, `<translate>`, `<scale>`, `<rotate>` or `<lookat>`. Any other element gives `None`.
fn parse_transformation(element: Element<'_>) -> Option<DAffine3> {
    let vector_at = |values: &[f64], start: usize| values.get(start..start + 3).map(DVec3::from_slice);
    match element.tag_name().name() {
        "matrix" => matrix_from_rows(&numbers(element)),
        "translate" => vector_at(&numbers(element), 0).map(DAffine3::from_translation),
        "scale" => vector_at(&numbers(element), 0).map(DAffine3::from_scale),
        "rotate" => {
            let &[x, y, z, degrees] = numbers(element).first_chunk()?;
            Some(DAffine3::from_axis_angle(DVec3::new(x, y, z).try_normalize()?, degrees.to_radians()))
        }
        "lookat" => {
            let values = numbers(element);
            let (eye, target, up) = (vector_at(&values, 0)?, vector_at(&values, 3)?, vector_at(&values, 6)?);
            let backward = (eye - target).try_normalize()?;
            let right = up.cross(backward).try_normalize()?;
            Some(DAffine3::from_mat3_translation(
                DMat3::from_cols(right, backward.cross(right), backward),
                eye,
            ))
        }
        _ => None,
    }
}
