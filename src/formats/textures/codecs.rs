//! From an image file's bytes to its pixels. The format is told by content, whatever the file is called.

use std::io::Cursor;

use glam::UVec2;
use image::{
    ColorType, DynamicImage, ImageBuffer, ImageDecoder, ImageError, ImageFormat, ImageReader, RgbaImage,
};

use crate::formats::common::limits;
use crate::math::color;

pub(crate) struct Header {
    pub size: UVec2,
    pub may_have_alpha: bool,
}

/// `None` where only decoding can tell what is there.
pub(crate) fn header(bytes: &[u8]) -> Result<Option<Header>, String> {
    let is_cut_short = bytes.starts_with(b"\x89PNG") && memchr::memmem::rfind(bytes, b"IEND").is_none();
    let ((width, height), may_have_alpha) = if is_cut_short || bytes.starts_with(b"DDS ") {
        return Ok(None);
    } else if bytes.starts_with(b"\xabKTX") {
        let Ok(transcoder) = basisu::Transcoder::new(bytes) else { return Ok(None) };
        (transcoder.base_dimensions(), transcoder.has_alpha())
    } else {
        decoder(bytes).map(|decoder| (decoder.dimensions(), decoder.color_type().has_alpha()))?
    };
    check_size((width, height)).map(|()| Some(Header { size: UVec2::new(width, height), may_have_alpha }))
}

pub(crate) fn decode(bytes: &[u8]) -> Result<DynamicImage, String> {
    if bytes.starts_with(b"DDS ") {
        return decode_dds(bytes);
    }
    if bytes.starts_with(b"\xabKTX") {
        return decode_basis(bytes);
    }
    let decoder = decoder(bytes)?;
    let ((width, height), kind) = (decoder.dimensions(), decoder.color_type());
    check_size((width, height))?;
    if ![ColorType::L8, ColorType::Rgb8, ColorType::Rgba8].contains(&kind) {
        return DynamicImage::from_decoder(decoder).map_err(|error| unreadable(bytes, error));
    }
    // The crate's own allocation would end the program where there is no room.
    let mut pixels = bytemuck::try_zeroed_vec(decoder.total_bytes() as usize)
        .map_err(|()| "there is no memory to decode it")?;
    decoder.read_image(&mut pixels).map_err(|error| unreadable(bytes, error))?;
    let image = match kind {
        ColorType::L8 => ImageBuffer::from_raw(width, height, pixels).map(DynamicImage::ImageLuma8),
        ColorType::Rgb8 => ImageBuffer::from_raw(width, height, pixels).map(DynamicImage::ImageRgb8),
        _ => ImageBuffer::from_raw(width, height, pixels).map(DynamicImage::ImageRgba8),
    };
    Ok(image.expect("the decoder said how many bytes it has"))
}

fn known_format(bytes: &[u8]) -> Option<ImageFormat> {
    image::guess_format(bytes).ok().filter(ImageFormat::reading_enabled)
}

fn decoder(bytes: &[u8]) -> Result<impl ImageDecoder, String> {
    if bytes.starts_with(b"version https://git-lfs") {
        return Err("it is a Git LFS pointer; fetch it with `git lfs pull`".into());
    }
    // TGA is the one format with no signature.
    let mut reader =
        ImageReader::with_format(Cursor::new(bytes), known_format(bytes).unwrap_or(ImageFormat::Tga));
    let mut allowed = image::Limits::default();
    allowed.max_alloc = Some(limits::IMAGE_PIXELS * 8);
    reader.limits(allowed);
    reader.into_decoder().map_err(|error| unreadable(bytes, error))
}

fn unreadable(bytes: &[u8], error: ImageError) -> String {
    match known_format(bytes) {
        Some(_) if matches!(error, ImageError::Unsupported(_)) => {
            format!("this variant of its format is not read, so save it as a PNG ({error})")
        }
        Some(_) => format!("the image is damaged ({error})"),
        None => "it is not a PNG, JPEG, TGA, BMP, TIFF, WebP, DDS, KTX2, HDR or EXR image".to_owned(),
    }
}

/// The first and largest image of a KTX2 file in one of Basis Universal's encodings.
fn decode_basis(bytes: &[u8]) -> Result<DynamicImage, String> {
    let unreadable =
        |error| format!("the KTX image is damaged, or is not KTX2 in ETC1S or UASTC ({error:?})");
    let transcoder = basisu::Transcoder::new(bytes).map_err(unreadable)?;
    let (width, height) = transcoder.base_dimensions();
    check_size((width, height))?;
    let pixels = transcoder
        .transcode(0, basisu::TargetFormat::Rgba32, basisu::DecodeFlags::NONE)
        .map_err(unreadable)?;
    Ok(RgbaImage::from_raw(width, height, pixels).ok_or("the KTX image is truncated")?.into())
}

/// Its first and largest image.
fn decode_dds(bytes: &[u8]) -> Result<DynamicImage, String> {
    let unreadable = |error| format!("the DDS image is damaged or of an unknown kind ({error})");
    let mut options = dds::header::ParseOptions::default();
    (options.permissive, options.file_len) = (true, Some(bytes.len() as u64));
    let mut decoder = dds::Decoder::new_with_options(Cursor::new(bytes), &options).map_err(unreadable)?;
    let size = decoder.main_size();
    check_size((size.width, size.height))?;
    // No format packs more than ten pixels into a byte.
    if size.pixels() > 10 * bytes.len() as u64 {
        return Err("the DDS image is truncated".into());
    }
    let mut pixels = RgbaImage::new(size.width, size.height);
    let view = dds::ImageViewMut::new(&mut pixels, size, dds::ColorFormat::RGBA_U8)
        .ok_or("the DDS image is too large")?;
    decoder.read_surface(view).map_err(unreadable)?;
    if matches!(decoder.format(), dds::Format::BC5_UNORM | dds::Format::BC5_SNORM) {
        // Two channels are a normal map's X and Y, from which Z follows.
        for pixel in pixels.pixels_mut() {
            let flat = glam::Vec2::new(pixel[0].into(), pixel[1].into()) / 127.5 - 1.0;
            pixel[2] = color::to_byte((1.0 - flat.length_squared()).max(0.0).sqrt() * 0.5 + 0.5);
        }
    }
    Ok(pixels.into())
}

fn check_size((width, height): (u32, u32)) -> Result<(), String> {
    if (1..=limits::IMAGE_PIXELS).contains(&(u64::from(width) * u64::from(height))) {
        return Ok(());
    }
    Err(format!(
        "at {width}x{height} it is empty or past the limit of {} million pixels",
        limits::IMAGE_PIXELS / 1_000_000
    ))
}
