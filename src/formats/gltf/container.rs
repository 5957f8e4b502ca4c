//! Splits a glTF file into its JSON and, for a GLB container, its binary chunk.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use foldhash::HashMap;
use serde_json::Value;

use super::document::Document;
use super::extensions::{self, GAUSSIAN_SPLATTING};
use super::json::{Fallible, index};
use crate::formats::io::input::FileStamp;
use crate::formats::{Input, ReadContext};

/// Size of the GLB header: magic, version and total length.
const HEADER_BYTES: u64 = 12;
/// Size of a GLB chunk's header: length and type.
const CHUNK_HEADER_BYTES: u64 = 8;
/// The byte offset of the version in a GLB file.
const VERSION_OFFSET: usize = 4;
/// The byte offset of the total length in a GLB file.
const LENGTH_OFFSET: usize = 8;
/// The byte offset of the JSON chunk's length in a GLB file.
const JSON_LENGTH_OFFSET: usize = 12;
/// The byte offset of the JSON chunk's type in a GLB file.
const JSON_TYPE_OFFSET: usize = 16;
/// The byte offset of the JSON text in a GLB file.
const JSON_OFFSET: u64 = HEADER_BYTES + CHUNK_HEADER_BYTES;
/// JSON of more bytes than this takes long enough to parse to be worth a thread.
const LARGE_JSON_BYTES: usize = 1 << 20;
/// The binary chunk is read in blocks of this size, so that progress shows and cancelling works.
const READ_BLOCK_BYTES: usize = 8 << 20;

/// Embedded images that stay on disk until they are needed. Maps a buffer view's index to its byte range in the
/// file, and to the stamp that detects a later change to the file.
pub(super) type DeferredImages = HashMap<usize, (Range<u64>, FileStamp)>;

/// The contents of a `.gltf` or `.glb` file.
pub(super) struct Container {
    pub document: Document,
    /// A GLB's binary chunk. The ranges of deferred images stay zero, and so take no physical memory.
    pub binary_chunk: Option<Vec<u8>>,
    /// A GLB's binary chunk, in place of `binary_chunk`, if it holds splats. Their floats are several times as large as
    /// what is kept of them.
    pub chunk_on_disk: Option<ChunkOnDisk>,
    pub deferred_images: DeferredImages,
}

/// A binary chunk that is read from its file a part at a time, by any number of threads.
pub(super) struct ChunkOnDisk {
    file: Mutex<File>,
    /// Where the chunk starts in the file.
    start: u64,
    pub length: usize,
}

impl ChunkOnDisk {
    /// Reads the bytes in `range` of the chunk.
    pub fn read(&self, range: Range<usize>) -> Fallible<Vec<u8>> {
        let mut bytes = allocate_zeroed(range.len() as u64)?;
        let mut file = self.file.lock().unwrap_or_else(PoisonError::into_inner);
        file.seek(SeekFrom::Start(self.start + range.start as u64))
            .and_then(|_| file.read_exact(&mut bytes))
            .map_err(|cause| cause.to_string())?;
        Ok(bytes)
    }
}

impl Container {
    fn json_only(document: Document) -> Self {
        Self { document, binary_chunk: None, chunk_on_disk: None, deferred_images: DeferredImages::default() }
    }
}

/// Reads a GLB container if the file starts with its magic number, and plain JSON otherwise.
pub(super) fn read(input: Input<'_>, context: &mut ReadContext<'_>) -> Fallible<Container> {
    if input.head.starts_with(b"glTF") {
        return read_glb(input, context);
    }
    let bytes = input.into_bytes().map_err(|cause| cause.to_string())?;
    Document::parse(&bytes).map(Container::json_only)
}

/// Reads a GLB's JSON and its binary chunk. Splats, and embedded images that exceed the memory budget, are left on disk.
/// A truncated file is read only if it has splats, since any number of those can be drawn.
fn read_glb(mut input: Input<'_>, context: &mut ReadContext<'_>) -> Fallible<Container> {
    let header_field = |offset: usize| {
        let bytes = input.head.get(offset..offset + 4);
        bytes.map_or(0, |bytes| u64::from(u32::from_le(bytemuck::pod_read_unaligned(bytes))))
    };
    let version = header_field(VERSION_OFFSET);
    let length = header_field(LENGTH_OFFSET);
    let json_end = JSON_OFFSET + header_field(JSON_LENGTH_OFFSET);
    let damaged = || "its GLB container is damaged: its chunks do not fit it".to_owned();
    let truncated =
        format!("it is truncated: its header promises {length} bytes, and it has {}", input.length);
    let is_truncated = length > input.length;
    if length < JSON_OFFSET || (is_truncated && json_end + CHUNK_HEADER_BYTES > input.length) {
        return Err(truncated);
    } else if version != 2 {
        return Err(format!("it is glTF version {version}, and only version 2 is read"));
    }
    if json_end > length || input.head.get(JSON_TYPE_OFFSET..JSON_TYPE_OFFSET + 4) != Some(b"JSON") {
        return Err(damaged());
    }

    let chunk_start = json_end + CHUNK_HEADER_BYTES;
    let mut before_chunk = allocate_zeroed(chunk_start.min(length))?;
    input.read_exact(&mut before_chunk).map_err(|cause| cause.to_string())?;
    let (headers_and_json, chunk_header) = before_chunk.split_at(json_end as usize);
    let json = &headers_and_json[JSON_OFFSET as usize..];
    let has_splats = memchr::memmem::find(json, GAUSSIAN_SPLATTING.as_bytes()).is_some();
    if is_truncated {
        if !has_splats {
            return Err(truncated);
        }
        context.warn("damage", truncated);
    }
    let Some((&length_bytes, b"BIN\0")) = chunk_header.split_first_chunk() else {
        return Document::parse(json).map(Container::json_only);
    };
    let chunk_bytes = u64::from(u32::from_le_bytes(length_bytes));
    if chunk_start + chunk_bytes > length {
        return Err(damaged());
    }
    let chunk_bytes = chunk_bytes.min(input.length - chunk_start);

    if json.len() > LARGE_JSON_BYTES && !has_splats && memchr::memmem::find(json, b"\"images\"").is_none() {
        // With no images to leave on disk, reading the chunk need not wait for the JSON.
        let (document, chunk) = std::thread::scope(|scope| {
            let parsing = scope.spawn(|| Document::parse(json));
            let chunk = read_chunk(&mut input, chunk_bytes, Vec::new());
            (parsing.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)), chunk)
        });
        return Ok(Container { binary_chunk: Some(chunk?), ..Container::json_only(document?) });
    }

    let document = Document::parse(json)?;
    let mut skipped = Vec::new();
    let mut deferred_images = DeferredImages::default();
    // Only input with a stamp is a file that can be read again later.
    if let Some(stamp) = input.stamp {
        for (view, range) in images_to_defer(&document, chunk_bytes, context) {
            deferred_images.insert(view, (chunk_start + range.start..chunk_start + range.end, stamp));
            skipped.push(range);
        }
    }
    skipped.sort_by_key(|range| range.start);
    if has_splats
        && input.stamp.is_some()
        && can_leave_on_disk(&document)
        && let Ok(file) = File::open(context.path)
    {
        let chunk = ChunkOnDisk { file: Mutex::new(file), start: chunk_start, length: chunk_bytes as usize };
        return Ok(Container { document, binary_chunk: None, chunk_on_disk: Some(chunk), deferred_images });
    }
    let chunk = read_chunk(&mut input, chunk_bytes, skipped)?;
    Ok(Container { document, binary_chunk: Some(chunk), chunk_on_disk: None, deferred_images })
}

/// Whether the binary chunk is the first buffer, and is reached only through buffer views.
fn can_leave_on_disk(document: &Document) -> bool {
    let is_used = |name| extensions::is_used(&document.json, name);
    document.json["buffers"][0]["uri"].is_null()
        && !is_used("EXT_meshopt_compression")
        && !is_used("KHR_meshopt_compression")
}

/// Reads a binary chunk of `bytes`, and leaves the `skipped` ranges of it zero.
fn read_chunk(input: &mut Input<'_>, bytes: u64, skipped: Vec<Range<u64>>) -> Fallible<Vec<u8>> {
    let mut chunk = allocate_zeroed(bytes)?;
    read_skipping(input, &mut chunk, skipped).map_err(|cause| cause.to_string())?;
    Ok(chunk)
}

/// Fills `chunk` from `input`, except for the `skipped` ranges. Those are sorted by their start, and may overlap.
fn read_skipping(input: &mut Input<'_>, chunk: &mut [u8], skipped: Vec<Range<u64>>) -> io::Result<()> {
    let end = chunk.len() as u64;
    let mut position = 0;
    for gap in skipped.into_iter().chain(std::iter::once(end..end)) {
        let gap_start = gap.start.max(position);
        for block in chunk[position as usize..gap_start as usize].chunks_mut(READ_BLOCK_BYTES) {
            input.read_exact(block)?;
        }
        io::copy(&mut input.by_ref().take(gap.end.saturating_sub(gap_start)), &mut io::sink())?;
        position = position.max(gap.end);
    }
    Ok(())
}

/// Allocates a zeroed buffer, and returns an error instead of aborting if memory runs out.
fn allocate_zeroed(bytes: u64) -> Fallible<Vec<u8>> {
    bytemuck::try_zeroed_vec(bytes as usize).map_err(|()| "there is no memory to read it".into())
}

/// Charges each embedded image against the memory budget for images. Returns those that do not fit, each as its
/// buffer view's index and its byte range in the binary chunk.
fn images_to_defer(
    document: &Document,
    chunk_bytes: u64,
    context: &ReadContext<'_>,
) -> Vec<(usize, Range<u64>)> {
    let locate_in_chunk = |image: &Value| {
        let view_index = index(&image["bufferView"])?;
        let view = &document.json["bufferViews"][view_index];
        let is_in_chunk = view["buffer"] == 0 && document.json["buffers"][0]["uri"].is_null();
        let start = view["byteOffset"].as_u64().unwrap_or(0);
        let end = start.checked_add(view["byteLength"].as_u64()?)?;
        (is_in_chunk && end <= chunk_bytes).then_some((view_index, start..end))
    };
    let embedded = document.list("images").iter().filter_map(locate_in_chunk);
    embedded.filter(|(_, range)| !context.image_budget.try_reserve(range.end - range.start)).collect()
}
