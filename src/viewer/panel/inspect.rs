//! Measuring, cutting, and the list of defects.

use egui::{Color32, Ui};

use super::display::choice;
use super::model::{long_list, table};
use super::{WARNING, section};
use crate::inspect::{Defects, Measurement, Topology};
use crate::options::Section;
use crate::text::{grouped, rounded};
use crate::viewer::app_state::AppState;
use crate::viewer::input::{Action, Switch};

pub(super) fn tools(ui: &mut Ui, state: &mut AppState, actions: &mut Vec<Action>) {
    let (Some(open), options) = (&state.open, &mut state.options) else { return };
    let (gpu_scene, model) = (&open.gpu_scene, &open.gpu_scene.model);
    section(ui, "Inspect", "inspect", true, |ui| {
        let mut switch = |ui: &mut Ui, mut on: bool, name: &str, switch| {
            actions.extend(ui.checkbox(&mut on, name).changed().then_some(Action::Toggle(switch)))
        };
        ui.horizontal(|ui| {
            switch(ui, state.is_measuring, "Measure", Switch::Measure);
            switch(ui, options.section.is_some(), "Section", Switch::Section);
            switch(ui, options.defects, "Defects", Switch::Defects);
        });
        ui.checkbox(&mut options.bounding_box, "Bounding box");

        let measurement =
            Measurement { points: &options.measured, unit: model.unit, scene: &gpu_scene.scene };
        for (label, value) in measurement.rows() {
            ui.horizontal_wrapped(|ui| [ui.weak(label), ui.label(value)]);
        }
        if let Some(cut) = &mut options.section {
            let (bounds, axis) = (gpu_scene.scene.bounds, cut.axis);
            cut_controls(ui, cut, measurement.length(bounds.min.lerp(bounds.max, cut.fraction)[axis]));
        }
        if let Some(defects) = gpu_scene.defects.as_ref().filter(|_| options.defects) {
            verdict(ui, &gpu_scene.survey().topology);
            actions.extend(defect_list(ui, defects));
        }
    });
}

fn cut_controls(ui: &mut Ui, cut: &mut Section, level: String) {
    choice(
        ui,
        "Cut",
        &mut cut.axis,
        ["X", "Y", "Z"].into_iter().enumerate().map(|(axis, name)| (axis, name.into())),
    );
    ui.horizontal(|ui| {
        ui.spacing_mut().slider_width = 180.0;
        ui.add(egui::Slider::new(&mut cut.fraction, 0.0..=1.0).show_value(false).step_by(0.002));
        ui.checkbox(&mut cut.flipped, "Flip");
    });
    ui.weak(format!("at {level}"));
}

fn verdict(ui: &mut Ui, topology: &Topology) {
    let mut rows = vec![
        ("Watertight", if topology.watertight { "yes" } else { "no" }.to_owned()),
        ("Components", grouped(topology.components as u64)),
    ];
    rows.extend(topology.volume.map(|volume| ("Volume", rounded(volume, 6))));
    rows.extend(
        topology
            .volume_estimate
            .filter(|_| !topology.watertight)
            .map(|volume| ("Volume, about", rounded(volume, 4))),
    );
    table(ui, "topology", rows);
    if topology.inside_out {
        ui.colored_label(WARNING, "It is inside out.");
    }
}

/// A click on a row flies the camera there.
fn defect_list(ui: &mut Ui, defects: &Defects) -> Option<Action> {
    let mut chosen = None;
    long_list(ui, "defect list", defects.sites.len(), |ui, index| {
        let site = defects.sites[index];
        let [red, green, blue, _] = site.fault.color();
        let bullet = egui::RichText::new("⏺").color(Color32::from_rgb(red, green, blue));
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
