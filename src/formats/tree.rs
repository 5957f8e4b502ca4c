//! Trees of nodes that place meshes, as glTF and 3MF have them.

use glam::DAffine3;

use super::limits;
use crate::scene::MeshDraft;

#[derive(Default)]
pub(super) struct Node {
    /// Each with the transform from its space to this node's.
    pub children: Vec<(usize, DAffine3)>,
}

/// Calls `visit` for each time that a node is reached from node `root`, with the transform from
/// its space to the root's. The visits are counted first, so that a runaway tree fails at once.
pub(super) fn walk(
    nodes: &[Node],
    root: usize,
    mut visit: impl FnMut(usize, DAffine3),
) -> Result<(), String> {
    limits::check(count_visits(nodes, root)?, limits::INSTANCES, "instances")?;
    let mut stack = vec![(root, DAffine3::IDENTITY)];
    while let Some((node, transform)) = stack.pop() {
        visit(node, transform);
        stack.extend(nodes[node].children.iter().rev().map(|&(child, local)| (child, transform * local)));
    }
    Ok(())
}

/// With a stack of its own, since a file's tree may be deeper than the call stack.
fn count_visits(nodes: &[Node], root: usize) -> Result<usize, String> {
    let (mut counts, mut on_path) = (vec![0_usize; nodes.len()], vec![false; nodes.len()]);
    let mut path = vec![(root, 0)];
    while let Some((node, next_child)) = path.pop() {
        on_path[node] = true;
        let Some(&(child, _)) = nodes[node].children.get(next_child) else {
            counts[node] = nodes[node]
                .children
                .iter()
                .fold(1, |count: usize, (child, _)| count.saturating_add(counts[*child]));
            on_path[node] = false;
            continue;
        };
        if *on_path.get(child).ok_or("it refers to a node that it does not have")? {
            return Err("its nodes or components form a cycle: one of them contains itself".into());
        }
        path.push((node, next_child + 1));
        path.extend((counts[child] == 0).then_some((child, 0)));
    }
    Ok(counts[root])
}

/// Meshes with their `instances` set, as they go into a scene. Those that are placed once become one
/// mesh, so that thousands of parts are few draws. Repeated ones stay instanced.
pub(super) fn assemble(meshes: Vec<MeshDraft>) -> Result<Vec<MeshDraft>, String> {
    let drawn = |mesh: &MeshDraft| {
        mesh.positions
            .len()
            .max(mesh.triangles.len() + mesh.lines.len() + mesh.points.len())
            .saturating_mul(mesh.instances.len())
    };
    limits::check(
        meshes.iter().map(drawn).fold(0, usize::saturating_add),
        limits::INSTANCED_ELEMENTS,
        "vertices or triangles, with every instance counted",
    )?;
    let (mut merged, mut repeated) = (MeshDraft::default(), Vec::new());
    for mut mesh in meshes {
        // A scale of zero is how animations hide things.
        mesh.instances.retain(|instance| instance.is_finite() && instance.matrix3 != glam::DMat3::ZERO);
        match mesh.instances[..] {
            [] => {}
            [only] => {
                mesh.transform(only);
                merged.append(mesh);
            }
            _ => repeated.push(mesh),
        }
    }
    Ok([merged].into_iter().chain(repeated).collect())
}

/// Makes each name different from all before it, so that parts can be hidden by name.
pub(super) fn distinct(names: Vec<String>) -> Vec<String> {
    let mut seen = foldhash::HashMap::<String, usize>::default();
    let number = |name: String| match *seen.entry(name.clone()).and_modify(|count| *count += 1).or_insert(1) {
        1 => name,
        count => format!("{name} ({count})"),
    };
    names.into_iter().map(number).collect()
}
