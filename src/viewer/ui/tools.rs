//! A small card under the toolbar for each tool that is in use: comparing, measuring, the section, walking and the
//! selection.

use egui::{Align2, Context, Rect, Slider, Ui};

use super::compare::CompareCard;
use super::style::MARGIN;
use super::widgets::{button, card_frame, display_name, floating, slider, switch, table};
use super::{selection, toolbar};
use crate::inspect::Measurement;
use crate::options::Section;
use crate::settings::Tab;
use crate::viewer::action::Action;
use crate::viewer::state::app_state::AppState;
use crate::viewer::state::visible_parts::hides_any;

/// The width of a tool's card, in points.
const WIDTH: f32 = 250.0;
/// The width that a card covers with its padding and margin, in points.
pub(in crate::viewer) const CARD_WIDTH: f32 = WIDTH + 16.0 + MARGIN;

/// Lays out the cards below the toolbar for whatever is in use: comparing, measuring, the section, walking, the
/// selection and hidden parts.
pub(super) fn show(context: &Context, viewport: Rect, state: &mut AppState, actions: &mut Vec<Action>) {
    let is_comparing = state.is_comparing();
    let (Some(open), options) = (&mut state.open, &mut state.options) else { return };
    let shows_parts = state.panel.is_open && state.panel.tab == Tab::Parts;
    // The Parts tab has the same controls, so these two cards give way to it.
    let selected = options.selected.filter(|_| !shows_parts);
    let offers_show_all = hides_any(options) && !shows_parts;
    let is_measuring = state.is_measuring || !options.measured.is_empty();
    if !(is_measuring
        || is_comparing
        || options.section.is_some()
        || open.controls.walk.is_some()
        || selected.is_some()
        || offers_show_all)
    {
        return;
    }
    floating(context, "tools", Align2::LEFT_TOP, viewport.with_min_y(toolbar::HEIGHT - MARGIN / 2.0), |ui| {
        ui.set_max_width(WIDTH + 16.0);
        if is_comparing {
            let contents = CompareCard {
                request: &state.loader.compare,
                comparison: open.gpu_scene.comparison.as_deref(),
                is_asking_for_reference: &mut state.is_asking_for_reference,
                options,
            };
            card(ui, |ui| contents.show(ui, actions));
        }
        let scene = &open.gpu_scene.scene;
        let measurement = Measurement { points: &options.measured, unit: open.gpu_scene.model.unit, scene };
        if is_measuring {
            card(ui, |ui| match measurement.points {
                [] => drop(ui.label("Click two points for a distance, and a third for an angle.")),
                _ => table(ui, measurement.rows()),
            });
        }
        if let Some(cut) = &mut options.section {
            let bounds = scene.pose_bounds.unwrap_or(scene.bounds);
            let level = measurement.format_length(bounds.min.lerp(bounds.max, cut.fraction)[cut.axis]);
            card(ui, |ui| section(ui, cut, level));
        }
        if let Some(walk) = &mut open.controls.walk {
            card(ui, |ui| {
                ui.label("W A S D walk, Q and E go down and up, and Shift runs. Drag to look round.");
                slider(
                    ui,
                    "Speed",
                    Slider::new(&mut walk.speed_factor, 0.05..=20.0)
                        .logarithmic(true)
                        .max_decimals(2)
                        .suffix("×"),
                );
            });
        }
        if let Some(node) = selected {
            let row = |ui: &mut Ui| {
                let name = display_name(&scene.tree.nodes[node as usize].name);
                ui.strong(crate::text::excerpt(&name, 24));
                ui.spacing_mut().item_spacing.x = 3.0;
                selection::buttons(ui, scene, actions);
                if button(ui, "Details", "Its size, volume and material", "Tab") {
                    state.panel.is_open = true;
                    state.panel.tab = Tab::Parts;
                }
            };
            card_frame()
                .inner_margin(egui::Margin { left: 9, ..egui::Margin::same(4) })
                .show(ui, |ui| ui.horizontal(row));
        }
        if offers_show_all {
            card_frame().inner_margin(4).show(ui, |ui| {
                if button(ui, "Show all parts", "Some are hidden", "Esc") {
                    actions.push(Action::ShowAll);
                }
            });
        }
    });
}

/// Lays out `contents` on one tool's card, [`WIDTH`] points wide.
fn card(ui: &mut Ui, contents: impl FnOnce(&mut Ui)) {
    card_frame().show(ui, |ui| {
        ui.set_width(WIDTH);
        contents(ui)
    });
}

/// The section's axis, side and slider. `level` is the plane's position in the file's unit, as text.
fn section(ui: &mut Ui, cut: &mut Section, level: String) {
    ui.horizontal(|ui| {
        for (axis, name) in ["X", "Y", "Z"].into_iter().enumerate() {
            if ui.add(egui::Button::selectable(cut.axis == axis, name).frame_when_inactive(true)).clicked() {
                cut.axis = axis;
            }
        }
        switch(ui, &mut cut.flipped, "Flip", "Keep the other side", "");
        ui.with_layout(egui::Layout::right_to_left(egui::Align::Center), |ui| ui.weak(level));
    });
    ui.spacing_mut().slider_width = WIDTH;
    ui.add(
        Slider::new(&mut cut.fraction, 0.0..=1.0)
            .show_value(false)
            .step_by(0.002)
            .clamping(egui::SliderClamping::Edits),
    );
}
