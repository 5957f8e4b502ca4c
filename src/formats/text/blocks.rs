//! Parses a text stream on every core, in blocks of whole lines, and gathers the results in order.
//!
//! Blocks and their results are small and reused, so they stay in cache, and memory holds only
//! what has been gathered.

use std::io::{self, Read};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Condvar, Mutex, PoisonError};

use super::lines::trim;
use super::numbers::PADDING;
use crate::formats::common::limits;

pub(in crate::formats) const BLOCK_BYTES: usize = 256 << 10;
/// More would only queue for the one reader.
const MOST_THREADS: usize = 12;

/// Whole lines, followed in `padded` by [`PADDING`] line feeds.
pub(in crate::formats) struct Block<'a> {
    pub padded: &'a [u8],
    pub length: usize,
}

/// `parse` fills a reused `T` from a block. `gather` gets each in file order, and may call the work off.
pub(in crate::formats) fn parse_in_order<T: Default>(
    stream: impl Read + Send,
    (length, block_bytes): (u64, usize),
    parse: impl Fn(Block<'_>, &mut T) + Sync,
    gather: impl FnMut(&mut T) -> io::Result<()> + Send,
) -> io::Result<()> {
    let cutter = Mutex::new(Cutter { stream, block_bytes, carried: Vec::new(), blocks: 0, ended: false });
    let (turn, turn_changed) = (Mutex::new(Turn { gather, next: 0, result: Ok(()) }), Condvar::new());
    let work = || {
        let (mut buffer, mut parsed) = (Vec::new(), T::default());
        loop {
            let Some((number, cut)) = cutter.lock().unwrap_or_else(PoisonError::into_inner).next(&mut buffer)
            else {
                return;
            };
            // A panic here would leave the other threads waiting for this block's turn for ever.
            let ready = cut.and_then(|length| {
                let block = Block { padded: &buffer[..length + PADDING], length };
                catch_unwind(AssertUnwindSafe(|| parse(block, &mut parsed)))
                    .map_err(|_| io::Error::other("the parser failed"))
            });

            let waiting = turn.lock().unwrap_or_else(PoisonError::into_inner);
            let mut turn = turn_changed
                .wait_while(waiting, |turn| turn.next != number)
                .unwrap_or_else(PoisonError::into_inner);
            turn.next += 1;
            turn_changed.notify_all();
            if turn.result.is_ok() {
                turn.result = ready.and_then(|()| (turn.gather)(&mut parsed));
            }
            if turn.result.is_err() {
                return;
            }
        }
    };
    let threads = rayon::current_num_threads().min(MOST_THREADS).min(length as usize / block_bytes + 1);
    std::thread::scope(|scope| {
        (1..threads).for_each(|_| drop(scope.spawn(work)));
        work();
    });
    turn.into_inner().unwrap_or_else(PoisonError::into_inner).result
}

struct Turn<G> {
    gather: G,
    next: usize,
    result: io::Result<()>,
}

struct Cutter<R> {
    stream: R,
    block_bytes: usize,
    /// The unfinished line at the end of the last read.
    carried: Vec<u8>,
    blocks: usize,
    ended: bool,
}

impl<R: Read> Cutter<R> {
    /// The next block's number, and its length in `buffer`.
    fn next(&mut self, buffer: &mut Vec<u8>) -> Option<(usize, io::Result<usize>)> {
        if self.ended {
            return None;
        }
        let cut = self.cut(buffer);
        self.ended |= cut.is_err();
        self.blocks += 1;
        Some((self.blocks - 1, cut))
    }

    fn cut(&mut self, buffer: &mut Vec<u8>) -> io::Result<usize> {
        let mut filled = self.carried.len();
        let mut wanted = filled + self.block_bytes;
        grow(buffer, wanted);
        buffer[..filled].copy_from_slice(&self.carried);
        let length = loop {
            while filled < wanted && !self.ended {
                match self.stream.read(&mut buffer[filled..wanted]) {
                    Ok(count) => (filled, self.ended) = (filled + count, count == 0),
                    Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                    Err(error) => return Err(error),
                }
            }
            match last_boundary(&buffer[..filled]) {
                _ if self.ended => break filled,
                Some(boundary) => break boundary,
                None if filled >= limits::LINE_BYTES => {
                    return Err(io::Error::new(
                        io::ErrorKind::InvalidData,
                        "this line is longer than the limit of 64 MiB",
                    ));
                }
                None => wanted = (wanted * 2).min(limits::LINE_BYTES),
            }
            grow(buffer, wanted);
        };
        self.carried.clear();
        self.carried.extend(&buffer[length..filled]);
        buffer[length..length + PADDING].fill(b'\n');
        Ok(length)
    }
}

fn grow(buffer: &mut Vec<u8>, text_bytes: usize) {
    buffer.resize(buffer.len().max(text_bytes + PADDING), 0);
}

/// The start of the last line that begins a statement, never inside a line end or a wrapped line.
fn last_boundary(text: &[u8]) -> Option<usize> {
    let is_end = |byte: &u8| matches!(byte, b'\n' | b'\r');
    let line_starts = memchr::memrchr2_iter(b'\n', b'\r', text).map(|end| end + 1);
    // After a CR, what comes next has to show that no LF belongs to it.
    let whole = line_starts.filter(|&start| {
        text[start - 1] == b'\n'
            || matches!(text[start..], [b'\r', b'\r', ..])
            || text.get(start).is_some_and(|next| !is_end(next))
    });
    whole.into_iter().find(|&start| {
        let before = &text[..start];
        let ending = [&b"\r\r\n"[..], b"\r\n"]
            .into_iter()
            .find(|ending| before.ends_with(ending))
            .map_or(1, <[u8]>::len);
        let line = &before[..start - ending];
        !trim(&line[line.iter().rposition(is_end).map_or(0, |end| end + 1)..]).ends_with(b"\\")
    })
}
