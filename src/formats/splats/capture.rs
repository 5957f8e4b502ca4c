//! Collects the splats that a reader decodes, in parallel blocks, straight into their packed form.

use std::io::{self, Read};
use std::ops::Range;

use glam::{DVec3, Vec3, Vec4};
use rayon::prelude::*;

use super::outliers::{self, MAX_MAGNITUDE};
use crate::error::Result;
use crate::formats::common::limits;
use crate::formats::context::ReadContext;
use crate::math::color;
use crate::scene::{Gaussian, ImportedMesh, ImportedScene, Material, PointCloud, ScalarField, Splats};
use crate::tasks::Progress;
use crate::text::{counted, grouped};

/// The number of splats in one parallel task.
const BLOCK_SPLATS: usize = 1024;
/// The number of splats that are decoded before they are appended. Only so many are ever held twice.
const BATCH_SPLATS: usize = 32 * BLOCK_SPLATS;
/// The most that is read from a stream at once, unless one record is larger.
const BATCH_BYTES: usize = 4 << 20;

/// Consecutive splats that one thread has decoded.
#[derive(Clone)]
pub(in crate::formats) struct Block {
    centers: Vec<DVec3>,
    colors: Vec<[u8; 4]>,
    splats: Splats,
    /// For each splat in turn, its value of each scalar field.
    field_values: Vec<f64>,
    left_out: u64,
}

impl Block {
    fn with_capacity(degree: u8, count: usize) -> Self {
        Self {
            centers: Vec::with_capacity(count),
            colors: Vec::with_capacity(count),
            splats: Splats::with_capacity(degree, count),
            field_values: Vec::new(),
            left_out: 0,
        }
    }

    /// Adds a splat, or counts it as left out if it cannot be drawn. `harmonics` are as for [`Splats::push`].
    #[inline]
    pub fn push(&mut self, center: DVec3, gaussian: &Gaussian, harmonics: &[Vec3]) {
        self.push_with_fields(center, gaussian, harmonics, []);
    }

    /// Adds a splat that has a value for each of the capture's scalar fields.
    #[inline]
    pub fn push_with_fields(
        &mut self,
        center: DVec3,
        gaussian: &Gaussian,
        harmonics: &[Vec3],
        field_values: impl IntoIterator<Item = f64>,
    ) {
        let is_in_range = |values: Vec3| values.abs().cmple(Vec3::splat(MAX_MAGNITUDE)).all();
        let rotation = Vec4::from(gaussian.rotation);
        // The zeros that pad an unfinished download would all be grey splats with a scale of 1.
        let is_padding = rotation == Vec4::ZERO && center == DVec3::ZERO;
        let is_valid = is_in_range(center.as_vec3())
            && is_in_range(gaussian.scale)
            && rotation.is_finite()
            && (0.0..=1.0).contains(&gaussian.opacity)
            && (gaussian.color + harmonics.iter().sum::<Vec3>()).is_finite();
        if is_padding || !is_valid {
            self.left_out += 1;
            return;
        }
        self.centers.push(center);
        self.colors.push(gaussian.color.extend(1.0).to_array().map(color::to_byte));
        self.splats.push(gaussian, harmonics);
        self.field_values.extend(field_values);
    }
}

/// The splats of one mesh while they are read, and the warnings about them.
pub(in crate::formats) struct Capture<'a> {
    centers: PointCloud,
    /// The colour of each splat as a point.
    colors: Vec<[u8; 4]>,
    splats: Splats,
    fields: Vec<ScalarField>,
    left_out: u64,
    warnings: Vec<String>,
    progress: &'a Progress,
}

impl<'a> Capture<'a> {
    /// Starts a capture for a file with harmonics up to `degree`, and warns if that is more than is drawn.
    pub fn new(degree: u8, progress: &'a Progress) -> Self {
        let splats = Splats::with_capacity(degree, 0);
        let mut warnings = Vec::new();
        if degree > splats.degree() {
            warnings.push(format!(
                "its spherical harmonics go up to degree {degree}, and are drawn up to degree {}",
                splats.degree()
            ));
        }
        let centers = PointCloud::with_capacity(0);
        Self { centers, colors: Vec::new(), splats, fields: Vec::new(), left_out: 0, warnings, progress }
    }

    /// Declares the scalar fields, for which every splat must then be pushed with values.
    pub fn with_fields(self, names: impl IntoIterator<Item = String>) -> Self {
        Self { fields: names.into_iter().map(ScalarField::new).collect(), ..self }
    }

    pub fn len(&self) -> usize {
        self.splats.len()
    }

    /// Records that the splats were trained with antialiasing, if they were.
    pub fn note_antialiasing(&mut self, is_antialiased: bool) {
        self.splats.is_antialiased |= is_antialiased;
    }

    /// Tries to make room for `count` more splats, which the file must be large enough to hold.
    pub fn reserve(&mut self, count: usize) {
        self.centers.reserve(count);
        self.splats.reserve(count);
        // If the reservation fails, the vector simply grows as splats arrive.
        drop(self.colors.try_reserve(count));
    }

    /// Calls `decode` in parallel for runs of `indices`, and appends what it pushes, in order.
    pub fn extend_by_runs(
        &mut self,
        indices: Range<usize>,
        decode: impl Fn(Range<usize>, &mut Block) + Sync,
    ) {
        let degree = self.splats.degree();
        for batch_start in indices.clone().step_by(BATCH_SPLATS) {
            if self.progress.is_cancelled() {
                return;
            }
            let batch = batch_start..indices.end.min(batch_start + BATCH_SPLATS);
            let decode_block = |start: usize| {
                let run = start..batch.end.min(start + BLOCK_SPLATS);
                let mut block = Block::with_capacity(degree, run.len());
                decode(run, &mut block);
                block
            };
            let blocks: Vec<_> =
                batch.clone().into_par_iter().step_by(BLOCK_SPLATS).map(decode_block).collect();
            blocks.iter().for_each(|block| self.append(block));
        }
    }

    /// Calls `decode` in parallel for each of `indices`, and appends what it pushes, in order.
    pub fn extend(&mut self, indices: Range<usize>, decode: impl Fn(usize, &mut Block) + Sync) {
        self.extend_by_runs(indices, |run, block| run.for_each(|index| decode(index, block)));
    }

    /// Reads up to `count` records of `record_bytes` each, and calls `decode` with the index and the bytes of each. The
    /// next batch is read while one is decoded. Returns how many whole records came before the stream ended or failed.
    pub fn extend_from_stream(
        &mut self,
        mut stream: impl Read + Send,
        count: usize,
        record_bytes: usize,
        decode: impl Fn(usize, &[u8], &mut Block) + Sync,
    ) -> usize {
        if record_bytes == 0 {
            self.extend(0..count, |index, block| decode(index, &[], block));
            return count;
        }
        let batch_records = (BATCH_BYTES / record_bytes).clamp(1, BATCH_SPLATS);
        let mut unread = count;
        let mut read_batch = |buffer: &mut Vec<u8>| {
            let wanted = unread.min(batch_records);
            buffer.resize(wanted * record_bytes, 0);
            let found = fill(&mut stream, buffer) / record_bytes;
            unread = if found < wanted { 0 } else { unread - found };
            found
        };
        let (mut current, mut next) = (Vec::new(), Vec::new());
        let mut batch = 0..read_batch(&mut current);
        while !batch.is_empty() && !self.progress.is_cancelled() {
            let record = |index: usize| &current[(index - batch.start) * record_bytes..][..record_bytes];
            let (found, ()) = rayon::join(
                || read_batch(&mut next),
                || self.extend(batch.clone(), |index, block| decode(index, record(index), block)),
            );
            batch = batch.end..batch.end + found;
            std::mem::swap(&mut current, &mut next);
        }
        batch.end
    }

    /// Returns a block for a reader with threads of its own to fill, and then to [append](Self::append).
    pub fn empty_block(&self) -> Block {
        Block::with_capacity(self.splats.degree(), 0)
    }

    pub fn append(&mut self, block: &Block) {
        self.centers.extend(&block.centers);
        self.colors.extend_from_slice(&block.colors);
        self.splats.append(&block.splats);
        let field_count = self.fields.len();
        for (index, field) in self.fields.iter_mut().enumerate() {
            field.extend(block.field_values.iter().skip(index).step_by(field_count).copied());
        }
        self.left_out += block.left_out;
    }

    pub fn warn(&mut self, message: impl Into<String>) {
        self.warnings.push(message.into());
    }

    /// Warns if the file has fewer splats than it states.
    pub fn check_count(&mut self, stated: u64, found: usize) {
        if (found as u64) < stated {
            self.warn(format!(
                "it is truncated or damaged: its header promises {}, and it has {}",
                counted(stated, "splat"),
                grouped(found as u64)
            ));
        }
    }

    /// Warns if any attribute was found for fewer than `count` splats. Each has its name in the plural, and its count.
    pub fn check_attributes(&mut self, count: usize, attributes: &[(&str, usize)]) {
        let missing = attributes.iter().filter(|(_, found)| *found < count);
        let describe = |&(name, found): &(&str, usize)| match found {
            0 => format!("their {name}"),
            _ => format!("the {name} of {}", grouped((count - found) as u64)),
        };
        let described: Vec<_> = missing.map(describe).collect();
        if !described.is_empty() {
            self.warn(format!(
                "it is truncated or damaged: its {} are drawn without {}",
                counted(count as u64, "splat"),
                described.join(", ")
            ));
        }
    }

    /// Leaves out the splats that are absurdly far or large, reports the warnings, and returns the rest as a mesh.
    pub fn into_mesh(mut self, context: &mut ReadContext<'_>) -> std::result::Result<ImportedMesh, String> {
        limits::check(self.splats.len(), limits::MAX_ELEMENTS, "splats")?;
        let keep = outliers::find_plausible(&self.centers, &self.splats);
        if keep.contains(&false) {
            self.retain(&keep);
        }
        if self.left_out > 0 {
            self.warn(format!(
                "left out {} with values that are not numbers (NaN), or an absurd scale or position",
                counted(self.left_out, "splat")
            ));
        }
        if self.splats.len() == 0 {
            let cause = self.warnings.last().map_or("it has no splats", String::as_str);
            context.cause_if_empty.get_or_insert_with(|| cause.into());
        }
        for warning in self.warnings {
            context.warn("splats", warning);
        }
        Ok(ImportedMesh {
            cloud: Some(self.centers),
            splats: Some(self.splats),
            colors: self.colors,
            scalar_fields: self.fields,
            ..ImportedMesh::default()
        })
    }

    /// Returns a scene that has just this capture.
    pub fn into_scene(self, context: &mut ReadContext<'_>) -> Result<ImportedScene> {
        let mesh = self.into_mesh(context).map_err(|cause| context.error(cause))?;
        Ok(ImportedScene::from_single_mesh(mesh, vec![Material::plain(true)], vec![Default::default()]))
    }

    /// Keeps the splats whose flag is set, and counts the others as left out.
    fn retain(&mut self, keep: &[bool]) {
        self.centers.retain(keep);
        self.splats.retain(keep);
        let mut flags = keep.iter();
        self.colors.retain(|_| flags.next() == Some(&true));
        for field in &mut self.fields {
            let kept = field.values().zip(keep).filter(|(_, keep)| **keep).map(|(value, _)| value);
            *field = ScalarField::from_values(field.name.clone(), kept);
        }
        self.left_out += (keep.len() - self.colors.len()) as u64;
    }
}

/// Reads until `buffer` is full or the stream ends or fails, and returns the number of bytes.
fn fill(stream: &mut impl Read, buffer: &mut [u8]) -> usize {
    let mut filled = 0;
    while filled < buffer.len() {
        match stream.read(&mut buffer[filled..]) {
            Ok(count @ 1..) => filled += count,
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Ok(0) | Err(_) => break,
        }
    }
    filled
}
