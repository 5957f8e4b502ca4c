//! The Compare tool's card, and the distance that follows the pointer.

use std::ops::RangeInclusive;
use std::path::Path;

use egui::{Align, Context, Id, Layout, Order, Rect, RichText, Slider, Ui, vec2};
use glam::DVec2;

use super::style::WARNING;
use super::widgets::{button, card_frame, heading, set_label, slider, switch, table, tooltip};
use crate::camera::View;
use crate::compare::Direction;
use crate::gpu_scene::GpuComparison;
use crate::options::RenderOptions;
use crate::overlay::format_deviation;
use crate::text::{excerpt, printable, rounded};
use crate::viewer::action::Action;
use crate::viewer::state::app_state::AppState;
use crate::viewer::state::comparing::CompareRequest;

/// The most worst spots that get a button.
const MAX_SPOTS: usize = 8;
/// The sliders reach down to this fraction of the largest distance.
const SLIDER_SPAN: f64 = 1e-3;

/// What the Compare tool's card shows and changes.
pub(super) struct CompareCard<'a> {
    pub request: &'a CompareRequest,
    /// The comparison on show.
    pub comparison: Option<&'a GpuComparison>,
    pub is_asking_for_reference: &'a mut bool,
    pub options: &'a mut RenderOptions,
}

impl CompareCard<'_> {
    /// Lays out the choice of a reference and, once there is a comparison, its controls and figures.
    pub fn show(self, ui: &mut Ui, actions: &mut Vec<Action>) {
        match self.request.reference().filter(|_| !*self.is_asking_for_reference) {
            Some(path) => *self.is_asking_for_reference = reference_row(ui, path),
            None => {
                ui.label(
                    "Drop the model to compare this one with, such as its CAD file or its last revision.",
                );
                if button(ui, "Open the reference", "Choose it in a dialog", "") {
                    actions.push(Action::ShowReferenceDialog);
                }
            }
        }
        ui.horizontal(|ui| {
            let mut align = self.request.options.align;
            if switch(ui, &mut align, "Align", "Fit the model to the reference first, from any pose", "") {
                actions.push(Action::SetAligned(align));
            }
            if self.comparison.is_some() {
                switch(
                    ui,
                    &mut self.options.show_reference,
                    "Show the reference",
                    "In place of the model",
                    "R",
                );
            }
        });
        let Some(comparison) = self.comparison else { return };
        scale_controls(ui, comparison, self.options);
        figures(ui, comparison);
        worst_spots(ui, comparison, self.options.marked_spot, actions);
        for warning in &comparison.result().warnings {
            ui.label(RichText::new(warning).color(WARNING).small());
        }
    }
}

/// The reference's name. Returns whether the user asked for another.
fn reference_row(ui: &mut Ui, path: &Path) -> bool {
    let row = ui.horizontal(|ui| {
        let name = excerpt(&printable(&path.file_name().unwrap_or_default().to_string_lossy()), 20);
        ui.weak("Against");
        ui.strong(name).on_hover_text(printable(&path.to_string_lossy()));
        ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
            button(ui, "Change", "Use another reference", "")
        })
        .inner
    });
    row.inner
}

/// The sliders of the tolerance and the range. They change only the colour scale, and so nothing is measured again.
fn scale_controls(ui: &mut Ui, comparison: &GpuComparison, options: &mut RenderOptions) {
    let fitted = comparison.largest_distance().max(comparison.result().within.unwrap_or(0.0));
    let mut distance_slider = |label, value: f64, range: RangeInclusive<f64>| {
        let mut value = value;
        let widget = Slider::new(&mut value, range)
            .logarithmic(true)
            .smallest_positive(SLIDER_SPAN * fitted)
            .custom_formatter(|value, _| rounded(value, 3));
        // What is stored is what is shown, so that a copied command has the same few digits.
        slider(ui, label, widget).then(|| rounded(value, 3).parse().unwrap_or(value))
    };
    let scale = comparison.scale(options);
    if let Some(tolerance) = distance_slider("Tolerance", scale.tolerance, 0.0..=2.0 * fitted) {
        options.within =
            Some(tolerance).filter(|&tolerance| tolerance > 0.0 || comparison.result().within.is_some());
    }
    if let Some(range) = distance_slider("Range", scale.range, SLIDER_SPAN * fitted..=4.0 * fitted) {
        options.deviation_range = Some(range);
    }
    if options.deviation_range.is_some() && button(ui, "Fit the range", "So that no distance is clipped", "")
    {
        options.deviation_range = None;
    }
}

/// The statistics of whichever of the two is drawn.
fn figures(ui: &mut Ui, comparison: &GpuComparison) {
    let (deviations, unit) = (comparison.deviations(), comparison.result().unit);
    let statistics = &deviations.statistics;
    let rows = [
        ("Mean", format_deviation(statistics.mean, deviations.is_signed, unit)),
        ("RMS", format_deviation(statistics.rms, false, unit)),
        ("95% under", format_deviation(statistics.p95, false, unit)),
    ];
    table(ui, rows);
}

/// A button for each of the worst spots, which flies there.
fn worst_spots(ui: &mut Ui, comparison: &GpuComparison, marked: Option<usize>, actions: &mut Vec<Action>) {
    let result = comparison.result();
    let spots = result.worst_spots();
    if spots.is_empty() {
        return;
    }
    heading(ui, "Worst spots");
    ui.horizontal_wrapped(|ui| {
        ui.spacing_mut().item_spacing = vec2(2.0, 2.0);
        for (index, (direction, spot)) in spots.into_iter().take(MAX_SPOTS).enumerate() {
            let text = format_deviation(spot.distance, result.deviations(direction).is_signed, None);
            let widget = egui::Button::selectable(marked == Some(index), text).frame_when_inactive(true);
            let response = ui.add(widget.min_size(vec2(61.0, 0.0)));
            set_label(&response, &format!("Worst spot {}", index + 1));
            let surface = if direction == Direction::ToReference { "model" } else { "reference" };
            if tooltip(response, &format!("Fly to this spot of the {surface}"), "").clicked() {
                actions.push(Action::FlyToSpot(index));
            }
        }
    });
}

/// Shows the comparison's distance beside the pointer, while that is over the image and no button is held.
pub(super) fn show_reading(context: &Context, viewport: Rect, state: &mut AppState, view: View) {
    let Some(open) = &mut state.open else { return };
    let Some(comparison) = &open.gpu_scene.comparison else { return };
    let is_over_image = |at: &egui::Pos2| {
        viewport.contains(*at)
            && context.layer_id_at(*at).is_none_or(|layer| layer.order == Order::Background)
    };
    let hovering = context.input(|input| input.pointer.hover_pos().filter(|_| !input.pointer.any_down()));
    let Some(pointer) = hovering.filter(is_over_image) else {
        open.probe = Default::default();
        return;
    };
    let offset = (pointer - viewport.center()) / viewport.height();
    let place = DVec2::new(offset.x.into(), (-offset.y).into());
    let Some(reading) = open.probe.read(&mut state.workers, &open.gpu_scene, view, place) else { return };
    let unit = comparison.result().unit;
    let text = if reading.may_be_uncovered {
        format!("{} from the model", format_deviation(reading.distance.abs(), false, unit))
    } else {
        format_deviation(reading.distance, reading.is_signed, unit)
    };
    let area = egui::Area::new(Id::new("reading")).order(Order::Tooltip).interactable(false).fade_in(false);
    area.fixed_pos(pointer + vec2(14.0, 14.0)).show(context, |ui| {
        card_frame().inner_margin(vec2(7.0, 3.0)).show(ui, |ui| {
            set_label(
                &ui.add(egui::Label::new(RichText::new(&text).strong()).extend()),
                &format!("Here: {text}"),
            );
        });
    });
}
