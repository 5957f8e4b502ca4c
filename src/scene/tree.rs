//! The scene graph: a tree of named nodes with local transforms.

use std::ops::Range;

use foldhash::HashMap;
use glam::{DAffine3, DVec3};

use super::{FileCamera, FileLight, SensorView};

/// A named transform in the scene tree.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Node {
    /// Empty if the file gives none.
    pub name: String,
    pub parent: Option<u32>,
    /// From the node's space to its parent's.
    pub transform: DAffine3,
}

/// The scene graph. Nodes are in depth-first order, so each is followed by all its descendants.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct SceneTree {
    pub nodes: Vec<Node>,
    /// Names that stand for several nodes, such as that of a mesh for all of its copies.
    pub aliases: HashMap<String, Vec<u32>>,
    pub plates: Vec<Plate>,
    pub cameras: Vec<FileCamera>,
    pub lights: Vec<FileLight>,
    /// The view that the model opens in, if it is a depth camera's image.
    pub sensor_view: Option<SensorView>,
    /// Whether the model's front is known to face away from the usual view, so that it opens from the other side.
    pub opens_from_behind: bool,
    /// For a point cloud whose axes have different units, the length of each: in the unit of X and Y, or in metres
    /// if those are degrees. Unit space is in proportion, and everything else keeps the file's coordinates.
    pub axis_scales: Option<DVec3>,
}

/// One build plate (print bed) of a slicer's project.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Plate {
    pub name: String,
    /// The root nodes that lie on the plate.
    pub roots: Vec<u32>,
}

impl SceneTree {
    /// Adds a node and returns its index. `parent` must be the node that was added last, or one of its ancestors.
    pub(crate) fn add(&mut self, name: String, parent: Option<u32>, transform: DAffine3) -> u32 {
        self.nodes.push(Node { name, parent, transform });
        self.nodes.len() as u32 - 1
    }

    /// Returns, for each node, the transform from its space to the file's coordinates.
    pub(crate) fn world_transforms(&self) -> Vec<DAffine3> {
        let mut worlds: Vec<DAffine3> = Vec::with_capacity(self.nodes.len());
        for node in &self.nodes {
            worlds
                .push(node.parent.map_or(node.transform, |parent| worlds[parent as usize] * node.transform));
        }
        worlds
    }

    /// Returns a bone for each of the nodes `joints`: its node and that of its parent joint, or its own for a root.
    pub(super) fn bones(&self, joints: &[u32]) -> Vec<[u32; 2]> {
        // For each node, itself if it is a joint, and otherwise its nearest ancestor that is one.
        let mut nearest_joint = vec![None; self.nodes.len()];
        for &node in joints {
            nearest_joint[node as usize] = Some(node);
        }
        let mut bones = Vec::new();
        for (index, node) in self.nodes.iter().enumerate() {
            let parent_joint = node.parent.and_then(|parent| nearest_joint[parent as usize]);
            match nearest_joint[index] {
                Some(joint) => bones.push([joint, parent_joint.unwrap_or(joint)]),
                None => nearest_joint[index] = parent_joint,
            }
        }
        bones
    }

    /// Returns the index of the build plate that each node lies on, if any.
    pub(crate) fn plate_of_each_node(&self) -> Vec<Option<usize>> {
        let mut plates = vec![None; self.nodes.len()];
        for (number, plate) in self.plates.iter().enumerate() {
            for &root in &plate.roots {
                plates[root as usize] = Some(number);
            }
        }
        for (index, node) in self.nodes.iter().enumerate() {
            plates[index] = node.parent.map_or(plates[index], |parent| plates[parent as usize]);
        }
        plates
    }

    /// Drops the nodes that are not on this plate, and returns the new index of each old node.
    pub(super) fn keep_plate(&mut self, plate: usize) -> Vec<Option<u32>> {
        let mut unused = 0..;
        let new_indices: Vec<_> = self
            .plate_of_each_node()
            .into_iter()
            .map(|node_plate| if node_plate == Some(plate) { unused.next() } else { None })
            .collect();
        let renumber = |node: u32| new_indices[node as usize];
        let kept = std::mem::take(&mut self.nodes)
            .into_iter()
            .zip(&new_indices)
            .filter(|(_, new_index)| new_index.is_some());
        self.nodes = kept.map(|(node, _)| Node { parent: node.parent.and_then(renumber), ..node }).collect();
        for nodes in self.aliases.values_mut().chain(self.plates.iter_mut().map(|plate| &mut plate.roots)) {
            *nodes = nodes.iter().copied().filter_map(renumber).collect();
        }
        new_indices
    }

    /// Returns the index range of a node and all its descendants.
    pub(crate) fn subtree(&self, node: u32) -> Range<u32> {
        let descendants =
            self.nodes.iter().skip(node as usize + 1).take_while(|later| later.parent >= Some(node));
        node..node + 1 + descendants.count() as u32
    }

    /// Returns [`Self::subtree`] for every node, in linear time.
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
