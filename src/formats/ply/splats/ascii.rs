//! Streams the splats of an ASCII PLY that has one on each line, and nothing else.

use std::io::{self, Read};

use super::original::SplatProperties;
use crate::formats::ply::header::{Element, Encoding, PlyHeader};
use crate::formats::ply::records::{RecordReader, TextProblems};
use crate::formats::splats::{Block, Capture};
use crate::formats::text::{blocks, lines};
use crate::formats::{Input, ReadContext};

/// Whether a file is such, to judge by its header and the `body` after that, which may be just its start.
pub(super) fn has_one_splat_per_line(header: &PlyHeader, body: &[u8]) -> bool {
    let first_line_words = lines::split_lines(body).next().map(|line| lines::words(line).count());
    header.encoding == Some(Encoding::Ascii)
        && header.elements.iter().all(|element| element.name == b"vertex" || element.count == 0)
        && header.element("vertex").map(|vertices| vertices.properties.len()) == first_line_words
}

/// What one thread has made of a block of lines.
#[derive(Default)]
struct ParsedLines {
    splats: Option<Block>,
    record_count: u64,
    line_count: u64,
    problems: TextProblems,
}

/// Parses and decodes blocks of lines in parallel.
pub(super) fn read<'a>(
    header: &PlyHeader,
    vertices: &Element,
    properties: &SplatProperties,
    mut input: Input<'_>,
    context: &mut ReadContext<'a>,
) -> io::Result<Capture<'a>> {
    io::copy(&mut input.by_ref().take(header.length as u64), &mut io::sink())?;
    let length = input.length;
    let mut capture = properties.start_capture(context.progress);
    // No number is shorter than a digit and a space.
    capture.reserve(vertices.count.min(length / (2 * vertices.properties.len() as u64)) as usize);
    let empty_block = capture.empty_block();
    let parse = |text: blocks::Block<'_>, parsed: &mut ParsedLines| {
        // A short line is the end of a truncated file only if nothing follows it, not even padding.
        let is_cut = !text.text().ends_with(b"\n") && !text.text().ends_with(b"\r");
        let mut records = RecordReader::of_lines(if is_cut { text.text() } else { text.padded });
        records.keeps_infinity = true;
        let block = parsed.splats.insert(empty_block.clone());
        parsed.record_count =
            records.read_all(vertices, |record| properties.decode(|property| record.scalar(property), block));
        parsed.line_count = lines::split_lines(text.text()).count() as u64;
        parsed.problems = records.problems();
    };
    let (mut record_count, mut line_count, mut problems) = (0, header.line_count, TextProblems::default());
    blocks::parse_in_order(input, length, blocks::BLOCK_BYTES, parse, |parsed| {
        parsed.splats.iter().for_each(|block| capture.append(block));
        problems.add(parsed.problems, line_count);
        record_count += parsed.record_count;
        line_count += parsed.line_count;
        Ok(())
    })?;
    capture.check_count(vertices.count, record_count as usize);
    problems.warn(context);
    Ok(capture)
}
