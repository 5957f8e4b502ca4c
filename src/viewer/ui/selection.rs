//! The GUI for the selected part: its buttons, its facts, and its materials with their textures.

use std::sync::Arc;

use egui::{Color32, Rect, RichText, Sense, Ui, Vec2};
use glam::DVec3;

use super::widgets::{button, display_name, table};
use crate::scene::{Material, Scene};
use crate::tasks::Workers;
use crate::text::{grouped, printable, rounded};
use crate::viewer::action::Action;
use crate::viewer::state::open_model::OpenModel;
use crate::viewer::state::part_facts::{PartFacts, SplatSummary};

/// The side of a texture's thumbnail, in points.
const THUMBNAIL_SIDE: f32 = 56.0;

/// Something that can be done with a part, as a button or a menu entry.
struct PartCommand {
    action: Action,
    label: &'static str,
    tooltip: &'static str,
    key: &'static str,
}

/// The commands for `node`, or with `None` for the selected node.
fn part_commands(node: Option<u32>) -> [PartCommand; 3] {
    [
        PartCommand {
            action: Action::Frame(node),
            label: "Frame",
            tooltip: "Fill the view with it",
            key: "F",
        },
        PartCommand {
            action: Action::Isolate(node),
            label: "Isolate",
            tooltip: "Show it alone, or the others again",
            key: "I",
        },
        PartCommand {
            action: Action::SetShown(node, false),
            label: "Hide",
            tooltip: "Hide it",
            key: "Delete",
        },
    ]
}

/// The buttons that frame, isolate and hide the selection. A model of one part gets none.
pub(super) fn buttons(ui: &mut Ui, scene: &Scene, actions: &mut Vec<Action>) {
    if scene.parts.len() <= 1 {
        return;
    }
    for command in part_commands(None) {
        if button(ui, command.label, command.tooltip, command.key) {
            actions.push(command.action);
        }
    }
}

/// The context menu of a row of the tree.
pub(super) fn menu(ui: &mut Ui, node: u32, actions: &mut Vec<Action>) {
    for command in part_commands(Some(node)) {
        if ui.add(egui::Button::new(command.label).shortcut_text(command.key)).clicked() {
            actions.push(command.action);
        }
    }
}

/// Formats the sides of a bounding box, like "2 × 1 × 0.5 mm".
pub(super) fn size(sides: DVec3, unit: Option<&str>) -> String {
    format!("{} {}", sides.to_array().map(|side| rounded(side, 4)).join(" × "), unit.unwrap_or_default())
}

/// Appends the cube of the unit of length, if there is one, to a volume.
pub(super) fn with_cubic_unit(number: String, unit: Option<&str>) -> String {
    unit.map(|unit| format!("{number} {unit}³")).unwrap_or(number)
}

/// The rows of a table for the number of splats and their spherical harmonics, if there are any splats.
pub(super) fn splat_rows(SplatSummary { count, degree }: SplatSummary) -> Vec<(&'static str, String)> {
    if count == 0 {
        return Vec::new();
    }
    vec![("Splats", grouped(count)), ("Harmonics", format!("degree {degree}"))]
}

/// The name, buttons, size, counts, volume and materials of `node`.
pub(super) fn details(
    ui: &mut Ui,
    open: &mut OpenModel,
    node: u32,
    workers: &mut Workers,
    actions: &mut Vec<Action>,
) {
    let model = &open.gpu_scene.model;
    let scene = &open.gpu_scene.scene;
    let facts = &mut open.part_facts;
    facts.update(node, &model.scene, workers, ui.ctx());
    ui.add(
        egui::Label::new(RichText::new(display_name(&scene.tree.nodes[node as usize].name)).strong())
            .truncate(),
    );
    if scene.parts.len() > 1 {
        ui.horizontal(|ui| buttons(ui, scene, actions));
    }
    let Some(summary) = &facts.summary else { return };
    let mut rows = vec![("Size", size(summary.size, model.unit))];
    for (label, count, minimum) in
        [("Parts", summary.parts, 2), ("Triangles", summary.triangles, 1), ("Points", summary.points, 1)]
    {
        if count >= minimum {
            rows.push((label, grouped(count)));
        }
    }
    rows.extend(splat_rows(summary.splats));
    if summary.triangles > 0 {
        let volume = match facts.volume {
            Some(Some(volume)) => with_cubic_unit(rounded(volume, 5), model.unit),
            Some(None) => "none: it is not watertight".into(),
            None => "…".into(),
        };
        rows.push(("Volume", volume));
    }
    table(ui, rows);
    for material in summary.materials.iter().filter(|_| summary.triangles > 0) {
        material_row(ui, material);
        texture_thumbnails(ui, material, facts);
    }
    if summary.more_materials > 0 {
        ui.weak(format!("and {} more materials", grouped(summary.more_materials as u64)));
    }
}

/// A material's name, after a swatch of its base colour.
pub(super) fn material_row(ui: &mut Ui, material: &Material) {
    ui.horizontal(|ui| {
        let [red, green, blue, _] = material.base_color.to_array();
        let (swatch, _) = ui.allocate_exact_size(Vec2::splat(14.0), Sense::hover());
        ui.painter().circle_filled(swatch.center(), 7.0, egui::Rgba::from_rgb(red, green, blue));
        let name = egui::Label::new(material.name.as_deref().map_or("plain material".into(), display_name))
            .truncate();
        ui.add(name)
            .on_hover_text(format!("Metallic {:.2}, roughness {:.2}", material.metallic, material.roughness));
    });
}

/// A thumbnail of each of the material's textures. One that serves several slots is shown once.
fn texture_thumbnails(ui: &mut Ui, material: &Material, facts: &PartFacts) {
    let maps: Vec<_> = material.maps.iter().collect();
    let first_uses = maps.iter().enumerate().filter(|(place, (_, map))| {
        !maps[..*place].iter().any(|(_, earlier)| Arc::ptr_eq(&earlier.texture, &map.texture))
    });
    let cells = |ui: &mut Ui| {
        for (_, (first_slot, map)) in first_uses {
            let (cell, response) =
                ui.allocate_exact_size(egui::vec2(THUMBNAIL_SIDE, THUMBNAIL_SIDE + 14.0), Sense::hover());
            let (square, painter) = (cell.with_max_y(cell.min.y + THUMBNAIL_SIDE), ui.painter_at(cell));
            painter.rect_filled(square, 0, ui.visuals().extreme_bg_color);
            if let Some(thumbnail) = facts.thumbnail(&map.texture) {
                let fitted = Rect::from_center_size(
                    square.center(),
                    thumbnail.size_vec2() * THUMBNAIL_SIDE / thumbnail.size_vec2().max_elem(),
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
                first_slot,
                egui::FontId::proportional(10.5),
                ui.visuals().weak_text_color(),
            );
            let uses: Vec<_> = maps
                .iter()
                .filter(|(_, other)| Arc::ptr_eq(&other.texture, &map.texture))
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
