//! LAS 1.0 to 1.4, in all eleven point formats, and LAZ.

use std::io::Read;

use glam::DVec3;

use super::{Batch, Points, laz};
use crate::error::Result;
use crate::formats::{Input, Reading};
use crate::scene::SceneDraft;

/// For each point format, the least length of a record, and where its colour is.
const FORMATS: [(usize, Option<usize>); 11] = [
    (20, None),
    (28, None),
    (26, Some(20)),
    (34, Some(28)),
    (57, None),
    (63, Some(28)),
    (30, None),
    (36, Some(30)),
    (38, Some(30)),
    (59, None),
    (67, Some(30)),
];
const BATCH_BYTES: usize = 4 << 20;

fn field<T: bytemuck::Pod>(bytes: &[u8], at: usize) -> Option<T> {
    bytes.get(at..at.checked_add(size_of::<T>())?).map(bytemuck::pod_read_unaligned)
}

pub(super) struct Header {
    pub points_at: usize,
    pub count: u64,
    pub record_bytes: usize,
    format: usize,
    is_compressed: bool,
    scale: DVec3,
    offset: DVec3,
}

impl Header {
    fn parse(head: &[u8]) -> Option<Self> {
        let (format, older_count) = (field::<u8>(head, 104)?, u64::from(field::<u32>(head, 107)?));
        let has_long_count = field::<u8>(head, 25)? >= 4 && field::<u16>(head, 94)? >= 255;
        Some(Self {
            points_at: field::<u32>(head, 96)? as usize,
            count: field(head, 247).filter(|&count| has_long_count && count > 0).unwrap_or(older_count),
            record_bytes: field::<u16>(head, 105)?.into(),
            format: (format & 0x3f).into(),
            is_compressed: format & 0xc0 != 0,
            scale: field(head, 131)?,
            offset: field(head, 155)?,
        })
    }
}

/// The body of the variable length record with this number, among the bytes before the points.
pub(super) fn record(head: &[u8], wanted: u16) -> Option<&[u8]> {
    let mut rest = head.get(field::<u16>(head, 94)?.into()..)?;
    loop {
        let (number, length) = (field::<u16>(rest, 18)?, field::<u16>(rest, 20)?);
        let body = &rest.split_off(..54 + usize::from(length))?[54..];
        if number == wanted {
            return Some(body);
        }
    }
}

/// From its GeoTIFF keys, or else from its coordinate system's text.
fn unit(head: &[u8]) -> Option<&'static str> {
    const LINEAR_UNITS: u16 = 3076;
    let keys =
        record(head, 34735).unwrap_or_default().chunks_exact(8).map(bytemuck::pod_read_unaligned::<[u16; 4]>);
    let text = String::from_utf8_lossy(record(head, 2112).unwrap_or_default()).to_lowercase();
    let last = text.rsplit_once("unit[\"").map_or("", |(_, rest)| rest.split('"').next().unwrap_or_default());
    match keys.into_iter().find(|key| key[0] == LINEAR_UNITS).map(|key| key[3]) {
        Some(9001) => Some("m"),
        Some(9002 | 9003) => Some("ft"),
        _ if last.contains("foot") => Some("ft"),
        _ => last.starts_with("met").then_some("m"),
    }
}

/// Turns records into points.
pub(super) struct Gatherer<'a> {
    header: &'a Header,
    points: Points,
    batch: Batch,
    records: u64,
    /// Colours should have sixteen bits, and often have eight.
    has_wide_colors: bool,
}

impl Gatherer<'_> {
    pub fn add(&mut self, records: &[u8]) -> std::result::Result<(), String> {
        let &Header { record_bytes, format, scale, offset, .. } = self.header;
        let color = |record: &[u8]| field::<[u16; 3]>(record, FORMATS[format].1?);
        let is_wide = |record| color(record).is_some_and(|own| own.iter().any(|&value| value > 255));
        if !self.has_wide_colors
            && FORMATS[format].1.is_some()
            && records.chunks_exact(record_bytes).any(is_wide)
        {
            self.has_wide_colors = true;
            self.points.colors.fill([0, 0, 0, 255]);
        }
        let shift = if self.has_wide_colors { 8 } else { 0 };
        self.records += (records.len() / record_bytes) as u64;
        // In pieces that stay in the cache.
        for records in records.chunks(record_bytes << 12) {
            for record in records.chunks_exact(record_bytes) {
                let place = field::<glam::IVec3>(record, 0).unwrap_or_default().as_dvec3() * scale + offset;
                let (intensity, class) = (
                    field::<u16>(record, 12).unwrap_or(0),
                    if format < 6 { record[15] & 31 } else { record[16] },
                );
                let color = color(record).map(|own| own.map(|value| (value >> shift) as u8));
                self.batch.push(place, color, [intensity.into(), class.into()]);
            }
            self.points.take(&mut self.batch)?;
        }
        Ok(())
    }
}

pub(in crate::formats) fn read(input: Input<'_>, reading: &mut Reading<'_>) -> Result<SceneDraft> {
    let header = Header::parse(&input.head).filter(|_| input.head.starts_with(b"LASF"));
    let header = &header.ok_or_else(|| reading.error("its header is cut short, or not that of a LAS"))?;
    let Some((least, _)) = FORMATS.get(header.format) else {
        return Err(reading.error(format_args!("its point format {} is not one of 0 to 10", header.format)));
    };
    let bytes = input.length.saturating_sub(header.points_at as u64);
    if header.record_bytes < *least || header.points_at < 227 || !(header.scale + header.offset).is_finite() {
        return Err(reading.error("its header is damaged"));
    }
    let room = if header.is_compressed { bytes } else { bytes / header.record_bytes as u64 };
    // A writer that was stopped has not filled the count in.
    let count = if header.count == 0 && !header.is_compressed { room } else { header.count };
    let points = Points::new(vec!["intensity".into(), "classification".into()], count.min(room) as usize);
    let mut gatherer =
        Gatherer { header, points, batch: Batch::default(), records: 0, has_wide_colors: false };
    let mut read_all = |mut input: Input<'_>| {
        if header.is_compressed {
            let mut file = input.into_bytes().map_err(|cause| cause.to_string())?;
            reading.unit = unit(&file[..header.points_at.min(file.len())]);
            return laz::decompress(&mut file, header, &mut gatherer, reading.progress);
        }
        let mut buffer = Vec::new();
        input
            .by_ref()
            .take(header.points_at as u64)
            .read_to_end(&mut buffer)
            .map_err(|cause| cause.to_string())?;
        reading.unit = unit(&buffer);
        while gatherer.records < count.min(room) {
            let records =
                (count.min(room) - gatherer.records).min((BATCH_BYTES / header.record_bytes) as u64);
            buffer.resize(records as usize * header.record_bytes, 0);
            input.read_exact(&mut buffer).map_err(|cause| cause.to_string())?;
            gatherer.add(&buffer)?;
        }
        Ok(())
    };
    read_all(input).map_err(|cause| reading.error(cause))?;
    if gatherer.records < count {
        reading.damage(gatherer.records > 0, super::truncated(count, gatherer.records))?;
    }
    if header.scale.x < 2e-6 && header.scale.z > 100.0 * header.scale.x {
        reading.warn(
            "degrees",
            "its X and Y seem to be degrees, so its heights are out of proportion; project it first",
        );
    }
    Ok(super::scene([(String::new(), gatherer.points)]))
}
