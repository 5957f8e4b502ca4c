//! Parses the settings file's TOML. Each mistake gets a warning with its line, and the rest still applies.

use std::error::Error as _;
use std::ops::Range;
use std::path::{Path, PathBuf};

use toml_edit::{Document, Item, TableLike};

use super::entry::{Entry, find_storable_flag, storable_flags};
use super::pattern::FilePattern;
use crate::options::{Flag, Options, Value};
use crate::text::{excerpt, printable};

/// Maximum number of mistakes that are reported. A file with more syntax errors is taken for no settings file.
const MAX_BAD_LINES: usize = 50;

/// The keys under one `["pattern"]` header, or those above the first header.
#[derive(Clone)]
pub(super) struct Table {
    /// The glob pattern of the models that the table is for. `None` for the keys at the top, which are for all.
    pub pattern: Option<FilePattern>,
    pub entries: Vec<Entry>,
}

/// What could be read of a settings file.
pub(super) struct ParsedSettings {
    /// The keys at the top of the file, and then each table in order.
    pub tables: Vec<Table>,
    pub warnings: Vec<String>,
}

/// A line of the settings file that is ignored.
struct Mistake {
    /// The line's number, counted from 1.
    line: usize,
    cause: String,
}

impl Table {
    /// Whether the table is for all models, or its pattern matches `model`.
    pub fn applies_to(&self, model: Option<&Path>) -> bool {
        self.pattern.as_ref().is_none_or(|pattern| model.is_some_and(|model| pattern.matches(model)))
    }
}

/// Replaces a leading `~/` with the home folder.
fn expand_home(path: &str) -> PathBuf {
    match (path.strip_prefix("~/"), etcetera::home_dir()) {
        (Some(rest), Ok(home)) => home.join(rest),
        _ => path.into(),
    }
}

/// The number, from 1, of the line on which a byte range of `text` starts. Trailing blank lines do not count.
pub(super) fn line_at(text: &str, span: Option<Range<usize>>) -> usize {
    let before = text.trim_end_matches(['\n', ' ', '\t']).bytes().take(span.map_or(0, |span| span.start));
    1 + before.filter(|&byte| byte == b'\n').count()
}

/// Parses the `text` of the settings file at `path`.
pub(super) fn parse(path: &Path, text: &str) -> ParsedSettings {
    let mut mistakes = Vec::new();
    let document = parse_skipping_bad_lines(text, &mut mistakes);
    let folder = path.parent().unwrap_or(Path::new(""));
    let line_of =
        |table: &dyn TableLike, key: &str| line_at(document.raw(), table.key(key).and_then(|key| key.span()));

    let mut toml_tables: Vec<(Option<FilePattern>, &dyn TableLike)> = vec![(None, document.as_table())];
    for (name, item) in document.iter() {
        let Some(table) = item.as_table_like() else { continue };
        if name.contains(['*', '?', '.', '/'])
            && let Some(pattern) = FilePattern::new(name, folder)
        {
            toml_tables.push((Some(pattern), table));
        } else {
            let cause = format!(
                "the table '{}' is left out: a table is named by a pattern of files, like [\"*.stl\"]",
                excerpt(name, 60)
            );
            mistakes.push(Mistake { line: line_of(document.as_table(), name), cause });
        }
    }

    let mut tables = Vec::new();
    for (pattern, table) in toml_tables {
        let mut entries = Vec::new();
        for (key, item) in table.iter().filter(|(_, item)| pattern.is_some() || !item.is_table_like()) {
            match parse_entry(key, item, folder) {
                Ok(entry) => entries.push(entry),
                Err(cause) => mistakes.push(Mistake { line: line_of(table, key), cause }),
            }
        }
        tables.push(Table { pattern, entries });
    }

    mistakes.sort_by_key(|mistake| mistake.line);
    let warning =
        |Mistake { line, cause }: &Mistake| printable(&format!("{}:{line}: {cause}", path.display()));
    ParsedSettings { tables, warnings: mistakes.iter().take(MAX_BAD_LINES).map(warning).collect() }
}

/// Parses `text` as TOML, blanking one line with a syntax error after another until the rest is valid.
fn parse_skipping_bad_lines(text: &str, mistakes: &mut Vec<Mistake>) -> Document<String> {
    // Word processors and web pages put in no-break spaces and byte order marks.
    let mut lines: Vec<_> = text.lines().map(|line| line.replace(['\u{a0}', '\u{feff}'], " ")).collect();
    let is_header = |line: &str| line.trim_start().starts_with('[');
    for _ in 0..MAX_BAD_LINES {
        let text = lines.join("\n");
        let error = match Document::parse(text.clone()) {
            Ok(document) => return document,
            Err(error) => error,
        };
        let is_duplicate = error.message().contains("duplicate");
        let reported = line_at(&text, error.span()) - 1;
        let bad = if is_duplicate || Document::parse(&lines[reported]).is_err() {
            reported
        } else {
            // The parser notices an array that is never closed only on a later line.
            let is_unclosed = |line: &String| line.matches('[').count() > line.matches(']').count();
            lines[..reported].iter().rposition(is_unclosed).unwrap_or(reported)
        };
        let line = std::mem::take(&mut lines[bad]);
        let advice = match line.split_once('=').map(|(_, value)| value.trim()) {
            _ if is_duplicate => "its key was set before",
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
        mistakes.push(Mistake {
            line: bad + 1,
            cause: format!("'{}' is left out: {advice}", excerpt(line.trim(), 60)),
        });
        if is_header(&line) {
            lines[bad..].iter_mut().take_while(|line| !is_header(line)).for_each(String::clear);
        }
    }
    *mistakes = vec![Mistake {
        line: 1,
        cause: "this is no settings file: too many of its lines are not TOML".into(),
    }];
    Document::parse(String::new()).expect("an empty file is TOML")
}

/// The one of the `known` words that `misspelt` most resembles.
fn nearest_spelling<'a>(misspelt: &str, known: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    let misspelt = misspelt.trim_start_matches('-').to_lowercase();
    let similarity = |word: &str| {
        strsim::jaro_winkler(&misspelt, word) + strsim::normalized_damerau_levenshtein(&misspelt, word)
    };
    known.max_by(|a, b| similarity(a).total_cmp(&similarity(b)))
}

/// A TOML value as its flag's argument would spell it. An array's items are joined with commas.
fn argument_text(item: &Item) -> Option<String> {
    let scalar = |value: &toml_edit::Value| match value {
        toml_edit::Value::String(text) => Some(text.value().clone()),
        toml_edit::Value::Integer(number) => Some(number.value().to_string()),
        toml_edit::Value::Float(number) => Some(number.value().to_string()),
        toml_edit::Value::Boolean(is_on) => Some(is_on.value().to_string()),
        _ => None,
    };
    match item.as_array() {
        Some(list) => Some(list.iter().map(scalar).collect::<Option<Vec<_>>>()?.join(",")),
        None => scalar(item.as_value()?),
    }
}

/// Parses and checks one `key = item`. A path in it is relative to `folder`. The error is the warning's text.
fn parse_entry(key: &str, item: &Item, folder: &Path) -> Result<Entry, String> {
    let Some(flag) = find_storable_flag(key) else {
        let nearest = nearest_spelling(key, storable_flags().map(|flag| flag.info.name)).unwrap_or_default();
        return Err(format!("there is no setting '{}'; the nearest is '{nearest}'", excerpt(key, 60)));
    };
    let text = argument_text(item).ok_or_else(|| format!("{key} needs a plain value"))?;
    let invalid = |cause: &str| format!("{key} cannot be '{}': {cause}", excerpt(&text, 60));
    let value = if !flag.info.arg.get_action().takes_values() {
        Value::Switch(text.parse().map_err(|_| invalid("it is true or false"))?)
    } else if flag.info.is_path {
        let path = folder.join(expand_home(&text));
        if !path.is_file() {
            return Err(invalid("there is no such file"));
        }
        Value::Text(path.into())
    } else {
        Value::Text(text.clone().into())
    };
    let mut options = Options::default();
    flag.apply(&mut options, &value).map_err(|error| invalid(&explain_parse_error(flag, &text, &error)))?;
    options.check().map_err(|error| invalid(&error.to_string()))?;
    Ok(Entry { flag, value })
}

/// Says why `flag` refused `text`, without the usage lines of clap's own message.
fn explain_parse_error(flag: &Flag<Options>, text: &str, error: &clap::Error) -> String {
    let choices = flag.info.arg.get_possible_values();
    let names: Vec<_> = choices.iter().map(|choice| choice.get_name()).collect();
    if let Some(nearest) = nearest_spelling(text, names.iter().copied()) {
        return format!("the nearest is '{nearest}', of {}", names.join(", "));
    }
    // The standard library's parsers say "invalid digit" or "invalid float literal".
    let cause = error.source().map(|cause| cause.to_string());
    cause.filter(|cause| !cause.starts_with("invalid")).unwrap_or_else(|| "this needs a number".into())
}
