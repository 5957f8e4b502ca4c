//! The reader of `.splat` files, which have no header and no harmonics.
//!
//! Each record is a position and a scale in three floats each, then sRGB and opacity, and a quaternion with W first, in
//! four bytes each.

use glam::{Vec3, Vec4};

use super::{Capture, from_wxyz};
use crate::error::Result;
use crate::formats::detect::{Confidence, FileStart};
use crate::formats::format::{Format, Quirks};
use crate::formats::{Input, ReadContext, text};
use crate::options::UpAxis;
use crate::scene::{Gaussian, ImportedScene};

/// The declaration of `.splat`.
pub(in crate::formats) const FORMAT: Format = Format {
    name: "splat",
    extensions: &[("splat", "model/x-splat")],
    default_up: UpAxis::MinusY,
    detect,
    read,
    quirks: Quirks::NONE,
};

const RECORD_BYTES: usize = 32;
/// A file of another name is taken for a `.splat` only if it starts with this many plausible records.
const MIN_RECORDS_WITHOUT_NAME: usize = 16;

/// Recognises the records by their values. The first bytes of a position may be any other format's signature.
fn detect(file: &FileStart<'_>) -> Option<Confidence> {
    if !has_plausible_records(file.head) {
        None
    } else if file.is_named_as(FORMAT.name) {
        file.length.is_multiple_of(RECORD_BYTES as u64).then_some(Confidence::ExactLength)
    } else {
        (file.is_binary && file.head.len() >= MIN_RECORDS_WITHOUT_NAME * RECORD_BYTES)
            .then_some(Confidence::Plausible)
    }
}

/// Whether `head` has records, and each has a finite position, no negative scale and a quaternion of unit length.
fn has_plausible_records(head: &[u8]) -> bool {
    let is_plausible = |record: &[u8]| {
        let (center, gaussian) = decode(record);
        center.is_finite()
            && gaussian.scale.cmpge(Vec3::ZERO).all()
            && (gaussian.rotation.length() - 1.0).abs() < 0.03
    };
    head.len() >= RECORD_BYTES && head.chunks_exact(RECORD_BYTES).all(is_plausible)
}

#[inline]
fn decode(record: &[u8]) -> (Vec3, Gaussian) {
    let words: [[u8; 4]; 8] = bytemuck::pod_read_unaligned(record);
    let floats = |first: usize| Vec3::from([0, 1, 2].map(|axis| f32::from_le_bytes(words[first + axis])));
    let color = Vec4::from(words[6].map(f32::from)) / 255.0;
    let rotation = from_wxyz(words[7].map(|byte| f32::from(byte) / 128.0 - 1.0));
    (floats(0), Gaussian { scale: floats(3), rotation, opacity: color.w, color: color.truncate() })
}

fn read(input: Input<'_>, context: &mut ReadContext<'_>) -> Result<ImportedScene> {
    let is_text = !text::is_binary(&input.head) && str::from_utf8(&input.head).is_ok();
    if is_text && !has_plausible_records(&input.head) {
        return Err(context.error("this is text, and a .splat file is binary"));
    }
    let stated = input.length.div_ceil(RECORD_BYTES as u64);
    let mut capture = Capture::new(0, context.progress);
    capture.reserve(stated as usize);
    let found = capture.extend_from_stream(input, stated as usize, RECORD_BYTES, |_, record, block| {
        let (center, gaussian) = decode(record);
        block.push(center.as_dvec3(), &gaussian, &[]);
    });
    if (found as u64) < stated {
        capture.warn("it is truncated: it ends in the middle of a splat");
    }
    capture.into_scene(context)
}
