//! The toolbar, at the top left. It floats in the margin that framing leaves around the model.

use egui::{Align2, Button, Context, Popup, Rect, Ui};

use super::icons;
use super::style::MARGIN;
use super::widgets::{IconButton, card_frame, floating};
use crate::terminal;
use crate::text::{excerpt, printable};
use crate::viewer::action::{Action, PlaybackCommand, Switch, VIDEO_EXTENSIONS};
use crate::viewer::state::app_state::AppState;

/// The toolbar's height in points with its margin, for what has to stay clear of it.
pub(super) const HEIGHT: f32 = 38.0;
/// The buttons have labels if there is this much room, in points.
const ROOM_FOR_LABELS: f32 = 472.0;
/// The Compare and Walk buttons have their labels too if there is this much room, in points.
const ROOM_FOR_ALL_LABELS: f32 = 580.0;

/// Lays out the toolbar, and returns the x of its right end in points.
pub(super) fn show(
    context: &Context,
    viewport: Rect,
    state: &mut AppState,
    actions: &mut Vec<Action>,
) -> f32 {
    let is_animated = state.open.as_ref().is_some_and(|open| !open.gpu_scene.model.scene.clips().is_empty());
    // The panel's handle needs room too.
    let room = viewport.width()
        - if is_animated { 64.0 } else { 0.0 }
        - if state.panel.is_open { 0.0 } else { 50.0 };
    let label = |text| if room >= ROOM_FOR_LABELS { text } else { "" };
    let contents = |ui: &mut Ui| {
        ui.spacing_mut().item_spacing.x = 1.0;
        if IconButton::new(icons::OPEN, label("Open"))
            .show(ui, "Open a model, or drop one here", "Ctrl+O")
            .clicked()
        {
            actions.push(Action::ShowFileDialog);
        }
        menu(ui, "Recent files, and the folder", |ui| file_menu(ui, state, actions));
        if state.open.is_none() {
            ui.disable();
        }
        let screenshot = IconButton::new(icons::CAMERA, label("Screenshot"));
        if screenshot.show(ui, "Save a PNG in the current folder", "F12").clicked() {
            actions.push(Action::Screenshot);
        }
        menu(ui, "Videos, and this view as a command", |ui| export_menu(ui, state, is_animated, actions));

        ui.add(egui::Separator::default().spacing(7.0).shrink(4.0));
        let measure =
            IconButton { is_on: state.is_measuring, ..IconButton::new(icons::RULER, label("Measure")) };
        if measure.show(ui, "Measure distances and angles", "M").clicked() {
            actions.push(Action::Toggle(Switch::Measure));
        }
        let section = IconButton {
            is_on: state.options.section.is_some(),
            ..IconButton::new(icons::SCISSORS, label("Section"))
        };
        if section.show(ui, "Cut the model open", "C").clicked() {
            actions.push(Action::Toggle(Switch::Section));
        }
        let [compare_label, walk_label] =
            if room >= ROOM_FOR_ALL_LABELS { ["Compare", "Walk"] } else { [""; 2] };
        let compare =
            IconButton { is_on: state.is_comparing(), ..IconButton::new(icons::OVERLAP, compare_label) };
        if compare.show(ui, "Compare with another model", "V").clicked() {
            actions.push(Action::Toggle(Switch::Compare));
        }
        let walk = IconButton { is_on: state.is_walking(), ..IconButton::new(icons::WALKER, walk_label) };
        if walk.show(ui, "Walk through it", "K").clicked() {
            actions.push(Action::Toggle(Switch::Walk));
        }
        if is_animated {
            let (icon, name) =
                if state.player.is_playing { (icons::PAUSE, "Pause") } else { (icons::PLAY, "Play") };
            if IconButton::new(icon, label(name)).show(ui, "Play or pause the clip", "P").clicked() {
                actions.push(Action::Playback(PlaybackCommand::TogglePlay));
            }
        }

        ui.add(egui::Separator::default().spacing(7.0).shrink(4.0));
        let help = IconButton { is_on: state.shows_help, ..IconButton::new(icons::HELP, "") };
        if help.show(ui, "All keys", "H").clicked() {
            actions.push(Action::Toggle(Switch::Help));
        }
    };
    let bar = |ui: &mut Ui| drop(card_frame().inner_margin(2).show(ui, |ui| ui.horizontal(contents)));
    floating(context, "toolbar", Align2::LEFT_TOP, viewport, bar).max.x - MARGIN
}

/// A small arrow that opens a drop-down menu.
fn menu(ui: &mut Ui, tooltip: &str, contents: impl FnOnce(&mut Ui)) {
    let arrow = IconButton { side: 16.0, ..IconButton::new(icons::DOWN, "") }.show(ui, tooltip, "");
    Popup::menu(&arrow).gap(5.0).show(|ui| {
        ui.style_mut().wrap_mode = Some(egui::TextWrapMode::Extend);
        ui.spacing_mut().button_padding = egui::vec2(6.0, 3.0);
        contents(ui)
    });
}

/// The menu beside Open: stepping through the folder, and the recent files.
fn file_menu(ui: &mut Ui, state: &AppState, actions: &mut Vec<Action>) {
    let steps = [
        ("Next in the folder", "Right", Action::StepModel { forward: true }),
        ("Previous", "Left", Action::StepModel { forward: false }),
        ("Reload", "Up", Action::Reload),
    ];
    for (label, key, action) in steps {
        if ui.add(Button::new(label).shortcut_text(key)).clicked() {
            actions.push(action);
        }
    }
    let recent = state.window_state.as_ref().map_or(&[][..], |window_state| &window_state.recent);
    if !recent.is_empty() {
        ui.separator();
    }
    for path in recent {
        let name = excerpt(&printable(&path.file_name().unwrap_or_default().to_string_lossy()), 40);
        if ui.button(name).on_hover_text(printable(&path.to_string_lossy())).clicked() {
            actions.push(Action::Open(path.clone()));
        }
    }
}

/// The menu beside Screenshot: "Copy command", and the turntable and the clip in each video format.
fn export_menu(ui: &mut Ui, state: &mut AppState, is_animated: bool, actions: &mut Vec<Action>) {
    if ui.button("Copy command").on_hover_text("A command line that draws this view").clicked()
        && let Some(command) = state.command_line()
    {
        terminal::print_stderr(&command);
        ui.ctx().copy_text(command);
        state.notify("Copied a command that draws this view");
    }
    let mut video_entries = |name: &str, action: fn(&'static str) -> Action| {
        ui.separator();
        for extension in VIDEO_EXTENSIONS {
            if ui.button(format!("{name} as {}", extension.to_uppercase())).clicked() {
                actions.push(action(extension));
            }
        }
    };
    video_entries("Turntable", Action::ExportTurntable);
    if is_animated {
        video_entries("This clip", Action::ExportClip);
    }
}
