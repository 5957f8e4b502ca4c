//! What is drawn flat on top of the picture: the axes, the grid's unit, legends and labels.
//!
//! These are plain shapes, so that the window and an export can each draw them their own way.

mod axes;
mod inspection;

use glam::Vec2;

use crate::camera::View;
use crate::gpu_scene::{ColorScale, GpuScene};
use crate::inspect::Measurement;
use crate::options::RenderOptions;
use crate::scene::Grid;
use crate::text::{excerpt, printable, rounded};

pub(crate) use axes::CornerAxes;

/// sRGB with straight alpha.
pub(crate) type Color = [u8; 4];

/// In pixels from the top left.
#[derive(Clone, Debug)]
pub(crate) enum Shape {
    /// With round ends, so that one of no length is a disc.
    Line { from: Vec2, to: Vec2, width: f32, color: Color },
    /// `anchor` is the point of the text's box, from 0 to 1, that lies `at`. A `plate` is drawn behind it.
    Text { at: Vec2, anchor: Vec2, text: String, size: f32, color: Color, plate: Option<Color> },
}

pub(crate) fn ink(options: &RenderOptions) -> Color {
    if options.background.is_light() { [40, 44, 52, 255] } else { [226, 230, 238, 255] }
}

/// So many pixels at the `top` are kept free of legends.
pub(crate) fn of_picture(gpu_scene: &GpuScene, view: &View, options: &RenderOptions, top: f32) -> Vec<Shape> {
    let (size, scale, mut shapes) = (options.size().as_vec2(), options.pixel_scale(), Vec::new());
    if options.axis {
        CornerAxes::new(view, options).draw(&mut shapes);
    }
    if options.grid {
        let cell = Grid::new(&gpu_scene.scene, view.up).cell;
        let text = format!(
            "Grid: {} {}",
            rounded(cell, 3),
            gpu_scene.model.unit.unwrap_or(if cell == 1.0 { "unit" } else { "units" })
        );
        shapes.push(Shape::Text {
            at: Vec2::new(14.0 * scale, size.y - 12.0 * scale),
            anchor: Vec2::Y,
            text,
            size: 15.0 * scale,
            color: ink(options),
            plate: None,
        });
    }
    gpu_scene.legend().into_iter().for_each(|(name, range)| color_legend(&mut shapes, name, range, options));
    let mut annotations = inspection::Annotations { shapes: &mut shapes, view, size, scale };
    let measurement =
        Measurement { points: &options.measured, unit: gpu_scene.model.unit, scene: &gpu_scene.scene };
    if options.bounding_box {
        annotations.dimensions(&Measurement { scene: gpu_scene.exact(), ..measurement });
    }
    if options.skeleton {
        annotations.skeleton(&gpu_scene.scene);
    }
    annotations.measurement(&measurement);
    gpu_scene.defects.iter().filter(|_| options.defects).for_each(|defects| annotations.legend(defects, top));
    shapes
}

/// An upright bar at the right, where no other overlay goes.
fn color_legend(shapes: &mut Vec<Shape>, name: &str, range: ColorScale, options: &RenderOptions) {
    const STEPS: u16 = 48;
    let size = options.size().as_vec2();
    let scale = options.pixel_scale().min(size.min_element() / 400.0).max(0.6);
    let at = |fraction: f32| Vec2::new(size.x - 20.0 * scale, size.y * (0.65 - 0.3 * fraction));
    for [from, to] in (0..STEPS).map(|step| [step, step + 1].map(|end| f32::from(end) / f32::from(STEPS))) {
        shapes.push(Shape::Line {
            from: at(from),
            to: at(to),
            width: 12.0 * scale,
            color: ColorScale::color_at(to),
        });
    }
    // Enough to tell the ends apart, also where both are large.
    let digits =
        (range.high.abs().max(range.low.abs()) / (range.high - range.low)).log10().clamp(0.0, 6.0) as u8 + 3;
    let labels = [
        (at(1.0) + Vec2::new(6.0, -22.0) * scale, printable(&excerpt(name, 24))),
        (at(1.0) - Vec2::X * 12.0 * scale, rounded(range.high, digits.into())),
        (at(0.0) - Vec2::X * 12.0 * scale, rounded(range.low, digits.into())),
    ];
    let (anchor, color) = (Vec2::new(1.0, 0.5), ink(options));
    shapes.extend(labels.map(|(at, text)| Shape::Text {
        at,
        anchor,
        text,
        size: 14.0 * scale,
        color,
        plate: None,
    }));
}
