//! Decompresses the point records of a LAZ file with the `laz` crate. That trusts the file's counts, so they are
//! checked here.

use std::collections::BTreeMap;
use std::io::Cursor;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};

use laz::laszip::{ChunkTable, ChunkTableEntry};
use laz::{DecompressionSelection, LasZipDecompressor, LasZipError, LazVlr};

use super::header::LasHeader;
use super::records::RecordDecoder;
use super::vlr::{self, Vlr};
use crate::formats::common::limits;
use crate::formats::common::panics::catch_silently;
use crate::tasks::Progress;

/// The ID of the variable length record that describes the compression.
const LASZIP_VLR_ID: u16 = 22204;
/// How the LASzip record starts for the original, pointwise compressor, whose data has no chunks.
const POINTWISE_COMPRESSOR: [u8; 2] = 1_u16.to_le_bytes();
/// Where the LASzip record has the count of points in a chunk (`u32`).
const CHUNK_SIZE_RANGE: std::ops::Range<usize> = 12..16;
/// The length of the chunk table's file offset (`i64`), which precedes the first chunk.
const TABLE_POINTER_BYTES: usize = 8;
/// The byte offset of the count of chunks (`u32`) in the chunk table, after its version.
const CHUNK_COUNT_OFFSET: usize = 4;
/// A chunk table that has version 0 and no chunks.
const EMPTY_CHUNK_TABLE: [u8; 8] = [0; 8];
/// A file with a chunk that decompresses to more than this is read sequentially, so that memory stays bounded.
const MAX_PARALLEL_CHUNK_BYTES: u64 = 64 << 20;
/// How many points sequential decompression takes at a time.
const POINTS_PER_STEP: u64 = 1000;

/// A run of points that can be decompressed by itself.
struct LazChunk<'a> {
    /// The chunk's counts of points and of compressed bytes.
    entry: ChunkTableEntry,
    compressed: &'a [u8],
}

/// Returns the fields that are drawn. Point formats 6 to 10 compress each field separately, so the others are
/// skipped.
fn drawn_fields() -> DecompressionSelection {
    DecompressionSelection::base()
        .decompress_z()
        .decompress_classification()
        .decompress_intensity()
        .decompress_rgb()
        .decompress_flags()
        .decompress_gps_time()
        .decompress_extra_bytes()
}

/// Decompresses the points of a LAZ `file` into `decoder`: in parallel if it has a valid chunk table. Damaged
/// data is left out, which the caller sees in the decoder's count.
pub(super) fn decompress(
    file: &mut Vec<u8>,
    header: &LasHeader,
    records: &[Vlr],
    decoder: &mut RecordDecoder<'_>,
    progress: &Progress,
) -> Result<(), String> {
    let (vlr, is_chunked) = parse_laszip_vlr(records, header)
        .ok_or("its LASzip record, which describes the compression, is missing or damaged")?;
    let max_points = header.point_count.min(file.len() as u64 * limits::MAX_EXPANSION_RATIO as u64);
    if is_chunked {
        if let Some(chunks) = split_into_chunks(file, header, &vlr, max_points) {
            return decompress_in_parallel(&chunks, &vlr, decoder, progress);
        }
        // The sequential decompressor needs a chunk table too, so point it at the empty one that is appended
        // below.
        let end = file.len() as u64;
        if let Some(pointer) = file.get_mut(header.points_offset..header.points_offset + TABLE_POINTER_BYTES)
        {
            pointer.copy_from_slice(&end.to_le_bytes());
        }
    }
    file.extend(EMPTY_CHUNK_TABLE);
    decompress_sequentially(file, header, vlr, max_points, decoder, progress)
}

/// Returns the file's description of its compression, and whether its points are in chunks. `None` if that is
/// missing, or does not fit the header.
fn parse_laszip_vlr(records: &[Vlr], header: &LasHeader) -> Option<(LazVlr, bool)> {
    let mut bytes = vlr::find(records, LASZIP_VLR_ID)?.to_vec();
    let is_chunked = !bytes.starts_with(&POINTWISE_COMPRESSOR);
    if !is_chunked {
        // LASzip 1 leaves the unused chunk size zero, which the crate takes for chunks of varying size.
        bytes.get_mut(CHUNK_SIZE_RANGE)?.copy_from_slice(&i32::MAX.to_le_bytes());
    }
    let vlr = LazVlr::from_buffer(bytes).ok()?;
    let is_valid = vlr.items_size() == header.record_bytes as u64 && vlr.chunk_size() > 0;
    is_valid.then_some((vlr, is_chunked))
}

/// Decompresses up to `max_points` on this thread, and stops at the first damage.
fn decompress_sequentially(
    file: &[u8],
    header: &LasHeader,
    vlr: LazVlr,
    max_points: u64,
    decoder: &mut RecordDecoder<'_>,
    progress: &Progress,
) -> Result<(), String> {
    let mut source = Cursor::new(file);
    source.set_position(header.points_offset as u64);
    let mut decompressor = match catch_silently(|| LasZipDecompressor::selective(source, vlr, drawn_fields()))
    {
        Some(Ok(decompressor)) => decompressor,
        Some(Err(
            cause @ (LasZipError::UnsupportedLazItemVersion(..) | LasZipError::UnsupportedCompressorType(_)),
        )) => {
            return Err(format!(
                "its version of LASzip's compression is not supported ({cause}); convert it with laszip"
            ));
        }
        _ => return Ok(()),
    };
    let mut points_left = max_points;
    while points_left > 0 && !progress.is_cancelled() {
        let step = points_left.min(POINTS_PER_STEP);
        let mut records = vec![0; step as usize * header.record_bytes];
        let Some(Ok(())) = catch_silently(|| decompressor.decompress_many(&mut records)) else { break };
        points_left -= step;
        decoder.decode(&records)?;
    }
    Ok(())
}

/// Puts chunks that were decompressed out of order back into file order for the decoder.
struct ReorderBuffer<'a, 'header> {
    decoder: &'a mut RecordDecoder<'header>,
    /// The index of the chunk that the decoder needs next.
    next_chunk: usize,
    /// The records of chunks that are ready before their turn, by the chunk's index.
    waiting: BTreeMap<usize, Vec<u8>>,
}

/// Decompresses chunks on all threads. Each thread takes the next chunk, and then decodes those whose turn has
/// come. A damaged chunk is left out.
fn decompress_in_parallel(
    chunks: &[LazChunk<'_>],
    vlr: &LazVlr,
    decoder: &mut RecordDecoder<'_>,
    progress: &Progress,
) -> Result<(), String> {
    let next_unclaimed = AtomicUsize::new(0);
    let reorder = Mutex::new(ReorderBuffer { decoder, next_chunk: 0, waiting: BTreeMap::new() });
    let work = || {
        let mut records = Vec::new();
        loop {
            let index = next_unclaimed.fetch_add(1, Relaxed);
            if index >= chunks.len() || progress.is_cancelled() {
                return Ok(());
            }
            let LazChunk { entry, compressed } = chunks[index];
            records.resize((entry.point_count * vlr.items_size()) as usize, 0);
            let outcome = catch_silently(|| {
                laz::par_decompress_selective(compressed, &mut records, vlr, &[entry], drawn_fields())
            });
            if !matches!(outcome, Some(Ok(()))) {
                records.clear();
            }

            let ReorderBuffer { decoder, next_chunk, waiting } =
                &mut *reorder.lock().unwrap_or_else(PoisonError::into_inner);
            waiting.insert(index, std::mem::take(&mut records));
            while let Some(ready) = waiting.remove(next_chunk) {
                if let Err(cause) = decoder.decode(&ready) {
                    // Leave the other threads nothing to claim.
                    next_unclaimed.store(chunks.len(), Relaxed);
                    return Err(cause);
                }
                *next_chunk += 1;
                // Reuse the allocation.
                records = ready;
            }
        }
    };
    let thread_count = rayon::current_num_threads().min(chunks.len());
    std::thread::scope(|scope| {
        let threads: Vec<_> = (1..thread_count).map(|_| scope.spawn(work)).collect();
        work()?;
        for thread in threads {
            thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))?;
        }
        Ok(())
    })
}

/// Splits the compressed data into chunks with at most `max_points` in all. `None` unless the file has a valid
/// chunk table, and no chunk is too large to decompress whole.
fn split_into_chunks<'a>(
    file: &'a [u8],
    header: &LasHeader,
    vlr: &LazVlr,
    max_points: u64,
) -> Option<Vec<LazChunk<'a>>> {
    let mut rest = file.get(header.points_offset..)?;
    let parse_pointer = |bytes: &[u8; TABLE_POINTER_BYTES]| {
        usize::try_from(i64::from_le_bytes(*bytes)).ok().filter(|&offset| offset > header.points_offset)
    };
    // A writer that could not seek back puts the pointer at the end of the file instead.
    let table_offset = parse_pointer(rest.split_off(..TABLE_POINTER_BYTES)?.first_chunk()?)
        .or_else(|| parse_pointer(file.last_chunk()?))?;
    let table = file.get(table_offset..)?;
    let chunk_count = u32::from_le_bytes(*table.get(CHUNK_COUNT_OFFSET..)?.first_chunk()?);
    if chunk_count as usize > file.len() / header.record_bytes {
        return None;
    }
    let has_variable_sizes = vlr.uses_variable_size_chunks();
    let table = catch_silently(|| ChunkTable::read(&mut Cursor::new(table), has_variable_sizes))?.ok()?;

    let mut chunks = Vec::new();
    let mut points_left = max_points;
    for entry in table.as_ref() {
        let stated_count = if has_variable_sizes { entry.point_count } else { vlr.chunk_size().into() };
        let point_count = stated_count.min(points_left);
        points_left -= point_count;
        if point_count * header.record_bytes as u64 > MAX_PARALLEL_CHUNK_BYTES {
            return None;
        }
        let compressed = rest.split_off(..entry.byte_count as usize)?;
        if point_count > 0 {
            chunks.push(LazChunk { entry: ChunkTableEntry { point_count, ..*entry }, compressed });
        }
    }
    (!chunks.is_empty()).then_some(chunks)
}
