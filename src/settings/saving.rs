//! Saves a look by editing the settings file's text, so that comments and all else stay as they are.

use std::path::{Path, PathBuf};

use toml_edit::{Document, Table, TableLike};

use super::entry::flag_called;
use super::text::Text;
use super::{Entry, Look, Settings, Value, file};
use crate::atomic_write;
use crate::error::{Error, Result};

impl Settings {
    /// Afterwards `model` opens with this look. A key that a matching table has is changed there, and any
    /// other at the top. Returns the file's path.
    pub(crate) fn save_look(&mut self, model: &Path, look: Look<'_>) -> Result<PathBuf> {
        let path = &self
            .path
            .clone()
            .ok_or_else(|| Error::usage("there is no settings file to save to, because of --no-config"))?;
        let _turn = super::take_turn(path);
        let mut text = if path.try_exists().is_ok_and(|is_there| !is_there) {
            Text::decode(&[])
        } else {
            Text::read(path, false)?
        };
        let refusal = |line: usize| {
            Error::file(
                format!("{}:{line}", path.display()),
                "this line cannot be read, so nothing was saved; mend it first",
            )
        };
        if !text.is_exact {
            return Err(refusal(file::line_at(&text.string, text.string.find('\u{fffd}').map(|at| at..at))));
        }
        let checked = |string: &str| {
            Document::parse(string.to_owned()).map_err(|error| refusal(file::line_at(string, error.span())))
        };
        // Taking a key out of a table may uncover one at the top, hence the rounds.
        for _ in 0..8 {
            let stored =
                Self { tables: file::parse(path, checked(&text.string)?.raw()).tables, ..Self::default() };
            let flags = stored.flags_for(Some(model));
            let applying: Vec<_> = stored
                .tables
                .iter()
                .filter(|table| table.applies_to(Some(model)))
                .map(|table| &table.pattern)
                .collect();
            let changes =
                look.changes_from(Look { options: &flags.render_options(), hdri: flags.hdri.as_deref() });
            if changes.is_empty() {
                atomic_write::replace(path, &text.encode())?;
                self.tables = stored.tables;
                return Ok(path.clone());
            }
            for change in changes {
                let document = checked(&text.string)?;
                let tables = applying.iter().rev().filter_map(|pattern| match pattern {
                    Some(pattern) => document.get(pattern)?.as_table_like(),
                    None => document.as_item().as_table_like(),
                });
                edit(&mut text.string, document.as_table(), tables, &change);
            }
        }
        Err(Error::file(path, "this look cannot be said in it, so nothing was saved"))
    }
}

/// Changes the first of `tables` that has the key.
fn edit<'a>(text: &mut String, top: &Table, tables: impl Iterator<Item = &'a dyn TableLike>, change: &Entry) {
    let literal = match &change.value {
        Value::Switch(is_on) => Some(is_on.to_string()),
        Value::Text(own) => Some(own.to_string_lossy()).map(|own| match own.parse::<f64>() {
            Ok(_) => own.into(),
            // In ASCII, which every encoding has.
            Err(_) => format!("\"{}\"", own.chars().map(escaped).collect::<String>()),
        }),
        Value::Unset => None,
    };
    let is_it = |key: &str| flag_called(key).is_some_and(|flag| flag.get_long() == Some(&change.key));
    let found = tables
        .flat_map(|table| table.iter())
        .find(|(key, item)| is_it(key) && item.is_value())
        .and_then(|(_, item)| item.span());
    let start_of_line = |text: &str, at: usize| text[..at].rfind('\n').map_or(0, |end| end + 1);
    match (found, literal) {
        (Some(span), Some(literal)) => text.replace_range(span, &literal),
        (Some(span), None) => {
            let lines = start_of_line(text, span.start)..span.end;
            text.replace_range(lines.clone(), &format!("# {}", text[lines].replace('\n', "\n# ")));
        }
        (None, Some(literal)) => {
            if !text.is_empty() && !text.ends_with('\n') {
                text.push('\n');
            }
            let last_value =
                top.iter().filter_map(|(_, item)| item.as_value()?.span()).map(|span| span.end).max();
            let place = match last_value {
                Some(end) => text[end..].find('\n').map_or(text.len(), |rest| end + rest + 1),
                // Above the first table, and the comment that goes with that.
                None => {
                    let comments: usize = text
                        .split_inclusive('\n')
                        .take_while(|line| !line.trim_start().starts_with('['))
                        .map(str::len)
                        .sum();
                    if comments == text.len() {
                        comments
                    } else {
                        text[..comments].rfind("\n\n").map_or(0, |gap| gap + 1)
                    }
                }
            };
            text.insert_str(place, &format!("{} = {literal}\n", change.key));
        }
        (None, None) => {}
    }
}

fn escaped(letter: char) -> String {
    match letter {
        '"' | '\\' => format!("\\{letter}"),
        ' '..='~' => letter.into(),
        _ => format!("\\U{:08X}", u32::from(letter)),
    }
}
