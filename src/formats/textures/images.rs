//! Makes textures from image files, and converts height (bump) maps to normal maps.

use std::sync::Arc;

use glam::Vec3;
use image::{DynamicImage, GenericImageView, Rgba, RgbaImage};

use super::{codecs, scaled_decoding, udim};
use crate::formats::context::ReadContext;
use crate::formats::io::encoded_image::{EncodedImage, ImageBudget};
use crate::formats::io::sidecars::{FoundFile, Sidecars};
use crate::math::color;
use crate::scene::Texture;

/// Decodes an image at once, into a texture that holds its pixels.
pub(crate) fn decode(name: &str, bytes: &[u8]) -> Result<Arc<Texture>, String> {
    Ok(Arc::new(Texture::new(name, codecs::decode(bytes)?.into_rgba8())))
}

/// Makes a texture from an image file. A small image is decoded at once. Of a large one only the header is
/// read, and the rest is decoded on demand.
pub(crate) fn open(name: &str, encoded: EncodedImage) -> Result<Arc<Texture>, String> {
    let bytes = encoded.bytes().map_err(|cause| cause.to_string())?;
    let header = match codecs::read_header(&bytes)? {
        Some(header) if header.size.max_element() > Texture::MAX_UNSTREAMED_SIDE => header,
        _ => return decode(name, &bytes),
    };
    drop(bytes);
    let encoded = Arc::new(encoded);
    let decode_scaled = {
        let encoded = encoded.clone();
        move |size, is_srgb| scaled_decoding::decode(&encoded.bytes().ok()?, size, is_srgb)
    };
    let decode = move || codecs::decode(&encoded.bytes().map_err(|cause| cause.to_string())?);
    let texture = Texture::deferred(name, header.size, header.may_have_alpha, Box::new(decode));
    Ok(Arc::new(texture.with_scaled_decoding(Box::new(decode_scaled))))
}

/// Makes a texture from a sidecar file that was found. UDIM tiles are joined into one atlas.
pub(crate) fn load(
    sidecars: &Sidecars,
    found: &FoundFile,
    budget: &ImageBudget,
) -> Result<Arc<Texture>, String> {
    let open_file =
        |path| open(&found.name, sidecars.read_image(path, budget).map_err(|cause| cause.to_string())?);
    if found.tiles.is_empty() {
        return open_file(&found.path);
    }
    let mut tiles = Vec::new();
    for (cell, path) in &found.tiles {
        tiles.push((*cell, open_file(path)?));
    }
    Ok(Arc::new(udim::build_atlas(&found.name, tiles)))
}

/// Finds and loads the image file that the model calls `name`. If that fails, warns and returns `None`.
pub(crate) fn find_and_load(name: &[u8], context: &mut ReadContext<'_>) -> Option<Arc<Texture>> {
    let warning = match context.sidecars.find(name, context.path) {
        Some(found) => match load(&context.sidecars, &found, &context.image_budget) {
            Ok(texture) => return Some(texture),
            Err(cause) => format!("cannot use {}: {cause}", found.name),
        },
        None => {
            format!(
                "cannot find the image {}; put it beside the model",
                context.sidecars.name_decoder.decode(name)
            )
        }
    };
    context.warn("image", warning);
    None
}

/// Returns a normal map for a texture that is either a normal map already or a height map, as its pixels show.
/// A texture that is decoded on demand is also converted on demand.
pub(crate) fn as_normal_map(texture: &Arc<Texture>) -> Arc<Texture> {
    let source = texture.clone();
    let convert = move || {
        let pixels = source.decode()?.into_owned();
        Ok(if looks_like_normal_map(&pixels) {
            pixels
        } else {
            normals_from_heights(&pixels.into_rgba8()).into()
        })
    };
    let mut converted = match texture.decoded_pixels().and_then(|_| convert().ok()) {
        Some(pixels) => Texture::new(&texture.name, pixels.into_rgba8()),
        None => Texture::deferred(&texture.name, texture.size, false, Box::new(convert)),
    };
    converted.tiles = texture.tiles.clone();
    Arc::new(converted)
}

/// Computes tangent-space normals from brightness taken as height, by central differences that wrap at the edges.
fn normals_from_heights(pixels: &RgbaImage) -> RgbaImage {
    let (width, height) = pixels.dimensions();
    let brightness = |x: u32, y: u32| {
        pixels[(x % width, y % height)].0[..3].iter().map(|&value| f32::from(value)).sum::<f32>()
            / (3.0 * 255.0)
    };
    // White stands this many texels above black, so the relief does not depend on the resolution.
    let relief = (width.max(height) as f32 / 100.0).max(2.0);
    RgbaImage::from_fn(width, height, |x, y| {
        let rightward = brightness(x + 1, y) - brightness(x + width - 1, y);
        let downward = brightness(x, y + 1) - brightness(x, y + height - 1);
        let normal = Vec3::new(-rightward, downward, 2.0 / relief).normalize();
        Rgba((normal * 0.5 + 0.5).extend(1.0).to_array().map(color::to_byte))
    })
}

/// Whether over two thirds of a sample of the pixels are normals: unit vectors that point out of the surface,
/// which makes them blue and never grey.
fn looks_like_normal_map(pixels: &DynamicImage) -> bool {
    let width = pixels.width() as usize;
    let count = width * pixels.height() as usize;
    let samples = (0..count)
        .step_by((count / 4096) | 1)
        .map(|index| pixels.get_pixel((index % width) as u32, (index / width) as u32));
    // Atlases leave black between their islands.
    let samples: Vec<_> = samples.filter(|pixel| pixel.0[..3] != [0; 3]).collect();
    let is_normal = |&&Rgba([red, green, blue, _]): &&Rgba<u8>| {
        let vector = Vec3::new(red.into(), green.into(), blue.into()) / 127.5 - 1.0;
        (0.75..1.35).contains(&vector.length())
            && vector.z > 0.0
            && red.abs_diff(blue).max(green.abs_diff(blue)) > 12
    };
    samples.iter().filter(is_normal).count() * 3 > samples.len() * 2
}

#[cfg(test)]
mod tests {
    use std::io::Cursor;

    use image::ImageFormat;

    use super::*;

    /// Makes a 32x32 texture whose colours `pixel` gives from x and y.
    fn texture(pixel: impl Fn(u32, u32) -> [u8; 3]) -> Arc<Texture> {
        let pixels = RgbaImage::from_fn(32, 32, |x, y| image::Pixel::to_rgba(&image::Rgb(pixel(x, y))));
        Arc::new(Texture::new("", pixels))
    }

    #[test]
    fn a_normal_map_is_kept_and_a_height_map_is_converted() {
        let normals = texture(|x, _| [100 + x as u8, 128, 250]);
        assert_eq!(as_normal_map(&normals).decoded_pixels(), normals.decoded_pixels());
        // Higher to the right and higher further down: the surface faces left and up.
        let [red, green, blue, _] =
            as_normal_map(&texture(|x, y| [(x + y) as u8 * 4; 3])).decoded_pixels().unwrap()[(16, 16)].0;
        assert!(red < 126 && green > 129 && blue > 240, "{red} {green} {blue}");
    }

    #[test]
    fn every_listed_format_is_known_by_content() {
        let original =
            DynamicImage::from(texture(|_, _| [200, 100, 50]).decoded_pixels().unwrap().clone()).into_rgb8();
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
            let pixel = decode("wrong.gif", bytes.get_ref()).unwrap().decoded_pixels().unwrap()[(5, 5)];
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
