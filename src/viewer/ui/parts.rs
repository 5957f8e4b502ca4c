//! The Parts tab of the panel: a search field, the scene tree, and under them the facts of the selection.

use egui::{Align2, Color32, FontId, Id, Key, Rect, ScrollArea, Sense, Slider, TextEdit, Ui, vec2};

use super::style::ACCENT;
use super::widgets::{button, display_name, set_label, slider, tooltip};
use super::{icons, selection};
use crate::text::grouped;
use crate::viewer::action::Action;
use crate::viewer::state::app_state::AppState;
use crate::viewer::state::part_tree::{PartTree, Row};
use crate::viewer::state::visible_parts::hides_any;

/// The height of a row of the tree, in points.
const ROW_HEIGHT: f32 = 21.0;
/// The indentation of each level of the tree, in points.
const INDENT: f32 = 12.0;
/// The search field appears from this many parts. Fewer can be taken in at a glance.
const MIN_PARTS_FOR_SEARCH: usize = 8;

/// Lays out the panel's Parts tab: the search field, the scene tree and the details of the selection.
pub(super) fn show(ui: &mut Ui, state: &mut AppState, actions: &mut Vec<Action>) {
    let (Some(open), options) = (&mut state.open, &mut state.options) else { return };
    let scene = open.gpu_scene.scene.clone();
    let focuses_search = std::mem::take(&mut state.focuses_search);
    ui.add_space(3.0);
    if let [only] = &scene.parts[..] {
        ScrollArea::vertical()
            .auto_shrink(false)
            .show(ui, |ui| selection::details(ui, open, only.node, &mut state.workers, actions));
        return;
    }
    open.tree.count_shown(&scene);
    if scene.parts.len() >= MIN_PARTS_FOR_SEARCH
        && let Some(node) = search_field(ui, &mut open.tree, scene.parts.len(), focuses_search)
    {
        actions.push(Action::Select(node));
    }
    // The tree keeps its height whatever is selected, so that no row moves from under the pointer.
    let below = (ui.available_height() * 0.5).clamp(120.0, 340.0);
    let height =
        (ui.available_height() - below).min(ROW_HEIGHT * scene.tree.nodes.len() as f32).max(ROW_HEIGHT);
    tree_view(ui, &mut open.tree, height, options.selected, actions);
    ui.separator();
    slider(ui, "Explode", Slider::new(&mut options.explode, 0.0..=2.0).step_by(0.01).fixed_decimals(2));
    if hides_any(options) && button(ui, "Show all parts", "Some are hidden", "Esc") {
        actions.push(Action::ShowAll);
    }
    ui.separator();
    ScrollArea::vertical().id_salt("details").auto_shrink(false).show(ui, |ui| match options.selected {
        Some(node) => selection::details(ui, open, node, &mut state.workers, actions),
        None => drop(ui.weak("Click a part, here or in the view, for its size, volume and material.")),
    });
}

/// The field that filters the tree. Returns the node of the first match when Enter is pressed.
fn search_field(ui: &mut Ui, tree: &mut PartTree, parts: usize, takes_focus: bool) -> Option<u32> {
    let mut query = tree.query().to_owned();
    let hint = format!("Search {} parts", grouped(parts as u64));
    let field = ui.add(
        TextEdit::singleline(&mut query).hint_text(hint).desired_width(f32::INFINITY).margin(vec2(7.0, 4.0)),
    );
    if takes_focus {
        field.request_focus();
    }
    let ended_with = |key| field.lost_focus() && ui.input(|input| input.key_pressed(key));
    if field.changed() || ended_with(Key::Escape) {
        tree.search(if field.changed() { query } else { String::new() });
    }
    if tree.is_searching() {
        let (place, count) =
            (field.rect.right_center() - vec2(7.0, 0.0), format!("{} found", grouped(tree.matches as u64)));
        ui.painter().text(
            place,
            Align2::RIGHT_CENTER,
            count,
            FontId::proportional(11.5),
            ui.visuals().weak_text_color(),
        );
    }
    let is_submitted = ended_with(Key::Enter) && tree.is_searching();
    tooltip(field, "Find parts by words of their names", "Ctrl+F");
    if is_submitted { tree.first_leaf() } else { None }
}

/// The scrolling list of the tree's rows. Only the visible rows are laid out.
fn tree_view(
    ui: &mut Ui,
    tree: &mut PartTree,
    height: f32,
    selected: Option<u32>,
    actions: &mut Vec<Action>,
) {
    let id = Id::new("tree");
    let mut area = ScrollArea::vertical().max_height(height).min_scrolled_height(height).auto_shrink(false);
    let offset: f32 = ui.data(|data| data.get_temp(id)).unwrap_or(0.0);
    let wanted = tree.scroll_to_row.take().map(|row| row as f32 * ROW_HEIGHT);
    if let Some(top) =
        wanted.filter(|top| *top + ROW_HEIGHT <= offset || *top >= offset + height - ROW_HEIGHT / 2.0)
    {
        area = area.vertical_scroll_offset(
            (top - height / 2.0).min(tree.len() as f32 * ROW_HEIGHT - height).max(0.0),
        );
    }
    let mut toggled = None;
    ui.scope(|ui| {
        ui.spacing_mut().item_spacing.y = 0.0;
        let shown = area.id_salt("tree").show_rows(ui, ROW_HEIGHT, tree.len(), |ui, rows| {
            for row in rows.map(|index| tree.row(index)) {
                if tree_row(ui, &row, selected == Some(row.node), actions) {
                    toggled = Some(row.node);
                }
            }
        });
        ui.data_mut(|data| data.insert_temp(id, shown.state.offset.y));
    });
    if let Some(node) = toggled {
        tree.toggle(node);
    }
}

/// One row: an arrow to expand it, its name, its count of parts and an eye to hide it. Returns whether the arrow was
/// clicked.
fn tree_row(ui: &mut Ui, row: &Row<'_>, is_selected: bool, actions: &mut Vec<Action>) -> bool {
    let (_, rect) = ui.allocate_space(vec2(ui.available_width(), ROW_HEIGHT));
    let node = Some(row.node);
    let indent = (row.depth as f32 * INDENT).min(rect.width() - 150.0).max(0.0);
    let square = |left: f32| Rect::from_min_size(egui::pos2(left, rect.min.y), vec2(ROW_HEIGHT, ROW_HEIGHT));
    let arrow = square(rect.min.x + indent - 2.0);
    // The eye stays clear of the scroll bar.
    let eye = square(rect.max.x - ROW_HEIGHT - 10.0);
    let sense = |area, which: u8| ui.interact(area, Id::new(("row", row.node, which)), Sense::click());
    let whole = sense(rect, 0);
    let on_arrow = row.is_expanded.map(|_| sense(arrow, 1));
    let on_eye = sense(eye, 2);
    let is_shown = row.shown > 0;
    let eye_action = if is_shown { "Hide" } else { "Show" };
    set_label(&whole, &display_name(row.name));
    set_label(&on_eye, &format!("{eye_action} {}", display_name(row.name)));

    let visuals = ui.visuals();
    let painter = ui.painter();
    if is_selected || whole.contains_pointer() {
        painter.rect_filled(rect, 4, if is_selected { ACCENT } else { visuals.widgets.inactive.bg_fill });
    }
    let (faint, strong) = (visuals.weak_text_color(), visuals.strong_text_color());
    let text_color: Color32 = if is_selected {
        strong
    } else if is_shown {
        visuals.text_color()
    } else {
        faint.gamma_multiply(0.7)
    };
    if let Some(is_expanded) = row.is_expanded {
        let icon = if is_expanded { icons::DOWN } else { icons::RIGHT };
        icon.paint(painter, arrow.center(), text_color);
    }
    let eye_color = if on_eye.hovered() || is_selected { strong } else { faint.gamma_multiply(0.8) };
    let eye_icon = if is_shown { icons::EYE } else { icons::CROSSED_EYE };
    eye_icon.paint(painter, eye.center(), eye_color);
    let count = if row.parts > 1 { grouped(row.parts.into()) } else { String::new() };
    let count = painter.text(
        eye.left_center() - vec2(3.0, 0.0),
        Align2::RIGHT_CENTER,
        count,
        FontId::proportional(11.0),
        eye_color,
    );
    let name = egui::WidgetText::from(display_name(row.name));
    let name = name.into_galley(
        ui,
        Some(egui::TextWrapMode::Truncate),
        count.min.x - arrow.max.x - 2.0,
        egui::TextStyle::Body,
    );
    let is_truncated = name.elided;
    painter.galley(arrow.right_center() - vec2(2.0, name.size().y / 2.0), name, text_color);

    let whole = if is_truncated { whole.on_hover_text(display_name(row.name)) } else { whole };
    if whole.clicked() || whole.secondary_clicked() {
        actions.push(Action::Select(row.node));
    }
    if whole.double_clicked() {
        actions.push(Action::Frame(node));
    }
    whole.context_menu(|ui| selection::menu(ui, row.node, actions));
    if tooltip(on_eye, eye_action, "").clicked() {
        actions.push(Action::SetShown(node, !is_shown));
    }
    on_arrow.is_some_and(|arrow| arrow.clicked())
}
