//! The reader of LAS 1.0 to 1.4 lidar point clouds, and of their compressed form, LAZ.

mod coordinate_system;
mod extra_bytes;
mod header;
mod laz;
mod records;
mod vlr;

use std::io::Read;

use super::builder::truncation_message;
use super::proportions;
use crate::error::Result;
use crate::formats::context::ReadContext;
use crate::formats::detect::Confidence;
use crate::formats::format::{Format, Quirks};
use crate::formats::io::input::Input;
use crate::options::UpAxis;
use crate::scene::ImportedScene;
use header::{LasHeader, MIN_HEADER_BYTES, SIGNATURE};
use records::{POINT_FORMATS, RecordDecoder};
use vlr::Vlr;

/// The declaration of LAS and LAZ.
pub(in crate::formats) const FORMAT: Format = Format {
    name: "las",
    extensions: &[("las", "application/vnd.las"), ("laz", "application/vnd.laszip")],
    default_up: UpAxis::PlusZ,
    detect: |file| file.has_signature(SIGNATURE).then_some(Confidence::Signature),
    read,
    quirks: Quirks { is_point_cloud: true, ..Quirks::NONE },
};

/// Uncompressed point records are read from the file in steps of about this size.
const READ_STEP_BYTES: usize = 4 << 20;

/// Reads a LAS or LAZ file as one cloud, and another of its withheld points.
fn read(input: Input<'_>, context: &mut ReadContext<'_>) -> Result<ImportedScene> {
    let header = parse_valid_header(&input.head).map_err(|cause| context.error(cause))?;
    let data_end = header.extended_vlrs.map_or(input.length, |(offset, _)| offset.min(input.length));
    let data_bytes = data_end.saturating_sub(header.points_offset as u64);
    // For a LAZ this only bounds the memory that is reserved, at one point for each byte.
    let available = if header.is_compressed { data_bytes } else { data_bytes / header.record_bytes as u64 };
    // A writer that was interrupted has not filled in the count.
    let stated =
        if header.point_count == 0 && !header.is_compressed { available } else { header.point_count };
    let expected = stated.min(available);

    let outcome = if header.is_compressed {
        read_compressed(input, &header, expected, context)
    } else {
        read_uncompressed(input, &header, expected, context)
    };
    let (decoder, records) = outcome.map_err(|cause| context.error(cause))?;
    if decoder.record_count < stated {
        context.report_damage(decoder.record_count > 0, truncation_message(stated, decoder.record_count))?;
    }
    let mut scene = decoder.into_scene();
    proportions::apply(&mut scene, coordinate_system::axis_units(&records, header.prefers_wkt), context);
    Ok(scene)
}

/// Parses the header, and checks that records can be decoded as it describes them.
fn parse_valid_header(head: &[u8]) -> std::result::Result<LasHeader, String> {
    let header = LasHeader::parse(head).ok_or("its header is truncated, or is not a LAS header")?;
    let Some(format) = POINT_FORMATS.get(header.point_format) else {
        return Err(format!("its point format {} is not one of 0 to 10", header.point_format));
    };
    if header.record_bytes < format.min_record_bytes
        || header.points_offset < MIN_HEADER_BYTES
        || !(header.scale + header.offset).is_finite()
    {
        return Err("its header is damaged".into());
    }
    Ok(header)
}

/// Streams `count` points of a LAS file into a decoder, and returns that with all the variable length records.
fn read_uncompressed<'a>(
    mut input: Input<'_>,
    header: &'a LasHeader,
    count: u64,
    context: &ReadContext<'_>,
) -> std::result::Result<(RecordDecoder<'a>, Vec<Vlr>), String> {
    let mut buffer = Vec::new();
    input
        .by_ref()
        .take(header.points_offset as u64)
        .read_to_end(&mut buffer)
        .map_err(|cause| cause.to_string())?;
    let mut records = vlr::parse(&buffer, header);
    let mut decoder = RecordDecoder::new(header, &records, count as usize, context.options.show_hidden);
    while decoder.record_count < count {
        let step = (count - decoder.record_count).min((READ_STEP_BYTES / header.record_bytes) as u64);
        buffer.resize(step as usize * header.record_bytes, 0);
        input.read_exact(&mut buffer).map_err(|cause| cause.to_string())?;
        decoder.decode(&buffer)?;
    }
    let position = header.points_offset as u64 + count * header.record_bytes as u64;
    records.extend(vlr::read_extended(input, position, header));
    Ok((decoder, records))
}

/// Reads a whole LAZ file into memory and decompresses its points into a decoder, which reserves memory for
/// `expected` of them. Returns that with all the variable length records.
fn read_compressed<'a>(
    input: Input<'_>,
    header: &'a LasHeader,
    expected: u64,
    context: &ReadContext<'_>,
) -> std::result::Result<(RecordDecoder<'a>, Vec<Vlr>), String> {
    let mut file = input.into_bytes().map_err(|cause| cause.to_string())?;
    let mut records = vlr::parse(&file, header);
    records.extend(vlr::read_extended(&file[..], 0, header));
    let mut decoder = RecordDecoder::new(header, &records, expected as usize, context.options.show_hidden);
    laz::decompress(&mut file, header, &records, &mut decoder, context.progress)?;
    Ok((decoder, records))
}
