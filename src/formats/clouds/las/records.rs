//! Decodes uncompressed LAS point records, in all eleven point data record formats.

use glam::IVec3;

use super::extra_bytes::{self, ExtraValue};
use super::header::{LasHeader, read_field};
use super::vlr::Vlr;
use crate::formats::clouds::builder::{CloudBuilder, PointBatch, scene_of_clouds};
use crate::formats::common::{limits, part_names};
use crate::scene::ImportedScene;

/// What differs between LAS's point data record formats, as far as drawing is concerned.
pub(super) struct PointFormat {
    /// The length of a record that has no extra bytes.
    pub min_record_bytes: usize,
    /// The byte offset of red, green and blue (three `u16`), if the format has a colour.
    color_offset: Option<usize>,
    /// The byte offset of the GPS time (`f64`), if the format has one.
    time_offset: Option<usize>,
}

/// The point data record formats, indexed by their numbers.
pub(super) const POINT_FORMATS: [PointFormat; 11] = [
    PointFormat { min_record_bytes: 20, color_offset: None, time_offset: None },
    PointFormat { min_record_bytes: 28, color_offset: None, time_offset: Some(20) },
    PointFormat { min_record_bytes: 26, color_offset: Some(20), time_offset: None },
    PointFormat { min_record_bytes: 34, color_offset: Some(28), time_offset: Some(20) },
    PointFormat { min_record_bytes: 57, color_offset: None, time_offset: Some(20) },
    PointFormat { min_record_bytes: 63, color_offset: Some(28), time_offset: Some(20) },
    PointFormat { min_record_bytes: 30, color_offset: None, time_offset: Some(22) },
    PointFormat { min_record_bytes: 36, color_offset: Some(30), time_offset: Some(22) },
    PointFormat { min_record_bytes: 38, color_offset: Some(30), time_offset: Some(22) },
    PointFormat { min_record_bytes: 59, color_offset: None, time_offset: Some(22) },
    PointFormat { min_record_bytes: 67, color_offset: Some(30), time_offset: Some(22) },
];

/// The byte offset of X, Y and Z (three `i32`) in a point record.
const POSITION_OFFSET: usize = 0;
/// The byte offset of the intensity (`u16`) in a point record.
const INTENSITY_OFFSET: usize = 12;
/// The first of the point formats that LAS 1.4 added, in which the classification has a byte to itself.
const FIRST_EXTENDED_FORMAT: usize = 6;
/// The byte offset of the classification in point formats 6 to 10.
const CLASS_OFFSET: usize = 16;
/// The offset of the byte with the classification flags. In point formats 0 to 5 it also holds the classification.
const FLAGS_OFFSET: usize = 15;
/// The bits of the classification among the flags, in point formats 0 to 5.
const LEGACY_CLASS_MASK: u8 = 0x1f;
/// The flag of a point that counts as deleted, in point formats 0 to 5.
const LEGACY_WITHHELD_FLAG: u8 = 0x80;
/// The flag of a point that counts as deleted, in point formats 6 to 10.
const WITHHELD_FLAG: u8 = 0x04;
/// How many records are decoded before they are appended to the cloud: few enough to stay in cache.
const RECORDS_PER_BATCH: usize = 1 << 12;

/// Decodes LAS point records into clouds, with colour, intensity, classification, GPS time and extra bytes.
pub(super) struct RecordDecoder<'a> {
    header: &'a LasHeader,
    extra_values: Vec<ExtraValue>,
    /// The flag that sends a point to `withheld`, or 0 if none does.
    withheld_flag: u8,
    /// The cloud of the points that are shown, and the batch that is yet to be appended to it.
    shown: (CloudBuilder, PointBatch),
    /// The cloud of the withheld (deleted) points, and the batch that is yet to be appended to it.
    withheld: (CloudBuilder, PointBatch),
    /// How many records have been decoded, including any whose points were out of range.
    pub record_count: u64,
}

impl<'a> RecordDecoder<'a> {
    /// Starts the clouds. The header's point format must be valid, and its records long enough for that format. With
    /// `shows_withheld`, withheld points stay among the others.
    pub fn new(header: &'a LasHeader, records: &[Vlr], expected_points: usize, shows_withheld: bool) -> Self {
        let format = &POINT_FORMATS[header.point_format];
        let mut names = vec!["intensity", "classification"];
        names.extend(format.time_offset.map(|_| "gps_time"));
        let mut extra_values = extra_bytes::describe(records, format.min_record_bytes..header.record_bytes);
        extra_values.truncate(limits::MAX_SCALAR_FIELDS - names.len());
        names.extend(extra_values.iter().map(|value| value.name.as_str()));
        let names: Vec<_> = names.into_iter().map(part_names::unique_name_generator()).collect();
        let withheld_flag =
            if header.point_format < FIRST_EXTENDED_FORMAT { LEGACY_WITHHELD_FLAG } else { WITHHELD_FLAG };
        Self {
            header,
            extra_values,
            withheld_flag: if shows_withheld { 0 } else { withheld_flag },
            shown: (CloudBuilder::new(names.clone(), expected_points), PointBatch::default()),
            withheld: (CloudBuilder::new(names, 0), PointBatch::default()),
            record_count: 0,
        }
    }

    /// Decodes the next whole records of the file. Fails past the limit on points.
    pub fn decode(&mut self, records: &[u8]) -> Result<(), String> {
        let &LasHeader { record_bytes, point_format, scale, offset, .. } = self.header;
        let PointFormat { color_offset, time_offset, .. } = POINT_FORMATS[point_format];
        self.record_count += (records.len() / record_bytes) as u64;
        for records in records.chunks(record_bytes * RECORDS_PER_BATCH) {
            for record in records.chunks_exact(record_bytes) {
                let position = read_field::<IVec3>(record, POSITION_OFFSET).unwrap_or_default().as_dvec3()
                    * scale
                    + offset;
                let intensity = read_field::<u16>(record, INTENSITY_OFFSET).unwrap_or(0);
                let flags = record[FLAGS_OFFSET];
                let class = if point_format < FIRST_EXTENDED_FORMAT {
                    flags & LEGACY_CLASS_MASK
                } else {
                    record[CLASS_OFFSET]
                };
                let color = color_offset.and_then(|offset| read_field::<[u16; 3]>(record, offset));
                let time = time_offset.and_then(|offset| read_field::<f64>(record, offset));
                let extras = self.extra_values.iter().map(|value| value.read(record));
                let values = [intensity.into(), class.into()].into_iter().chain(time).chain(extras);
                let (_, batch) =
                    if flags & self.withheld_flag == 0 { &mut self.shown } else { &mut self.withheld };
                batch.push(position, color.map(|color| color.map(f32::from)), values);
            }
            for (cloud, batch) in [&mut self.shown, &mut self.withheld] {
                cloud.append(batch)?;
            }
        }
        Ok(())
    }

    /// Returns a scene of the points, in which the withheld ones are a hidden part.
    pub fn into_scene(self) -> ImportedScene {
        let clouds = [(String::new(), self.shown.0), ("withheld".into(), self.withheld.0)];
        let mut scene = scene_of_clouds(clouds.into_iter().filter(|(_, cloud)| !cloud.is_empty()));
        for placement in &mut scene.placements {
            placement.is_hidden = !scene.tree.nodes[placement.node as usize].name.is_empty();
        }
        scene
    }
}
