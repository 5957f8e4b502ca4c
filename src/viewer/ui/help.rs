//! The help card, which lists every key and gesture.

use egui::{Rect, Ui};

use super::widgets::heading;

/// Pairs of an input and what it does.
type Shortcuts = &'static [(&'static str, &'static str)];

/// The sections of the help card, each with its title.
const GROUPS: [(&str, Shortcuts); 5] = [
    (
        "Camera",
        &[
            ("Left drag", "Orbit"),
            ("Middle drag, Shift + left", "Pan"),
            ("Wheel, pinch, right drag", "Zoom"),
            ("Double click", "Orbit about that point"),
            ("Space, Enter", "Spin, reset the view"),
            ("1, 3, 7, 9", "Front, right, top, isometric"),
            ("5, U", "Orthographic, next up axis"),
            ("K", "Walk, with W A S D Q E"),
        ],
    ),
    (
        "Parts",
        &[
            ("Click, Ctrl+F", "Select, search"),
            ("F, I", "Frame it, show it alone"),
            ("Delete, Esc", "Hide it, show all"),
            ("M, C, D", "Measure, section, defects"),
            ("V, R", "Compare, flip to the reference"),
            ("Page Up, Page Down", "Plates"),
        ],
    ),
    (
        "Appearance",
        &[
            ("E, W, G, X", "Edges, wireframe, grid, axes"),
            ("S, B", "Next shading, back faces"),
            ("Shift + right drag", "Turn the light"),
        ],
    ),
    ("Clips", &[("P, N", "Play or pause, next clip"), ("Comma, full stop", "A frame back, on")]),
    (
        "Window",
        &[
            ("Ctrl+O, or drop a file", "Open a model, texture or HDRI"),
            ("Left, Right, Up", "Previous, next, reload"),
            ("F12, F11", "Screenshot, full screen"),
            ("Tab, H", "Panel, this help"),
            ("Ctrl+Q", "Quit"),
        ],
    ),
];

/// Returns a row as it is for a model of only splats, or `None` if it means nothing there.
fn for_splats(row: (&'static str, &'static str)) -> Option<(&'static str, &'static str)> {
    match row.0 {
        "M, C, D" => Some(("M, C", "Measure, section")),
        "E, W, G, X" => Some(("G, X", "Grid, axes")),
        "S, B" => Some(("S", "Gaussians, or their centres")),
        "Shift + right drag" => None,
        _ => Some(row),
    }
}

/// Lays out the list of keys, in two columns if the window is wide enough.
pub(super) fn keys(ui: &mut Ui, window: Rect, has_only_splats: bool) {
    let adapted = |&row| if has_only_splats { for_splats(row) } else { Some(row) };
    let column = |ui: &mut Ui, groups: &[(&str, Shortcuts)]| {
        for (title, keys) in groups {
            heading(ui, title);
            egui::Grid::new(title).min_col_width(150.0).min_row_height(16.0).spacing([8.0, 2.0]).show(
                ui,
                |ui| {
                    for (input, action) in keys.iter().filter_map(adapted) {
                        ui.strong(input);
                        ui.label(action);
                        ui.end_row();
                    }
                },
            );
        }
    };
    let height = (window.height() - 110.0).max(40.0);
    egui::ScrollArea::vertical().max_height(height).min_scrolled_height(height).show(ui, |ui| {
        egui::Frame::new().inner_margin(egui::Margin { left: 8, right: 8, top: 0, bottom: 8 }).show(
            ui,
            |ui| {
                if window.width() < 720.0 {
                    return column(ui, &GROUPS);
                }
                ui.spacing_mut().item_spacing.x = 24.0;
                ui.horizontal_top(|ui| {
                    [&GROUPS[..2], &GROUPS[2..]].map(|groups| ui.vertical(|ui| column(ui, groups)))
                });
            },
        );
    });
}
