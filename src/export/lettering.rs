//! Draws [`Shape`]s onto a finished picture.

use ab_glyph::{Font, FontArc, FontVec, ScaleFont};
use glam::{Vec2, Vec4};
use image::RgbaImage;

use crate::math::color::to_byte;
use crate::overlay::{Color, Shape};
use crate::text::fonts;

/// The built-in font first, then its fallbacks.
pub(super) struct Lettering(Vec<FontArc>);

impl Lettering {
    /// Able to write `texts`, as far as the system's fonts allow.
    pub fn new<'a>(texts: impl IntoIterator<Item = &'a str>) -> Self {
        let fallbacks = fonts::fallbacks(fonts::missing_from(texts)).into_iter();
        let fallbacks = fallbacks
            .filter_map(|font| FontVec::try_from_vec_and_index(font.bytes, font.index).ok())
            .map(FontArc::new);
        Self(FontArc::try_from_slice(fonts::BUILT_IN).into_iter().chain(fallbacks).collect())
    }

    fn font_for(&self, character: char, size: f32) -> ab_glyph::PxScaleFont<&FontArc> {
        let font = self.0.iter().find(|font| font.glyph_id(character).0 != 0).unwrap_or(&self.0[0]);
        // `size` is of the em, as it is in the window.
        font.as_scaled(size * font.height_unscaled() / font.units_per_em().unwrap_or(1000.0))
    }

    pub fn width(&self, text: &str, size: f32) -> f32 {
        text.chars()
            .map(|character| (self.font_for(character, size), character))
            .map(|(font, character)| font.h_advance(font.glyph_id(character)))
            .sum()
    }

    pub fn draw(&self, picture: &mut RgbaImage, shape: &Shape) {
        match *shape {
            Shape::Line { from, to, width, color } => draw_line(picture, from, to, width / 2.0, color),
            Shape::Text { at, anchor, ref text, size, color, plate } => {
                let line = self.font_for(' ', size);
                let corner = at - anchor * Vec2::new(self.width(text, size), line.height());
                if let Some(plate) = plate {
                    let (left, inset) = (corner + Vec2::Y * line.height() / 2.0, Vec2::X * size * 0.3);
                    draw_line(
                        picture,
                        left + inset,
                        left + Vec2::X * self.width(text, size) - inset,
                        size * 0.75,
                        plate,
                    );
                }
                let mut pen = ab_glyph::point(corner.x, (corner.y + line.ascent()).round());
                for character in text.chars() {
                    let font = self.font_for(character, size);
                    let glyph = font.glyph_id(character).with_scale_and_position(font.scale, pen);
                    pen.x += font.h_advance(glyph.id);
                    if let Some(outline) = font.outline_glyph(glyph) {
                        let min = outline.px_bounds().min;
                        // The font is a light one, and a root fills its strokes out.
                        outline.draw(|x, y, cover| {
                            blend(
                                picture,
                                Vec2::new(min.x + x as f32, min.y + y as f32),
                                color,
                                cover.max(0.0).powf(0.7),
                            )
                        });
                    }
                }
            }
        }
    }
}

fn draw_line(picture: &mut RgbaImage, from: Vec2, to: Vec2, radius: f32, color: Color) {
    let size = glam::UVec2::from(picture.dimensions());
    let (min, max) =
        ((from.min(to) - radius - 1.0).as_uvec2(), (from.max(to) + radius + 2.0).as_uvec2().min(size));
    for pixel in (min.y..max.y).flat_map(|y| (min.x..max.x).map(move |x| Vec2::new(x as f32, y as f32))) {
        let offset = pixel + 0.5 - from;
        let along = (offset.dot(to - from) / (to - from).length_squared().max(1e-6)).clamp(0.0, 1.0);
        blend(picture, pixel, color, radius + 0.5 - offset.distance((to - from) * along));
    }
}

/// "Over", for straight alpha.
fn blend(picture: &mut RgbaImage, at: Vec2, color: Color, cover: f32) {
    let Some(pixel) = picture
        .get_pixel_mut_checked(at.x as u32, at.y as u32)
        .filter(|_| cover > 0.0 && at.min_element() >= 0.0)
    else {
        return;
    };
    let [above, below] = [color, pixel.0].map(|bytes| Vec4::from(bytes.map(f32::from)) / 255.0);
    let top = above.w * cover.min(1.0);
    let alpha = top + below.w * (1.0 - top);
    pixel.0 = below.lerp(above, top / alpha.max(1e-6)).with_w(alpha).to_array().map(to_byte);
}
