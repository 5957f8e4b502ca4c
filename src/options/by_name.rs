//! Sets options by the names of their flags, for programs that have them as text, such as the Python module.

use std::error::Error as _;
use std::ffi::OsStr;

use clap::ArgAction;

use super::flag::{Flag, Value};
use super::{LoadOptions, RenderOptions};
use crate::error::{Error, Result};

impl RenderOptions {
    /// Sets the option of a long flag, which is named without its leading dashes, as the command line would.
    ///
    /// `values` has one argument, or any number for a flag that may be repeated. A switch takes `true` or `false`.
    /// Returns whether these options have such a flag, and fails if a value does not suit it.
    pub fn set_flag(&mut self, name: &str, values: &[impl AsRef<OsStr>]) -> Result<bool> {
        set_flag(self, Self::flags(), name, values)
    }
}

impl LoadOptions {
    /// Sets the option of a long flag, as [`RenderOptions::set_flag`] does.
    pub fn set_flag(&mut self, name: &str, values: &[impl AsRef<OsStr>]) -> Result<bool> {
        set_flag(self, Self::flags(), name, values)
    }
}

fn set_flag<T: Clone + Send + Sync + 'static>(
    options: &mut T,
    flags: &[Flag<T>],
    name: &str,
    values: &[impl AsRef<OsStr>],
) -> Result<bool> {
    let has_name = |flag: &&Flag<T>| {
        flag.info.name == name
            || flag.info.arg.get_all_aliases().is_some_and(|aliases| aliases.contains(&name))
    };
    let Some(flag) = flags.iter().find(has_name) else { return Ok(false) };
    let action = flag.info.arg.get_action();
    if values.len() != 1 && !matches!(action, ArgAction::Append) {
        return Err(Error::usage(format_args!("{name} takes one value, not {}", values.len())));
    }
    for text in values.iter().map(AsRef::as_ref) {
        let invalid =
            |cause: &str| Error::usage(format_args!("{name} cannot be '{}': {cause}", text.display()));
        let value = match text.to_str() {
            _ if action.takes_values() => Value::Text(text.into()),
            Some("true" | "1") => Value::Switch(true),
            Some("false" | "0") => Value::Switch(false),
            _ => return Err(invalid("it is true or false")),
        };
        flag.apply(options, &value).map_err(|error| invalid(&cause_of(&error, flag)))?;
        flag.validate(options).map_err(invalid)?;
    }
    Ok(true)
}

/// Says why a value did not parse, without clap's words about the command line.
fn cause_of<T>(error: &clap::Error, flag: &Flag<T>) -> String {
    let choices = flag.info.arg.get_possible_values();
    if choices.is_empty() {
        return error.source().map_or_else(|| error.kind().to_string(), ToString::to_string);
    }
    format!("it is one of {}", choices.iter().map(|choice| choice.get_name()).collect::<Vec<_>>().join(", "))
}
