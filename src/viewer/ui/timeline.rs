//! The timeline of an animated model: play and pause, the choice of clip, a scrubber and the speed.

use egui::{Align2, ComboBox, Context, DragValue, Rect, RichText, Slider, Ui};

use super::icons;
use super::style::MARGIN;
use super::widgets::{IconButton, card_frame, floating, set_label, tooltip};
use crate::text::{excerpt, printable};
use crate::viewer::action::{Action, PlaybackCommand};
use crate::viewer::state::app_state::AppState;
use crate::viewer::state::player::current_clip;

/// The timeline's height in points with its margin, for what has to stay clear of it.
pub(super) const HEIGHT: f32 = 40.0;
/// Maximum width of the timeline, in points.
const MAX_WIDTH: f32 = 860.0;
const REST_POSE: &str = "Rest pose";

/// Lays out the timeline at the foot of the viewport, and returns whether there is one: a static model has none.
pub(super) fn show(
    context: &Context,
    viewport: Rect,
    state: &mut AppState,
    actions: &mut Vec<Action>,
) -> bool {
    let Some(scene) = state.open.as_ref().map(|open| &*open.gpu_scene.model.scene) else { return false };
    let Some((number, clip)) = current_clip(scene, &state.options) else { return false };
    // The corner axes and the grid's unit keep their corners.
    let area = viewport.with_max_x(viewport.max.x - if state.options.axis { 104.0 } else { 0.0 });
    let area = area.with_min_x(if state.options.grid { 130.0 } else { 0.0 });
    let width = (area.width() - 2.0 * MARGIN - 12.0).clamp(120.0, MAX_WIDTH);
    let player = &mut state.player;
    let options = &state.options;
    let mut command = |command| actions.push(Action::Playback(command));
    let contents = |ui: &mut Ui| {
        ui.set_width(width);
        ui.horizontal(|ui| {
            ui.set_height(26.0);
            let icon = if player.is_playing { icons::PAUSE } else { icons::PLAY };
            if IconButton::new(icon, "").show(ui, "Play or pause", "P").clicked() {
                command(PlaybackCommand::TogglePlay);
            }
            let is_wide = width > 520.0;
            let name = |name: &str| {
                excerpt(&printable(name.rsplit('|').next().unwrap_or(name)), if is_wide { 18 } else { 9 })
            };
            let current = options.animation_time.map(|_| number);
            let clips =
                ComboBox::from_id_salt("clip").width(if is_wide { 130.0 } else { 80.0 }).height(320.0);
            let clips = clips.selected_text(current.map_or(REST_POSE.into(), |_| name(&clip.name))).show_ui(
                ui,
                |ui| {
                    let named = scene
                        .clips()
                        .iter()
                        .take(2000)
                        .enumerate()
                        .map(|(index, clip)| (Some(index), excerpt(&printable(&clip.name), 48)));
                    for (index, name) in named.chain([(None, REST_POSE.into())]) {
                        if ui.selectable_label(index == current, name).clicked() {
                            command(PlaybackCommand::Choose(index));
                        }
                    }
                },
            );
            tooltip(clips.response, "The clip; the next is", "N");
            ui.with_layout(egui::Layout::right_to_left(egui::Align::Center), |ui| {
                let speed = DragValue::new(&mut player.speed)
                    .speed(0.01)
                    .range(-8.0..=8.0)
                    .clamp_existing_to_range(false);
                ui.add(speed.max_decimals(2).suffix("×")).on_hover_text("Speed: drag to change");
                let mut time = options.animation_time.unwrap_or(clip.start).clamp(clip.start, clip.end);
                let (end, text) = (format!("{:.2}", clip.end), format!("{time:.2}"));
                let text = if is_wide {
                    format!("{text:>0$} / {end} s", end.len())
                } else {
                    format!("{text:>0$} s", end.len())
                };
                ui.label(RichText::new(text).monospace());
                ui.spacing_mut().slider_width = ui.available_width().max(20.0);
                let scrubber =
                    Slider::new(&mut time, clip.start..=clip.end).show_value(false).smart_aim(false);
                let scrubber = ui.add(scrubber);
                set_label(&scrubber, "Time");
                if scrubber.on_hover_text("Comma and full stop step a frame").changed() {
                    command(PlaybackCommand::Seek(time));
                }
            });
        });
    };
    let frame = card_frame().inner_margin(egui::vec2(6.0, 3.0));
    floating(context, "timeline", Align2::CENTER_BOTTOM, area, |ui| drop(frame.show(ui, contents)));
    true
}
