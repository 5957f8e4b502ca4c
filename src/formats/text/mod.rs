//! What the text formats share: character encodings, lines, words, numbers and parallel parsing.

pub(super) mod blocks;
pub(super) mod lines;
mod names;
pub(super) mod numbers;

use std::io::Read;

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;

pub(super) use names::NameDecoder;

/// The warning for a file whose numbers have decimal commas.
pub(super) const DECIMAL_COMMA_WARNING: &str =
    "numbers have a decimal comma, and are read as if it were a point";

/// Wraps a stream that starts with `head` so that UTF-16 is transcoded to UTF-8. Other text passes through, to be
/// parsed as bytes: only names need decoding.
pub(super) fn transcode_stream<'a>(head: &[u8], stream: impl Read + Send + 'a) -> Box<dyn Read + Send + 'a> {
    match detect_utf16(head) {
        Some(encoding) => Box::new(DecodeReaderBytesBuilder::new().encoding(Some(encoding)).build(stream)),
        None => Box::new(stream),
    }
}

/// Copies text without its byte-order mark, transcoding UTF-16 to UTF-8. Other encodings are left as they are.
pub(super) fn to_ascii_compatible(bytes: &[u8]) -> Vec<u8> {
    match detect_utf16(bytes) {
        Some(encoding) => encoding.decode(bytes).0.into_owned().into_bytes(),
        None => bytes.strip_prefix(lines::BYTE_ORDER_MARK).unwrap_or(bytes).to_vec(),
    }
}

/// Transcodes a file to UTF-8 if it is UTF-16, and otherwise returns it untouched, with no copy.
pub(super) fn transcode_if_utf16(bytes: Vec<u8>) -> Vec<u8> {
    if detect_utf16(&bytes[..bytes.len().min(16)]).is_some() { to_ascii_compatible(&bytes) } else { bytes }
}

/// Detects UTF-16 and its byte order: by a byte-order mark, or by the zero byte that goes with each ASCII letter.
fn detect_utf16(head: &[u8]) -> Option<&'static Encoding> {
    let pairs = &head.as_chunks::<2>().0[..(head.len() / 2).min(512)];
    let mostly =
        |is_letter: fn(&&[u8; 2]) -> bool| pairs.iter().filter(is_letter).count() * 4 > pairs.len() * 3;
    match head {
        [0xff, 0xfe, ..] => Some(UTF_16LE),
        [0xfe, 0xff, ..] => Some(UTF_16BE),
        _ if mostly(|pair| pair[0] != 0 && pair[1] == 0) => Some(UTF_16LE),
        _ if mostly(|pair| pair[0] == 0 && pair[1] != 0) => Some(UTF_16BE),
        _ => None,
    }
}

/// Whether a file's first bytes are binary data: all zeros, or over 5% control bytes. A few stray control
/// bytes, or the zeros that pad an unfinished download, still leave it text.
pub(super) fn is_binary(start: &[u8]) -> bool {
    let content = &start[..start.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1)];
    let controls = content.iter().filter(|byte| matches!(byte, 0..=8 | 14..=25 | 28..=31)).count();
    content.is_empty() && !start.is_empty() || controls * 20 > content.len()
}
