//! A colour image.

use std::path::{Path, PathBuf};

use image::RgbaImage;

use crate::atomic_write::Inputs;
use crate::error::Result;
use crate::export;

/// A rendered picture.
#[derive(Clone)]
pub struct Image {
    pub(super) pixels: RgbaImage,
    pub(super) inputs: Vec<PathBuf>,
}

impl Image {
    /// In pixels.
    pub fn width(&self) -> u32 {
        self.pixels.width()
    }

    /// In pixels.
    pub fn height(&self) -> u32 {
        self.pixels.height()
    }

    /// Rows from the top, four bytes a pixel: sRGB red, green and blue, and straight alpha.
    pub fn rgba(&self) -> &[u8] {
        &self.pixels
    }

    /// Writes a `.png` or `.jpg` file, whole or not at all, and never over one of the model's files.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        export::save_still(&self.pixels, path.as_ref(), &Inputs::new(&self.inputs))
    }
}
