//! Builds the scene tree from glTF's nodes: which meshes are drawn, where, and with which skins.

use std::collections::BTreeMap;

use glam::DAffine3;
use serde_json::Value;

use super::accessors::Accessors;
use super::animation_targets;
use super::cameras_and_lights;
use super::document::Document;
use super::extensions::is_splat_primitive;
use super::json::{Fallible, index, items, name_or_default};
use super::transforms::{affine_from_columns, gpu_instances, local_transform};
use crate::formats::common::limits;
use crate::formats::common::node_graph::{self, GraphNode};
use crate::scene::{AnimationData, Joint, SceneTree};

/// Names are charged against the accessors' value budget at one value for this many bytes.
const NAME_BYTES_PER_VALUE: usize = 8;
/// What one joint is charged against the accessors' value budget: the size of its matrix.
const JOINT_COST: usize = 16;

/// Everything that is read from the nodes of one glTF scene.
pub(super) struct SceneNodes {
    pub tree: SceneTree,
    pub instanced_meshes: Vec<InstancedMesh>,
    /// Maps each glTF node to its scene tree node, or to `None` if it is not in this scene.
    pub node_map: Vec<Option<u32>>,
    /// Animation data with only the joints and the hidden nodes filled in.
    pub animation: AnimationData,
}

/// A glTF mesh with one skin and one set of morph weights, and the nodes that draw it that way.
#[derive(Default)]
pub(super) struct InstancedMesh {
    /// Index in the file's `meshes`.
    pub mesh: usize,
    /// The morph weights at rest. Empty if all are zero and none is animated.
    pub morph_weights: Vec<f32>,
    /// The scene tree node whose morph weights are animated, if there is one.
    pub morphed_by: Option<u32>,
    /// The skin's joints, then a fixed fallback joint for vertices without weights. Empty without a skin.
    pub joints: Vec<Joint>,
    /// The scene tree nodes that place this mesh's triangles, lines and points.
    pub nodes: Vec<u32>,
    /// The scene tree nodes that place this mesh's Gaussian splats.
    pub splat_nodes: Vec<u32>,
}

/// Which kinds of primitive a mesh has.
#[derive(Clone, Copy)]
enum MeshContent {
    Ordinary,
    Splats,
    Both,
}

impl MeshContent {
    fn of(mesh: &Value) -> Self {
        let primitives = items(&mesh["primitives"]);
        match primitives.iter().filter(|primitive| is_splat_primitive(primitive)).count() {
            0 => Self::Ordinary,
            count if count == primitives.len() => Self::Splats,
            _ => Self::Both,
        }
    }
}

impl InstancedMesh {
    /// Records that `node`, the last in `tree`, draws this mesh. Splats are a part of their own, so beside other
    /// primitives they get a child of that node, which is named after `name`.
    fn place(&mut self, content: MeshContent, tree: &mut SceneTree, node: u32, name: &str) {
        match content {
            MeshContent::Ordinary => self.nodes.push(node),
            MeshContent::Splats => self.splat_nodes.push(node),
            MeshContent::Both => {
                self.nodes.push(node);
                self.splat_nodes.push(tree.add(format!("{name} splats"), Some(node), DAffine3::IDENTITY));
            }
        }
    }
}

/// What nodes must agree on to share one [`InstancedMesh`]. The field order sets the order of the scene's meshes.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct InstancingKey {
    mesh: usize,
    skin: Option<usize>,
    /// The bit patterns of the morph weights, since floats cannot be keys.
    weight_bits: Vec<u32>,
    morphed_by: Option<u32>,
}

/// Returns a graph of the file's nodes, followed by an extra root whose children are the scene's root nodes.
fn node_graph_with_root(document: &Document, scene: usize) -> Vec<GraphNode> {
    let nodes = document.list("nodes");
    let edge_to = |child: usize| {
        // An index just past the end must stay invalid, and not name the extra root.
        let checked = if child < nodes.len() { child } else { usize::MAX };
        (checked, local_transform(&document.json["nodes"][child]))
    };
    let children = |node: &Value| items(&node["children"]).iter().filter_map(index).map(edge_to).collect();
    let mut graph: Vec<GraphNode> = nodes.iter().map(|node| GraphNode { children: children(node) }).collect();
    let roots: Vec<usize> = match document.json["scenes"].get(scene) {
        Some(scene) => items(&scene["nodes"]).iter().filter_map(index).collect(),
        None => {
            let has_parent: foldhash::HashSet<usize> =
                graph.iter().flat_map(|node| &node.children).map(|(child, _)| *child).collect();
            // If every node has a parent there is a cycle. All become roots, so that the traversal reports it.
            (0..nodes.len())
                .filter(|node| !has_parent.contains(node) || has_parent.len() == nodes.len())
                .collect()
        }
    };
    graph.push(GraphNode { children: roots.into_iter().map(edge_to).collect() });
    graph
}

/// Reads the nodes of the scene with index `scene`, with their cameras, lights and skins.
pub(super) fn read(document: &Document, accessors: &Accessors<'_>, scene: usize) -> Fallible<SceneNodes> {
    let nodes = document.list("nodes");
    if nodes.is_empty() && document.json["scenes"][0].is_null() {
        return Ok(place_every_mesh(document));
    }

    let mut visitor = NodeVisitor {
        document,
        accessors,
        morphed_nodes: animation_targets::morphed_nodes(document),
        mesh_contents: document.list("meshes").iter().map(MeshContent::of).collect(),
        instanced_meshes: BTreeMap::new(),
        node_map: vec![None; nodes.len()],
        animation: AnimationData::default(),
    };
    let graph = node_graph_with_root(document, scene);
    let mut tree = node_graph::expand_to_tree(&graph, nodes.len(), |tree, node_index, tree_node| {
        visitor.visit(tree, node_index, tree_node)
    })?;
    let NodeVisitor { mut instanced_meshes, node_map, mut animation, .. } = visitor;

    let world_transforms = tree.world_transforms();
    let scene_nodes = nodes.iter().zip(&node_map).filter_map(|(json, &tree_node)| Some((json, tree_node?)));
    tree.cameras = cameras_and_lights::read_cameras(&document.json, scene_nodes.clone(), &world_transforms);
    tree.lights = cameras_and_lights::read_lights(&document.json, scene_nodes.clone(), &world_transforms);

    let skins = document.list("skins");
    for (key, instanced) in &mut instanced_meshes {
        if let Some(skin) = key.skin.and_then(|skin| skins.get(skin)) {
            instanced.joints = read_joints(skin, &node_map, accessors)?;
        }
    }
    let all_joints = skins.iter().flat_map(|skin| items(&skin["joints"]));
    animation.joints = all_joints.filter_map(|joint| *node_map.get(index(joint)?)?).collect();
    Ok(SceneNodes { tree, instanced_meshes: instanced_meshes.into_values().collect(), node_map, animation })
}

/// Places each mesh once, untransformed. A file with no nodes or scenes is a mesh library, and all of it is shown.
fn place_every_mesh(document: &Document) -> SceneNodes {
    let mut tree = SceneTree::default();
    let mut instanced_meshes = Vec::new();
    for (mesh, json) in document.list("meshes").iter().enumerate() {
        let name = format!("mesh {mesh}");
        let node = tree.add(name.clone(), None, DAffine3::IDENTITY);
        let mut instanced = InstancedMesh { mesh, ..InstancedMesh::default() };
        instanced.place(MeshContent::of(json), &mut tree, node, &name);
        instanced_meshes.push(instanced);
    }
    SceneNodes { tree, instanced_meshes, node_map: Vec::new(), animation: AnimationData::default() }
}

/// The state that is gathered while glTF's node graph is traversed into a scene tree.
struct NodeVisitor<'a> {
    document: &'a Document,
    accessors: &'a Accessors<'a>,
    /// The glTF nodes whose morph weights are animated.
    morphed_nodes: foldhash::HashSet<usize>,
    /// What each of the file's meshes has.
    mesh_contents: Vec<MeshContent>,
    instanced_meshes: BTreeMap<InstancingKey, InstancedMesh>,
    /// Maps each glTF node that has been visited to its scene tree node.
    node_map: Vec<Option<u32>>,
    /// Collects the hidden nodes.
    animation: AnimationData,
}

impl NodeVisitor<'_> {
    /// Names the new `tree_node` after glTF node `node_index`, and records its visibility and its mesh.
    fn visit(&mut self, tree: &mut SceneTree, node_index: usize, tree_node: u32) -> Fallible<()> {
        let node = &self.document.list("nodes")[node_index];
        self.node_map[node_index] = Some(tree_node);
        if node["extensions"]["KHR_node_visibility"]["visible"] == false {
            self.animation.hidden_nodes.push(tree_node);
        }
        let name = match index(&node["mesh"]) {
            Some(mesh_index) => self.place_mesh(tree, node_index, tree_node, mesh_index)?,
            None => {
                let name = name_or_default(node, "node", node_index);
                self.accessors.charge(name.len() / NAME_BYTES_PER_VALUE)?;
                name
            }
        };
        tree.nodes[tree_node as usize].name = name;
        Ok(())
    }

    /// Records that `tree_node` draws a mesh, or adds a child for each GPU instance. Returns the node's name.
    fn place_mesh(
        &mut self,
        tree: &mut SceneTree,
        node_index: usize,
        tree_node: u32,
        mesh_index: usize,
    ) -> Fallible<String> {
        let node = &self.document.list("nodes")[node_index];
        let Some(mesh) = self.document.list("meshes").get(mesh_index) else {
            return Err(format!("node {node_index} uses mesh {mesh_index}, which is not there"));
        };
        let name =
            node["name"].as_str().map_or_else(|| name_or_default(mesh, "mesh", mesh_index), str::to_owned);
        let morphed_by = self.morphed_nodes.contains(&node_index).then_some(tree_node);
        let morph_weights = rest_morph_weights(node, mesh, morphed_by.is_some());
        let instances = gpu_instances(node, self.accessors)?;
        limits::check(tree.nodes.len() + instances.len(), limits::MAX_INSTANCES, "instances")?;
        self.accessors
            .charge(morph_weights.len() + name.len() * (1 + instances.len()) / NAME_BYTES_PER_VALUE)?;

        let weight_bits = morph_weights.iter().map(|weight| weight.to_bits()).collect();
        let key = InstancingKey { mesh: mesh_index, skin: index(&node["skin"]), weight_bits, morphed_by };
        let instanced = self.instanced_meshes.entry(key).or_insert_with(|| InstancedMesh {
            mesh: mesh_index,
            morph_weights,
            morphed_by,
            ..InstancedMesh::default()
        });
        let content = self.mesh_contents[mesh_index];
        if instances.is_empty() {
            instanced.place(content, tree, tree_node, &name);
        }
        for transform in instances {
            let instance = tree.add(name.clone(), Some(tree_node), transform);
            instanced.place(content, tree, instance, &name);
        }
        Ok(name)
    }
}

/// Returns the node's morph weights, or else its mesh's. If they are animated there is one for every morph target.
/// If they are static and all zero there are none.
fn rest_morph_weights(node: &Value, mesh: &Value, is_animated: bool) -> Vec<f32> {
    let listed = items(node.get("weights").unwrap_or(&mesh["weights"]));
    let mut weights: Vec<_> =
        listed.iter().map(|weight| weight.as_f64().unwrap_or(0.0).clamp(-1e9, 1e9) as f32).collect();
    if is_animated {
        let target_counts =
            items(&mesh["primitives"]).iter().map(|primitive| items(&primitive["targets"]).len());
        weights.resize(target_counts.max().unwrap_or(0), 0.0);
    } else if weights.iter().all(|&weight| weight == 0.0) {
        weights.clear();
    }
    weights
}

/// Reads a skin's joints with their inverse bind matrices, and appends a fixed joint for vertices without weights.
fn read_joints(skin: &Value, node_map: &[Option<u32>], accessors: &Accessors<'_>) -> Fallible<Vec<Joint>> {
    let joint_nodes = items(&skin["joints"]);
    accessors.charge(joint_nodes.len() * JOINT_COST)?;
    let inverse_binds = match index(&skin["inverseBindMatrices"]) {
        Some(accessor) => accessors.read(accessor, affine_from_columns)?,
        None => Vec::new(),
    };
    let mut joints = Vec::with_capacity(joint_nodes.len() + 1);
    for (joint_index, node) in joint_nodes.iter().enumerate() {
        joints.push(Joint {
            node: index(node).and_then(|node| *node_map.get(node)?),
            inverse_bind: inverse_binds
                .get(joint_index)
                .copied()
                .filter(DAffine3::is_finite)
                .unwrap_or_default(),
        });
    }
    joints.push(Joint { node: None, inverse_bind: DAffine3::IDENTITY });
    Ok(joints)
}
