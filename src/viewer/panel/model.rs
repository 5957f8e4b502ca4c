//! What the model is: its facts, warnings, parts and materials.

use egui::{RichText, ScrollArea, Ui};

use super::{WARNING, section};
use crate::scene::Slot;
use crate::text::{grouped, printable, rounded};
use crate::viewer::app_state::AppState;

const LIST_HEIGHT: f32 = 190.0;

pub(super) fn facts(ui: &mut Ui, state: &AppState, frame_milliseconds: f64) {
    let Some(gpu_scene) = state.open.as_ref().map(|open| &open.gpu_scene) else { return };
    let (model, scene) = (&gpu_scene.model, &gpu_scene.model.scene);
    let counts = [
        ("Triangles", scene.triangle_count()),
        ("Vertices", scene.vertices),
        ("Lines", scene.count(|mesh| mesh.lines.len())),
        ("Points", scene.count(|mesh| mesh.points.len())),
    ];
    let size = (scene.bounds.half_size() * 2.0).to_array().map(|side| rounded(side, 4)).join(" × ");
    let mut rows: Vec<_> = counts
        .into_iter()
        .filter(|(_, count)| *count > 0)
        .map(|(label, count)| (label, grouped(count)))
        .collect();
    rows.push(("Size", format!("{size} {}", model.unit.unwrap_or_default())));
    rows.push((
        "Moving frame",
        if frame_milliseconds > 0.0 { format!("{frame_milliseconds:.1} ms") } else { "-".into() },
    ));
    rows.push(("Device memory", format!("{:.1} MB", state.loader.device_bytes() as f64 / 1e6)));
    section(ui, "Model", "model", true, |ui| table(ui, "facts", rows));
    if !model.warnings.is_empty() {
        section(ui, RichText::new("Warnings").color(WARNING), "warnings", true, |ui| {
            model.warnings.iter().for_each(|warning| _ = ui.label(warning))
        });
    }
}

pub(super) fn table(ui: &mut Ui, name: &str, rows: Vec<(&str, String)>) {
    egui::Grid::new(name).spacing([14.0, 1.0]).show(ui, |ui| {
        for (label, value) in rows {
            ui.weak(label);
            ui.label(value);
            ui.end_row();
        }
    });
}

/// Lays out only the rows in sight, so that a hundred thousand cost no more than ten.
pub(super) fn long_list(ui: &mut Ui, name: &str, count: usize, mut row: impl FnMut(&mut Ui, usize)) {
    let height = ui.spacing().interact_size.y;
    ui.style_mut().wrap_mode = Some(egui::TextWrapMode::Truncate);
    let area = ScrollArea::vertical()
        .id_salt(name)
        .max_height(LIST_HEIGHT)
        .min_scrolled_height(LIST_HEIGHT)
        .auto_shrink([false, true]);
    area.show_rows(ui, height, count, |ui, rows| rows.for_each(|index| row(ui, index)));
}

pub(super) fn parts(ui: &mut Ui, state: &mut AppState) {
    let Some(gpu_scene) = state.open.as_ref().map(|open| &open.gpu_scene) else { return };
    let (names, hidden) = (&gpu_scene.model.scene.parts, &mut state.options.hidden_parts);
    section(ui, format!("Parts ({})", grouped(names.len() as u64)), "parts", names.len() > 1, |ui| {
        long_list(ui, "part list", names.len(), |ui, index| {
            let (name, mut shown) = (&names[index], !hidden.contains(&names[index]));
            let response =
                ui.checkbox(&mut shown, if name.is_empty() { "(unnamed)".into() } else { printable(name) });
            if response.changed() && shown {
                hidden.retain(|other| other != name);
            } else if response.changed() {
                hidden.push(name.clone());
            }
        });
        if !hidden.is_empty() && ui.button("Show all").clicked() {
            hidden.clear();
        }
    });
}

pub(super) fn materials(ui: &mut Ui, state: &AppState) {
    let Some(materials) = state.open.as_ref().map(|open| &open.gpu_scene.model.scene.materials) else {
        return;
    };
    section(ui, format!("Materials ({})", grouped(materials.len() as u64)), "materials", false, |ui| {
        long_list(ui, "material list", materials.len(), |ui, index| {
            let material = &materials[index];
            ui.horizontal(|ui| {
                let [red, green, blue, _] = material.base_color.to_array();
                let (swatch, _) = ui.allocate_exact_size(egui::Vec2::splat(14.0), egui::Sense::hover());
                ui.painter().rect_filled(swatch, 3, egui::Rgba::from_rgb(red, green, blue));
                let finish =
                    format!("Metallic {:.2}, roughness {:.2}", material.metallic, material.roughness);
                ui.label(printable(material.name.as_deref().unwrap_or("(default)"))).on_hover_text(finish);
                material
                    .map(Slot::BaseColor)
                    .iter()
                    .for_each(|map| _ = ui.weak(printable(&map.texture.name)));
            });
        });
    });
}
