//! What users store: the settings file, which has defaults for flags, and what the window remembers.

mod entry;
mod file;
mod flags;
mod look;
mod memory;
mod saving;
#[cfg(test)]
mod tests;
mod text;
pub(crate) mod values;

use std::fs::File;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use clap::Parser;
use etcetera::BaseStrategy;

pub(crate) use entry::{Entry, Value};
pub(crate) use flags::Flags;
pub(crate) use look::Look;
pub(crate) use memory::{Memory, PanelState, Tab};

use crate::error::Result;

#[derive(Clone, Default)]
pub(crate) struct Settings {
    /// Where they are read from and saved to, whether or not there is a file yet.
    pub path: Option<PathBuf>,
    tables: Vec<file::Table>,
    command_line: Vec<Entry>,
}

impl Settings {
    pub(crate) fn of_command_line(command_line: Vec<Entry>) -> Self {
        Self { command_line, ..Self::default() }
    }

    /// Reads the file that is `named`, or else the usual one, and returns its warnings. Only a named one can fail.
    pub(crate) fn read(&mut self, named: Option<&Path>) -> Result<Vec<String>> {
        let usual =
            || Some(etcetera::choose_base_strategy().ok()?.config_dir().join("orbview").join("config.toml"));
        self.path = named.map(Path::to_owned).or_else(usual);
        let Some(path) = self.path.as_ref().filter(|path| named.is_some() || path.exists()) else {
            return Ok(Vec::new());
        };
        match text::Text::read(path, named.is_some()) {
            Ok(text) => {
                let contents = file::parse(path, &text.string);
                self.tables = contents.tables;
                Ok(contents.warnings)
            }
            Err(error) if named.is_none() => Ok(vec![error.to_string()]),
            Err(error) => Err(error),
        }
    }

    /// Later tables win over earlier ones, and the command line over all.
    pub(crate) fn flags_for(&self, model: Option<&Path>) -> Flags {
        let mut entries = Vec::<&Entry>::new();
        let stored =
            self.tables.iter().filter(|table| table.applies_to(model)).flat_map(|table| &table.entries);
        for entry in stored.filter(|stored| !self.command_line.iter().any(|given| given.displaces(stored))) {
            entries.retain(|earlier| !entry.displaces(earlier));
            entries.push(entry);
        }
        entries.extend(&self.command_line);
        let has_texture = entries.iter().any(|entry| entry.key == "texture");
        let words = entries
            .into_iter()
            .filter(|entry| has_texture || entry.key != "replace-texture")
            .filter_map(Entry::word);
        // Each has been checked, and no two that conflict are left.
        Flags::parse_from(std::iter::once("orbview".into()).chain(words))
    }

    /// Whether the command line has that flag.
    pub(crate) fn is_given(&self, key: &str) -> bool {
        self.command_line.iter().any(|entry| entry.key == key)
    }

    /// As if the settings file had none of these keys.
    pub(crate) fn ignore_stored(&mut self, keys: &[&str]) {
        self.tables.iter_mut().for_each(|table| table.entries.retain(|entry| !keys.contains(&&*entry.key)));
    }

    /// Without what the command line says of its own model alone.
    pub(crate) fn for_other_models(&self) -> Self {
        let mut settings = self.clone();
        settings
            .command_line
            .retain(|entry| !["texture", "replace-texture", "variant"].contains(&&*entry.key));
        settings
    }
}

/// Held from reading a file to replacing it, so that two windows lose none of each other's changes.
/// Where it cannot be had the file is still written whole.
fn take_turn(path: &Path) -> Option<File> {
    let folder = std::path::absolute(path).ok()?.parent()?.to_owned();
    std::fs::create_dir_all(&folder).ok()?;
    // Only Unix can lock the folder itself.
    let lock =
        if cfg!(unix) { File::open(folder) } else { File::create(folder.join(".orbview.lock")) }.ok()?;
    let deadline = Instant::now() + Duration::from_secs(2);
    while matches!(lock.try_lock(), Err(std::fs::TryLockError::WouldBlock)) && Instant::now() < deadline {
        std::thread::sleep(Duration::from_millis(5));
    }
    Some(lock)
}
