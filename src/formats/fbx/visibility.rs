//! Finds what an FBX file hides: by `Visibility`, by `Show`, on display layers, and in LOD groups.

use foldhash::{HashMap, HashSet};
use ufbx::{ElementType, LodDisplay};

use super::convert::{is_written_by, owner};

/// The first version of FBX in which `Visibility` is reliable. Before it, 3ds Max writes 0 for every node.
const FIRST_VERSION_WITH_VISIBILITY: u32 = 6000;

/// The visibility of a file's nodes at rest. Nodes are given by their `typed_id`.
pub(super) struct Visibility {
    /// For each node that is on a display layer or takes its parent's, whether that layer is shown.
    layers: HashMap<u32, bool>,
    /// For each child of a LOD group, whether it is the level that is drawn.
    lod_levels: HashMap<u32, bool>,
    /// The `element_id` of each node whose `Visibility` has a curve with keys, in some take.
    keyed: HashSet<u32>,
    /// Whether the nodes' own `Visibility` means anything.
    is_stated: bool,
}

impl Visibility {
    pub fn new(file: &ufbx::Scene) -> Self {
        Self {
            layers: display_layers(file),
            lod_levels: lod_levels(file),
            keyed: keyed_nodes(file),
            is_stated: file.metadata.version >= FIRST_VERSION_WITH_VISIBILITY,
        }
    }

    /// Whether the node is hidden together with the descendants that inherit its visibility.
    pub fn hides_subtree(&self, node: &ufbx::Node) -> bool {
        // Maya saves a level's `Visibility` as it was from the viewport's camera, so it means nothing.
        self.lod_levels
            .get(&node.element.typed_id)
            .map_or(self.is_stated && !node.visible, |is_drawn| !is_drawn)
    }

    /// Whether the node's own geometry is hidden, whatever its children and the takes do.
    pub fn hides_geometry(&self, node: &ufbx::Node) -> bool {
        is_off(owner(node), "Show") || self.layers.get(&node.element.typed_id) == Some(&false)
    }

    /// Whether the node is hidden when its parent is.
    pub fn inherits(&self, node: &ufbx::Node) -> bool {
        !is_off(node, "Visibility Inheritance") || self.lod_levels.contains_key(&node.element.typed_id)
    }

    /// Whether takes may change the node's visibility. A channel with no keys is no animation.
    pub fn is_animated(&self, node: &ufbx::Node) -> bool {
        self.keyed.contains(&node.element.element_id) && !self.lod_levels.contains_key(&node.element.typed_id)
    }
}

/// Whether a node has this Boolean property, and it is false.
fn is_off(node: &ufbx::Node, property: &str) -> bool {
    node.element.props.find_prop(property).is_some_and(|property| property.value_int == 0)
}

/// Returns whether each node's display layer is shown. In Maya a node on no layer takes its parent's, and in 3ds Max
/// it does not.
fn display_layers(file: &ufbx::Scene) -> HashMap<u32, bool> {
    let mut is_shown = HashMap::default();
    for layer in &file.display_layers {
        is_shown.extend(layer.nodes.iter().map(|node| (node.element.typed_id, layer.visible)));
    }
    let is_inherited = !is_written_by(file, "3ds Max");
    // ufbx lists parents before their children.
    for node in &file.nodes {
        let is_helper = !std::ptr::eq(owner(node), node);
        if (is_inherited || is_helper)
            && let Some(parent) = &node.parent
            && let Some(&parent_is_shown) = is_shown.get(&parent.element.typed_id)
        {
            is_shown.entry(node.element.typed_id).or_insert(parent_is_shown);
        }
    }
    is_shown
}

/// Returns whether each child of a LOD group is drawn. That is the finest level that the group does not switch off.
fn lod_levels(file: &ufbx::Scene) -> HashMap<u32, bool> {
    let mut is_drawn = HashMap::default();
    for group in &file.lod_groups {
        let drawn = group.lod_levels.iter().position(|level| level.display != LodDisplay::Hide).unwrap_or(0);
        for node in group.element.instances.iter().filter(|node| node.attrib_type == ElementType::LodGroup) {
            for (level, child) in node.children.iter().enumerate() {
                is_drawn.insert(child.element.typed_id, level == drawn.min(node.children.len() - 1));
            }
        }
    }
    is_drawn
}

/// Returns the `element_id` of each element whose `Visibility` has a curve with keys.
fn keyed_nodes(file: &ufbx::Scene) -> HashSet<u32> {
    let has_keys = |property: &&ufbx::AnimProp| {
        property.anim_value.curves.iter().flatten().any(|curve| !curve.keyframes.is_empty())
    };
    file.anim_layers
        .iter()
        .flat_map(|layer| layer.anim_props.iter())
        .filter(|property| &*property.prop_name == "Visibility")
        .filter(has_keys)
        .map(|property| property.element.element_id)
        .collect()
}
