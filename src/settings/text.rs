//! The settings file's text, in whatever encoding an editor left it. It is written back in the same.

use std::io::Read;
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::error::{Error, Result};

const MOST_BYTES: u64 = 1 << 20;

pub(super) struct Text {
    /// With plain line feeds.
    pub string: String,
    encoding: &'static Encoding,
    has_mark: bool,
    line_end: &'static str,
    /// Whether writing it back loses nothing.
    pub is_exact: bool,
}

impl Text {
    /// A pipe could keep orbview waiting for ever, so it is read only if the user `has_named` it.
    pub fn read(path: &Path, has_named: bool) -> Result<Self> {
        if !has_named && !path.is_file() {
            return Err(Error::file(path, "the settings cannot be read: this is no regular file"));
        }
        let mut bytes = Vec::new();
        match std::fs::File::open(path).and_then(|file| file.take(MOST_BYTES).read_to_end(&mut bytes)) {
            Ok(length) if (length as u64) < MOST_BYTES => Ok(Self::decode(&bytes)),
            Ok(_) => Err(Error::file(path, "this is too large to be a settings file")),
            Err(cause) => {
                Err(Error::file(path, format_args!("the settings cannot be read: {}", cause.kind())))
            }
        }
    }

    pub fn decode(bytes: &[u8]) -> Self {
        let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or_else(|| match bytes {
            [1..128, 0, ..] => (UTF_16LE, 0),
            [0, 1..128, ..] => (UTF_16BE, 0),
            _ if str::from_utf8(bytes).is_ok() => (UTF_8, 0),
            // Any code page comes back from this one byte for byte.
            _ => (WINDOWS_1252, 0),
        });
        let (text, has_errors) = encoding.decode_without_bom_handling(&bytes[mark..]);
        let line_end = ["\r\n", "\r"].into_iter().find(|end| text.contains(end)).unwrap_or("\n");
        let string = text.replace("\r\n", "\n").replace('\r', "\n");
        Self { string, encoding, has_mark: mark > 0, line_end, is_exact: !has_errors }
    }

    pub fn encode(&self) -> Vec<u8> {
        let text = if self.has_mark { "\u{feff}" } else { "" }.to_owned()
            + &self.string.replace('\n', self.line_end);
        if self.encoding == UTF_16LE {
            text.encode_utf16().flat_map(u16::to_le_bytes).collect()
        } else if self.encoding == UTF_16BE {
            text.encode_utf16().flat_map(u16::to_be_bytes).collect()
        } else {
            self.encoding.encode(&text).0.into()
        }
    }
}
