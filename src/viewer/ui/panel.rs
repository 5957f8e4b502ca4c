//! The side panel at the right, which the viewport makes room for, and the button that opens it.

use clap::ValueEnum;
use egui::{Align, Align2, Context, Id, Layout, Rect, RichText, ScrollArea, Sense, Ui, UiBuilder, vec2};

use super::style::{ACCENT, PANEL_COLOR, WARNING};
use super::widgets::{IconButton, card_frame, floating, set_label};
use super::{appearance, icons, model, parts};
use crate::settings::{PanelState, Tab};
use crate::text::{excerpt, printable};
use crate::viewer::action::Action;
use crate::viewer::state::app_state::AppState;

/// The width that the panel takes of a window, both in points. It leaves at least 30% for the viewport.
pub(in crate::viewer) fn panel_width(panel: PanelState, window_width: f32) -> f32 {
    if panel.is_open { panel.width.min(window_width * 0.7).round() } else { 0.0 }
}

/// The file name of the model on show, made safe to display, or "orbview" if there is none.
fn model_name(state: &AppState) -> String {
    state.open.as_ref().map_or("orbview".into(), |open| printable(&open.gpu_scene.model.source.file_name()))
}

/// The number of warnings about the settings and about the model on show.
fn warning_count(state: &AppState) -> usize {
    state.warnings.len() + state.open.as_ref().map_or(0, |open| open.gpu_scene.model.warnings.len())
}

/// The button that opens the closed panel, with the model's name if `area` has room for it, and its warnings.
pub(super) fn show_handle(context: &Context, area: Rect, state: &mut AppState) {
    let warnings = warning_count(state);
    let room = area.width() - 90.0;
    let letters = ((room - if warnings > 0 { 44.0 } else { 0.0 }) / 7.5).min(32.0) as usize;
    let name = if letters >= 8 { excerpt(&model_name(state), letters) } else { String::new() };
    let contents = |ui: &mut Ui| {
        ui.spacing_mut().item_spacing.x = 0.0;
        let count = warnings.to_string();
        let warning = IconButton { color: Some(WARNING), ..IconButton::new(icons::WARNING, &count) };
        if warnings > 0 && room > 20.0 && warning.show(ui, "Show the warnings", "").clicked() {
            state.panel.is_open = true;
            state.panel.tab = Tab::Model;
        }
        state.panel.is_open |=
            IconButton::new(icons::PANEL, &name).show(ui, "Facts, parts and appearance", "Tab").clicked();
    };
    floating(context, "handle", Align2::RIGHT_TOP, area, |ui| {
        drop(card_frame().inner_margin(2).show(ui, |ui| ui.horizontal(contents)))
    });
}

/// Lays out the open panel in `area`: its draggable edge, its title, the tabs and the current tab's contents.
pub(super) fn show(
    context: &Context,
    area: Rect,
    state: &mut AppState,
    frame_milliseconds: f64,
    actions: &mut Vec<Action>,
) {
    egui::Area::new(Id::new("panel")).fixed_pos(area.min).constrain(false).show(context, |ui| {
        ui.set_clip_rect(area.expand(1.0));
        ui.allocate_space(area.size());
        ui.painter().rect_filled(area.expand(1.0), 0, PANEL_COLOR);
        let edge = ui.interact(area.with_max_x(area.min.x + 5.0), Id::new("edge"), Sense::drag());
        if let Some(pointer) =
            edge.on_hover_and_drag_cursor(egui::CursorIcon::ResizeHorizontal).interact_pointer_pos()
        {
            state.panel.width = (area.max.x - pointer.x)
                .clamp(*PanelState::WIDTHS.start(), *PanelState::WIDTHS.end())
                .round();
        }
        let ui = &mut ui.new_child(UiBuilder::new().max_rect(area.shrink2(vec2(12.0, 10.0))));
        ui.allocate_ui_with_layout(
            vec2(ui.available_width(), 26.0),
            Layout::right_to_left(Align::Center),
            |ui| {
                state.panel.is_open &=
                    !IconButton::new(icons::CLOSE, "").show(ui, "Close the panel", "Tab").clicked();
                let name = egui::Label::new(RichText::new(model_name(state)).size(15.0).strong()).truncate();
                ui.with_layout(Layout::left_to_right(Align::Center), |ui| ui.add(name));
            },
        );
        tabs(ui, warning_count(state) > 0, &mut state.panel.tab);
        let scrolling = ScrollArea::vertical().id_salt(state.panel.tab as u8).auto_shrink(false);
        match state.panel.tab {
            Tab::Model => drop(scrolling.show(ui, |ui| model::show(ui, state, frame_milliseconds, actions))),
            Tab::Parts => parts::show(ui, state, actions),
            Tab::Appearance => drop(scrolling.show(ui, |ui| appearance::show(ui, state, actions))),
        }
    });
}

/// The row of tabs. The Model tab gets a dot if there are warnings.
fn tabs(ui: &mut Ui, has_warnings: bool, current: &mut Tab) {
    let (row, _) = ui.allocate_exact_size(vec2(ui.available_width(), 26.0), Sense::hover());
    let (painter, width) = (ui.painter(), row.width() / Tab::value_variants().len() as f32);
    painter.hline(row.x_range(), row.max.y, ui.visuals().widgets.noninteractive.bg_stroke);
    for &tab in Tab::value_variants() {
        let rect =
            Rect::from_min_size(row.min + vec2(width * f32::from(tab as u8), 0.0), vec2(width, row.height()));
        let response = ui.interact(rect, Id::new(("tab", tab as u8)), Sense::click());
        set_label(&response, &format!("{tab:?}"));
        if response.clicked() {
            *current = tab;
        }
        let color = if *current == tab || response.hovered() {
            ui.visuals().strong_text_color()
        } else {
            ui.visuals().weak_text_color()
        };
        let text = painter.text(
            rect.center(),
            Align2::CENTER_CENTER,
            format!("{tab:?}"),
            egui::FontId::proportional(13.5),
            color,
        );
        if tab == Tab::Model && has_warnings {
            painter.circle_filled(text.right_center() + vec2(8.0, 0.0), 3.0, WARNING);
        }
        if *current == tab {
            painter.hline(rect.x_range(), rect.max.y, (2.5, ACCENT));
        }
    }
}
