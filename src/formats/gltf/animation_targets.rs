//! Finds the property that each glTF animation channel targets, without reading any keyframes.

use foldhash::HashSet;
use serde_json::Value;

use super::document::Document;
use super::json::{index, items};

/// The path, within a node, of the `KHR_node_visibility` flag.
pub(super) const VISIBILITY_PATH: &str = "extensions/KHR_node_visibility/visible";

/// The property that an animation channel changes.
pub(super) struct ChannelPointer<'a> {
    /// The top-level array that holds the animated object, such as "nodes" or "materials".
    pub list: &'a str,
    /// The animated object's index in `list`.
    pub index: usize,
    /// The property's path within the object, with slashes between keys.
    pub path: &'a str,
}

impl<'a> ChannelPointer<'a> {
    /// Parses a channel's target: a `KHR_animation_pointer` JSON pointer, or else core glTF's node and path.
    pub fn parse(channel: &'a Value) -> Option<Self> {
        let target = &channel["target"];
        let Some(pointer) = target["extensions"]["KHR_animation_pointer"]["pointer"].as_str() else {
            return Some(Self {
                list: "nodes",
                index: index(&target["node"])?,
                path: target["path"].as_str()?,
            });
        };
        let mut segments = pointer.strip_prefix('/')?.splitn(3, '/');
        Some(Self { list: segments.next()?, index: segments.next()?.parse().ok()?, path: segments.next()? })
    }
}

/// Returns the glTF nodes whose morph weights are animated. All of their morph targets must be read.
pub(super) fn morphed_nodes(document: &Document) -> HashSet<usize> {
    let channels = document.list("animations").iter().flat_map(|animation| items(&animation["channels"]));
    channels
        .filter_map(ChannelPointer::parse)
        .filter(|target| target.list == "nodes" && target.path.starts_with("weights"))
        .map(|target| target.index)
        .collect()
}
