//! Decompresses one Zstandard frame as a stream, as far as it is intact.

use std::io::{self, Cursor, Read};

use ruzstd::{BlockDecodingStrategy, FrameDecoder};

use crate::formats::common::panics::catch_silently;

/// The largest window that is accepted, as by the reference decoder. That much output may be held in memory.
const MAX_WINDOW_BYTES: u64 = 128 << 20;
/// An empty block that is marked as the last, and room for a checksum.
const END_OF_FRAME: [u8; 7] = [1, 0, 0, 0, 0, 0, 0];

/// The content of a frame. It ends early, and without an error, where the frame is truncated or damaged.
pub(super) struct ZstdReader<'a> {
    compressed: &'a [u8],
    /// `None` once there is nothing more to decode.
    decoder: Option<FrameDecoder>,
    decoded: Cursor<Vec<u8>>,
}

impl<'a> ZstdReader<'a> {
    pub fn new(mut compressed: &'a [u8]) -> Self {
        let header = ruzstd::frame::read_frame_header(compressed).ok();
        let window = header.and_then(|(frame, _)| frame.header.window_size().ok());
        let mut decoder = FrameDecoder::new();
        let is_usable =
            window.is_some_and(|bytes| bytes <= MAX_WINDOW_BYTES) && decoder.init(&mut compressed).is_ok();
        Self { compressed, decoder: is_usable.then_some(decoder), decoded: Cursor::default() }
    }

    /// Decodes one block, and returns the output that has left the window. `None` after the last.
    fn decode_block(&mut self) -> Option<Vec<u8>> {
        let mut decoder = self.decoder.take()?;
        let one_block = || BlockDecodingStrategy::UptoBlocks(1);
        let decoded = catch_silently(|| decoder.decode_blocks(&mut self.compressed, one_block()).ok());
        let is_finished = match decoded.flatten() {
            Some(is_finished) => is_finished,
            // The decoder gives up its window, which may be all of the output, only at the end of the frame.
            None => decoder.decode_blocks(&END_OF_FRAME[..], one_block()).ok()?,
        };
        let output = decoder.collect().unwrap_or_default();
        self.decoder = (!is_finished).then_some(decoder);
        Some(output)
    }
}

impl Read for ZstdReader<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.decoded.position() == self.decoded.get_ref().len() as u64 {
            let Some(output) = self.decode_block() else { return Ok(0) };
            self.decoded = Cursor::new(output);
        }
        self.decoded.read(buffer)
    }
}
