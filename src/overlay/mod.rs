//! The 2D overlay that is drawn on top of the image: the corner axes, the grid's cell size, legends and labels.
//!
//! It is produced as a list of plain shapes, so that the window and an export can each draw it their own way.

mod axes;
mod comparison;
mod inspection;
mod measurement;

use glam::Vec2;

use crate::camera::View;
use crate::gpu_scene::{ColorScale, GpuScene};
use crate::inspect::Measurement;
use crate::options::RenderOptions;
use crate::scene::GroundGrid;
use crate::text::{excerpt, printable, rounded};

pub(crate) use axes::CornerAxes;
pub(crate) use comparison::{format_deviation, legend_shapes};

/// An sRGB colour with straight alpha.
pub(crate) type Color = [u8; 4];

/// A 2D primitive of the overlay. Positions are in pixels from the image's top left, and sizes in pixels.
#[derive(Clone, Debug)]
pub(crate) enum Shape {
    /// A line segment with round caps, so that one of zero length is a disc.
    Line { from: Vec2, to: Vec2, width: f32, color: Color },
    /// A filled rectangle, whose corners are rounded by `radius`.
    Rectangle { min: Vec2, max: Vec2, radius: f32, color: Color },
    /// A line of text.
    Text {
        /// The position of the text's `anchor`.
        position: Vec2,
        /// The point of the text's box that is positioned, from (0, 0) at its top left to (1, 1).
        anchor: Vec2,
        text: String,
        size: f32,
        color: Color,
        /// The colour of a box behind the text, if there is one.
        background: Option<Color>,
    },
}

/// Returns a colour for text that contrasts with the image's background.
pub(crate) fn text_color(options: &RenderOptions) -> Color {
    if options.background.is_light() { [40, 44, 52, 255] } else { [226, 230, 238, 255] }
}

/// Returns the whole overlay for one image, in drawing order. The legend of defects keeps out of the top
/// `top_margin` pixels, where the window has its toolbar.
pub(crate) fn build_shapes(
    gpu_scene: &GpuScene,
    view: &View,
    options: &RenderOptions,
    top_margin: f32,
) -> Vec<Shape> {
    let mut shapes = Vec::new();
    if options.axis {
        CornerAxes::new(view, options).draw(&mut shapes);
    }
    if options.grid {
        shapes.push(grid_label(gpu_scene, view, options));
    }
    if let Some((name, range)) = gpu_scene.legend() {
        color_legend(&mut shapes, name, range, options);
    }
    let size = options.size().as_vec2();
    let mut annotations =
        inspection::Annotations { shapes: &mut shapes, view, size, scale: options.pixel_scale() };
    let measurement =
        Measurement { points: &options.measured, unit: gpu_scene.model.unit, scene: &gpu_scene.scene };
    if options.bounding_box {
        annotations.draw_dimensions(&Measurement { scene: gpu_scene.baked_scene(), ..measurement });
    }
    if options.skeleton {
        annotations.draw_skeleton(&gpu_scene.scene);
    }
    let plane = gpu_scene.cut().map(|(plane, _)| plane);
    let occluders =
        gpu_scene.draws_splats(options).then_some(measurement::Occluders { scene: &gpu_scene.scene, plane });
    annotations.draw_measurement(&measurement, occluders);
    comparison::draw_extremes(&mut annotations, gpu_scene, options);
    if !options.shares_legend {
        annotations.shapes.extend(legend_shapes(gpu_scene, options));
    }
    if options.defects
        && let Some(defects) = &gpu_scene.defects
    {
        annotations.draw_defect_legend(defects, top_margin);
    }
    shapes
}

/// Returns the label, at the bottom left, that gives the size of the ground grid's cells.
fn grid_label(gpu_scene: &GpuScene, view: &View, options: &RenderOptions) -> Shape {
    let scale = options.pixel_scale();
    let cell = GroundGrid::new(&gpu_scene.scene, view.up).cell;
    let unit = gpu_scene.model.unit.unwrap_or(if cell == 1.0 { "unit" } else { "units" });
    Shape::Text {
        position: Vec2::new(14.0 * scale, options.size().as_vec2().y - 12.0 * scale),
        anchor: Vec2::Y,
        text: format!("Grid: {} {unit}", rounded(cell, 3)),
        size: 15.0 * scale,
        color: text_color(options),
        background: None,
    }
}

/// Draws the colour bar of the scalar field called `name`, upright at the right edge, where no other overlay goes.
fn color_legend(shapes: &mut Vec<Shape>, name: &str, range: ColorScale, options: &RenderOptions) {
    /// The number of segments that approximate the bar's gradient.
    const STEPS: u16 = 48;
    let size = options.size().as_vec2();
    let scale = options.pixel_scale().min(size.min_element() / 400.0).max(0.6);
    let along_bar = |fraction: f32| Vec2::new(size.x - 20.0 * scale, size.y * (0.65 - 0.3 * fraction));
    for step in 0..STEPS {
        let from = f32::from(step) / f32::from(STEPS);
        let to = f32::from(step + 1) / f32::from(STEPS);
        shapes.push(Shape::Line {
            from: along_bar(from),
            to: along_bar(to),
            width: 12.0 * scale,
            color: ColorScale::color_at(to),
        });
    }
    // Enough significant digits to tell the two ends apart, even when both are large.
    let digits =
        (range.high.abs().max(range.low.abs()) / (range.high - range.low)).log10().clamp(0.0, 12.0) as u8 + 3;
    let labels = [
        (along_bar(1.0) + Vec2::new(6.0, -22.0) * scale, printable(&excerpt(name, 24))),
        (along_bar(1.0) - Vec2::X * 12.0 * scale, rounded(range.high, digits.into())),
        (along_bar(0.0) - Vec2::X * 12.0 * scale, rounded(range.low, digits.into())),
    ];
    for (position, text) in labels {
        shapes.push(Shape::Text {
            position,
            anchor: Vec2::new(1.0, 0.5),
            text,
            size: 14.0 * scale,
            color: text_color(options),
            background: None,
        });
    }
}
