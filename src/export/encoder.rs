//! The interface of the file writers: PNG and JPEG stills, GIF, APNG and video.

use image::RgbaImage;

use crate::error::Result;

/// Encodes the frames of one export. It receives them in order, on a thread of its own.
pub(super) trait Encoder: Send {
    /// Encodes the next frame, which is sRGB with straight alpha.
    fn add(&mut self, frame: RgbaImage) -> Result<()>;

    /// Completes the output. An animation appears on disk only now, so a failed export leaves no partial file.
    fn finish(self: Box<Self>) -> Result<()>;
}
