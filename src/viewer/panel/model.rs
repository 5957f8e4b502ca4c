//! What the model is: its facts, warnings, parts and materials.

use egui::{RichText, ScrollArea, Ui};

use super::{WARNING, section};
use crate::options::RenderOptions;
use crate::scene::{Scene, Slot};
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
    let (Some(open), options) = (&state.open, &mut state.options) else { return };
    let scene = &open.gpu_scene.scene;
    let count = scene.parts.len();
    section(ui, format!("Parts ({})", grouped(count as u64)), "parts", count > 1, |ui| {
        long_list(ui, "part list", count, |ui, index| {
            let (name, mut shown) = (scene.name_of(&scene.parts[index]), scene.parts[index].is_shown);
            let response =
                ui.checkbox(&mut shown, if name.is_empty() { "(unnamed)".into() } else { printable(name) });
            if response.changed() {
                set_shown(scene, options, index, shown);
            }
            response.context_menu(|ui| {
                if ui.button("Show only this").clicked() {
                    (options.only_parts, options.hidden_parts) = (vec![name.to_owned()], Vec::new());
                }
            });
        });
        if count > 1 {
            ui.horizontal(|ui| {
                ui.weak("Explode");
                ui.add(
                    egui::Slider::new(&mut options.explode, 0.0..=2.0)
                        .step_by(0.01)
                        .clamping(egui::SliderClamping::Edits),
                );
            });
        }
        if !(options.hidden_parts.is_empty() && options.only_parts.is_empty())
            && ui.button("Show all").clicked()
        {
            (options.only_parts, options.hidden_parts) = Default::default();
        }
    });
}

fn set_shown(scene: &Scene, options: &mut RenderOptions, part: usize, is_shown: bool) {
    let name = scene.name_of(&scene.parts[part]);
    if !is_shown {
        return options.hidden_parts.push(name.to_owned());
    }
    if !scene.parts[part].is_framed {
        options.only_parts.push(name.to_owned());
    }
    options.hidden_parts.retain(|hidden| hidden != name);
    // A group or a pattern that still hides it gives way to the names of the other parts.
    let hidden = scene.find_parts(&options.hidden_parts).is_named;
    if hidden[part] {
        let others = scene.part_names().zip(hidden).filter(|&(other, is_hidden)| is_hidden && other != name);
        options.hidden_parts = others.map(|(other, _)| other.to_owned()).collect();
    }
}

pub(super) fn materials(ui: &mut Ui, state: &AppState) {
    let Some(materials) = state.open.as_ref().map(|open| open.gpu_scene.model.scene.own_materials()) else {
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
