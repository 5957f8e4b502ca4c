//! Hides and shows parts by editing the options' lists of names, so that a copied command shows the same parts.

use crate::options::RenderOptions;
use crate::scene::Scene;

/// Shows or hides a node of the scene tree, with all its descendants.
pub(crate) fn set_shown(scene: &Scene, options: &mut RenderOptions, node: u32, is_shown: bool) {
    let is_under_node = scene.parts_under(node);
    // The list `names`, with the node's parts added to it or removed from it.
    let changed = |names: &[String], is_listed: bool| {
        let mut is_named = scene.find_parts(names).is_named;
        for (is_named, _) in is_named.iter_mut().zip(&is_under_node).filter(|(_, is_under)| **is_under) {
            *is_named = is_listed;
        }
        scene.names_for(&is_named)
    };
    options.hidden_parts = changed(&options.hidden_parts, !is_shown);
    if is_shown && !options.only_parts.is_empty() {
        options.only_parts = changed(&options.only_parts, true);
    }
}

/// Shows a node and its descendants alone. If they are alone already, it shows the other parts again.
pub(crate) fn isolate(scene: &Scene, options: &mut RenderOptions, node: u32) {
    let names = scene.names_for(&scene.parts_under(node));
    options.only_parts = if options.only_parts == names { Vec::new() } else { names };
    set_shown(scene, options, node, true);
}

pub(crate) fn show_all(options: &mut RenderOptions) {
    options.only_parts.clear();
    options.hidden_parts.clear();
}

/// Whether the options hide or isolate any part.
pub(crate) fn hides_any(options: &RenderOptions) -> bool {
    !(options.hidden_parts.is_empty() && options.only_parts.is_empty())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_part_of_a_hidden_group_can_be_shown_again() {
        let scene = crate::testing::load_obj("v 0 0 0\no bike\ng seat\np 1\ng bell\np 1\no car\np 1\n").scene;
        let mut options = RenderOptions { hidden_parts: vec!["b*".into()], ..Default::default() };
        set_shown(&scene, &mut options, 2, true);
        assert_eq!(options.hidden_parts, ["bike/seat"]);
        isolate(&scene, &mut options, 0);
        assert!(options.only_parts == ["bike"] && options.hidden_parts.is_empty());
        isolate(&scene, &mut options, 0);
        assert!(!hides_any(&options));
    }
}
