//! glTF's animations, with those of `KHR_animation_pointer`.

use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use serde_json::Value;

use super::accessors::Accessors;
use super::{Document, Fallible, index, items, materials, nodes};
use crate::formats::Reading;
use crate::formats::common::limits;
use crate::scene::{Clip, Interpolation, Motion, Target, Track};
use crate::text::excerpt;

const VISIBLE: &str = "extensions/KHR_node_visibility/visible";

/// What a channel changes: an item of one of the file's lists, and a path within that.
fn aim(channel: &Value) -> Option<(&str, usize, &str)> {
    let target = &channel["target"];
    let Some(pointer) = target["extensions"]["KHR_animation_pointer"]["pointer"].as_str() else {
        return Some(("nodes", index(&target["node"])?, target["path"].as_str()?));
    };
    let mut steps = pointer.strip_prefix('/')?.splitn(3, '/');
    Some((steps.next()?, steps.next()?.parse().ok()?, steps.next()?))
}

/// What has to be read although the rest pose does not need it.
#[derive(Default)]
pub(super) struct Needs {
    /// Nodes whose morph targets are animated.
    pub morphed: HashSet<usize>,
    pub hidden_nodes: bool,
}

impl Needs {
    pub fn of(document: &Document) -> Self {
        let channels = document.list("animations").iter().flat_map(|animation| items(&animation["channels"]));
        let mut needs = Self::default();
        for (_, node, path) in channels.filter_map(aim).filter(|(list, ..)| *list == "nodes") {
            needs.morphed.extend(path.starts_with("weights").then_some(node));
            needs.hidden_nodes |= path == VISIBLE;
        }
        needs
    }
}

struct Reader<'a> {
    document: &'a Document,
    accessors: &'a Accessors<'a>,
    /// For each of the file's nodes, the tree's.
    in_tree: &'a [Option<u32>],
    times: HashMap<usize, Arc<[f64]>>,
    motion: &'a mut Motion,
}

pub(super) fn read(
    document: &Document,
    accessors: &Accessors<'_>,
    in_tree: &[Option<u32>],
    motion: &mut Motion,
    reading: &mut Reading<'_>,
) -> Fallible<()> {
    let (mut reader, mut values) =
        (Reader { document, accessors, in_tree, times: HashMap::default(), motion }, 0);
    for (animation, name) in
        document.list("animations").iter().zip(super::names(&document.json["animations"], "animation"))
    {
        let (mut channels, shown, mut is_of_another_scene) = (Vec::new(), excerpt(&name, 60), false);
        for (number, channel) in items(&animation["channels"]).iter().enumerate() {
            match reader.channel(animation, channel) {
                Ok(Some((target, track))) => {
                    values += track.value_count();
                    limits::check(values, limits::KEY_VALUES, "numbers in its animations' keys")?;
                    channels.push((target, track));
                }
                Ok(None) => is_of_another_scene = true,
                Err(cause) if accessors.is_exhausted() => return Err(cause),
                Err(cause) => reading.warn(
                    "channel",
                    format_args!("left out channel {number} of the clip '{shown}': {cause}"),
                ),
            }
        }
        if channels.is_empty() && !is_of_another_scene {
            reading.warn("clip", format_args!("the clip '{shown}' is empty"));
        }
        let spans = channels.iter().map(|(_, track)| track.span());
        let [start, end] = spans.reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])]).unwrap_or_default();
        reader.motion.clips.push(Clip { name, start, end, channels });
    }
    Ok(())
}

impl Reader<'_> {
    /// `None` if its node is not in the scene.
    fn channel(&mut self, animation: &Value, channel: &Value) -> Fallible<Option<(Target, Track)>> {
        let unplayed = || {
            let pointer = channel["target"]["extensions"]["KHR_animation_pointer"]["pointer"].as_str();
            let what = pointer.or(channel["target"]["path"].as_str()).unwrap_or("nothing");
            format!("it animates {}, which orbview does not play", excerpt(what, 100))
        };
        let (list, number, path) = aim(channel).ok_or_else(unplayed)?;
        let item = self.document.list(list).get(number).filter(|item| item.is_object());
        let item = item.ok_or_else(|| format!("there is no item {number} in its {}", excerpt(list, 20)))?;
        let sampler = index(&channel["sampler"]).and_then(|sampler| animation["samplers"].get(sampler));
        let sampler = sampler.ok_or("it has no sampler")?;
        let (times, (values, components)) =
            (self.times(&sampler["input"])?, self.values(&sampler["output"])?);
        let interpolation = match sampler["interpolation"].as_str() {
            Some("STEP") => Interpolation::Step,
            Some("CUBICSPLINE") => Interpolation::Cubic,
            _ if path == VISIBLE => Interpolation::Step,
            _ => Interpolation::Linear,
        };
        let (target, width) = match (list, self.in_tree.get(number).copied().flatten()) {
            ("materials", _) if materials::can_animate(path) => {
                self.motion.recipes.entry(number as u32).or_insert_with(|| materials::recipe(item));
                (Target::Material { recipe: number as u32, path: path.into() }, components)
            }
            ("nodes", None) => return Ok(None),
            ("nodes", Some(node)) => {
                self.motion.stances.entry(node).or_insert_with(|| nodes::stance(item));
                let keys = times.len() * if interpolation == Interpolation::Cubic { 3 } else { 1 };
                match (path, path.strip_prefix("weights/").and_then(|first| first.parse().ok())) {
                    ("translation", _) => (Target::Translation(node), 3),
                    ("rotation", _) => (Target::Rotation(node), 4),
                    ("scale", _) => (Target::Scale(node), 3),
                    (VISIBLE, _) => (Target::Visibility(node), 1),
                    ("weights", _) => (Target::Weights { morph: node, first: 0 }, values.len() / keys.max(1)),
                    (_, Some(first)) => (Target::Weights { morph: node, first }, 1),
                    _ => return Err(unplayed()),
                }
            }
            _ => return Err(unplayed()),
        };
        Ok(Some((target, Track::new(times, values, interpolation, width)?)))
    }

    fn times(&mut self, accessor: &Value) -> Fallible<Arc<[f64]>> {
        let accessor = index(accessor).ok_or("it has no times")?;
        let read = || self.accessors.read(accessor, |[time]| time).map(Arc::from);
        let times = self.times.get(&accessor).cloned().map_or_else(read, Ok)?;
        Ok(self.times.entry(accessor).or_insert(times).clone())
    }

    /// With the number of components that each has.
    fn values(&self, accessor: &Value) -> Fallible<(Vec<f32>, usize)> {
        fn flat<const N: usize>(accessors: &Accessors<'_>, accessor: usize) -> Fallible<(Vec<f32>, usize)> {
            Ok((
                accessors.read(accessor, |value: [f64; N]| value.map(|part| part as f32))?.into_flattened(),
                N,
            ))
        }
        let accessor = index(accessor).ok_or("it has no values")?;
        match self.accessors.layout(accessor)?.components {
            1 => flat::<1>(self.accessors, accessor),
            2 => flat::<2>(self.accessors, accessor),
            3 => flat::<3>(self.accessors, accessor),
            _ => flat::<4>(self.accessors, accessor),
        }
    }
}
