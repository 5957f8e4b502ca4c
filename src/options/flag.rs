//! The machinery behind an option's declaration: a [`Flag`] ties one command-line flag to one field.
//!
//! [`declare_options!`] lists the fields of a struct with their defaults and flags. `--help`, parsing, the settings
//! file, saving from the panel, "Copy command" and range checks all work from that list, so none can miss a flag.

use std::ffi::OsString;
use std::sync::Arc;

use clap::{Arg, ArgAction};

use super::syntax::Syntax;

/// Declares a struct of options. Each field is `name: Type = default, [flags];`, and may have no flag or several.
///
/// It generates the struct, its `Default`, and `flags()`, which lists every flag bound to its field.
macro_rules! declare_options {
    (
        $(#[$meta:meta])*
        $vis:vis struct $name:ident {
            $($(#[$field_meta:meta])* $field_vis:vis $field:ident: $type:ty = $default:expr, [$($flag:expr),* $(,)?];)*
        }
    ) => {
        $(#[$meta])*
        #[derive(Clone, Debug, PartialEq)]
        $vis struct $name {
            $($(#[$field_meta])* $field_vis $field: $type,)*
        }

        impl Default for $name {
            fn default() -> Self {
                Self { $($field: $default,)* }
            }
        }

        impl $name {
            /// The flags of all fields, in the order of their declaration.
            pub(super) fn flags() -> &'static [Flag<Self>] {
                static FLAGS: std::sync::LazyLock<Vec<Flag<$name>>> = std::sync::LazyLock::new(|| {
                    vec![$($(
                        Flag::<$type>::with_default($flag, &$default)
                            .on_field(|options: &$name| &options.$field, |options| &mut options.$field),
                    )*)*]
                });
                &FLAGS
            }
        }
    };
}
pub(super) use declare_options;

/// The value of one occurrence of a flag, as text.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Value {
    /// The state of a flag that takes no argument.
    Switch(bool),
    /// The argument of a flag that takes one.
    Text(OsString),
}

/// Where a flag can be stored, besides being given on the command line.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Storage {
    /// Nowhere: the flag is for the command line only.
    None,
    /// In the settings file, when the user writes it there.
    Settings,
    /// In the settings file, where the panel's save button writes it too. It must suit any model.
    SavedByPanel,
}

/// The part of a flag's declaration that does not depend on the type of its field.
#[derive(Clone)]
pub(crate) struct FlagInfo {
    /// The long flag without its dashes, which is also its key in the settings file.
    pub name: &'static str,
    /// clap's description of the flag, for parsing, `--help`, the man page and completions.
    pub arg: Arg,
    pub storage: Storage,
    /// Whether its value refers to one model's names or coordinates, and is dropped when the window opens another.
    pub is_per_model: bool,
    /// Whether its value is a file, which a settings file names relative to its own folder.
    pub is_path: bool,
    /// Flags that set the same thing in another way. The later of the two replaces a stored one.
    pub replaces: &'static [&'static str],
    /// Whether `--help` shows the field's default, which a flag with a computed default explains in its own text.
    shows_default: bool,
}

type Setter<T> = Arc<dyn Fn(&mut T, &Value) -> Result<(), clap::Error> + Send + Sync>;
type Getter<T> = Arc<dyn Fn(&T) -> Vec<Value> + Send + Sync>;
type Copier<T> = Arc<dyn Fn(&mut T, &T) + Send + Sync>;
type Validator<T> = Arc<dyn Fn(&T) -> Result<(), &'static str> + Send + Sync>;

/// A command-line flag that reads and writes a `T`: at first its field, and after [`Flag::on_field`] a whole struct.
#[derive(Clone)]
pub(crate) struct Flag<T> {
    pub info: FlagInfo,
    set: Setter<T>,
    get: Getter<T>,
    copy: Copier<T>,
    validate: Validator<T>,
}

impl Flag<bool> {
    /// A flag with no argument, which turns its field on.
    pub(super) fn switch(name: &'static str) -> Self {
        Self::selecting(name, true)
    }
}

impl<V: Clone + Send + Sync + 'static> Flag<Option<V>> {
    /// A flag with an argument, whose field is `None` without it.
    pub(super) fn optional(name: &'static str, value_name: &'static str, syntax: Syntax<V>) -> Self {
        Self::with_argument(
            name,
            value_name,
            syntax,
            |field, value| *field = Some(value),
            |field| field.as_slice(),
        )
    }
}

impl<V: Clone + Send + Sync + 'static> Flag<Vec<V>> {
    /// A flag that adds an item to its field each time that it is given.
    pub(super) fn repeated(name: &'static str, value_name: &'static str, syntax: Syntax<V>) -> Self {
        Self::with_argument(name, value_name, syntax, Vec::push, |field| field.as_slice())
            .arg(|arg| arg.action(ArgAction::Append))
    }
}

impl<T: Clone + Send + Sync + 'static> Flag<T> {
    /// A flag whose argument is the value of its field.
    pub(super) fn value(name: &'static str, value_name: &'static str, syntax: Syntax<T>) -> Self {
        let mut flag = Self::with_argument(
            name,
            value_name,
            syntax,
            |field, value| *field = value,
            std::slice::from_ref,
        );
        flag.info.shows_default = true;
        flag
    }

    /// A flag with no argument, which sets its field to `selected`.
    pub(super) fn selecting(name: &'static str, selected: T) -> Self
    where
        T: PartialEq,
    {
        let compared = selected.clone();
        let set = move |field: &mut T, value: &Value| {
            if *value == Value::Switch(true) {
                field.clone_from(&selected);
            }
            Ok(())
        };
        let get = move |field: &T| vec![Value::Switch(*field == compared)];
        Self::new(name, Arg::new(name).action(ArgAction::SetTrue), Arc::new(set), Arc::new(get))
    }

    /// A flag with an argument of type `V`, which `store` puts in the field and `stored` finds there again.
    pub(super) fn with_argument<V: Clone + Send + Sync + 'static>(
        name: &'static str,
        value_name: &'static str,
        syntax: Syntax<V>,
        store: fn(&mut T, V),
        stored: fn(&T) -> &[V],
    ) -> Self {
        let Syntax { arg, parse, format, is_path } = syntax;
        let set = move |field: &mut T, value: &Value| {
            if let Value::Text(text) = value {
                store(field, parse(text)?);
            }
            Ok(())
        };
        let get = move |field: &T| stored(field).iter().map(|value| Value::Text(format(value))).collect();
        let arg = arg.id(name).value_name(value_name).action(ArgAction::Set);
        let mut flag = Self::new(name, arg, Arc::new(set), Arc::new(get));
        flag.info.is_path = is_path;
        flag
    }

    fn new(name: &'static str, arg: Arg, set: Setter<T>, get: Getter<T>) -> Self {
        let info = FlagInfo {
            name,
            arg: arg.long(name),
            storage: Storage::Settings,
            is_per_model: false,
            is_path: false,
            replaces: &[],
            shows_default: false,
        };
        Self { info, set, get, copy: Arc::new(T::clone_from), validate: Arc::new(|_| Ok(())) }
    }

    /// Sets the flag's section of `--help`, and its text there.
    pub(super) fn help(self, heading: &'static str, text: &'static str) -> Self {
        self.arg(|arg| arg.help_heading(heading).help(text))
    }

    /// Applies any of clap's own settings, such as an alias or a conflict.
    pub(super) fn arg(mut self, change: impl FnOnce(Arg) -> Arg) -> Self {
        self.info.arg = change(self.info.arg);
        self
    }

    /// Adds a check of the field, for the command line, the settings file and the library alike.
    pub(super) fn require(mut self, holds: fn(&T) -> bool, message: &'static str) -> Self {
        self.validate = Arc::new(move |field| if holds(field) { Ok(()) } else { Err(message) });
        self
    }

    /// Makes the panel's save button write this flag to the settings file.
    pub(super) fn saved_by_panel(mut self) -> Self {
        self.info.storage = Storage::SavedByPanel;
        self
    }

    /// Keeps the flag out of the settings file.
    pub(super) fn command_line_only(mut self) -> Self {
        self.info.storage = Storage::None;
        self
    }

    /// Makes the window drop the flag's value when it opens another model.
    pub(super) fn per_model(mut self) -> Self {
        self.info.is_per_model = true;
        self
    }

    /// Names the flags that set the same thing in another way. Only one of each pair need name the other.
    pub(super) fn replaces(mut self, names: &'static [&'static str]) -> Self {
        self.info.replaces = names;
        self
    }

    /// Tells clap the field's default, for `--help` to show.
    pub(super) fn with_default(self, default: &T) -> Self {
        match self.values(default).pop() {
            Some(Value::Text(text)) if self.info.shows_default => {
                // clap wants a static string. The tables of flags are built once and last as long as the process.
                let text: &'static str = text.to_string_lossy().into_owned().leak();
                self.arg(|arg| arg.default_value(text))
            }
            _ => self,
        }
    }

    /// Turns a flag of a field into a flag of the struct that has the field.
    pub(super) fn on_field<S: 'static>(
        self,
        field: fn(&S) -> &T,
        field_mut: fn(&mut S) -> &mut T,
    ) -> Flag<S> {
        let Self { info, set, get, copy, validate } = self;
        Flag {
            info,
            set: Arc::new(move |options, value| set(field_mut(options), value)),
            get: Arc::new(move |options| get(field(options))),
            copy: Arc::new(move |to, from| copy(field_mut(to), field(from))),
            validate: Arc::new(move |options| validate(field(options))),
        }
    }

    /// Parses one occurrence of the flag into `options`.
    pub(crate) fn apply(&self, options: &mut T, value: &Value) -> Result<(), clap::Error> {
        (self.set)(options, value)
    }

    /// The occurrences of the flag that reproduce its field in `options`: none, one, or several if it is repeated.
    pub(crate) fn values(&self, options: &T) -> Vec<Value> {
        (self.get)(options)
    }

    /// Copies the flag's field, and leaves all others as they are.
    pub(super) fn copy(&self, to: &mut T, from: &T) {
        (self.copy)(to, from);
    }

    /// Runs the check that [`Self::require`] added. The error says which values are allowed.
    pub(super) fn validate(&self, options: &T) -> Result<(), &'static str> {
        (self.validate)(options)
    }
}

/// The sections of `--help`.
pub(crate) mod heading {
    pub(crate) const OUTPUT: &str = "Output";
    pub(crate) const MANY_FILES: &str = "Many files";
    pub(crate) const CAMERA: &str = "Camera";
    pub(crate) const APPEARANCE: &str = "Appearance";
    pub(crate) const LIGHT: &str = "Light";
    pub(crate) const PARTS: &str = "Parts";
    pub(crate) const ANIMATION: &str = "Animation";
    pub(crate) const INSPECT: &str = "Inspect";
    pub(crate) const COMPARE: &str = "Compare";
    pub(crate) const WINDOW: &str = "Window";
    pub(crate) const DEVICE: &str = "Device";
    pub(crate) const FACTS: &str = "Facts";
    pub(crate) const SETTINGS: &str = "Settings";
    pub(crate) const INSTALLING: &str = "Installing";

    /// Every section, in the order in which `--help` prints them.
    pub(crate) const ORDER: [&str; 14] = [
        OUTPUT, MANY_FILES, CAMERA, APPEARANCE, LIGHT, PARTS, ANIMATION, INSPECT, COMPARE, WINDOW, DEVICE,
        FACTS, SETTINGS, INSTALLING,
    ];
}
