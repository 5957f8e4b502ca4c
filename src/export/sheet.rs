//! A contact sheet: many pictures in one, each with its name under it.

use glam::{UVec2, Vec2};
use image::{Rgba, RgbaImage};

use super::lettering::Lettering;
use crate::error::{Error, Result};
use crate::options::{Background, RenderOptions};
use crate::overlay::{self, Color, Shape};

const FAILED: Color = [235, 120, 90, 255];

pub(crate) struct Sheet {
    picture: RgbaImage,
    columns: u32,
    /// Of one picture. The room for its label is below that.
    pub cell: UVec2,
    label_height: u32,
    ink: Color,
    labels: Vec<(String, Color)>,
}

impl Sheet {
    /// `options` are those of each picture.
    pub(crate) fn new(columns: u32, count: usize, options: &RenderOptions) -> Result<Self> {
        let (cell, count) = (options.size(), count.max(1) as u32);
        let (columns, label_height) = (columns.min(count), (cell.x / 14).clamp(18, 64));
        let size =
            UVec2::new(columns, count.div_ceil(columns)).saturating_mul(cell + UVec2::Y * label_height);
        let too_large = |_| {
            Error::usage(format_args!(
                "the sheet would be {}x{} pixels: lower --resolution, which is each picture's, or use --shard",
                size.x, size.y
            ))
        };
        RenderOptions { resolution: size.into(), ..RenderOptions::default() }.check().map_err(too_large)?;
        Ok(Self::blank(size, (columns, cell, label_height), options))
    }

    /// One that has the size which `options` give, with pictures as large as fit.
    pub(super) fn filling(count: u32, options: &RenderOptions) -> Result<Self> {
        let size = options.size();
        let label_height = (size.min_element() / 24).clamp(14, 64);
        let cell = |columns: u32| {
            (size / UVec2::new(columns, count.div_ceil(columns))).saturating_sub(UVec2::Y * label_height)
        };
        // Models are more often wide than high, and empty cells are ugly.
        let worth = |&columns: &u32| {
            (3 * cell(columns).x).min(4 * cell(columns).y) * if count.is_multiple_of(columns) { 6 } else { 5 }
        };
        match (1..=count).max_by_key(worth).filter(|columns| worth(columns) > 0) {
            Some(columns) => Ok(Self::blank(size, (columns, cell(columns), label_height), options)),
            None => Err(Error::usage(format_args!(
                "{count} views need a larger --resolution, which is that of them all"
            ))),
        }
    }

    fn blank(size: UVec2, (columns, cell, label_height): (u32, UVec2, u32), options: &RenderOptions) -> Self {
        let paper = match options.background {
            Background::Studio | Background::Hdri => [30, 32, 37, 255],
            Background::Color([red, green, blue]) => [red, green, blue, 255],
            Background::Transparent => [0; 4],
        };
        Self {
            picture: RgbaImage::from_pixel(size.x, size.y, Rgba(paper)),
            columns,
            cell,
            label_height,
            ink: overlay::ink(options),
            labels: Vec::new(),
        }
    }

    fn corner(&self, index: usize) -> UVec2 {
        UVec2::new(index as u32 % self.columns, index as u32 / self.columns)
            * (self.cell + UVec2::Y * self.label_height)
    }

    /// With no picture, the cell stays empty and its label says so.
    pub(crate) fn add(&mut self, picture: Option<&RgbaImage>, label: &str) {
        let corner = self.corner(self.labels.len());
        picture.iter().for_each(|picture| {
            image::imageops::replace(&mut self.picture, *picture, corner.x.into(), corner.y.into())
        });
        self.labels.push(if picture.is_some() {
            (label.to_owned(), self.ink)
        } else {
            (format!("{label} (failed)"), FAILED)
        });
    }

    pub(crate) fn is_blank(&self) -> bool {
        self.labels.iter().all(|(_, color)| *color == FAILED)
    }

    pub(crate) fn finish(mut self) -> RgbaImage {
        let (lettering, size) = (
            Lettering::new(self.labels.iter().map(|(label, _)| label.as_str())),
            self.label_height as f32 * 0.62,
        );
        for (index, (label, color)) in self.labels.iter().enumerate() {
            // The end of a path tells more than its start.
            let tails = label
                .char_indices()
                .map(|(start, _)| format!("{}{}", if start > 0 { "…" } else { "" }, &label[start..]));
            let text = tails
                .into_iter()
                .find(|text| lettering.width(text, size) <= self.cell.x as f32 - 6.0)
                .unwrap_or_default();
            let at = self.corner(index).as_vec2()
                + Vec2::new(self.cell.x as f32 / 2.0, self.cell.y as f32 + self.label_height as f32 / 2.0);
            lettering.draw(
                &mut self.picture,
                &Shape::Text { at, anchor: Vec2::splat(0.5), text, size, color: *color, plate: None },
            );
        }
        self.picture
    }
}
