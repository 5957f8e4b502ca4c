//! Splits a glTF file into its JSON and, for a GLB container, its binary chunk.

use std::io::{self, Read};
use std::ops::Range;

use foldhash::HashMap;
use serde_json::Value;

use super::document::Document;
use super::json::{Fallible, index};
use crate::formats::common::limits;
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
    pub deferred_images: DeferredImages,
}

impl Container {
    fn json_only(document: Document) -> Self {
        Self { document, binary_chunk: None, deferred_images: DeferredImages::default() }
    }
}

/// Reads a GLB container if the file starts with its magic number, and plain JSON otherwise.
pub(super) fn read(input: Input<'_>, context: &ReadContext<'_>) -> Fallible<Container> {
    if input.head.starts_with(b"glTF") {
        return read_glb(input, context);
    }
    let bytes = input.into_bytes().map_err(|cause| cause.to_string())?;
    Document::parse(&bytes).map(Container::json_only)
}

/// Reads a GLB's JSON and its binary chunk. Embedded images that exceed the memory budget are left on disk.
fn read_glb(mut input: Input<'_>, context: &ReadContext<'_>) -> Fallible<Container> {
    let header_field = |offset: usize| {
        let bytes = input.head.get(offset..offset + 4);
        bytes.map_or(0, |bytes| u64::from(u32::from_le(bytemuck::pod_read_unaligned(bytes))))
    };
    let version = header_field(VERSION_OFFSET);
    let length = header_field(LENGTH_OFFSET);
    let json_end = JSON_OFFSET + header_field(JSON_LENGTH_OFFSET);
    let damaged = || "its GLB container is damaged: its chunks do not fit it".to_owned();
    if length < JSON_OFFSET || length > input.length.min(limits::MAX_BUFFERED_BYTES) {
        return Err(format!(
            "it is truncated: its header promises {length} bytes, and it has {}",
            input.length
        ));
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
    let document = Document::parse(&headers_and_json[JSON_OFFSET as usize..])?;
    let Some((&length_bytes, b"BIN\0")) = chunk_header.split_first_chunk() else {
        return Ok(Container::json_only(document));
    };
    let chunk_bytes = u64::from(u32::from_le_bytes(length_bytes));
    if chunk_start + chunk_bytes > length {
        return Err(damaged());
    }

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
    let mut chunk = allocate_zeroed(chunk_bytes)?;
    read_skipping(&mut input, &mut chunk, skipped).map_err(|cause| cause.to_string())?;
    Ok(Container { document, binary_chunk: Some(chunk), deferred_images })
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
