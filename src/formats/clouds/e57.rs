//! E57: each scan is a part, in its pose.

use std::io::Cursor;

use e57::{CartesianCoordinate, E57Reader, PointCloud};
use glam::DVec3;
use rayon::prelude::*;

use super::{Batch, Points};
use crate::error::Result;
use crate::formats::common::limits;
use crate::formats::common::panics::contained;
use crate::formats::{Input, Reading};
use crate::math::color;
use crate::scene::SceneDraft;
use crate::tasks::Progress;
use crate::text::{excerpt, grouped};

const BATCH: usize = 1 << 14;
/// Each takes a reading of the file's whole description.
const MOST_SCANS: usize = 20_000;

type Reader<'a> = E57Reader<Cursor<&'a [u8]>>;

fn open(file: &[u8]) -> std::result::Result<Reader<'_>, String> {
    let opened = contained(|| E57Reader::new(Cursor::new(file))).ok_or("it is damaged")?;
    opened.map_err(|cause| format!("it is damaged or cut short ({cause})"))
}

pub(in crate::formats) fn read(input: Input<'_>, reading: &mut Reading<'_>) -> Result<SceneDraft> {
    let file = input.into_bytes().map_err(|cause| reading.error(cause))?;
    let scans = open(&file).map_err(|cause| reading.error(cause))?.pointclouds();
    limits::check(scans.len(), MOST_SCANS, "scans").map_err(|cause| reading.error(cause))?;
    reading.unit = Some("m");
    // Scans could all point at the same bytes, so they share what those can honestly hold.
    let most = (file.len() * 8).min(limits::ELEMENTS) as u64;
    let promised = scans.iter().map(|scan| scan.records.min(most)).sum::<u64>();
    let share = |scan: &PointCloud| {
        (scan.records.min(most) as f64 * (most as f64 / promised as f64).min(1.0)) as usize
    };
    let progress = reading.progress;
    let read: Vec<_> = scans
        .par_iter()
        .map_init(
            || open(&file),
            |reader, scan| {
                let mut points = Points::new(
                    scan.has_intensity().then(|| "intensity".into()).into_iter().collect(),
                    share(scan).min(file.len() / 3),
                );
                let records = reader.as_mut().ok().and_then(|reader| {
                    contained(|| gather(reader, scan, share(scan), &mut points, progress))
                });
                (points, records.unwrap_or(0))
            },
        )
        .collect();
    let name = |(number, scan): (usize, &PointCloud)| {
        scan.name.clone().filter(|name| !name.is_empty()).unwrap_or_else(|| format!("scan {number}"))
    };
    let (names, has_any): (Vec<_>, _) =
        (scans.iter().enumerate().map(name).collect(), read.iter().any(|(points, _)| points.cloud.len() > 0));
    for ((scan, name), (_, records)) in
        scans.iter().zip(&names).zip(&read).filter(|((scan, _), (_, records))| *records < scan.records)
    {
        let (name, promised, found) = (excerpt(name, 60), grouped(scan.records), grouped(*records));
        reading.damage(
            has_any,
            format_args!("'{name}' is damaged or cut short: of its {promised} points, {found} could be read"),
        )?;
    }
    Ok(super::scene(names.into_iter().zip(read.into_iter().map(|(points, _)| points))))
}

/// Returns how many records there were before any damage.
fn gather(
    reader: &mut Reader<'_>,
    scan: &PointCloud,
    most: usize,
    points: &mut Points,
    progress: &Progress,
) -> u64 {
    let Ok(mut records) = reader.pointcloud_simple(scan) else { return 0 };
    records.intensity_to_color(false);
    records.normalize_intensity(false);
    let (mut batch, mut count, has_color, has_intensity) =
        (Batch::default(), 0, scan.has_color(), scan.has_intensity());
    for point in records.map_while(std::result::Result::ok).take(most) {
        count += 1;
        if let CartesianCoordinate::Valid { x, y, z } = point.cartesian {
            let color =
                || point.color.map_or([128; 3], |own| [own.red, own.green, own.blue].map(color::to_byte));
            batch.push(
                DVec3::new(x, y, z),
                has_color.then(color),
                has_intensity.then(|| point.intensity.unwrap_or(f32::NAN)),
            );
        }
        if batch.positions.len() == BATCH && (points.take(&mut batch).is_err() || progress.is_cancelled()) {
            break;
        }
    }
    points.take(&mut batch).map_or(0, |()| count)
}
