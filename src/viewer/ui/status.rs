//! Progress bars and notices, at the foot of the window.

use std::time::{Duration, Instant};

use egui::{Align2, Context, ProgressBar, Rect, RichText};

use super::style::WARNING;
use super::widgets::{button, card};
use crate::text::printable;
use crate::viewer::action::Action;
use crate::viewer::state::app_state::AppState;

/// Lays out the status card at the foot of `area`, if there is a progress bar, a slow update or a notice to show.
pub(super) fn show(context: &Context, area: Rect, state: &mut AppState, actions: &mut Vec<Action>) {
    state.notice.take_if(|notice| notice.until.is_some_and(|until| until <= Instant::now()));
    let mut bars = Vec::new();
    let stage = state.loader.comparing_stage();
    if let Some(done) = state.loader.progress() {
        let opening = || format!("Opening {}", printable(&state.loader.request.source.file_name()));
        bars.push((stage.map_or_else(opening, String::from), done));
    }
    if let Some(done) = state.exports.progress() {
        bars.push(("Exporting".to_owned(), done));
    }
    let is_updating = state.open.as_ref().is_some_and(|open| open.is_slow_to_update());
    if !bars.is_empty() || state.open.as_ref().is_some_and(|open| open.is_busy()) {
        context.request_repaint_after(Duration::from_millis(100));
    }
    if bars.is_empty() && !is_updating && state.notice.is_none() {
        return;
    }
    card(context, "status", Align2::CENTER_BOTTOM, area, |ui| {
        ui.set_max_width((area.width() - 60.0).clamp(60.0, 620.0));
        for (label, done) in bars {
            ui.label(label);
            ui.add(ProgressBar::new(done).desired_width(240.0).desired_height(6.0));
        }
        if stage.is_some() && button(ui, "Cancel", "Stop comparing, and keep what is on show", "Esc") {
            actions.push(Action::CancelComparison);
        }
        if is_updating {
            ui.label("Working...");
        }
        let Some(notice) = &state.notice else { return };
        let text = match notice.until {
            Some(until) => {
                context.request_repaint_after(until.saturating_duration_since(Instant::now()));
                RichText::new(&notice.text)
            }
            None => RichText::new(&notice.text).color(WARNING),
        };
        if ui.add(egui::Label::new(text).wrap().sense(egui::Sense::click())).clicked() {
            state.notice = None;
        }
    });
}
