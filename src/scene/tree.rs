//! The scene tree: named nodes with local transforms.

use std::ops::Range;

use foldhash::HashMap;
use glam::DAffine3;

use super::{FileCamera, FileLight};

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
    pub plates: Vec<Plate>,
    pub cameras: Vec<FileCamera>,
    pub lights: Vec<FileLight>,
}

/// One print bed of a slicer's project.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Plate {
    pub name: String,
    /// The nodes at the top that lie on it.
    pub roots: Vec<u32>,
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

    pub(crate) fn plate_of_each_node(&self) -> Vec<Option<usize>> {
        let mut plates = vec![None; self.nodes.len()];
        for (number, plate) in self.plates.iter().enumerate() {
            plate.roots.iter().for_each(|&root| plates[root as usize] = Some(number));
        }
        for (index, node) in self.nodes.iter().enumerate() {
            plates[index] = node.parent.map_or(plates[index], |parent| plates[parent as usize]);
        }
        plates
    }

    /// Drops the nodes that are not on this plate, and returns the new number of each.
    pub(super) fn keep_plate(&mut self, plate: usize) -> Vec<Option<u32>> {
        let mut unused = 0..;
        let places: Vec<_> = self
            .plate_of_each_node()
            .into_iter()
            .map(|own| if own == Some(plate) { unused.next() } else { None })
            .collect();
        let renumber = |node: u32| places[node as usize];
        let kept =
            std::mem::take(&mut self.nodes).into_iter().zip(&places).filter(|(_, place)| place.is_some());
        self.nodes = kept.map(|(node, _)| Node { parent: node.parent.and_then(renumber), ..node }).collect();
        for nodes in self.aliases.values_mut().chain(self.plates.iter_mut().map(|plate| &mut plate.roots)) {
            *nodes = nodes.iter().copied().filter_map(renumber).collect();
        }
        places
    }

    /// A node and all that is under it.
    pub(crate) fn subtree(&self, node: u32) -> Range<u32> {
        let under = self.nodes.iter().skip(node as usize + 1).take_while(|own| own.parent >= Some(node));
        node..node + 1 + under.count() as u32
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
