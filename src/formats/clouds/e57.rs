//! The E57 reader, built on the `e57` crate. Each scan becomes a part, in its pose.

use std::io::Cursor;

use e57::{CartesianCoordinate, E57Reader, PointCloud};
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
use crate::math::color;
use crate::options::UpAxis;
use crate::scene::ImportedScene;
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
/// The colour of a point that has none, in a scan where others do.
const DEFAULT_COLOR: [u8; 3] = [128; 3];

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
        let field_names = if scan.has_intensity() { vec!["intensity".into()] } else { Vec::new() };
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
    let Ok(mut records) = reader.pointcloud_simple(scan) else { return 0 };
    records.intensity_to_color(false);
    records.normalize_intensity(false);
    let has_color = scan.has_color();
    let has_intensity = scan.has_intensity();
    let mut batch = PointBatch::default();
    let mut count = 0;
    for point in records.map_while(std::result::Result::ok).take(max_records) {
        count += 1;
        if let CartesianCoordinate::Valid { x, y, z } = point.cartesian {
            let color = has_color.then(|| match &point.color {
                Some(rgb) => [rgb.red, rgb.green, rgb.blue].map(color::to_byte),
                None => DEFAULT_COLOR,
            });
            let intensity = has_intensity.then(|| point.intensity.unwrap_or(f32::NAN));
            batch.push(DVec3::new(x, y, z), color, intensity);
        }
        if batch.len() == BATCH_POINTS && (cloud.append(&mut batch).is_err() || progress.is_cancelled()) {
            break;
        }
    }
    if cloud.append(&mut batch).is_ok() { count } else { 0 }
}
