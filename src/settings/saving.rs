//! Saves the panel's appearance options by editing the settings file's text, so that its comments, its order and its
//! other keys stay as they are.

use std::ops::Range;
use std::path::{Path, PathBuf};

use toml_edit::{Document, Table};

use super::entry::find_storable_flag;
use super::file;
use super::layers::Settings;
use super::lock::lock_folder_of;
use super::text_file::TextFile;
use crate::atomic_write;
use crate::error::{Error, Result};
use crate::options::{Options, RenderOptions, Storage, Value, all_flags};

/// Maximum rounds of editing. Removing a key from a table may uncover the same key in an earlier one.
const MAX_EDIT_ROUNDS: usize = 8;

/// A key to write to the settings file, or with no value to comment out.
struct Change {
    key: &'static str,
    value: Option<Value>,
}

impl Settings {
    /// Edits the settings file so that `model` opens with the appearance of `options`, and returns the file's path.
    ///
    /// A key that a matching table already has is changed there, and any other is added at the top.
    pub(crate) fn save_appearance(&mut self, model: &Path, options: &RenderOptions) -> Result<PathBuf> {
        let Some(path) = self.path.clone() else {
            return Err(Error::usage("there is no settings file to save to, because of --no-config"));
        };
        let _lock = lock_folder_of(&path);
        let is_missing = path.try_exists().is_ok_and(|exists| !exists);
        let mut text = if is_missing { TextFile::decode(&[]) } else { TextFile::read(&path, false)? };
        if !text.is_lossless {
            let replacement = text.string.find(char::REPLACEMENT_CHARACTER);
            return Err(unreadable_line(&path, &text.string, replacement.map(|at| at..at)));
        }

        let wanted = Options { render: options.clone(), ..Options::default() };
        for _ in 0..MAX_EDIT_ROUNDS {
            let document = parse_strictly(&path, &text.string)?;
            let stored = Self::from_tables(file::parse(&path, document.raw()).tables);
            let changes = changes_between(&stored.options_for(Some(model)), &wanted);
            if changes.is_empty() {
                atomic_write::replace(&path, &text.encode())?;
                self.tables = stored.tables;
                return Ok(path);
            }
            let matching = stored.tables.iter().filter(|table| table.applies_to(Some(model)));
            let patterns: Vec<_> =
                matching.map(|table| Some(table.pattern.as_ref()?.text.as_str())).collect();
            for change in changes {
                let document = parse_strictly(&path, &text.string)?;
                apply_change(&mut text.string, &document, &patterns, &change);
            }
        }
        Err(Error::file(path, "this appearance cannot be written in it, so nothing was saved"))
    }
}

fn unreadable_line(path: &Path, text: &str, span: Option<Range<usize>>) -> Error {
    let place = format!("{}:{}", path.display(), file::line_at(text, span));
    Error::file(place, "this line cannot be read, so nothing was saved; correct it first")
}

/// Parses `text` and fails on any syntax error, since a file that is not understood must not be edited.
fn parse_strictly(path: &Path, text: &str) -> Result<Document<String>> {
    Document::parse(text.to_owned()).map_err(|error| unreadable_line(path, text, error.span()))
}

/// The changes to the flags that the panel saves which turn `stored` into `wanted`.
fn changes_between(stored: &Options, wanted: &Options) -> Vec<Change> {
    let mut changes = Vec::new();
    for flag in all_flags().iter().filter(|flag| flag.info.storage == Storage::SavedByPanel) {
        let mut values = flag.values(wanted);
        if values != flag.values(stored) {
            changes.push(Change { key: flag.info.name, value: values.pop() });
        }
    }
    changes
}

/// Edits `text`, of which `document` is the parse. `patterns` name the tables that apply, and `None` the top.
fn apply_change(text: &mut String, document: &Document<String>, patterns: &[Option<&str>], change: &Change) {
    match (find_value(document, patterns, change.key), change.value.as_ref().map(toml_literal)) {
        (Some(span), Some(literal)) => text.replace_range(span, &literal),
        (Some(span), None) => {
            let line_start = text[..span.start].rfind('\n').map_or(0, |end| end + 1);
            let lines = line_start..span.end;
            text.replace_range(lines.clone(), &format!("# {}", text[lines].replace('\n', "\n# ")));
        }
        (None, Some(literal)) => {
            if !text.is_empty() && !text.ends_with('\n') {
                text.push('\n');
            }
            text.insert_str(
                offset_for_new_key(text, document.as_table()),
                &format!("{} = {literal}\n", change.key),
            );
        }
        (None, None) => {}
    }
}

/// The byte range of the value of `key`, or of an alias of it, in the last of the applying tables that has one.
fn find_value(document: &Document<String>, patterns: &[Option<&str>], key: &str) -> Option<Range<usize>> {
    let tables = patterns.iter().rev().filter_map(|pattern| match pattern {
        Some(pattern) => document.get(pattern)?.as_table_like(),
        None => document.as_item().as_table_like(),
    });
    let is_key = |name: &str| find_storable_flag(name).is_some_and(|flag| flag.info.name == key);
    let (_, item) =
        tables.flat_map(|table| table.iter()).find(|(name, item)| is_key(name) && item.is_value())?;
    item.span()
}

/// Where a new top-level key goes: after the last one, or else above the first table and the comment over that.
fn offset_for_new_key(text: &str, top: &Table) -> usize {
    let last_value_end =
        top.iter().filter_map(|(_, item)| item.as_value()?.span()).map(|span| span.end).max();
    if let Some(end) = last_value_end {
        return text[end..].find('\n').map_or(text.len(), |rest| end + rest + 1);
    }
    let lines_before_table =
        text.split_inclusive('\n').take_while(|line| !line.trim_start().starts_with('['));
    let first_table: usize = lines_before_table.map(str::len).sum();
    if first_table == text.len() {
        first_table
    } else {
        text[..first_table].rfind("\n\n").map_or(0, |gap| gap + 1)
    }
}

/// A flag's value in TOML syntax. Strings are escaped to ASCII, which every encoding of the file can hold.
fn toml_literal(value: &Value) -> String {
    let text = match value {
        Value::Switch(is_on) => return is_on.to_string(),
        Value::Text(text) => text.to_string_lossy(),
    };
    if text.parse::<f64>().is_ok() {
        return text.into();
    }
    let escape = |letter: char| match letter {
        '"' | '\\' => format!("\\{letter}"),
        ' '..='~' => letter.into(),
        _ => format!("\\U{:08X}", u32::from(letter)),
    };
    format!("\"{}\"", text.chars().map(escape).collect::<String>())
}
