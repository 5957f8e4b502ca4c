//! LAZ's compressed records, through the `laz` crate. It trusts the file's counts, so they are checked here.

use std::collections::BTreeMap;
use std::io::Cursor;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};

use laz::laszip::{ChunkTable, ChunkTableEntry};
use laz::{DecompressionSelection, LasZipDecompressor, LazVlr};

use super::las::{self, Gatherer, Header};
use crate::formats::common::limits;
use crate::formats::common::panics::contained;
use crate::tasks::Progress;

const LASZIP_RECORD: u16 = 22204;
/// Larger chunks are read one after the other, in steps.
const LARGEST_CHUNK_BYTES: u64 = 64 << 20;
const STEP: u64 = 1000;

/// The newer formats keep each field apart, and those that are not drawn are skipped.
fn drawn() -> DecompressionSelection {
    DecompressionSelection::base()
        .decompress_z()
        .decompress_classification()
        .decompress_intensity()
        .decompress_rgb()
}

/// What is damaged is left out, and the caller sees that in the count.
pub(super) fn decompress(
    file: &mut Vec<u8>,
    header: &Header,
    gatherer: &mut Gatherer<'_>,
    progress: &Progress,
) -> Result<(), String> {
    let layout = file.get(..header.points_at).and_then(|head| las::record(head, LASZIP_RECORD));
    // The first compressor had no chunks.
    let is_chunked = layout.is_some_and(|bytes| !bytes.starts_with(&[1, 0]));
    let layout = layout.and_then(|bytes| LazVlr::from_buffer(bytes).ok());
    let layout = layout.filter(|own| own.items_size() == header.record_bytes as u64 && own.chunk_size() > 0);
    let layout = layout.ok_or("its record of how it is compressed is missing or damaged")?;
    let mut left = header.count.min(file.len() as u64 * limits::EXPANSION as u64);
    let Some(chunks) = is_chunked.then(|| chunks(file, header, &layout, left)).flatten() else {
        // The decoder wants a table at the end, if only an empty one.
        let end = file.len() as u64;
        if let Some(pointer) = file.get_mut(header.points_at..header.points_at + 8).filter(|_| is_chunked) {
            pointer.copy_from_slice(&end.to_le_bytes());
        }
        file.extend([0; 8]);
        let mut source = Cursor::new(&file[..]);
        source.set_position(header.points_at as u64);
        let Some(Ok(mut decoder)) = contained(|| LasZipDecompressor::selective(source, layout, drawn()))
        else {
            return Ok(());
        };
        while left > 0 && !progress.is_cancelled() {
            let mut records = vec![0; left.min(STEP) as usize * header.record_bytes];
            let Some(Ok(())) = contained(|| decoder.decompress_many(&mut records)) else { break };
            left -= left.min(STEP);
            gatherer.add(&records)?;
        }
        return Ok(());
    };
    in_parallel(&chunks, &layout, gatherer, progress)
}

/// Each thread unpacks the next chunk, and gathers those whose turn has come.
fn in_parallel(
    chunks: &[(ChunkTableEntry, &[u8])],
    layout: &LazVlr,
    gatherer: &mut Gatherer<'_>,
    progress: &Progress,
) -> Result<(), String> {
    let (next, queue) = (AtomicUsize::new(0), Mutex::new((gatherer, 0, BTreeMap::new())));
    let work = || {
        let mut records = Vec::new();
        loop {
            let number = next.fetch_add(1, Relaxed);
            let Some(&(entry, bytes)) = chunks.get(number).filter(|_| !progress.is_cancelled()) else {
                return Ok(());
            };
            records.resize((entry.point_count * layout.items_size()) as usize, 0);
            let outcome =
                contained(|| laz::par_decompress_selective(bytes, &mut records, layout, &[entry], drawn()));
            if !matches!(outcome, Some(Ok(()))) {
                records.clear();
            }
            let (gatherer, turn, waiting) = &mut *queue.lock().unwrap_or_else(PoisonError::into_inner);
            waiting.insert(number, std::mem::take(&mut records));
            while let Some(ready) = waiting.remove(turn) {
                gatherer.add(&ready).inspect_err(|_| next.store(chunks.len(), Relaxed))?;
                (records, *turn) = (ready, *turn + 1);
            }
        }
    };
    std::thread::scope(|scope| {
        let others: Vec<_> =
            (1..rayon::current_num_threads().min(chunks.len())).map(|_| scope.spawn(work)).collect();
        let joined = others
            .into_iter()
            .map(|thread| thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
        std::iter::once(work()).chain(joined).collect()
    })
}

/// Each with its bytes, if the file has a sound table of chunks that are not too large.
fn chunks<'a>(
    file: &'a [u8],
    header: &Header,
    layout: &LazVlr,
    mut left: u64,
) -> Option<Vec<(ChunkTableEntry, &'a [u8])>> {
    let mut rest = file.get(header.points_at..)?;
    let pointer = |bytes: &[u8; 8]| {
        usize::try_from(i64::from_le_bytes(*bytes)).ok().filter(|&at| at > header.points_at)
    };
    // A writer that could not go back puts it at the end.
    let at = pointer(rest.split_off(..8)?.first_chunk()?).or_else(|| pointer(file.last_chunk()?))?;
    let table = file.get(at..)?;
    if u32::from_le_bytes(*table.get(4..)?.first_chunk()?) as usize > file.len() / header.record_bytes {
        return None;
    }
    let table =
        contained(|| ChunkTable::read(&mut Cursor::new(table), layout.uses_variable_size_chunks()))?.ok()?;
    let with_bytes = |entry: &ChunkTableEntry| {
        let own =
            if layout.uses_variable_size_chunks() { entry.point_count } else { layout.chunk_size().into() };
        let entry = ChunkTableEntry { point_count: own.min(left), ..*entry };
        left -= entry.point_count;
        let is_small = entry.point_count * header.record_bytes as u64 <= LARGEST_CHUNK_BYTES;
        Some((entry, rest.split_off(..entry.byte_count as usize).filter(|_| is_small)?))
    };
    let mut chunks: Vec<_> = table.as_ref().iter().map(with_bytes).collect::<Option<_>>()?;
    chunks.retain(|(entry, _)| entry.point_count > 0);
    (!chunks.is_empty()).then_some(chunks)
}
