//! The node tree: which meshes are drawn, where, and with what skins.

use std::collections::BTreeMap;

use glam::{DAffine3, DMat4, DQuat, DVec3};
use serde_json::Value;

use super::accessors::Accessors;
use super::animations::Needs;
use super::{Document, Fallible, index, items, numbers, stage};
use crate::formats::common::limits;
use crate::formats::common::node_graph;
use crate::formats::common::node_graph::Node;
use crate::scene::{Joint, Motion, Stance, Tree};

pub(super) struct Nodes {
    pub tree: Tree,
    pub usages: Vec<Usage>,
    /// For each of the file's nodes, the tree's.
    pub in_tree: Vec<Option<u32>>,
    /// Its joints, and what is hidden.
    pub motion: Motion,
}

/// One mesh with one skin and one set of morph weights.
#[derive(Default)]
pub(super) struct Usage {
    pub mesh: usize,
    pub morph_weights: Vec<f32>,
    /// The tree's node, if clips change those.
    pub morphed_by: Option<u32>,
    /// A skin's, and one more for the vertices that have none.
    pub joints: Vec<Joint>,
    /// Those of the tree that place it.
    pub nodes: Vec<u32>,
}

fn from_parts(scale: Option<[f64; 3]>, rotation: Option<[f64; 4]>, translation: Option<[f64; 3]>) -> Stance {
    let rotation = rotation
        .and_then(|parts| glam::DVec4::from(parts).try_normalize())
        .map_or(DQuat::IDENTITY, DQuat::from_vec4);
    Stance {
        scale: scale.map_or(DVec3::ONE, DVec3::from),
        rotation,
        translation: translation.unwrap_or_default().into(),
    }
}

fn from_columns(columns: [f64; 16]) -> DAffine3 {
    DAffine3::from_mat4(DMat4::from_cols_array(&columns))
}

pub(super) fn stance(node: &Value) -> Stance {
    // A node that is animated may not have a matrix, and some do.
    let of_matrix =
        numbers(&node["matrix"]).map(|columns| from_columns(columns).to_scale_rotation_translation());
    match of_matrix.filter(|(_, rotation, _)| rotation.is_finite()) {
        Some((scale, rotation, translation)) => Stance { scale, rotation, translation },
        None => {
            from_parts(numbers(&node["scale"]), numbers(&node["rotation"]), numbers(&node["translation"]))
        }
    }
}

fn local_transform(node: &Value) -> DAffine3 {
    numbers(&node["matrix"]).map_or_else(|| stance(node).transform(), from_columns)
}

/// The file's nodes, and after them one whose children are the scene's.
fn graph(document: &Document, scene: usize) -> Vec<Node> {
    let (nodes, json) = (document.list("nodes"), &document.json);
    let placed = |child: usize| {
        (if child < nodes.len() { child } else { usize::MAX }, local_transform(&json["nodes"][child]))
    };
    let children = |node: &Value| items(&node["children"]).iter().filter_map(index).map(placed).collect();
    let mut tree: Vec<Node> = nodes.iter().map(|node| Node { children: children(node) }).collect();
    let roots: Vec<usize> = match json["scenes"].get(scene) {
        Some(scene) => scene["nodes"].as_array().into_iter().flatten().filter_map(index).collect(),
        None => {
            let has_parent: foldhash::HashSet<usize> =
                tree.iter().flat_map(|node| &node.children).map(|(child, _)| *child).collect();
            // If every node has a parent there is a cycle, and the walk says so.
            (0..nodes.len())
                .filter(|node| !has_parent.contains(node) || has_parent.len() == nodes.len())
                .collect()
        }
    };
    tree.push(Node { children: roots.into_iter().map(placed).collect() });
    tree
}

pub(super) fn read(document: &Document, accessors: &Accessors<'_>, scene: usize) -> Fallible<Nodes> {
    let (nodes, meshes) = (document.list("nodes"), document.list("meshes"));
    if nodes.is_empty() && document.json["scenes"][0].is_null() {
        // A file of meshes alone is a library, and all of it is shown.
        let mut tree = Tree::default();
        let alone = |mesh| Usage {
            mesh,
            nodes: vec![tree.add(format!("mesh {mesh}"), None, DAffine3::IDENTITY)],
            ..Usage::default()
        };
        let usages = (0..meshes.len()).map(alone).collect();
        return Ok(Nodes { tree, usages, in_tree: Vec::new(), motion: Motion::default() });
    }

    let (mut usages, mut in_tree) = (BTreeMap::new(), vec![None; nodes.len()]);
    let (mut is_hidden, needs, mut motion) = (Vec::new(), Needs::of(document), Motion::default());
    let mut tree = node_graph::unfold(&graph(document, scene), nodes.len(), |tree, number, added| {
        let node = &nodes[number];
        in_tree[number] = Some(added);
        let parent = tree.nodes[added as usize].parent;
        is_hidden.resize(added as usize, false);
        let is_invisible = node["extensions"]["KHR_node_visibility"]["visible"] == false;
        motion.hidden.extend((is_invisible && needs.hidden_nodes).then_some(added));
        is_hidden.push(
            parent.is_some_and(|parent| is_hidden[parent as usize]) || (is_invisible && !needs.hidden_nodes),
        );
        let Some(mesh_index) = index(&node["mesh"]).filter(|_| !is_hidden[added as usize]) else {
            let name = node["name"].as_str().map_or_else(|| format!("node {number}"), str::to_owned);
            accessors.spend(name.len() / 8)?;
            tree.nodes[added as usize].name = name;
            return Ok(());
        };
        let mesh = meshes
            .get(mesh_index)
            .ok_or_else(|| format!("node {number} uses mesh {mesh_index}, which is not there"))?;
        let name = node["name"]
            .as_str()
            .or(mesh["name"].as_str())
            .map_or_else(|| format!("mesh {mesh_index}"), str::to_owned);
        let weights = items(node.get("weights").unwrap_or(&mesh["weights"])).iter();
        let mut morph_weights: Vec<_> =
            weights.map(|weight| weight.as_f64().unwrap_or(0.0).clamp(-1e9, 1e9) as f32).collect();
        let morphed_by = needs.morphed.contains(&number).then_some(added);
        if morphed_by.is_some() {
            let targets =
                items(&mesh["primitives"]).iter().map(|primitive| items(&primitive["targets"]).len());
            morph_weights.resize(targets.max().unwrap_or(0), 0.0);
        } else if morph_weights.iter().all(|&weight| weight == 0.0) {
            morph_weights.clear();
        }
        let copies = copies(&node["extensions"]["EXT_mesh_gpu_instancing"]["attributes"], accessors)?;
        limits::check(tree.nodes.len() + copies.len(), limits::INSTANCES, "instances")?;
        accessors.spend(morph_weights.len() + name.len() * (1 + copies.len()) / 8)?;

        let weight_bits: Vec<_> = morph_weights.iter().map(|weight| weight.to_bits()).collect();
        let usage = usages
            .entry((mesh_index, index(&node["skin"]), weight_bits, morphed_by))
            .or_insert_with(|| Usage { mesh: mesh_index, morph_weights, morphed_by, ..Usage::default() });
        usage.nodes.extend(copies.is_empty().then_some(added));
        usage.nodes.extend(copies.into_iter().map(|copy| tree.add(name.clone(), Some(added), copy)));
        tree.nodes[added as usize].name = name;
        Ok(())
    })?;

    let worlds = tree.world_transforms();
    let placed = || {
        document.json["nodes"]
            .as_array()
            .into_iter()
            .flatten()
            .zip(&in_tree)
            .filter_map(|(json, &node)| Some((json, node?)))
    };
    tree.cameras = stage::cameras(&document.json, placed(), &worlds);
    tree.lights =
        stage::lights(&document.json, placed().filter(|&(_, node)| !is_hidden[node as usize]), &worlds);
    for ((_, skin, ..), usage) in &mut usages {
        if let Some(skin) = skin.and_then(|skin| document.list("skins").get(skin)) {
            usage.joints = joints(skin, &in_tree, accessors)?;
        }
    }
    let listed = document.list("skins").iter().flat_map(|skin| items(&skin["joints"]));
    motion.joints = listed.filter_map(|joint| *in_tree.get(index(joint)?)?).collect();
    Ok(Nodes { tree, usages: usages.into_values().collect(), in_tree, motion })
}

fn joints(skin: &Value, in_tree: &[Option<u32>], accessors: &Accessors<'_>) -> Fallible<Vec<Joint>> {
    accessors.spend(items(&skin["joints"]).len() * 16)?;
    let inverse_binds = index(&skin["inverseBindMatrices"])
        .map(|matrices| accessors.read(matrices, from_columns))
        .transpose()?
        .unwrap_or_default();
    let joint = |(number, joint): (usize, &Value)| Joint {
        node: index(joint).and_then(|joint| *in_tree.get(joint)?),
        bind: inverse_binds.get(number).copied().filter(DAffine3::is_finite).unwrap_or_default(),
    };
    let unmoved = Joint { node: None, bind: DAffine3::IDENTITY };
    Ok(items(&skin["joints"]).iter().enumerate().map(joint).chain([unmoved]).collect())
}

/// The transforms of `EXT_mesh_gpu_instancing`. An ordinary node has none.
fn copies(attributes: &Value, accessors: &Accessors<'_>) -> Fallible<Vec<DAffine3>> {
    fn read<const N: usize>(accessor: &Value, accessors: &Accessors<'_>) -> Fallible<Vec<[f64; N]>> {
        index(accessor).map_or(Ok(Vec::new()), |accessor| accessors.read(accessor, |value| value))
    }
    let (scales, translations) =
        (read(&attributes["SCALE"], accessors)?, read(&attributes["TRANSLATION"], accessors)?);
    let rotations = read(&attributes["ROTATION"], accessors)?;
    let count = scales.len().max(rotations.len()).max(translations.len());
    limits::check(count, limits::INSTANCES, "instances")?;
    Ok((0..count)
        .map(|copy| {
            from_parts(
                scales.get(copy).copied(),
                rotations.get(copy).copied(),
                translations.get(copy).copied(),
            )
            .transform()
        })
        .collect())
}
