//! One flag with its value, wherever it was said.

use std::ffi::OsString;
use std::sync::LazyLock;

use clap::parser::ValueSource;
use clap::{Arg, ArgMatches, Command, CommandFactory};

use super::Flags;

/// A flag takes the place of those that say the same in another way.
const RIVALS: [(&[&str], &[&str]); 5] = [
    (&["background-color"], &["no-background", "hdri-skybox"]),
    (&["no-background"], &["hdri-skybox"]),
    (&["camera-index"], &["camera-position", "camera-focal-point"]),
    (&["azimuth", "elevation"], &["camera-position"]),
    (&["azimuth", "elevation"], &["camera-index"]),
];

static FLAGS: LazyLock<Command> = LazyLock::new(Flags::command);

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Entry {
    /// The long flag, without its dashes.
    pub key: String,
    pub value: Value,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Value {
    Switch(bool),
    Text(OsString),
    Unset,
}

pub(super) fn all_flags() -> impl Iterator<Item = &'static Arg> {
    FLAGS.get_arguments()
}

/// By its long name or an alias.
pub(super) fn flag_called(name: &str) -> Option<&'static Arg> {
    all_flags().find(|flag| {
        flag.get_long() == Some(name) || flag.get_all_aliases().is_some_and(|all| all.contains(&name))
    })
}

impl Entry {
    pub(super) fn new(flag: &Arg, value: Value) -> Self {
        Self { key: flag.get_long().unwrap_or_default().into(), value }
    }

    pub(crate) fn given_in(matches: &ArgMatches) -> impl Iterator<Item = Self> {
        let given = all_flags()
            .filter(|flag| matches.value_source(flag.get_id().as_str()) == Some(ValueSource::CommandLine));
        given.map(|flag| {
            let text = matches
                .get_raw(flag.get_id().as_str())
                .and_then(Iterator::last)
                .filter(|_| flag.get_action().takes_values());
            Self::new(flag, text.map_or(Value::Switch(true), |text| Value::Text(text.into())))
        })
    }

    /// Takes each `--switch=false` out of a command line, unless a later word turns it on again,
    /// and makes `--switch=true` plain.
    pub(crate) fn take_negated(mut words: impl Iterator<Item = OsString>) -> (Vec<OsString>, Vec<Self>) {
        let (mut kept, mut negated) = (Vec::<OsString>::new(), Vec::new());
        while let Some(word) = kept.last().is_none_or(|last| last != "--").then(|| words.next()).flatten() {
            let switch = || {
                let (name, value) = word.to_str()?.strip_prefix("--")?.split_once('=')?;
                let flag = flag_called(name).filter(|flag| !flag.get_action().takes_values())?;
                Some((flag, OsString::from(format!("--{name}")), value.parse::<bool>().ok()?))
            };
            if let Some(flag) =
                word.to_str().and_then(|word| flag_called(word.strip_prefix("--")?.trim_end_matches("=true")))
            {
                negated.retain(|earlier: &Self| Some(&*earlier.key) != flag.get_long());
            }
            match switch() {
                None => kept.push(word),
                Some((_, plain, true)) => kept.push(plain),
                Some((flag, _, false)) => negated.push(Self::new(flag, Value::Switch(false))),
            }
        }
        kept.extend(words);
        (kept, negated)
    }

    /// As a word of a command line, unless it is off.
    pub(super) fn word(&self) -> Option<OsString> {
        match &self.value {
            Value::Switch(true) => Some(format!("--{}", self.key).into()),
            Value::Text(text) => Some([format!("--{}=", self.key).as_ref(), &**text].into_iter().collect()),
            Value::Switch(false) | Value::Unset => None,
        }
    }

    pub(super) fn displaces(&self, earlier: &Self) -> bool {
        let (own, other) = (&self.key.as_str(), &earlier.key.as_str());
        let is_rival = |(a, b): &(&[&str], &[&str])| {
            (a.contains(own) && b.contains(other)) || (b.contains(own) && a.contains(other))
        };
        own == other || (self.word().is_some() && RIVALS.iter().any(is_rival))
    }
}
