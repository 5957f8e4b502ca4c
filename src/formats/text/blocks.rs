//! Parses a text stream in parallel, in blocks of whole lines, and merges the results in file order.
//!
//! Blocks and their results are small and reused, so they stay in cache, and memory holds only what has been
//! merged.

use std::io::{self, Read};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Condvar, Mutex, PoisonError};

use super::lines::trim;
use super::numbers::PADDING;
use crate::formats::common::limits;

/// The usual size of a block. One grows beyond that only to hold a longer line.
pub(in crate::formats) const BLOCK_BYTES: usize = 256 << 10;
/// The most threads that parse at once. More would only wait for the stream, which one thread reads at a time.
const MAX_THREADS: usize = 12;

/// Some whole lines of the stream, for one thread to parse.
pub(in crate::formats) struct Block<'a> {
    /// The lines, followed by [`PADDING`] line feeds for the fast number parsers.
    pub padded: &'a [u8],
    /// The length of the lines in bytes, without the padding.
    pub length: usize,
}

impl<'a> Block<'a> {
    /// Returns the lines without the padding.
    pub fn text(&self) -> &'a [u8] {
        &self.padded[..self.length]
    }
}

/// Splits a stream of about `length` bytes into blocks of about `block_bytes`, and parses them on several threads.
///
/// `parse` fills a thread's reused `T` from a block. `merge` then gets each `T` in file order, and may stop the
/// work by failing. A line that is too long gives an error of the kind `InvalidData`.
pub(in crate::formats) fn parse_in_order<T: Default>(
    stream: impl Read + Send,
    length: u64,
    block_bytes: usize,
    parse: impl Fn(Block<'_>, &mut T) + Sync,
    merge: impl FnMut(&mut T) -> io::Result<()> + Send,
) -> io::Result<()> {
    let reader =
        Mutex::new(BlockReader { stream, block_bytes, carried: Vec::new(), blocks_read: 0, ended: false });
    let merger = Mutex::new(Merger { merge, next_block: 0, result: Ok(()) });
    let block_merged = Condvar::new();
    let work = || {
        let mut buffer = Vec::new();
        let mut parsed = T::default();
        loop {
            let Some((index, block_length)) =
                reader.lock().unwrap_or_else(PoisonError::into_inner).next(&mut buffer)
            else {
                return;
            };
            // A panic here would leave the other threads waiting for this block's turn for ever.
            let outcome = block_length.and_then(|length| {
                let block = Block { padded: &buffer[..length + PADDING], length };
                catch_unwind(AssertUnwindSafe(|| parse(block, &mut parsed)))
                    .map_err(|_| io::Error::other("the parser failed"))
            });

            let guard = merger.lock().unwrap_or_else(PoisonError::into_inner);
            let mut merger = block_merged
                .wait_while(guard, |merger| merger.next_block != index)
                .unwrap_or_else(PoisonError::into_inner);
            merger.next_block += 1;
            block_merged.notify_all();
            if merger.result.is_ok() {
                merger.result = outcome.and_then(|()| (merger.merge)(&mut parsed));
            }
            if merger.result.is_err() {
                return;
            }
        }
    };
    let threads = rayon::current_num_threads().min(MAX_THREADS).min(length as usize / block_bytes + 1);
    std::thread::scope(|scope| {
        for _ in 1..threads {
            scope.spawn(work);
        }
        work();
    });
    merger.into_inner().unwrap_or_else(PoisonError::into_inner).result
}

/// The state that threads take turns with to merge their blocks in file order.
struct Merger<F> {
    /// The caller's function that takes each parsed block.
    merge: F,
    /// The index of the block whose turn it is.
    next_block: usize,
    /// The first error, after which nothing more is merged.
    result: io::Result<()>,
}

/// Reads a stream in blocks that end between statements.
struct BlockReader<R> {
    stream: R,
    block_bytes: usize,
    /// The unfinished line at the end of the last read, which starts the next block.
    carried: Vec<u8>,
    blocks_read: usize,
    /// Whether the stream has ended or failed.
    ended: bool,
}

impl<R: Read> BlockReader<R> {
    /// Reads the next block into `buffer`, and returns its index and its length. `None` after the last block.
    fn next(&mut self, buffer: &mut Vec<u8>) -> Option<(usize, io::Result<usize>)> {
        if self.ended {
            return None;
        }
        let length = self.fill(buffer);
        self.ended |= length.is_err();
        self.blocks_read += 1;
        Some((self.blocks_read - 1, length))
    }

    /// Fills `buffer` with whole lines and their padding, and returns the length of the lines.
    fn fill(&mut self, buffer: &mut Vec<u8>) -> io::Result<usize> {
        let mut filled = self.carried.len();
        let mut wanted = filled + self.block_bytes;
        grow(buffer, wanted);
        buffer[..filled].copy_from_slice(&self.carried);
        let length = loop {
            while filled < wanted && !self.ended {
                match self.stream.read(&mut buffer[filled..wanted]) {
                    Ok(count) => {
                        filled += count;
                        self.ended = count == 0;
                    }
                    Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                    Err(error) => return Err(error),
                }
            }
            match last_boundary(&buffer[..filled]) {
                _ if self.ended => break filled,
                Some(boundary) => break boundary,
                None if filled >= limits::MAX_LINE_BYTES => {
                    return Err(io::Error::new(
                        io::ErrorKind::InvalidData,
                        "this line is longer than the limit of 64 MiB",
                    ));
                }
                None => wanted = (wanted * 2).min(limits::MAX_LINE_BYTES),
            }
            grow(buffer, wanted);
        };
        self.carried.clear();
        self.carried.extend(&buffer[length..filled]);
        buffer[length..length + PADDING].fill(b'\n');
        Ok(length)
    }
}

/// Grows `buffer`, if need be, to hold `text_bytes` and the padding.
fn grow(buffer: &mut Vec<u8>, text_bytes: usize) {
    buffer.resize(buffer.len().max(text_bytes + PADDING), 0);
}

/// Returns the last offset at which `text` can be split: the start of a line that does not continue the one
/// before.
fn last_boundary(text: &[u8]) -> Option<usize> {
    memchr::memrchr2_iter(b'\n', b'\r', text)
        .map(|end| end + 1)
        .find(|&start| completes_line_end(text, start) && !ends_with_backslash(&text[..start]))
}

/// Whether the CR or LF before offset `start` is certain to be the last byte of its line end. After a CR, what
/// comes next has to show that no LF belongs to it.
fn completes_line_end(text: &[u8], start: usize) -> bool {
    text[start - 1] == b'\n'
        || matches!(text[start..], [b'\r', b'\r', ..])
        || text.get(start).is_some_and(|next| !is_cr_or_lf(next))
}

/// Whether the last line of `text`, which ends with a line end, has a final backslash that may continue it.
fn ends_with_backslash(text: &[u8]) -> bool {
    let end_length = match text {
        [.., b'\r', b'\r', b'\n'] => 3,
        [.., b'\r', b'\n'] => 2,
        _ => 1,
    };
    let text = &text[..text.len() - end_length];
    let line_start = text.iter().rposition(is_cr_or_lf).map_or(0, |end| end + 1);
    trim(&text[line_start..]).ends_with(b"\\")
}

fn is_cr_or_lf(byte: &u8) -> bool {
    matches!(byte, b'\n' | b'\r')
}
