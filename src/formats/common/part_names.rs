//! Makes the names of parts unique, so that each part can be selected by name.

use foldhash::{HashMap, HashSet};

use crate::scene::{Placement, SceneTree};

/// Renames the nodes of `placements` so that no two have the same name. On entry each has the name that the file
/// suggests, and the placements of one mesh must be consecutive.
///
/// Different meshes with one name become `a`, `a (2)` and so on. Copies of a mesh that share a name
/// become `a #1`, `a #2`, and `a` becomes an alias for them all.
pub(crate) fn make_distinct(tree: &mut SceneTree, placements: &[Placement]) {
    let meshes = || placements.chunk_by(|a, b| a.mesh == b.mesh);
    let mut claim = unique_name_generator();
    // Each mesh's first name is claimed before any further copy's, so it does not depend on the number of copies.
    let first_names: Vec<_> =
        meshes().map(|copies| claim(&tree.nodes[copies[0].node as usize].name)).collect();
    for (copies, first_name) in meshes().zip(first_names) {
        let mut nodes_by_name = HashMap::<String, Vec<u32>>::default();
        let suggested: Vec<_> =
            copies.iter().map(|copy| std::mem::take(&mut tree.nodes[copy.node as usize].name)).collect();
        for (copy, name) in copies.iter().zip(&suggested) {
            nodes_by_name.entry(name.clone()).or_default().push(copy.node);
        }
        let mut first_name = Some(first_name);
        for (name, nodes) in suggested.iter().filter_map(|name| nodes_by_name.remove_entry(name)) {
            let name = first_name.take().unwrap_or_else(|| claim(&name));
            if let [only] = nodes[..] {
                tree.nodes[only as usize].name = name;
                continue;
            }
            for (number, &node) in (1..).zip(&nodes) {
                tree.nodes[node as usize].name = claim(&format!("{name} #{number}"));
            }
            tree.aliases.insert(name, nodes);
        }
    }
}

/// Returns a function that makes names unique: it returns a name unchanged the first time, and as `name (2)`
/// and so on after that.
pub(crate) fn unique_name_generator() -> impl FnMut(&str) -> String {
    let mut uses = HashMap::<String, usize>::default();
    let mut taken = HashSet::default();
    move |name| loop {
        let count = *uses.entry(name.to_owned()).and_modify(|count| *count += 1).or_insert(1);
        let numbered = if count == 1 { name.to_owned() } else { format!("{name} ({count})") };
        if taken.insert(numbered.clone()) {
            break numbered;
        }
    }
}

#[cfg(test)]
mod tests {
    use glam::DAffine3;

    use super::*;

    #[test]
    fn copies_are_numbered_without_taking_another_meshs_name() {
        let mut tree = SceneTree::default();
        let placements = [(0, "a"), (0, "a"), (0, "b"), (1, "a"), (2, "b"), (3, "a #1")]
            .map(|(mesh, name)| Placement::new(tree.add(name.into(), None, DAffine3::IDENTITY), mesh));
        make_distinct(&mut tree, &placements);
        let names: Vec<_> = tree.nodes.iter().map(|node| node.name.as_str()).collect();
        assert_eq!(names, ["a #1 (2)", "a #2", "b (2)", "a (2)", "b", "a #1"]);
        assert_eq!(tree.aliases["a"], [0, 1]);
    }
}
