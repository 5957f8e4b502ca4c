//! The library's colour image.

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use image::RgbaImage;

use crate::atomic_write::InputFiles;
use crate::error::{Error, Result};
use crate::export;
use crate::options::CalibratedCamera;

/// A colour image: a rendered one, or a texture. A clone is cheap.
#[derive(Clone, PartialEq)]
pub struct Image {
    pub(super) pixels: Arc<RgbaImage>,
    /// The files that the image was made from, which [`Self::save`] refuses to overwrite.
    pub(super) inputs: Vec<PathBuf>,
    pub(super) camera: Option<CalibratedCamera>,
}

impl Image {
    /// Makes an image of pixels that are laid out as in [`Self::rgba`]. It fails unless they fill the width and height.
    pub fn from_rgba([width, height]: [u32; 2], rgba: Vec<u8>) -> Result<Self> {
        let is_filled = !rgba.is_empty() && rgba.len() as u128 == 4 * u128::from(width) * u128::from(height);
        let pixels = RgbaImage::from_raw(width, height, rgba).filter(|_| is_filled).ok_or_else(|| {
            Error::usage(format_args!("an image of {width}x{height} needs pixels, and four bytes for each"))
        })?;
        Ok(Self { pixels: Arc::new(pixels), inputs: Vec::new(), camera: None })
    }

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

    /// The camera that a rendered image was seen through, however the options chose it.
    pub fn camera(&self) -> Option<CalibratedCamera> {
        self.camera
    }

    /// Writes a `.png` or `.jpg` file atomically, and never over one of the model's own files.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        export::save_still(&self.pixels, path.as_ref(), &InputFiles::new(&self.inputs))
    }
}

impl fmt::Debug for Image {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "Image {}x{}", self.width(), self.height())
    }
}
