//! Decoding textures, and telling bump maps from normal maps.

use std::io::Cursor;
use std::sync::Arc;

use glam::Vec3;
use image::{DynamicImage, ImageDecoder, ImageFormat, ImageReader, Rgba, RgbaImage};

use super::sidecars::{Found, Sidecars};
use super::{Reading, limits, udim};
use crate::math::color;
use crate::scene::Texture;

pub(super) fn decode(name: &str, bytes: &[u8]) -> Result<Arc<Texture>, String> {
    Ok(Arc::new(Texture::new(name, decode_any(bytes)?.into_rgba8())))
}

pub(super) fn load(sidecars: &Sidecars, found: &Found) -> Result<Arc<Texture>, String> {
    let read = |path| sidecars.read(path).map_err(|cause| cause.to_string());
    if found.tiles.is_empty() {
        return decode(&found.name, &read(&found.path)?);
    }
    let tile = |index: usize| Ok(decode_any(&read(&found.tiles[index].1)?)?.into_rgba8());
    udim::joined(&found.name, found.tiles.iter().map(|(place, _)| *place).collect(), tile).map(Arc::new)
}

/// Finds and decodes an image that the model names, or warns why not.
pub(super) fn named(name: &[u8], reading: &mut Reading<'_>) -> Option<Arc<Texture>> {
    let decoded = match reading.sidecars.find(name, reading.path) {
        Some(found) => {
            load(&reading.sidecars, &found).map_err(|cause| format!("cannot use {}: {cause}", found.name))
        }
        None => Err(format!(
            "cannot find the image {}; put it beside the model",
            reading.sidecars.names.decode(name)
        )),
    };
    decoded.map_err(|cause| reading.warn("image", cause)).ok()
}

/// Goes by content, whatever the file is called.
pub(super) fn decode_any(bytes: &[u8]) -> Result<DynamicImage, String> {
    if bytes.starts_with(b"version https://git-lfs") {
        return Err("it is a Git LFS pointer; fetch it with `git lfs pull`".into());
    }
    if bytes.starts_with(b"DDS ") {
        return decode_dds(bytes);
    }
    if bytes.starts_with(b"\xabKTX") {
        return decode_basis(bytes);
    }
    // TGA is the one format with no signature.
    let known = image::guess_format(bytes).ok().filter(ImageFormat::reading_enabled);
    let unreadable = |error| match known {
        Some(_) if matches!(error, image::ImageError::Unsupported(_)) => {
            format!("this variant of its format is not read, so save it as a PNG ({error})")
        }
        Some(_) => format!("the image is damaged ({error})"),
        None => "it is not a PNG, JPEG, TGA, BMP, TIFF, WebP, DDS, KTX2, HDR or EXR image".to_owned(),
    };
    let mut reader = ImageReader::with_format(Cursor::new(bytes), known.unwrap_or(ImageFormat::Tga));
    let mut allowed = image::Limits::default();
    allowed.max_alloc = Some(limits::IMAGE_PIXELS * 8);
    reader.limits(allowed);
    let decoder = reader.into_decoder().map_err(unreadable)?;
    check_size(decoder.dimensions())?;
    DynamicImage::from_decoder(decoder).map_err(unreadable)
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

/// The texture itself if its pixels are normals, else the normals of its brightness taken as height.
pub(super) fn as_normal_map(texture: &Arc<Texture>) -> Arc<Texture> {
    let pixels = &texture.pixels;
    if holds_normals(pixels) {
        return texture.clone();
    }
    let (width, height) = pixels.dimensions();
    let level = |x: u32, y: u32| {
        pixels[(x % width, y % height)].0[..3].iter().map(|&value| f32::from(value)).sum::<f32>() / 765.0
    };
    // White stands this many texels above black, so the relief does not depend on the resolution.
    let relief = (width.max(height) as f32 / 100.0).max(2.0);
    let normals = RgbaImage::from_fn(width, height, |x, y| {
        let (rightward, downward) =
            (level(x + 1, y) - level(x + width - 1, y), level(x, y + 1) - level(x, y + height - 1));
        let normal = Vec3::new(-rightward, downward, 2.0 / relief).normalize();
        Rgba((normal * 0.5 + 0.5).extend(1.0).to_array().map(color::to_byte))
    });
    let mut converted = Texture::new(&texture.name, normals);
    converted.tiles = texture.tiles.clone();
    Arc::new(converted)
}

/// Normals are unit vectors that point out of the surface, which makes them blue and never grey.
fn holds_normals(pixels: &RgbaImage) -> bool {
    let step = (pixels.len() / 4 / 4096) | 1;
    // Atlases leave black between their islands.
    let samples: Vec<_> = pixels.pixels().step_by(step).filter(|pixel| pixel.0[..3] != [0; 3]).collect();
    let is_normal = |&&&Rgba([red, green, blue, _]): &&&Rgba<u8>| {
        let vector = Vec3::new(red.into(), green.into(), blue.into()) / 127.5 - 1.0;
        (0.75..1.35).contains(&vector.length())
            && vector.z > 0.0
            && red.abs_diff(blue).max(green.abs_diff(blue)) > 12
    };
    samples.iter().filter(is_normal).count() * 3 > samples.len() * 2
}

#[cfg(test)]
mod tests {
    use super::*;

    fn texture(pixel: impl Fn(u32, u32) -> [u8; 3]) -> Arc<Texture> {
        let pixels = RgbaImage::from_fn(32, 32, |x, y| image::Pixel::to_rgba(&image::Rgb(pixel(x, y))));
        Arc::new(Texture::new("", pixels))
    }

    #[test]
    fn a_normal_map_is_kept_and_a_height_map_is_converted() {
        let normals = texture(|x, _| [100 + x as u8, 128, 250]);
        assert!(Arc::ptr_eq(&as_normal_map(&normals), &normals));
        // Higher to the right and higher further down: the surface faces left and up.
        let [red, green, blue, _] = as_normal_map(&texture(|x, y| [(x + y) as u8 * 4; 3])).pixels[(16, 16)].0;
        assert!(red < 126 && green > 129 && blue > 240, "{red} {green} {blue}");
    }

    #[test]
    fn every_listed_format_is_known_by_content() {
        let original = DynamicImage::from(texture(|_, _| [200, 100, 50]).pixels.clone()).into_rgb8();
        for format in [
            ImageFormat::Png,
            ImageFormat::Jpeg,
            ImageFormat::Tga,
            ImageFormat::Bmp,
            ImageFormat::Tiff,
            ImageFormat::WebP,
        ] {
            let mut bytes = Cursor::new(Vec::new());
            original.write_to(&mut bytes, format).unwrap();
            let pixel = decode("wrong.gif", bytes.get_ref()).unwrap().pixels[(5, 5)];
            assert!(
                pixel.0.iter().zip([200, 100, 50, 255]).all(|(got, want)| got.abs_diff(want) < 3),
                "{format:?}"
            );
        }
    }

    #[test]
    fn a_header_that_promises_billions_of_pixels_is_refused() {
        let tga = [0, 0, 2, 0, 0, 0, 0, 0, 0, 0, 0, 0, 255, 255, 255, 255, 24, 0];
        assert!(decode("huge.tga", &tga).unwrap_err().contains("limit"));
    }
}
