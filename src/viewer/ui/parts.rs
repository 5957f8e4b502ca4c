//! The Parts tab: a search, the tree, and under them what is selected.

use egui::{Align2, Color32, FontId, Id, Key, Rect, ScrollArea, Sense, Slider, TextEdit, Ui, vec2};

use super::widgets::{button, shown_name, slider, tooltip};
use super::{ACCENT, icons, selection};
use crate::text::grouped;
use crate::viewer::app_state::AppState;
use crate::viewer::input::Action;
use crate::viewer::part_tree::{PartTree, Row};
use crate::viewer::visible_parts::hides_any;

const ROW_HEIGHT: f32 = 21.0;
const INDENT: f32 = 12.0;
/// Fewer can be taken in at a glance.
const WORTH_A_SEARCH: usize = 8;

pub(super) fn show(ui: &mut Ui, state: &mut AppState, actions: &mut Vec<Action>) {
    let (Some(open), options) = (&mut state.open, &mut state.options) else { return };
    let (scene, wants_search) = (open.gpu_scene.scene.clone(), std::mem::take(&mut state.wants_search));
    ui.add_space(3.0);
    if let [only] = &scene.parts[..] {
        ScrollArea::vertical()
            .auto_shrink(false)
            .show(ui, |ui| selection::details(ui, open, only.node, &mut state.workers, actions));
        return;
    }
    open.tree.count_shown(&scene);
    if scene.parts.len() >= WORTH_A_SEARCH {
        actions.extend(search(ui, &mut open.tree, scene.parts.len(), wants_search));
    }
    // The tree keeps its height whatever is selected, so that no row moves from under the pointer.
    let below = (ui.available_height() * 0.5).clamp(120.0, 340.0);
    let height =
        (ui.available_height() - below).min(ROW_HEIGHT * scene.tree.nodes.len() as f32).max(ROW_HEIGHT);
    tree(ui, &mut open.tree, height, options.selected, actions);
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

/// Enter selects the first match.
fn search(ui: &mut Ui, tree: &mut PartTree, parts: usize, takes_focus: bool) -> Option<Action> {
    let (mut query, hint) = (tree.query().to_owned(), format!("Search {} parts", grouped(parts as u64)));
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
    let chosen = (ended_with(Key::Enter) && tree.is_searching()).then(|| tree.first_leaf()).flatten();
    tooltip(field, "Find parts by words of their names", "Ctrl+F");
    chosen.map(Action::Select)
}

fn tree(ui: &mut Ui, tree: &mut PartTree, height: f32, selected: Option<u32>, actions: &mut Vec<Action>) {
    let (id, mut area) = (
        Id::new("tree"),
        ScrollArea::vertical().max_height(height).min_scrolled_height(height).auto_shrink(false),
    );
    let offset: f32 = ui.data(|data| data.get_temp(id)).unwrap_or(0.0);
    let wanted = tree.wanted_row.take().map(|row| row as f32 * ROW_HEIGHT);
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
            for own in rows.map(|index| tree.row(index)) {
                toggled = row(ui, &own, selected == Some(own.node), actions).then_some(own.node).or(toggled);
            }
        });
        ui.data_mut(|data| data.insert_temp(id, shown.state.offset.y));
    });
    toggled.into_iter().for_each(|node| tree.toggle(node));
}

/// Returns whether its arrow was clicked.
fn row(ui: &mut Ui, row: &Row<'_>, is_selected: bool, actions: &mut Vec<Action>) -> bool {
    let (_, rect) = ui.allocate_space(vec2(ui.available_width(), ROW_HEIGHT));
    let (node, indent) = (Some(row.node), (row.depth as f32 * INDENT).min(rect.width() - 150.0).max(0.0));
    let square = |left: f32| Rect::from_min_size(egui::pos2(left, rect.min.y), vec2(ROW_HEIGHT, ROW_HEIGHT));
    // The eye stays clear of the scroll bar.
    let (arrow, eye) = (square(rect.min.x + indent - 2.0), square(rect.max.x - ROW_HEIGHT - 10.0));
    let sense = |area, which: u8| ui.interact(area, Id::new(("row", row.node, which)), Sense::click());
    let (whole, on_arrow, on_eye) = (sense(rect, 0), row.is_unfolded.map(|_| sense(arrow, 1)), sense(eye, 2));

    let (visuals, painter, is_shown) = (ui.visuals(), ui.painter(), row.shown > 0);
    if is_selected || whole.contains_pointer() {
        painter.rect_filled(rect, 4, if is_selected { ACCENT } else { visuals.widgets.inactive.bg_fill });
    }
    let (faint, strong) = (visuals.weak_text_color(), visuals.strong_text_color());
    let ink: Color32 = if is_selected {
        strong
    } else if is_shown {
        visuals.text_color()
    } else {
        faint.gamma_multiply(0.7)
    };
    row.is_unfolded.into_iter().for_each(|is_unfolded| {
        if is_unfolded { icons::DOWN } else { icons::RIGHT }.paint(painter, arrow.center(), ink)
    });
    let eye_ink = if on_eye.hovered() || is_selected { strong } else { faint.gamma_multiply(0.8) };
    if is_shown { icons::EYE } else { icons::SHUT_EYE }.paint(painter, eye.center(), eye_ink);
    let count = if row.parts > 1 { grouped(row.parts.into()) } else { String::new() };
    let count = painter.text(
        eye.left_center() - vec2(3.0, 0.0),
        Align2::RIGHT_CENTER,
        count,
        FontId::proportional(11.0),
        eye_ink,
    );
    let name = egui::WidgetText::from(shown_name(row.name));
    let name = name.into_galley(
        ui,
        Some(egui::TextWrapMode::Truncate),
        count.min.x - arrow.max.x - 2.0,
        egui::TextStyle::Body,
    );
    let is_cut_short = name.elided;
    painter.galley(arrow.right_center() - vec2(2.0, name.size().y / 2.0), name, ink);

    let whole = if is_cut_short { whole.on_hover_text(shown_name(row.name)) } else { whole };
    actions.extend((whole.clicked() || whole.secondary_clicked()).then_some(Action::Select(row.node)));
    actions.extend(whole.double_clicked().then_some(Action::Frame(node)));
    whole.context_menu(|ui| selection::menu(ui, row.node, actions));
    actions.extend(
        tooltip(on_eye, if is_shown { "Hide" } else { "Show" }, "")
            .clicked()
            .then_some(Action::SetShown(node, !is_shown)),
    );
    on_arrow.is_some_and(|arrow| arrow.clicked())
}
