//! `window.json`: the window's size, its panel and the recent files, kept from one run to the next.

use std::path::{Path, PathBuf};

use clap::ValueEnum;
use etcetera::BaseStrategy;
use serde_json::{Value, json};

use super::lock::lock_folder_of;
use super::text_file::TextFile;
use crate::atomic_write;
use crate::error::{Error, Result};
use crate::text::flag_value_name;

/// The version of the file's format that this build reads and writes.
const VERSION: u64 = 1;
const MAX_RECENT_FILES: usize = 12;

/// The contents of `window.json`. It never affects an exported image.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct WindowState {
    /// The window's inner size in logical points.
    pub size: Option<[u32; 2]>,
    pub is_maximized: bool,
    pub panel: PanelState,
    /// Absolute paths of the models that were opened lately, the newest first.
    pub recent: Vec<PathBuf>,
}

/// The state of the side panel.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct PanelState {
    pub is_open: bool,
    pub tab: Tab,
    /// The panel's width in logical points.
    pub width: f32,
}

/// A tab of the side panel. Its clap name is what `window.json` stores.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub(crate) enum Tab {
    Model,
    Parts,
    #[value(name = "look")]
    Appearance,
}

impl PanelState {
    /// The range of the panel's width, in logical points.
    pub(crate) const WIDTHS: std::ops::RangeInclusive<f32> = 270.0..=640.0;
}

impl Default for PanelState {
    fn default() -> Self {
        Self { is_open: false, tab: Tab::Model, width: 280.0 }
    }
}

impl WindowState {
    /// `orbview/window.json` in the platform's folder for state.
    pub(crate) fn path() -> Option<PathBuf> {
        let folders = etcetera::choose_base_strategy().ok()?;
        Some(folders.state_dir().unwrap_or_else(|| folders.data_dir()).join("orbview").join("window.json"))
    }

    pub(crate) fn read(path: &Path) -> Result<Self> {
        read_json(path).map(|json| Self::from_json(&json))
    }

    /// Applies `change` to the file as it is now, since another window may have written it. Unknown keys are kept.
    pub(crate) fn update(path: &Path, change: impl FnOnce(&mut Self)) -> Result<Self> {
        let _lock = lock_folder_of(path);
        let mut json = read_json(path)?;
        let before = Self::from_json(&json);
        let mut state = before.clone();
        change(&mut state);
        if state != before {
            json["size"] = json!(state.size);
            json["maximized"] = json!(state.is_maximized);
            json["panel_open"] = json!(state.panel.is_open);
            json["panel_tab"] = json!(flag_value_name(state.panel.tab));
            json["panel_width"] = json!(state.panel.width.round());
            json["recent"] = state.recent.iter().filter_map(|path| path.to_str()).collect();
            atomic_write::replace(path, format!("{json:#}\n").as_bytes())?;
        }
        Ok(state)
    }

    pub(crate) fn add_recent(&mut self, model: PathBuf) {
        self.recent.retain(|known| *known != model);
        self.recent.insert(0, model);
        self.recent.truncate(MAX_RECENT_FILES);
    }

    /// Reads the stored keys, with defaults for those that are missing and sizes clamped to a usable range.
    fn from_json(json: &Value) -> Self {
        let default = PanelState::default();
        let side = |axis: usize| Some(json["size"][axis].as_u64()?.clamp(200, 8192) as u32);
        let width = json["panel_width"].as_f64().map_or(default.width, |width| width as f32);
        Self {
            size: side(0).zip(side(1)).map(Into::into),
            is_maximized: json["maximized"] == true,
            panel: PanelState {
                is_open: json["panel_open"] == true,
                tab: json["panel_tab"]
                    .as_str()
                    .and_then(|name| Tab::from_str(name, true).ok())
                    .unwrap_or(default.tab),
                width: width.clamp(*PanelState::WIDTHS.start(), *PanelState::WIDTHS.end()),
            },
            recent: json["recent"]
                .as_array()
                .into_iter()
                .flatten()
                .filter_map(Value::as_str)
                .map(Into::into)
                .take(MAX_RECENT_FILES)
                .collect(),
        }
    }
}

/// Reads the file's JSON, or gives an empty state if there is no file. Fails for any version but [`VERSION`].
fn read_json(path: &Path) -> Result<Value> {
    if path.try_exists().is_ok_and(|exists| !exists) {
        return Ok(json!({"version": VERSION}));
    }
    let refusal = |cause: &str| {
        Error::file(
            path,
            format_args!("{cause}, so it is left alone and nothing is remembered; delete it to start again"),
        )
    };
    let text = TextFile::read(path, false).map_err(|_| refusal("it cannot be read"))?;
    let json: Value = serde_json::from_str(&text.string)
        .map_err(|cause| refusal(&format!("it is damaged at line {}", cause.line())))?;
    match json["version"].as_u64() {
        Some(VERSION) => Ok(json),
        Some(2..) => Err(refusal("it is from a newer orbview")),
        _ => Err(refusal("it has no version")),
    }
}
