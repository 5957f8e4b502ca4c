//! Expands a scene graph in which a node may have several parents, as in glTF and 3MF, into a tree.

use glam::DAffine3;

use super::limits;
use crate::scene::SceneTree;

/// A node of a file's scene graph. Several nodes may have it as a child, which instances it.
#[derive(Default)]
pub(crate) struct GraphNode {
    /// Each child's index, with the transform from the child's space to this node's.
    pub children: Vec<(usize, DAffine3)>,
}

/// Builds a tree of the descendants of node `root`, with a tree node for each path that reaches a graph node.
///
/// `visit` gets the tree, the graph node's index and the new tree node's index; that node has no name yet. The
/// tree's size is counted first, so that a cycle or an exponential blow-up fails at once.
pub(crate) fn expand_to_tree(
    nodes: &[GraphNode],
    root: usize,
    mut visit: impl FnMut(&mut SceneTree, usize, u32) -> Result<(), String>,
) -> Result<SceneTree, String> {
    limits::check(count_tree_nodes(nodes, root)?, limits::MAX_INSTANCES, "instances")?;
    let children = |node: usize, parent| {
        nodes[node].children.iter().rev().map(move |&(child, transform)| (child, parent, transform))
    };
    let mut tree = SceneTree::default();
    let mut stack: Vec<_> = children(root, None).collect();
    while let Some((node, parent, transform)) = stack.pop() {
        let added = tree.add(String::new(), parent, transform);
        visit(&mut tree, node, added)?;
        stack.extend(children(node, Some(added)));
    }
    Ok(tree)
}

/// Returns how many nodes the expanded tree under `root` would have, `root` included. Fails on a cycle or a bad
/// index.
///
/// The depth-first search has an explicit stack, since a file's graph may be deeper than the call stack allows.
fn count_tree_nodes(nodes: &[GraphNode], root: usize) -> Result<usize, String> {
    // The size of each node's expanded subtree; 0 until it is known.
    let mut counts = vec![0_usize; nodes.len()];
    let mut on_path = vec![false; nodes.len()];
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
        if counts[child] == 0 {
            path.push((child, 0));
        }
    }
    Ok(counts[root])
}
