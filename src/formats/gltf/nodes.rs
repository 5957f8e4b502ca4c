//! The node tree: which meshes are drawn, where, and in what pose.

use std::collections::BTreeMap;

use glam::{DAffine3, DMat4, DQuat, DVec3};
use serde_json::Value;

use super::accessors::Accessors;
use super::{Document, Fallible, index, items, numbers, stage};
use crate::formats::limits;
use crate::formats::node_graph::{self, Node};
use crate::scene::Tree;

/// One mesh in one pose.
#[derive(Default)]
pub(super) struct Usage {
    pub mesh: usize,
    pub morph_weights: Vec<f32>,
    /// For a skinned mesh, the transform of each joint.
    pub joints: Vec<DAffine3>,
    pub is_skinned: bool,
    /// Those of the tree that place it.
    pub nodes: Vec<u32>,
}

fn from_parts(
    scale: Option<[f64; 3]>,
    rotation: Option<[f64; 4]>,
    translation: Option<[f64; 3]>,
) -> DAffine3 {
    let rotation = rotation
        .and_then(|parts| glam::DVec4::from(parts).try_normalize())
        .map_or(DQuat::IDENTITY, DQuat::from_vec4);
    DAffine3::from_scale_rotation_translation(
        scale.map_or(DVec3::ONE, DVec3::from),
        rotation,
        translation.unwrap_or_default().into(),
    )
}

fn from_columns(columns: [f64; 16]) -> DAffine3 {
    DAffine3::from_mat4(DMat4::from_cols_array(&columns))
}

fn local_transform(node: &Value) -> DAffine3 {
    numbers(&node["matrix"]).map_or_else(
        || from_parts(numbers(&node["scale"]), numbers(&node["rotation"]), numbers(&node["translation"])),
        from_columns,
    )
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

pub(super) fn read(
    document: &Document,
    accessors: &Accessors<'_>,
    scene: usize,
) -> Fallible<(Tree, Vec<Usage>)> {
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
        return Ok((tree, usages));
    }

    let (mut usages, mut in_tree) = (BTreeMap::new(), vec![None; nodes.len()]);
    let mut is_hidden = Vec::new();
    let mut tree =
        node_graph::unfold(&graph(document, scene), nodes.len(), |tree, number, added| {
            let node = &nodes[number];
            in_tree[number] = Some(added);
            let parent = tree.nodes[added as usize].parent;
            is_hidden.resize(added as usize, false);
            is_hidden.push(
                parent.is_some_and(|parent| is_hidden[parent as usize])
                    || node["extensions"]["KHR_node_visibility"]["visible"] == false,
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
            let morph_weights: Vec<_> = weights.map(|weight| weight.as_f64().unwrap_or(0.0) as f32).collect();
            let copies = copies(&node["extensions"]["EXT_mesh_gpu_instancing"]["attributes"], accessors)?;
            limits::check(tree.nodes.len() + copies.len(), limits::INSTANCES, "instances")?;
            accessors.spend(morph_weights.len() + name.len() * (1 + copies.len()) / 8)?;

            let weight_bits: Vec<_> = morph_weights.iter().map(|weight| weight.to_bits()).collect();
            let usage = usages
                .entry((mesh_index, index(&node["skin"]), weight_bits))
                .or_insert_with(|| Usage { mesh: mesh_index, morph_weights, ..Usage::default() });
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
    let worlds: Vec<_> =
        in_tree.iter().map(|node| node.map_or(DAffine3::IDENTITY, |node| worlds[node as usize])).collect();
    for ((_, skin, _), usage) in &mut usages {
        if let Some(skin) = skin.and_then(|skin| document.list("skins").get(skin)) {
            (usage.joints, usage.is_skinned) = (joints(skin, &worlds, accessors)?, true);
        }
    }
    Ok((tree, usages.into_values().collect()))
}

fn joints(skin: &Value, worlds: &[DAffine3], accessors: &Accessors<'_>) -> Fallible<Vec<DAffine3>> {
    accessors.spend(items(&skin["joints"]).len() * 16)?;
    let inverse_binds = index(&skin["inverseBindMatrices"])
        .map(|matrices| accessors.read(matrices, from_columns))
        .transpose()?
        .unwrap_or_default();
    let or_identity = |transform: Option<&DAffine3>| transform.copied().unwrap_or_default();
    Ok(items(&skin["joints"])
        .iter()
        .enumerate()
        .map(|(number, joint)| {
            or_identity(index(joint).and_then(|joint| worlds.get(joint)))
                * or_identity(inverse_binds.get(number))
        })
        .collect())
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
        })
        .collect())
}
