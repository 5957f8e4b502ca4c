//! The scene tree: named nodes with local transforms.

use std::ops::Range;

use foldhash::HashMap;
use glam::DAffine3;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Node {
    /// Empty if the file gives none.
    pub name: String,
    pub parent: Option<u32>,
    /// From the node's space to its parent's.
    pub transform: DAffine3,
}

/// Nodes in depth-first order, so each is followed by all that is under it.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Tree {
    pub nodes: Vec<Node>,
    /// Names that stand for several nodes, such as that of a mesh for all of its copies.
    pub aliases: HashMap<String, Vec<u32>>,
}

impl Tree {
    /// `parent` must be the node that was added last, or one above that.
    pub(crate) fn add(&mut self, name: String, parent: Option<u32>, transform: DAffine3) -> u32 {
        self.nodes.push(Node { name, parent, transform });
        self.nodes.len() as u32 - 1
    }

    /// For each node, from its space to the file's coordinates.
    pub(crate) fn world_transforms(&self) -> Vec<DAffine3> {
        let mut worlds: Vec<DAffine3> = Vec::with_capacity(self.nodes.len());
        for node in &self.nodes {
            worlds
                .push(node.parent.map_or(node.transform, |parent| worlds[parent as usize] * node.transform));
        }
        worlds
    }

    /// For each node, itself and all that is under it.
    pub(crate) fn subtrees(&self) -> Vec<Range<u32>> {
        let mut subtrees: Vec<_> = (0..self.nodes.len() as u32).map(|node| node..node + 1).collect();
        for (index, node) in self.nodes.iter().enumerate().rev() {
            if let Some(parent) = node.parent {
                subtrees[parent as usize].end = subtrees[parent as usize].end.max(subtrees[index].end);
            }
        }
        subtrees
    }
}
