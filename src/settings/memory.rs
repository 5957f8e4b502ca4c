//! What the window remembers from one run to the next. Nothing else reads it.

use std::path::{Path, PathBuf};

use clap::ValueEnum;
use etcetera::BaseStrategy;
use serde_json::{Value, json};

use super::text::Text;
use crate::atomic_write;
use crate::error::{Error, Result};
use crate::text::name_of;

const VERSION: u64 = 1;
const MOST_RECENT: usize = 12;

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Memory {
    /// In points.
    pub size: Option<[u32; 2]>,
    pub is_maximized: bool,
    pub panel: PanelState,
    /// The newest first.
    pub recent: Vec<PathBuf>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct PanelState {
    pub is_open: bool,
    pub tab: Tab,
    /// In points.
    pub width: f32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub(crate) enum Tab {
    Model,
    Parts,
    Look,
}

impl PanelState {
    pub(crate) const WIDTHS: std::ops::RangeInclusive<f32> = 270.0..=640.0;
}

impl Default for PanelState {
    fn default() -> Self {
        Self { is_open: false, tab: Tab::Model, width: 280.0 }
    }
}

impl Memory {
    pub(crate) fn path() -> Option<PathBuf> {
        let folders = etcetera::choose_base_strategy().ok()?;
        Some(folders.state_dir().unwrap_or_else(|| folders.data_dir()).join("orbview").join("window.json"))
    }

    pub(crate) fn read(path: &Path) -> Result<Self> {
        read_json(path).map(|json| Self::from_json(&json))
    }

    /// Changes what is there now, which another window may have written. Keys that it does not know stay.
    pub(crate) fn update(path: &Path, change: impl FnOnce(&mut Self)) -> Result<Self> {
        let _turn = super::take_turn(path);
        let mut json = read_json(path)?;
        let (before, mut memory) = (Self::from_json(&json), Self::from_json(&json));
        change(&mut memory);
        if memory != before {
            let PanelState { is_open, tab, width } = memory.panel;
            (json["size"], json["maximized"]) = (json!(memory.size), json!(memory.is_maximized));
            (json["panel_open"], json["panel_tab"], json["panel_width"]) =
                (json!(is_open), json!(name_of(tab)), json!(width.round()));
            json["recent"] = memory.recent.iter().filter_map(|path| path.to_str()).collect();
            atomic_write::replace(path, format!("{json:#}\n").as_bytes())?;
        }
        Ok(memory)
    }

    pub(crate) fn add_recent(&mut self, model: PathBuf) {
        self.recent.retain(|known| *known != model);
        self.recent.insert(0, model);
        self.recent.truncate(MOST_RECENT);
    }

    fn from_json(json: &Value) -> Self {
        let usual = PanelState::default();
        let side = |axis: usize| Some(json["size"][axis].as_u64()?.clamp(200, 8192) as u32);
        let width = json["panel_width"].as_f64().map_or(usual.width, |width| width as f32);
        Self {
            size: side(0).zip(side(1)).map(Into::into),
            is_maximized: json["maximized"] == true,
            panel: PanelState {
                is_open: json["panel_open"] == true,
                tab: json["panel_tab"]
                    .as_str()
                    .and_then(|name| Tab::from_str(name, true).ok())
                    .unwrap_or(usual.tab),
                width: width.clamp(*PanelState::WIDTHS.start(), *PanelState::WIDTHS.end()),
            },
            recent: json["recent"]
                .as_array()
                .into_iter()
                .flatten()
                .filter_map(Value::as_str)
                .map(Into::into)
                .take(MOST_RECENT)
                .collect(),
        }
    }
}

fn read_json(path: &Path) -> Result<Value> {
    if path.try_exists().is_ok_and(|is_there| !is_there) {
        return Ok(json!({"version": VERSION}));
    }
    let refusal = |cause: &str| {
        Error::file(
            path,
            format_args!("{cause}, so it is left alone and nothing is remembered; delete it to start again"),
        )
    };
    let text = Text::read(path, false).map_err(|_| refusal("it cannot be read"))?;
    let json: Value = serde_json::from_str(&text.string)
        .map_err(|cause| refusal(&format!("it is damaged at line {}", cause.line())))?;
    match json["version"].as_u64() {
        Some(VERSION) => Ok(json),
        Some(2..) => Err(refusal("it is from a newer orbview")),
        _ => Err(refusal("it has no version")),
    }
}
