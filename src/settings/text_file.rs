//! Reads a stored text file in whatever encoding an editor left it, and writes it back in the same one.

use std::io::Read;
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::error::{Error, Result};

/// Size from which a file is refused as too large to be a settings file.
const MAX_FILE_BYTES: u64 = 1 << 20;

/// A decoded text file, with what is needed to encode it the same way again.
pub(super) struct TextFile {
    /// The text, with every line ended by a line feed alone.
    pub string: String,
    encoding: &'static Encoding,
    /// Whether the file starts with a byte order mark.
    has_bom: bool,
    line_ending: &'static str,
    /// Whether every byte was decoded, so that writing the text back loses nothing.
    pub is_lossless: bool,
}

impl TextFile {
    /// Reads and decodes a file. A pipe could block for ever, so only `allows_pipe` admits what is no regular file.
    pub fn read(path: &Path, allows_pipe: bool) -> Result<Self> {
        if !allows_pipe && !path.is_file() {
            return Err(Error::file(path, "the settings cannot be read: this is no regular file"));
        }
        let mut bytes = Vec::new();
        match std::fs::File::open(path).and_then(|file| file.take(MAX_FILE_BYTES).read_to_end(&mut bytes)) {
            Ok(length) if (length as u64) < MAX_FILE_BYTES => Ok(Self::decode(&bytes)),
            Ok(_) => Err(Error::file(path, "this is too large to be a settings file")),
            Err(cause) => {
                Err(Error::file(path, format_args!("the settings cannot be read: {}", cause.kind())))
            }
        }
    }

    /// Detects the encoding by its byte order mark, by UTF-16's zero bytes, or by whether it is valid UTF-8.
    pub fn decode(bytes: &[u8]) -> Self {
        let (encoding, bom_length) = Encoding::for_bom(bytes).unwrap_or_else(|| match bytes {
            [1..128, 0, ..] => (UTF_16LE, 0),
            [0, 1..128, ..] => (UTF_16BE, 0),
            _ if str::from_utf8(bytes).is_ok() => (UTF_8, 0),
            // Windows-1252 maps every byte to a character, so text in any other code page survives a round trip.
            _ => (WINDOWS_1252, 0),
        });
        let (text, has_errors) = encoding.decode_without_bom_handling(&bytes[bom_length..]);
        let line_ending = ["\r\n", "\r"].into_iter().find(|end| text.contains(end)).unwrap_or("\n");
        let string = text.replace("\r\n", "\n").replace('\r', "\n");
        Self { string, encoding, has_bom: bom_length > 0, line_ending, is_lossless: !has_errors }
    }

    /// The text in the file's own encoding and line endings.
    pub fn encode(&self) -> Vec<u8> {
        let text = if self.has_bom { "\u{feff}" } else { "" }.to_owned()
            + &self.string.replace('\n', self.line_ending);
        if self.encoding == UTF_16LE {
            text.encode_utf16().flat_map(u16::to_le_bytes).collect()
        } else if self.encoding == UTF_16BE {
            text.encode_utf16().flat_map(u16::to_be_bytes).collect()
        } else {
            self.encoding.encode(&text).0.into()
        }
    }
}
