//! Reads the settings file's TOML. What is wrong gets a warning, and the rest still applies.

use std::error::Error as _;
use std::ops::Range;
use std::path::{Path, PathBuf};

use clap::{Arg, Parser};
use glob::{MatchOptions, Pattern};
use toml_edit::{Document, Item, TableLike};

use super::entry::{all_flags, flag_called};
use super::{Entry, Flags, Value};
use crate::text::{excerpt, printable};

const MOST_BAD_LINES: usize = 50;

#[derive(Clone)]
pub(super) struct Table {
    /// `None` for the keys at the top.
    pub pattern: Option<String>,
    pub entries: Vec<Entry>,
}

#[derive(Default)]
pub(super) struct Contents {
    /// That at the top comes first.
    pub tables: Vec<Table>,
    pub warnings: Vec<String>,
}

impl Table {
    /// A pattern with a slash is matched against the end of the whole path, and any other against the name.
    pub fn applies_to(&self, model: Option<&Path>) -> bool {
        let Some((pattern, model)) = self.pattern.as_ref().zip(model) else { return self.pattern.is_none() };
        let path = std::path::absolute(model).unwrap_or_default();
        let options = MatchOptions {
            case_sensitive: false,
            require_literal_separator: !pattern.contains('/'),
            ..MatchOptions::new()
        };
        let unpacked = path
            .extension()
            .is_some_and(|ending| ending.eq_ignore_ascii_case("gz"))
            .then(|| path.with_extension(""));
        let matches = |pattern: Pattern| {
            unpacked.iter().chain([&path]).any(|path| pattern.matches_path_with(path, options))
        };
        globs(pattern).is_some_and(|all| all.into_iter().any(matches))
    }
}

/// One for each choice in `{a,b}`.
fn globs(pattern: &str) -> Option<Vec<Pattern>> {
    let whole = at_home(pattern).to_string_lossy().replace('\\', "/");
    let whole = if Path::new(&whole).has_root() { whole } else { format!("**/{whole}") };
    let braces = whole.split_once('{').and_then(|(start, rest)| Some((start, rest.split_once('}')?)));
    let (start, (choices, end)) = braces.unwrap_or((&whole, ("", "")));
    choices.split(',').map(|choice| Pattern::new(&format!("{start}{}{end}", choice.trim())).ok()).collect()
}

fn at_home(path: &str) -> PathBuf {
    path.strip_prefix("~/")
        .and_then(|rest| Some(etcetera::home_dir().ok()?.join(rest)))
        .unwrap_or_else(|| path.into())
}

pub(super) fn line_at(text: &str, span: Option<Range<usize>>) -> usize {
    let before = text.trim_end_matches(['\n', ' ', '\t']).bytes().take(span.map_or(0, |span| span.start));
    1 + before.filter(|&byte| byte == b'\n').count()
}

pub(super) fn parse(path: &Path, text: &str) -> Contents {
    let mut faults = Vec::new();
    let (document, mut contents) = (without_bad_lines(text, &mut faults), Contents::default());
    let folder = path.parent().unwrap_or(Path::new(""));
    let line_of =
        |table: &dyn TableLike, key: &str| line_at(document.raw(), table.key(key).and_then(|key| key.span()));
    let mut read = |pattern: Option<&str>, table: &dyn TableLike, faults: &mut Vec<_>| {
        let mut entries = Vec::new();
        for (key, item) in table.iter().filter(|(_, item)| pattern.is_some() || !item.is_table_like()) {
            match entry(key, item, folder) {
                Ok(entry) => entries.push(entry),
                Err(cause) => faults.push((line_of(table, key), cause)),
            }
        }
        contents.tables.push(Table { pattern: pattern.map(str::to_owned), entries });
    };
    read(None, document.as_table(), &mut faults);
    for (name, table) in document.iter().filter_map(|(name, item)| Some((name, item.as_table_like()?))) {
        if name.contains(['*', '?', '.', '/']) && globs(name).is_some() {
            read(Some(name), table, &mut faults);
        } else {
            let cause = format!(
                "the table '{}' is left out: a table is named by a pattern of files, like [\"*.stl\"]",
                excerpt(name, 60)
            );
            faults.push((line_of(document.as_table(), name), cause));
        }
    }
    faults.sort_by_key(|(line, _)| *line);
    let told = faults
        .iter()
        .take(MOST_BAD_LINES)
        .map(|(line, cause)| printable(&format!("{}:{line}: {cause}", path.display())));
    Contents { warnings: told.collect(), ..contents }
}

/// Blanks each line that is no TOML, until the rest is.
fn without_bad_lines(text: &str, faults: &mut Vec<(usize, String)>) -> Document<String> {
    // Spaces that word processors and web pages put in.
    let mut lines: Vec<_> = text.lines().map(|line| line.replace(['\u{a0}', '\u{feff}'], " ")).collect();
    let is_header = |line: &str| line.trim_start().starts_with('[');
    for _ in 0..MOST_BAD_LINES {
        let text = lines.join("\n");
        let error = match Document::parse(text.clone()) {
            Ok(document) => return document,
            Err(error) => error,
        };
        let noticed = line_at(&text, error.span()) - 1;
        // An array that is never closed is noticed only further on.
        let is_bad = |line: &usize| Document::parse(&lines[*line]).is_err();
        let is_unclosed =
            |line: &usize| lines[*line].matches('[').count() > lines[*line].matches(']').count();
        let bad = if is_bad(&noticed) || error.message().contains("duplicate") {
            noticed
        } else {
            (0..noticed).rfind(is_unclosed).unwrap_or(noticed)
        };
        let line = std::mem::take(&mut lines[bad]);
        let advice = match line.split_once('=').map(|(_, value)| value.trim()) {
            _ if error.message().contains("duplicate") => "it was said before",
            _ if is_header(&line) => {
                "a pattern needs quotes, like [\"*.stl\"], and its table is left out too"
            }
            Some(value) if value.starts_with('"') && value.contains('\\') => {
                "a path with backslashes needs single quotes"
            }
            Some(value) if !value.starts_with(['"', '\'', '[']) => {
                "a value is true, false, a number, or text in straight quotes"
            }
            _ => error.message(),
        };
        faults.push((bad + 1, format!("'{}' is left out: {advice}", excerpt(line.trim(), 60))));
        if is_header(&line) {
            lines[bad..].iter_mut().take_while(|line| !is_header(line)).for_each(String::clear);
        }
    }
    *faults = vec![(1, "this is no settings file: too many of its lines are not TOML".into())];
    Document::parse(String::new()).expect("an empty file is TOML")
}

fn nearest<'a>(wrong: &str, known: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    let wrong = wrong.trim_start_matches('-').to_lowercase();
    let likeness =
        |own: &str| strsim::jaro_winkler(&wrong, own) + strsim::normalized_damerau_levenshtein(&wrong, own);
    known.max_by(|a, b| likeness(a).total_cmp(&likeness(b)))
}

fn entry(key: &str, item: &Item, folder: &Path) -> Result<Entry, String> {
    let Some(flag) = flag_called(key) else {
        let meant = nearest(key, all_flags().filter_map(Arg::get_long)).unwrap_or_default();
        return Err(format!("there is no setting '{}'; the nearest is '{meant}'", excerpt(key, 60)));
    };
    let scalar = |value: &toml_edit::Value| match value {
        toml_edit::Value::String(text) => Some(text.value().clone()),
        toml_edit::Value::Integer(number) => Some(number.value().to_string()),
        toml_edit::Value::Float(number) => Some(number.value().to_string()),
        toml_edit::Value::Boolean(is_on) => Some(is_on.value().to_string()),
        _ => None,
    };
    let text = match item.as_array() {
        Some(list) => list.iter().map(scalar).collect::<Option<Vec<_>>>().map(|items| items.join(",")),
        None => item.as_value().and_then(scalar),
    };
    let text = text.ok_or_else(|| format!("{key} needs a plain value"))?;
    let wrong = |cause: &str| format!("{key} cannot be '{}': {cause}", excerpt(&text, 60));
    let value = match flag.get_id().as_str() {
        _ if !flag.get_action().takes_values() => {
            Value::Switch(text.parse().map_err(|_| wrong("it is true or false"))?)
        }
        "hdri" | "texture" => {
            let path = Some(folder.join(at_home(&text))).filter(|path| path.is_file());
            Value::Text(path.ok_or_else(|| wrong("there is no such file"))?.into())
        }
        _ => Value::Text(text.clone().into()),
    };
    let entry = Entry::new(flag, value);
    // With a texture, because --replace-texture needs one.
    let flags =
        Flags::try_parse_from(["orbview".into(), "--texture=any".into()].into_iter().chain(entry.word()))
            .map_err(|error| {
                let choices = flag.get_possible_values();
                let names: Vec<_> = choices.iter().map(|choice| choice.get_name()).collect();
                match (nearest(&text, names.iter().copied()), error.source().map(|cause| cause.to_string())) {
                    (Some(meant), _) => wrong(&format!("the nearest is '{meant}', of {}", names.join(", "))),
                    (None, Some(cause)) if !cause.starts_with("invalid") => wrong(&cause),
                    (None, _) => wrong("this needs a number"),
                }
            })?;
    flags.render_options().check().map(|()| entry).map_err(|error| wrong(&error.to_string()))
}
