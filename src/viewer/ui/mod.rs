//! The GUI: everything that egui draws. It is drawn over the rendered image, so none of it reaches a screenshot.

mod appearance;
mod compare;
mod help;
mod icons;
mod model;
mod overlay;
mod panel;
mod parts;
mod selection;
mod status;
mod style;
mod timeline;
mod toolbar;
mod tools;
mod widgets;

use egui::{Align2, Context, Rect};

use super::action::Action;
use super::state::app_state::AppState;
use crate::camera::View;
pub(super) use panel::panel_width;
pub(super) use style::set_style;
pub(super) use tools::CARD_WIDTH;

/// What the GUI needs to know of the rendered image behind it.
#[derive(Clone, Copy)]
pub(super) struct ShownImage {
    /// The image's view, which the overlay is projected with. `None` before the first image.
    pub view: Option<View>,
    /// The time that the last moving frame took.
    pub milliseconds: f64,
}

/// Lays out one frame, and returns what the user asked for in it.
pub(super) fn show(context: &Context, state: &mut AppState, shown: ShownImage) -> Vec<Action> {
    let mut actions = Vec::new();
    let window = context.content_rect();
    let viewport: Rect = window.with_max_x(window.max.x - panel_width(state.panel, window.width()));
    if let Some((open, view)) = state.open.as_ref().zip(shown.view)
        && let Some(action) = overlay::show(context, &open.gpu_scene, &view, &state.options)
    {
        actions.push(action);
    }
    if let Some(view) = shown.view {
        compare::show_reading(context, viewport, state, view);
    }
    let toolbar_width = toolbar::show(context, viewport, state, &mut actions);
    tools::show(context, viewport, state, &mut actions);
    if state.panel.is_open {
        panel::show(context, window.with_min_x(viewport.max.x), state, shown.milliseconds, &mut actions);
    } else {
        panel::show_handle(context, viewport.with_min_x(toolbar_width), state);
    }
    let has_timeline = timeline::show(context, viewport, state, &mut actions);
    status::show(
        context,
        viewport.with_max_y(viewport.max.y - if has_timeline { timeline::HEIGHT } else { 0.0 }),
        state,
        &mut actions,
    );
    if state.shows_help {
        widgets::card(context, "help", Align2::CENTER_CENTER, window, |ui| {
            help::keys(ui, window, state.has_only_splats())
        });
        context.move_to_top(egui::LayerId::new(egui::Order::Middle, egui::Id::new("help")));
    }
    actions
}
