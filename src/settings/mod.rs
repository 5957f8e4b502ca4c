//! What users store: the settings file (`config.toml`), which has defaults for flags, and the window's state
//! (`window.json`).

mod entry;
mod file;
mod layers;
mod lock;
mod pattern;
mod saving;
#[cfg(test)]
mod tests;
mod text_file;
mod window_state;

pub(crate) use entry::Entry;
pub(crate) use layers::Settings;
pub(crate) use window_state::{PanelState, Tab, WindowState};
