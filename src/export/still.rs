//! PNG and JPEG files.

use std::io::{Read, Write};
use std::path::Path;

use image::codecs::jpeg::JpegEncoder;
use image::{RgbImage, RgbaImage};

use super::{Encoder, Kind, Output};
use crate::atomic_write;
use crate::atomic_write::{Inputs, unwritable};
use crate::error::{Error, Result};

const JPEG_QUALITY: u8 = 92;
/// Near the start of every still.
const SIGNATURE: &str = "orbview";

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
    let bytes = if kind == Kind::Jpeg {
        jpeg(picture).map_err(|cause| unwritable(path, cause))
    } else {
        png(picture).map_err(|cause| unwritable(path, cause))
    }?;
    if kind != Kind::Stdout {
        return atomic_write::write(path, bytes.as_slice());
    }
    let mut stdout = std::io::stdout().lock();
    stdout
        .write_all(&bytes)
        .and_then(|()| stdout.flush())
        .map_err(|cause| Error::file("standard output", cause))
}

fn png(picture: &RgbaImage) -> std::io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, picture.width(), picture.height());
    encoder.set_color(png::ColorType::Rgba);
    encoder.set_compression(png::Compression::Fast);
    encoder.add_text_chunk("Software".into(), SIGNATURE.into())?;
    let mut writer = encoder.write_header()?;
    writer.write_image_data(picture)?;
    writer.finish()?;
    Ok(bytes)
}

fn jpeg(picture: &RgbaImage) -> image::ImageResult<Vec<u8>> {
    let mut bytes = Vec::new();
    over_white(picture).write_with_encoder(JpegEncoder::new_with_quality(&mut bytes, JPEG_QUALITY))?;
    // A comment segment, after the start marker and the JFIF segment that has to follow that.
    let after_jfif = 4 + usize::from(u16::from_be_bytes([bytes[4], bytes[5]]));
    bytes.splice(
        after_jfif..after_jfif,
        [0xff, 0xfe, 0, 2 + SIGNATURE.len() as u8].into_iter().chain(SIGNATURE.bytes()),
    );
    Ok(bytes)
}

/// Whether there is a file at `path` that could be somebody's texture, and is not an earlier output.
pub(crate) fn is_foreign_image(path: &Path) -> bool {
    let mut head = Vec::new();
    let is_still = matches!(Kind::of(path), Ok(Kind::Png | Kind::Jpeg)) && path.is_file();
    is_still
        && std::fs::File::open(path).and_then(|file| file.take(128).read_to_end(&mut head)).is_ok()
        && memchr::memmem::find(&head, SIGNATURE.as_bytes()).is_none()
}

/// For the formats that have no alpha.
pub(super) fn over_white(picture: &RgbaImage) -> RgbImage {
    let flatten = |&[red, green, blue, alpha]: &[u8; 4]| {
        [red, green, blue].map(|value| 255 - (u16::from(255 - value) * u16::from(alpha) / 255) as u8)
    };
    let bytes = picture.as_chunks().0.iter().flat_map(flatten).collect();
    RgbImage::from_raw(picture.width(), picture.height(), bytes).expect("three bytes for each pixel")
}
