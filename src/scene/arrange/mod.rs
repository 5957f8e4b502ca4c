//! Arranges the parts of a scene without touching any mesh: shows, hides, moves and explodes them, and chooses what the
//! camera frames.

mod capture;
mod ground_grid;
mod motions;
mod part_names;
mod subject;
mod transform;

use glam::DAffine3;

pub(crate) use ground_grid::GroundGrid;

use super::{Bounds, Part, Scene};
use crate::options::{Arrangement, Frame};

impl Scene {
    /// Returns a copy of the scene that shares its meshes, with parts hidden and moved as `arrangement` says.
    ///
    /// Its bounds, and so its unit space, are those of the framed parts or of their subject. If `arrangement.only`
    /// matches no part, all parts are framed.
    pub(crate) fn arranged(&self, arrangement: &Arrangement) -> Self {
        let only = self.find_parts(&arrangement.only);
        let hidden = self.find_parts(&arrangement.hidden);
        let frames_all = !only.is_named.contains(&true);
        let mut scene = self.clone();
        for (index, part) in scene.parts.iter_mut().enumerate() {
            part.is_framed = frames_all || only.is_named[index];
            part.is_shown = part.is_framed && part.is_present && !hidden.is_named[index];
        }
        if !arrangement.moved.is_empty() {
            scene.move_parts(&arrangement.moved);
        }
        if !frames_all || !arrangement.moved.is_empty() {
            scene.bounds = scene.framed_bounds();
        }
        if arrangement.frame == Frame::Subject
            && let Some(subject) = scene.subject()
        {
            scene.bounds = subject.bounds;
            scene.left_out_of_frame = subject.left_out;
        }
        if arrangement.explode != 0.0 {
            scene.explode(arrangement.explode);
        }
        scene.frame_extent_of_few_splats();
        scene
    }

    /// Makes an exploded view: moves each part away from the centre by `factor` times its distance from it.
    fn explode(&mut self, factor: f64) {
        // A group leaves its parent's centre as its parts leave its own, so the steps add up to
        // one from the centre of the whole.
        let subject = self.bounds;
        let mut exploded = Bounds::EMPTY;
        for part in &mut self.parts {
            let in_subject = if self.left_out_of_frame.is_empty() {
                Some(part.bounds)
            } else {
                part.bounds.intersection(subject)
            };
            let offset = (in_subject.unwrap_or(part.bounds).center() - subject.center()) * factor;
            part.transform = DAffine3::from_translation(offset) * part.transform;
            part.bounds = part.bounds.translated(offset);
            if part.is_framed
                && part.is_present
                && let Some(bounds) = in_subject
            {
                exploded = exploded.union(bounds.translated(offset));
            }
        }
        self.bounds = if exploded == Bounds::EMPTY { subject } else { exploded };
    }

    /// Returns the framed parts that are present in this pose, or all framed parts if none is present.
    pub(super) fn framed_parts(&self) -> impl Iterator<Item = &Part> {
        let has_any = self.parts.iter().any(|part| part.is_framed && part.is_present);
        self.parts.iter().filter(move |part| part.is_framed && part.is_present == has_any)
    }

    /// Returns the box around the framed parts, including any outliers that [`Scene::bounds`] omits.
    pub(crate) fn framed_bounds(&self) -> Bounds {
        self.framed_parts().map(|part| part.bounds).fold(Bounds::EMPTY, Bounds::union)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::load_obj;

    /// Returns a scene with a one-point part for each OBJ statement, at x = 0, 1, 2 and so on.
    fn points(statements: &[&str]) -> std::sync::Arc<Scene> {
        let part = |(x, statement)| format!("{statement}\nv {x} 0 0\np -1\n");
        load_obj(statements.iter().enumerate().map(part).collect::<String>()).scene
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
            let arranged =
                scene.arranged(&Arrangement { only, hidden, explode, frame: Frame::All, moved: Vec::new() });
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
