//! The one error type, and the exit status that goes with each kind.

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

/// An error with a message for people: it names the file and the cause, and is safe to print.
#[derive(Clone, Debug)]
pub struct Error {
    kind: ErrorKind,
    message: String,
    is_device_loss: bool,
}

impl Error {
    pub(crate) fn new(kind: ErrorKind, message: impl Display) -> Self {
        Self { kind, message: printable(&message.to_string()), is_device_loss: false }
    }

    pub(crate) fn file(path: impl AsRef<Path>, cause: impl Display) -> Self {
        Self::new(ErrorKind::File, format_args!("{}: {cause}", path.as_ref().display()))
    }

    pub(crate) fn usage(message: impl Display) -> Self {
        Self::new(ErrorKind::Usage, message)
    }

    pub(crate) fn unavailable(message: impl Display) -> Self {
        Self::new(ErrorKind::Unavailable, message)
    }

    pub(crate) fn render(message: impl Display) -> Self {
        Self::new(ErrorKind::Render, message)
    }

    pub(crate) fn device_lost(message: impl Display) -> Self {
        Self { is_device_loss: true, ..Self::render(message) }
    }

    pub(crate) fn is_device_loss(&self) -> bool {
        self.is_device_loss
    }

    /// Names the file that was being worked on.
    pub(crate) fn about(self, path: &Path) -> Self {
        Self { message: Self::file(path, &self.message).message, ..self }
    }

    /// What kind of thing went wrong.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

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
