//! Reads a COLLADA skin controller's joints and weights, which pose its mesh to match the skeleton at rest.

use foldhash::HashMap;
use glam::DAffine3;

use super::document::{
    Document, Element, child, children, indices, integer_attribute, matrix_from_rows, numbers, words,
};
use crate::scene::{ImportedMesh, Influence, Joint, SkinWeightErrors};

/// The largest `offset` that an input of `<vertex_weights>` may have. Larger ones are clamped.
const MAX_INPUT_OFFSET: usize = 64;

/// Adds the joints and weights of a `<skin>` to `mesh`. `nodes_by_name` finds each joint's scene tree node.
/// An incomplete skin leaves the mesh unchanged, and returns `None`.
pub(super) fn add_skin<'a>(
    document: &Document<'a>,
    skin: Element<'a>,
    nodes_by_name: &HashMap<&str, u32>,
    mesh: &mut ImportedMesh,
    defects: &mut SkinWeightErrors,
) -> Option<()> {
    let joints_element = child(skin, "joints")?;
    let vertex_weights = child(skin, "vertex_weights")?;
    let name_source = document.follow(input(joints_element, "JOINT")?, "source", "source")?;
    let joint_names = child(name_source, "Name_array").or(child(name_source, "IDREF_array"))?;
    let inverse_binds = document.source(input(joints_element, "INV_BIND_MATRIX")?)?;
    let weights = document.source(input(vertex_weights, "WEIGHT")?)?;

    let bind_shape = child(skin, "bind_shape_matrix")
        .and_then(|matrix| matrix_from_rows(&numbers(matrix)))
        .unwrap_or(DAffine3::IDENTITY);
    let fixed_joint = || Joint { node: None, inverse_bind: bind_shape };
    let mut joints = Vec::new();
    for (name, inverse_bind) in words(joint_names).zip(inverse_binds.items()) {
        joints.push(match (nodes_by_name.get(name), matrix_from_rows(inverse_bind)) {
            (Some(&node), Some(inverse_bind)) => {
                Joint { node: Some(node), inverse_bind: inverse_bind * bind_shape }
            }
            _ => fixed_joint(),
        });
    }
    // The last joint is the fallback for vertices without weights.
    joints.push(fixed_joint());

    let offset_of = |input| integer_attribute(input, "offset").unwrap_or(0).min(MAX_INPUT_OFFSET);
    let joint_offset = offset_of(input(vertex_weights, "JOINT")?);
    let weight_offset = offset_of(input(vertex_weights, "WEIGHT")?);
    let influence_counts = indices(child(vertex_weights, "vcount")?);
    let interleaved = indices(child(vertex_weights, "v")?);
    document.charge(skin.range().len() / 2).ok()?;
    let mut records = interleaved.chunks_exact(joint_offset.max(weight_offset) + 1);
    let influence = |record: &[u32]| Influence {
        joint: record[joint_offset],
        weight: weights.item(record[weight_offset]).map_or(0.0, |weight| weight[0] as f32),
    };
    for vertex in 0..mesh.positions.len() {
        let count = influence_counts.get(vertex).map_or(0, |&count| count as usize);
        let influences: Vec<_> = records.by_ref().take(count).map(influence).collect();
        mesh.deformer.set_influences(vertex, &influences, joints.len() as u32, defects);
    }
    mesh.deformer.joints = joints;
    Some(())
}

/// Returns the first `<input>` of `parent` that has this semantic.
fn input<'a>(parent: Element<'a>, semantic: &str) -> Option<Element<'a>> {
    children(parent, "input").find(|input| input.attribute("semantic") == Some(semantic))
}
