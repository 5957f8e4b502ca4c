//! The scene tree as rows of a list. They are worked out when something changes, and not for each frame.

use std::sync::{Arc, Weak};

use crate::scene::{Part, Scene, Tree};

/// Levels start unfolded as long as they make no more rows than this.
const FIRST_ROWS: usize = 60;

pub(super) struct PartTree {
    tree: Arc<Tree>,
    /// For each node, where all that is under it ends, and how many are above it.
    ends: Vec<u32>,
    depths: Vec<u32>,
    /// For each node and one past the last, the parts that come before it.
    parts_before: Vec<u32>,
    /// Likewise for those that the scene shows.
    shown_before: (Weak<Scene>, Vec<u32>),
    is_unfolded: Vec<bool>,
    query: String,
    rows: Vec<u32>,
    pub matches: usize,
    /// The row to bring into sight.
    pub wanted_row: Option<usize>,
}

pub(super) struct Row<'a> {
    pub node: u32,
    pub name: &'a str,
    pub depth: u32,
    /// `None` if there is nothing to unfold.
    pub is_unfolded: Option<bool>,
    pub parts: u32,
    pub shown: u32,
}

fn counts_before(scene: &Scene, counts: impl Fn(&Part) -> bool) -> Vec<u32> {
    let mut before = vec![0; scene.tree.nodes.len() + 1];
    scene.parts.iter().for_each(|part| before[part.node as usize + 1] += u32::from(counts(part)));
    (1..before.len()).for_each(|node| before[node] += before[node - 1]);
    before
}

impl PartTree {
    pub fn new(scene: &Scene) -> Self {
        let (nodes, mut depths) = (&scene.tree.nodes, Vec::new());
        nodes
            .iter()
            .for_each(|node| depths.push(node.parent.map_or(0, |parent| depths[parent as usize] + 1)));
        let mut tree = Self {
            tree: scene.tree.clone(),
            ends: scene.tree.subtrees().into_iter().map(|nodes| nodes.end).collect(),
            parts_before: counts_before(scene, |_| true),
            shown_before: Default::default(),
            is_unfolded: Vec::new(),
            query: String::new(),
            rows: Vec::new(),
            matches: 0,
            wanted_row: None,
            depths,
        };
        let mut depths: Vec<_> =
            (0..nodes.len()).filter(|&node| tree.has_parts(node)).map(|node| tree.depths[node]).collect();
        depths.sort_unstable();
        // A lone root is always unfolded.
        let (too_deep, is_lone) = (depths.get(FIRST_ROWS).copied().unwrap_or(u32::MAX), |depth| {
            depths.get(depth as usize + 1) > Some(&depth)
        });
        tree.is_unfolded = tree
            .depths
            .iter()
            .map(|&depth| depth + 1 < too_deep || (depth + 1 == too_deep && is_lone(depth)))
            .collect();
        tree.list();
        tree
    }

    /// Joints, cameras and empty groups are left out.
    fn has_parts(&self, node: usize) -> bool {
        self.parts_before[self.ends[node] as usize] > self.parts_before[node]
    }

    fn list(&mut self) {
        let (nodes, words) = (&self.tree.nodes, self.query.to_lowercase());
        // A search lists what has all its words, with what is above that.
        let mut is_found = vec![words.trim().is_empty(); nodes.len()];
        self.matches = 0;
        for (index, node) in nodes.iter().enumerate().rev().take_while(|_| !words.trim().is_empty()) {
            let name = node.name.to_lowercase();
            let is_match = words.split([' ', '*']).all(|word| name.contains(word)) && self.has_parts(index);
            self.matches += usize::from(is_match);
            is_found[index] |= is_match;
            node.parent.into_iter().for_each(|parent| is_found[parent as usize] |= is_found[index]);
        }
        let (mut rows, mut node) = (Vec::new(), 0);
        while node < nodes.len() {
            let is_listed = is_found[node] && self.has_parts(node);
            rows.extend(is_listed.then_some(node as u32));
            node = if is_listed && (self.is_unfolded[node] || self.is_searching()) {
                node + 1
            } else {
                self.ends[node] as usize
            };
        }
        self.rows = rows;
    }

    pub fn query(&self) -> &str {
        &self.query
    }

    pub fn is_searching(&self) -> bool {
        !self.query.trim().is_empty()
    }

    pub fn search(&mut self, query: String) {
        (self.query, self.wanted_row) = (query, Some(0));
        self.list();
    }

    /// The first row with nothing listed under it, which in a search is a match.
    pub fn first_leaf(&self) -> Option<u32> {
        let is_leaf = |&(row, &node): &(usize, &u32)| {
            self.rows.get(row + 1).is_none_or(|&next| next >= self.ends[node as usize])
        };
        self.rows.iter().enumerate().find(is_leaf).map(|(_, &node)| node)
    }

    pub fn toggle(&mut self, node: u32) {
        self.is_unfolded[node as usize] ^= true;
        self.list();
    }

    /// Unfolds what is above it, and ends a search that leaves it out.
    pub fn reveal(&mut self, node: u32) {
        let mut above = node;
        while let Some(parent) = self.tree.nodes[above as usize].parent {
            (self.is_unfolded[parent as usize], above) = (true, parent);
        }
        if self.rows.binary_search(&node).is_err() {
            self.search(String::new());
        }
        self.wanted_row = self.rows.binary_search(&node).ok();
    }

    /// Must be called before the rows are read.
    pub fn count_shown(&mut self, scene: &Arc<Scene>) {
        if self.shown_before.0.as_ptr() != Arc::as_ptr(scene) {
            self.shown_before = (Arc::downgrade(scene), counts_before(scene, |part| part.is_shown));
        }
    }

    pub fn len(&self) -> usize {
        self.rows.len()
    }

    pub fn row(&self, row: usize) -> Row<'_> {
        let node = self.rows[row] as usize;
        let from = |first: usize, before: &[u32]| before[self.ends[node] as usize] - before[first];
        // An OBJ's groups are called `object/group`.
        let (name, above) = (
            &self.tree.nodes[node].name,
            self.tree.nodes[node].parent.map(|parent| &self.tree.nodes[parent as usize].name),
        );
        Row {
            node: node as u32,
            name: above.and_then(|above| name.strip_prefix(above)?.strip_prefix('/')).unwrap_or(name),
            depth: self.depths[node],
            is_unfolded: (from(node + 1, &self.parts_before) > 0 && !self.is_searching())
                .then_some(self.is_unfolded[node]),
            parts: from(node, &self.parts_before),
            shown: from(node, &self.shown_before.1),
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
            crate::testing::obj("v 0 0 0\n".to_owned() + &(0..300).map(part).collect::<String>()).scene;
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
            (tree.query(), tree.len(), tree.row(tree.wanted_row.unwrap()).name),
            ("", 103, "bolt 250")
        );
    }
}
