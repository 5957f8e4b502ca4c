//! A glTF's JSON and, in a GLB, the chunk of bytes after it.

use std::io::{self, Read};
use std::ops::Range;

use foldhash::HashMap;

use super::{Document, Fallible, index};
use crate::formats::common::limits;
use crate::formats::io::input::Stamp;
use crate::formats::{Input, Reading};

const HEADER_BYTES: u64 = 12;
const CHUNK_HEADER_BYTES: u64 = 8;

/// By buffer view, where the images are that were not read.
pub(super) type LeftInFile = HashMap<usize, (Range<u64>, Stamp)>;

pub(super) struct Container {
    pub document: Document,
    /// With zeros, which take no memory, in place of the images that were left.
    pub chunk: Option<Vec<u8>>,
    pub left_in_file: LeftInFile,
}

pub(super) fn read(mut input: Input<'_>, reading: &Reading<'_>) -> Fallible<Container> {
    let explain = |cause: io::Error| cause.to_string();
    if !input.head.starts_with(b"glTF") {
        let document = Document::parse(&input.into_bytes().map_err(explain)?)?;
        return Ok(Container { document, chunk: None, left_in_file: LeftInFile::default() });
    }
    let word = |at: usize| {
        input
            .head
            .get(at..at + 4)
            .map_or(0, |bytes| u64::from(u32::from_le(bytemuck::pod_read_unaligned(bytes))))
    };
    let (version, length, json_bytes) = (word(4), word(8), word(12));
    let damaged = || "its GLB container is damaged: its chunks do not fit it".to_owned();
    if length < HEADER_BYTES + CHUNK_HEADER_BYTES || length > input.length.min(limits::BUFFERED_BYTES) {
        return Err(format!(
            "it is truncated: its header promises {length} bytes, and it has {}",
            input.length
        ));
    } else if version != 2 {
        return Err(format!("it is glTF version {version}, and only version 2 is read"));
    }
    let json_end = HEADER_BYTES + CHUNK_HEADER_BYTES + json_bytes;
    if json_end > length || input.head.get(16..20) != Some(b"JSON") {
        return Err(damaged());
    }
    let start = json_end + CHUNK_HEADER_BYTES;
    let mut text = zeros(start.min(length))?;
    input.read_exact(&mut text).map_err(explain)?;
    let (json, header) = text.split_at(json_end as usize);
    let document = Document::parse(&json[(HEADER_BYTES + CHUNK_HEADER_BYTES) as usize..])?;
    let &[a, b, c, d, b'B', b'I', b'N', 0] = header else {
        return Ok(Container { document, chunk: None, left_in_file: LeftInFile::default() });
    };
    let chunk_bytes = Some(u32::from_le_bytes([a, b, c, d]).into())
        .filter(|bytes| start + bytes <= length)
        .ok_or_else(damaged)?;

    let mut left = input.stamp.map(|_| images_to_leave(&document, chunk_bytes, reading)).unwrap_or_default();
    left.sort_by_key(|(_, range)| range.start);
    let (mut chunk, mut done) = (zeros(chunk_bytes)?, 0);
    for gap in left.iter().map(|(_, range)| range.clone()).chain(std::iter::once(chunk_bytes..chunk_bytes)) {
        // In pieces, so that progress shows and cancelling works.
        chunk[done as usize..gap.start.max(done) as usize]
            .chunks_mut(8 << 20)
            .try_for_each(|piece| input.read_exact(piece))
            .map_err(explain)?;
        let skipped = gap.end.saturating_sub(gap.start.max(done));
        io::copy(&mut input.by_ref().take(skipped), &mut io::sink()).map_err(explain)?;
        done = done.max(gap.end);
    }
    let in_file = |(view, range): (usize, Range<u64>)| {
        Some((view, (start + range.start..start + range.end, input.stamp?)))
    };
    Ok(Container {
        document,
        chunk: Some(chunk),
        left_in_file: left.into_iter().filter_map(in_file).collect(),
    })
}

fn zeros(bytes: u64) -> Fallible<Vec<u8>> {
    bytemuck::try_zeroed_vec(bytes as usize).map_err(|()| "there is no memory to read it".into())
}

/// Those past the allowance, each with its buffer view and its place in the chunk.
fn images_to_leave(document: &Document, chunk_bytes: u64, reading: &Reading<'_>) -> Vec<(usize, Range<u64>)> {
    let place = |image: &serde_json::Value| {
        let number = index(&image["bufferView"])?;
        let view = Some(&document.json["bufferViews"][number]).filter(|view| view["buffer"] == 0)?;
        let start = view["byteOffset"].as_u64().unwrap_or(0);
        let end = start.checked_add(view["byteLength"].as_u64()?).filter(|&end| end <= chunk_bytes)?;
        (document.json["buffers"][0]["uri"].is_null() && !reading.image_allowance.take(end - start))
            .then_some((number, start..end))
    };
    document.json["images"].as_array().into_iter().flatten().filter_map(place).collect()
}
