//! Animated PNG: lossless, with full alpha.

use std::fs::File;
use std::io::Seek;
use std::path::PathBuf;

use glam::UVec2;
use image::RgbaImage;

use super::encoder::Encoder;
use super::frame_sequence::FrameSequence;
use crate::atomic_write::{self, write_error};
use crate::error::Result;

/// Streams frames into a temporary file, which is copied to `path` when it is complete.
pub(super) struct ApngEncoder {
    path: PathBuf,
    /// A second handle of the file that `writer` writes. It has no name, so it goes away with the process.
    scratch: File,
    writer: png::Writer<File>,
}

impl ApngEncoder {
    pub fn new(path: PathBuf, size: UVec2, sequence: FrameSequence) -> Result<Self> {
        let start = || -> std::io::Result<_> {
            let scratch = tempfile::tempfile()?;
            let mut encoder = png::Encoder::new(scratch.try_clone()?, size.x, size.y);
            encoder.set_color(png::ColorType::Rgba);
            encoder.set_compression(png::Compression::Fast);
            encoder.set_animated(sequence.frames, 0)?;
            // A delay is a fraction of two 16-bit numbers; this keeps two decimals of the rate.
            encoder.set_frame_delay(100, (sequence.fps * 100.0).round() as u16)?;
            Ok((scratch, encoder.write_header()?))
        };
        let (scratch, writer) = start().map_err(|cause| write_error(&path, cause))?;
        Ok(Self { path, scratch, writer })
    }
}

impl Encoder for ApngEncoder {
    fn add(&mut self, frame: RgbaImage) -> Result<()> {
        self.writer.write_image_data(&frame).map_err(|cause| write_error(&self.path, cause))
    }

    fn finish(mut self: Box<Self>) -> Result<()> {
        self.writer.finish().map_err(|cause| write_error(&self.path, cause))?;
        self.scratch.rewind().map_err(|cause| write_error(&self.path, cause))?;
        atomic_write::write(&self.path, self.scratch)
    }
}
