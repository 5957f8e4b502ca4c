//! Reads a COLLADA skin controller's joints and weights, which pose its mesh to match the skeleton at rest.

use std::ops::Range;

use foldhash::HashMap;
use glam::DAffine3;

use super::document::{
    Document, Element, child, children, indices, integer_attribute, matrix_from_rows, numbers, trimmed_text,
    words,
};
use crate::scene::{ImportedMesh, Influence, Joint, SceneTree, SkinWeightErrors};

/// The largest `offset` that an input of `<vertex_weights>` may have. Larger ones are clamped.
const MAX_INPUT_OFFSET: usize = 64;

/// The attributes by which a skin may name a joint, in order of precedence.
pub(super) const NAME_ATTRIBUTES: [&str; 3] = ["sid", "id", "name"];
/// A joint is looked for under at most this many ancestors of a skinned mesh, and as many `<skeleton>` roots.
const MAX_SEARCHED_SUBTREES: usize = 64;

/// For each of [`NAME_ATTRIBUTES`], the scene tree nodes that have each value, in the tree's order.
pub(super) type NodeNames<'a> = [HashMap<&'a str, Vec<u32>>; 3];

/// Finds the scene tree nodes of joints. Their names repeat from one character to the next.
pub(super) struct JointFinder<'a> {
    names: NodeNames<'a>,
    parents: Vec<Option<u32>>,
    subtrees: Vec<Range<u32>>,
}

impl<'a> JointFinder<'a> {
    pub fn new(tree: &SceneTree, names: NodeNames<'a>) -> Self {
        Self {
            names,
            parents: tree.nodes.iter().map(|node| node.parent).collect(),
            subtrees: tree.subtrees(),
        }
    }

    /// Returns a function that finds a joint by name, for the `<instance_controller>` that `mesh_node` places. It looks
    /// under the instance's `<skeleton>` roots first, and then ever further from the mesh.
    pub fn for_instance(&self, instance: Element<'_>, mesh_node: u32) -> impl Fn(&str) -> Option<u32> {
        let ancestors = std::iter::successors(Some(mesh_node), |&node| self.parents[node as usize]);
        let subtree = |node: u32| self.subtrees[node as usize].clone();
        let mut outward: Vec<_> = ancestors.take(MAX_SEARCHED_SUBTREES).map(subtree).collect();
        outward.push(0..self.parents.len() as u32);
        let [_, ids, _] = &self.names;
        let mut scopes: Vec<_> = children(instance, "skeleton")
            .take(MAX_SEARCHED_SUBTREES)
            .filter_map(|skeleton| {
                first_within(ids.get(trimmed_text(skeleton).trim_start_matches('#'))?, &outward)
            })
            .map(subtree)
            .collect();
        let skeleton_count = scopes.len();
        scopes.extend(outward);
        move |name| {
            let find = |scopes| self.names.iter().find_map(|nodes| first_within(nodes.get(name)?, scopes));
            find(&scopes[..skeleton_count]).or_else(|| find(&scopes[skeleton_count..]))
        }
    }
}

/// Returns the first of the sorted `nodes` that lies in the first of `scopes` to contain any.
fn first_within(nodes: &[u32], scopes: &[Range<u32>]) -> Option<u32> {
    scopes.iter().find_map(|scope| {
        nodes
            .get(nodes.partition_point(|&node| node < scope.start))
            .copied()
            .filter(|node| scope.contains(node))
    })
}

/// Adds the joints and weights of a `<skin>` to `mesh`. `find_joint` gives each joint's scene tree node.
/// An incomplete skin leaves the mesh unchanged, and returns `None`.
pub(super) fn add_skin<'a>(
    document: &Document<'a>,
    skin: Element<'a>,
    find_joint: impl Fn(&str) -> Option<u32>,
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
        joints.push(match (find_joint(name), matrix_from_rows(inverse_bind)) {
            (Some(node), Some(inverse_bind)) => {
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
