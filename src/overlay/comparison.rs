//! The overlay of a comparison: its legend with a histogram, and the markers at its extremes.

use glam::Vec2;

use super::inspection::{Annotations, BACKING_COLOR, TEXT_COLOR};
use super::{Color, Shape};
use crate::compare::Spot;
use crate::gpu_scene::{GpuScene, Legend, LegendSize, OTHER_OUTLINE_COLOR, UNCOVERED_COLOR};
use crate::options::RenderOptions;
use crate::text::rounded;

const WEAK_TEXT_COLOR: Color = [168, 174, 186, 255];
// The legend's layout, in pixels at an ordinary image size. Horizontal positions are from the card's left edge.
const MARGIN: f32 = 10.0;
const PADDING: f32 = 10.0;
const ROW_HEIGHT: f32 = 18.0;
const BAR_LEFT: f32 = 72.0;
const BAR_WIDTH: f32 = 14.0;
const MAX_BAR_HEIGHT: f32 = 305.0;
/// The room that the legend leaves above and below itself if it can, for the defects' legend and the corner axes.
const CORNER_ROOM: f32 = 100.0;
/// The number of straight pieces in a marker's ring.
const RING_SEGMENTS: u16 = 16;

/// Formats a distance to three digits with its unit, and with its sign if distances have one.
pub(crate) fn format_deviation(distance: f64, is_signed: bool, unit: Option<&str>) -> String {
    let sign = match distance {
        ..0.0 => "−",
        0.0 => "",
        _ if is_signed => "+",
        _ => "",
    };
    format!("{sign}{} {}", rounded(distance.abs(), 3), unit.unwrap_or_default()).trim_end().into()
}

/// Formats a share as a percentage, which rounding never makes none or all.
fn percentage(share: f64) -> String {
    let percent =
        if share <= 0.0 || share >= 1.0 - 1e-12 { 100.0 * share } else { (100.0 * share).clamp(0.1, 99.9) };
    format!("{}%", rounded((percent * 10.0).round() / 10.0, 4))
}

/// Returns the legend of a comparison, at the right of the image. It is empty if there is no comparison or no room.
pub(crate) fn legend_shapes(gpu_scene: &GpuScene, options: &RenderOptions) -> Vec<Shape> {
    let Some((comparison, size)) = gpu_scene.comparison.as_ref().zip(LegendSize::new(options)) else {
        return Vec::new();
    };
    let legend = comparison.legend(options);
    let notes = notes(&legend, options.section.is_some());
    let image = options.size().as_vec2() / size.scale;
    let above_bar = PADDING + ROW_HEIGHT + 14.0;
    let around_bar = above_bar + 14.0 + notes.len() as f32 * ROW_HEIGHT + PADDING;
    let room = image.y - around_bar;
    let bar_height = (room - 2.0 * CORNER_ROOM).max(room.min(260.0) - 2.0 * MARGIN).min(MAX_BAR_HEIGHT);
    let extent = Vec2::new(size.width / size.scale - 2.0 * MARGIN, around_bar + bar_height);
    let corner = Vec2::new(image.x - MARGIN - extent.x, (image.y - extent.y) / 2.0);

    let mut card = Card { shapes: Vec::new(), corner: (corner * size.scale).round(), scale: size.scale };
    card.rectangle(Vec2::ZERO, extent, 7.0, BACKING_COLOR);
    let title = match (legend.shows_reference, legend.ends[0] < 0.0) {
        (true, _) => "Reference",
        (false, true) => "Deviation",
        (false, false) => "Distance",
    };
    let title = legend.unit.map_or(title.into(), |unit| format!("{title}, {unit}"));
    card.text(Vec2::new(PADDING, PADDING + ROW_HEIGHT / 2.0), 0.0, title, 14.0, TEXT_COLOR);
    card.draw_bar(&legend, [above_bar, above_bar + bar_height], extent.x - PADDING);
    let mut position = Vec2::new(PADDING, above_bar + bar_height + 14.0 + ROW_HEIGHT / 2.0);
    for Note { swatch, text, color } in notes {
        if let Some((swatch, height)) = swatch {
            let half = Vec2::Y * height / 2.0;
            card.rectangle(position - half, position + half + Vec2::X * 10.0, 0.0, swatch);
        }
        card.text(position + Vec2::X * if swatch.is_some() { 15.0 } else { 0.0 }, 0.0, text, 12.5, color);
        position.y += ROW_HEIGHT;
    }
    card.shapes
}

/// A line of text under the colour bar.
struct Note {
    /// The colour that it explains, and the height of its sample.
    swatch: Option<(Color, f32)>,
    text: String,
    color: Color,
}

/// Returns the lines under the colour bar: the verdict, and what the colours that are not on the bar mean.
fn notes(legend: &Legend, has_section: bool) -> Vec<Note> {
    let weak = |swatch, text| Note { swatch, text, color: WEAK_TEXT_COLOR };
    let mut notes = Vec::new();
    if let Some((share, passes)) = legend.verdict {
        let text = if passes { "Within tolerance" } else { "Out of tolerance" };
        notes.push(Note { swatch: None, text: text.into(), color: TEXT_COLOR });
        notes.push(weak(Some((legend.scale.color_at(0.0), 10.0)), format!("{} within", percentage(share))));
    }
    if let Some(share) = legend.uncovered {
        notes.push(weak(Some((UNCOVERED_COLOR, 10.0)), format!("{} not covered", percentage(share))));
    }
    if has_section {
        let other = if legend.shows_reference { "Model's cut" } else { "Reference's cut" };
        notes.push(weak(Some((OTHER_OUTLINE_COLOR, 2.0)), other.into()));
    }
    if legend.ends[0] == 0.0 {
        notes.push(weak(None, "No sign: to a cloud".into()));
    }
    notes
}

/// The legend's card, on which positions are in pixels at an ordinary image size, from its top left corner.
struct Card {
    shapes: Vec<Shape>,
    /// The top left corner in the image, in pixels.
    corner: Vec2,
    scale: f32,
}

impl Card {
    /// Draws a rectangle on whole pixels, so that neighbours leave no seam.
    fn rectangle(&mut self, min: Vec2, max: Vec2, radius: f32, color: Color) {
        let [min, max] = [min, max].map(|point| self.corner + (point * self.scale).round());
        self.shapes.push(Shape::Rectangle {
            min,
            max: max.max(min + 1.0),
            radius: radius * self.scale,
            color,
        });
    }

    /// Draws text that is centred vertically. An `align` of 0 starts it at `position`, and 1 ends it there.
    fn text(&mut self, position: Vec2, align: f32, text: String, size: f32, color: Color) {
        self.shapes.push(Shape::Text {
            position: self.corner + position * self.scale,
            anchor: Vec2::new(align, 0.5),
            text,
            size: size * self.scale,
            color,
            background: None,
        });
    }

    /// Draws the colour bar from `top` to `bottom`, its labels on its left, and the histogram from it to `right`.
    fn draw_bar(&mut self, legend: &Legend, [top, bottom]: [f32; 2], right: f32) {
        let [low, high] = legend.ends;
        let distance_at = |y: f32| high + (low - high) * f64::from((y - top) / (bottom - top));
        let y_of = |distance: f64| top + (bottom - top) * ((distance - high) / (low - high)) as f32;

        // The histogram's bars grow with the fourth root of their share, since a defect is a tiny part of a surface.
        let tallest = legend.histogram.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
        let left = BAR_LEFT + BAR_WIDTH + 3.0;
        let pixel = self.scale.recip();
        let rows = ((bottom - top) * self.scale).round() as u32;
        for y in (0..rows).map(|row| top + row as f32 * pixel) {
            let distance = distance_at(y + pixel / 2.0);
            let color = legend.scale.color_at(distance);
            self.rectangle(Vec2::new(BAR_LEFT, y), Vec2::new(BAR_LEFT + BAR_WIDTH, y + pixel), 0.0, color);
            let bin = ((distance - low) / (high - low) * legend.histogram.len() as f64) as usize;
            if let Some(share) = legend.histogram.get(bin).filter(|share| **share > 0.0) {
                let length = (right - left) * (share / tallest).powf(0.25) as f32;
                self.rectangle(Vec2::new(left, y), Vec2::new(left + length, y + pixel), 0.0, color);
            }
        }

        // Labels come in order of importance, and one is dropped if it would touch an earlier one.
        let tolerance = legend.scale.tolerance;
        let beyond = |is_clipped: bool, sign: &'static str| if is_clipped { sign } else { "" };
        let mut labels =
            vec![(high, beyond(legend.is_clipped[1], "≥ ")), (low, beyond(legend.is_clipped[0], "≤ "))];
        if tolerance > 0.0 {
            labels.extend([(tolerance, ""), (-tolerance, "")]);
        }
        let step = round_step(high / 2.0);
        labels.extend([0.0, 1.0, -1.0, 2.0, -2.0, 3.0, -3.0, 4.0, -4.0].map(|steps| (steps * step, "")));
        let mut taken: Vec<f32> = Vec::new();
        for (distance, prefix) in labels.into_iter().filter(|(distance, _)| (low..=high).contains(distance)) {
            let tick = y_of(distance);
            // The two labels of a narrow tolerance move apart.
            let is_tolerance = tolerance > 0.0 && distance.abs() == tolerance && low < 0.0;
            let away = (7.0 - (tick - y_of(0.0)).abs()).max(0.0) * -distance.signum() as f32;
            let y = if is_tolerance { tick + away } else { tick };
            if taken.iter().all(|other| (other - y).abs() > if is_tolerance { 13.0 } else { 20.0 }) {
                taken.push(y);
                let text = format!("{prefix}{}", format_deviation(distance, low < 0.0, None));
                let color = if taken.len() <= 2 || is_tolerance { TEXT_COLOR } else { WEAK_TEXT_COLOR };
                // The font's digits are a little over half as wide as they are high.
                let size = ((BAR_LEFT - 11.0) / (0.56 * text.chars().count() as f32)).min(12.5);
                self.text(Vec2::new(BAR_LEFT - 7.0, y), 1.0, text, size, color);
                self.rectangle(
                    Vec2::new(BAR_LEFT - 4.0, tick - 0.5),
                    Vec2::new(BAR_LEFT, tick + 0.5),
                    0.0,
                    color,
                );
            }
        }
    }
}

/// Returns the largest of 1, 2 or 5 times a power of ten that is at most `limit`.
fn round_step(limit: f64) -> f64 {
    let power = 10_f64.powf(limit.log10().floor());
    [5.0, 2.0].map(|factor| factor * power).into_iter().find(|&step| step <= limit).unwrap_or(power)
}

/// Marks the places with the most extra and the most missing material, and any that the window has flown to, each
/// with a ring and its distance. A place that cannot be seen gets a broken ring, and its label says so.
pub(super) fn draw_extremes(
    annotations: &mut Annotations<'_>,
    gpu_scene: &GpuScene,
    options: &RenderOptions,
) {
    let Some(comparison) = &gpu_scene.comparison else { return };
    let (size, result) = (annotations.size, comparison.result());
    let usual_scale = annotations.scale;
    let scale = usual_scale.min(size.min_element() / 360.0);
    if scale < 0.45 {
        return;
    }
    annotations.scale = scale.max(0.7);
    let scale = annotations.scale;
    let legend_width =
        LegendSize::new(options).filter(|_| !options.shares_legend).map_or(0.0, |size| size.width);
    let is_signed = comparison.deviations().is_signed;
    let name = |spot: &Spot| if spot.distance > 0.0 { "max " } else { "min " };
    let mut spots: Vec<_> = comparison.extremes().into_iter().map(|spot| (name(&spot), spot)).collect();
    if let Some((_, marked)) = options.marked_spot.and_then(|index| result.worst_spots().get(index).copied())
        && spots.iter().all(|(_, spot)| spot.position != marked.position)
    {
        spots.push(("", marked));
    }
    let to_unit = gpu_scene.scene.to_unit();
    let in_image = |(name, spot): (&'static str, Spot)| {
        let center = annotations.project(to_unit.transform_point3(spot.position))?;
        (center.cmpge(Vec2::ZERO).all() && center.cmple(size).all()).then_some((name, spot, center))
    };
    let markers: Vec<_> = spots.into_iter().filter_map(in_image).collect();
    for (index, &(name, spot, center)) in markers.iter().enumerate() {
        let cut = gpu_scene.cut();
        // A spot that lies in the section's plane is still there.
        let point = to_unit.transform_point3(spot.position);
        let state = if cut.is_some_and(|(plane, _)| !plane.keeps(point - 1e-4 * plane.normal())) {
            ", cut away"
        } else if comparison.is_hidden(spot, annotations.view, cut) {
            ", hidden"
        } else {
            ""
        };
        let is_hidden = !state.is_empty();
        let value = format_deviation(spot.distance, is_signed, result.unit);
        let text = format!("{name}{value}{state}");

        // The label goes up and away from the middle, unless it would leave the image. That of the lower one of two
        // close markers goes down.
        let reach = (7.5 * text.chars().count() as f32 + 36.0) * scale;
        let room = size.x - legend_width;
        let goes_right = if center.x > room / 2.0 {
            center.x + reach < room
        } else {
            center.x < options.card_width + reach
        };
        let is_below_another = markers.iter().enumerate().any(|(other_index, &(_, _, other))| {
            let is_close = (other - center).abs().cmplt(Vec2::new(2.0 * reach, 50.0 * scale)).all();
            is_close && (other.y, other_index) < (center.y, index)
        });
        let goes_up = center.y > 50.0 * scale && !is_below_another;
        let away = Vec2::new(if goes_right { 0.6 } else { -0.6 }, if goes_up { -0.8 } else { 0.8 });

        let on_ring = |step: u16| {
            let angle = f32::from(step) * std::f32::consts::TAU / f32::from(RING_SEGMENTS);
            center + Vec2::from_angle(angle) * 7.0 * scale
        };
        let end = center + away * 36.0 * scale;
        for (width, color) in [(3.6, BACKING_COLOR), (1.5, TEXT_COLOR)] {
            for step in (0..RING_SEGMENTS).filter(|step| !is_hidden || step % 4 < 2) {
                annotations.line(on_ring(step), on_ring(step + 1), width, color);
            }
            annotations.line(center + away * 7.0 * scale, end, width, color);
        }
        annotations.label(end, Vec2::new(if goes_right { 0.0 } else { 1.0 }, 0.5), text);
    }
    annotations.scale = usual_scale;
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn figures_keep_their_sign_and_never_round_a_defect_away() {
        assert_eq!(format_deviation(-0.123_456, true, Some("mm")), "−0.123 mm");
        assert_eq!([true, false].map(|is_signed| format_deviation(2.0, is_signed, None)), ["+2", "2"]);
        assert_eq!([0.0, 1e-9, 0.5, 0.999_99, 1.0].map(percentage), ["0%", "0.1%", "50%", "99.9%", "100%"]);
        assert_eq!([1.5, 2.0, 70.0].map(round_step), [1.0, 2.0, 50.0]);
    }
}
