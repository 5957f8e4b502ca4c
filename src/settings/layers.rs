//! Combines the defaults, the settings file's tables and the command line into the options for one model.

use std::path::{Path, PathBuf};

use etcetera::BaseStrategy;

use super::entry::Entry;
use super::file::{self, Table};
use super::text_file::TextFile;
use crate::error::Result;
use crate::options::{Options, SplatStyle, all_flags};

/// Every flag that the user has set, in the settings file or on the command line.
#[derive(Clone, Default)]
pub(crate) struct Settings {
    /// The settings file to read and save, whether or not it exists yet. `None` with `--no-config`.
    pub path: Option<PathBuf>,
    /// The settings file's tables, in the order of the file.
    pub(super) tables: Vec<Table>,
    command_line: Vec<Entry>,
}

impl Settings {
    pub(crate) fn from_command_line(command_line: Vec<Entry>) -> Self {
        Self { command_line, ..Self::default() }
    }

    /// Settings with these tables of a file, and no command line.
    pub(super) fn from_tables(tables: Vec<Table>) -> Self {
        Self { tables, ..Self::default() }
    }

    /// Reads the settings file that `--config` `named`, or else the default one, and returns its warnings. Only a
    /// named file that cannot be read is an error.
    pub(crate) fn read(&mut self, named: Option<&Path>) -> Result<Vec<String>> {
        self.path = named.map(Path::to_owned).or_else(default_path);
        let Some(path) = self.path.as_ref().filter(|path| named.is_some() || path.exists()) else {
            return Ok(Vec::new());
        };
        match TextFile::read(path, named.is_some()) {
            Ok(text) => {
                let contents = file::parse(path, &text.string);
                self.tables = contents.tables;
                Ok(contents.warnings)
            }
            Err(error) if named.is_none() => Ok(vec![error.to_string()]),
            Err(error) => Err(error),
        }
    }

    /// The entries that apply to `model`. A later table overrides an earlier one, and the command line all of them.
    fn entries_for(&self, model: Option<&Path>) -> Vec<&Entry> {
        let mut entries = Vec::<&Entry>::new();
        for table in self.tables.iter().filter(|table| table.applies_to(model)) {
            for entry in &table.entries {
                if !self.command_line.iter().any(|given| given.overrides(entry)) {
                    entries.retain(|earlier| !entry.overrides(earlier));
                    entries.push(entry);
                }
            }
        }
        entries.extend(&self.command_line);
        entries
    }

    /// The options for `model`. With `None`, only the keys outside any table and the command line count.
    pub(crate) fn options_for(&self, model: Option<&Path>) -> Options {
        let entries = self.entries_for(model);
        let mut options = Options::default();
        for flag in all_flags() {
            for entry in entries.iter().filter(|entry| entry.key() == flag.info.name) {
                flag.apply(&mut options, &entry.value).expect("an entry is parsed once before it is kept");
            }
        }
        // The settings file may have `replace-texture` for models that it gives no texture.
        options.load.replace_texture &= options.load.texture.is_some();
        // What the file says of the points of all models is meant for clouds, and leaves a capture as it is.
        if !options.render.draws_splats() && !self.styles_points_of(model) {
            options.render.splats.get_or_insert(SplatStyle::Gaussians);
        }
        options
    }

    /// Whether the command line, or a table whose pattern matches `model`, gives points a size or a colouring.
    fn styles_points_of(&self, model: Option<&Path>) -> bool {
        let tables = self.tables.iter().filter(|table| table.pattern.is_some() && table.applies_to(model));
        let mut entries = tables.flat_map(|table| &table.entries).chain(&self.command_line);
        entries.any(|entry| ["point-size", "color-by"].contains(&entry.key()))
    }

    /// Whether the settings file or the command line sets the flag `key` for `model`.
    pub(crate) fn is_set_for(&self, key: &str, model: Option<&Path>) -> bool {
        self.entries_for(model).iter().any(|entry| entry.key() == key)
    }

    /// Whether the command line has the flag `key`.
    pub(crate) fn is_on_command_line(&self, key: &str) -> bool {
        self.command_line.iter().any(|entry| entry.key() == key)
    }

    /// Drops the flag `key` from every table, as if the settings file did not have it.
    pub(crate) fn ignore_stored(&mut self, key: &str) {
        for table in &mut self.tables {
            table.entries.retain(|entry| entry.key() != key);
        }
    }

    /// A copy without the command line's per-model flags, for opening a model that the command line did not name.
    pub(crate) fn for_other_models(&self) -> Self {
        let mut settings = self.clone();
        settings.command_line.retain(|entry| !entry.flag.info.is_per_model);
        settings
    }
}

/// `orbview/config.toml` in the platform's folder for configuration.
fn default_path() -> Option<PathBuf> {
    Some(etcetera::choose_base_strategy().ok()?.config_dir().join("orbview").join("config.toml"))
}
