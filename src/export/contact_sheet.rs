//! A contact sheet: a grid of images in one, each with a label under it.

use std::collections::BTreeMap;

use glam::{UVec2, Vec2};
use image::{Rgba, RgbaImage};

use super::overlay_painter::OverlayPainter;
use crate::error::{Error, Result};
use crate::options::{Background, RenderOptions};
use crate::overlay::{self, Color, Shape};

/// The colour of the label of a model that could not be drawn.
const FAILED_LABEL_COLOR: Color = [235, 120, 90, 255];

/// A contact sheet that is being filled. Its cells are numbered row by row.
pub(crate) struct ContactSheet {
    image: RgbaImage,
    columns: u32,
    /// The size of one image in pixels, without the label below it.
    pub cell: UVec2,
    /// The height of the strip for a label, in pixels.
    label_height: u32,
    text_color: Color,
    /// The text and colour of the label of each filled cell, by its index. They are drawn at the end.
    labels: BTreeMap<usize, (String, Color)>,
}

impl ContactSheet {
    /// A sheet for `count` images, each with the resolution of `options`.
    pub(crate) fn new(columns: u32, count: usize, options: &RenderOptions) -> Result<Self> {
        let cell = options.size();
        let count = count.max(1) as u32;
        let columns = columns.min(count);
        let label_height = (cell.x / 14).clamp(18, 64);
        let size =
            UVec2::new(columns, count.div_ceil(columns)).saturating_mul(cell + UVec2::Y * label_height);
        let too_large = |_| {
            Error::usage(format_args!(
                "the sheet would be {}x{} pixels: lower --resolution, which is each image's, or use --shard",
                size.x, size.y
            ))
        };
        RenderOptions { resolution: size.into(), ..RenderOptions::default() }.check().map_err(too_large)?;
        Ok(Self::blank(size, columns, cell, label_height, options))
    }

    /// A sheet that as a whole has the resolution of `options`, in the layout that makes `count` images largest.
    /// They leave `margin` pixels free at the right.
    pub(super) fn with_total_size(count: u32, margin: u32, options: &RenderOptions) -> Result<Self> {
        let size = options.size();
        let label_height = (size.min_element() / 24).clamp(14, 64);
        let cell = |columns: u32| {
            let grid = UVec2::new(columns, count.div_ceil(columns));
            (size.saturating_sub(UVec2::X * margin) / grid).saturating_sub(UVec2::Y * label_height)
        };
        // Score a layout by the largest 4:3 box in a cell, with a bonus if no cell stays empty.
        let score = |&columns: &u32| {
            (3 * cell(columns).x).min(4 * cell(columns).y) * if count.is_multiple_of(columns) { 6 } else { 5 }
        };
        match (1..=count).max_by_key(score).filter(|columns| score(columns) > 0) {
            Some(columns) => Ok(Self::blank(size, columns, cell(columns), label_height, options)),
            None => Err(Error::usage(format_args!(
                "{count} views need a larger --resolution, which is the size of the whole image"
            ))),
        }
    }

    /// An empty sheet of `size` pixels in a background colour that suits `options`. `cell` is the size of one image,
    /// and `label_height` that of the strip below it.
    fn blank(size: UVec2, columns: u32, cell: UVec2, label_height: u32, options: &RenderOptions) -> Self {
        let background = match options.background {
            Background::Studio | Background::Hdri => [30, 32, 37, 255],
            Background::Color([red, green, blue]) => [red, green, blue, 255],
            Background::Transparent => [0; 4],
        };
        Self {
            image: RgbaImage::from_pixel(size.x, size.y, Rgba(background)),
            columns,
            cell,
            label_height,
            text_color: overlay::text_color(options),
            labels: BTreeMap::new(),
        }
    }

    /// The top left pixel of the cell with this index.
    fn corner(&self, index: usize) -> UVec2 {
        UVec2::new(index as u32 % self.columns, index as u32 / self.columns)
            * (self.cell + UVec2::Y * self.label_height)
    }

    /// Fills the cell with this index. With no image it stays empty, and its label says that the model failed.
    pub(crate) fn fill(&mut self, index: usize, image: Option<&RgbaImage>, label: &str) {
        let Some(image) = image else {
            self.labels.insert(index, (format!("{label} (failed)"), FAILED_LABEL_COLOR));
            return;
        };
        let corner = self.corner(index);
        image::imageops::replace(&mut self.image, image, corner.x.into(), corner.y.into());
        self.labels.insert(index, (label.to_owned(), self.text_color));
    }

    /// Whether at least one cell has an image.
    pub(crate) fn has_image(&self) -> bool {
        self.labels.values().any(|(_, color)| *color != FAILED_LABEL_COLOR)
    }

    /// Draws the labels and returns the sheet.
    pub(crate) fn finish(mut self) -> RgbaImage {
        let painter = OverlayPainter::new(self.labels.values().map(|(label, _)| label.as_str()));
        let size = self.label_height as f32 * 0.62;
        for (&index, (label, color)) in &self.labels {
            // A label that is too long loses its start, since the end of a path says more.
            let suffixes = label
                .char_indices()
                .map(|(start, _)| format!("{}{}", if start > 0 { "…" } else { "" }, &label[start..]));
            let text = suffixes
                .into_iter()
                .find(|text| painter.width(text, size) <= self.cell.x as f32 - 6.0)
                .unwrap_or_default();
            let at = self.corner(index).as_vec2()
                + Vec2::new(self.cell.x as f32 / 2.0, self.cell.y as f32 + self.label_height as f32 / 2.0);
            painter.draw(
                &mut self.image,
                &Shape::Text {
                    position: at,
                    anchor: Vec2::splat(0.5),
                    text,
                    size,
                    color: *color,
                    background: None,
                },
            );
        }
        self.image
    }
}
