//! Selects parts by name, group or wildcard pattern, and finds names for a given selection.

use foldhash::{HashMap, HashSet};

use crate::scene::{Scene, SceneTree};

/// The result of looking up parts by name.
pub(crate) struct FoundParts<'a> {
    /// For each part, whether any of the names selects it.
    pub is_named: Vec<bool>,
    /// The names that match nothing.
    pub unknown: Vec<&'a str>,
}

impl SceneTree {
    /// Finds the parts that `names` select. A name is that of a part or, failing that, of groups or of copies of a
    /// mesh, with all their descendants. If nothing has the name, each `*` in it matches any text.
    /// `part_nodes` has the node of each part.
    pub(crate) fn find_parts<'a>(&self, part_nodes: &[u32], names: &'a [String]) -> FoundParts<'a> {
        let mut found = FoundParts { is_named: vec![false; part_nodes.len()], unknown: Vec::new() };
        if names.is_empty() {
            return found;
        }
        let nodes = &self.nodes;
        let wanted: HashSet<&str> = names.iter().map(String::as_str).collect();
        let mut part_names = HashSet::default();
        for (&node, is_named) in part_nodes.iter().zip(&mut found.is_named) {
            let name = nodes[node as usize].name.as_str();
            if wanted.contains(name) {
                *is_named = true;
                part_names.insert(name);
            }
        }
        let mut groups = HashMap::<&str, Vec<u32>>::default();
        for (index, node) in (0..).zip(nodes).filter(|(_, node)| wanted.contains(&*node.name)) {
            groups.entry(&node.name).or_default().push(index);
        }

        let mut is_selected = vec![false; nodes.len()];
        for name in names.iter().filter(|name| !part_names.contains(name.as_str())) {
            let mut named = groups.get(name.as_str()).cloned().unwrap_or_default();
            if let Some(copies) = self.aliases.get(name) {
                named.extend(copies);
            }
            if named.is_empty() && name.contains('*') {
                for (index, node) in (0..).zip(nodes) {
                    if matches_pattern(name, &node.name) {
                        named.push(index);
                    }
                }
            }
            if named.is_empty() {
                found.unknown.push(name);
            }
            for node in named {
                is_selected[node as usize] = true;
            }
        }
        for (index, node) in nodes.iter().enumerate() {
            is_selected[index] |= node.parent.is_some_and(|parent| is_selected[parent as usize]);
        }
        for (&node, is_named) in part_nodes.iter().zip(&mut found.is_named) {
            *is_named |= is_selected[node as usize];
        }
        found
    }
}

impl Scene {
    /// Finds the parts that `names` select, by the rules of [`SceneTree::find_parts`].
    pub(crate) fn find_parts<'a>(&self, names: &'a [String]) -> FoundParts<'a> {
        let part_nodes: Vec<_> = self.parts.iter().map(|part| part.node).collect();
        self.tree.find_parts(&part_nodes, names)
    }

    /// Returns names for which [`Self::find_parts`] finds exactly the `wanted` parts. It names whole groups where
    /// it can, to keep the list short.
    pub(crate) fn names_for(&self, wanted: &[bool]) -> Vec<String> {
        let nodes = &self.tree.nodes;
        // For each node, whether its part is wanted, or `None` if it has no part.
        let mut is_wanted = vec![None; nodes.len()];
        for (part, &wanted) in self.parts.iter().zip(wanted) {
            is_wanted[part.node as usize] = Some(wanted);
        }
        let mut name_counts = HashMap::<&str, u32>::default();
        for name in nodes.iter().map(|node| &node.name).chain(self.tree.aliases.keys()) {
            *name_counts.entry(name).or_default() += 1;
        }
        // For each node, whether its subtree has wanted parts, and whether it has others.
        let mut has_wanted: Vec<_> = is_wanted.iter().map(|&state| state == Some(true)).collect();
        let mut has_unwanted: Vec<_> = is_wanted.iter().map(|&state| state == Some(false)).collect();
        for (index, node) in nodes.iter().enumerate().rev() {
            if let Some(parent) = node.parent {
                has_wanted[parent as usize] |= has_wanted[index];
                has_unwanted[parent as usize] |= has_unwanted[index];
            }
        }

        let subtrees = self.tree.subtrees();
        let mut names = Vec::new();
        let mut index = 0;
        while index < nodes.len() {
            let name = &nodes[index].name;
            let is_whole_group = is_wanted[index].is_none()
                && has_wanted[index]
                && !has_unwanted[index]
                && name_counts[name.as_str()] == 1
                && !name.is_empty();
            if is_whole_group || is_wanted[index] == Some(true) {
                names.push(name.clone());
            }
            index = if is_whole_group { subtrees[index].end as usize } else { index + 1 };
        }
        names
    }

    /// Returns, for each part, whether it belongs to `node` or to one of its descendants.
    pub(crate) fn parts_under(&self, node: u32) -> Vec<bool> {
        let nodes = self.tree.subtree(node);
        self.parts.iter().map(|part| nodes.contains(&part.node)).collect()
    }
}

/// Whether `name` matches `pattern`, in which each `*` stands for any text.
fn matches_pattern(pattern: &str, name: &str) -> bool {
    let Some((start, rest)) = pattern.split_once('*') else { return pattern == name };
    let (middle, end) = rest.rsplit_once('*').unwrap_or(("", rest));
    let Some(mut remaining) = name.strip_prefix(start).and_then(|name| name.strip_suffix(end)) else {
        return false;
    };
    for literal in middle.split('*') {
        let Some((_, after)) = remaining.split_once(literal) else { return false };
        remaining = after;
    }
    true
}
