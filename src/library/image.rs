//! The library's colour image.

use std::path::{Path, PathBuf};

use image::RgbaImage;

use crate::atomic_write::InputFiles;
use crate::error::Result;
use crate::export;

/// A rendered colour image.
#[derive(Clone)]
pub struct Image {
    pub(super) pixels: RgbaImage,
    /// The files that the image was made from, which [`Self::save`] refuses to overwrite.
    pub(super) inputs: Vec<PathBuf>,
}

impl Image {
    /// The width in pixels.
    pub fn width(&self) -> u32 {
        self.pixels.width()
    }

    /// The height in pixels.
    pub fn height(&self) -> u32 {
        self.pixels.height()
    }

    /// The pixels in rows from the top, four bytes each: sRGB red, green and blue, and straight alpha.
    pub fn rgba(&self) -> &[u8] {
        &self.pixels
    }

    /// Writes a `.png` or `.jpg` file atomically, and never over one of the model's own files.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        export::save_still(&self.pixels, path.as_ref(), &InputFiles::new(&self.inputs))
    }
}
