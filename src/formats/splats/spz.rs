//! The reader of Niantic's SPZ, versions 1 to 4.
//!
//! A file has all positions, then all opacities, colours, scales, rotations and harmonics, each quantised. Up to version
//! 3 they follow the header in one gzip stream. From version 4 the header is plain, and each is a Zstandard frame.

use std::f32::consts::FRAC_1_SQRT_2;
use std::io::{self, Read};

use flate2::bufread::MultiGzDecoder;
use glam::{DAffine3, DVec3, Quat, Vec3};
use half::f16;
use rayon::prelude::*;

use super::zstd::ZstdReader;
use super::{Block, Capture, MAX_COEFFICIENTS, PartialGaussian, from_smallest_three, stand_in_scale};
use crate::error::Result;
use crate::formats::common::limits;
use crate::formats::detect::{Confidence, FileStart};
use crate::formats::format::{Format, Quirks};
use crate::formats::io::archive::GZIP_MAGIC;
use crate::formats::{Input, ReadContext};
use crate::options::UpAxis;
use crate::scene::{Gaussian, ImportedScene};
use crate::text::counted;

/// The declaration of SPZ.
pub(in crate::formats) const FORMAT: Format = Format {
    name: "spz",
    extensions: &[("spz", "model/x-spz")],
    default_up: UpAxis::PlusY,
    detect,
    read,
    quirks: Quirks { unpacks_itself: true, ..Quirks::NONE },
};

const MAGIC: &[u8] = b"NGSP";
/// The length of the header up to version 3. Version 4 continues it with the offset of its table of contents.
const HEADER_BYTES: usize = 16;
/// Where the extensions start in version 4. They end at the table of contents.
const EXTENSIONS_OFFSET: usize = 32;
/// The most that is read of the extensions at the end of an earlier version.
const MAX_EXTENSION_BYTES: u64 = 1 << 20;
const FLAG_ANTIALIASED: u8 = 1;
const FLAG_EXTENSIONS: u8 = 2;
/// The type of the extension `SPZ_ADOBE_coordinate_system`.
const COORDINATE_SYSTEM_EXTENSION: u32 = 0xadbe_0003;
/// The harmonic coefficients of degree 0 are multiplied by this to fit a byte.
const COLOR_SCALE: f32 = 0.15;

/// Recognises the magic number, also inside gzip.
fn detect(file: &FileStart<'_>) -> Option<Confidence> {
    let start = read_up_to(&mut decompressed(file.head), HEADER_BYTES);
    // A gzip file around separate streams is not one of SPZ's own, and is unpacked like any other.
    let is_wrapped =
        file.head.starts_with(GZIP_MAGIC) && Header::parse(&start).is_ok_and(Header::has_streams);
    (start.starts_with(MAGIC) && !is_wrapped).then_some(Confidence::Signature)
}

fn read(input: Input<'_>, context: &mut ReadContext<'_>) -> Result<ImportedScene> {
    let file = input.into_bytes().map_err(|cause| context.error(cause))?;
    let mut capture = Capture::new(degree(&file).map_err(|cause| context.error(cause))?, context.progress);
    let extensions = read_into(&mut capture, &file).map_err(|cause| context.error(cause))?;
    drop(file);
    let mut scene = capture.into_scene(context)?;
    if let Some(system) = coordinate_system(&extensions) {
        apply_coordinate_system(system, &mut scene, context);
    }
    Ok(scene)
}

/// Returns the degree of the harmonics of an SPZ file, or else why it cannot be read.
pub(in crate::formats) fn degree(file: &[u8]) -> std::result::Result<u8, String> {
    Ok(Header::parse(&read_up_to(&mut decompressed(file), HEADER_BYTES))?.degree)
}

/// Appends the splats of an SPZ file to `capture`, and returns the bytes of its extensions.
pub(in crate::formats) fn read_into(
    capture: &mut Capture<'_>,
    file: &[u8],
) -> std::result::Result<Vec<u8>, String> {
    let mut stream = decompressed(file);
    let header = Header::parse(&read_up_to(&mut stream, HEADER_BYTES))?;
    capture.note_antialiasing(header.flags & FLAG_ANTIALIASED != 0);
    let extensions = if header.has_streams() {
        read_separate_streams(capture, header, file)?
    } else {
        read_single_stream(capture, header, file, stream)?
    };
    Ok(if header.flags & FLAG_EXTENSIONS == 0 { Vec::new() } else { extensions })
}

/// Returns the content of a gzip file. Anything else, such as what a browser has already unpacked, passes through.
fn decompressed(file: &[u8]) -> Box<dyn Read + Send + '_> {
    if file.starts_with(GZIP_MAGIC) { Box::new(MultiGzDecoder::new(file)) } else { Box::new(file) }
}

/// Reads `length` bytes, or as many as come before the stream ends or fails.
fn read_up_to(stream: &mut impl Read, length: usize) -> Vec<u8> {
    let mut bytes = Vec::new();
    drop(bytes.try_reserve_exact(length));
    drop(stream.take(length as u64).read_to_end(&mut bytes));
    bytes
}

fn u32_at(bytes: &[u8], offset: usize) -> Option<u32> {
    Some(u32::from_le_bytes(*bytes.get(offset..)?.first_chunk()?))
}

#[derive(Clone, Copy)]
struct Header {
    version: u32,
    count: u32,
    degree: u8,
    /// The number of a fixed-point coordinate's bits that are after the point.
    fraction_bits: u8,
    flags: u8,
    /// The number of Zstandard frames. Up to version 3 this byte is reserved.
    stream_count: u8,
}

impl Header {
    fn parse(bytes: &[u8]) -> std::result::Result<Self, String> {
        if !bytes.starts_with(MAGIC) && !MAGIC.starts_with(bytes) {
            return Err("it is not an SPZ file, or its start is damaged".into());
        }
        let (Some(version), Some(count), Some(&[degree, fraction_bits, flags, stream_count])) =
            (u32_at(bytes, 4), u32_at(bytes, 8), bytes.get(12..HEADER_BYTES))
        else {
            return Err("it is truncated or damaged: it ends within its header".into());
        };
        if !(1..=4).contains(&version) {
            return Err(format!("it is SPZ version {version}, and only versions 1 to 4 are read"));
        }
        if degree > 4 {
            return Err(format!("its header is damaged: SPZ has no harmonics of degree {degree}"));
        }
        Ok(Self { version, count, degree, fraction_bits, flags, stream_count })
    }

    fn has_streams(self) -> bool {
        self.version >= 4 && self.stream_count > 0
    }

    /// The bytes of one splat's position, opacity, colour, scale and rotation.
    fn attribute_bytes(self) -> [usize; 5] {
        [if self.version == 1 { 6 } else { 9 }, 1, 3, 3, if self.version < 3 { 3 } else { 4 }]
    }

    fn harmonics_bytes(self) -> usize {
        3 * (usize::from(self.degree + 1).pow(2) - 1)
    }

    fn splat_bytes(self) -> usize {
        self.attribute_bytes().iter().sum::<usize>() + self.harmonics_bytes()
    }

    /// Returns the number of splats to read: the header's, unless the container says that it `holds` fewer. Fails if
    /// that is more than `file` may decompress to.
    fn checked_count(self, holds: Option<usize>, file: &[u8]) -> std::result::Result<usize, String> {
        let count = holds.unwrap_or(usize::MAX).min(self.count as usize);
        if count as u64 * self.splat_bytes() as u64 > limits::max_decompressed_bytes(file.len() as u64) {
            return Err(format!(
                "it is truncated or damaged: its header promises {}, which is past the limit for a file of its size",
                counted(self.count.into(), "splat")
            ));
        }
        Ok(count)
    }
}

/// Reads the attributes that follow the header in `stream`, and returns the bytes after them.
fn read_single_stream(
    capture: &mut Capture<'_>,
    header: Header,
    file: &[u8],
    mut stream: impl Read + Send,
) -> std::result::Result<Vec<u8>, String> {
    // A wrong count would misplace every attribute but the first. A gzip file ends with the length of its content,
    // which gives the true count.
    let gzip_length = u32_at(file, file.len() - 4).filter(|_| file.starts_with(GZIP_MAGIC));
    let body_bytes = gzip_length.and_then(|length| (length as usize).checked_sub(HEADER_BYTES));
    let holds = body_bytes.filter(|bytes| *bytes > 0 && bytes.is_multiple_of(header.splat_bytes()));
    let count = header.checked_count(holds.map(|bytes| bytes / header.splat_bytes()), file)?;

    let bytes = read_up_to(&mut stream, count * (header.splat_bytes() - header.harmonics_bytes()));
    let mut rest = &bytes[..];
    let attributes = header.attribute_bytes().map(|size| {
        let attribute;
        (attribute, rest) = rest.split_at(rest.len().min(count * size));
        attribute
    });
    let is_whole = decode_all(capture, header, count, attributes, &mut stream);
    let mut extensions = Vec::new();
    // Only at the end is the checksum compared.
    if is_whole && stream.take(MAX_EXTENSION_BYTES).read_to_end(&mut extensions).is_err() {
        capture
            .warn("it is truncated or damaged: its checksum is missing or wrong, so some splats may be too");
    } else if !extensions.is_empty() && header.flags & FLAG_EXTENSIONS == 0 {
        capture.warn("it has more data than its header accounts for, and may be damaged");
    }
    Ok(extensions)
}

/// Reads the attributes that the table of contents lists, and returns the bytes of the extensions before that.
fn read_separate_streams(
    capture: &mut Capture<'_>,
    header: Header,
    file: &[u8],
) -> std::result::Result<Vec<u8>, String> {
    let table_start = u32_at(file, HEADER_BYTES).unwrap_or(0) as usize;
    let split_table = || file.get(table_start..)?.split_at_checked(16 * usize::from(header.stream_count));
    let (Some(extensions), Some((table, mut rest))) =
        (file.get(EXTENSIONS_OFFSET..table_start), split_table())
    else {
        return Err("it is truncated or damaged: its table of contents is not in the file".into());
    };
    // Each entry is a frame's compressed length, and then its content's.
    let lengths: Vec<_> =
        table.as_chunks().0.iter().map(|&bytes| u64::from_le_bytes(bytes) as usize).collect();
    let mut frames: [&[u8]; 6] = [&[]; 6];
    for (frame, &length) in frames.iter_mut().zip(lengths.iter().step_by(2)) {
        (*frame, rest) = rest.split_at(length.min(rest.len()));
    }
    let sizes = header.attribute_bytes();
    let count = header.checked_count(Some(lengths[1] / sizes[0]), file)?;
    let decompress = |(frame, size): (&&[u8], usize)| read_up_to(&mut ZstdReader::new(frame), count * size);
    let attributes: Vec<_> = frames.par_iter().zip(sizes).map(decompress).collect();
    let attributes = std::array::from_fn(|index| &attributes[index][..]);
    decode_all(capture, header, count, attributes, ZstdReader::new(frames[5]));
    Ok(extensions.to_vec())
}

/// Decodes up to `count` splats from their `attributes`, any of which may end early, while their harmonics are
/// decompressed. Returns whether nothing was missing, and otherwise warns.
fn decode_all(
    capture: &mut Capture<'_>,
    header: Header,
    count: usize,
    attributes: [&[u8]; 5],
    mut harmonics: impl Read + Send,
) -> bool {
    let sizes = header.attribute_bytes();
    let [positions, opacities, colors, scales, rotations] =
        std::array::from_fn(|index| attributes[index].len() / sizes[index]);
    let attribute = |attribute: usize, splat: usize| {
        attributes[attribute].get(splat * sizes[attribute]..(splat + 1) * sizes[attribute])
    };
    let unit = 0.5_f64.powi(header.fraction_bits.into());
    let center = |splat| attribute(0, splat).map_or(DVec3::NAN, |bytes| decode_position(bytes, unit));
    let stand_in_scale = stand_in_scale(positions, center);
    let scale_of_byte: [f32; 256] = std::array::from_fn(|byte| (byte as f32 / 16.0 - 10.0).exp());
    let decode = |splat: usize, harmonics: &[u8], block: &mut Block| {
        let gaussian = PartialGaussian {
            opacity: attribute(1, splat).map(|bytes| f32::from(bytes[0]) / 255.0),
            color: attribute(2, splat)
                .map(|bytes| Gaussian::color_from_harmonic((vector(bytes) / 255.0 - 0.5) / COLOR_SCALE)),
            scale: attribute(3, splat)
                .map(|bytes| Vec3::from([0, 1, 2].map(|axis| scale_of_byte[usize::from(bytes[axis])]))),
            rotation: attribute(4, splat).map(decode_rotation),
        };
        let mut coefficients = [Vec3::ZERO; MAX_COEFFICIENTS];
        for (coefficient, bytes) in coefficients.iter_mut().zip(harmonics.chunks_exact(3)) {
            *coefficient = vector(bytes) / 128.0 - 1.0;
        }
        block.push(center(splat), &gaussian.complete(stand_in_scale), &coefficients);
    };

    capture.reserve(positions);
    // Whatever a stream yields after its damage is misplaced.
    let mut nothing = io::empty();
    let harmonics: &mut (dyn Read + Send) = if rotations == count { &mut harmonics } else { &mut nothing };
    let with_harmonics = capture.extend_from_stream(harmonics, positions, header.harmonics_bytes(), decode);
    capture.extend(with_harmonics..positions, |splat, block| decode(splat, &[], block));

    let found = [
        ("opacities", opacities),
        ("colours", colors),
        ("scales", scales),
        ("rotations", rotations),
        ("harmonics", with_harmonics),
    ];
    capture.check_count(header.count.into(), positions);
    capture.check_attributes(positions, &found);
    found.iter().all(|(_, found)| *found == count)
}

#[inline]
fn vector(bytes: &[u8]) -> Vec3 {
    Vec3::new(bytes[0].into(), bytes[1].into(), bytes[2].into())
}

/// Decodes three half floats, as in version 1, or three signed 24-bit multiples of `unit`.
#[inline]
fn decode_position(bytes: &[u8], unit: f64) -> DVec3 {
    DVec3::from([0, 1, 2].map(|axis| {
        if bytes.len() == 6 {
            return f16::from_le_bytes([bytes[2 * axis], bytes[2 * axis + 1]]).to_f64();
        }
        // Shifting down from the top of a word extends the sign.
        let fixed = i32::from_le_bytes([0, bytes[3 * axis], bytes[3 * axis + 1], bytes[3 * axis + 2]]) >> 8;
        f64::from(fixed) * unit
    }))
}

/// Decodes a quaternion's X, Y and Z from three bytes, or from version 3 on its three smallest components from four.
#[inline]
fn decode_rotation(bytes: &[u8]) -> Quat {
    let Some(bits) = u32_at(bytes, 0) else {
        return Quat::from_array(from_smallest_three(3, (vector(bytes) / 127.5 - 1.0).to_array()));
    };
    let component = |shift: u32| {
        let magnitude = (bits >> shift & 511) as f32 * (FRAC_1_SQRT_2 / 511.0);
        if bits >> shift & 512 == 0 { magnitude } else { -magnitude }
    };
    Quat::from_array(from_smallest_three((bits >> 30) as usize, [20, 10, 0].map(component)))
}

/// Returns the number, from 1 to 16, of the coordinate system that the extensions state. Each extension has a type and
/// a length before its content.
fn coordinate_system(mut extensions: &[u8]) -> Option<u32> {
    while u32_at(extensions, 0)? != COORDINATE_SYSTEM_EXTENSION {
        let length = u32_at(extensions, 4)? as usize;
        extensions = extensions[8..].get(length..)?;
    }
    u32_at(extensions, 8).filter(|system| (1..=16).contains(system))
}

/// Sets the up axis and the front for one of SPZ's coordinate systems, and mirrors a left-handed one.
fn apply_coordinate_system(system: u32, scene: &mut ImportedScene, context: &mut ReadContext<'_>) {
    let [x_is_right, is_positive_up, flips_depth, z_is_vertical] =
        [0, 1, 2, 3].map(|bit| (system - 1) >> bit & 1 == 1);
    context.up = Some(match (z_is_vertical, is_positive_up) {
        (false, true) => UpAxis::PlusY,
        (false, false) => UpAxis::MinusY,
        (true, true) => UpAxis::PlusZ,
        (true, false) => UpAxis::MinusZ,
    });
    let is_left_handed = x_is_right ^ is_positive_up ^ flips_depth;
    if is_left_handed {
        scene.tree.nodes[0].transform = DAffine3::from_scale(DVec3::new(-1.0, 1.0, 1.0));
    }
    // The usual view has +X to the right.
    scene.tree.opens_from_behind = x_is_right == is_left_handed;
}
