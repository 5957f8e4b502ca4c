//! Converts an FBX skin: its joints, its weights, and how the skinned mesh follows its own node.

use glam::DAffine3;

use super::convert::{NodeMap, is_written_by, to_affine};
use crate::scene::{ImportedMesh, Influence, Joint, NodeBinding, SkinWeightErrors};

/// Clusters agree on where their mesh was bound if their matrices differ by less than this, relative to their size.
const BIND_TOLERANCE: f64 = 1e-3;

/// Adds the joints and weights of the mesh's first skin. `mesh_node` is the first node that places the mesh.
/// Vertices without weights follow the node alone.
pub(super) fn add_skin(
    file: &ufbx::Scene,
    mesh: &ufbx::Mesh,
    mesh_node: &ufbx::Node,
    node_map: &NodeMap,
    imported: &mut ImportedMesh,
    defects: &mut SkinWeightErrors,
) {
    let Some(skin) = mesh.skin_deformers.first().filter(|skin| !skin.clusters.is_empty()) else { return };
    let tree_node = |node: &ufbx::Node| node_map[node.element.typed_id as usize];
    let joint = |cluster: &ufbx::Ref<ufbx::SkinCluster>| Joint {
        node: cluster.bone_node.as_deref().and_then(tree_node),
        inverse_bind: Some(to_affine(&cluster.geometry_to_bone))
            .filter(DAffine3::is_finite)
            .unwrap_or_default(),
    };
    let binding = node_binding(file, skin, mesh_node, node_map);
    let fallback = match binding {
        Some(binding) => Joint { node: binding.ancestor, inverse_bind: binding.inverse_bind.inverse() },
        None => Joint { node: tree_node(mesh_node), inverse_bind: DAffine3::IDENTITY },
    };
    imported.deformer.node_binding = binding;
    imported.deformer.joints = skin.clusters.iter().map(joint).chain([fallback]).collect();
    let joint_count = imported.deformer.joints.len() as u32;
    let mut influences = Vec::new();
    for vertex in 0..imported.positions.len() {
        let weights = skin.vertices.get(vertex).and_then(|span| {
            skin.weights.get(span.weight_begin as usize..)?.get(..span.num_weights as usize)
        });
        influences.clear();
        for weight in weights.unwrap_or_default() {
            influences.push(Influence { joint: weight.cluster_index, weight: weight.weight as f32 });
        }
        imported.deformer.set_influences(vertex, &influences, joint_count, defects);
    }
}

/// Returns where `mesh_node` was when the skin was bound. Maya moves a skinned mesh by whatever its node has moved
/// since. Other programs' bind matrices cannot be trusted for that, so there the node counts as bound where it rests.
///
/// `None` if the mesh follows only its joints: where one of them is its ancestor or descendant, and in 3ds Max, whose
/// Skin modifier cancels the node's movement.
fn node_binding(
    file: &ufbx::Scene,
    skin: &ufbx::SkinDeformer,
    mesh_node: &ufbx::Node,
    node_map: &NodeMap,
) -> Option<NodeBinding> {
    if is_written_by(file, "3ds Max") && mesh_node.mesh.as_ref()?.element.instances.len() == 1 {
        return None;
    }
    let mut ancestor = mesh_node;
    for bone in skin.clusters.iter().filter_map(|cluster| cluster.bone_node.as_deref()) {
        ancestor = common_ancestor(ancestor, bone)?;
    }
    let at_rest = to_affine(&mesh_node.node_to_world).inverse() * to_affine(&ancestor.node_to_world);
    let names_another_program =
        !is_written_by(file, "Maya") && !file.metadata.latest_application.name.is_empty();
    let inverse_bind = match stated_bind_matrix(skin) {
        Some(bind) if ancestor.is_root && !names_another_program => bind.inverse(),
        _ => at_rest,
    };
    let binding = NodeBinding { ancestor: node_map[ancestor.element.typed_id as usize], inverse_bind };
    (inverse_bind.is_finite() && inverse_bind.inverse().is_finite()).then_some(binding)
}

/// Returns the world transform that the mesh's node had at binding, if all the skin's clusters agree on it.
fn stated_bind_matrix(skin: &ufbx::SkinDeformer) -> Option<DAffine3> {
    let mut matrices = skin
        .clusters
        .iter()
        .map(|cluster| to_affine(&cluster.bind_to_world) * to_affine(&cluster.mesh_node_to_bone));
    let first = matrices.next()?;
    let tolerance = BIND_TOLERANCE * first.translation.length().max(first.matrix3.x_axis.length());
    matrices.all(|matrix| matrix.abs_diff_eq(first, tolerance)).then_some(first)
}

/// Returns the deepest node that is, or is an ancestor of, both `a` and `b`.
fn common_ancestor<'a>(mut a: &'a ufbx::Node, mut b: &'a ufbx::Node) -> Option<&'a ufbx::Node> {
    while !std::ptr::eq(a, b) {
        if a.node_depth > b.node_depth {
            a = a.parent.as_deref()?;
        } else {
            b = b.parent.as_deref()?;
        }
    }
    Some(a)
}
