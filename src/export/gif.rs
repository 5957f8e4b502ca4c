//! GIF, with one palette and a fixed dither pattern, so that nothing flickers from frame to frame.

use std::path::PathBuf;

use color_quant::NeuQuant;
use glam::UVec2;
use image::RgbaImage;

use super::{Encoder, Reel};
use crate::atomic_write;
use crate::atomic_write::unwritable;
use crate::error::Result;

const COLORS: usize = 255;
/// The last index: a hole in the picture, or in an opaque one, "as in the frame before".
const CLEAR: u8 = 255;
const BAYER: [[i16; 4]; 4] = [[0, 8, 2, 10], [12, 4, 14, 6], [3, 11, 1, 9], [15, 7, 13, 5]];

pub(super) struct GifEncoder {
    path: PathBuf,
    writer: gif::Encoder<Vec<u8>>,
    palette: Palette,
    transparent: bool,
    fps: f64,
    frames_written: u32,
    previous: Vec<u8>,
}

impl GifEncoder {
    pub fn new(
        path: PathBuf,
        size: UVec2,
        reel: Reel,
        previews: &[RgbaImage],
        transparent: bool,
    ) -> Result<Self> {
        let palette = Palette::new(previews);
        let writer =
            gif::Encoder::new(Vec::new(), size.x as u16, size.y as u16, palette.colors.as_flattened());
        let mut writer = writer.map_err(|cause| unwritable(&path, cause))?;
        writer.set_repeat(gif::Repeat::Infinite).map_err(|cause| unwritable(&path, cause))?;
        Ok(Self {
            path,
            writer,
            palette,
            transparent,
            fps: reel.fps,
            frames_written: 0,
            previous: Vec::new(),
        })
    }

    /// In hundredths of a second, rounded so that the errors do not add up. Browsers show anything
    /// under two as a tenth of a second.
    fn next_delay(&mut self) -> u16 {
        let start = |frame: u32| (f64::from(frame) * 100.0 / self.fps).round();
        self.frames_written += 1;
        (start(self.frames_written) - start(self.frames_written - 1)).max(2.0) as u16
    }
}

impl Encoder for GifEncoder {
    fn add(&mut self, frame: RgbaImage) -> Result<()> {
        let index = |(x, y, pixel): (u32, u32, &image::Rgba<u8>)| match pixel.0 {
            [.., 0..128] => CLEAR,
            [red, green, blue, _] => {
                self.palette.dithered([red, green, blue], BAYER[y as usize % 4][x as usize % 4])
            }
        };
        let mut indices: Vec<u8> = frame.enumerate_pixels().map(index).collect();
        if !self.transparent {
            let previous = std::mem::replace(&mut self.previous, indices.clone());
            indices
                .iter_mut()
                .zip(previous)
                .filter(|(now, before)| **now == *before)
                .for_each(|(now, _)| *now = CLEAR);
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
            transparent: Some(CLEAR),
            buffer: indices.into(),
            ..Default::default()
        };
        self.writer.write_frame(&frame).map_err(|cause| unwritable(&self.path, cause))
    }

    fn finish(self: Box<Self>) -> Result<()> {
        let bytes = self.writer.into_inner().map_err(|cause| unwritable(&self.path, cause))?;
        atomic_write::write(&self.path, bytes.as_slice())
    }
}

struct Palette {
    colors: Vec<[u8; 3]>,
    /// For each 24-bit colour met so far, its nearest index plus one. Untouched pages cost nothing.
    nearest: Vec<u8>,
}

impl Palette {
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
        // Flat areas, like a plain background, get their exact colour. The rest is learnt.
        let exact = if commonest.len() <= COLORS { COLORS } else { 24 };
        let mut colors: Vec<[u8; 3]> = commonest.iter().take(exact).map(|(_, color)| *color).collect();
        let others: Vec<u8> = visible()
            .filter(|color| !colors.contains(color))
            .flat_map(|[red, green, blue]| [red, green, blue, 255])
            .collect();
        if !others.is_empty() {
            let samples: Vec<u8> = others.iter().copied().cycle().take(others.len().max(400_000)).collect();
            colors.extend(NeuQuant::new(2, COLORS - exact, &samples).color_map_rgb().as_chunks().0);
        }
        colors.resize(COLORS + 1, colors.first().copied().unwrap_or_default());
        Self { colors, nearest: vec![0; 1 << 24] }
    }

    fn dithered(&mut self, color: [u8; 3], threshold: i16) -> u8 {
        let plain = self.nearest(color);
        if self.colors[usize::from(plain)] == color {
            return plain;
        }
        self.nearest(color.map(|value| (i16::from(value) + (2 * threshold - 15) / 4).clamp(0, 255) as u8))
    }

    fn nearest(&mut self, color: [u8; 3]) -> u8 {
        let known = &mut self.nearest[u32::from_be_bytes([0, color[0], color[1], color[2]]) as usize];
        if *known == 0 {
            let distance = |other: &[u8; 3]| {
                (0..3).map(|channel| u32::from(color[channel].abs_diff(other[channel])).pow(2)).sum::<u32>()
            };
            *known = (1..=CLEAR)
                .zip(&self.colors)
                .min_by_key(|(_, other)| distance(other))
                .map_or(1, |(number, _)| number);
        }
        *known - 1
    }
}
