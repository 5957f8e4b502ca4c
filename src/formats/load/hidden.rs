//! The one rule for what a file's author hid: it is left out, a note says how much, and `--show-hidden` keeps it.
//!
//! Readers import hidden parts like any other, and mark them with [`Placement::is_hidden`] or with
//! [`AnimationData::hidden_nodes`](crate::scene::AnimationData::hidden_nodes).

use foldhash::HashSet;

use crate::formats::context::ReadContext;
use crate::scene::{ChannelTarget, ImportedMesh, ImportedScene, Material, Placement};
use crate::text::{excerpt, grouped};

/// The note names at most this many of the parts that were left out.
const MAX_NAMED_PARTS: usize = 3;

/// Removes the parts that can never be seen, unless the options ask for them or nothing else would be left.
pub(super) fn leave_out(scene: &mut ImportedScene, context: &mut ReadContext<'_>) {
    let never_visible = take_never_visible_nodes(scene);
    for placement in &mut scene.placements {
        placement.is_hidden |= never_visible[placement.node as usize];
    }
    let has_geometry = |placement: &&Placement| {
        let mesh = &scene.meshes[placement.mesh as usize];
        !mesh.positions.is_empty() || mesh.cloud.is_some()
    };
    let mut drawn = scene.placements.iter().filter(has_geometry).peekable();
    let hides_everything = drawn.peek().is_some() && drawn.all(|placement| placement.is_hidden);
    if context.options.show_hidden {
        return;
    }
    if hides_everything {
        context.warn("hidden", "the file marks everything in it as hidden, so it is shown anyway");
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
    let (mut triangles, mut points) = (0, 0);
    for placement in hidden {
        let mesh = &scene.meshes[placement.mesh as usize];
        triangles += mesh.triangles.len() as u64;
        points += mesh.point_count() as u64;
    }
    let name =
        |placement: &Placement| excerpt(&scene.tree.nodes[placement.node as usize].name, 40).to_string();
    let mut names: Vec<_> = hidden.iter().take(MAX_NAMED_PARTS).map(name).collect();
    if hidden.len() > MAX_NAMED_PARTS {
        names.push("...".into());
    }
    let counted =
        |count: u64, noun: &str| format!("{} {noun}{}", grouped(count), if count == 1 { "" } else { "s" });
    let mut text = format!("{} ({})", counted(hidden.len() as u64, "hidden part"), names.join(", "));
    if triangles > 0 {
        text += &format!(" with {}", counted(triangles, "triangle"));
    } else if points > 0 {
        text += &format!(" with {}", counted(points, "point"));
    }
    text
}

/// Empties the meshes and the materials that only the `removed` placements used, so that they are neither
/// listed nor uploaded.
fn release_unused(scene: &mut ImportedScene, removed: &[Placement]) {
    let placed: HashSet<_> = scene.placements.iter().map(|placement| placement.mesh).collect();
    let mut released = HashSet::default();
    for placement in removed.iter().filter(|placement| !placed.contains(&placement.mesh)) {
        let mesh: ImportedMesh = std::mem::take(&mut scene.meshes[placement.mesh as usize]);
        released.extend(mesh.labels().map(|label| label.material));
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
