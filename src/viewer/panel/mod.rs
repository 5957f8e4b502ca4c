//! Everything that egui draws. None of it is in the picture, so none of it reaches a screenshot.

mod display;
mod help;
mod inspect;
mod model;
mod status;
mod timeline;

use egui::{Align2, Color32, Context, Frame, Id, Ui, vec2};

use super::app_state::AppState;
use super::input::{Action, Switch};
use crate::camera::View;
use crate::overlay::{self, Shape};
use crate::text::{excerpt, printable};

const WIDTH: f32 = 264.0;
const MARGIN: f32 = 10.0;
const WARNING: Color32 = Color32::from_rgb(245, 190, 90);

pub(super) fn set_style(context: &Context) {
    context.set_theme(egui::Theme::Dark);
    context.all_styles_mut(|style| {
        style.interaction.selectable_labels = false;
        style.spacing.item_spacing = vec2(6.0, 5.0);
        style.spacing.button_padding = vec2(6.0, 2.0);
        style.visuals.widgets.noninteractive.fg_stroke.color = Color32::from_gray(205);
        style.visuals.widgets.inactive.fg_stroke.color = Color32::from_gray(222);
        style.visuals.selection.bg_fill = Color32::from_rgb(52, 98, 160);
        // Each frame of an animation is a frame that a slow device has to draw.
        style.animation_time = 0.0;
    });
}

/// A dark rounded card that floats at an edge of the window, or so far from there.
fn card(
    context: &Context,
    name: &str,
    (anchor, shift): (Align2, egui::Vec2),
    contents: impl FnOnce(&mut Ui),
) {
    let frame =
        Frame::new().fill(Color32::from_rgba_unmultiplied(22, 24, 29, 235)).corner_radius(8).inner_margin(8);
    egui::Area::new(Id::new(name))
        .anchor(anchor, shift - anchor.to_sign() * MARGIN)
        .show(context, |ui| frame.show(ui, contents));
}

fn section(
    ui: &mut Ui,
    title: impl Into<egui::WidgetText>,
    name: &str,
    open: bool,
    contents: impl FnOnce(&mut Ui),
) {
    egui::CollapsingHeader::new(title).id_salt(name).default_open(open).show(ui, contents);
}

/// Of the picture behind the panel.
#[derive(Clone, Copy)]
pub(super) struct Shown {
    pub view: Option<View>,
    /// That the last moving frame took.
    pub milliseconds: f64,
}

/// Lays out one frame, and returns what the user asked for in it.
pub(super) fn show(context: &Context, state: &mut AppState, shown: Shown) -> Vec<Action> {
    let mut actions = Vec::new();
    if let Some((open, view)) = state.open.as_ref().zip(shown.view) {
        paint_overlay(context, &overlay::of_picture(&open.gpu_scene, &view, &state.options));
    }
    card(context, "panel", (Align2::LEFT_TOP, egui::Vec2::ZERO), |ui| {
        title_row(ui, state, &mut actions);
        if state.shows_panel {
            let height = context.content_rect().height() - 4.0 * MARGIN - 24.0;
            ui.set_width(WIDTH);
            egui::ScrollArea::vertical()
                .max_height(height)
                .min_scrolled_height(height)
                .auto_shrink([false, true])
                .show(ui, |ui| {
                    display::export_buttons(ui, state, &mut actions);
                    model::facts(ui, state, shown.milliseconds);
                    display::switches(ui, state, &mut actions);
                    inspect::tools(ui, state, &mut actions);
                    model::parts(ui, state);
                    display::file_switches(ui, state, &mut actions);
                    display::light(ui, state);
                    model::materials(ui, state);
                });
        }
    });
    let has_timeline = timeline::show(context, state, &mut actions);
    status::show(context, state, if has_timeline { timeline::HEIGHT } else { 0.0 });
    if state.shows_help {
        card(context, "help", (Align2::CENTER_CENTER, egui::Vec2::ZERO), help::keys);
    }
    actions
}

/// All that shows by default: the model's name, which opens the panel, and a way to the help.
fn title_row(ui: &mut Ui, state: &AppState, actions: &mut Vec<Action>) {
    let model = state.open.as_ref().map(|open| &open.gpu_scene.model);
    let name = model.map_or("orbview".into(), |model| excerpt(&printable(&model.source.file_name()), 28));
    ui.horizontal(|ui| {
        let mut button = |text: egui::RichText, hint: &str, switch| {
            if ui.add(egui::Button::new(text).frame_when_inactive(false)).on_hover_text(hint).clicked() {
                actions.push(Action::Toggle(switch));
            }
        };
        button(format!("☰  {name}").into(), "Panel (Tab)", Switch::Panel);
        if let Some(count @ 1..) = model.map(|model| model.warnings.len()) {
            button(
                egui::RichText::new(format!("⚠ {count}")).color(WARNING),
                "Warnings, in the panel",
                Switch::Panel,
            );
        }
        button("?".into(), "Help (H)", Switch::Help);
    });
}

fn paint_overlay(context: &Context, shapes: &[Shape]) {
    let (painter, scale) =
        (context.layer_painter(egui::LayerId::background()), context.pixels_per_point().recip());
    let place = |pixels: glam::Vec2| egui::pos2(pixels.x, pixels.y) * scale;
    let paint =
        |[red, green, blue, alpha]: overlay::Color| Color32::from_rgba_unmultiplied(red, green, blue, alpha);
    for shape in shapes {
        match *shape {
            Shape::Line { from, to, width, color } => {
                painter.line_segment([place(from), place(to)], (width * scale, paint(color)));
                [from, to]
                    .into_iter()
                    .for_each(|end| _ = painter.circle_filled(place(end), width * scale / 2.0, paint(color)));
            }
            Shape::Text { at, anchor, ref text, size, color, plate } => {
                let text = painter.layout_no_wrap(
                    text.clone(),
                    egui::FontId::proportional(size * scale),
                    paint(color),
                );
                let area = egui::Rect::from_min_size(
                    place(at) - text.size() * vec2(anchor.x, anchor.y),
                    text.size(),
                );
                plate.into_iter().for_each(|plate| {
                    _ = painter.rect_filled(area.expand2(vec2(6.0, 2.0)), 10, paint(plate))
                });
                painter.galley(area.min, text, paint(color));
            }
        }
    }
}
