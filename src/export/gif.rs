//! GIF, with one global palette and ordered (Bayer) dithering, so that nothing flickers from frame to frame.

use std::path::PathBuf;

use color_quant::NeuQuant;
use glam::UVec2;
use image::RgbaImage;

use super::encoder::Encoder;
use super::frame_sequence::FrameSequence;
use crate::atomic_write::{self, write_error};
use crate::error::Result;

/// The number of opaque colours in the palette.
const PALETTE_COLORS: usize = 255;
/// The palette's transparent index. In an opaque GIF it marks a pixel that is the same as in the frame before.
const TRANSPARENT_INDEX: u8 = 255;
/// How many of the commonest colours go into the palette exactly, when not all colours fit.
const EXACT_COLORS: usize = 24;
/// NeuQuant learns badly from few pixels, so a small sample is repeated up to this many bytes.
const MIN_TRAINING_BYTES: usize = 400_000;
/// The 4x4 Bayer matrix of dither thresholds.
const BAYER: [[i16; 4]; 4] = [[0, 8, 2, 10], [12, 4, 14, 6], [3, 11, 1, 9], [15, 7, 13, 5]];

/// Encodes a looping GIF in memory, and writes it when it is complete.
pub(super) struct GifEncoder {
    path: PathBuf,
    writer: gif::Encoder<Vec<u8>>,
    palette: Palette,
    /// Whether the background is transparent. Then each frame is stored whole, and not as a change from the last.
    transparent: bool,
    fps: f64,
    frames_written: u32,
    /// The palette indices of the previous frame.
    previous: Vec<u8>,
}

impl GifEncoder {
    /// Starts a looping GIF. Its palette is chosen from `previews`, which are small frames from all through the
    /// sequence.
    pub fn new(
        path: PathBuf,
        size: UVec2,
        sequence: FrameSequence,
        previews: &[RgbaImage],
        transparent: bool,
    ) -> Result<Self> {
        let palette = Palette::new(previews);
        let writer =
            gif::Encoder::new(Vec::new(), size.x as u16, size.y as u16, palette.colors.as_flattened());
        let mut writer = writer.map_err(|cause| write_error(&path, cause))?;
        writer.set_repeat(gif::Repeat::Infinite).map_err(|cause| write_error(&path, cause))?;
        Ok(Self {
            path,
            writer,
            palette,
            transparent,
            fps: sequence.fps,
            frames_written: 0,
            previous: Vec::new(),
        })
    }

    /// The next frame's delay in hundredths of a second, rounded so that the errors do not add up. It is at least 2,
    /// because browsers show a shorter delay as a tenth of a second.
    fn next_delay(&mut self) -> u16 {
        let start = |frame: u32| (f64::from(frame) * 100.0 / self.fps).round();
        self.frames_written += 1;
        (start(self.frames_written) - start(self.frames_written - 1)).max(2.0) as u16
    }
}

impl Encoder for GifEncoder {
    fn add(&mut self, frame: RgbaImage) -> Result<()> {
        let index = |(x, y, pixel): (u32, u32, &image::Rgba<u8>)| match pixel.0 {
            [.., 0..128] => TRANSPARENT_INDEX,
            [red, green, blue, _] => {
                self.palette.dithered([red, green, blue], BAYER[y as usize % 4][x as usize % 4])
            }
        };
        let mut indices: Vec<u8> = frame.enumerate_pixels().map(index).collect();
        if !self.transparent {
            let previous = std::mem::replace(&mut self.previous, indices.clone());
            for (index, previous_index) in indices.iter_mut().zip(previous) {
                if *index == previous_index {
                    *index = TRANSPARENT_INDEX;
                }
            }
        }
        let frame = gif::Frame {
            width: frame.width() as u16,
            height: frame.height() as u16,
            delay: self.next_delay(),
            dispose: if self.transparent {
                gif::DisposalMethod::Background
            } else {
                gif::DisposalMethod::Keep
            },
            transparent: Some(TRANSPARENT_INDEX),
            buffer: indices.into(),
            ..Default::default()
        };
        self.writer.write_frame(&frame).map_err(|cause| write_error(&self.path, cause))
    }

    fn finish(self: Box<Self>) -> Result<()> {
        let bytes = self.writer.into_inner().map_err(|cause| write_error(&self.path, cause))?;
        atomic_write::write(&self.path, bytes.as_slice())
    }
}

/// A GIF's global palette, with a cache for finding the nearest of its colours.
struct Palette {
    colors: Vec<[u8; 3]>,
    /// For each 24-bit colour, its nearest palette index plus one, or 0 if not yet known. Untouched pages cost nothing.
    nearest: Vec<u8>,
}

impl Palette {
    /// Chooses the colours: the commonest ones exactly, and the others by NeuQuant (Dekker 1994).
    fn new(previews: &[RgbaImage]) -> Self {
        let visible = || {
            previews
                .iter()
                .flat_map(RgbaImage::pixels)
                .filter(|pixel| pixel[3] >= 128)
                .map(|pixel| [pixel[0], pixel[1], pixel[2]])
        };
        let mut counts = foldhash::HashMap::<[u8; 3], usize>::default();
        visible().for_each(|color| *counts.entry(color).or_default() += 1);
        let mut commonest: Vec<_> =
            counts.iter().map(|(&color, &count)| (std::cmp::Reverse(count), color)).collect();
        commonest.sort_unstable();
        // Flat areas, like a plain background, get their exact colour and so no dither.
        let exact = if commonest.len() <= PALETTE_COLORS { PALETTE_COLORS } else { EXACT_COLORS };
        let mut colors: Vec<[u8; 3]> = commonest.iter().take(exact).map(|(_, color)| *color).collect();
        let others: Vec<u8> = visible()
            .filter(|color| !colors.contains(color))
            .flat_map(|[red, green, blue]| [red, green, blue, 255])
            .collect();
        if !others.is_empty() {
            let samples: Vec<u8> =
                others.iter().copied().cycle().take(others.len().max(MIN_TRAINING_BYTES)).collect();
            colors.extend(NeuQuant::new(2, PALETTE_COLORS - exact, &samples).color_map_rgb().as_chunks().0);
        }
        colors.resize(PALETTE_COLORS + 1, colors.first().copied().unwrap_or_default());
        Self { colors, nearest: vec![0; 1 << 24] }
    }

    /// The palette index for a pixel, dithered with a Bayer `threshold` from 0 to 15 unless its colour is exact.
    fn dithered(&mut self, color: [u8; 3], threshold: i16) -> u8 {
        let undithered = self.nearest(color);
        if self.colors[usize::from(undithered)] == color {
            return undithered;
        }
        self.nearest(color.map(|value| (i16::from(value) + (2 * threshold - 15) / 4).clamp(0, 255) as u8))
    }

    /// The index of the palette's nearest colour, by Euclidean distance in sRGB.
    fn nearest(&mut self, color: [u8; 3]) -> u8 {
        let cached = &mut self.nearest[u32::from_be_bytes([0, color[0], color[1], color[2]]) as usize];
        if *cached == 0 {
            let distance = |other: &[u8; 3]| {
                (0..3).map(|channel| u32::from(color[channel].abs_diff(other[channel])).pow(2)).sum::<u32>()
            };
            *cached = (1..=TRANSPARENT_INDEX)
                .zip(&self.colors)
                .min_by_key(|(_, other)| distance(other))
                .map_or(1, |(number, _)| number);
        }
        *cached - 1
    }
}
