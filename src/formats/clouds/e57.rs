//! The E57 reader, built on the `e57` crate. Each scan becomes a part, in its pose.

use std::io::Cursor;

use e57::{CartesianCoordinate, E57Reader, PointCloud, RecordDataType, RecordName};
use glam::DVec3;
use rayon::prelude::*;

use super::builder::{BATCH_POINTS, CloudBuilder, PointBatch, scene_of_clouds};
use crate::error::Result;
use crate::formats::common::limits;
use crate::formats::common::panics::catch_silently;
use crate::formats::context::ReadContext;
use crate::formats::detect::Confidence;
use crate::formats::format::{Format, Quirks};
use crate::formats::io::input::Input;
use crate::options::UpAxis;
use crate::scene::{ImportedScene, ScalarField};
use crate::tasks::Progress;
use crate::text::{excerpt, grouped};

/// The declaration of E57.
pub(in crate::formats) const FORMAT: Format = Format {
    name: "e57",
    extensions: &[("e57", "model/e57")],
    default_up: UpAxis::PlusZ,
    detect: |file| file.has_signature(b"ASTM-E57").then_some(Confidence::Signature),
    read,
    quirks: Quirks { is_point_cloud: true, ..Quirks::NONE },
};

/// The limit on scans in one file. Reading each may take another parse of the file's whole XML description.
const MAX_SCANS: usize = 20_000;
/// The `e57` crate's reader, over a file in memory.
type Reader<'a> = E57Reader<Cursor<&'a [u8]>>;

/// The points of one scan that could be read.
struct ScanPoints {
    cloud: CloudBuilder,
    /// How many records there were before any damage, including those without a valid position.
    record_count: u64,
}

/// Parses the file's header and XML description.
fn open(file: &[u8]) -> std::result::Result<Reader<'_>, String> {
    let opened = catch_silently(|| E57Reader::new(Cursor::new(file))).ok_or("it is damaged")?;
    opened.map_err(|cause| format!("it is damaged or truncated ({cause})"))
}

/// Reads an E57 file, with a cloud for each scan.
fn read(input: Input<'_>, context: &mut ReadContext<'_>) -> Result<ImportedScene> {
    let file = input.into_bytes().map_err(|cause| context.error(cause))?;
    let scans = open(&file).map_err(|cause| context.error(cause))?.pointclouds();
    limits::check(scans.len(), MAX_SCANS, "scans").map_err(|cause| context.error(cause))?;
    context.unit = Some("m");

    let results = read_scans(&file, &scans, context.progress);
    let has_any_points = results.iter().any(|points| !points.cloud.is_empty());
    let mut clouds = Vec::new();
    for (index, (scan, points)) in scans.iter().zip(results).enumerate() {
        let name =
            scan.name.clone().filter(|name| !name.is_empty()).unwrap_or_else(|| format!("scan {index}"));
        if points.record_count < scan.records {
            let message = format!(
                "'{}' is damaged or truncated: of its {} points, {} could be read",
                excerpt(&name, 60),
                grouped(scan.records),
                grouped(points.record_count)
            );
            context.report_damage(has_any_points, message)?;
        }
        clouds.push((name, points.cloud));
    }
    Ok(scene_of_clouds(clouds))
}

/// Reads all the scans in parallel, each task with its own reader.
fn read_scans(file: &[u8], scans: &[PointCloud], progress: &Progress) -> Vec<ScanPoints> {
    // Scans could all point at the same bytes, so together they may have at most one point for each bit of the
    // file.
    let max_total = (file.len() * 8).min(limits::MAX_ELEMENTS) as u64;
    let stated_total = scans.iter().map(|scan| scan.records.min(max_total)).sum::<u64>();
    let allowed_fraction = (max_total as f64 / stated_total as f64).min(1.0);
    let read_scan = |reader: &mut std::result::Result<Reader<'_>, String>, scan: &PointCloud| {
        let max_records = (scan.records.min(max_total) as f64 * allowed_fraction) as usize;
        let fields = [("intensity", scan.has_intensity()), ("timestamp", scan.has_timestamp())];
        let field_names =
            fields.iter().filter(|(_, is_present)| *is_present).map(|(name, _)| (*name).into()).collect();
        let mut cloud = CloudBuilder::new(field_names, max_records.min(file.len() / 3));
        let record_count = match reader {
            Ok(reader) => {
                catch_silently(|| read_points(reader, scan, max_records, &mut cloud, progress)).unwrap_or(0)
            }
            Err(_) => 0,
        };
        ScanPoints { cloud, record_count }
    };
    scans.par_iter().map_init(|| open(file), read_scan).collect()
}

/// Reads up to `max_records` of a scan into `cloud`, and returns how many there were before any damage.
fn read_points(
    reader: &mut Reader<'_>,
    scan: &PointCloud,
    max_records: usize,
    cloud: &mut CloudBuilder,
    progress: &Progress,
) -> u64 {
    let timestamps = read_timestamps(reader, scan, max_records, progress);
    let Ok(mut records) = reader.pointcloud_simple(scan) else { return 0 };
    records.normalize_color(has_unusual_color_range(scan));
    records.intensity_to_color(false);
    records.normalize_intensity(false);
    let has_color = scan.has_color();
    let has_intensity = scan.has_intensity();
    let mut batch = PointBatch::default();
    let mut count = 0;
    for point in records.map_while(std::result::Result::ok).take(max_records) {
        count += 1;
        if let CartesianCoordinate::Valid { x, y, z } = point.cartesian {
            let color = has_color.then_some(match &point.color {
                Some(rgb) => [rgb.red, rgb.green, rgb.blue],
                None => [f32::NAN; 3],
            });
            let intensity = has_intensity.then(|| point.intensity.map_or(f64::NAN, f64::from));
            let timestamp = timestamps.as_ref().map(|timestamps| timestamps.get(count as usize - 1));
            batch.push(DVec3::new(x, y, z), color, intensity.into_iter().chain(timestamp));
        }
        if batch.len() == BATCH_POINTS && (cloud.append(&mut batch).is_err() || progress.is_cancelled()) {
            break;
        }
    }
    if cloud.append(&mut batch).is_ok() { count } else { 0 }
}

/// Reads the time of each record, if the scan has any. That takes a pass of its own, because the crate's reader of
/// points leaves it out.
fn read_timestamps(
    reader: &mut Reader<'_>,
    scan: &PointCloud,
    max_records: usize,
    progress: &Progress,
) -> Option<ScalarField> {
    let index = scan.prototype.iter().position(|record| record.name == RecordName::TimeStamp)?;
    let records = reader.pointcloud_raw(scan).ok()?.map_while(std::result::Result::ok).take(max_records);
    let times = records
        .take_while(|_| !progress.is_cancelled())
        .map(|values| values[index].to_f64(&scan.prototype[index].data_type).unwrap_or(f64::NAN));
    Some(ScalarField::from_values(String::new(), times))
}

/// Whether a scan states a range for its colours that could not be inferred from them, such as that of 12 bits.
/// The usual ranges are inferred, since writers omit them or state them wrongly.
fn has_unusual_color_range(scan: &PointCloud) -> bool {
    let Some(red) = scan.prototype.iter().find(|record| record.name == RecordName::ColorRed) else {
        return false;
    };
    let limit =
        scan.color_limits.as_ref().and_then(|limits| limits.red_max.as_ref()?.to_f64(&red.data_type).ok());
    let max = limit.or(match red.data_type {
        RecordDataType::Single { max, .. } => max.map(f64::from),
        RecordDataType::Double { max, .. } => max,
        RecordDataType::ScaledInteger { max, scale, offset, .. } => Some(max as f64 * scale + offset),
        RecordDataType::Integer { max, .. } => Some(max as f64),
    });
    max.is_some_and(|max| (2.0..65535.0).contains(&max) && max != 255.0)
}
