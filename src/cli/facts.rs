//! `--info`, `--check` and `--json`: facts about a model, as text or as JSON.

use std::ops::Range;

use glam::{DAffine3, DVec3};
use serde_json::{Value, json};

use crate::compare::{self, Comparison, Deviations, Spot};
use crate::formats::LoadedModel;
use crate::inspect::Topology;
use crate::scene::{Clip, Scene, SceneTree, TextureSlot};
use crate::text::{excerpt, grouped, printable, rounded};

/// Maximum number of materials that the text form lists. It lists ten times as many clips.
const MAX_LISTED_MATERIALS: usize = 20;
/// Maximum depth of the scene tree in JSON. Many JSON parsers stop at 128 levels, and each node takes two.
const MAX_TREE_DEPTH: usize = 60;

/// The name and the base colour texture's name of each material that the file or `--texture` gives.
fn materials(scene: &Scene) -> impl Iterator<Item = (&str, Option<&str>)> {
    scene.unbiased_materials().iter().filter_map(|material| {
        let texture = material.map(TextureSlot::BaseColor).map(|map| map.texture.name.as_str());
        Some((material.name.as_deref().or(texture.map(|_| "default"))?, texture))
    })
}

/// All that is printed about one model: a line of JSON, or else a table.
pub(super) fn report(
    model: &LoadedModel,
    topology: Option<&Topology>,
    comparison: Option<&Comparison>,
    is_json: bool,
) -> String {
    if !is_json {
        return as_text(model, topology) + &comparison.map(comparison_text).unwrap_or_default();
    }
    let mut facts = as_json(model, topology);
    if let Some(comparison) = comparison {
        facts["comparison"] = compare::as_json(comparison);
        // The reference's warnings are printed only once, but each line should stand alone.
        facts["warnings"] = json!([&comparison.reference.model.warnings[..], &model.warnings].concat());
    }
    json_line(&facts)
}

/// The object that `--json` prints. Its keys are promised to scripts.
pub(crate) fn as_json(model: &LoadedModel, topology: Option<&Topology>) -> Value {
    let scene = &model.scene;
    let mut facts = json!({
        "file": model.source.path().to_string_lossy(),
        "format": model.format.name(),
        "vertices": scene.vertex_count,
        "triangles": scene.triangle_count(),
        "lines": scene.sum_over_parts(|mesh| mesh.lines.len()),
        "points": scene.sum_over_parts(|mesh| mesh.points.len()),
        "splats": scene.splat_count(),
        "bounds": {"min": scene.bounds.min.to_array(), "max": scene.bounds.max.to_array()},
        "area": scene.area,
        "unit": model.unit,
        "materials": materials(scene).map(|(name, texture)| json!({"name": name, "texture": texture})).collect::<Value>(),
        "parts": scene.part_names().filter(|name| !name.is_empty()).collect::<Value>(),
    "tree": tree_json(&scene.tree),
    "plates": plates_json(scene),
        "scenes": model.scene_choices.scenes,
        "variants": model.scene_choices.variants,
        "cameras": camera_names(scene),
        "lights": scene.tree.lights.len(),
    "animations": scene.file_clips().iter().map(clip_json).collect::<Value>(),
        "warnings": model.warnings,
    });
    let choices = &model.scene_choices;
    if !choices.variant_sets.is_empty() {
        let sets = choices.variant_sets.iter();
        facts["variant_sets"] = sets
            .map(|set| json!({"name": set.name, "variants": set.variants, "selected": set.selected}))
            .collect();
    }
    if let Some(surface) = choices.subdivision {
        facts["subdivision"] =
            json!({"levels": surface.levels, "parts": surface.parts, "control_faces": surface.control_faces});
    }
    if let Some(topology) = topology {
        facts["volume"] = json!(topology.volume);
        facts["volume_estimate"] = json!(topology.volume_estimate);
        facts["inside_out"] = json!(topology.inside_out);
        facts["topology"] = json!({"watertight": topology.watertight});
        for (key, count) in topology_counts(topology) {
            facts["topology"][key] = json!(count);
        }
    }
    facts
}

/// A clip as JSON. Times are rounded to a microsecond, which hides the rounding of single precision.
fn clip_json(clip: &Clip) -> Value {
    let [start, end] = [clip.start, clip.end].map(|seconds| (seconds * 1e6).round() / 1e6);
    json!({"name": clip.name, "start": start, "end": end})
}

fn camera_names(scene: &Scene) -> Vec<String> {
    scene.tree.cameras.iter().map(|camera| camera.name.clone()).collect()
}

/// Each build plate of a slicer's project, with the names of the parts on it.
fn plates_json(scene: &Scene) -> Value {
    let plate_of_node = scene.tree.plate_of_each_node();
    let mut parts = vec![Vec::new(); scene.tree.plates.len()];
    for part in &scene.parts {
        if let Some(plate) = plate_of_node[part.node as usize] {
            parts[plate].push(scene.name_of(part));
        }
    }
    scene
        .tree
        .plates
        .iter()
        .zip(parts)
        .map(|(plate, parts)| json!({"name": plate.name, "parts": parts}))
        .collect()
}

/// The root nodes, each with its children. Nodes deeper than [`MAX_TREE_DEPTH`] are listed flat at that depth.
fn tree_json(tree: &SceneTree) -> Value {
    let subtrees = tree.subtrees();
    fn siblings(tree: &SceneTree, subtrees: &[Range<u32>], nodes: Range<u32>, depth: usize) -> Value {
        let (mut listed, mut next) = (Vec::new(), nodes.start);
        while next < nodes.end {
            let end = if depth < MAX_TREE_DEPTH { subtrees[next as usize].end } else { next + 1 };
            let mut node = json!({"name": tree.nodes[next as usize].name});
            node["children"] = siblings(tree, subtrees, next + 1..end, depth + 1);
            listed.push(node);
            next = end;
        }
        listed.into()
    }
    siblings(tree, &subtrees, 0..tree.nodes.len() as u32, 1)
}

/// The counts of a topology report, each with its JSON key.
fn topology_counts(topology: &Topology) -> [(&'static str, usize); 7] {
    [
        ("components", topology.components),
        ("boundary_edges", topology.boundary_edges),
        ("holes", topology.holes),
        ("non_manifold_edges", topology.non_manifold_edges),
        ("inconsistent_edges", topology.inconsistent_edges),
        ("degenerate_triangles", topology.degenerate_triangles),
        ("duplicate_triangles", topology.duplicate_triangles),
    ]
}

/// Serializes to one line. JSON allows some raw characters that a terminal would obey, so those are escaped too.
pub(super) fn json_line(value: &Value) -> String {
    let mut line = String::new();
    for character in value.to_string().chars() {
        if crate::text::is_terminal_control(character) {
            line += &format!("\\u{:04x}", u32::from(character));
        } else {
            line.push(character);
        }
    }
    line
}

/// One line of the text form: a label, and its value in a second column.
fn row(label: &str, value: impl std::fmt::Display) -> String {
    format!("\n  {label:<22}{}", printable(&value.to_string()))
}

/// A vector's coordinates, each to `digits` significant digits.
fn triple(vector: DVec3, digits: usize, separator: &str) -> String {
    vector.to_array().map(|value| rounded(value, digits)).join(separator)
}

/// The table that `--info` prints.
fn as_text(model: &LoadedModel, topology: Option<&Topology>) -> String {
    let scene = &model.scene;
    let mut text = printable(&model.source.path().display().to_string());
    text += &row("format", model.format.name());
    if let Some(subdivision) = model.scene_choices.subdivision {
        text += &row("surface", subdivision.describe());
    }
    text += &row("vertices", grouped(scene.vertex_count));
    text += &row("triangles", grouped(scene.triangle_count()));
    for (label, count) in [
        ("lines", scene.sum_over_parts(|mesh| mesh.lines.len())),
        ("points", scene.sum_over_parts(|mesh| mesh.points.len())),
        ("splats", scene.splat_count()),
    ] {
        if count > 0 {
            text += &row(label, grouped(count));
        }
    }
    text += &row(
        "size",
        format!("{} {}", triple(scene.bounds.half_size() * 2.0, 6, " x "), model.unit.unwrap_or_default())
            .trim_end(),
    );
    text += &row(
        "bounds",
        format_args!("({}) to ({})", triple(scene.bounds.min, 10, ", "), triple(scene.bounds.max, 10, ", ")),
    );
    text += &row("area", rounded(scene.area, 7));
    text += &row("named parts", grouped(scene.part_names().filter(|name| !name.is_empty()).count() as u64));
    if !scene.tree.plates.is_empty() {
        text += &row("plates", scene.tree.plates.len());
    }
    let (alternatives, cameras) = (&model.scene_choices, camera_names(scene));
    for (label, names, min_count) in [
        ("scenes", &alternatives.scenes, 2),
        (
            "variants",
            &alternatives.variants,
            if alternatives.variant_sets.is_empty() { 1 } else { usize::MAX },
        ),
        ("cameras", &cameras, 1),
    ] {
        if names.len() >= min_count {
            text += &row(label, excerpt(&names.join(", "), 300));
        }
    }
    for (number, set) in alternatives.variant_sets.iter().enumerate().take(10 * MAX_LISTED_MATERIALS) {
        let (selected, all) =
            (set.selected.as_deref().unwrap_or_default(), excerpt(&set.variants.join(", "), 300));
        text += &row(
            if number == 0 { "variants" } else { "" },
            format_args!("{}={selected} (of {all})", set.name),
        );
    }
    if !scene.tree.lights.is_empty() {
        text += &row("lights", scene.tree.lights.len());
    }
    for (number, clip) in scene.file_clips().iter().enumerate().take(10 * MAX_LISTED_MATERIALS) {
        let span = format!(
            "{number}: {} ({} to {} s)",
            excerpt(&clip.name, 60),
            rounded(clip.start, 5),
            rounded(clip.end, 5)
        );
        text += &row(if number == 0 { "animations" } else { "" }, span);
    }
    text += &row("materials", grouped(materials(scene).count() as u64));
    for (name, texture) in materials(scene).take(MAX_LISTED_MATERIALS) {
        text += &row("", texture.map_or(name.to_owned(), |texture| format!("{name} ({texture})")));
    }
    if let Some(topology) = topology {
        let verdict = match topology {
            Topology { inside_out: true, .. } => "yes, but inside out",
            Topology { watertight: true, .. } => "yes",
            Topology { components: 0, .. } => "no: it has no surface",
            _ => "no",
        };
        text += &row("watertight", verdict);
        text += &row("volume", topology.volume.map_or("none".into(), |volume| rounded(volume, 7)));
        if let Some(volume) = topology.volume_estimate.filter(|_| !topology.watertight) {
            text += &row("volume estimate", rounded(volume, 4));
        }
        for (key, count) in topology_counts(topology) {
            text += &row(&key.replace("non_", "non-").replace('_', " "), grouped(count as u64));
        }
    }
    text
}

/// A length in the unit of a comparison.
fn length(comparison: &Comparison, value: f64) -> String {
    format!("{} {}", rounded(value, 4), comparison.unit.unwrap_or_default()).trim_end().to_owned()
}

/// A deviation and its place, which has more digits the further it is from the origin.
fn spot_text(comparison: &Comparison, Spot { position, distance }: Spot) -> String {
    let steps = 10_f64.powf(5.0 - comparison.reference.model.scene.radius().log10().ceil());
    format!("{} at ({})", length(comparison, distance), triple((position * steps).round() / steps, 13, ", "))
}

/// A share as a percentage, rounded down so that only the whole is 100%.
fn percentage(share: f64) -> String {
    format!("{}%", (share * 1000.0).floor() / 10.0)
}

/// Says where a comparison exceeds its tolerance, if it does.
pub(super) fn tolerance_failure(comparison: &Comparison) -> Option<String> {
    let within = comparison.within.filter(|&within| !comparison.passes(within))?;
    let (_, worst) = *comparison.worst_spots().first()?;
    Some(format!(
        "beyond the tolerance of {}: it deviates by {}",
        length(comparison, within),
        spot_text(comparison, worst)
    ))
}

/// The rows that `--compare` adds to the table.
fn comparison_text(comparison: &Comparison) -> String {
    let mut text = row("reference", comparison.reference.model.source.path().display());
    if comparison.unit_scale != 1.0 {
        text += &row("unit scale", rounded(comparison.unit_scale, 9));
    }
    if comparison.motion != DAffine3::IDENTITY {
        for (label, values) in ["transform", "", "", ""].into_iter().zip(compare::to_rows(comparison.motion))
        {
            text += &row(
                label,
                values.map(|value| format!("{:>16}", rounded((value * 1e12).round() / 1e12, 12))).join(" "),
            );
        }
    }
    let direction = |label: &str, deviations: &Deviations, note: &str| {
        let statistics = &deviations.statistics;
        let sign = if deviations.is_signed { "" } else { ", unsigned" };
        let mut text = row(label, format_args!("{} samples{sign}{note}", grouped(statistics.samples)));
        text += &row("  min", spot_text(comparison, statistics.min));
        text += &row("  max", spot_text(comparison, statistics.max));
        for (label, value) in [
            ("  mean", statistics.mean),
            ("  rms", statistics.rms),
            ("  std", statistics.std),
            ("  p95", statistics.p95),
        ] {
            text += &row(label, length(comparison, value));
        }
        if let Some(within) = comparison.within {
            text += &row("  within tolerance", percentage(deviations.share_within(within)));
        }
        text
    };
    text += &direction("to reference", &comparison.to_reference, "");
    let note =
        if comparison.is_model_watertight { "" } else { "; not judged, as the model is not watertight" };
    text += &direction("from reference", &comparison.from_reference, note);
    text += &row("coverage", percentage(comparison.coverage));
    if let Some(within) = comparison.within {
        let passed = format!("yes, within {}", length(comparison, within));
        text +=
            &row("passed", tolerance_failure(comparison).map_or(passed, |failure| format!("no, {failure}")));
    }
    text
}
