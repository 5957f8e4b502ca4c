//! SuperSplat's compressed PLY.
//!
//! A `chunk` record has the ranges of 256 splats' values, and a `vertex` record four words of fractions of those. An
//! optional `sh` record for each splat has its harmonics, in bytes.

use std::f32::consts::SQRT_2;
use std::io::Read;

use glam::{DVec3, Vec3};

use super::ElementStream;
use super::original::HarmonicsProperties;
use crate::formats::ply::header::Element;
use crate::formats::ply::records::FixedLayout;
use crate::formats::splats::{Block, Capture, from_smallest_three, from_wxyz};
use crate::scene::Gaussian;
use crate::tasks::Progress;

/// The number of consecutive splats that share their ranges.
const CHUNK_SPLATS: usize = 256;
/// The harmonics' bytes span this range, which is centred on zero.
const HARMONICS_RANGE: f32 = 8.0;

/// Whether these are the vertices of a compressed PLY.
pub(super) fn is_packed(vertices: &Element) -> bool {
    vertices.find_scalar(&["packed_position"]).is_some()
}

/// The minimum and the maximum of each value in a chunk.
struct Ranges {
    position: [DVec3; 2],
    log_scale: [DVec3; 2],
    color: [DVec3; 2],
}

/// Reads the three elements. Only the harmonics, which are most of the file, are decoded as they arrive.
pub(super) fn read<'a>(
    stream: &mut ElementStream<'_, '_>,
    progress: &'a Progress,
) -> Result<Capture<'a>, String> {
    let chunks = read_chunks(stream)?;
    let (vertices, layout, records) = read_element(stream, "vertex")?;
    let words = vertices
        .find_scalars([&["packed_position"], &["packed_rotation"], &["packed_scale"], &["packed_color"]])
        .ok_or("its compressed splats lack a packed rotation, scale or colour")?;
    let count = (records.len() / layout.record_bytes).min(chunks.len() * CHUNK_SPLATS);
    let decode = |splat: usize, harmonics: &[Vec3], block: &mut Block| {
        let record = &records[splat * layout.record_bytes..];
        let words = words.map(|property| layout.value(record, property) as i64 as u32);
        let (center, gaussian) = decode_words(words, &chunks[splat / CHUNK_SPLATS]);
        block.push(center, &gaussian, harmonics);
    };

    let harmonics = stream.header.element("sh").map(HarmonicsProperties::find);
    let mut capture = Capture::new(harmonics.as_ref().map_or(0, |harmonics| harmonics.degree), progress);
    capture.reserve(count);
    capture.check_count(vertices.count, count);
    let mut done = 0;
    if let Some(harmonics) = harmonics {
        let (_, layout, available) = stream.advance_to("sh")?;
        let decode_with_harmonics = |splat: usize, record: &[u8], block: &mut Block| {
            let value =
                |property| ((f32::from(layout.byte(record, property)) + 0.5) / 256.0 - 0.5) * HARMONICS_RANGE;
            decode(splat, &harmonics.decode(value), block);
        };
        done = capture.extend_from_stream(
            stream,
            available.min(count),
            layout.record_bytes,
            decode_with_harmonics,
        );
        capture.check_attributes(count, &[("harmonics", done)]);
    }
    capture.extend(done..count, |splat, block| decode(splat, &[], block));
    Ok(capture)
}

/// Returns the element called `name`, its layout, and as many of its records as the file has.
fn read_element<'a>(
    stream: &mut ElementStream<'a, '_>,
    name: &str,
) -> Result<(&'a Element, FixedLayout, Vec<u8>), String> {
    let (element, layout, count) = stream.advance_to(name)?;
    let mut records = Vec::new();
    let length = count * layout.record_bytes;
    records.try_reserve_exact(length).map_err(|_| "there is no memory to read it")?;
    stream.take(length as u64).read_to_end(&mut records).map_err(|cause| cause.to_string())?;
    Ok((element, layout, records))
}

fn read_chunks(stream: &mut ElementStream<'_, '_>) -> Result<Vec<Ranges>, String> {
    let (element, layout, records) = read_element(stream, "chunk")?;
    let find_range = |names: [&str; 3]| {
        let find_end = |end: &str| {
            let [x, y, z] = names.map(|name| element.find_scalar(&[&format!("{end}_{name}")]));
            Some([x?, y?, z?])
        };
        Some([find_end("min")?, find_end("max")?])
    };
    let (position, log_scale) = find_range(["x", "y", "z"])
        .zip(find_range(["scale_x", "scale_y", "scale_z"]))
        .ok_or("its chunks lack the ranges of their positions or scales")?;
    let color = find_range(["r", "g", "b"]);
    let ranges = |record: &[u8]| {
        let read = |ends: [[usize; 3]; 2]| {
            ends.map(|end| DVec3::from(end.map(|property| layout.value(record, property))))
        };
        Ranges {
            position: read(position),
            // A flat splat's logarithm may be minus infinity, between which and a number nothing can be interpolated.
            log_scale: read(log_scale).map(|end| end.map(|log| log.clamp(-1e3, 1e3))),
            // Older files have colours from 0 to 1 in every chunk.
            color: color.map_or([DVec3::ZERO, DVec3::ONE], read),
        }
    };
    Ok(records.chunks_exact(layout.record_bytes).map(ranges).collect())
}

/// Decodes a splat's position, rotation, scale and colour.
#[inline]
fn decode_words([position, rotation, log_scale, color]: [u32; 4], ranges: &Ranges) -> (DVec3, Gaussian) {
    let fraction = |word: u32, shift: u32, bits: u32| {
        let max = (1 << bits) - 1;
        f64::from(word >> shift & max) / f64::from(max)
    };
    let vector = |word| DVec3::new(fraction(word, 21, 11), fraction(word, 11, 10), fraction(word, 0, 11));
    let within = |[min, max]: [DVec3; 2], fractions: DVec3| min + (max - min) * fractions;
    let smallest = [20, 10, 0].map(|shift| (fraction(rotation, shift, 10) as f32 - 0.5) * SQRT_2);
    let gaussian = Gaussian {
        scale: within(ranges.log_scale, vector(log_scale)).as_vec3().exp(),
        rotation: from_wxyz(from_smallest_three((rotation >> 30) as usize, smallest)),
        opacity: fraction(color, 0, 8) as f32,
        color: within(ranges.color, DVec3::from([24, 16, 8].map(|shift| fraction(color, shift, 8))))
            .as_vec3(),
    };
    (within(ranges.position, vector(position)), gaussian)
}
