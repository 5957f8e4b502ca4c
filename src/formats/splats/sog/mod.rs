//! The reader of PlayCanvas's SOG, versions 1 and 2: a `meta.json` and images with a pixel for each splat, side by side
//! or in a ZIP.

mod meta;

use std::borrow::Cow;
use std::f32::consts::SQRT_2;
use std::path::Path;

use glam::{Quat, Vec3};
use rayon::prelude::*;

use super::{
    Capture, MAX_COEFFICIENTS, PartialGaussian, degree_for, from_smallest_three, from_wxyz, stand_in_scale,
};
use crate::error::Result;
use crate::formats::common::limits;
use crate::formats::common::panics::catch_silently;
use crate::formats::detect::{Confidence, FileStart};
use crate::formats::format::{Format, GenericExtensions, Quirks};
use crate::formats::io::archive::{Archive, ZIP_MAGIC};
use crate::formats::io::paths::has_extension;
use crate::formats::io::sidecars::Sidecars;
use crate::formats::textures::codecs;
use crate::formats::{Input, ReadContext, text};
use crate::options::UpAxis;
use crate::scene::{Gaussian, ImportedScene};
use crate::text::excerpt;
use meta::Meta;

/// The declaration of SOG.
pub(in crate::formats) const FORMAT: Format = Format {
    name: "sog",
    extensions: &[("sog", "model/x-sog")],
    default_up: UpAxis::MinusY,
    detect,
    read,
    quirks: Quirks {
        unpacks_itself: true,
        needs_content_match: true,
        generic_extensions: Some(GenericExtensions {
            extensions: &["json"],
            matches: |head, _| is_meta(head),
        }),
        ..Quirks::NONE
    },
};

/// The name of the file that describes the others.
pub(in crate::formats) const META_NAME: &str = "meta.json";
/// The number of entries in each row of the palette of harmonics.
const PALETTE_ROW_ENTRIES: usize = 64;
/// The bytes of one splat's pixels in all images together.
const SPLAT_BYTES: u64 = 24;
/// A rotation's alpha is this plus the index of its largest component.
const FIRST_ROTATION_MODE: u8 = 252;

/// Recognises a ZIP that is named as a SOG, and a `meta.json`. Other ZIPs are searched for one like for any model.
pub(in crate::formats) fn detect(file: &FileStart<'_>) -> Option<Confidence> {
    if file.head.starts_with(ZIP_MAGIC) {
        return file.is_named_as(FORMAT.name).then_some(Confidence::Layout);
    }
    let name = file.path.file_name().unwrap_or_default();
    let is_named_as_meta = [META_NAME, "lod-meta.json"].iter().any(|meta| name.eq_ignore_ascii_case(meta));
    let is_meta = (is_named_as_meta && !file.is_binary) || is_meta(file.head);
    (is_meta && !has_extension(file.path, ["gltf"])).then_some(Confidence::Signature)
}

/// Whether `path` is a `meta.json` on disk beside an image with a SOG's usual name. It may be too damaged to tell otherwise.
pub(in crate::formats) fn is_beside_images(path: &Path) -> bool {
    path.ends_with(META_NAME) && path.with_file_name("means_u.webp").is_file()
}

/// Whether a file starts like a SOG's `meta.json`. One codebook may fill all of `head`.
fn is_meta(head: &[u8]) -> bool {
    let text = text::to_ascii_compatible(head);
    let has = |key: &&str| memchr::memmem::find(&text, format!("\"{key}\"").as_bytes()).is_some();
    text.trim_ascii_start().starts_with(b"{")
        && (["means", "mins", "files"].iter().all(has)
            || (has(&"codebook") && ["scales", "sh0", "shN"].iter().any(has)))
}

fn read(input: Input<'_>, context: &mut ReadContext<'_>) -> Result<ImportedScene> {
    let file = input.into_bytes().map_err(|cause| context.error(cause))?;
    let sources = if file.starts_with(ZIP_MAGIC) {
        fetch_from_zip(file, context)
    } else {
        fetch(&file, context.path, &mut context.sidecars)
    };
    let capture = sources.and_then(|(meta, images)| decode(&meta, images, context));
    capture.map_err(|cause| context.error(cause))?.into_scene(context)
}

/// The bytes of an image file, or else why it cannot be read.
type Encoded = std::result::Result<Cow<'static, [u8]>, String>;

/// Parses the `meta.json` at `path`, and reads the images that it names.
fn fetch(
    meta: &[u8],
    path: &Path,
    sidecars: &mut Sidecars,
) -> std::result::Result<(Meta, Vec<Encoded>), String> {
    let meta = Meta::parse(meta)?;
    let read_image = |name: &String| {
        let found = sidecars.find(name.as_bytes(), path).ok_or("it is missing")?;
        sidecars.read(&found.path).map_err(|cause| cause.to_string())
    };
    let images = meta.images.iter().map(read_image).collect();
    Ok((meta, images))
}

/// Does [`fetch`] within a ZIP. Of a damaged one it takes the members that come before the damage.
fn fetch_from_zip(
    file: Vec<u8>,
    context: &mut ReadContext<'_>,
) -> std::result::Result<(Meta, Vec<Encoded>), String> {
    let (archive, is_whole) = Archive::salvage(context.path, file).map_err(|cause| cause.to_string())?;
    let damage = "its ZIP archive is truncated or damaged";
    let Some(path) = archive.member_named(META_NAME) else {
        return Err(if is_whole {
            format!("its ZIP archive has no {META_NAME}")
        } else {
            format!("{damage}, and has lost its {META_NAME}")
        });
    };
    let meta = archive.read(&path).map_err(|cause| format!("{META_NAME}: {cause}"))?;
    if !is_whole {
        context.warn("damage", damage);
    }
    fetch(&meta, &path, &mut Sidecars::within(archive, &path))
}

/// A decoded image. One that could not be read is empty.
#[derive(Default)]
struct Image {
    width: usize,
    bytes: Vec<u8>,
}

impl Image {
    /// Decodes an image file, unless it has over `max_pixels`.
    fn decode(encoded: Encoded, max_pixels: u64) -> std::result::Result<Self, String> {
        let encoded = encoded?;
        let size = codecs::read_header(&encoded)?.ok_or("the image is truncated or of another kind")?.size;
        if size.as_u64vec2().element_product() > max_pixels {
            return Err(format!("at {}x{} it is past the limit for a file of this size", size.x, size.y));
        }
        let image = catch_silently(|| codecs::decode(&encoded)).ok_or("the image is damaged")??;
        Ok(Self { width: image.width() as usize, bytes: image.into_rgba8().into_raw() })
    }

    /// The RGBA pixels, row by row.
    fn pixels(&self) -> &[[u8; 4]] {
        self.bytes.as_chunks().0
    }
}

/// Decodes the images in parallel, and then the splats. Only the image of the positions' high bytes is indispensable.
fn decode<'a>(
    meta: &Meta,
    encoded: Vec<Encoded>,
    context: &mut ReadContext<'a>,
) -> std::result::Result<Capture<'a>, String> {
    let encoded_bytes = encoded.iter().flatten().map(|bytes| bytes.len() as u64).sum();
    let max_pixels = limits::max_decompressed_bytes(encoded_bytes) / SPLAT_BYTES;
    let decoded: Vec<_> =
        encoded.into_par_iter().with_max_len(1).map(|bytes| Image::decode(bytes, max_pixels)).collect();
    let mut images: [Image; 7] = Default::default();
    for (index, (outcome, name)) in decoded.into_iter().zip(&meta.images).enumerate() {
        match outcome.map_err(|cause| format!("cannot use {}: {cause}", excerpt(name, 200))) {
            Ok(image) => images[index] = image,
            Err(message) if index == 1 => return Err(message),
            Err(message) => context.warn("image", message),
        }
    }
    let [low, high, rotations, scales, colors, palette, labels] = images.each_ref().map(Image::pixels);
    let coefficient_count = images[5].width / PALETTE_ROW_ENTRIES;

    let count = meta.count.min(high.len() as u64) as usize;
    let center = |splat: usize| meta.position(low.get(splat).copied().unwrap_or([128; 4]), high[splat]);
    let stand_in_scale = stand_in_scale(count, center);
    let harmonics_of = |splat: usize| {
        let [low, high, ..] = *labels.get(splat)?;
        let entry = usize::from(u16::from_le_bytes([low, high]));
        let row = palette.get(entry / PALETTE_ROW_ENTRIES * images[5].width..)?;
        row.get(entry % PALETTE_ROW_ENTRIES * coefficient_count..)?.get(..coefficient_count)
    };
    let mut capture = Capture::new(degree_for(coefficient_count), context.progress);
    capture.note_antialiasing(meta.is_antialiased);
    capture.reserve(count);
    capture.extend(0..count, |splat, block| {
        let gaussian = PartialGaussian {
            scale: scales.get(splat).map(|&pixel| meta.scales.decode(pixel)),
            rotation: rotations.get(splat).map(|&pixel| decode_rotation(pixel)),
            opacity: colors.get(splat).map(|pixel| meta.opacities[usize::from(pixel[3])]),
            color: colors.get(splat).map(|&pixel| Gaussian::color_from_harmonic(meta.colors.decode(pixel))),
        };
        let mut coefficients = [Vec3::ZERO; MAX_COEFFICIENTS];
        if let Some((codebooks, pixels)) = meta.harmonics.as_ref().zip(harmonics_of(splat)) {
            for (coefficient, &pixel) in coefficients.iter_mut().zip(pixels) {
                *coefficient = codebooks.decode(pixel);
            }
        }
        block.push(center(splat), &gaussian.complete(stand_in_scale), &coefficients);
    });

    let has_harmonics = |splat: &usize| {
        meta.harmonics.is_none() || harmonics_of(*splat).is_some_and(|pixels| !pixels.is_empty())
    };
    capture.check_count(meta.count, count);
    capture.check_attributes(
        count,
        &[
            ("exact positions", low.len()),
            ("colours and opacities", colors.len()),
            ("scales", scales.len()),
            ("rotations", rotations.len()),
            ("harmonics", (0..count).filter(has_harmonics).count()),
        ],
    );
    Ok(capture)
}

/// Decodes a quaternion from its three smallest components, counted from W. It is NaN if the alpha is a reserved one.
#[inline]
fn decode_rotation([red, green, blue, mode]: [u8; 4]) -> Quat {
    let Some(largest) = mode.checked_sub(FIRST_ROTATION_MODE) else { return Quat::NAN };
    let smallest = [red, green, blue].map(|byte| (f32::from(byte) / 255.0 - 0.5) * SQRT_2);
    from_wxyz(from_smallest_three(largest.into(), smallest))
}
