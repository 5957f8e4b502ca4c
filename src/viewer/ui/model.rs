//! The Model tab: facts, warnings, what else the file holds, and its defects.

use egui::{Color32, RichText, Ui};

use super::widgets::{choice, heading, long_list, menu_of, named_choice, switch, table};
use super::{WARNING, selection};
use crate::formats::USUAL_TOLERANCE;
use crate::inspect::{Defects, Topology};
use crate::options::{Frame, RenderOptions};
use crate::text::{grouped, rounded};
use crate::viewer::app_state::AppState;
use crate::viewer::input::Action;
use crate::viewer::open_model::OpenModel;

pub(super) fn show(ui: &mut Ui, state: &mut AppState, frame_milliseconds: f64, actions: &mut Vec<Action>) {
    let (Some(open), options) = (&state.open, &mut state.options) else { return };
    let (gpu_scene, model, scene) = (&open.gpu_scene, &open.gpu_scene.model, &open.gpu_scene.model.scene);
    let [lines, points, parts] = [
        scene.count(|mesh| mesh.lines.len()),
        scene.count(|mesh| mesh.points.len()),
        scene.parts.len() as u64,
    ];
    let counts = [
        ("Triangles", scene.triangle_count(), 1),
        ("Vertices", scene.vertices, points + 1),
        ("Lines", lines, 1),
        ("Points", points, 1),
        ("Parts", parts, 2),
    ];
    let counts = counts
        .into_iter()
        .filter(|(_, count, least)| count >= least)
        .map(|(label, count, _)| (label, grouped(count)));
    let pace = if frame_milliseconds > 0.0 {
        format!(", {frame_milliseconds:.1} ms a frame")
    } else {
        String::new()
    };
    let device = format!("{:.0} MB{pace}", state.loader.device_bytes() as f64 / 1e6);
    ui.add_space(4.0);
    table(
        ui,
        counts.chain([
            ("Size", selection::size(scene.bounds.half_size() * 2.0, model.unit)),
            ("Device", device),
        ]),
    );
    if !(model.warnings.is_empty() && state.warnings.is_empty()) {
        heading(ui, "Warnings");
        let own = format!("{}: ", model.source.path().display());
        for warning in state.warnings.iter().chain(&model.warnings) {
            ui.label(RichText::new(warning.strip_prefix(&own).unwrap_or(warning)).color(WARNING));
        }
    }
    contents(ui, open, options, state.loader.request.options.tolerance.unwrap_or(USUAL_TOLERANCE), actions);
    if scene.triangle_count() > 0 {
        heading(ui, "Check");
        switch(ui, &mut options.defects, "Find holes and other defects", "Is it watertight?", "D");
        if let Some(defects) = gpu_scene.defects.as_ref().filter(|_| options.defects) {
            verdict(ui, &gpu_scene.survey().topology, model.unit);
            actions.extend(defect_list(ui, defects));
        }
    }
    let materials: Vec<_> = scene.own_materials().iter().filter(|material| material.name.is_some()).collect();
    if !materials.is_empty() {
        heading(ui, &format!("Materials ({})", grouped(materials.len() as u64)));
        long_list(ui, "materials", materials.len(), |ui, index| {
            selection::material_row(ui, materials[index])
        });
    }
}

/// What only some files have.
fn contents(
    ui: &mut Ui,
    open: &OpenModel,
    options: &mut RenderOptions,
    tolerance: f64,
    actions: &mut Vec<Action>,
) {
    let (model, scene) = (&open.gpu_scene.model, &open.gpu_scene.scene);
    let (alternatives, cameras, plates) = (&model.alternatives, &scene.tree.cameras, scene.tree.plates.len());
    let can_frame = !scene.left_out.is_empty() || options.frame == Frame::All;
    let has_choices = plates > 1
        || alternatives.scenes.len() > 1
        || !alternatives.variants.is_empty()
        || !cameras.is_empty();
    if has_choices || can_frame || model.format.is_cad() {
        heading(ui, "Contents");
    }
    actions.extend(
        menu_of(ui, "Scene", Some(alternatives.scene), None, alternatives.scenes.iter())
            .flatten()
            .map(Action::ShowScene),
    );
    let variant = menu_of(ui, "Variant", alternatives.variant, Some("default"), alternatives.variants.iter());
    actions.extend(
        variant.map(|variant| Action::ShowVariant(variant.map(|index| alternatives.variants[index].clone()))),
    );
    let names = cameras.iter().map(|camera| &camera.name);
    actions.extend(
        menu_of(ui, "Camera", open.file_camera(options), Some("orbit"), names).map(Action::LookThrough),
    );
    if plates > 1 {
        let numbered = (0..plates.min(100)).map(|plate| (Some(plate), (plate + 1).to_string()));
        actions.extend(
            choice(ui, "Plate", model.plate, [(None, "all".into())].into_iter().chain(numbered))
                .map(Action::ShowPlate),
        );
    }
    if can_frame {
        named_choice(ui, "Frame", &mut options.frame);
    }
    if model.format.is_cad() {
        let steps = [(5.0, "coarse"), (1.0, "normal"), (0.1, "fine")]
            .map(|(times, name)| (times * USUAL_TOLERANCE, name.into()));
        actions.extend(choice(ui, "Mesh", tolerance, steps).map(Action::SetTolerance));
    }
}

fn verdict(ui: &mut Ui, topology: &Topology, unit: Option<&str>) {
    let mut rows = vec![
        ("Watertight", if topology.watertight { "yes" } else { "no" }.to_owned()),
        ("Pieces", grouped(topology.components as u64)),
    ];
    let estimate = topology
        .volume_estimate
        .map(|volume| format!("about {}", selection::cubed(rounded(volume, 4), unit)));
    rows.extend(
        topology
            .volume
            .map(|volume| selection::cubed(rounded(volume, 6), unit))
            .or(estimate)
            .map(|volume| ("Volume", volume)),
    );
    table(ui, rows);
    if topology.inside_out {
        ui.colored_label(WARNING, "It is inside out.");
    }
}

/// A click on a row flies the camera there.
fn defect_list(ui: &mut Ui, defects: &Defects) -> Option<Action> {
    let mut chosen = None;
    long_list(ui, "defects", defects.sites.len(), |ui, index| {
        let site = defects.sites[index];
        let [red, green, blue, _] = site.fault.color();
        let bullet = RichText::new("⏺").color(Color32::from_rgb(red, green, blue));
        let text = format!(
            "{}, {} {}",
            site.fault.name(),
            grouped(site.edges as u64),
            if site.edges == 1 { "edge" } else { "edges" }
        );
        if ui.add(egui::Button::new((bullet, text)).frame_when_inactive(false)).clicked() {
            chosen = Some(Action::Visit(site));
        }
    });
    chosen
}
