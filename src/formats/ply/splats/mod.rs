//! Reads the Gaussian splats of a PLY, in the layout of the original implementation or in SuperSplat's compressed one.

mod ascii;
mod comments;
mod compressed;
mod original;

use std::io::{self, Read};

use super::header::{Element, Encoding, PlyHeader};
use super::records::{FixedLayout, RecordReader};
use crate::error::Result;
use crate::formats::splats::Capture;
use crate::formats::{Input, ReadContext};
use crate::options::UpAxis;
use crate::scene::ImportedScene;
use original::SplatProperties;

/// The error for a compressed PLY that is not laid out as SuperSplat writes one.
const NOT_PLAIN_BINARY: &str =
    "its compressed splats are text or have lists, and only plain binary ones are read";

/// Whether a PLY's vertices are Gaussian splats.
pub(super) fn are_in(header: &PlyHeader) -> bool {
    let are_splats =
        |vertices: &Element| compressed::is_packed(vertices) || SplatProperties::find(vertices).is_some();
    !header.has_faces() && header.element("vertex").is_some_and(are_splats)
}

/// Whether [`read_stream`] can read a file, because its records have a fixed length or a line each. `body` is the start
/// of what follows the header.
pub(super) fn can_stream(header: &PlyHeader, body: &[u8]) -> bool {
    let mut elements =
        header.elements.iter().filter(|element| element.count > 0 || element.name == b"vertex");
    let has_lists = elements.any(|element| element.properties.iter().any(|property| property.is_list()));
    !has_lists && (header.encoding != Some(Encoding::Ascii) || ascii::has_one_splat_per_line(header, body))
}

/// Reads splats from a file of which it holds only a few megabytes at a time.
pub(super) fn read_stream(
    header: &PlyHeader,
    input: Input<'_>,
    context: &mut ReadContext<'_>,
) -> Result<ImportedScene> {
    let capture = match (original_vertices(header), header.encoding == Some(Encoding::Ascii)) {
        (Some((vertices, properties)), true) => {
            ascii::read(header, vertices, &properties, input, context).map_err(|cause| cause.to_string())
        }
        (Some((_, properties)), false) => {
            read_original(&properties, ElementStream::new(header, input), context)
        }
        (None, false) => compressed::read(&mut ElementStream::new(header, input), context.progress),
        (None, true) => Err(NOT_PLAIN_BINARY.into()),
    };
    finish(capture.map_err(|cause| context.error(cause))?, header, context)
}

/// Returns the vertices and their properties, if those are the original implementation's.
fn original_vertices(header: &PlyHeader) -> Option<(&Element, SplatProperties)> {
    let vertices = header.element("vertex")?;
    Some((vertices, SplatProperties::find(vertices)?))
}

fn read_original<'a>(
    properties: &SplatProperties,
    mut stream: ElementStream<'_, '_>,
    context: &ReadContext<'a>,
) -> std::result::Result<Capture<'a>, String> {
    let (vertices, layout, count) = stream.advance_to("vertex")?;
    let mut capture = properties.start_capture(context.progress);
    capture.reserve(count);
    let found = capture.extend_from_stream(stream, count, layout.record_bytes, |_, record, block| {
        if layout.has_only_floats {
            let floats = record.as_chunks().0;
            properties.decode(|property| f32::from_le_bytes(floats[property]).into(), block);
        } else {
            properties.decode(|property| layout.value(record, property), block);
        }
    });
    capture.check_count(vertices.count, found);
    Ok(capture)
}

/// Reads splats from a file that is in memory whole, because [`can_stream`] is false for it.
pub(super) fn read_records(
    header: &PlyHeader,
    body: &[u8],
    context: &mut ReadContext<'_>,
) -> Result<ImportedScene> {
    /// The number of records that are parsed before they are decoded together.
    const BATCH_RECORDS: usize = 1 << 13;

    let (vertices, properties) = original_vertices(header).ok_or_else(|| context.error(NOT_PLAIN_BINARY))?;
    let mut records = RecordReader::new(body, header);
    records.keeps_infinity = true;
    for element in header.elements.iter().take_while(|element| element.name != b"vertex") {
        records.skip(element);
    }
    let mut capture = properties.start_capture(context.progress);
    let width = vertices.properties.len();
    let mut decode_batch = |values: &mut Vec<f64>| {
        capture.extend(0..values.len() / width, |record, block| {
            properties.decode(|property| values[record * width + property], block);
        });
        values.clear();
    };
    let mut values = Vec::new();
    let found = records.read_all(vertices, |record| {
        values.extend((0..width).map(|property| record.list(property).first().copied().unwrap_or(f64::NAN)));
        if values.len() == BATCH_RECORDS * width {
            decode_batch(&mut values);
        }
    });
    decode_batch(&mut values);
    capture.check_count(vertices.count, found as usize);
    records.problems().warn(context);
    finish(capture, header, context)
}

/// Applies what the header's comments state, and returns the scene.
fn finish(
    mut capture: Capture<'_>,
    header: &PlyHeader,
    context: &mut ReadContext<'_>,
) -> Result<ImportedScene> {
    capture.note_antialiasing(comments::state_antialiasing(&header.comments));
    context.up = comments::stated_up(&header.comments);
    // Training keeps the axes of COLMAP's first camera, whose Y points down.
    context.default_up = Some(UpAxis::MinusY);
    capture.into_scene(context)
}

/// A binary PLY whose records have fixed lengths, as a stream that can skip ahead to an element.
struct ElementStream<'a, 'i> {
    header: &'a PlyHeader,
    input: Input<'i>,
    /// The number of bytes that have been read.
    position: u64,
}

impl<'a, 'i> ElementStream<'a, 'i> {
    fn new(header: &'a PlyHeader, input: Input<'i>) -> Self {
        Self { header, input, position: 0 }
    }

    /// Skips to the records of the element called `name`. Returns it with its layout, and the number of its records that
    /// the file is long enough for.
    fn advance_to(&mut self, name: &str) -> std::result::Result<(&'a Element, FixedLayout, usize), String> {
        let mut start = self.header.length as u64;
        for element in &self.header.elements {
            let layout = FixedLayout::new(element, self.header);
            if element.name != name.as_bytes() {
                start = start.saturating_add(element.count.saturating_mul(layout.record_bytes as u64));
                continue;
            }
            let gap = start.checked_sub(self.position);
            let gap = gap.ok_or_else(|| format!("its {name} element comes too early"))?;
            io::copy(&mut self.by_ref().take(gap), &mut io::sink()).map_err(|cause| cause.to_string())?;
            let room = self.input.length.saturating_sub(start) / layout.record_bytes.max(1) as u64;
            return Ok((element, layout, element.count.min(room) as usize));
        }
        Err(format!("it has no {name} element"))
    }
}

impl Read for ElementStream<'_, '_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.input.read(buffer).inspect(|&count| self.position += count as u64)
    }
}
