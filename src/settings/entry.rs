//! One flag with its value, from the command line or from the settings file.

use std::ffi::OsString;

use clap::ArgMatches;
use clap::parser::ValueSource;

use crate::options::{Flag, Options, Storage, Value, all_flags};

/// One occurrence of a declared flag. Its value is known to parse.
#[derive(Clone)]
pub(crate) struct Entry {
    pub(super) flag: &'static Flag<Options>,
    pub(super) value: Value,
}

/// The flags that are keys of the settings file too.
pub(super) fn storable_flags() -> impl Iterator<Item = &'static Flag<Options>> {
    all_flags().iter().filter(|flag| flag.info.storage != Storage::None)
}

/// Finds a key of the settings file by its flag's long name or an alias.
pub(super) fn find_storable_flag(name: &str) -> Option<&'static Flag<Options>> {
    storable_flags().find(|flag| {
        flag.info.name == name
            || flag.info.arg.get_all_aliases().is_some_and(|aliases| aliases.contains(&name))
    })
}

impl Entry {
    /// The long flag without its dashes.
    pub(crate) fn key(&self) -> &'static str {
        self.flag.info.name
    }

    /// Every occurrence of a declared flag on a parsed command line. Defaults are left out.
    pub(crate) fn all_in(matches: &ArgMatches) -> Vec<Self> {
        let mut entries = Vec::new();
        for flag in all_flags() {
            if matches.value_source(flag.info.name) != Some(ValueSource::CommandLine) {
                continue;
            }
            if flag.info.arg.get_action().takes_values() {
                for text in matches.get_raw(flag.info.name).into_iter().flatten() {
                    entries.push(Self { flag, value: Value::Text(text.into()) });
                }
            } else {
                entries.push(Self { flag, value: Value::Switch(true) });
            }
        }
        entries
    }

    /// Handles `--switch=false` and `--switch=true`, which override the settings file and which clap would refuse.
    ///
    /// Returns the arguments for clap, in which `--switch=true` has become `--switch`, and an entry for each switch
    /// whose last occurrence turns it off.
    pub(crate) fn take_negated(mut words: impl Iterator<Item = OsString>) -> (Vec<OsString>, Vec<Self>) {
        let mut kept = Vec::new();
        let mut negated = Vec::<Self>::new();
        for word in words.by_ref() {
            match word.to_str().and_then(parse_switch) {
                Some((flag, false)) => negated.push(Self { flag, value: Value::Switch(false) }),
                Some((flag, true)) => {
                    negated.retain(|earlier| earlier.key() != flag.info.name);
                    kept.push(format!("--{}", flag.info.name).into());
                }
                None if word == "--" => {
                    kept.push(word);
                    break;
                }
                None => kept.push(word),
            }
        }
        kept.extend(words);
        (kept, negated)
    }

    /// Whether this entry cancels an `earlier` one: it has the same key, or sets the same thing in another way.
    pub(super) fn overrides(&self, earlier: &Self) -> bool {
        let are_alternatives = self.flag.info.replaces.contains(&earlier.key())
            || earlier.flag.info.replaces.contains(&self.key());
        self.key() == earlier.key() || (are_alternatives && self.value != Value::Switch(false))
    }
}

/// Reads `--switch`, `--switch=true` or `--switch=false` as a storable switch and whether it is on.
fn parse_switch(word: &str) -> Option<(&'static Flag<Options>, bool)> {
    let word = word.strip_prefix("--")?;
    let (name, state) = word.split_once('=').unwrap_or((word, "true"));
    let flag = find_storable_flag(name).filter(|flag| !flag.info.arg.get_action().takes_values())?;
    Some((flag, state.parse().ok()?))
}
