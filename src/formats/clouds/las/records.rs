//! Decodes uncompressed LAS point records, in all eleven point data record formats.

use glam::IVec3;

use super::header::{LasHeader, read_field};
use crate::formats::clouds::builder::{CloudBuilder, PointBatch};

/// What differs between LAS's point data record formats, as far as drawing is concerned.
pub(super) struct PointFormat {
    /// The length of a record that has no extra bytes.
    pub min_record_bytes: usize,
    /// The byte offset of red, green and blue (three `u16`), if the format has a colour.
    color_offset: Option<usize>,
}

/// The point data record formats, indexed by their numbers.
pub(super) const POINT_FORMATS: [PointFormat; 11] = [
    PointFormat { min_record_bytes: 20, color_offset: None },
    PointFormat { min_record_bytes: 28, color_offset: None },
    PointFormat { min_record_bytes: 26, color_offset: Some(20) },
    PointFormat { min_record_bytes: 34, color_offset: Some(28) },
    PointFormat { min_record_bytes: 57, color_offset: None },
    PointFormat { min_record_bytes: 63, color_offset: Some(28) },
    PointFormat { min_record_bytes: 30, color_offset: None },
    PointFormat { min_record_bytes: 36, color_offset: Some(30) },
    PointFormat { min_record_bytes: 38, color_offset: Some(30) },
    PointFormat { min_record_bytes: 59, color_offset: None },
    PointFormat { min_record_bytes: 67, color_offset: Some(30) },
];

/// The byte offset of X, Y and Z (three `i32`) in a point record.
const POSITION_OFFSET: usize = 0;
/// The byte offset of the intensity (`u16`) in a point record.
const INTENSITY_OFFSET: usize = 12;
/// The first of the point formats that LAS 1.4 added, in which the classification has a byte to itself.
const FIRST_EXTENDED_FORMAT: usize = 6;
/// The byte offset of the classification in point formats 6 to 10.
const CLASS_OFFSET: usize = 16;
/// The offset of the byte that holds the classification, and three flags, in point formats 0 to 5.
const LEGACY_CLASS_OFFSET: usize = 15;
/// The bits of the classification in the byte at [`LEGACY_CLASS_OFFSET`].
const LEGACY_CLASS_MASK: u8 = 0x1f;
/// How many records are decoded before they are appended to the cloud: few enough to stay in cache.
const RECORDS_PER_BATCH: usize = 1 << 12;

/// Decodes LAS point records into a cloud, with colour, intensity and classification.
pub(super) struct RecordDecoder<'a> {
    header: &'a LasHeader,
    pub cloud: CloudBuilder,
    batch: PointBatch,
    /// How many records have been decoded, including any whose points were out of range.
    pub record_count: u64,
    /// Whether any channel so far was above 255. Colours should have 16 bits, but many files use only the low 8.
    has_16_bit_colors: bool,
}

impl<'a> RecordDecoder<'a> {
    /// Starts a cloud. The header's point format must be valid, and its records long enough for that format.
    pub fn new(header: &'a LasHeader, expected_points: usize) -> Self {
        let cloud = CloudBuilder::new(vec!["intensity".into(), "classification".into()], expected_points);
        Self { header, cloud, batch: PointBatch::default(), record_count: 0, has_16_bit_colors: false }
    }

    /// Decodes the next whole records of the file. Fails past the limit on points.
    pub fn decode(&mut self, records: &[u8]) -> Result<(), String> {
        let &LasHeader { record_bytes, point_format, scale, offset, .. } = self.header;
        let color_offset = POINT_FORMATS[point_format].color_offset;
        let read_color = |record: &[u8]| read_field::<[u16; 3]>(record, color_offset?);
        let exceeds_8_bits =
            |record| read_color(record).is_some_and(|color| color.iter().any(|&channel| channel > 255));
        if !self.has_16_bit_colors
            && color_offset.is_some()
            && records.chunks_exact(record_bytes).any(exceeds_8_bits)
        {
            // The earlier colours had 16 bits too, then, and their high bytes were all zero.
            self.has_16_bit_colors = true;
            self.cloud.colors.fill([0, 0, 0, 255]);
        }
        let color_shift = if self.has_16_bit_colors { 8 } else { 0 };
        self.record_count += (records.len() / record_bytes) as u64;
        for records in records.chunks(record_bytes * RECORDS_PER_BATCH) {
            for record in records.chunks_exact(record_bytes) {
                let position = read_field::<IVec3>(record, POSITION_OFFSET).unwrap_or_default().as_dvec3()
                    * scale
                    + offset;
                let intensity = read_field::<u16>(record, INTENSITY_OFFSET).unwrap_or(0);
                let class = if point_format < FIRST_EXTENDED_FORMAT {
                    record[LEGACY_CLASS_OFFSET] & LEGACY_CLASS_MASK
                } else {
                    record[CLASS_OFFSET]
                };
                let color =
                    read_color(record).map(|color| color.map(|channel| (channel >> color_shift) as u8));
                self.batch.push(position, color, [intensity.into(), class.into()]);
            }
            self.cloud.append(&mut self.batch)?;
        }
        Ok(())
    }
}
