//! PNG and JPEG files.

use std::io::Write;
use std::path::Path;

use image::codecs::jpeg::JpegEncoder;
use image::codecs::png::{CompressionType, FilterType, PngEncoder};
use image::{RgbImage, RgbaImage};

use super::whole_file::{self, Inputs, unwritable};
use super::{Encoder, Kind, Output};
use crate::error::{Error, Result};

const JPEG_QUALITY: u8 = 92;

/// A file for each frame.
pub(super) struct StillEncoder<'a> {
    pub output: &'a Output,
    pub name: &'a Path,
    pub frame: u32,
}

impl Encoder for StillEncoder<'_> {
    fn add(&mut self, frame: RgbaImage) -> Result<()> {
        self.frame += 1;
        write(&frame, &self.output.path(self.name, self.frame - 1), self.output.kind)
    }

    fn finish(self: Box<Self>) -> Result<()> {
        Ok(())
    }
}

pub(crate) fn save_still(picture: &RgbaImage, path: &Path, inputs: &Inputs) -> Result<()> {
    let kind = Kind::of(path)?;
    if kind.is_animation() {
        return Err(Error::usage(format_args!(
            "{} would hold one picture, so it must be a .png or .jpg",
            path.display()
        )));
    }
    inputs.protect(path)?;
    write(picture, path, kind)
}

fn write(picture: &RgbaImage, path: &Path, kind: Kind) -> Result<()> {
    let mut bytes = Vec::new();
    let encoded = match kind {
        Kind::Jpeg => {
            over_white(picture).write_with_encoder(JpegEncoder::new_with_quality(&mut bytes, JPEG_QUALITY))
        }
        _ => picture.write_with_encoder(PngEncoder::new_with_quality(
            &mut bytes,
            CompressionType::Fast,
            FilterType::Adaptive,
        )),
    };
    encoded.map_err(|cause| unwritable(path, cause))?;
    if kind != Kind::Stdout {
        return whole_file::write(path, bytes.as_slice());
    }
    let mut stdout = std::io::stdout().lock();
    stdout
        .write_all(&bytes)
        .and_then(|()| stdout.flush())
        .map_err(|cause| Error::file("standard output", cause))
}

/// For the formats that have no alpha.
pub(super) fn over_white(picture: &RgbaImage) -> RgbImage {
    let flatten = |&[red, green, blue, alpha]: &[u8; 4]| {
        [red, green, blue].map(|value| 255 - (u16::from(255 - value) * u16::from(alpha) / 255) as u8)
    };
    let bytes = picture.as_chunks().0.iter().flat_map(flatten).collect();
    RgbImage::from_raw(picture.width(), picture.height(), bytes).expect("three bytes for each pixel")
}
