//! Hides and shows parts by changing the options' names, so that a copied command shows the same.

use crate::options::RenderOptions;
use crate::scene::Scene;

/// Each of these acts on a node and all that is under it.
pub(super) fn set_shown(scene: &Scene, options: &mut RenderOptions, node: u32, is_shown: bool) {
    let under = scene.parts_under(node);
    let changed = |names: &[String], value: bool| {
        let named = scene.find_parts(names).is_named.into_iter().zip(&under);
        scene.names_for(
            &named.map(|(is_named, &is_under)| if is_under { value } else { is_named }).collect::<Vec<_>>(),
        )
    };
    options.hidden_parts = changed(&options.hidden_parts, !is_shown);
    if is_shown && !options.only_parts.is_empty() {
        options.only_parts = changed(&options.only_parts, true);
    }
}

/// If it is alone already, the others come back.
pub(super) fn isolate(scene: &Scene, options: &mut RenderOptions, node: u32) {
    let names = scene.names_for(&scene.parts_under(node));
    options.only_parts = if options.only_parts == names { Vec::new() } else { names };
    set_shown(scene, options, node, true);
}

pub(super) fn show_all(options: &mut RenderOptions) {
    (options.only_parts, options.hidden_parts) = Default::default();
}

pub(super) fn hides_any(options: &RenderOptions) -> bool {
    !(options.hidden_parts.is_empty() && options.only_parts.is_empty())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_part_of_a_hidden_group_can_be_shown_again() {
        let scene = crate::testing::obj("v 0 0 0\no bike\ng seat\np 1\ng bell\np 1\no car\np 1\n").scene;
        let mut options = RenderOptions { hidden_parts: vec!["b*".into()], ..Default::default() };
        set_shown(&scene, &mut options, 2, true);
        assert_eq!(options.hidden_parts, ["bike/seat"]);
        isolate(&scene, &mut options, 0);
        assert!(options.only_parts == ["bike"] && options.hidden_parts.is_empty());
        isolate(&scene, &mut options, 0);
        assert!(!hides_any(&options));
    }
}
