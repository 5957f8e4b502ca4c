//! Loads the panorama (HDRI) for image-based lighting.

use std::path::Path;

use image::{ColorType, Rgb32FImage};

use super::codecs;
use crate::error::{Error, Result};
use crate::formats::io::sidecars;
use crate::math::color;

/// Reads an image as linear RGB. Formats with 8 or 16 bits a channel are taken to be sRGB.
pub(crate) fn load_panorama(path: &Path) -> Result<Rgb32FImage> {
    let bytes = sidecars::read_regular_file(path).map_err(|cause| Error::file(path, cause))?;
    let image = codecs::decode(&bytes).map_err(|cause| Error::file(path, cause))?;
    let is_linear = matches!(image.color(), ColorType::Rgb32F | ColorType::Rgba32F);
    let mut panorama = image.into_rgb32f();
    if !is_linear {
        for value in panorama.iter_mut() {
            *value = color::to_linear(*value);
        }
    }
    Ok(panorama)
}
