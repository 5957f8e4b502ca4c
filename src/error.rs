//! The crate's error type, and the exit status for each kind of error.

use std::fmt::{self, Display};
use std::path::Path;

use crate::text::printable;

/// A result whose error is orbview's [`Error`].
pub type Result<T> = std::result::Result<T, Error>;

/// What kind of thing went wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A file could not be read or written.
    File,
    /// An option has an impossible value.
    Usage,
    /// There is no usable Vulkan device or display.
    Unavailable,
    /// The device ran out of memory.
    OutOfMemory,
    /// Rendering failed.
    Render,
}

/// An error with a human-readable message that names the cause and any file concerned, and is safe to print.
#[derive(Clone, Debug)]
pub struct Error {
    kind: ErrorKind,
    message: String,
    /// Whether the cause is a lost Vulkan device.
    is_device_loss: bool,
}

impl Error {
    /// Makes an error, escaping any terminal control characters in `message`.
    pub(crate) fn new(kind: ErrorKind, message: impl Display) -> Self {
        Self { kind, message: printable(&message.to_string()), is_device_loss: false }
    }

    /// Makes an error about a file, with the message "path: cause".
    pub(crate) fn file(path: impl AsRef<Path>, cause: impl Display) -> Self {
        Self::new(ErrorKind::File, format_args!("{}: {cause}", path.as_ref().display()))
    }

    /// Makes an error for an invalid option or combination of options.
    pub(crate) fn usage(message: impl Display) -> Self {
        Self::new(ErrorKind::Usage, message)
    }

    /// Makes an error for the lack of a usable Vulkan device or display.
    pub(crate) fn unavailable(message: impl Display) -> Self {
        Self::new(ErrorKind::Unavailable, message)
    }

    /// Makes an error for a failure to render.
    pub(crate) fn render(message: impl Display) -> Self {
        Self::new(ErrorKind::Render, message)
    }

    /// Makes a rendering error for which [`Self::is_device_loss`] is true.
    pub(crate) fn device_lost(message: impl Display) -> Self {
        Self { is_device_loss: true, ..Self::render(message) }
    }

    pub(crate) fn is_device_loss(&self) -> bool {
        self.is_device_loss
    }

    /// Prefixes the message with the path of the file that was being worked on, and keeps the error's kind.
    pub(crate) fn with_path(self, path: &Path) -> Self {
        Self { message: Self::file(path, &self.message).message, ..self }
    }

    /// Says that the file which the message starts with is the reference of a comparison.
    pub(crate) fn about_reference(self) -> Self {
        Self { message: format!("the reference {}", self.message), ..self }
    }

    /// What kind of thing went wrong.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// Returns the status that the program exits with after this error.
    pub(crate) fn exit_status(&self) -> u8 {
        match self.kind {
            ErrorKind::File | ErrorKind::OutOfMemory | ErrorKind::Render => 1,
            ErrorKind::Usage => 2,
            ErrorKind::Unavailable => 3,
        }
    }
}

impl Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.message)
    }
}

impl std::error::Error for Error {}
