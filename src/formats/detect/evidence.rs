//! The input and the output of a format's detector.

use std::path::Path;

use crate::formats::text::{self, lines};

/// The kinds of evidence that a file is in some format, from the weakest to the strongest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::formats) enum Confidence {
    /// Nothing rules the format out, as with OBJ and any text.
    Fallback,
    /// The content parses as the format, but so might other files, as with rows of numbers.
    Plausible,
    /// The file has one of the format's extensions. Its reader can then best say what is wrong with it.
    Extension,
    /// The file has signs of the format that a web page or another format could have too, such as common words.
    Hint,
    /// The file has the signature of a general container that the format uses, such as ZIP.
    Container,
    /// A few bytes at fixed offsets are as the format requires.
    Layout,
    /// The keywords of the format's header are there, though perhaps not at the very start.
    Header,
    /// The file starts with the format's magic number, first word or root element.
    Signature,
    /// The file is as long as its header says. This beats a signature, as a binary STL may start with any bytes.
    ExactLength,
}

impl Confidence {
    /// Whether this evidence counts even if the file also looks like an unsupported format, or like no model at
    /// all.
    pub fn overrides_refusals(self) -> bool {
        self >= Self::Container
    }
}

/// The first bytes of a file, with its length and name: all that a detector may look at.
pub(in crate::formats) struct FileStart<'a> {
    /// The first bytes, as they are in the file.
    pub head: &'a [u8],
    /// `head` transcoded from UTF-16 if need be, without a byte-order mark or leading ASCII white space.
    pub text: Vec<u8>,
    /// Whether `head` has too many control bytes to be text.
    pub is_binary: bool,
    /// The length of the whole file, in bytes.
    pub length: u64,
    pub path: &'a Path,
    /// The name of the format that the file's extension suggests, if any.
    pub named_format: Option<&'static str>,
}

impl<'a> FileStart<'a> {
    pub fn new(head: &'a [u8], length: u64, path: &'a Path, named_format: Option<&'static str>) -> Self {
        let text = text::to_ascii_compatible(head);
        let is_binary = text::is_binary(&text);
        Self { head, text: text.trim_ascii_start().to_vec(), is_binary, length, path, named_format }
    }

    /// Whether the file's extension is one of those of the format called `format_name`.
    pub fn is_named_as(&self, format_name: &str) -> bool {
        self.named_format == Some(format_name)
    }

    /// Whether the file starts with `signature`, either as raw bytes or as text.
    pub fn has_signature(&self, signature: &[u8]) -> bool {
        self.head.starts_with(signature) || self.text.starts_with(signature)
    }

    /// Whether `needle` occurs anywhere in the text.
    pub fn contains(&self, needle: &[u8]) -> bool {
        memchr::memmem::find(&self.text, needle).is_some()
    }

    /// Returns the first word of the text, in lower case. Empty if there is none.
    pub fn first_word(&self) -> Vec<u8> {
        lines::words(&self.text).next().unwrap_or_default().to_ascii_lowercase()
    }
}
