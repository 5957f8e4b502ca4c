//! Rasterizes the overlay's 2D lines and text onto an exported image, on the host.

use ab_glyph::{Font, FontArc, FontVec, ScaleFont};
use glam::{Vec2, Vec4};
use image::RgbaImage;

use crate::math::color::to_byte;
use crate::overlay::{Color, Shape};
use crate::text::fonts;

/// Draws overlay [`Shape`]s into images.
pub(super) struct OverlayPainter {
    /// The built-in font, and then the system's fonts for the characters that it lacks.
    fonts: Vec<FontArc>,
}

impl OverlayPainter {
    /// Loads the fonts that are needed to draw `texts`, as far as the system has them.
    pub fn new<'a>(texts: impl IntoIterator<Item = &'a str>) -> Self {
        let fallbacks = fonts::find_fallbacks(fonts::missing_characters(texts)).into_iter();
        let fallbacks = fallbacks
            .filter_map(|font| FontVec::try_from_vec_and_index(font.bytes, font.face_index).ok())
            .map(FontArc::new);
        Self { fonts: FontArc::try_from_slice(fonts::BUILT_IN).into_iter().chain(fallbacks).collect() }
    }

    /// The first font that has a glyph for `character`, scaled so that its em is `size` pixels, as in the window.
    fn font_for(&self, character: char, size: f32) -> ab_glyph::PxScaleFont<&FontArc> {
        let font = self.fonts.iter().find(|font| font.glyph_id(character).0 != 0).unwrap_or(&self.fonts[0]);
        font.as_scaled(size * font.height_unscaled() / font.units_per_em().unwrap_or(1000.0))
    }

    /// The width of `text` in pixels, at a font size of `size` pixels.
    pub fn width(&self, text: &str, size: f32) -> f32 {
        text.chars()
            .map(|character| (self.font_for(character, size), character))
            .map(|(font, character)| font.h_advance(font.glyph_id(character)))
            .sum()
    }

    /// Blends one shape over the image.
    pub fn draw(&self, image: &mut RgbaImage, shape: &Shape) {
        match *shape {
            Shape::Line { from, to, width, color } => draw_line(image, from, to, width / 2.0, color),
            Shape::Rectangle { min, max, radius, color } => draw_rectangle(image, min, max, radius, color),
            Shape::Text { position, anchor, ref text, size, color, background } => {
                let line = self.font_for(' ', size);
                let corner = position - anchor * Vec2::new(self.width(text, size), line.height());
                if let Some(background) = background {
                    let (left, inset) = (corner + Vec2::Y * line.height() / 2.0, Vec2::X * size * 0.3);
                    draw_line(
                        image,
                        left + inset,
                        left + Vec2::X * self.width(text, size) - inset,
                        size * 0.75,
                        background,
                    );
                }
                let baseline = ab_glyph::point(corner.x, (corner.y + line.ascent()).round());
                self.draw_glyphs(image, text, baseline, size, color);
            }
        }
    }

    /// Draws one line of text, starting from `pen` on its baseline.
    fn draw_glyphs(
        &self,
        image: &mut RgbaImage,
        text: &str,
        mut pen: ab_glyph::Point,
        size: f32,
        color: Color,
    ) {
        for character in text.chars() {
            let font = self.font_for(character, size);
            let glyph = font.glyph_id(character).with_scale_and_position(font.scale, pen);
            pen.x += font.h_advance(glyph.id);
            let Some(outline) = font.outline_glyph(glyph) else { continue };
            let min = outline.px_bounds().min;
            // The font has a light weight, and raising its coverage to a power below 1 thickens the strokes.
            outline.draw(|x, y, coverage| {
                blend(
                    image,
                    Vec2::new(min.x + x as f32, min.y + y as f32),
                    color,
                    coverage.max(0.0).powf(0.7),
                )
            });
        }
    }
}

/// Draws an antialiased line with round caps, from each pixel's distance to the segment.
fn draw_line(image: &mut RgbaImage, from: Vec2, to: Vec2, radius: f32, color: Color) {
    for pixel in pixels_around(image, from.min(to) - radius, from.max(to) + radius) {
        let offset = pixel + 0.5 - from;
        let along = (offset.dot(to - from) / (to - from).length_squared().max(1e-6)).clamp(0.0, 1.0);
        blend(image, pixel, color, radius + 0.5 - offset.distance((to - from) * along));
    }
}

/// Draws an antialiased rectangle with round corners, from each pixel's signed distance to it.
fn draw_rectangle(image: &mut RgbaImage, min: Vec2, max: Vec2, radius: f32, color: Color) {
    for pixel in pixels_around(image, min, max) {
        let outside = (pixel + 0.5 - min.midpoint(max)).abs() - (max - min) / 2.0 + radius;
        let distance = outside.max(Vec2::ZERO).length() + outside.max_element().min(0.0) - radius;
        blend(image, pixel, color, 0.5 - distance);
    }
}

/// The top left corners of the image's pixels that are in a box or next to it.
fn pixels_around(image: &RgbaImage, min: Vec2, max: Vec2) -> impl Iterator<Item = Vec2> + use<> {
    let (min, max) = ((min - 1.0).as_uvec2(), (max + 2.0).as_uvec2().min(image.dimensions().into()));
    (min.y..max.y).flat_map(move |y| (min.x..max.x).map(move |x| Vec2::new(x as f32, y as f32)))
}

/// Blends `color` into one pixel by Porter-Duff "over" with straight alpha. Pixels outside the image are ignored.
fn blend(image: &mut RgbaImage, at: Vec2, color: Color, coverage: f32) {
    let Some(pixel) = image
        .get_pixel_mut_checked(at.x as u32, at.y as u32)
        .filter(|_| coverage > 0.0 && at.min_element() >= 0.0)
    else {
        return;
    };
    let [above, below] = [color, pixel.0].map(|bytes| Vec4::from(bytes.map(f32::from)) / 255.0);
    let top = above.w * coverage.min(1.0);
    let alpha = top + below.w * (1.0 - top);
    pixel.0 = below.lerp(above, top / alpha.max(1e-6)).with_w(alpha).to_array().map(to_byte);
}
