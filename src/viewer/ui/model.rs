//! The Model tab of the panel: facts, warnings, the file's scenes, variants and cameras, and its defects.

use egui::{Color32, RichText, Ui};

use super::selection;
use super::style::WARNING;
use super::widgets::{choice, drop_down, enum_choice, heading, long_list, switch, table};
use crate::formats::DEFAULT_TOLERANCE;
use crate::inspect::{Defects, Topology};
use crate::options::{Frame, LoadOptions, RenderOptions};
use crate::text::{excerpt, grouped, printable, rounded};
use crate::viewer::action::Action;
use crate::viewer::state::app_state::AppState;
use crate::viewer::state::open_model::OpenModel;
use crate::viewer::state::part_facts::SplatSummary;

/// The most variant sets that get a drop-down list.
const MAX_VARIANT_SETS: usize = 40;

/// Lays out the panel's Model tab. `frame_milliseconds` is the time that the last moving frame took.
pub(super) fn show(ui: &mut Ui, state: &mut AppState, frame_milliseconds: f64, actions: &mut Vec<Action>) {
    let (Some(open), options) = (&state.open, &mut state.options) else { return };
    let gpu_scene = &open.gpu_scene;
    let model = &gpu_scene.model;
    let scene = &model.scene;
    let points = scene.sum_over_parts(|mesh| mesh.points.len());
    let splats = SplatSummary::of(scene.parts.iter().map(|part| &**scene.mesh_of(part)));
    // Each count is listed from the minimum at which it says something.
    let counts = [
        ("Triangles", scene.triangle_count(), 1),
        ("Vertices", scene.vertex_count, points + 1),
        ("Lines", scene.sum_over_parts(|mesh| mesh.lines.len()), 1),
        ("Points", points - splats.count, 1),
        ("Parts", scene.parts.len() as u64, 2),
    ];
    let counts = counts
        .into_iter()
        .filter(|(_, count, minimum)| count >= minimum)
        .map(|(label, count, _)| (label, grouped(count)));
    let frame_time = if frame_milliseconds > 0.0 {
        format!(", {frame_milliseconds:.1} ms a frame")
    } else {
        String::new()
    };
    let device = format!("{:.0} MB{frame_time}", state.loader.device_bytes() as f64 / 1e6);
    ui.add_space(4.0);
    table(
        ui,
        selection::splat_rows(splats).into_iter().chain(counts).chain([
            ("Size", selection::size(scene.bounds.half_size() * 2.0, model.unit)),
            ("Device", device),
        ]),
    );
    if !(model.warnings.is_empty() && state.warnings.is_empty()) {
        heading(ui, "Warnings");
        let path_prefix = format!("{}: ", model.source.path().display());
        for warning in state.warnings.iter().chain(&model.warnings) {
            ui.label(RichText::new(warning.strip_prefix(&path_prefix).unwrap_or(warning)).color(WARNING));
        }
    }
    contents(ui, open, options, &state.loader.request.options, actions);
    if scene.triangle_count() > 0 {
        heading(ui, "Check");
        switch(ui, &mut options.defects, "Find holes and other defects", "Is it watertight?", "D");
        if let Some(defects) = gpu_scene.defects.as_ref().filter(|_| options.defects) {
            if let Some(subdivision) = model.scene_choices.subdivision {
                ui.label(format!("Of {}:", subdivision.describe()));
            }
            topology_table(ui, &gpu_scene.topology_report().topology, model.unit);
            defect_list(ui, defects, actions);
        }
    }
    let materials: Vec<_> =
        scene.unbiased_materials().iter().filter(|material| material.name.is_some()).collect();
    if !materials.is_empty() && !scene.has_only_splats() {
        heading(ui, &format!("Materials ({})", grouped(materials.len() as u64)));
        long_list(ui, "materials", materials.len(), |ui, index| {
            selection::material_row(ui, materials[index])
        });
    }
}

/// The Contents section, for files with several scenes, variants, cameras or plates, or with CAD surfaces.
fn contents(
    ui: &mut Ui,
    open: &OpenModel,
    options: &mut RenderOptions,
    load_options: &LoadOptions,
    actions: &mut Vec<Action>,
) {
    let model = &open.gpu_scene.model;
    let scene = &open.gpu_scene.scene;
    let alternatives = &model.scene_choices;
    let cameras = &scene.tree.cameras;
    let plates = scene.tree.plates.len();
    let can_frame = !scene.left_out_of_frame.is_empty() || options.frame == Frame::All;
    let has_choices = plates > 1
        || model.has_hidden
        || alternatives.scenes.len() > 1
        || !alternatives.variants.is_empty()
        || alternatives.subdivision.is_some()
        || !cameras.is_empty();
    if has_choices || can_frame || model.format.is_cad() {
        heading(ui, "Contents");
    }
    if let Some(Some(index)) =
        drop_down(ui, "Scene", Some(alternatives.scene), None, alternatives.scenes.iter())
    {
        actions.push(Action::ShowScene(index));
    }
    if alternatives.variant_sets.is_empty()
        && let Some(variant) =
            drop_down(ui, "Variant", alternatives.variant, Some("default"), alternatives.variants.iter())
    {
        actions.push(Action::ShowVariant(variant.map(|index| alternatives.variants[index].clone())));
    }
    for (index, set) in alternatives.variant_sets.iter().enumerate().take(MAX_VARIANT_SETS) {
        let selected = set.variants.iter().position(|name| Some(name) == set.selected.as_ref());
        let (label, none) = (excerpt(&printable(&set.name), 24), selected.is_none().then_some("none"));
        let chosen = ui.push_id(index, |ui| drop_down(ui, &label, selected, none, set.variants.iter()));
        if let Some(Some(chosen)) = chosen.inner {
            let request =
                alternatives.request_with(load_options.variant.as_deref(), index, &set.variants[chosen]);
            actions.push(Action::ShowVariant(Some(request)));
        }
    }
    if let Some(subdivision) = alternatives.subdivision
        && let Some(levels) =
            choice(ui, "Subdivide", subdivision.levels, (0..=4).map(|levels| (levels, levels.to_string())))
    {
        actions.push(Action::Subdivide(levels));
    }
    let names = cameras.iter().map(|camera| &camera.name);
    if let Some(camera) = drop_down(ui, "Camera", open.file_camera(options), Some("orbit"), names) {
        actions.push(Action::LookThrough(camera));
    }
    if plates > 1 {
        let numbered = (0..plates.min(100)).map(|plate| (Some(plate), (plate + 1).to_string()));
        if let Some(plate) =
            choice(ui, "Plate", model.plate, [(None, "all".into())].into_iter().chain(numbered))
        {
            actions.push(Action::ShowPlate(plate));
        }
    }
    let mut shows_hidden = load_options.show_hidden;
    let description = "Draw the invisible nodes, collision hulls and the like";
    if model.has_hidden && switch(ui, &mut shows_hidden, "Show what the file hides", description, "") {
        actions.push(Action::ShowHidden(shows_hidden));
    }
    if can_frame {
        enum_choice(ui, "Frame", &mut options.frame);
    }
    if model.format.is_cad() {
        let steps = [(5.0, "coarse"), (1.0, "normal"), (0.1, "fine")]
            .map(|(factor, name)| (factor * DEFAULT_TOLERANCE, name.into()));
        let tolerance = load_options.tolerance.unwrap_or(DEFAULT_TOLERANCE);
        if let Some(tolerance) = choice(ui, "Mesh", tolerance, steps) {
            actions.push(Action::SetTolerance(tolerance));
        }
    }
}

/// The table of a topology check: whether the mesh is watertight, its connected components and its volume.
fn topology_table(ui: &mut Ui, topology: &Topology, unit: Option<&str>) {
    let mut rows = vec![
        ("Watertight", if topology.watertight { "yes" } else { "no" }.to_owned()),
        ("Shells", grouped(topology.components as u64)),
    ];
    if let Some(volume) = topology.volume {
        rows.push(("Volume", selection::with_cubic_unit(rounded(volume, 6), unit)));
    } else if let Some(volume) = topology.volume_estimate {
        rows.push(("Volume", format!("about {}", selection::with_cubic_unit(rounded(volume, 4), unit))));
    }
    table(ui, rows);
    if topology.inside_out {
        ui.colored_label(WARNING, "It is inside out.");
    }
}

/// Lists the mesh's defects. A click on one flies the camera there.
fn defect_list(ui: &mut Ui, defects: &Defects, actions: &mut Vec<Action>) {
    long_list(ui, "defects", defects.sites.len(), |ui, index| {
        let site = defects.sites[index];
        let [red, green, blue, _] = site.kind.color();
        let bullet = RichText::new("⏺").color(Color32::from_rgb(red, green, blue));
        let text = format!(
            "{}, {} {}",
            site.kind.name(),
            grouped(site.edges as u64),
            if site.edges == 1 { "edge" } else { "edges" }
        );
        if ui.add(egui::Button::new((bullet, text)).frame_when_inactive(false)).clicked() {
            actions.push(Action::FlyToDefect(site));
        }
    });
}
