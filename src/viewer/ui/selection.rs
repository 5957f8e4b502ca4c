//! What is selected: what can be done with it, its facts, and its materials with their maps.

use std::sync::Arc;

use egui::{Color32, Rect, RichText, Sense, Ui, Vec2};
use glam::DVec3;

use super::widgets::{button, shown_name, table};
use crate::scene::{Material, Scene};
use crate::tasks::Workers;
use crate::text::{grouped, printable, rounded};
use crate::viewer::input::Action;
use crate::viewer::open_model::OpenModel;
use crate::viewer::part_facts::PartFacts;

const MAP_SIDE: f32 = 56.0;

/// Each with its label, what it does, and its key.
fn deeds(node: Option<u32>) -> [(Action, [&'static str; 3]); 3] {
    [
        (Action::Frame(node), ["Frame", "Fill the view with it", "F"]),
        (Action::Isolate(node), ["Alone", "Show it alone, or the others again", "I"]),
        (Action::SetShown(node, false), ["Hide", "Hide it", "Delete"]),
    ]
}

pub(super) fn buttons(ui: &mut Ui, scene: &Scene, actions: &mut Vec<Action>) {
    for (action, [label, does, key]) in deeds(None).into_iter().filter(|_| scene.parts.len() > 1) {
        actions.extend(button(ui, label, does, key).then_some(action));
    }
}

pub(super) fn menu(ui: &mut Ui, node: u32, actions: &mut Vec<Action>) {
    for (action, [label, _, key]) in deeds(Some(node)) {
        actions.extend(ui.add(egui::Button::new(label).shortcut_text(key)).clicked().then_some(action));
    }
}

pub(super) fn size(sides: DVec3, unit: Option<&str>) -> String {
    format!("{} {}", sides.to_array().map(|side| rounded(side, 4)).join(" × "), unit.unwrap_or_default())
}

pub(super) fn cubed(number: String, unit: Option<&str>) -> String {
    unit.map(|unit| format!("{number} {unit}³")).unwrap_or(number)
}

pub(super) fn details(
    ui: &mut Ui,
    open: &mut OpenModel,
    node: u32,
    workers: &mut Workers,
    actions: &mut Vec<Action>,
) {
    let (model, scene, facts) = (&open.gpu_scene.model, &open.gpu_scene.scene, &mut open.part_facts);
    facts.find_out(node, &model.scene, workers, ui.ctx());
    ui.add(
        egui::Label::new(RichText::new(shown_name(&scene.tree.nodes[node as usize].name)).strong())
            .truncate(),
    );
    if scene.parts.len() > 1 {
        ui.horizontal(|ui| buttons(ui, scene, actions));
    }
    let Some(summary) = &facts.summary else { return };
    let counts =
        [("Parts", summary.parts, 2), ("Triangles", summary.triangles, 1), ("Points", summary.points, 1)];
    let mut rows = vec![("Size", size(summary.size, model.unit))];
    rows.extend(
        counts
            .into_iter()
            .filter(|(_, count, least)| count >= least)
            .map(|(label, count, _)| (label, grouped(count))),
    );
    let volume = match facts.volume {
        Some(Some(volume)) => cubed(rounded(volume, 5), model.unit),
        Some(None) => "none: it is not watertight".into(),
        None => "…".into(),
    };
    table(ui, rows.into_iter().chain((summary.triangles > 0).then_some(("Volume", volume))));
    for material in summary.materials.iter().filter(|_| summary.triangles > 0) {
        material_row(ui, material);
        maps(ui, material, facts);
    }
    if summary.more_materials > 0 {
        ui.weak(format!("and {} more materials", grouped(summary.more_materials as u64)));
    }
}

pub(super) fn material_row(ui: &mut Ui, material: &Material) {
    ui.horizontal(|ui| {
        let ([red, green, blue, _], (swatch, _)) =
            (material.base_color.to_array(), ui.allocate_exact_size(Vec2::splat(14.0), Sense::hover()));
        ui.painter().circle_filled(swatch.center(), 7.0, egui::Rgba::from_rgb(red, green, blue));
        let name =
            egui::Label::new(material.name.as_deref().map_or("plain material".into(), shown_name)).truncate();
        ui.add(name)
            .on_hover_text(format!("Metallic {:.2}, roughness {:.2}", material.metallic, material.roughness));
    });
}

/// An image that serves several maps shows once.
fn maps(ui: &mut Ui, material: &Material, facts: &PartFacts) {
    let maps: Vec<_> = material.maps.iter().collect();
    let first_uses = maps.iter().enumerate().filter(|(place, (_, map))| {
        !maps[..*place].iter().any(|(_, earlier)| Arc::ptr_eq(&earlier.texture, &map.texture))
    });
    let cells = |ui: &mut Ui| {
        for (_, (first, map)) in first_uses {
            let (cell, response) =
                ui.allocate_exact_size(egui::vec2(MAP_SIDE, MAP_SIDE + 14.0), Sense::hover());
            let (square, painter) = (cell.with_max_y(cell.min.y + MAP_SIDE), ui.painter_at(cell));
            painter.rect_filled(square, 0, ui.visuals().extreme_bg_color);
            if let Some(thumbnail) = facts.thumbnail(&map.texture) {
                let fitted = Rect::from_center_size(
                    square.center(),
                    thumbnail.size_vec2() * MAP_SIDE / thumbnail.size_vec2().max_elem(),
                );
                painter.image(
                    thumbnail.id(),
                    fitted,
                    Rect::from_min_size(egui::Pos2::ZERO, Vec2::ONE),
                    Color32::WHITE,
                );
            }
            painter.text(
                cell.left_bottom(),
                egui::Align2::LEFT_BOTTOM,
                first,
                egui::FontId::proportional(10.5),
                ui.visuals().weak_text_color(),
            );
            let uses: Vec<_> = maps
                .iter()
                .filter(|(_, own)| Arc::ptr_eq(&own.texture, &map.texture))
                .map(|(slot, _)| slot.to_string())
                .collect();
            let (name, size) = (printable(&map.texture.name), map.texture.size);
            response.on_hover_text(format!("{}\n{name}\n{} × {} pixels", uses.join(", "), size.x, size.y));
        }
    };
    if !maps.is_empty() {
        ui.horizontal_wrapped(cells);
    }
}
