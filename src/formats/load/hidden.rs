//! The one rule for what a file's author hid: it is left out, a note says how much, and `--show-hidden` keeps it.
//!
//! Readers import hidden parts like any other, and mark them with [`Placement::is_hidden`] or with
//! [`AnimationData::hidden_nodes`](crate::scene::AnimationData::hidden_nodes). Game engines' naming conventions for
//! collision hulls and levels of detail are recognised here, in every format.

use foldhash::{HashMap, HashSet};

use crate::formats::context::ReadContext;
use crate::scene::{ChannelTarget, ImportedMesh, ImportedScene, Material, Placement};
use crate::text::{counted, excerpt};

/// The note names at most this many of the parts that were left out.
const MAX_NAMED_PARTS: usize = 3;
/// Unreal's prefix for a convex collision hull.
const CONVEX_HULL_PREFIX: &str = "UCX_";
/// Unreal's prefixes for a collision box, capsule and sphere. Ordinary names start so too, such as a USP pistol's.
const COLLISION_SHAPE_PREFIXES: [&str; 3] = ["UBX_", "UCP_", "USP_"];

/// Removes the parts that can never be seen, unless the options ask for them or nothing else would be left.
pub(super) fn leave_out(scene: &mut ImportedScene, context: &mut ReadContext<'_>) {
    let never_visible = take_never_visible_nodes(scene);
    for placement in &mut scene.placements {
        placement.is_hidden |= never_visible[placement.node as usize];
    }
    hide_by_name(scene);
    let has_geometry = |placement: &&Placement| scene.meshes[placement.mesh as usize].has_vertices();
    let mut drawn = scene.placements.iter().filter(has_geometry).peekable();
    let hides_everything = drawn.peek().is_some() && drawn.all(|placement| placement.is_hidden);
    if context.options.show_hidden {
        return;
    }
    if hides_everything {
        context.warn("all hidden", "the file marks everything in it as hidden, so it is shown anyway");
        return;
    }
    scene.tree.lights.retain(|light| !never_visible[light.node as usize]);
    if !scene.placements.iter().any(|placement| placement.is_hidden) {
        return;
    }

    reveal_named(scene, &context.options.requested_parts);
    let (hidden, kept): (Vec<_>, _) = scene.placements.iter().partition(|placement| placement.is_hidden);
    scene.placements = kept;
    if !hidden.is_empty() {
        context.note_hidden(&describe(scene, &hidden));
        release_unused(scene, &hidden);
    }
}

/// Marks Unreal's collision shapes as hidden, and each `NAME_LOD1` and coarser that has a visible `NAME_LOD0`.
fn hide_by_name(scene: &mut ImportedScene) {
    // An OBJ's group is named `object/group`.
    let name_of = |placement: &Placement| {
        scene.tree.nodes[placement.node as usize].name.rsplit('/').next().unwrap_or_default()
    };
    let may_be_hidden = |name: &str| name.starts_with('U') || name.contains("_LOD");
    if !scene.placements.iter().map(name_of).any(may_be_hidden) {
        return;
    }
    let visible: HashSet<_> =
        scene.placements.iter().filter(|placement| !placement.is_hidden).map(name_of).collect();
    let is_collision_shape = |name: &str| {
        let owner = COLLISION_SHAPE_PREFIXES.iter().find_map(|prefix| name.strip_prefix(prefix));
        let unnumbered = owner.and_then(|owner| owner.trim_end_matches(char::is_numeric).strip_suffix('_'));
        name.starts_with(CONVEX_HULL_PREFIX)
            || owner.into_iter().chain(unnumbered).any(|owner| visible.contains(owner))
    };
    let is_coarser_level = |name: &str| {
        let Some((stem, rest)) = name.rsplit_once("_LOD") else { return false };
        // What follows the level tells instances apart, as in `Tree_LOD1 #2`.
        let suffix = rest.trim_start_matches(|character: char| character.is_ascii_digit());
        let level = rest[..rest.len() - suffix.len()].parse::<u32>();
        level.is_ok_and(|level| level > 0) && visible.contains(&*format!("{stem}_LOD0{suffix}"))
    };
    for placement in &mut scene.placements {
        let name = name_of(placement);
        placement.is_hidden |= is_collision_shape(name) || is_coarser_level(name);
    }
}

/// Returns, for each node, whether it is invisible at rest and in every clip. Such nodes are then taken off the
/// animation's list of hidden nodes, so that any of their parts that are kept will show.
fn take_never_visible_nodes(scene: &mut ImportedScene) -> Vec<bool> {
    let animation = &mut scene.animation;
    let mut revealed_by_a_clip = HashSet::default();
    for (target, track) in animation.clips.iter().flat_map(|clip| &clip.channels) {
        if let ChannelTarget::Visibility(node) = target
            && track.differs_from(&[0.0])
        {
            revealed_by_a_clip.insert(*node);
        }
    }
    let mut never_visible = vec![false; scene.tree.nodes.len()];
    for node in animation.hidden_nodes.extract_if(.., |node| !revealed_by_a_clip.contains(node)) {
        never_visible[node as usize] = true;
    }
    for clip in &mut animation.clips {
        clip.channels.retain(
            |(target, _)| !matches!(target, ChannelTarget::Visibility(node) if never_visible[*node as usize]),
        );
    }
    for (index, node) in (0..).zip(&scene.tree.nodes) {
        if let Some(parent) = node.parent
            && !animation.independently_visible_nodes.contains(&index)
        {
            never_visible[index as usize] |= never_visible[parent as usize];
        }
    }
    never_visible
}

/// Unhides the parts of each name that selects only hidden parts. A group or a pattern that also selects visible
/// parts leaves its hidden ones as they are.
fn reveal_named(scene: &mut ImportedScene, names: &[String]) {
    let part_nodes: Vec<_> = scene.placements.iter().map(|placement| placement.node).collect();
    let was_hidden: Vec<_> = scene.placements.iter().map(|placement| placement.is_hidden).collect();
    for name in names {
        let is_named = scene.tree.find_parts(&part_nodes, std::slice::from_ref(name)).is_named;
        let named = || (0..is_named.len()).filter(|&part| is_named[part]);
        if named().all(|part| was_hidden[part]) {
            named().for_each(|part| scene.placements[part].is_hidden = false);
        }
    }
}

/// Says how much `hidden` is, as in "2 hidden parts (UCX_door, lid) with 24 triangles".
fn describe(scene: &ImportedScene, hidden: &[Placement]) -> String {
    let mut copies = HashMap::<(u32, u32), u64>::default();
    for placement in hidden {
        *copies.entry((placement.mesh, placement.part)).or_default() += 1;
    }
    let (mut triangles, mut points) = (0, 0);
    for (index, mesh) in (0..).zip(&scene.meshes) {
        let copies_of = |part| copies.get(&(index, part)).copied().unwrap_or(0);
        for (label, run) in mesh.triangles.runs() {
            triangles += copies_of(label.part) * run.len() as u64;
        }
        points += copies_of(0) * mesh.point_count() as u64;
    }
    let name =
        |placement: &Placement| excerpt(&scene.tree.nodes[placement.node as usize].name, 40).to_string();
    let mut names: Vec<_> = hidden.iter().take(MAX_NAMED_PARTS).map(name).collect();
    if hidden.len() > MAX_NAMED_PARTS {
        names.push("...".into());
    }
    let mut text = format!("{} ({})", counted(hidden.len() as u64, "hidden part"), names.join(", "));
    if triangles > 0 {
        text += &format!(" with {}", counted(triangles, "triangle"));
    } else if points > 0 {
        text += &format!(" with {}", counted(points, "point"));
    }
    text
}

/// Drops the geometry and the materials that only the `removed` placements used, so that they are neither
/// listed nor uploaded.
fn release_unused(scene: &mut ImportedScene, removed: &[Placement]) {
    let placed_parts: HashSet<_> =
        scene.placements.iter().map(|placement| (placement.mesh, placement.part)).collect();
    let placed_meshes: HashSet<_> = placed_parts.iter().map(|&(mesh, _)| mesh).collect();
    let affected_meshes: HashSet<_> = removed.iter().map(|placement| placement.mesh).collect();
    let mut released = HashSet::default();
    for index in affected_meshes {
        let mesh = &mut scene.meshes[index as usize];
        released.extend(mesh.labels().map(|label| label.material));
        if placed_meshes.contains(&index) {
            mesh.retain_labels(|label| placed_parts.contains(&(index, label.part)));
        } else {
            *mesh = ImportedMesh::default();
        }
    }
    for label in scene.meshes.iter().flat_map(ImportedMesh::labels) {
        released.remove(&label.material);
    }
    for material in released {
        if let Some(material) = scene.materials.get_mut(material as usize) {
            *material = Material::plain(false);
        }
    }
}
