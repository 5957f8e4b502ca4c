//! The scene tree as the rows of the Parts tab. They are computed when something changes, and not for each frame.

use std::sync::{Arc, Weak};

use crate::scene::{Part, Scene, SceneTree};

/// A new tree starts with as many levels expanded as make no more rows than this.
const MAX_INITIAL_ROWS: usize = 60;

/// Which nodes of the scene tree are listed, given what is expanded and what is searched for.
///
/// Nodes are in depth-first order, so a subtree is a range of nodes, and prefix sums count the parts in it.
pub(crate) struct PartTree {
    tree: Arc<SceneTree>,
    /// For each node, the index one past its last descendant.
    subtree_ends: Vec<u32>,
    /// For each node, the number of its ancestors.
    depths: Vec<u32>,
    /// For each node and one past the last, the number of parts of all earlier nodes.
    parts_before: Vec<u32>,
    /// The scene whose visible parts were last counted, and for each node the number of visible parts of all earlier
    /// nodes.
    shown_before: (Weak<Scene>, Vec<u32>),
    /// For each node, whether its children are listed.
    is_expanded: Vec<bool>,
    /// The text in the search field.
    query: String,
    /// The node of each row, in ascending order.
    rows: Vec<u32>,
    /// The number of nodes that match the search.
    pub matches: usize,
    /// The row that the list should scroll to.
    pub scroll_to_row: Option<usize>,
}

/// One row of the Parts tab.
pub(crate) struct Row<'a> {
    pub node: u32,
    pub name: &'a str,
    /// The number of the node's ancestors, which is how far the row is indented.
    pub depth: u32,
    /// Whether its children are listed. `None` if it cannot be expanded.
    pub is_expanded: Option<bool>,
    /// The number of parts in its subtree.
    pub parts: u32,
    /// The number of parts in its subtree that are visible.
    pub shown: u32,
}

/// For each node and one past the last, the number of parts of earlier nodes for which `counts` holds.
fn part_prefix_sums(scene: &Scene, counts: impl Fn(&Part) -> bool) -> Vec<u32> {
    let mut before = vec![0; scene.tree.nodes.len() + 1];
    for part in &scene.parts {
        before[part.node as usize + 1] += u32::from(counts(part));
    }
    for node in 1..before.len() {
        before[node] += before[node - 1];
    }
    before
}

impl PartTree {
    pub fn new(scene: &Scene) -> Self {
        let nodes = &scene.tree.nodes;
        let mut depths = Vec::new();
        for node in nodes {
            depths.push(node.parent.map_or(0, |parent| depths[parent as usize] + 1));
        }
        let mut tree = Self {
            tree: scene.tree.clone(),
            subtree_ends: scene.tree.subtrees().into_iter().map(|nodes| nodes.end).collect(),
            parts_before: part_prefix_sums(scene, |_| true),
            shown_before: Default::default(),
            is_expanded: Vec::new(),
            query: String::new(),
            rows: Vec::new(),
            matches: 0,
            scroll_to_row: None,
            depths,
        };
        let mut depths: Vec<_> =
            (0..nodes.len()).filter(|&node| tree.has_parts(node)).map(|node| tree.depths[node]).collect();
        depths.sort_unstable();
        let too_deep = depths.get(MAX_INITIAL_ROWS).copied().unwrap_or(u32::MAX);
        // A node that is alone at its depth, like a single root, is expanded even if that makes too many rows.
        let is_lone = |depth| depths.get(depth as usize + 1) > Some(&depth);
        tree.is_expanded = tree
            .depths
            .iter()
            .map(|&depth| depth + 1 < too_deep || (depth + 1 == too_deep && is_lone(depth)))
            .collect();
        tree.update_rows();
        tree
    }

    /// Whether the node's subtree has a part. Nodes without, such as joints and cameras, are never listed.
    fn has_parts(&self, node: usize) -> bool {
        self.parts_before[self.subtree_ends[node] as usize] > self.parts_before[node]
    }

    /// Recomputes which nodes are listed, from the search and from which nodes are expanded.
    fn update_rows(&mut self) {
        let is_found = self.run_search();
        self.rows.clear();
        let mut node = 0;
        while node < is_found.len() {
            let is_listed = is_found[node] && self.has_parts(node);
            if is_listed {
                self.rows.push(node as u32);
            }
            let lists_children = is_listed && (self.is_expanded[node] || self.is_searching());
            node = if lists_children { node + 1 } else { self.subtree_ends[node] as usize };
        }
    }

    /// Counts the nodes whose names have all words of the query, and marks them and their ancestors. With no query,
    /// it marks every node.
    fn run_search(&mut self) -> Vec<bool> {
        let nodes = &self.tree.nodes;
        self.matches = 0;
        if !self.is_searching() {
            return vec![true; nodes.len()];
        }
        let words = self.query.to_lowercase();
        let mut is_found = vec![false; nodes.len()];
        for (index, node) in nodes.iter().enumerate().rev() {
            let name = node.name.to_lowercase();
            if words.split([' ', '*']).all(|word| name.contains(word)) && self.has_parts(index) {
                self.matches += 1;
                is_found[index] = true;
            }
            if let Some(parent) = node.parent {
                is_found[parent as usize] |= is_found[index];
            }
        }
        is_found
    }

    pub fn query(&self) -> &str {
        &self.query
    }

    pub fn is_searching(&self) -> bool {
        !self.query.trim().is_empty()
    }

    /// Filters the rows by `query`, and scrolls to the top.
    pub fn search(&mut self, query: String) {
        self.query = query;
        self.scroll_to_row = Some(0);
        self.update_rows();
    }

    /// The node of the first row that has no row under it. During a search that is the first match.
    pub fn first_leaf(&self) -> Option<u32> {
        let is_leaf = |&(row, &node): &(usize, &u32)| {
            self.rows.get(row + 1).is_none_or(|&next| next >= self.subtree_ends[node as usize])
        };
        self.rows.iter().enumerate().find(is_leaf).map(|(_, &node)| node)
    }

    /// Expands or collapses a node.
    pub fn toggle(&mut self, node: u32) {
        self.is_expanded[node as usize] ^= true;
        self.update_rows();
    }

    /// Scrolls to a node, expanding its ancestors and clearing a search that leaves it out.
    pub fn reveal(&mut self, node: u32) {
        let mut ancestor = node;
        while let Some(parent) = self.tree.nodes[ancestor as usize].parent {
            self.is_expanded[parent as usize] = true;
            ancestor = parent;
        }
        if self.rows.binary_search(&node).is_err() {
            self.search(String::new());
        }
        self.scroll_to_row = self.rows.binary_search(&node).ok();
    }

    /// Counts the visible parts of `scene`, if it is a new one. Call this before [`Self::row`].
    pub fn count_shown(&mut self, scene: &Arc<Scene>) {
        if self.shown_before.0.as_ptr() != Arc::as_ptr(scene) {
            self.shown_before = (Arc::downgrade(scene), part_prefix_sums(scene, |part| part.is_shown));
        }
    }

    /// The number of rows.
    pub fn len(&self) -> usize {
        self.rows.len()
    }

    pub fn row(&self, row: usize) -> Row<'_> {
        let node = self.rows[row] as usize;
        let count_from =
            |first: usize, before: &[u32]| before[self.subtree_ends[node] as usize] - before[first];
        let name = &self.tree.nodes[node].name;
        // An OBJ's groups are called `object/group`, and their rows leave the parent's name out.
        let parent_name = self.tree.nodes[node].parent.map(|parent| &self.tree.nodes[parent as usize].name);
        Row {
            node: node as u32,
            name: parent_name
                .and_then(|parent_name| name.strip_prefix(parent_name)?.strip_prefix('/'))
                .unwrap_or(name),
            depth: self.depths[node],
            is_expanded: (count_from(node + 1, &self.parts_before) > 0 && !self.is_searching())
                .then_some(self.is_expanded[node]),
            parts: count_from(node, &self.parts_before),
            shown: count_from(node, &self.shown_before.1),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_large_tree_starts_folded_and_a_search_or_a_click_finds_a_part_in_it() {
        let part = |number: u32| {
            format!(
                "{}g bolt {number}\np 1\n",
                if number.is_multiple_of(100) { format!("o Frame{}\n", number / 100) } else { "".into() }
            )
        };
        let scene =
            crate::testing::load_obj("v 0 0 0\n".to_owned() + &(0..300).map(part).collect::<String>()).scene;
        let mut tree = PartTree::new(&scene);
        tree.count_shown(&scene);
        let names =
            |tree: &PartTree| (0..tree.len()).map(|row| tree.row(row).name.to_owned()).collect::<Vec<_>>();
        assert!(names(&tree) == ["Frame0", "Frame1", "Frame2"] && tree.row(1).shown == 100);
        tree.search("177 BOLT".into());
        assert_eq!(
            (names(&tree), tree.matches, tree.first_leaf()),
            (vec!["Frame1".into(), "bolt 177".into()], 1, Some(179))
        );
        tree.reveal(scene.parts[250].node);
        assert_eq!(
            (tree.query(), tree.len(), tree.row(tree.scroll_to_row.unwrap()).name),
            ("", 103, "bolt 250")
        );
    }
}
