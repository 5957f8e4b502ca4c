//! The few kinds of widget that the whole GUI is built from.

use clap::ValueEnum;
use egui::{Align, Align2, Color32, Context, Frame, Id, Layout, Rect, Response, RichText, Sense, Ui, vec2};

use super::icons::Icon;
use super::style::{ACCENT, MARGIN, PANEL_COLOR};
use crate::text::{excerpt, flag_value_name, printable};

/// The width of the column of labels in the panel, in points.
const LABEL_WIDTH: f32 = 58.0;
/// The height of an icon button, and its width if it has no label, in points.
pub(super) const BUTTON_SIDE: f32 = 26.0;

/// The dark rounded background of everything that floats over the viewport.
pub(super) fn card_frame() -> Frame {
    Frame::new().fill(PANEL_COLOR).corner_radius(7).inner_margin(8)
}

/// Lays out `contents` floating at the side or corner `anchor` of `area`, and returns their rectangle.
pub(super) fn floating(
    context: &Context,
    name: &str,
    anchor: Align2,
    area: Rect,
    contents: impl FnOnce(&mut Ui),
) -> Rect {
    let place = anchor.pos_in_rect(&area.shrink(MARGIN));
    egui::Area::new(Id::new(name)).pivot(anchor).fixed_pos(place).show(context, contents).response.rect
}

/// Lays out `contents` on a dark rounded card, floating at the side or corner `anchor` of `area`.
pub(super) fn card(
    context: &Context,
    name: &str,
    anchor: Align2,
    area: Rect,
    contents: impl FnOnce(&mut Ui),
) {
    floating(context, name, anchor, area, |ui| drop(card_frame().show(ui, contents)));
}

/// A flat button with an icon, and a label unless that is empty.
pub(super) struct IconButton<'a> {
    pub icon: Icon,
    pub label: &'a str,
    /// Whether it is highlighted as a tool that is in use.
    pub is_on: bool,
    /// The colour of the icon and the label. `None` is the style's.
    pub color: Option<Color32>,
    /// The width of the icon's area, in points.
    pub side: f32,
}

impl<'a> IconButton<'a> {
    pub fn new(icon: Icon, label: &'a str) -> Self {
        Self { icon, label, is_on: false, color: None, side: BUTTON_SIDE }
    }

    /// Adds the button, with a tooltip that has its `description` and its shortcut `key`.
    pub fn show(self, ui: &mut Ui, description: &str, key: &str) -> Response {
        let color = self.color.unwrap_or(ui.visuals().widgets.inactive.fg_stroke.color);
        let text = ui.painter().layout_no_wrap(
            self.label.into(),
            egui::TextStyle::Button.resolve(ui.style()),
            color,
        );
        let width = self.side + if self.label.is_empty() { 0.0 } else { text.size().x + 6.0 };
        let (rect, response) = ui.allocate_exact_size(vec2(width, BUTTON_SIDE), Sense::click());
        set_label(&response, if self.label.is_empty() { description } else { self.label });
        if self.is_on || response.hovered() {
            ui.painter().rect_filled(
                rect,
                5,
                if self.is_on { ACCENT } else { ui.style().interact(&response).bg_fill },
            );
        }
        self.icon.paint(ui.painter(), rect.left_center() + vec2(self.side / 2.0, 0.0), color);
        ui.painter().galley(rect.left_center() + vec2(self.side, -text.size().y / 2.0), text, color);
        tooltip(response, description, key)
    }
}

/// Gives a custom-painted widget its name in egui's accessibility tree, by which tests find it.
pub(super) fn set_label(response: &Response, label: &str) {
    response.widget_info(|| egui::WidgetInfo::labeled(egui::WidgetType::Button, true, label));
}

/// Adds a tooltip with a `description` and, unless it is empty, a shortcut `key`.
pub(super) fn tooltip(response: Response, description: &str, key: &str) -> Response {
    response.on_hover_ui(|ui| {
        ui.horizontal(|ui| {
            ui.label(description);
            if !key.is_empty() {
                Frame::new()
                    .fill(ui.visuals().widgets.hovered.bg_fill)
                    .corner_radius(3)
                    .inner_margin(vec2(4.0, 0.0))
                    .show(ui, |ui| ui.strong(key));
            }
        });
    })
}

/// A text button with a tooltip. Returns whether it was clicked.
pub(super) fn button(ui: &mut Ui, label: &str, description: &str, key: &str) -> bool {
    tooltip(ui.button(label), description, key).clicked()
}

/// A checkbox with a tooltip. Returns whether it was changed.
pub(super) fn switch(ui: &mut Ui, is_on: &mut bool, label: &str, description: &str, key: &str) -> bool {
    tooltip(ui.checkbox(is_on, label), description, key).changed()
}

/// The title of a section of the panel.
pub(super) fn heading(ui: &mut Ui, title: &str) {
    ui.add_space(7.0);
    ui.label(RichText::new(title.to_uppercase()).size(10.5).extra_letter_spacing(0.8).weak());
}

/// A row with `label` in the left column and `contents` beside it.
pub(super) fn labelled<T>(ui: &mut Ui, label: &str, contents: impl FnOnce(&mut Ui) -> T) -> T {
    let row = ui.horizontal_top(|ui| {
        ui.allocate_ui_with_layout(vec2(LABEL_WIDTH, 20.0), Layout::left_to_right(Align::Center), |ui| {
            ui.set_min_width(LABEL_WIDTH);
            ui.weak(label);
        });
        ui.horizontal_wrapped(contents).inner
    });
    row.inner
}

/// A labelled row of buttons of which one is selected. Returns the value of another one that was clicked.
pub(super) fn choice<T: PartialEq>(
    ui: &mut Ui,
    label: &str,
    current: T,
    all: impl IntoIterator<Item = (T, String)>,
) -> Option<T> {
    labelled(ui, label, |ui| {
        ui.spacing_mut().item_spacing = egui::Vec2::splat(2.0);
        ui.spacing_mut().button_padding.x = 5.0;
        let button = |value: &T, name| {
            egui::Button::selectable(*value == current, name)
                .frame_when_inactive(true)
                .wrap_mode(egui::TextWrapMode::Extend)
        };
        let clicked: Vec<_> = all
            .into_iter()
            .filter_map(|(value, name)| ui.add(button(&value, name)).clicked().then_some(value))
            .collect();
        clicked.into_iter().find(|value| *value != current)
    })
}

/// A [`choice`] among an enum's variants, under the names that its flag takes.
pub(super) fn enum_choice<T: ValueEnum + PartialEq + Copy>(ui: &mut Ui, label: &str, current: &mut T) {
    *current =
        choice(ui, label, *current, T::value_variants().iter().map(|&value| (value, flag_value_name(value))))
            .unwrap_or(*current);
}

/// A labelled drop-down of `names`, after a first entry with the text `none` if that is given. It is left out if it
/// would have only one entry. Returns `Some` if the user chose another entry: its index in `names`, or `None` for the
/// `none` entry, as in `current`.
pub(super) fn drop_down<'a>(
    ui: &mut Ui,
    label: &str,
    current: Option<usize>,
    none: Option<&str>,
    names: impl Iterator<Item = &'a String>,
) -> Option<Option<usize>> {
    let named = names.take(500).enumerate().map(|(index, name)| (Some(index), excerpt(&printable(name), 24)));
    let entries: Vec<_> = none.map(|name| (None, name.to_owned())).into_iter().chain(named).collect();
    let (_, shown) = entries.iter().find(|(index, _)| *index == current).filter(|_| entries.len() > 1)?;
    let mut chosen = current;
    labelled(ui, label, |ui| {
        egui::ComboBox::from_id_salt(label).width(ui.available_width()).selected_text(shown).show_ui(
            ui,
            |ui| {
                for (index, name) in &entries {
                    ui.selectable_value(&mut chosen, *index, name);
                }
            },
        );
    });
    (chosen != current).then_some(chosen)
}

/// A labelled slider that fills its row. Returns whether it was moved.
pub(super) fn slider(ui: &mut Ui, label: &str, slider: egui::Slider<'_>) -> bool {
    labelled(ui, label, |ui| {
        ui.spacing_mut().slider_width = (ui.available_width() - 66.0).max(30.0);
        ui.spacing_mut().interact_size.x = 56.0;
        let response = ui.add(slider.clamping(egui::SliderClamping::Edits));
        response.widget_info(|| egui::WidgetInfo::labeled(egui::WidgetType::Slider, true, label));
        response.changed()
    })
}

/// Rows of a label and a value.
pub(super) fn table<'a>(ui: &mut Ui, rows: impl IntoIterator<Item = (&'a str, String)>) {
    ui.scope(|ui| {
        ui.spacing_mut().item_spacing.y = 2.0;
        ui.spacing_mut().interact_size.y = 15.0;
        for (label, value) in rows {
            ui.horizontal_top(|ui| {
                let width = ui.weak(label).rect.width();
                ui.add_space((LABEL_WIDTH + 8.0 - width).max(0.0));
                ui.add(egui::Label::new(value).wrap());
            });
        }
    });
}

/// A scrolling list that lays out only the rows in sight, so that a hundred thousand cost no more than ten.
pub(super) fn long_list(ui: &mut Ui, name: &str, count: usize, mut row: impl FnMut(&mut Ui, usize)) {
    let area = egui::ScrollArea::vertical()
        .id_salt(name)
        .max_height(190.0)
        .min_scrolled_height(190.0)
        .auto_shrink([false, true]);
    area.show_rows(ui, ui.spacing().interact_size.y, count, |ui, rows| {
        ui.style_mut().wrap_mode = Some(egui::TextWrapMode::Truncate);
        rows.for_each(|index| row(ui, index))
    });
}

/// A name from a file, made safe and short enough to display.
pub(super) fn display_name(name: &str) -> String {
    if name.is_empty() { "(unnamed)".into() } else { printable(&excerpt(name, 200)) }
}
