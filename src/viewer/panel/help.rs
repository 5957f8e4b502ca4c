//! Every key and gesture.

use egui::Ui;

const KEYS: &[(&str, &str)] = &[
    ("Left drag", "Orbit"),
    ("Middle drag, Shift + left drag", "Pan"),
    ("Wheel, pinch, right drag", "Zoom"),
    ("Shift + right drag", "Turn the light"),
    ("Double click", "Orbit about that point"),
    ("Space", "Spin"),
    ("P, comma, full stop, N", "Play, a frame back, on, next clip"),
    ("Enter", "Reset the view"),
    ("1, 3, 7, 9", "Front, right, top, isometric"),
    ("5", "Orthographic"),
    ("E, W, G, X", "Edges, wireframe, grid, axes"),
    ("S, U", "Next shading, next up axis"),
    ("B", "Back faces: auto, show, hide"),
    ("Page Up, Page Down", "Plates"),
    ("M, then clicks", "Measure a distance or an angle"),
    ("C, D", "Section, defects"),
    ("Left, Right", "Neighbours in the folder"),
    ("Up", "Reload"),
    ("Ctrl + O, or drop a file", "Open a model, texture or HDRI"),
    ("F12", "Screenshot"),
    ("F11", "Full screen"),
    ("Tab, H", "Panel, this help"),
    ("Ctrl + Q", "Quit"),
];

pub(super) fn keys(ui: &mut Ui) {
    egui::Grid::new("keys").spacing([24.0, 3.0]).show(ui, |ui| {
        for &(input, action) in KEYS {
            ui.strong(input);
            ui.label(action);
            ui.end_row();
        }
    });
}
