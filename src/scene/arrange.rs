//! Shows, hides and moves the parts of a scene. No mesh is touched.

use foldhash::{HashMap, HashSet};
use glam::DAffine3;

use super::{Bounds, Part, Scene};
use crate::options::{Arrangement, Frame};

/// What some names stand for.
pub(crate) struct FoundParts<'a> {
    /// For each part.
    pub is_named: Vec<bool>,
    pub unknown: Vec<&'a str>,
}

impl Scene {
    /// A name is that of a part or, failing that, of groups or copies with all that is under them.
    /// If nothing has it, each `*` in it stands for any text.
    pub(crate) fn find_parts<'a>(&self, names: &'a [String]) -> FoundParts<'a> {
        let mut found = FoundParts { is_named: vec![false; self.parts.len()], unknown: Vec::new() };
        if names.is_empty() {
            return found;
        }
        let (nodes, wanted) = (&self.tree.nodes, names.iter().map(String::as_str).collect::<HashSet<_>>());
        let mut of_parts = HashSet::default();
        for (part, is_named) in self.parts.iter().zip(&mut found.is_named) {
            *is_named = wanted.contains(self.name_of(part));
            of_parts.extend(is_named.then(|| self.name_of(part)));
        }
        let mut groups = HashMap::<&str, Vec<u32>>::default();
        for (number, node) in (0..).zip(nodes).filter(|(_, node)| wanted.contains(&*node.name)) {
            groups.entry(&node.name).or_default().push(number);
        }

        let mut is_under_name = vec![false; nodes.len()];
        for name in names.iter().filter(|name| !of_parts.contains(name.as_str())) {
            let mut named: Vec<u32> = groups
                .get(name.as_str())
                .into_iter()
                .chain(self.tree.aliases.get(name))
                .flatten()
                .copied()
                .collect();
            if named.is_empty() && name.contains('*') {
                named.extend(
                    (0..).zip(nodes).filter(|(_, node)| matches(name, &node.name)).map(|(node, _)| node),
                );
            }
            found.unknown.extend(named.is_empty().then_some(name.as_str()));
            named.into_iter().for_each(|node| is_under_name[node as usize] = true);
        }
        for (number, node) in nodes.iter().enumerate() {
            is_under_name[number] |= node.parent.is_some_and(|parent| is_under_name[parent as usize]);
        }
        for (part, is_named) in self.parts.iter().zip(&mut found.is_named) {
            *is_named |= is_under_name[part.node as usize];
        }
        found
    }

    /// Names for which [`Self::find_parts`] finds just the parts that are `wanted`: few, where groups will do.
    pub(crate) fn names_for(&self, wanted: &[bool]) -> Vec<String> {
        let (nodes, subtrees) = (&self.tree.nodes, self.tree.subtrees());
        let (mut own, mut uses) = (vec![None; nodes.len()], HashMap::<&str, u32>::default());
        self.parts
            .iter()
            .zip(wanted)
            .for_each(|(part, &is_wanted)| own[part.node as usize] = Some(is_wanted));
        nodes
            .iter()
            .map(|node| &node.name)
            .chain(self.tree.aliases.keys())
            .for_each(|name| *uses.entry(name).or_default() += 1);
        // For each node, whether it has wanted parts under it, and others.
        let mut holds: Vec<_> = own.iter().map(|own| [*own == Some(true), *own == Some(false)]).collect();
        for (index, parent) in
            nodes.iter().enumerate().rev().filter_map(|(index, node)| Some((index, node.parent? as usize)))
        {
            holds[parent] = [0, 1].map(|kind| holds[parent][kind] || holds[index][kind]);
        }
        let (mut names, mut node) = (Vec::new(), 0);
        while let Some(name) = nodes.get(node).map(|node| &node.name) {
            let is_whole_group = own[node].is_none()
                && holds[node] == [true, false]
                && uses[name.as_str()] == 1
                && !name.is_empty();
            names.extend((is_whole_group || own[node] == Some(true)).then(|| name.clone()));
            node = if is_whole_group { subtrees[node].end as usize } else { node + 1 };
        }
        names
    }

    /// For each part, whether it is that node or under it.
    pub(crate) fn parts_under(&self, node: u32) -> Vec<bool> {
        let nodes = self.tree.subtree(node);
        self.parts.iter().map(|part| nodes.contains(&part.node)).collect()
    }

    /// A scene that shares this one's meshes. Its bounds, and so its unit space, are those of the
    /// parts that are framed, or of their subject. If `only` names none, all are.
    pub(crate) fn arranged(&self, arrangement: &Arrangement) -> Self {
        let (only, hidden) = (self.find_parts(&arrangement.only), self.find_parts(&arrangement.hidden));
        let frames_all = !only.is_named.contains(&true);
        let mut scene = self.clone();
        for (index, part) in scene.parts.iter_mut().enumerate() {
            part.is_framed = frames_all || only.is_named[index];
            part.is_shown = part.is_framed && part.is_present && !hidden.is_named[index];
        }
        if !frames_all {
            scene.bounds = scene.framed_bounds();
        }
        if let Some(subject) = (arrangement.frame == Frame::Subject).then(|| scene.subject()).flatten() {
            (scene.bounds, scene.left_out) = (subject.bounds, subject.left_out);
        }
        if arrangement.explode != 0.0 {
            // A group leaves its parent's centre as its parts leave its own, so the steps add up to
            // one from the centre of the whole.
            let (subject, mut exploded) = (scene.bounds, Bounds::EMPTY);
            for part in &mut scene.parts {
                let own =
                    if scene.left_out.is_empty() { Some(part.bounds) } else { part.bounds.within(subject) };
                let offset = (own.unwrap_or(part.bounds).center() - subject.center()) * arrangement.explode;
                part.transform = DAffine3::from_translation(offset) * part.transform;
                part.bounds = part.bounds.moved(offset);
                exploded = own
                    .filter(|_| part.is_framed && part.is_present)
                    .map_or(exploded, |own| exploded.union(own.moved(offset)));
            }
            scene.bounds = if exploded == Bounds::EMPTY { subject } else { exploded };
        }
        scene
    }

    /// Those that the pose has, unless it has none.
    pub(super) fn framed_parts(&self) -> impl Iterator<Item = &Part> {
        let has_any = self.parts.iter().any(|part| part.is_framed && part.is_present);
        self.parts.iter().filter(move |part| part.is_framed && part.is_present == has_any)
    }

    pub(crate) fn framed_bounds(&self) -> Bounds {
        self.framed_parts().map(|part| part.bounds).fold(Bounds::EMPTY, Bounds::union)
    }
}

fn matches(pattern: &str, name: &str) -> bool {
    let Some((start, rest)) = pattern.split_once('*') else { return pattern == name };
    let (middle, end) = rest.rsplit_once('*').unwrap_or(("", rest));
    let between = name.strip_prefix(start).and_then(|name| name.strip_suffix(end));
    between
        .and_then(|name| middle.split('*').try_fold(name, |name, piece| Some(name.split_once(piece)?.1)))
        .is_some()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::obj;

    /// A point for each part, at x = 0, 1, 2 and so on.
    fn points(statements: &[&str]) -> std::sync::Arc<Scene> {
        let part = |(x, statement)| format!("{statement}\nv {x} 0 0\np -1\n");
        obj(statements.iter().enumerate().map(part).collect::<String>()).scene
    }

    #[test]
    fn a_name_is_a_part_before_a_group_and_a_group_before_a_pattern() {
        let scene = points(&["o car", "g wheel", "o bike\ng seat", "g bell", "o b*", "o ab"]);
        let named = |name: &str| {
            let names = [name.to_owned()];
            let found = scene.find_parts(&names);
            assert_eq!(found.unknown.is_empty(), found.is_named.contains(&true));
            (0..6).filter(|&part| found.is_named[part]).collect::<Vec<_>>()
        };
        assert_eq!(named("car"), [0]);
        assert_eq!(named("car*"), [0, 1]);
        assert_eq!(named("bike"), [2, 3]);
        assert_eq!(named("b*"), [4]);
        assert_eq!(named("*/*e*l"), [1, 3]);
        assert_eq!(named("ab*b"), [0; 0]);
    }

    #[test]
    fn any_set_of_parts_has_names_that_find_just_it() {
        let scene = points(&["o car", "g wheel", "o bike\ng seat", "g bell", "o b*"]);
        for bits in 0..32 {
            let wanted: Vec<_> = (0..5).map(|part| bits >> part & 1 == 1).collect();
            assert_eq!(scene.find_parts(&scene.names_for(&wanted)).is_named, wanted);
        }
        assert_eq!(scene.names_for(&[true, true, true, true, false]), ["car", "car/wheel", "bike"]);
    }

    #[test]
    fn only_changes_the_bounds_hiding_does_not_and_exploding_by_one_doubles_distances() {
        let scene = points(&["o a", "o b", "o c", "o d", "o e"]);
        let span = |only: &[&str], hidden: &[&str], explode| {
            let [only, hidden] = [only, hidden].map(|names| names.iter().map(|&name| name.into()).collect());
            let arranged = scene.arranged(&Arrangement { only, hidden, explode, frame: Frame::All });
            (
                arranged.bounds.min.x,
                arranged.bounds.max.x,
                arranged.parts.iter().filter(|part| part.is_shown).count(),
            )
        };
        assert_eq!(span(&[], &["a", "e"], 0.0), (0.0, 4.0, 3));
        assert_eq!(span(&["b", "c"], &["c"], 0.0), (1.0, 2.0, 1));
        assert_eq!(span(&[], &[], 1.0), (-2.0, 6.0, 5));
        assert_eq!(span(&["a", "c"], &[], 0.5), (-0.5, 2.5, 2));
    }
}
