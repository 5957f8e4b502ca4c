//! The reader of LAS 1.0 to 1.4 lidar point clouds, and of their compressed form, LAZ.

mod header;
mod laz;
mod records;

use std::io::Read;

use super::builder::{scene_of_clouds, truncation_message};
use crate::error::Result;
use crate::formats::context::ReadContext;
use crate::formats::detect::Confidence;
use crate::formats::format::{Format, Quirks};
use crate::formats::io::input::Input;
use crate::options::UpAxis;
use crate::scene::ImportedScene;
use header::{LasHeader, MIN_HEADER_BYTES, SIGNATURE, length_unit};
use records::{POINT_FORMATS, RecordDecoder};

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

/// Reads a LAS or LAZ file as one cloud.
fn read(input: Input<'_>, context: &mut ReadContext<'_>) -> Result<ImportedScene> {
    let header = parse_valid_header(&input.head).map_err(|cause| context.error(cause))?;
    let data_bytes = input.length.saturating_sub(header.points_offset as u64);
    // For a LAZ this only bounds the memory that is reserved, at one point for each byte.
    let available = if header.is_compressed { data_bytes } else { data_bytes / header.record_bytes as u64 };
    // A writer that was interrupted has not filled in the count.
    let stated =
        if header.point_count == 0 && !header.is_compressed { available } else { header.point_count };
    let expected = stated.min(available);

    let mut decoder = RecordDecoder::new(&header, expected as usize);
    let outcome = if header.is_compressed {
        read_compressed(input, &header, &mut decoder, context)
    } else {
        read_uncompressed(input, &header, expected, &mut decoder, context)
    };
    outcome.map_err(|cause| context.error(cause))?;
    if decoder.record_count < stated {
        context.report_damage(decoder.record_count > 0, truncation_message(stated, decoder.record_count))?;
    }
    // Only longitudes and latitudes need steps so much finer than those of the heights.
    if header.scale.x < 2e-6 && header.scale.z > 100.0 * header.scale.x {
        context.warn(
            "degrees",
            "its X and Y seem to be degrees, so its heights are out of proportion; project it first",
        );
    }
    Ok(scene_of_clouds([(String::new(), decoder.cloud)]))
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

/// Reads the unit of a LAS file, and streams `count` of its records into `decoder`.
fn read_uncompressed(
    mut input: Input<'_>,
    header: &LasHeader,
    count: u64,
    decoder: &mut RecordDecoder<'_>,
    context: &mut ReadContext<'_>,
) -> std::result::Result<(), String> {
    let mut buffer = Vec::new();
    input
        .by_ref()
        .take(header.points_offset as u64)
        .read_to_end(&mut buffer)
        .map_err(|cause| cause.to_string())?;
    context.unit = length_unit(&buffer);
    while decoder.record_count < count {
        let records = (count - decoder.record_count).min((READ_STEP_BYTES / header.record_bytes) as u64);
        buffer.resize(records as usize * header.record_bytes, 0);
        input.read_exact(&mut buffer).map_err(|cause| cause.to_string())?;
        decoder.decode(&buffer)?;
    }
    Ok(())
}

/// Reads a whole LAZ file into memory, reads its unit, and decompresses its records into `decoder`.
fn read_compressed(
    input: Input<'_>,
    header: &LasHeader,
    decoder: &mut RecordDecoder<'_>,
    context: &mut ReadContext<'_>,
) -> std::result::Result<(), String> {
    let mut file = input.into_bytes().map_err(|cause| cause.to_string())?;
    context.unit = length_unit(&file[..header.points_offset.min(file.len())]);
    laz::decompress(&mut file, header, decoder, context.progress)
}
