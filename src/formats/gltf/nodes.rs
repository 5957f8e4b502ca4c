//! The node tree: which meshes are drawn, where, and in what pose.

use std::collections::BTreeMap;

use glam::{DAffine3, DMat4, DQuat, DVec3};
use serde_json::Value;

use super::accessors::Accessors;
use super::{Document, Fallible, index, numbers};
use crate::formats::limits;
use crate::formats::tree::{self, Node};

/// One mesh in one pose.
pub(super) struct Usage {
    pub mesh: usize,
    pub name: String,
    pub morph_weights: Vec<f32>,
    /// For a skinned mesh, the transform of each joint.
    pub joints: Vec<DAffine3>,
    pub instances: Vec<DAffine3>,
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

/// Each time that a node is reached, with its place in the world.
fn placements(document: &Document) -> Fallible<Vec<(usize, DAffine3)>> {
    let (nodes, json) = (&document.root.nodes, &document.json);
    let placed = |child: usize| {
        (if child < nodes.len() { child } else { usize::MAX }, local_transform(&json["nodes"][child]))
    };
    let children =
        |node: &gltf::json::Node| node.children.iter().flatten().map(|child| placed(child.value())).collect();
    let mut tree: Vec<Node> = nodes.iter().map(|node| Node { children: children(node) }).collect();
    let roots: Vec<usize> = match json["scenes"][index(&json["scene"]).unwrap_or(0)]["nodes"].as_array() {
        Some(roots) => roots.iter().filter_map(index).collect(),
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
    let mut placements = Vec::new();
    tree::walk(&tree, nodes.len(), |node, transform| {
        placements.extend((node < nodes.len()).then_some((node, transform)))
    })?;
    Ok(placements)
}

pub(super) fn usages(document: &Document, accessors: &Accessors<'_>) -> Fallible<Vec<Usage>> {
    let root = &document.root;
    let placements = placements(document)?;
    let mut worlds = vec![DAffine3::IDENTITY; root.nodes.len()];
    placements.iter().for_each(|&(node, transform)| worlds[node] = transform);

    let (mut usages, mut instance_count) = (BTreeMap::new(), 0);
    for (number, world) in placements {
        let node = &root.nodes[number];
        let Some(mesh_index) = node.mesh else { continue };
        let mesh = root
            .get(mesh_index)
            .ok_or_else(|| format!("node {number} uses mesh {}, which is not there", mesh_index.value()))?;
        let morph_weights = node.weights.as_ref().or(mesh.weights.as_ref()).cloned().unwrap_or_default();
        accessors.spend(morph_weights.len())?;
        let skin = node.skin.and_then(|skin| root.get(skin));
        let key = (
            mesh_index.value(),
            node.skin.map(|skin| skin.value()),
            morph_weights.iter().map(|weight| weight.to_bits()).collect::<Vec<_>>(),
        );
        let usage = match usages.entry(key) {
            std::collections::btree_map::Entry::Occupied(known) => known.into_mut(),
            std::collections::btree_map::Entry::Vacant(new) => new.insert(Usage {
                mesh: mesh_index.value(),
                name: node
                    .name
                    .clone()
                    .or(mesh.name.clone())
                    .unwrap_or_else(|| format!("mesh {}", mesh_index.value())),
                morph_weights,
                joints: skin.map(|skin| joints(skin, &worlds, accessors)).transpose()?.unwrap_or_default(),
                instances: Vec::new(),
            }),
        };
        // A skinned mesh goes where its joints are, whatever its own node says.
        let world = if skin.is_some() { DAffine3::IDENTITY } else { world };
        let copies = copies(
            &document.json["nodes"][number]["extensions"]["EXT_mesh_gpu_instancing"]["attributes"],
            accessors,
        )?;
        instance_count += copies.len();
        limits::check(instance_count, limits::INSTANCES, "instances")?;
        usage.instances.extend(copies.into_iter().map(|copy| world * copy));
    }
    if root.nodes.is_empty() {
        // A file of meshes alone is a library, and all of it is shown.
        let alone = |mesh| Usage {
            mesh,
            name: format!("mesh {mesh}"),
            morph_weights: Vec::new(),
            joints: Vec::new(),
            instances: vec![DAffine3::IDENTITY],
        };
        return Ok((0..root.meshes.len()).map(alone).collect());
    }
    Ok(usages.into_values().collect())
}

fn joints(
    skin: &gltf::json::Skin,
    worlds: &[DAffine3],
    accessors: &Accessors<'_>,
) -> Fallible<Vec<DAffine3>> {
    accessors.spend(skin.joints.len() * 16)?;
    let inverse_binds = skin
        .inverse_bind_matrices
        .map(|matrices| accessors.read(matrices.value(), from_columns))
        .transpose()?
        .unwrap_or_default();
    let or_identity = |transform: Option<&DAffine3>| transform.copied().unwrap_or_default();
    Ok(skin
        .joints
        .iter()
        .enumerate()
        .map(|(index, joint)| or_identity(worlds.get(joint.value())) * or_identity(inverse_binds.get(index)))
        .collect())
}

/// The transforms of `EXT_mesh_gpu_instancing`, or the one of an ordinary node.
fn copies(attributes: &Value, accessors: &Accessors<'_>) -> Fallible<Vec<DAffine3>> {
    fn read<const N: usize>(accessor: &Value, accessors: &Accessors<'_>) -> Fallible<Vec<[f64; N]>> {
        index(accessor).map_or(Ok(Vec::new()), |accessor| accessors.read(accessor, |value| value))
    }
    let (scales, translations) =
        (read(&attributes["SCALE"], accessors)?, read(&attributes["TRANSLATION"], accessors)?);
    let rotations = read(&attributes["ROTATION"], accessors)?;
    let count = scales.len().max(rotations.len()).max(translations.len()).max(1);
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
