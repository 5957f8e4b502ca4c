//! Writes single images as PNG or JPEG.

use std::io::{Read, Write};
use std::path::Path;

use image::codecs::jpeg::JpegEncoder;
use image::{RgbImage, RgbaImage};

use super::encoder::Encoder;
use super::output::{Output, OutputKind};
use crate::atomic_write::{self, InputFiles, write_error};
use crate::error::{Error, Result};

const JPEG_QUALITY: u8 = 92;
/// Written into the metadata near the start of every still, so that orbview can recognise its own earlier output.
const SIGNATURE: &str = "orbview";

/// Writes each frame to a file of its own.
pub(super) struct StillEncoder<'a> {
    pub output: &'a Output,
    /// What `{model}` stands for in the file names.
    pub name: &'a Path,
    /// The number of the next frame.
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

/// Writes one image in the format that the extension of `path` names, unless `path` is one of the `inputs`.
pub(crate) fn save_still(image: &RgbaImage, path: &Path, inputs: &InputFiles) -> Result<()> {
    let kind = OutputKind::from_extension(path)?;
    if kind.is_animation() {
        return Err(Error::usage(format_args!(
            "{} would hold one image, so it must be a .png or .jpg",
            path.display()
        )));
    }
    inputs.check_not_input(path)?;
    write(image, path, kind)
}

/// Encodes an image as JPEG if `kind` says so, and otherwise as PNG. Writes it atomically to `path`, or to standard
/// output for [`OutputKind::Stdout`].
fn write(image: &RgbaImage, path: &Path, kind: OutputKind) -> Result<()> {
    let bytes = match kind {
        OutputKind::Jpeg => encode_jpeg(image).map_err(|cause| write_error(path, cause))?,
        _ => encode_png(image).map_err(|cause| write_error(path, cause))?,
    };
    if kind != OutputKind::Stdout {
        return atomic_write::write(path, bytes.as_slice());
    }
    let mut stdout = std::io::stdout().lock();
    stdout
        .write_all(&bytes)
        .and_then(|()| stdout.flush())
        .map_err(|cause| Error::file("standard output", cause))
}

fn encode_png(image: &RgbaImage) -> std::io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, image.width(), image.height());
    encoder.set_color(png::ColorType::Rgba);
    encoder.set_compression(png::Compression::Fast);
    encoder.add_text_chunk("Software".into(), SIGNATURE.into())?;
    let mut writer = encoder.write_header()?;
    writer.write_image_data(image)?;
    writer.finish()?;
    Ok(bytes)
}

fn encode_jpeg(image: &RgbaImage) -> image::ImageResult<Vec<u8>> {
    let mut bytes = Vec::new();
    over_white(image).write_with_encoder(JpegEncoder::new_with_quality(&mut bytes, JPEG_QUALITY))?;
    // Insert a comment segment (FF FE) with the signature. It goes after the JFIF segment, which must come first.
    let after_jfif = 4 + usize::from(u16::from_be_bytes([bytes[4], bytes[5]]));
    bytes.splice(
        after_jfif..after_jfif,
        [0xff, 0xfe, 0, 2 + SIGNATURE.len() as u8].into_iter().chain(SIGNATURE.bytes()),
    );
    Ok(bytes)
}

/// Whether `path` is a PNG or JPEG that orbview did not write, and that could therefore be some model's texture.
pub(crate) fn is_foreign_image(path: &Path) -> bool {
    let mut head = Vec::new();
    let is_still =
        matches!(OutputKind::from_extension(path), Ok(OutputKind::Png | OutputKind::Jpeg)) && path.is_file();
    is_still
        && std::fs::File::open(path).and_then(|file| file.take(128).read_to_end(&mut head)).is_ok()
        && memchr::memmem::find(&head, SIGNATURE.as_bytes()).is_none()
}

/// Composites the image over white, for the formats that have no alpha.
pub(super) fn over_white(image: &RgbaImage) -> RgbImage {
    let flatten = |&[red, green, blue, alpha]: &[u8; 4]| {
        [red, green, blue].map(|value| 255 - (u16::from(255 - value) * u16::from(alpha) / 255) as u8)
    };
    let bytes = image.as_chunks().0.iter().flat_map(flatten).collect();
    RgbImage::from_raw(image.width(), image.height(), bytes).expect("three bytes for each pixel")
}
