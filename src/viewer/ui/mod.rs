//! Everything that egui draws. None of it is in the picture, so none of it reaches a screenshot.

mod help;
mod icons;
mod look;
mod model;
mod overlay;
mod panel;
mod parts;
mod selection;
mod status;
mod timeline;
mod toolbar;
mod tools;
mod widgets;

use egui::{Align2, Color32, Context, Rect, vec2};

use super::app_state::AppState;
use super::input::Action;
use crate::camera::View;
pub(super) use panel::panel_width;

const MARGIN: f32 = 8.0;
const PAPER: Color32 = Color32::from_rgb(24, 26, 31);
const ACCENT: Color32 = Color32::from_rgb(52, 104, 176);
const WARNING: Color32 = Color32::from_rgb(245, 190, 90);

pub(super) fn set_style(context: &Context) {
    context.set_theme(egui::Theme::Dark);
    context.options_mut(|options| options.zoom_with_keyboard = false);
    context.all_styles_mut(|style| {
        (style.interaction.selectable_labels, style.interaction.tooltip_delay) = (false, 0.25);
        (style.spacing.item_spacing, style.spacing.button_padding) = (vec2(6.0, 5.0), vec2(7.0, 3.0));
        (style.spacing.interact_size.y, style.spacing.slider_rail_height) = (20.0, 4.0);
        // Each frame of an animation is a frame that a slow device has to draw.
        (style.animation_time, style.visuals.text_cursor.blink) = (0.0, false);
        style.scroll_animation = egui::style::ScrollAnimation::none();
        let (visuals, slate) =
            (&mut style.visuals, |level: u8| Color32::from_rgb(level, level + 3, level + 10));
        (visuals.window_fill, visuals.extreme_bg_color, visuals.window_stroke.color) =
            (slate(28), slate(12), slate(56));
        (visuals.selection.bg_fill, visuals.selection.stroke.color) = (ACCENT, Color32::WHITE);
        (visuals.weak_text_color, visuals.slider_trailing_fill) = (Some(slate(146)), true);
        let widgets = &mut visuals.widgets;
        (widgets.noninteractive.fg_stroke.color, widgets.noninteractive.bg_stroke.color) =
            (slate(214), slate(46));
        widgets.inactive.fg_stroke.color = slate(226);
        for (own, level) in [
            (&mut widgets.inactive, 48),
            (&mut widgets.hovered, 66),
            (&mut widgets.active, 80),
            (&mut widgets.open, 60),
        ] {
            (own.bg_fill, own.weak_bg_fill, own.corner_radius, own.expansion) =
                (slate(level), slate(level), 4.into(), 0.0);
            own.bg_stroke = egui::Stroke::NONE;
        }
    });
}

/// Of the picture behind it all.
#[derive(Clone, Copy)]
pub(super) struct Shown {
    pub view: Option<View>,
    /// That the last moving frame took.
    pub milliseconds: f64,
}

/// Lays out one frame, and returns what the user asked for in it.
pub(super) fn show(context: &Context, state: &mut AppState, shown: Shown) -> Vec<Action> {
    let (mut actions, window) = (Vec::new(), context.content_rect());
    let picture: Rect = window.with_max_x(window.max.x - panel_width(state.panel, window.width()));
    if let Some((open, view)) = state.open.as_ref().zip(shown.view) {
        actions.extend(overlay::show(context, &open.gpu_scene, &view, &state.options));
    }
    let toolbar_width = toolbar::show(context, picture, state, &mut actions);
    tools::show(context, picture, state, &mut actions);
    match state.panel.is_open {
        true => {
            panel::show(context, window.with_min_x(picture.max.x), state, shown.milliseconds, &mut actions)
        }
        false => panel::show_handle(context, picture.with_min_x(toolbar_width), state),
    }
    let has_timeline = timeline::show(context, picture, state, &mut actions);
    status::show(
        context,
        picture.with_max_y(picture.max.y - if has_timeline { timeline::HEIGHT } else { 0.0 }),
        state,
    );
    if state.shows_help {
        widgets::card(context, "help", Align2::CENTER_CENTER, window, |ui| help::keys(ui, window));
        context.move_to_top(egui::LayerId::new(egui::Order::Middle, egui::Id::new("help")));
    }
    actions
}
