//! A COLLADA skin, which puts its mesh where the joints are at rest.

use foldhash::HashMap;
use glam::DAffine3;

use super::document::{Document, Element, child, children, count, indices, matrix, numbers, words};
use crate::scene::{Influence, Joint, MeshDraft, SkinFaults};

/// `nodes` has the tree's by each of their names. With a skin that is not whole, the mesh stays as it is.
pub(super) fn add<'a>(
    document: &Document<'a>,
    skin: Element<'a>,
    nodes: &HashMap<&str, u32>,
    mesh: &mut MeshDraft,
    faults: &mut SkinFaults,
) -> Option<()> {
    let input = |parent: Element<'a>, semantic| {
        children(parent, "input").find(|own| own.attribute("semantic") == Some(semantic))
    };
    let (joints, weights) = (child(skin, "joints")?, child(skin, "vertex_weights")?);
    let names = document.follow(input(joints, "JOINT")?, "source", "source")?;
    let names = child(names, "Name_array").or(child(names, "IDREF_array"))?;
    let (binds, values) =
        (document.source(input(joints, "INV_BIND_MATRIX")?)?, document.source(input(weights, "WEIGHT")?)?);
    let shape =
        child(skin, "bind_shape_matrix").and_then(|own| matrix(&numbers(own))).unwrap_or(DAffine3::IDENTITY);
    let joint = |(name, bind): (&str, &[f64])| match nodes.get(name).zip(matrix(bind)) {
        Some((&node, bind)) => Joint { node: Some(node), bind: bind * shape },
        None => Joint { node: None, bind: shape },
    };
    let joints: Vec<_> =
        words(names).zip(binds.items()).map(joint).chain([Joint { node: None, bind: shape }]).collect();
    let [joint_at, weight_at] = [input(weights, "JOINT")?, input(weights, "WEIGHT")?]
        .map(|own| count(own, "offset").unwrap_or(0).min(64));
    let (counts, pairs) = (indices(child(weights, "vcount")?), indices(child(weights, "v")?));
    document.spend(skin.range().len() / 2).ok()?;
    let mut pairs = pairs.chunks_exact(joint_at.max(weight_at) + 1);
    for vertex in 0..mesh.positions.len() {
        let influence = |pair: &[u32]| Influence {
            joint: pair[joint_at],
            weight: values.item(pair[weight_at]).map_or(0.0, |own| own[0] as f32),
        };
        let given: Vec<_> = pairs
            .by_ref()
            .take(counts.get(vertex).map_or(0, |&count| count as usize))
            .map(influence)
            .collect();
        mesh.deformer.weigh(vertex, &given, joints.len() as u32, faults);
    }
    mesh.deformer.joints = joints;
    Some(())
}
