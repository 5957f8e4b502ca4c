//! Decodes image files to pixels. The format is detected from the content, whatever the file's extension.

use std::io::Cursor;

use glam::UVec2;
use image::{
    ColorType, DynamicImage, ImageBuffer, ImageDecoder, ImageError, ImageFormat, ImageReader, RgbaImage,
};

use crate::formats::common::limits;
use crate::math::color;

pub(super) const PNG_MAGIC: &[u8] = b"\x89PNG";
const DDS_MAGIC: &[u8] = b"DDS ";
const KTX_MAGIC: &[u8] = b"\xabKTX";

/// What an image file's header says about it.
pub(crate) struct ImageHeader {
    /// The width and height, in pixels.
    pub size: UVec2,
    /// Whether the image has an alpha channel, which may still be opaque everywhere.
    pub may_have_alpha: bool,
}

/// Reads only an image's header. `None` where only decoding can tell what is there: for a DDS, a PNG that is
/// truncated, or a KTX that the transcoder rejects.
pub(crate) fn read_header(bytes: &[u8]) -> Result<Option<ImageHeader>, String> {
    let is_truncated_png = bytes.starts_with(PNG_MAGIC) && memchr::memmem::rfind(bytes, b"IEND").is_none();
    if is_truncated_png || bytes.starts_with(DDS_MAGIC) {
        return Ok(None);
    }
    let ((width, height), may_have_alpha) = if bytes.starts_with(KTX_MAGIC) {
        let Ok(transcoder) = basisu::Transcoder::new(bytes) else { return Ok(None) };
        (transcoder.base_dimensions(), transcoder.has_alpha())
    } else {
        let decoder = open_decoder(bytes)?;
        (decoder.dimensions(), decoder.color_type().has_alpha())
    };
    check_size((width, height))?;
    Ok(Some(ImageHeader { size: UVec2::new(width, height), may_have_alpha }))
}

/// Decodes an image in any supported format. The error is a sentence for the user.
pub(crate) fn decode(bytes: &[u8]) -> Result<DynamicImage, String> {
    if bytes.starts_with(DDS_MAGIC) {
        return decode_dds(bytes);
    }
    if bytes.starts_with(KTX_MAGIC) {
        return decode_basis(bytes);
    }
    let decoder = open_decoder(bytes)?;
    let (width, height) = decoder.dimensions();
    let color_type = decoder.color_type();
    check_size((width, height))?;
    if ![ColorType::L8, ColorType::Rgb8, ColorType::Rgba8].contains(&color_type) {
        return DynamicImage::from_decoder(decoder).map_err(|error| describe_error(bytes, error));
    }
    // The `image` crate's own allocation would abort the program if memory ran out.
    let mut pixels = bytemuck::try_zeroed_vec(decoder.total_bytes() as usize)
        .map_err(|()| "there is no memory to decode it")?;
    decoder.read_image(&mut pixels).map_err(|error| describe_error(bytes, error))?;
    let image = match color_type {
        ColorType::L8 => ImageBuffer::from_raw(width, height, pixels).map(DynamicImage::ImageLuma8),
        ColorType::Rgb8 => ImageBuffer::from_raw(width, height, pixels).map(DynamicImage::ImageRgb8),
        _ => ImageBuffer::from_raw(width, height, pixels).map(DynamicImage::ImageRgba8),
    };
    Ok(image.expect("the decoder said how many bytes it has"))
}

/// Returns the format that the file's signature shows, if the `image` crate was built to read it.
fn known_format(bytes: &[u8]) -> Option<ImageFormat> {
    image::guess_format(bytes).ok().filter(ImageFormat::reading_enabled)
}

/// Opens the `image` crate's decoder for a file, with a limit on its allocations.
fn open_decoder(bytes: &[u8]) -> Result<impl ImageDecoder, String> {
    if bytes.starts_with(b"version https://git-lfs") {
        return Err("it is a Git LFS pointer; fetch it with `git lfs pull`".into());
    }
    // TGA is the one format with no signature.
    let mut reader =
        ImageReader::with_format(Cursor::new(bytes), known_format(bytes).unwrap_or(ImageFormat::Tga));
    let mut decoder_limits = image::Limits::default();
    decoder_limits.max_alloc = Some(limits::MAX_IMAGE_PIXELS * 8);
    reader.limits(decoder_limits);
    reader.into_decoder().map_err(|error| describe_error(bytes, error))
}

/// Words a decoder's error for the user: an unsupported variant, a damaged image, or no known format.
fn describe_error(bytes: &[u8], error: ImageError) -> String {
    match known_format(bytes) {
        Some(_) if matches!(error, ImageError::Unsupported(_)) => {
            format!("this variant of its format is not read, so save it as a PNG ({error})")
        }
        Some(_) => format!("the image is damaged ({error})"),
        None => "it is not a PNG, JPEG, TGA, BMP, TIFF, WebP, DDS, KTX2, HDR or EXR image".to_owned(),
    }
}

/// Decodes the first and largest image of a KTX2 file in one of Basis Universal's encodings.
fn decode_basis(bytes: &[u8]) -> Result<DynamicImage, String> {
    let describe_error =
        |error| format!("the KTX image is damaged, or is not KTX2 in ETC1S or UASTC ({error:?})");
    let transcoder = basisu::Transcoder::new(bytes).map_err(describe_error)?;
    let (width, height) = transcoder.base_dimensions();
    check_size((width, height))?;
    let pixels = transcoder
        .transcode(0, basisu::TargetFormat::Rgba32, basisu::DecodeFlags::NONE)
        .map_err(describe_error)?;
    Ok(RgbaImage::from_raw(width, height, pixels).ok_or("the KTX image is truncated")?.into())
}

/// Decodes the first and largest image of a DDS file.
fn decode_dds(bytes: &[u8]) -> Result<DynamicImage, String> {
    let describe_error = |error| format!("the DDS image is damaged or of an unknown kind ({error})");
    let mut options = dds::header::ParseOptions::default();
    options.permissive = true;
    options.file_len = Some(bytes.len() as u64);
    let mut decoder = dds::Decoder::new_with_options(Cursor::new(bytes), &options).map_err(describe_error)?;
    let size = decoder.main_size();
    check_size((size.width, size.height))?;
    // No format packs more than ten pixels into a byte.
    if size.pixels() > 10 * bytes.len() as u64 {
        return Err("the DDS image is truncated".into());
    }
    let mut pixels = RgbaImage::new(size.width, size.height);
    let view = dds::ImageViewMut::new(&mut pixels, size, dds::ColorFormat::RGBA_U8)
        .ok_or("the DDS image is too large")?;
    decoder.read_surface(view).map_err(describe_error)?;
    if matches!(decoder.format(), dds::Format::BC5_UNORM | dds::Format::BC5_SNORM) {
        // BC5's two channels are a normal map's X and Y, from which Z is reconstructed.
        for pixel in pixels.pixels_mut() {
            let xy = glam::Vec2::new(pixel[0].into(), pixel[1].into()) / 127.5 - 1.0;
            pixel[2] = color::to_byte((1.0 - xy.length_squared()).max(0.0).sqrt() * 0.5 + 0.5);
        }
    }
    Ok(pixels.into())
}

/// Fails for an image that is empty, or has more pixels than the limit.
fn check_size((width, height): (u32, u32)) -> Result<(), String> {
    if (1..=limits::MAX_IMAGE_PIXELS).contains(&(u64::from(width) * u64::from(height))) {
        return Ok(());
    }
    Err(format!(
        "at {width}x{height} it is empty or past the limit of {} million pixels",
        limits::MAX_IMAGE_PIXELS / 1_000_000
    ))
}
