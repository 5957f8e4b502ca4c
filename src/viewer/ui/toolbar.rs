//! The toolbar, at the top left. It floats in the margin that framing leaves.

use egui::{Align2, Button, Context, Popup, Rect, Ui};

use super::widgets::{IconButton, card_frame, floating};
use super::{MARGIN, icons};
use crate::terminal;
use crate::text::{excerpt, printable};
use crate::viewer::app_state::AppState;
use crate::viewer::input::{Action, FILM_ENDINGS, Switch};
use crate::viewer::player::Cue;

/// With its margin.
pub(super) const HEIGHT: f32 = 38.0;

/// Returns where it ends on the right.
pub(super) fn show(context: &Context, picture: Rect, state: &mut AppState, actions: &mut Vec<Action>) -> f32 {
    let is_animated = state.open.as_ref().is_some_and(|open| !open.gpu_scene.model.scene.clips().is_empty());
    // The panel's handle needs room too.
    let room =
        picture.width() - if is_animated { 64.0 } else { 0.0 } - if state.panel.is_open { 0.0 } else { 50.0 };
    let label = |text, needs: f32| if room >= needs { text } else { "" };
    let contents = |ui: &mut Ui| {
        ui.spacing_mut().item_spacing.x = 1.0;
        let open = IconButton::new(icons::OPEN, label("Open", 445.0)).show(
            ui,
            "Open a model, or drop one here",
            "Ctrl+O",
        );
        actions.extend(open.clicked().then_some(Action::Browse));
        menu(ui, "Recent files, and the folder", |ui| files(ui, state, actions));
        if state.open.is_none() {
            ui.disable();
        }
        let screenshot = IconButton::new(icons::CAMERA, label("Screenshot", 445.0)).show(
            ui,
            "Save a PNG in the current folder",
            "F12",
        );
        actions.extend(screenshot.clicked().then_some(Action::Screenshot));
        menu(ui, "Films, and this view as a command", |ui| exports(ui, state, is_animated, actions));
        let tools = [
            (
                icons::RULER,
                label("Measure", 445.0),
                "Measure distances and angles",
                "M",
                state.is_measuring,
                Switch::Measure,
            ),
            (
                icons::SCISSORS,
                label("Section", 445.0),
                "Cut the model open",
                "C",
                state.options.section.is_some(),
                Switch::Section,
            ),
            (icons::WALKER, label("Walk", 490.0), "Walk through it", "K", state.is_walking(), Switch::Walk),
        ];
        ui.add(egui::Separator::default().spacing(7.0).shrink(4.0));
        for (icon, label, does, key, is_on, switch) in tools {
            actions.extend(
                IconButton { is_on, ..IconButton::new(icon, label) }
                    .show(ui, does, key)
                    .clicked()
                    .then_some(Action::Toggle(switch)),
            );
        }
        if is_animated {
            let (icon, name) =
                if state.player.is_playing { (icons::PAUSE, "Pause") } else { (icons::PLAY, "Play") };
            let play = IconButton::new(icon, label(name, 445.0)).show(ui, "Play or pause the clip", "P");
            actions.extend(play.clicked().then_some(Action::Cue(Cue::TogglePlay)));
        }
        ui.add(egui::Separator::default().spacing(7.0).shrink(4.0));
        let help = IconButton { is_on: state.shows_help, ..IconButton::new(icons::HELP, "") }
            .show(ui, "All keys", "H");
        actions.extend(help.clicked().then_some(Action::Toggle(Switch::Help)));
    };
    let bar = |ui: &mut Ui| drop(card_frame().inner_margin(2).show(ui, |ui| ui.horizontal(contents)));
    floating(context, "toolbar", Align2::LEFT_TOP, picture, bar).max.x - MARGIN
}

fn menu(ui: &mut Ui, holds: &str, contents: impl FnOnce(&mut Ui)) {
    let arrow = IconButton { side: 16.0, ..IconButton::new(icons::DOWN, "") }.show(ui, holds, "");
    Popup::menu(&arrow).gap(5.0).show(|ui| {
        ui.style_mut().wrap_mode = Some(egui::TextWrapMode::Extend);
        ui.spacing_mut().button_padding = egui::vec2(6.0, 3.0);
        contents(ui)
    });
}

fn files(ui: &mut Ui, state: &AppState, actions: &mut Vec<Action>) {
    let steps = [
        ("Next in the folder", "Right", Action::Step { forward: true }),
        ("Previous", "Left", Action::Step { forward: false }),
        ("Reload", "Up", Action::Reload),
    ];
    for (label, key, action) in steps {
        actions.extend(ui.add(Button::new(label).shortcut_text(key)).clicked().then_some(action));
    }
    let recent = state.memory.as_ref().map_or(&[][..], |memory| &memory.recent);
    if !recent.is_empty() {
        ui.separator();
    }
    for path in recent {
        let name = excerpt(&printable(&path.file_name().unwrap_or_default().to_string_lossy()), 40);
        let is_chosen = ui.button(name).on_hover_text(printable(&path.to_string_lossy())).clicked();
        actions.extend(is_chosen.then(|| Action::Open(path.clone())));
    }
}

fn exports(ui: &mut Ui, state: &mut AppState, is_animated: bool, actions: &mut Vec<Action>) {
    if let Some(command) = ui
        .button("Copy command")
        .on_hover_text("A command line that draws this view")
        .clicked()
        .then(|| state.command_line())
        .flatten()
    {
        terminal::tell(&command);
        ui.ctx().copy_text(command);
        state.tell("Copied a command that draws this view");
    }
    let films: [(_, fn(_) -> _); 2] = [("Turntable", Action::Turntable), ("This clip", Action::SaveClip)];
    for (name, action) in films.into_iter().take(1 + usize::from(is_animated)) {
        ui.separator();
        let chosen = FILM_ENDINGS
            .into_iter()
            .filter(|ending| ui.button(format!("{name} as {}", ending.to_uppercase())).clicked());
        actions.extend(chosen.map(action));
    }
}
