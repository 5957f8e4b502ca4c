//! `ORBVIEW_WIDGETS=FILE`: lists the GUI's widgets with their labels and positions, so that a test or a script that
//! drives the window can click them by name.

use std::path::PathBuf;

use serde_json::{Value, json};

use crate::atomic_write;

/// Keeps a JSON file up to date with the labelled widgets of the latest GUI frame, from egui's AccessKit tree.
pub(crate) struct WidgetDump {
    path: PathBuf,
    /// The widgets that the file has now.
    written: Vec<Value>,
}

impl WidgetDump {
    /// `None` unless the environment variable is set. If it is, this makes egui build its AccessKit tree.
    pub fn from_environment(context: &egui::Context) -> Option<Self> {
        let path = std::env::var_os("ORBVIEW_WIDGETS")?.into();
        context.enable_accesskit();
        Some(Self { path, written: Vec::new() })
    }

    /// Writes an array of `{"label": text, "rect": [left, top, right, bottom]}` in pixels, if it has changed.
    pub fn write(&mut self, output: &egui::FullOutput) {
        let Some(tree) = &output.platform_output.accesskit_update else { return };
        let scale = f64::from(output.pixels_per_point);
        let mut widgets = Vec::new();
        for (_, node) in &tree.nodes {
            if let (Some(label), Some(rect)) = (node.label(), node.bounds()) {
                widgets.push(json!({"label": label, "rect": ([rect.x0, rect.y0, rect.x1, rect.y1].map(|at| at * scale))}));
            }
        }
        if widgets != self.written {
            // The file is only an aid to testing, and a failure to write it must not disturb the window.
            let _ = atomic_write::replace(&self.path, json!(widgets).to_string().as_bytes());
            self.written = widgets;
        }
    }
}
