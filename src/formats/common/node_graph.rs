//! Nodes that place each other, as glTF and 3MF have them. One may be reached many times.

use glam::DAffine3;

use super::limits;
use crate::scene::Tree;

#[derive(Default)]
pub(crate) struct Node {
    /// Each with the transform from its space to this node's.
    pub children: Vec<(usize, DAffine3)>,
}

/// Makes a tree of what is under node `root`, with a node for each time that one is reached.
/// `visit` gets the graph's node and the tree's, which has no name yet. The visits are counted
/// first, so that a runaway graph fails at once.
pub(crate) fn unfold(
    nodes: &[Node],
    root: usize,
    mut visit: impl FnMut(&mut Tree, usize, u32) -> Result<(), String>,
) -> Result<Tree, String> {
    limits::check(count_visits(nodes, root)?, limits::INSTANCES, "instances")?;
    let children = |node: usize, parent| {
        nodes[node].children.iter().rev().map(move |&(child, transform)| (child, parent, transform))
    };
    let (mut tree, mut stack) = (Tree::default(), children(root, None).collect::<Vec<_>>());
    while let Some((node, parent, transform)) = stack.pop() {
        let added = tree.add(String::new(), parent, transform);
        visit(&mut tree, node, added)?;
        stack.extend(children(node, Some(added)));
    }
    Ok(tree)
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
