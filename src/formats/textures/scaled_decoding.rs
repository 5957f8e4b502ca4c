//! The fast path from a PNG or JPEG file to a scaled-down image: rows are filtered as they are decoded, so the whole
//! image is never in memory.
//!
//! It declines whatever is unusual or damaged. That goes to [`super::codecs::decode`], which words the errors.

use std::ffi::c_int;
use std::io::Cursor;
use std::panic;

use glam::UVec2;
use image::RgbaImage;
use mozjpeg_sys::{jpeg_common_struct, jpeg_error_mgr};

use super::codecs::PNG_MAGIC;
use crate::scene::BoxFilter;

const JPEG_MAGIC: &[u8] = b"\xff\xd8\xff";
const JPEG_START_OF_SCAN: &[u8] = b"\xff\xda";
/// Each scan of a progressive JPEG takes a pass over the image, and libjpeg sets no limit. Encoders write about ten.
const MAX_JPEG_SCANS: usize = 100;
/// A JPEG whose mean [`darkening`] is above this is decoded in full. An eighth of the size can be darker by 2.5
/// times the estimate, so this keeps the error to about one sRGB level.
const MAX_DARKENING: f32 = 0.4;
/// The darkening is estimated from one row in this many. It is prime, so as not to follow a pattern in the image.
const SAMPLED_ROW_STEP: usize = 13;

/// Decodes an image file as RGBA of at most `size`, or returns `None` if this path does not take it.
pub(super) fn decode(bytes: &[u8], size: UVec2, is_srgb: bool) -> Option<RgbaImage> {
    if bytes.starts_with(PNG_MAGIC) {
        decode_png(bytes, size, is_srgb)
    } else if bytes.starts_with(JPEG_MAGIC) {
        // libjpeg reports errors by unwinding.
        panic::catch_unwind(|| decode_jpeg(bytes, size, is_srgb)).ok()?
    } else {
        None
    }
}

/// Decodes a PNG that is not interlaced and has up to 8 bits a channel.
fn decode_png(bytes: &[u8], size: UVec2, is_srgb: bool) -> Option<RgbaImage> {
    let mut decoder = png::Decoder::new(Cursor::new(bytes));
    decoder.set_transformations(png::Transformations::EXPAND);
    decoder.set_ignore_text_chunk(true);
    let mut reader = decoder.read_info().ok()?;
    let (color_type, bit_depth) = reader.output_color_type();
    if reader.info().interlaced || bit_depth != png::BitDepth::Eight {
        return None;
    }
    let mut filter = BoxFilter::new(reader.info().size().into(), color_type.samples(), size, is_srgb)?;
    while let Some(row) = reader.next_row().ok()? {
        filter.add_row(row.data());
    }
    filter.finish()
}

/// Decodes a JPEG at a half, a quarter or an eighth of its size, by a shorter inverse DCT. At full size the other
/// decoder is faster.
fn decode_jpeg(bytes: &[u8], size: UVec2, is_srgb: bool) -> Option<RgbaImage> {
    let mut decoder = mozjpeg::Decompress::builder().with_err(strict_error_handler()).from_mem(bytes).ok()?;
    let full_size = UVec2::new(decoder.width() as u32, decoder.height() as u32);
    // With a remainder, the last texels would be partial, and the image would shift against its UVs.
    let divisor = [8, 4, 2]
        .into_iter()
        .find(|&divisor| full_size % divisor == UVec2::ZERO && (full_size / divisor).cmpge(size).all())?;
    if memchr::memmem::find_iter(bytes, JPEG_START_OF_SCAN).count() > MAX_JPEG_SCANS {
        return None;
    }
    decoder.scale((8 / divisor) as u8);
    let mut reader = decoder.rgb().ok()?;
    let mut filter = BoxFilter::new(full_size / divisor, 3, size, is_srgb)?;
    let mut row = vec![0_u8; 3 * reader.width()];
    let mut previous_row = row.clone();
    let mut darkening_left = MAX_DARKENING * reader.height().div_ceil(SAMPLED_ROW_STEP) as f32;
    for y in 0..reader.height() {
        filter.add_row(reader.read_scanlines_into(&mut row).ok()?);
        if y % SAMPLED_ROW_STEP == 1 {
            darkening_left -= darkening(&previous_row, &row);
            if darkening_left < 0.0 {
                return None;
            }
        }
        std::mem::swap(&mut row, &mut previous_row);
    }
    reader.finish().ok()?;
    filter.finish()
}

/// Estimates how many sRGB levels too dark two adjacent RGB rows are, because the DCT averages sRGB values and not
/// linear light. The loss is about 0.6 times the variance over the mean, and diagonal neighbours stand in for the
/// pixels that were averaged.
fn darkening(above: &[u8], below: &[u8]) -> f32 {
    let loss = |(&a, &b): (&u8, &u8)| {
        let (a, b) = (f32::from(a), f32::from(b));
        // The offset allows for sRGB's linear part, near black.
        0.3 * (a - b) * (a - b) / (a + b + 16.0)
    };
    above.iter().zip(&below[3..]).map(loss).sum::<f32>() / above.len() as f32
}

/// Returns a libjpeg error handler that unwinds silently on errors, and also on warnings, which mean damaged data.
fn strict_error_handler() -> jpeg_error_mgr {
    extern "C-unwind" fn on_error(_: &mut jpeg_common_struct) {
        panic::resume_unwind(Box::new(()));
    }
    extern "C-unwind" fn on_message(state: &mut jpeg_common_struct, level: c_int) {
        // Levels from zero up are for tracing.
        if level < 0 {
            on_error(state);
        }
    }
    // SAFETY: the struct holds only numbers, raw pointers and optional function pointers, so zeros are valid, and
    // `jpeg_std_error` only fills it in.
    let handler = unsafe {
        let mut handler = std::mem::zeroed();
        mozjpeg_sys::jpeg_std_error(&mut handler);
        handler
    };
    jpeg_error_mgr { error_exit: Some(on_error), emit_message: Some(on_message), ..handler }
}

#[cfg(test)]
mod tests {
    use image::{DynamicImage, ImageFormat};

    use super::*;
    use crate::formats::io::encoded_image::EncodedImage;
    use crate::formats::textures::{codecs, images};
    use crate::scene::downscale;

    /// Returns smooth waves of colour and alpha, with a little noise.
    fn waves(width: u32, height: u32) -> DynamicImage {
        let pixel = |x: u32, y: u32| {
            let wave = |period: f32| 120.0 + 100.0 * (x as f32 / period).sin() * (y as f32 / 53.0).cos();
            [49.0, 59.0, 71.0, 43.0].map(|period| wave(period) as u8 + ((x * 7 + y * y) % 11) as u8).into()
        };
        RgbaImage::from_fn(width, height, pixel).into()
    }

    fn encode(image: impl Into<DynamicImage>, format: ImageFormat) -> Vec<u8> {
        let mut bytes = Cursor::new(Vec::new());
        image.into().write_to(&mut bytes, format).unwrap();
        bytes.into_inner()
    }

    fn decode_plainly(bytes: &[u8], size: UVec2, is_srgb: bool) -> Result<RgbaImage, String> {
        Ok(downscale(&codecs::decode(bytes)?, size, is_srgb).unwrap())
    }

    #[test]
    fn a_png_comes_out_exactly_as_by_the_plain_path() {
        let image = waves(60, 44);
        let kinds: [DynamicImage; 4] =
            [image.to_luma8().into(), image.to_luma_alpha8().into(), image.to_rgb8().into(), image];
        for bytes in kinds.map(|image| encode(image, ImageFormat::Png)) {
            for (size, is_srgb) in [([60, 44], true), ([30, 11], true), ([7, 99], false), ([1, 1], true)] {
                let plain = decode_plainly(&bytes, size.into(), is_srgb).unwrap();
                assert_eq!(decode(&bytes, size.into(), is_srgb), Some(plain), "{size:?}");
            }
        }
    }

    #[test]
    fn a_jpeg_comes_out_within_a_level_of_the_plain_path() {
        let image = waves(192, 128);
        // This encoder subsamples chroma and writes progressive scans, which the `image` crate's does not.
        let mut encoder = mozjpeg::Compress::new(mozjpeg::ColorSpace::JCS_RGB);
        encoder.set_size(192, 128);
        encoder.set_quality(95.0);
        let mut encoder = encoder.start_compress(Vec::new()).unwrap();
        encoder.write_scanlines(&image.to_rgb8()).unwrap();
        let baseline =
            [encode(image.to_rgb8(), ImageFormat::Jpeg), encode(image.to_luma8(), ImageFormat::Jpeg)];
        for bytes in baseline.into_iter().chain([encoder.finish().unwrap()]) {
            for size in [[96, 64], [48, 32], [24, 16], [12, 32], [6, 2]].map(UVec2::from) {
                let (fast, plain) =
                    (decode(&bytes, size, true).unwrap(), decode_plainly(&bytes, size, true).unwrap());
                assert_eq!(fast.dimensions(), plain.dimensions());
                let total: usize = fast.iter().zip(&*plain).map(|(a, b)| usize::from(a.abs_diff(*b))).sum();
                assert!(total < fast.len(), "{size}: {total} over {} bytes", fast.len());
            }
        }
    }

    #[test]
    fn damaged_unusual_and_contrasty_images_end_as_by_the_plain_path() {
        let stripes = image::GrayImage::from_fn(264, 16, |x, _| [if x % 22 < 5 { 0 } else { 255 }].into());
        let size = UVec2::new(33, 2);
        let image = waves(264, 16);
        let mut files = vec![
            encode(image.to_rgb16(), ImageFormat::Png),
            encode(waves(265, 16).to_rgb8(), ImageFormat::Jpeg),
            encode(stripes, ImageFormat::Jpeg),
        ];
        for format in [ImageFormat::Png, ImageFormat::Jpeg] {
            let mut bytes = encode(image.to_rgb8(), format);
            let in_pixels = bytes.len() * 4 / 5;
            files.push(bytes[..in_pixels].to_vec());
            bytes[in_pixels..in_pixels + 2].copy_from_slice(b"\xff\xd9");
            files.push(bytes);
        }
        for (index, bytes) in files.into_iter().enumerate() {
            assert!(decode(&bytes, size, true).is_none(), "{index}");
            let plain = decode_plainly(&bytes, size, true);
            let levels = images::open("", EncodedImage::InMemory(bytes.into()))
                .and_then(|texture| texture.mip_levels(size, true));
            assert_eq!(levels.map(|levels| levels.unwrap().swap_remove(0)), plain, "{index}");
        }
    }
}
